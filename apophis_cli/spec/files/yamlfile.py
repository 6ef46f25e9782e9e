"""YAML 1.2 and JSON text as data with positions."""

import json
import re

from apophis_cli.errors import DocumentError
from apophis_cli.spec.files.jsonfile import JsonFile
from apophis_cli.spec.files.parsed import Parsed as Parsed

_LIKE_JSON = re.compile(r"\s*(?:[\[{]|//|/\*)")
_STRING = r'"(?:[^"\\]|\\.)*+"?'
_COMMENT = re.compile(rf"{_STRING}|(//[^\n]*|/\*.*?(?:\*/|$))", re.DOTALL)
_TRAILING_COMMA = re.compile(rf"{_STRING}|(,)(?=\s*[\]}}])", re.DOTALL)


def parse_yaml(text: str, file: str) -> Parsed:
    """Keys are always strings. Repeated ones are listed in `.flaws`."""
    if not _LIKE_JSON.match(text):
        return _as_yaml(text, file)
    try:
        return _as_json(text, file)
    except json.JSONDecodeError as error:
        problem = f"{file}:{error.lineno}:{error.colno}: not valid JSON: {error.msg.removesuffix(' at')}"
    except ValueError:
        problem = f"{file} holds a number with too many digits"
    if not file.lower().endswith(".json"):  # YAML would read a slip such as a missing comma as something else
        try:
            return _as_yaml(text, file)
        except DocumentError:
            if file.lower().endswith((".yaml", ".yml")):
                raise
    raise DocumentError(problem)


def _as_json(text: str, file: str) -> Parsed:
    try:
        return JsonFile(text, file)
    except json.JSONDecodeError:
        return JsonFile(_TRAILING_COMMA.sub(_blanked, _COMMENT.sub(_blanked, text)), file)


def _blanked(found: re.Match[str]) -> str:
    """Spaces in place of what JSON does not allow, so that positions stay right."""
    return re.sub(r"[^\n]", " ", found[0]) if found[1] else found[0]


def _as_yaml(text: str, file: str) -> Parsed:
    from apophis_cli.spec.files.yamlevents import YamlFile  # a JSON document need not wait for PyYAML

    return YamlFile(text, file)
