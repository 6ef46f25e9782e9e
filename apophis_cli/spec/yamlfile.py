"""YAML 1.2 and JSON text as data with positions."""

import json
import re

from apophis_cli.errors import DocumentError
from apophis_cli.spec.jsonfile import JsonFile
from apophis_cli.spec.parsed import Parsed as Parsed

_LIKE_JSON = re.compile(r"\s*[\[{]")


def parse_yaml(text: str, file: str) -> Parsed:
    """Keys are always strings. Repeated ones are listed in `.flaws`."""
    if not _LIKE_JSON.match(text):
        return _as_yaml(text, file)
    try:
        return JsonFile(text, file)
    except json.JSONDecodeError as error:
        problem = f"{file}:{error.lineno}:{error.colno}: not valid JSON: {error.msg.removesuffix(' at')}"
    except ValueError:
        problem = f"{file} holds a number with too many digits"
    # YAML would read a slip such as a missing comma or colon as something else, with no complaint.
    if not file.lower().endswith(".json") or _has_trailing_commas_only(text):
        try:
            return _as_yaml(text, file)
        except DocumentError:
            if file.lower().endswith((".yaml", ".yml")):
                raise
    raise DocumentError(problem)


def _has_trailing_commas_only(text: str) -> bool:
    try:
        json.loads(re.sub(r",(?=\s*[\]}])", "", text))
    except (ValueError, RecursionError):
        return False
    return True


def _as_yaml(text: str, file: str) -> Parsed:
    from apophis_cli.spec.yamlevents import YamlFile  # a JSON document need not wait for PyYAML

    return YamlFile(text, file)
