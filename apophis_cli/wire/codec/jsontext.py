"""Parses untrusted JSON within limits, and writes compact JSON."""

import json
import math
import re
import sys
from itertools import accumulate

from apophis_cli.errors import EncodingError
from apophis_cli.values import ABSENT, Json

# Code that walks a value recurses, at times with several frames for each level.
MAX_DEPTH = 128

_STRINGS = re.compile(rb'"[^"]*+"?')
_ALL_BUT_MARKS = bytes(set(range(256)) - set(b'[]{}"'))
_STEPS = {ord("["): 1, ord("{"): 1, ord("]"): -1, ord("}"): -1}


def _no_constant(name: str) -> Json:
    raise ValueError(f"{name} is not JSON")


def _finite(text: str) -> float:
    """The number, kept finite: `1e999` is JSON, and infinity is not."""
    number = float(text)
    return math.copysign(sys.float_info.max, number) if math.isinf(number) else number


scan_value = json.JSONDecoder(parse_constant=_no_constant, parse_float=_finite).raw_decode
_encode = json.JSONEncoder(ensure_ascii=False, allow_nan=False, separators=(",", ":")).encode


def parse_json(data: bytes) -> Json:
    """The value that `data` spells, or ABSENT where it is no JSON or is nested too deeply."""
    if not data or too_deep(data):
        return ABSENT
    is_usual = data[0] in b"[{" and data[1:2] != b"\0"  # UTF-16 and UTF-32 have a zero there
    try:
        text = data.decode("utf-8" if is_usual else json.detect_encoding(data)).strip(" \t\r\n")
        value, end = scan_value(text)
    except (ValueError, RecursionError):
        return ABSENT
    return value if end == len(text) else ABSENT


def too_deep(data: bytes) -> bool:
    """Whether the brackets outside strings nest more than MAX_DEPTH deep."""
    if len(data) <= MAX_DEPTH or data.count(b"[") + data.count(b"{") <= MAX_DEPTH:
        return False
    marks = data.replace(b"\\\\", b"").replace(b'\\"', b"").translate(None, _ALL_BUT_MARKS)
    # Two quotes in a row move no bracket into or out of a string, and nearly all stand so.
    brackets = _STRINGS.sub(b"", marks.replace(b'""', b""))
    return max(accumulate(map(_STEPS.__getitem__, brackets)), default=0) > MAX_DEPTH


def json_text(value: Json) -> str:
    try:
        return _encode(value)
    except (ValueError, TypeError, RecursionError) as error:
        raise EncodingError(f"the value has no JSON form: {error}") from None
