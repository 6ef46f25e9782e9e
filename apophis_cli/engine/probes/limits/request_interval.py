"""An interval of time or of numbers in a request, such as a stay, and how to move it."""

from __future__ import annotations

import re
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

from apophis_cli.model.equivalence import parse_datetime
from apophis_cli.values import Json, Pointer, is_number
from apophis_cli.wire.inputs import Inputs

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_DAY, _HOUR = 86_400, 3600
_CLOCK = re.compile(r"([01]\d|2[0-3]):[0-5]\d(:[0-5]\d)?")


@dataclass(frozen=True)
class Interval:
    """Positions are numbers, or seconds."""

    inputs: Inputs
    first: Pointer
    second: Pointer
    start: float
    length: float
    by_length: bool  # whether the second pointer holds its length rather than its end

    @property
    def step(self) -> int:
        sample = self.inputs.at(self.first)
        if is_number(sample):
            return 1
        return _DAY if _is_day(sample) else _HOUR

    def placed(self, start: float, end: float) -> Inputs:
        sample = self.inputs.at(self.first)
        second = end - start if self.by_length else end
        return self.inputs.put(self.first, _written(start, sample)).put(self.second, _written(second, sample))


def interval_in(inputs: Inputs, first: Pointer, second: Pointer, *, by_length: bool) -> Interval | None:
    """Two ends may be named in either order."""
    samples = inputs.at(first), inputs.at(second)
    one, other = map(_position, samples)
    if one is None or other is None or is_number(samples[0]) != is_number(samples[1]):
        return None
    if by_length:
        return Interval(inputs, first, second, one, other, True)
    pointers = (first, second) if one <= other else (second, first)
    return Interval(inputs, *pointers, min(one, other), abs(other - one), False)


def _is_day(text: str) -> bool:
    return len(text) == len("2000-01-01")


def _position(value: Json) -> float | None:
    if is_number(value):
        number: float = value
        return number
    clock = isinstance(value, str) and _CLOCK.fullmatch(value)
    when = parse_datetime(f"1970-01-01T{value}" if clock else value)
    # Further out, an interval moved by several times its length would leave the calendar.
    return (when - _EPOCH).total_seconds() if when and 1900 < when.year < 2200 else None


def _written(position: float, sample: Json) -> Json:
    if is_number(sample):
        return position
    text = (_EPOCH + timedelta(seconds=position)).isoformat()
    if _CLOCK.fullmatch(sample):
        return text[11:][: len(sample)]
    return text[:10] if _is_day(sample) else f"{text[:19]}Z"
