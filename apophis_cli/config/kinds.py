"""The kinds of value that a setting can have. Flags give text; a file or a program may give typed values."""

import json
import math
import os
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any
from urllib.parse import urlsplit

from apophis_cli.check.registry import CHECKS
from apophis_cli.report.formats import FORMATS
from apophis_cli.spec.files.located import did_you_mean
from apophis_cli.values import ABSENT, Json, is_number
from apophis_cli.wire.codec.jsontext import parse_json

ALL_CHECKS = "all"
# The check that each part belongs to. A part can be chosen or left out by itself.
CHECK_OF_PART = {part: check.name for check in CHECKS.values() for part in check.parts}

_HEADER_NAME = re.compile(r"[!#$%&'*+.^_`|~0-9A-Za-z-]+")  # RFC 9110, 5.6.2
_SECONDS_PER_UNIT = {None: 1, "ms": 0.001, "s": 1, "m": 60, "h": 3600}
_TRUE, _FALSE = ("true", "yes", "on", "1"), ("false", "no", "off", "0")
_SCHEMATHESIS_CHECKS = {
    "not_a_server_error": "server-error",
    "negative_data_rejection": "precondition",
    "missing_required_header": "precondition",
    "positive_data_acceptance": "refusal",
    "use_after_free": "gone",
    "ensure_resource_availability": "read-back",
    "ignored_auth": "auth",
}


@dataclass(frozen=True)
class Kind:
    read: Callable[[Any], Any]  # raises ValueError, with words that can follow the setting's name
    schema: Json  # of the value in apophis.toml, for editors
    is_repeatable: bool = False
    is_path: bool = False  # in apophis.toml, relative to the file's folder


def _text(value: Any) -> str:
    if not isinstance(value, str | os.PathLike) or not str(value):
        raise ValueError("must be text, and not empty")
    return str(value)


def _items(value: Any) -> tuple[Any, ...]:
    return tuple(value) if isinstance(value, list | tuple | set | frozenset) else (value,)


def _texts(value: Any) -> tuple[str, ...]:
    return tuple(map(_text, _items(value)))


def _switch(value: Any) -> bool:
    word = str(value).lower()
    if word not in _TRUE + _FALSE:
        raise ValueError(f"must be true or false, not {value!r}")
    return word in _TRUE


def whole(least: int) -> Kind:
    def read(value: Any) -> int:
        if not re.fullmatch(r"[0-9]{1,40}", str(value).strip()) or int(value) < least:
            raise ValueError(f"must be a whole number from {least}, not {value!r}")
        return int(value)

    return Kind(read, {"type": ["integer", "string"], "minimum": least, "pattern": r"^\s*[0-9]+\s*$|\$\{"})


def _duration(*, allows_zero: bool) -> Kind:
    """A number of seconds, or a number with a unit: 500ms, 30s, 5m, 1h."""
    pattern = r"([0-9]*\.?[0-9]+) ?(ms|s|m|h)?"

    def read(value: Any) -> float:
        number = value if is_number(value) else math.nan
        if match := re.fullmatch(pattern, str(value).strip()):
            number = float(match[1]) * _SECONDS_PER_UNIT[match[2]]
        if not (0 < number < math.inf or (allows_zero and number == 0)):
            bound = "from 0" if allows_zero else "above 0"
            raise ValueError(f"must be a number of seconds {bound}, not {value!r}")
        return float(number)

    lower_bound = "minimum" if allows_zero else "exclusiveMinimum"
    return Kind(read, {"type": ["number", "string"], lower_bound: 0, "pattern": rf"^{pattern}$|\$\{{"})


def choice(known: Iterable[str]) -> Kind:
    by_lower = {word.lower(): word for word in known}

    def read(value: Any) -> str:
        word = str(value).lower()
        if word not in by_lower:
            message = f"must be one of {', '.join(by_lower.values())}, not {value!r}"
            close = did_you_mean(word, list(by_lower))
            raise ValueError(f"{message}. {close}" if close else message)
        return by_lower[word]

    return Kind(read, {"anyOf": [{"enum": list(by_lower.values())}, _VARIABLE]})


def _check_names(value: Any) -> frozenset[str]:
    """Names of checks and of their parts, and perhaps "all"."""
    names = set()
    for word in ",".join(_texts(value)).split(","):
        word = word.strip()
        if word in CHECK_OF_PART:
            names.add(word)
        elif word:
            names.add(choice((*CHECKS, ALL_CHECKS)).read(_SCHEMATHESIS_CHECKS.get(word, word)))
    return frozenset(names)


def _excluded_check_names(value: Any) -> frozenset[str]:
    names = _check_names(value)
    return frozenset(CHECKS) if ALL_CHECKS in names else names


def _patterns(value: Any) -> tuple[str, ...]:
    for pattern in _texts(value):
        try:
            re.compile(pattern)
        except re.error as error:
            raise ValueError(f"must be a regular expression, and {pattern!r} is none: {error}") from None
    return _texts(value)


def _url(value: Any) -> str:
    # The value is never repeated in a message, since it may hold a password.
    address = _text(value).strip()
    try:
        parts = urlsplit(address)
        is_sound = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        is_sound = False
    if not is_sound:
        raise ValueError("must be an http:// or https:// URL, such as http://127.0.0.1:8000")
    return address


