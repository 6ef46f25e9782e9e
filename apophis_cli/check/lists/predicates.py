"""What a filter may mean. A name seldom settles that, so a list is wrong only if it fits no reading."""

import math
import operator
from collections.abc import Callable
from typing import TypeAlias

from apophis_cli.model.equivalence import normalize_text, parse_datetime
from apophis_cli.model.list_inputs import Comparison
from apophis_cli.values import Json, is_number

# Whether a row with that value of the member belongs in the list. None where either would be right.
Predicate: TypeAlias = Callable[[Json], bool | None]

_DAY = 86_400
_BOUNDS: dict[Comparison, tuple[Callable[[float, float], bool], bool | None]] = {
    ">=": (operator.gt, True),
    ">": (operator.gt, False),
    "from": (operator.gt, None),
    "<=": (operator.lt, True),
    "<": (operator.lt, False),
    "until": (operator.lt, None),
}


def readings(comparison: Comparison, wanted: Json, *, is_key: bool) -> list[Predicate]:
    """The likeliest first. Empty where the value is not one that such a filter can be judged by."""
    if comparison in _BOUNDS:
        return [lambda value: _within(comparison, value, wanted)] if _position(wanted) is not None else []
    if comparison == "!=":
        return [lambda value: _negated(_equal(value, wanted)) if value is not None else None]
    if comparison == "contains" and not isinstance(wanted, str):
        return []
    found: list[Predicate] = [lambda value: _equal(value, wanted)]
    if comparison == "named" and wanted is True:
        found.append(lambda _: True)  # `archived=true` may add the archived rows to the others
    if comparison == "named" and not is_key and _position(wanted) is not None:
        # `rating=3` may mean at least three, and `due=DATE` by that date.
        found += [lambda value: _within("from", value, wanted), lambda value: _within("until", value, wanted)]
    return found


def _equal(value: Json, wanted: Json) -> bool | None:
    if isinstance(value, list):
        verdicts = [_equal(item, wanted) for item in value]
        if True in verdicts:
            return True
        return None if None in verdicts else False
    if isinstance(value, dict):
        return None
    if value is None:
        return None if wanted is False else False
    if isinstance(value, float) or parse_datetime(value):  # stored with another precision, perhaps
        return None if _is_near(value, wanted) else False
    if isinstance(value, str) and isinstance(wanted, str) and value != wanted:
        # It may match any case, or a part.
        one, other = normalize_text(value), normalize_text(wanted)
        return None if other in one or one in other else False
    return str(value).lower() == str(wanted).lower()


def _negated(verdict: bool | None) -> bool | None:
    return None if verdict is None else not verdict


def _within(comparison: Comparison, value: Json, bound: Json) -> bool | None:
    is_beyond, at_bound = _BOUNDS[comparison]
    position, limit = _position(value), _position(bound)
    if position is None or limit is None or is_number(value) != is_number(bound):
        return None
    if value == bound and _is_exact(value):
        return at_bound
    if not (_is_exact(value) and _is_exact(bound)) and _is_near(value, bound):
        return None
    return is_beyond(position, limit)


def _is_exact(value: Json) -> bool:
    """Whether every server stores it as it is: a small whole number, or a date with no time."""
    if is_number(value):
        return bool(value == int(value) and abs(value) < 2**24)
    return len(value) == len("2000-01-01")


def _is_near(value: Json, other: Json) -> bool:
    """Within what rounding, or a time zone, can explain."""
    first, second = _position(value), _position(other)
    if first is None or second is None:
        return True
    return math.isclose(first, second, rel_tol=1e-6, abs_tol=0.01 if is_number(value) else _DAY)


def _position(value: Json) -> float | None:
    if is_number(value):
        return float(value) if abs(value) < 2**63 else None
    moment = parse_datetime(value)
    return moment.timestamp() if moment and 1900 < moment.year < 2200 else None
