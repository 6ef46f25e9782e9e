"""JSON text from anybody, and JSON text for anybody."""

import json
import math
import re
from itertools import accumulate

from apophis_cli.errors import EncodingError
from apophis_cli.values import ABSENT, Json

# Code that walks a value recurses, at times with several frames for each level.
MAX_DEPTH = 128

_STRINGS = re.compile(rb'"[^"\\]*+(?:\\.[^"\\]*+)*+"?', re.DOTALL)
_ALL_BUT_BRACKETS = bytes(set(range(256)) - set(b"[]{}"))
_STEPS = {ord("["): 1, ord("{"): 1, ord("]"): -1, ord("}"): -1}


def _no_constant(name: str) -> Json:
    raise ValueError(f"{name} is not JSON")


def _finite(text: str) -> float:
    """`1e999` is JSON, and infinity is not."""
    number = float(text)
    return math.copysign(1.7976931348623157e308, number) if math.isinf(number) else number


_decode = json.JSONDecoder(parse_constant=_no_constant, parse_float=_finite).decode
_encode = json.JSONEncoder(ensure_ascii=False, allow_nan=False, separators=(",", ":")).encode


def parse_json(data: bytes) -> Json:
    """The value that `data` spells, or ABSENT where it is no JSON or is nested too deeply."""
    if not data or too_deep(data):
        return ABSENT
    try:
        return _decode(data.decode(json.detect_encoding(data)))
    except (ValueError, RecursionError):
        return ABSENT


def too_deep(data: bytes) -> bool:
    if data.count(b"[") + data.count(b"{") <= MAX_DEPTH:
        return False
    brackets = _STRINGS.sub(b"", data).translate(None, _ALL_BUT_BRACKETS)
    return max(accumulate(map(_STEPS.__getitem__, brackets)), default=0) > MAX_DEPTH


def json_text(value: Json) -> str:
    try:
        return _encode(value)
    except (ValueError, TypeError, RecursionError) as error:
        raise EncodingError(f"the value has no JSON form: {error}") from None
