"""JSON values, and the pointers inside them."""

from collections.abc import Iterator
from enum import Enum
from typing import Any, Final, TypeAlias

# Documents and servers decide the shape, so a recursive union would only add casts.
Json: TypeAlias = Any

# A way into a value, by member names and indexes. Into a request, the first step is the place:
# "path", "query", "header", "cookie" or "body".
Pointer: TypeAlias = tuple[str | int, ...]


class Absent(Enum):
    """Not there at all, which differs from null."""

    ABSENT = "absent"

    def __repr__(self) -> str:
        return "ABSENT"


ABSENT: Final = Absent.ABSENT


def is_number(value: Json) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def same(left: Json, right: Json) -> bool:
    """JSON equality: `true` is not `1`, and `1` is `1.0`."""
    if left != right:
        return False
    if isinstance(left, dict):
        return all(same(value, right[name]) for name, value in left.items())
    if isinstance(left, list):
        return all(map(same, left, right))
    return isinstance(left, bool) == isinstance(right, bool)


def value_at(value: Json, pointer: Pointer) -> Json:
    """The value at `pointer`, or ABSENT."""
    for step in pointer:
        if isinstance(value, dict):
            value = value.get(step, ABSENT)
        elif isinstance(value, list) and isinstance(step, int) and step < len(value):
            value = value[step]
        else:
            return ABSENT
    return value


def with_value(value: Json, pointer: Pointer, new: Json) -> Json:
    """A copy with `new` at `pointer`. ABSENT removes what is there; missing containers are made."""
    if not pointer:
        return new
    if new is ABSENT and value_at(value, pointer) is ABSENT:
        return value
    step = pointer[0]
    inner = with_value(value_at(value, (step,)), pointer[1:], new)
    if isinstance(step, int):
        items = list(value) if isinstance(value, list) else []
        items[step : step + 1] = [] if inner is ABSENT else [inner]
        return items
    members = {**value, step: inner} if isinstance(value, dict) else {step: inner}
    if inner is ABSENT:
        del members[step]
    return members


def leaves(value: Json, pointer: Pointer = ()) -> Iterator[tuple[Pointer, Json]]:
    """Everything in `value` that is no object or list, with its pointer."""
    if isinstance(value, dict):
        for name, member in value.items():
            yield from leaves(member, (*pointer, name))
    elif isinstance(value, list):
        for index, item in enumerate(value):
            yield from leaves(item, (*pointer, index))
    elif value is not ABSENT:
        yield pointer, value


def pointer_text(pointer: Pointer) -> str:
    """`("body", "tags", 0)` as `body.tags[0]`."""
    return "".join(f"[{step}]" if isinstance(step, int) else f".{step}" for step in pointer).removeprefix(".")
