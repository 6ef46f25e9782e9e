"""The numbers that a schema allows."""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache

from apophis_cli.generate.choices import Choices
from apophis_cli.heuristics.value_names import is_key, number_by_name
from apophis_cli.spec.schemas.schema import Schema
from apophis_cli.values import Json, is_number

CENT = Fraction(1, 100)
_ONE = Fraction(1)
_UNBOUNDED = 10**400
_LEAST_KEY = 100_000  # far from the keys that a server counts up from 1
# How far from zero a random number may lie. An entry that stands several times is that much likelier.
# None favours the bound.
_MAGNITUDES = (10, 10, 10, 100, 100, 1000, 100_000, 2**31 - 1, None)
_FORMAT_BOUNDS = {
    **{f"int{bits}": (-(2 ** (bits - 1)), 2 ** (bits - 1) - 1) for bits in (8, 16, 32, 64)},
    **{f"uint{bits}": (0, 2**bits - 1) for bits in (8, 16, 32, 64)},
}


@dataclass(frozen=True)
class NumberRange:
    """`low` and `high` are themselves valid. `step` is what every value is a multiple of."""

    low: Fraction | None
    high: Fraction | None
    step: Fraction | None

    @property
    def is_empty(self) -> bool:
        return self.low is not None and self.high is not None and self.low > self.high

    @property
    def count(self) -> int | None:
        """How many numbers it holds; None where there is no end to them."""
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
    if not isinstance(number, float):
        return Fraction(number)
    if math.isfinite(number):
        return Fraction(repr(number))
    return Fraction(10**308 if number > 0 else -(10**308))


def as_json(value: Fraction) -> int | float:
    return int(value) if value.denominator == 1 or abs(value) > 2**53 else float(value)


@lru_cache(maxsize=8192)
def range_of(schema: Schema) -> NumberRange:
    keywords, step = schema.keywords, _step(schema)
    least, greatest = _FORMAT_BOUNDS.get(str(keywords.get("format")), (None, None))
    lows = _bounds(least, keywords.get("minimum"), keywords.get("exclusiveMinimum"), 1)
    highs = _bounds(greatest, keywords.get("maximum"), keywords.get("exclusiveMaximum"), -1)
    room = -max(highs)[0] - max(lows)[0] if lows and highs else _ONE
    low = _first_inside(*max(lows), step, room) if lows else None
    high = -_first_inside(*max(highs), step, room) if highs else None
    return NumberRange(low, high, step)


def _step(schema: Schema) -> Fraction | None:
    multiple = schema.keywords.get("multipleOf")
    step = exact(multiple) if multiple and is_number(multiple) and multiple > 0 else None
    if "integer" in schema.types and "number" not in schema.types:
        return Fraction(step.numerator if step else 1)
    return step


def _bounds(of_format: Json, closed: Json, exclusive: Json, sign: int) -> list[tuple[Fraction, bool]]:
    """Each as a lower bound, and whether it is exclusive. An upper bound is mirrored."""
    given = ((of_format, False), (closed, False), (exclusive, True))
    return [(exact(bound) * sign, is_open) for bound, is_open in given if is_number(bound)]


def _first_inside(bound: Fraction, is_open: bool, step: Fraction | None, room: Fraction) -> Fraction:
    if step:
        return (bound // step + 1) * step if is_open or bound % step else bound
    return bound + min(CENT, room / 4) if is_open else bound


def usual_number(schema: Schema, name: str, choices: Choices) -> int | float:
    """Small and positive; a key is larger and follows `choices`, so that two do not collide."""
    return _key(range_of(schema), choices) if is_key(name, schema) else _ordinary(schema, name)


@lru_cache(maxsize=8192)
def _ordinary(schema: Schema, name: str) -> int | float:
    allowed = range_of(schema)
    for given in (schema.keywords.get("default"), *schema.examples):
        if is_number(given) and allowed.holds(given):
            return allowed.nearest(given)
    wanted = number_by_name(name)
    return allowed.nearest(max(wanted, allowed.step or 0) if wanted else 0)


def _key(allowed: NumberRange, choices: Choices) -> int | float:
    step = allowed.step or _ONE
    has_room = allowed.high is None or allowed.high > 2 * _LEAST_KEY
    low = exact(allowed.nearest(_LEAST_KEY if has_room else 1))
    high = exact(allowed.nearest(low + (9 * _LEAST_KEY - 1) * step))
    return allowed.nearest(low + choices.below(max(0, (high - low) // step) + 1) * step)


def random_number(schema: Schema, choices: Choices) -> int | float:
    """Mostly modest and positive, as servers expect; now and then a bound, a negative or a large one."""
    step, low, high = _grid(schema, whole=not choices.flip())
    start = min(max(0, low), high)
    goes_down = start == high or (choices.one_in(6) and low < start)
    room = start - low if goes_down else high - start
    distance = _random_distance(max(room, 0), choices, scale=100 if step is CENT else 1)
    steps = start - distance if goes_down else start + distance
    return steps if step is _ONE else as_json(steps * step)


def _random_distance(room: int, choices: Choices, *, scale: int) -> int:
    """Up to `room`. It grows with the last choice alone, so that shrinking finds the least that fails."""
    magnitude = choices.pick(_MAGNITUDES)
    if magnitude is not None:
        return choices.below(min(room, magnitude * scale) + 1)
    if room < _UNBOUNDED // 2:
        return min(room, choices.below(4 * room + 1))
    return choices.below(2)


@lru_cache(maxsize=8192)
def _grid(schema: Schema, *, whole: bool) -> tuple[Fraction, int, int]:
    """A step, and the least and the greatest number of steps within the range."""
    allowed = range_of(schema)
    room = math.inf if allowed.low is None or allowed.high is None else allowed.high - allowed.low
    step = allowed.step or (_ONE if whole and room > 4 else CENT)
    while not allowed.step and 0 < room < step * 50 and step is not _ONE:
        step /= 100
    if room == 0:
        step = abs(allowed.low or _ONE)
    low = -_UNBOUNDED if allowed.low is None else math.ceil(allowed.low / step)
    high = _UNBOUNDED if allowed.high is None else allowed.high // step
    return (_ONE if step == 1 else step), low, high
