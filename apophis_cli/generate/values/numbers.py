"""The numbers that a schema allows."""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache

from apophis_cli.generate.choices import Choices
from apophis_cli.generate.names import is_key, is_later, words
from apophis_cli.spec.schemas.schema import Schema
from apophis_cli.values import Json, is_number

CENT = Fraction(1, 100)
_ONE = Fraction(1)
_FAR = 10**400  # in place of a missing bound
_REACHES = (10, 10, 10, 100, 100, 1000, 100_000, 2**31 - 1)
_WIDTHS = {
    **{f"int{bits}": (-(2 ** (bits - 1)), 2 ** (bits - 1) - 1) for bits in (8, 16, 32, 64)},
    **{f"uint{bits}": (0, 2**bits - 1) for bits in (8, 16, 32, 64)},
}
_BY_NAME = {
    "offset": 0,
    "skip": 0,
    "limit": 50,
    "pagesize": 50,
    "perpage": 50,
    "year": 2020,
    "port": 8080,
    "age": 30,
}


@dataclass(frozen=True)
class NumberRange:
    """`low` and `high` are themselves valid. `step` is what every value is a multiple of."""

    low: Fraction | None
    high: Fraction | None
    step: Fraction | None

    @property
    def count(self) -> int | None:
        if self.low is None or self.high is None or self.step is None:
            return None
        return max(0, int((self.high - self.low) / self.step) + 1)

    def nearest(self, number: float | Fraction) -> int | float:
        value = exact(number)
        if self.step:
            value = round(value / self.step) * self.step
        if self.low is not None:
            value = max(value, self.low)
        return as_json(value if self.high is None else min(value, self.high))

    def holds(self, number: Json) -> bool:
        return is_number(number) and self.nearest(number) == number


def exact(number: float | Fraction) -> Fraction:
    """0.1 as a tenth, not as the double nearest to it."""
    if isinstance(number, float):
        return (
            Fraction(repr(number))
            if math.isfinite(number)
            else Fraction(10**308 if number > 0 else -(10**308))
        )
    return Fraction(number)


def as_json(value: Fraction) -> int | float:
    return int(value) if value.denominator == 1 or abs(value) > 2**53 else float(value)


@lru_cache(maxsize=8192)
def range_of(schema: Schema) -> NumberRange:
    multiple = schema.keywords.get("multipleOf")
    step = exact(multiple) if multiple and is_number(multiple) and multiple > 0 else None
    if "integer" in schema.types and "number" not in schema.types:
        step = Fraction(step.numerator if step else 1)
    width = _WIDTHS.get(str(schema.keywords.get("format")), (None, None))
    lows = _bounds(width[0], schema.keywords.get("minimum"), schema.keywords.get("exclusiveMinimum"), 1)
    highs = _bounds(width[1], schema.keywords.get("maximum"), schema.keywords.get("exclusiveMaximum"), -1)
    room = -max(highs)[0] - max(lows)[0] if lows and highs else Fraction(1)
    low, high = (_inside(*max(bounds), step, room) if bounds else None for bounds in (lows, highs))
    return NumberRange(low, None if high is None else -high, step)


def _bounds(width: Json, closed: Json, exclusive: Json, sign: int) -> list[tuple[Fraction, bool]]:
    """Each as a lower bound, and whether it is exclusive. An upper bound is mirrored."""
    given = ((width, False), (closed, False), (exclusive, True))
    return [(exact(bound) * sign, is_open) for bound, is_open in given if is_number(bound)]


def _inside(bound: Fraction, is_open: bool, step: Fraction | None, room: Fraction) -> Fraction:
    if step:
        return (bound // step + 1) * step if is_open or bound % step else bound
    return bound + min(CENT, room / 4) if is_open else bound


def usual_number(schema: Schema, name: str, choices: Choices) -> int | float:
    """Small and positive; a key is larger and follows the dice, so that two do not collide."""
    return _key(range_of(schema), choices) if is_key(name, schema) else _ordinary(schema, name)


@lru_cache(maxsize=8192)
def _ordinary(schema: Schema, name: str) -> int | float:
    span = range_of(schema)
    for given in (schema.keywords.get("default"), *schema.examples):
        if is_number(given) and span.holds(given):
            return span.nearest(given)
    parts = words(name)
    wanted = _BY_NAME.get("".join(parts[-2:]), _BY_NAME.get(parts[-1], 10 if is_later(name) else 1))
    return span.nearest(max(wanted, span.step or 0) if wanted else 0)


def _key(span: NumberRange, choices: Choices) -> int | float:
    step = span.step or Fraction(1)
    low = exact(span.nearest(100_000 if span.high is None or span.high > 200_000 else 1))
    high = exact(span.nearest(low + 899_999 * step))
    return span.nearest(low + choices.below(max(0, (high - low) // step) + 1) * step)


def random_number(schema: Schema, choices: Choices) -> int | float:
    """Mostly modest and positive, as servers expect; now and then a bound, a negative or a large one."""
    span = range_of(schema)
    if choices.one_in(10):
        return span.nearest(choices.pick([bound for bound in (span.low, span.high, 0) if bound is not None]))
    step, low, high = _grid(schema, whole=choices.one_in(2))
    reach = choices.pick(_REACHES) * (100 if step is CENT else 1)
    middle = min(max(0, low), high)
    low, high = max(low, middle - reach * (middle == high or choices.one_in(8))), min(high, middle + reach)
    count = choices.between(low, max(low, high))
    return count if step is _ONE else as_json(count * step)


@lru_cache(maxsize=8192)
def _grid(schema: Schema, *, whole: bool) -> tuple[Fraction, int, int]:
    """A step, and the least and the greatest number of steps within the span."""
    span = range_of(schema)
    room = math.inf if span.low is None or span.high is None else span.high - span.low
    step = span.step or (_ONE if whole and room > 4 else CENT)
    while not span.step and 0 < room < step * 50 and step is not _ONE:
        step /= 100
    if room == 0:
        step = abs(span.low or _ONE)
    low = -_FAR if span.low is None else math.ceil(span.low / step)
    return _ONE if step == 1 else step, low, _FAR if span.high is None else span.high // step
