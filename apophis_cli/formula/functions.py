"""Every built-in function, with its name, types and evaluation. None of them raises, whatever the JSON."""

import math
import re
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from fractions import Fraction
from functools import partial, reduce
from itertools import pairwise

from apophis_cli.formula.evaluation.access import kind_of, type_name
from apophis_cli.formula.evaluation.comparison import TOO_DEEP, ordering
from apophis_cli.formula.evaluation.numbers import exact, plain
from apophis_cli.formula.evaluation.truth import Truth
from apophis_cli.formula.evaluation.world import Unknown, Vacuous
from apophis_cli.formula.operators import ARITHMETIC, ORDERED, Kinds
from apophis_cli.values import Json, is_number

_NUMERAL = re.compile(r"[-+]?(?:[0-9]{1,300}(?:\.[0-9]{0,300})?|\.[0-9]{1,300})(?:[eE][-+]?[0-9]{1,3})?")
_MAX_PLACES = 300
_NO_PAIR = Vacuous(True, "the list had fewer than two items")
_less = ordering("<", "json", "json")


@dataclass(frozen=True)
class BuiltIn:
    usage: str  # how a call is written, for messages
    evaluate: Callable[..., Json]
    parameters: tuple[Kinds, ...]
    result: Kinds | None  # None is that of the argument, or of its items if it is a list
    items: Kinds = ()  # of the list that it takes
    result_items: Kinds = ()  # of the list that it gives
    optional: int = 0  # how many of the last parameters may be left out
    repeats: bool = False  # the last parameter may stand any number of times

    @property
    def takes_list(self) -> bool:
        """Such a function also takes the items one by one, as in `min(a, b)`."""
        return self.parameters == (("array",),)


def _sum(items: Json) -> Json:
    if not isinstance(items, list) or _common_kind(items) not in ("number", "duration", "empty"):
        return None
    return plain(reduce(ARITHMETIC["+"].evaluate, map(exact, items))) if items else 0


def _extreme(items: Json, *, greatest: bool) -> Json:
    if not isinstance(items, list) or _common_kind(items) not in ORDERED:
        return None
    best = items[0]
    for candidate in items:
        is_better = _less(best, candidate) if greatest else _less(candidate, best)
        if is_better:
            best = candidate
    return best


def _common_kind(items: list[Json]) -> str:
    """The kind that all items have, else "empty" or "mixed"."""
    kinds = set(map(kind_of, items)) or {"empty"}
    return kinds.pop() if len(kinds) == 1 else "mixed"


def count_distinct(items: Json) -> Json:
    """`unique(items).length`: how many different items a list has."""
    try:
        return len(set(map(_identity, items))) if isinstance(items, list) else None
    except RecursionError:
        return TOO_DEEP


def _identity(value: Json) -> Hashable:
    """Equal for values that are equal as JSON."""
    if isinstance(value, dict):
        return frozenset((name, _identity(inner)) for name, inner in value.items())
    if isinstance(value, list):
        return ("list", *map(_identity, value))
    return (isinstance(value, bool), value)


def _unique(items: Json) -> Truth:
    if not isinstance(items, list):
        return Unknown("`unique` needs a list")
    if len(items) < 2:
        return _NO_PAIR
    count = count_distinct(items)
    return count if type(count) is Unknown else bool(count == len(items))


def _is_sorted(items: Json, *, descending: bool) -> Truth:
    if not isinstance(items, list):
        return Unknown(f"only a list has an order, and this is {type_name(items)}")
    if len(items) < 2:
        return _NO_PAIR
    if _common_kind(items) not in ORDERED:
        return Unknown("the list holds nulls, or items of different types, which have no order")
    pairs = pairwise(reversed(items) if descending else items)
    return not any(_less(second, first) for first, second in pairs)


def _on_text(change: Callable[[str], str]) -> Callable[[Json], Json]:
    return lambda text: change(text) if isinstance(text, str) else None


def _number(value: Json) -> Json:
    if isinstance(value, str) and _NUMERAL.fullmatch(value.strip()):
        return plain(Fraction(value.strip()))
    return value if is_number(value) else None


def _absolute(value: Json) -> Json:
    return abs(value) if kind_of(value) in ("number", "duration") else None


def _round(value: Json, places: Json = 0) -> Json:
    """Halves go away from zero, as with money."""
    if not is_number(value) or type_name(places) != "integer" or abs(places) > _MAX_PLACES:
        return None
    number = exact(value)
    if type(number) is Unknown:
        return number
    scale = Fraction(10) ** int(places)
    size = math.floor(abs(number) * scale + Fraction(1, 2)) / scale
    return plain(-size if number < 0 else size)


def _keys(value: Json) -> Json:
    return sorted(value) if isinstance(value, dict) else None


def _without(value: Json, *names: Json) -> Json:
    if not isinstance(value, dict):
        return None
    return {name: member for name, member in value.items() if name not in names}


_LIST = (("array",),)
_TEXT = (("string",),)
_AMOUNT = ("number", "duration")
_BOOLEAN = ("boolean",)

FUNCTIONS = {
    "sum": BuiltIn("sum(list)", _sum, _LIST, None, items=_AMOUNT),
    "min": BuiltIn("min(list)", partial(_extreme, greatest=False), _LIST, None, items=ORDERED),
    "max": BuiltIn("max(list)", partial(_extreme, greatest=True), _LIST, None, items=ORDERED),
    "unique": BuiltIn("unique(list)", _unique, _LIST, _BOOLEAN),
    "ascending": BuiltIn(
        "ascending(list)", partial(_is_sorted, descending=False), _LIST, _BOOLEAN, items=ORDERED
    ),
    "descending": BuiltIn(
        "descending(list)", partial(_is_sorted, descending=True), _LIST, _BOOLEAN, items=ORDERED
    ),
    "lower": BuiltIn("lower(text)", _on_text(str.lower), _TEXT, ("string",)),
    "upper": BuiltIn("upper(text)", _on_text(str.upper), _TEXT, ("string",)),
    "trim": BuiltIn("trim(text)", _on_text(str.strip), _TEXT, ("string",)),
    "number": BuiltIn("number(text)", _number, (("string", "number"),), ("number",)),
    "abs": BuiltIn("abs(number)", _absolute, (_AMOUNT,), None),
    "round": BuiltIn("round(number, places)", _round, (("number",), ("number",)), ("number",), optional=1),
    "keys": BuiltIn("keys(object)", _keys, (("object",),), ("array",), result_items=("string",)),
    "without": BuiltIn(
        'without(object, "name", …)', _without, (("object",), ("string",)), ("object",), repeats=True
    ),
}
