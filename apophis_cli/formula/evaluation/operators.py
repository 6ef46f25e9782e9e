"""Members, exact arithmetic and the functions on lists. None of them raises, whatever the JSON."""

import json
import math
import operator
from collections.abc import Callable, Hashable
from decimal import Decimal
from fractions import Fraction
from urllib.parse import quote

from apophis_cli.formula.evaluation.comparison import TOO_DEEP, ordering
from apophis_cli.formula.evaluation.world import Unknown
from apophis_cli.values import Json, is_number

_OUT_OF_RANGE = Unknown("a number is out of range")
_TYPE_NAMES = ((bool, "boolean"), (int, "integer"), (str, "string"), (list, "array"), (dict, "object"))
_less = ordering("<", "json", "json")


def member(owner: Json, name: str) -> Json:
    if isinstance(owner, dict):
        return owner.get(name)
    if name == "length" and isinstance(owner, list | str):
        return len(owner)
    return owner if type(owner) is Unknown else None


def item(owner: Json, index: Json) -> Json:
    """`owner[index]`; a negative index counts from the end."""
    if type(owner) is Unknown or type(index) is Unknown:
        return owner if type(owner) is Unknown else index
    if isinstance(index, str):
        return member(owner, index)
    if type_name(index) != "integer":
        return None
    if isinstance(owner, list):
        return owner[int(index)] if -len(owner) <= index < len(owner) else None
    return owner.get(as_text(index)) if isinstance(owner, dict) else None


def type_name(value: Json) -> str:
    if isinstance(value, float):
        return "integer" if value.is_integer() else "number"
    return next((name for kind, name in _TYPE_NAMES if isinstance(value, kind)), "null")


def exact(value: Json) -> Json:
    """A float as the decimal that was written, so that 0.1 + 0.2 is 0.3. Anything else as it is."""
    if isinstance(value, float):
        return Fraction(Decimal(repr(value))) if math.isfinite(value) else _OUT_OF_RANGE
    return value


def plain(value: Json) -> Json:
    """The way back from `exact`."""
    if type(value) is not Fraction:
        return value
    try:
        if value.denominator == 1 and abs(value.numerator) <= 2**53:
            return value.numerator
        rounded = float(value)
    except OverflowError:
        return value.numerator if value.denominator == 1 else _OUT_OF_RANGE
    # 1e23 is not 10**23 to Python, so a large whole number that some float spells becomes that float.
    return rounded if value.denominator != 1 or exact(rounded) == value else value.numerator


def _remainder(left: Json, right: Json) -> Json:
    size = abs(left) % abs(right)
    return -size if left < 0 else size


_ARITHMETIC: dict[str, Callable[[Json, Json], Json]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": Fraction,
    "%": _remainder,
}


def calculate(sign: str, left: Json, right: Json) -> Json:
    """Takes and gives `exact` values."""
    if type(left) in (int, Fraction) and type(right) in (int, Fraction):
        if right == 0 and sign in "/%":
            return Unknown("division by zero")
        return _ARITHMETIC[sign](left, right)
    if type(left) is Unknown or type(right) is Unknown:
        return left if type(left) is Unknown else right
    return _join(plain(left), plain(right)) if sign == "+" else None


def _join(left: Json, right: Json) -> Json:
    if isinstance(left, list) and isinstance(right, list):
        return left + right
    if all(isinstance(side, str) or is_number(side) for side in (left, right)):
        return as_text(left) + as_text(right)
    return None


def total(items: Json) -> Json:
    if not isinstance(items, list) or not all(map(is_number, items)):
        return None
    numbers = [exact(number) for number in items]
    return _OUT_OF_RANGE if any(number is _OUT_OF_RANGE for number in numbers) else plain(sum(numbers))


def extreme(items: Json, *, greatest: bool) -> Json:
    if not isinstance(items, list) or not items:
        return None
    if not all(map(is_number, items)) and not all(isinstance(each, str) for each in items):
        return None
    best = items[0]
    for candidate in items:
        if _less(best, candidate) if greatest else _less(candidate, best):
            best = candidate
    return best


def distinct(items: Json) -> Json:
    """How many different items a list has."""
    try:
        return len(set(map(_key, items))) if isinstance(items, list) else None
    except RecursionError:
        return TOO_DEEP


def unique(items: Json) -> Json:
    count = distinct(items)
    if count is None:
        return Unknown("`unique` needs a list")
    return count if type(count) is Unknown else count == len(items)


def _key(value: Json) -> Hashable:
    if isinstance(value, dict):
        return frozenset((name, _key(inner)) for name, inner in value.items())
    if isinstance(value, list):
        return ("list", *map(_key, value))
    return (isinstance(value, bool), value)


FUNCTIONS: dict[str, Callable[[Json], Json]] = {
    "typeof": type_name,
    "sum": total,
    "min": lambda items: extreme(items, greatest=False),
    "max": lambda items: extreme(items, greatest=True),
    "unique": unique,
    "()": lambda value: value,
}


def as_text(value: Json) -> str:
    if isinstance(value, str):
        return value
    if is_number(value):
        whole = type_name(value) == "integer"
        return format(Decimal(int(exact(value))) if whole else Decimal(repr(value)), "f")
    return json.dumps(value, separators=(",", ":"), ensure_ascii=False, default=str)


def url_text(value: Json, *, in_query: bool) -> str | Unknown | None:
    """A value as it stands in a URL; None where it can name nothing."""
    if value is None or type(value) is Unknown:
        return value
    try:
        texts = [as_text(each) for each in (value if isinstance(value, list) else (value,))]
    except (RecursionError, ValueError):
        return Unknown("a value is too large for a URL")
    text = ",".join(quote(each, safe="", errors="surrogatepass") for each in texts)
    if in_query:
        return text
    # An empty or dotted segment would address the collection or its parent.
    return text.replace(".", "%2E") if text in (".", "..") else text or None
