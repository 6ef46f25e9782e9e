"""Text from the wire as the value that a schema expects."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Sequence

from apophis_cli.spec.schemas.schema import ANYTHING, Schema, members_of, types_of
from apophis_cli.values import ABSENT, Json
from apophis_cli.wire.codec.jsontext import parse_json

_NUMBER = re.compile(r"-?(?:0|[1-9][0-9]{0,999})(\.[0-9]+)?([eE][+-]?[0-9]+)?")
_STRICT_BOOLEANS = {"true": True, "false": False}
_LOOSE_BOOLEANS = dict.fromkeys(("true", "t", "yes", "y", "on", "1"), True) | dict.fromkeys(
    ("false", "f", "no", "n", "off", "0"), False
)


def member_schema(schema: Schema, name: str) -> Schema:
    return members_of(schema).get(name) or schema.non_null.additional or ANYTHING


def item_schema(schema: Schema, index: int | None = None) -> Schema:
    if index is not None and index < len(schema.non_null.prefix_items):
        return schema.non_null.prefix_items[index]
    return next((branch.items for branch in schema.branches if branch.items), ANYTHING)


def best(readings: Sequence[Json], schema: Schema) -> Json:
    """The first valid reading, else the first."""
    if len(readings) > 1:
        for reading in readings:
            if schema.is_valid(reading, "request"):
                return reading
    return readings[0]


def typed(shape: Json, schema: Schema, loose: bool = False) -> Json:
    """`shape` is text, or lists and objects of text. What does not fit the schema stays as it is.

    `loose` also takes the spellings that only some servers take: `1` for true, `007`, `null`.
    """
    if isinstance(shape, str):
        return best(_text_readings(shape, schema, loose), schema)
    if isinstance(shape, list | dict):
        return best([_container(shape, branch, loose) for branch in _fitting(shape, schema)], schema)
    return shape


def _fitting(shape: Json, schema: Schema) -> Sequence[Schema]:
    wanted = {"array"} if isinstance(shape, list) else {"object", "array"}
    return [branch for branch in schema.branches if branch.types & wanted] or [schema]


def _container(shape: Json, schema: Schema, loose: bool) -> Json:
    if isinstance(shape, dict) and "array" in schema.types and all(map(str.isdecimal, shape)):
        shape = [shape[key] for key in sorted(shape, key=lambda key: (len(key), key))]
    if isinstance(shape, list):
        return [typed(item, item_schema(schema, index), loose) for index, item in enumerate(shape)]
    return {name: _member(item, member_schema(schema, name), loose) for name, item in shape.items()}


def _member(shape: Json, schema: Schema, loose: bool) -> Json:
    if isinstance(shape, str) and "array" in types_of(schema):
        return best([typed([shape], schema, loose), typed(shape, schema, loose)], schema)
    return typed(shape, schema, loose)


def _text_readings(text: str, schema: Schema, loose: bool) -> list[Json]:
    """What the text may mean under the schema, the likeliest first."""
    types = types_of(schema)
    readings = [reading for reading in _other_than_text(text, types, loose) if reading is not ABSENT]
    if not types:
        return [text, *readings]
    if "string" in types or not readings:
        readings.append(text)
    return readings


def _other_than_text(text: str, types: frozenset[str], loose: bool) -> Iterator[Json]:
    if not types or "integer" in types or "number" in types:
        yield _loose_number(text) if loose else _number(text)
    if not types or "boolean" in types:
        yield (
            _LOOSE_BOOLEANS.get(text.strip().lower(), ABSENT) if loose else _STRICT_BOOLEANS.get(text, ABSENT)
        )
    if text.startswith(("{", "[")) and ("object" in types or "array" in types):
        yield parse_json(text.encode("utf-8", "replace"))
    if loose and "null" in types and text.lower() in ("", "null", "none"):
        yield None


def _number(text: str) -> Json:
    found = _NUMBER.fullmatch(text)
    if not found:
        return ABSENT
    if not found.lastindex:
        return int(text)
    return float(text) if math.isfinite(float(text)) else ABSENT


def _loose_number(text: str) -> Json:
    for convert in (int, float):
        try:
            number = convert(text)
        except ValueError:
            continue
        return number if isinstance(number, int) or math.isfinite(number) else ABSENT
    return ABSENT
