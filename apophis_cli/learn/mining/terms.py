"""The values inside a view that rules can be about: members, and the counts and sums of lists."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from math import prod
from typing import Literal, TypeAlias

from apophis_cli.formula.syntax.printer import literal
from apophis_cli.heuristics.keys import IDS
from apophis_cli.heuristics.members import is_state
from apophis_cli.heuristics.value_names import SETTINGS
from apophis_cli.learn.views import View, step
from apophis_cli.model.equivalence import parse_datetime
from apophis_cli.spec.schemas.schema import Schema, members_of
from apophis_cli.values import ABSENT, Json, Pointer, is_number, value_at

# A category has few values, a presence is whether a member is not null, and rows are a list of objects.
Sort: TypeAlias = Literal["number", "category", "presence", "moment", "key", "text", "rows"]

ITEM = "x"  # the variable of a quantifier inside a term or a condition
_DEEPEST = 3
_MOST_MEMBERS = 40
_MOST_CATEGORIES = 8
_MOST_ROWS_LOOKED_AT = 300
_MOST_OF_A_ROW = 3  # numbers, and categories
_EPOCH = 10**9  # a member that is always above this is a time


@dataclass(frozen=True, eq=False)
class Term:
    view: View
    sort: Sort
    name: str  # of the member, or of the list
    read: Callable[[Json], Json]  # from the view's value
    suffix: str  # the term is `prefix`, the view's text, `suffix`
    phrase: str  # in words, with {} for the view's owner
    prefix: str = ""
    cost: int = 1  # of two rules that say the same, that with the cheaper terms is kept
    is_member: bool = True  # and not worked out from a list
    parts: tuple[Term, ...] = ()  # for rows: the members of one row
    declared: tuple[Json, ...] = ()  # for a category: the values that its schema lists

    @property
    def text(self) -> str:
        return f"{self.prefix}{self.view.text}{self.suffix}"

    @property
    def after(self) -> str:
        return f"{self.prefix}{self.view.after}{self.suffix}"

    @property
    def earlier(self) -> str:
        """How a postcondition names the value that it had before the call."""
        return f"previous({self.text})" if self.view.is_state else self.text

    @property
    def words(self) -> str:
        return self.phrase.replace("{}", self.view.owner)

    def has_only(self, values: Iterable[Json]) -> bool:
        """Whether it is known to have no value but these."""
        values = set(values)
        return values >= {True, False} or (bool(self.declared) and values >= set(self.declared))

    def equals(self, text: str, value: Json, *, negated: bool = False) -> str:
        """The formula that this term, spelt as `text`, has a value."""
        if self.sort == "presence":
            return f"{text} {'!=' if value != negated else '=='} null"
        if isinstance(value, bool):
            return f"{text} == {literal(value != negated)}"
        return f"{text} {'!=' if negated else '=='} {literal(value)}"

    def is_words(self, value: Json, *, negated: bool = False) -> str:
        if self.sort == "presence":
            return "is set" if value != negated else "is not set"
        if isinstance(value, bool):
            return f"is {literal(value != negated)}"
        return f"is {'not ' if negated else ''}{literal(value)}"


def terms_of(view: View, values: Sequence[Json], keys: frozenset[str] = frozenset()) -> list[Term]:
    """The terms of a view, given values that it had. `keys` are names of members that are references."""
    if view.role in ("list", "siblings"):
        return list(_list_terms(view, (), view.schema, values, keys))
    return list(_member_terms(view, (), view.schema, values, keys))


def _member_terms(
    view: View, way: Pointer, schema: Schema | None, values: Sequence[Json], keys: frozenset[str]
) -> Iterator[Term]:
    objects = [value for value in values if isinstance(value, dict)]
    declared = members_of(schema)
    for name in list(dict.fromkeys(name for value in objects for name in value))[:_MOST_MEMBERS]:
        is_unwanted = not way and view.names is not None and name not in view.names
        if is_unwanted or (declared and name not in declared):
            continue
        member, pointer = declared.get(name), (*way, name)
        held = [value[name] for value in objects if value.get(name) is not None]
        if held and len(held) < len(objects):
            yield _member(view, pointer, "presence")
        if held and all(isinstance(value, dict) for value in held):
            if len(pointer) < _DEEPEST and (member is None or member.members):
                yield from _member_terms(view, pointer, member, held, keys)
        elif held and all(isinstance(value, list) for value in held):
            yield from _list_terms(view, pointer, member.non_null.items if member else None, held, keys)
        elif sort := _sort_of(view, name, member, held, keys):
            yield replace(_member(view, pointer, sort), declared=_declared(member))


def _member(view: View, pointer: Pointer, sort: Sort) -> Term:
    def read(value: Json) -> Json:
        found = value_at(value, pointer)
        found = None if found is ABSENT else found
        return found is not None if sort == "presence" and value is not None else found

    title = f"{view.title} " if view.title and view.is_state else ""
    phrase = f"{{}} {title}`{pointer[-1]}`"
    cost = 2 if sort == "presence" else 1
    return Term(view, sort, str(pointer[-1]), read, "".join(map(step, pointer)), phrase, cost=cost)


def _declared(schema: Schema | None) -> tuple[Json, ...]:
    if schema is None:
        return ()
    listed = schema.non_null.keywords.get("enum", (False, True) if "boolean" in schema.types else ())
    return tuple(value for value in listed if isinstance(value, str | int))


def _sort_of(
    view: View, name: str, schema: Schema | None, values: list[Json], keys: frozenset[str]
) -> Sort | None:
    if not values:
        return None
    if all(isinstance(value, bool) for value in values):
        return "category"
    if view.title == "path" or name in keys or IDS.ends(name):
        return "key"
    if all(map(is_number, values)):
        return None if min(values) > _EPOCH else "number"
    if not all(isinstance(value, str) for value in values):
        return None
    is_enum = view.title == "header" or (schema is not None and "enum" in schema.non_null.keywords)
    if (is_enum or is_state(name) or SETTINGS.ends(name)) and len(set(values)) <= _MOST_CATEGORIES:
        return "category"
    return "moment" if all(map(parse_datetime, values[:20])) else "text"


def _list_terms(
    view: View, pointer: Pointer, schema: Schema | None, values: Sequence[Json], keys: frozenset[str]
) -> Iterator[Term]:
    name, way = str(pointer[-1]) if pointer else view.title, "".join(map(step, pointer))
    owned = f"{{}} `{name}`" if pointer else f"{{}} {name}"

    def derived(prefix: str, suffix: str, phrase: str, cost: int, of: Callable[[list[Json]], Json]) -> Term:
        def read(value: Json) -> Json:
            rows = value_at(value, pointer)
            return of(rows) if isinstance(rows, list) else None

        return Term(view, "number", name, read, way + suffix, phrase, prefix, cost, is_member=False)

    yield derived("", ".length", f"the number of {owned}", 1, len)
    lists = [value for value in values if isinstance(value, list)]
    rows = [row for value in lists for row in value[-5:] if isinstance(row, dict)]
    rows = rows[:: 1 + len(rows) // _MOST_ROWS_LOOKED_AT]
    parts = [
        part for part in _member_terms(View("request", ITEM, ""), (), schema, rows, keys) if part.is_member
    ]
    if parts:
        listed = derived("", "", owned, 1, list)
        yield Term(view, "rows", name, listed.read, way, owned, is_member=False, parts=tuple(parts))
    if view.role == "request" and not rows:
        # A server may count a key that is sent twice only once.
        phrase = f"the uniqueness of {owned}"
        yield replace(derived("unique(", ")", phrase, 2, _are_distinct), sort="category")
    if view.role == "request":
        for part in (part for part in parts if part.sort in ("key", "text")):
            phrase = f"the uniqueness of `{part.name}` in {owned}"
            yield replace(derived("unique(", f"[*]{part.suffix})", phrase, 2, _unique(part)), sort="category")
    if view.role != "siblings":
        yield from (derived(*aggregate) for aggregate in _aggregates(owned, parts, rows))


_Aggregate: TypeAlias = tuple[str, str, str, int, Callable[[list[Json]], Json]]


def _aggregates(owned: str, parts: list[Term], rows: list[Json]) -> Iterator[_Aggregate]:
    """Sums and counts over the rows, each as its prefix, suffix, phrase, cost and function."""
    numbers = [part for part in parts if part.sort == "number"][:_MOST_OF_A_ROW]
    for number in numbers:
        yield "sum(", f"[*]{number.suffix})", f"the sum of `{number.name}` over {owned}", 2, _sum([number])
    for one, other in combinations(numbers, 2):
        phrase = f"the sum of `{one.name}` times `{other.name}` over {owned}"
        yield f"sum([{one.text} * {other.text} for {ITEM} in ", "])", phrase, 3, _sum([one, other])
    for part, value, negated in row_tests(parts, rows):
        test, chosen = part.equals(part.text, value, negated=negated), _filter(part, value, negated)
        those = f"{owned} whose `{part.name}` {part.is_words(value, negated=negated)}"
        yield f"[{ITEM} for {ITEM} in ", f" if {test}].length", f"the number of {those}", 3, _count(chosen)
        for number in numbers[:2]:
            phrase = f"the sum of `{number.name}` over {those}"
            yield f"sum([{number.text} for {ITEM} in ", f" if {test}])", phrase, 4, _sum([number], chosen)


def row_tests(parts: Sequence[Term], rows: Sequence[Json]) -> Iterator[tuple[Term, Json, bool]]:
    """The ways to pick rows by a category: a member, a value, and whether it must differ from that."""
    categories = [part for part in parts if part.sort in ("category", "presence")]
    categories.sort(key=lambda part: (not is_state(part.name), part.sort == "presence"))
    for part in categories[:_MOST_OF_A_ROW]:
        values = sorted({value for value in map(part.read, rows) if value is not None}, key=str)
        if len(values) > 1:
            yield from ((part, value, False) for value in values)
        if len(values) > 2 and set(values) >= set(part.declared):
            yield from ((part, value, True) for value in values)


def _filter(part: Term, value: Json, negated: bool) -> Callable[[Json], bool]:
    return lambda row: (part.read(row) == value) != negated


def _unique(part: Term) -> Callable[[list[Json]], bool]:
    return lambda rows: _are_distinct([part.read(row) for row in rows])


def _are_distinct(items: list[Json]) -> bool:
    return len(set(map(repr, items))) == len(items)


def _count(chosen: Callable[[Json], bool]) -> Callable[[list[Json]], int]:
    return lambda rows: sum(map(chosen, rows))


def _sum(factors: list[Term], chosen: Callable[[Json], bool] = bool) -> Callable[[list[Json]], Json]:
    def total(rows: list[Json]) -> Json:
        products = [[factor.read(row) for factor in factors] for row in filter(chosen, rows)]
        if not all(is_number(value) for product in products for value in product):
            return None
        return sum(map(prod, products))

    return total
