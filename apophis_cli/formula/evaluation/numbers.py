"""Exact numbers, so that 0.1 + 0.2 is 0.3."""

import math
from decimal import Decimal
from fractions import Fraction

from apophis_cli.formula.evaluation.world import Unknown
from apophis_cli.values import Json

OUT_OF_RANGE = Unknown("a number is out of range")

_LARGEST_EXACT_FLOAT = 2**53


def exact(value: Json) -> Json:
    """A float as the fraction of the decimal that was written. Anything else as it is."""
    if isinstance(value, float):
        return Fraction(Decimal(repr(value))) if math.isfinite(value) else OUT_OF_RANGE
    return value


def plain(value: Json) -> Json:
    """A fraction as a JSON number, which undoes `exact`. Anything else as it is."""
    if type(value) is not Fraction:
        return value
    try:
        if value.denominator == 1 and abs(value.numerator) <= _LARGEST_EXACT_FLOAT:
            return value.numerator
        rounded = float(value)
    except OverflowError:
        return value.numerator if value.denominator == 1 else OUT_OF_RANGE
    # 1e23 is not 10**23 to Python, so a large whole number that some float spells becomes that float.
    return rounded if value.denominator != 1 or exact(rounded) == value else value.numerator


def remainder(left: int | Fraction, right: int | Fraction) -> int | Fraction:
    """With the sign of `left`, as in JavaScript."""
    return left - right * math.trunc(Fraction(left, right))
