"""Values to text, in OpenAPI's parameter styles (which follow RFC 6570)."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from functools import partial
from typing import TYPE_CHECKING, TypeAlias
from urllib.parse import quote

from apophis_cli.errors import EncodingError
from apophis_cli.values import Json
from apophis_cli.wire.codec.jsontext import json_text
from apophis_cli.wire.codec.media import kind_of

if TYPE_CHECKING:
    from apophis_cli.spec.api import Parameter

Escape: TypeAlias = Callable[[str], str]
Pair: TypeAlias = tuple[str, str]

DELIMITERS = {"spaceDelimited": " ", "pipeDelimited": "|", "tabDelimited": "\t"}

# RFC 6265's cookie-octet, less the percent sign.
_COOKIE_SAFE = "!#$&'()*+-./:<=>?@[]^_`{|}~"
# What `allowReserved` leaves as it is: the reserved characters that cannot change how the URL is split.
_RESERVED_IN_PATH = "/:@!$&'()*+,="
_RESERVED_IN_QUERY = "/:@!$'()*,=?"
is_header_value = re.compile(r"(?:[!-~](?:[ -~\t]*[!-~])?)?").fullmatch
_is_plain = re.compile(r"[A-Za-z0-9_.~-]*").fullmatch
is_token = re.compile(r"[A-Za-z0-9!#$%&'*+.^_`|~-]+").fullmatch


def plain_text(value: Json) -> str:
    """A string as it is; anything else as JSON spells it."""
    if isinstance(value, str):
        return value
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e16:
        return str(int(value))
    return json_text(value)


def percent(text: str, safe: str = "") -> str:
    if _is_plain(text):
        return text
    try:
        return quote(text, safe)
    except UnicodeError:
        raise EncodingError("a lone surrogate has no form on the wire") from None


def content_text(media_type: str, value: Json) -> str:
    return json_text(value) if kind_of(media_type) == "json" else plain_text(value)


def simple_text(value: Json, escape: Escape, *, explode: bool = False, delimiter: str = ",") -> str:
    """The items of a list, or the names and values of an object, in one text. Nulls are left out."""
    if not isinstance(value, list | dict):
        return "" if value is None else escape(plain_text(value))
    joint = delimiter if delimiter in ",.;" else escape(delimiter)

    def piece(item: Json) -> str:
        text = escape(plain_text(item))
        if joint in text:
            raise EncodingError(f"an item holds {delimiter!r}, which separates the items")
        return text

    if isinstance(value, list):
        return joint.join(piece(item) for item in value if item is not None)
    if explode and any("=" in escape(name) for name in value):
        raise EncodingError("a member's name holds '='")
    between = "=" if explode else joint
    return joint.join(piece(name) + between + piece(item) for name, item in value.items() if item is not None)


def path_text(parameter: Parameter, value: Json) -> str:
    if parameter.media_type:
        return percent(content_text(parameter.media_type, value))
    style, explode = parameter.style, parameter.explode
    if value is None:
        return ""
    if style == "label" and explode and isinstance(value, list | dict):
        return "." + simple_text(value, _percent_dots, explode=True, delimiter=".")
    if style == "label":
        return "." + simple_text(value, percent)
    if style == "matrix":
        pairs = form_pairs(parameter.name, value, "form", explode)
        return "".join(f";{name}={text}" if text else f";{name}" for name, text in pairs)
    escape = _percent_segments if spans_segments(parameter) else percent
    return simple_text(value, escape, explode=explode, delimiter=DELIMITERS.get(style, ","))


def spans_segments(parameter: Parameter) -> bool:
    """Whether a path value keeps its slashes: `allowReserved`, `{+name}`, `{name*}` or `{name=**}`."""
    return parameter.allow_reserved or parameter.name.startswith("+") or parameter.name.endswith("*")


def _percent_segments(text: str) -> str:
    """A server may drop an empty segment and so reach another resource, so such a value stays escaped."""
    if not all(text.split("/")):
        return percent(text)
    return percent(text, _RESERVED_IN_PATH)


def _percent_dots(text: str) -> str:
    return percent(text).replace(".", "%2E")


def form_pairs(name: str, value: Json, style: str, explode: bool, escape: Escape = percent) -> list[Pair]:
    """Escaped names and values. Null and what is empty give none, as in RFC 6570."""
    if value is None:
        return []
    if not isinstance(value, list | dict):
        return [(escape(name), escape(plain_text(value)))]
    if style == "deepObject":
        return [(escape(key), escape(text)) for key, text in _deep_pairs(name, value)]
    if not explode:
        text = simple_text(value, escape, delimiter=DELIMITERS.get(style, ","))
        return [(escape(name), text)] if value else []
    members = value.items() if isinstance(value, dict) else [(name, value)]
    return [
        (escape(key), escape(plain_text(item)))
        for key, member in members
        for item in _as_list(member)
        if item is not None
    ]


def _as_list(value: Json) -> list[Json]:
    return value if isinstance(value, list) else [value]


def _deep_pairs(name: str, value: Json) -> Iterator[Pair]:
    """OpenAPI defines one level. Deeper ones are written as Rails, PHP and qs read them."""
    if isinstance(value, dict | list):
        members = value.items() if isinstance(value, dict) else enumerate(value)
        for key, member in members:
            if key == "" or "[" in str(key) or "]" in str(key):
                raise EncodingError("a member's name in a deep object is empty or holds a bracket")
            yield from _deep_pairs(f"{name}[{key}]", member)
    elif value is not None:
        yield name, plain_text(value)


def query_pairs(parameter: Parameter, value: Json, escape: Escape | None = None) -> list[Pair]:
    if escape is None:
        escape = partial(percent, safe=_RESERVED_IN_QUERY if parameter.allow_reserved else "")
    if parameter.media_type and value is not None:
        value = content_text(parameter.media_type, value)
    return form_pairs(parameter.name, value, parameter.style, parameter.explode, escape)


def whole_query(parameter: Parameter, value: Json) -> str:
    """OpenAPI 3.2's `in: querystring`: one value is all of the query."""
    media_type = parameter.media_type or "text/plain"
    if kind_of(media_type) == "form" and isinstance(value, dict):
        return "&".join(map("=".join, form_pairs(parameter.name, value, "form", True)))
    return "" if value is None else percent(content_text(media_type, value))


