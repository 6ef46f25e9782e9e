"""Made-up keys that lie far from every real one, also after a server has rounded or coerced them."""

from __future__ import annotations

import re

from apophis_cli.generate.requests.pointers import schema_at
from apophis_cli.generate.values.plausible import nearest
from apophis_cli.model.graph.nodes import OperationModel
from apophis_cli.model.graph.references import FAR_AWAY
from apophis_cli.values import Json, Pointer, is_number
from apophis_cli.wire.inputs import Inputs

_SPREAD = 99_999
_LEADING_NUMBER = re.compile(r"(\s*\+?)(\d{1,5})(?!\d)")


def far_key(op: OperationModel, inputs: Inputs, pointer: Pointer, salt: int) -> Json:
    """A valid value for `pointer` that names nothing. A generated text already is one."""
    schema, value = schema_at(op.operation, inputs, pointer), inputs.at(pointer)
    if schema is None:
        return value
    if is_number(value):
        return nearest(schema, FAR_AWAY + salt % _SPREAD)
    moved = moved_far(value, salt)
    return moved if schema.is_valid(moved) else value


def moved_far(value: Json, salt: int) -> Json:
    """The value with its type and form kept, but far from the keys that a lenient server could read in it.

    1.5 becomes 900123.5, and "1" becomes "900123".
    """
    far = FAR_AWAY + salt % _SPREAD
    if isinstance(value, list):
        return [moved_far(item, salt + index) for index, item in enumerate(value)]
    if is_number(value) and 0 < value < FAR_AWAY:
        return far + value % 1
    if isinstance(value, str) and (match := _LEADING_NUMBER.match(value)):
        return f"{match[1]}{far}{value[match.end() :]}"
    return value


def names_nothing(op: OperationModel, inputs: Inputs, pointer: Pointer) -> bool:
    """Whether the value at `pointer` is as unlikely to be a key as its schema allows."""
    value = inputs.at(pointer)
    if isinstance(value, str):
        return value != ""
    schema = schema_at(op.operation, inputs, pointer)
    return is_number(value) and value >= (nearest(schema, FAR_AWAY) if schema else FAR_AWAY)
