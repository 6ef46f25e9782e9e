"""Parses a large JSON answer so that it shares its rows with earlier ones.

A run reads a list again and again with a row or two changed, and holds several of the answers at once.
Parsed, each takes about four times its text, which for a 10 MB list is too much to repeat.
"""

import json
import re
import sys

from apophis_cli.values import ABSENT, Json
from apophis_cli.wire.codec.jsontext import parse_json, scan_value, too_deep

SHORTEST = 2**20  # bytes of an answer
MOST_KEPT = 40 * 2**20  # characters of the rows' text

_ENVELOPE_DEPTH = 3
_SPACE = " \t\r\n"
_OPENING = re.compile(r"([\[{])[ \t\r\n]*")
_COLON = re.compile(r"[ \t\r\n]*:[ \t\r\n]*")
_SEPARATOR = re.compile(r"[ \t\r\n]*([,\]}])[ \t\r\n]*")


class _Rows:
    """By a 64-bit hash of their text, which would take as much room again."""

    def __init__(self) -> None:
        self._by_hash: dict[int, Json] = {}
        self._size = 0

    def shared(self, row: Json, text: str) -> Json:
        key = hash(text)
        known = self._by_hash.get(key)
        if known is not None:
            return known
        if self._size > MOST_KEPT:
            self._by_hash, self._size = {}, 0
        self._size += len(text)
        return self._by_hash.setdefault(key, _with_shared_names(row))


_ROWS = _Rows()


def parse_sharing_rows(data: bytes) -> Json:
    """What `parse_json` gives. Parts of the value may be parts of others, so it must not be changed."""
    if len(data) < SHORTEST:
        return parse_json(data)
    if too_deep(data):
        return ABSENT
    try:
        text = data.decode(json.detect_encoding(data))
        del data  # the caller may hold no other reference
        value, end = _value(text, len(text) - len(text.lstrip(_SPACE)), _ENVELOPE_DEPTH)
    except (ValueError, RecursionError):
        return ABSENT
    return ABSENT if text[end:].strip(_SPACE) else value


def _value(text: str, start: int, depth: int) -> tuple[Json, int]:
    """The value that starts there, and its end. ValueError where it is no JSON."""
    opening = _OPENING.match(text, start)
    if opening is None or depth == 0:
        return scan_value(text, start)
    if text.startswith(("]", "}"), opening.end()):
        return scan_value(text, start)
    if opening[1] == "[":
        return _list(text, opening.end())
    return _envelope(text, opening.end(), depth)


def _list(text: str, start: int) -> tuple[Json, int]:
    rows, has_more = [], True
    while has_more:
        row, end = scan_value(text, start)
        if isinstance(row, dict | list):
            row = _ROWS.shared(row, text[start:end])
        rows.append(row)
        has_more, start = _after_item(text, end, "]")
    return rows, start


def _envelope(text: str, start: int, depth: int) -> tuple[Json, int]:
    members, has_more = {}, True
    while has_more:
        name, end = scan_value(text, start)
        colon = _COLON.match(text, end)
        if colon is None or not isinstance(name, str):
            raise json.JSONDecodeError("a member is expected", text, start)
        members[name], end = _value(text, colon.end(), depth - 1)
        has_more, start = _after_item(text, end, "}")
    return members, start


def _after_item(text: str, end: int, closing: str) -> tuple[bool, int]:
    """Whether another item follows, and where the text goes on."""
    separator = _SEPARATOR.match(text, end)
    if separator is None or separator[1] not in (",", closing):
        raise json.JSONDecodeError("a comma is expected", text, end)
    return separator[1] == ",", separator.end()


def _with_shared_names(value: Json) -> Json:
    """Rows that are parsed one by one would each have their own copy of every member's name."""
    if isinstance(value, dict):
        return {sys.intern(name): _with_shared_names(member) for name, member in value.items()}
    if isinstance(value, list):
        return [_with_shared_names(item) for item in value]
    return value