def cookie_pairs(parameter: Parameter, value: Json) -> list[Pair]:
    pairs = query_pairs(parameter, value, _verbatim_cookie if parameter.style == "cookie" else cookie_text)
    if not all(name and "=" not in name for name, _ in pairs):
        raise EncodingError("a cookie's name is empty or holds '='")
    return pairs


def cookie_text(text: str) -> str:
    return percent(text, _COOKIE_SAFE)


def _verbatim_cookie(text: str) -> str:
    """OpenAPI 3.2's `cookie` style escapes nothing."""
    if ";" in text:
        raise EncodingError("a cookie cannot hold ';'")
    return checked_header(text)


def header_text(parameter: Parameter, value: Json) -> str:
    if parameter.media_type and kind_of(parameter.media_type) == "json":
        return checked_header(re.sub(r"[^ -~]", _json_escape, json_text(value)))
    if parameter.media_type:
        return checked_header(plain_text(value))
    delimiter = DELIMITERS.get(parameter.style, ",")
    if isinstance(value, list | dict):
        items = value if isinstance(value, list) else [*value, *value.values()]
        for item in items:
            checked_header(plain_text(item))  # readers trim each item
    return checked_header(simple_text(value, str, explode=parameter.explode, delimiter=delimiter))


def _json_escape(found: re.Match[str]) -> str:
    units = found[0].encode("utf-16-be", "surrogatepass").hex()
    return "".join(f"\\u{units[start : start + 4]}" for start in range(0, len(units), 4))


def checked_header(text: str) -> str:
    # Servers trim the ends, and disagree on what bytes past ASCII mean (RFC 9110, section 5.5).
    if not is_header_value(text):
        raise EncodingError("a header holds only printable ASCII, with no space at either end")
    return text