def _headers(value: Any) -> dict[str, str]:
    if isinstance(value, Mapping):
        value = [f"{name}:{content}" for name, content in value.items()]
    found = {}
    for line in _texts(value):
        name, colon, content = line.partition(":")
        if not colon or not _HEADER_NAME.fullmatch(name.strip()):
            raise ValueError("must have the form 'Name: value'")
        if not content.strip().replace("\t", " ").isprintable():
            raise ValueError(f"has a line break or control character in the value of {name}")
        found[name.strip().lower()] = content.strip()
    return found


def _user_and_password(value: Any) -> str:
    if ":" not in _text(value):
        raise ValueError("must have the form USER:PASSWORD")
    return _text(value)


def _values(value: Any) -> dict[str, Json]:
    """A table, or NAME=VALUE pairs whose value is JSON where it parses as that, else text."""
    if isinstance(value, Mapping):
        return dict(json.loads(json.dumps(dict(value), default=_date_as_text)))
    found = {}
    for pair in _texts(value):
        name, equals, written = pair.partition("=")
        if not (name and equals):
            raise ValueError("must have the form NAME=VALUE")
        parsed = parse_json(written.encode(errors="replace"))
        found[name] = written if parsed is ABSENT else parsed
    return found


def _date_as_text(value: Any) -> str:
    if not hasattr(value, "isoformat"):
        raise ValueError(f"must hold JSON data or dates, not a {type(value).__name__}")
    return str(value.isoformat())


def _reports(value: Any) -> dict[str, str]:
    if isinstance(value, Mapping):
        value = [f"{name}={_text(path)}" for name, path in value.items()]
    found = {}
    for item in _texts(value):
        name, equals, path = item.partition("=")
        if not equals and ("." in name or "/" in name):
            raise ValueError(f"must have the form FORMAT=PATH, where FORMAT is one of {', '.join(FORMATS)}")
        name = choice(FORMATS).read(name)
        if not path:
            raise ValueError(f"needs a path, as in {name}={FORMATS[name].example}")
        found[name] = path
    return found


def _shard(value: Any) -> tuple[int, int]:
    written = "/".join(map(str, _items(value)))
    match = re.fullmatch(r"([0-9]{1,6})/([0-9]{1,6})", written.strip())
    if not match or not 1 <= int(match[1]) <= int(match[2]):
        raise ValueError(f"must be I/N with I from 1 to N, such as 2/3, not {value!r}")
    return int(match[1]), int(match[2])


def _workers(value: Any) -> int:
    if value == "auto":
        return os.cpu_count() or 1
    return int(whole(1).read(value))


def _switch_or_path(value: Any) -> bool | str:
    try:
        return _switch(value)
    except ValueError:
        return _text(value)


def _hook_sources(value: Any) -> tuple[object, ...]:
    """Paths, or from a program also objects such as modules."""
    plain_data = (str, os.PathLike, int, float, dict, list)
    return tuple(_text(item) if isinstance(item, plain_data) else item for item in _items(value))


_STRING = {"type": "string", "minLength": 1}
_STRINGS = {"type": ["array", "string"], "items": _STRING}
_VARIABLE = {"type": "string", "pattern": r"\$\{"}
_REPORT_TABLE = {"properties": dict.fromkeys(FORMATS, _STRING), "additionalProperties": False}
_TABLE_OR_PAIRS = {"type": ["object", "array", "string"], "items": _STRING}

TEXT = Kind(_text, _STRING)
TEXTS = Kind(_texts, _STRINGS, is_repeatable=True)
PATH = Kind(_text, _STRING, is_path=True)
PATHS = Kind(_texts, _STRINGS, is_repeatable=True, is_path=True)
SWITCH = Kind(_switch, {"anyOf": [{"type": "boolean"}, {"enum": [*_TRUE, *_FALSE]}, _VARIABLE]})
SWITCH_OR_PATH = Kind(_switch_or_path, {"type": ["boolean", "string"]}, is_path=True)
SECONDS = _duration(allows_zero=False)
SECONDS_OR_ZERO = _duration(allows_zero=True)
URL = Kind(_url, {"type": "string", "pattern": r"^https?://|\$\{"})
PATTERNS = Kind(_patterns, _STRINGS, is_repeatable=True)
CHECK_NAMES = Kind(_check_names, _STRINGS, is_repeatable=True)
EXCLUDED_CHECK_NAMES = Kind(_excluded_check_names, _STRINGS, is_repeatable=True)
HEADERS = Kind(_headers, _TABLE_OR_PAIRS, is_repeatable=True)
USER_AND_PASSWORD = Kind(_user_and_password, {"type": "string", "pattern": r":|\$\{"})
VALUES = Kind(_values, _TABLE_OR_PAIRS, is_repeatable=True)
REPORTS = Kind(_reports, _TABLE_OR_PAIRS | _REPORT_TABLE, is_repeatable=True, is_path=True)
SHARD = Kind(_shard, {"type": ["string", "array"], "pattern": r"^[0-9]+/[0-9]+$|\$\{"})
WORKERS = Kind(_workers, {"anyOf": [whole(1).schema, {"const": "auto"}]})
HOOK_SOURCES = Kind(_hook_sources, _STRINGS, is_repeatable=True, is_path=True)
