"""Long lists of objects, which a run reads again and again with a row or two changed.

A row whose text was seen lately is not parsed again, so the answers share it: in time and in memory.
"""

import re

from apophis_cli.values import ABSENT, Json
from apophis_cli.wire.codec.jsontext import MAX_DEPTH, decoder, parse_json

SHORTEST = 4 * 1024
LONGEST = 1024 * 1024
MOST_KEPT = 2 * 1024 * 1024  # bytes of the rows' text

_START = re.compile(rb"\[[ \t\r\n]*\{")
_BETWEEN = re.compile(rb"\}[ \t\r\n]*,[ \t\r\n]*\{")
_END = re.compile(rb"\}[ \t\r\n]*\]")


class _Rows(dict[bytes, Json]):
    """By the text between a row's braces."""

    size = 0

    def __missing__(self, text: bytes) -> Json:
        row = parse_json(b"{%b}" % text) if _is_shallow(text) and b"\0" not in text else ABSENT
        if row is ABSENT:
            raise KeyError(text)
        if self.size > MOST_KEPT:
            self.clear()
            self.size = 0
        self.size += len(text) + 64
        self[text] = row
        return row


_ROWS = _Rows()


def parse_sharing_rows(data: bytes) -> Json:
    """What `parse_json` gives. Parts of the value may be parts of others, so it must not be changed."""
    value = _by_rows(data) if SHORTEST <= len(data) <= LONGEST else ABSENT
    return parse_json(data) if value is ABSENT else value


def _by_rows(data: bytes) -> Json:
    """The cuts are guesses. If every piece and the text around them are JSON, they were right."""
    start, between = _START.search(data), _BETWEEN.search(data)
    if not (start and between):
        return ABSENT
    end = _END.search(data, data.rfind(between[0]))
    if not end or end.start() < start.end():
        return ABSENT
    try:
        rows = list(map(_ROWS.__getitem__, data[start.end() : end.start()].split(between[0])))
    except KeyError:
        return ABSENT
    return _placed(rows, data[: start.start()], data[end.end() :])


def _placed(rows: list[Json], before: bytes, after: bytes) -> Json:
    """The value around the list. NaN marks its place, as the one word that the decoder asks us about."""
    around = b"%bNaN%b" % (before, after)
    unplaced = [rows]
    if around.count(b"NaN") > 1 or b"Infinity" in around or not _is_shallow(around):
        return ABSENT
    try:
        value = decoder(lambda _: unplaced.pop()).decode(around.decode())
    except ValueError:
        return ABSENT
    return ABSENT if unplaced else value


def _is_shallow(text: bytes) -> bool:
    return text.count(b"[") + text.count(b"{") < MAX_DEPTH // 2 - 1
