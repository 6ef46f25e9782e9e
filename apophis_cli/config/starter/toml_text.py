"""Values as TOML. Python has only a reader."""

import json
import re

from apophis_cli.values import Json


def literal(text: str) -> str:
    """Text from a document or a flag, in which `${` must not be read as a variable."""
    return text.replace("${", "$${")


def key(name: str) -> str:
    return name if re.fullmatch("[A-Za-z0-9_-]+", name) else value(name)


def value(data: Json) -> str:
    if isinstance(data, dict):
        return "{ " + ", ".join(f"{key(name)} = {value(item)}" for name, item in data.items()) + " }"
    if isinstance(data, list | tuple):
        return "[" + ", ".join(map(value, data)) + "]"
    if isinstance(data, str):
        return '"' + "".join(map(_character, data)) + '"'
    return json.dumps(data)


def _character(character: str) -> str:
    if character in '"\\':
        return f"\\{character}"
    return character if character.isprintable() else f"\\U{ord(character):08x}"
