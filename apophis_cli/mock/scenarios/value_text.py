"""JSON values as text, which is how criteria compare them and templates embed them."""

from decimal import Decimal

from apophis_cli.mock.messages import json_text
from apophis_cli.values import ABSENT, Json


def text_of(value: Json) -> str:
    """As JavaScript's `String`, except that an object gives its JSON."""
    if isinstance(value, str):
        return value
    if isinstance(value, list):
        return ",".join(map(text_or_empty, value))
    if isinstance(value, float):
        return _number_text(value)
    return json_text(value)


def text_or_empty(value: Json) -> str:
    return "" if value is None or value is ABSENT else text_of(value)


def _number_text(number: float) -> str:
    """ECMA-262, Number::toString: plain digits from 1e-6 up to 1e21, and no `.0`."""
    if number == 0:
        return "0"
    digits = Decimal(repr(number)).normalize()
    return format(digits, "f" if 1e-6 <= abs(number) < 1e21 else "e")


def follow(value: Json, steps: tuple[str, ...]) -> Json:
    """What a dotted path leads to, or ABSENT. A list has its indexes and `length`."""
    for step in steps:
        if isinstance(value, dict):
            value = value.get(step, ABSENT)
        elif isinstance(value, list) and step == "length":
            value = len(value)
        elif isinstance(value, list) and step.isdecimal() and int(step) < len(value):
            value = value[int(step)]
        else:
            return ABSENT
    return value
