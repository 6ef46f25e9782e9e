"""The forms that a reason to refuse can take. Each is proposed only if no accepted call met it."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from itertools import combinations, permutations, product
from typing import TypeAlias

from apophis_cli.formula.syntax.printer import literal
from apophis_cli.learn.mining.table import Table, variety
from apophis_cli.learn.mining.terms import Term
from apophis_cli.model.equivalence import parse_datetime
from apophis_cli.naming import words as name_words
from apophis_cli.values import Json

Measure: TypeAlias = Callable[[int], Json]  # a number for a sample, or None

_MOST_NUMBERS, _MOST_IN_SUMS = 40, 16
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
# The extra cost of a limit other than 0. Where a member had that value in every refusal, as a capacity may,
# the member is the likelier limit.
_CONSTANT_LIMIT = 1.5
# A fixed limit on what is sent would mostly stand in the schema, so a bound by the state is likelier still.
_CONSTANT_LIMIT_OF_A_REQUEST = 3.5
_AKIN = -0.2  # the saving for two members with a word in common, as `refills_used` and `refills_allowed`
_MIXED_UNITS = 4  # the extra cost of adding an amount to a count
_CENT = 0.0101  # two fractions this near are neighbours
_OPPOSITE = {">": "<=", ">=": "<", "<": ">=", "<=": ">"}
_IN_WORDS = {">": "is more than", ">=": "has reached", "<": "is less than", "<=": "is at most"}


@dataclass(frozen=True)
class Condition:
    formula: str
    negation: str
    words: str
    met_by: frozenset[int]  # the refused samples that meet it
    terms: tuple[Term, ...]
    extra_cost: float = 0
    is_exact: bool = True
    edge: frozenset[int] = frozenset()  # of a constant limit: the refused samples that pin it down
    guard: Term | None = None  # where the rest applies only to one value of this

    @property
    def cost(self) -> float:
        return self.extra_cost + sum(term.cost for term in self.terms)


class Conditions:
    """Finds the conditions that tell some of the `refused` samples from all of the `accepted` ones."""

    def __init__(self, table: Table, accepted: Sequence[int], refused: Sequence[int]) -> None:
        self._table, self._accepted, self._refused = table, accepted, refused
        everything = [*accepted, *refused]
        numbers = [
            term for term in table.known_before("number") if variety(table.column(term), everything) > 1
        ]
        distinct = {tuple(table.column(term)): term for term in reversed(numbers)}
        self._numbers = [term for term in numbers if term.is_member or term in distinct.values()][
            :_MOST_NUMBERS
        ]

    def __iter__(self) -> Iterator[Condition]:
        yield from self._categories()
        yield from self.bounds()
        yield from self._equalities()
        yield from self._moments()

    def bounds(self) -> Iterator[Condition]:
        yield from self._limits()
        yield from self._comparisons()
        yield from self._sums()

    def _categories(self) -> Iterator[Condition]:
        """A state that the call is not allowed in, or all but the one that it is allowed in."""
        for term in self._table.known_before("category", "presence"):
            column = self._table.column(term)
            allowed = {column[index] for index in self._accepted}
            barred = sorted({column[index] for index in self._refused} - allowed - {None}, key=str)
            if not barred or allowed == {None}:
                continue
            met_by = frozenset(index for index in self._refused if column[index] in barred)
            if term.sort == "presence" and not term.view.is_state and not self._is_needed(term, met_by):
                continue
            # A value that was never seen may be allowed, so "all but one" takes having seen them all.
            if len(allowed) == 1 and term.has_only([*allowed, *barred]):
                if not term.view.is_state:  # there, None is known to be null
                    met_by |= {index for index in self._refused if column[index] is None}
                yield has_value(term, allowed.pop(), met_by, negated=True)
            elif len(barred) == 1:
                yield has_value(term, barred[0], met_by)
            else:
                listed = f"{term.text} in {literal(barred)}"
                words = f"{term.words} is {' or '.join(map(literal, barred))}"
                yield Condition(listed, f"!({listed})", words, met_by, (term,), 0.5)

    def _is_needed(self, term: Term, met_by: frozenset[int]) -> bool:
        """Whether calls were refused for want of this input, and not of any one among several.

        That a call with an input was refused may only mean that no acceptable value was found.
        """
        sent = [other for other in self._table.known_before("presence") if not other.view.is_state]
        lacking = [other for other in sent if not any(self._table.column(other)[index] for index in met_by)]
        return [other for other in lacking if not other.text.startswith(f"{term.text}.")] == [term]

    def _limits(self) -> Iterator[Condition]:
        """A number above or below a constant."""
        for term, sign in product(self._numbers, (1, -1)):
            column = self._table.column(term)
            gap = self._gap(lambda index: None if column[index] is None else sign * column[index])  # noqa: B023
            if gap is None:
                continue
            is_exact = gap.is_exact
            limit = gap.accepted if is_exact else _roundest(gap.accepted, gap.refused)
            operator = ">" if sign > 0 else "<"
            if is_exact and term.view.is_state and sign > 0 and limit > 0:
                operator, limit = ">=", gap.refused  # "has been renewed twice"
            elif is_exact and sign < 0 and gap.refused == 0:
                operator, limit = "<=", 0
            text = literal(_plain(sign * limit))
            constant = _CONSTANT_LIMIT if term.view.is_state else _CONSTANT_LIMIT_OF_A_REQUEST
            cost = 0.25 if limit == 0 else constant
            bound = _compared(
                term.text, operator, text, term.words, text, gap.met_by, (term,), cost, is_exact
            )
            if text == "0" and operator == ">" and min(value for value in column if value is not None) == 0:
                bound = replace(bound, negation=f"{term.text} == 0")
            elif text == "0" and operator == "<=" and term.suffix.endswith(".length"):
                bound = replace(bound, formula=f"{term.text} == 0", words=f"{term.words} is 0")
            yield replace(bound, edge=gap.edge)

    def _comparisons(self) -> Iterator[Condition]:
        for left, right in permutations(self._numbers, 2):
            if "siblings" in (left.view.role, right.view.role):
                continue  # the length of a whole list says more about the run than about the server
            if left.is_member or right.is_member or left.view.role == "request":
                are_akin = not set(name_words(left.name)).isdisjoint(name_words(right.name))
                yield from self._exceeding((left,), (right,), _AKIN if are_akin else 0)

    def _sums(self) -> Iterator[Condition]:
        """What is asked for, with what is used already, against a limit; or against two limits together."""
        asked = [term for term in self._numbers if term.view.role == "request"][:3]
        held = [term for term in self._numbers if term.view.is_state]
        members = [term for term in held if term.is_member][:_MOST_IN_SUMS]
        for amount, limit in product([*asked, *members], members):
            # What is asked for may be a member of another resource, as the weight of a parcel is.
            is_held = amount.view.is_state
            for used in held:
                is_related = used.view.owner == limit.view.owner != amount.view.owner
                if used is not limit and (is_related or not is_held):
                    # While every amount was 1, the count of the rows and their sum cannot be told apart.
                    is_same_unit = used.is_member or f"`{amount.name}`" in used.phrase
                    yield from self._exceeding((used, amount), (limit,), 0 if is_same_unit else _MIXED_UNITS)
        for amount, old in product(asked, members):
            if amount.name == old.name:
                yield from self._replacements(amount, old, members)
        for amount, limits in product(asked, combinations(members, 2)):
            yield from self._exceeding((amount,), limits)
        for amount, stock in product(asked, members):
            yield from self._overdrawn(stock, amount)

    def _replacements(self, amount: Term, old: Term, members: list[Term]) -> Iterator[Condition]:
        """An update whose new amount takes the place of the old one, in what is left or in a total."""
        for left in members:
            if left is not old:
                yield from self._exceeding((old,), (left, amount))
        for used, limit in permutations(members, 2):
            if old not in (used, limit) and used.view.owner == limit.view.owner:
                yield from self._exceeding((used, amount), (limit, old))

    def _overdrawn(self, stock: Term, change: Term) -> Iterator[Condition]:
        """A change with a sign that would take what is held below zero."""
        held, added = self._table.column(stock), self._table.column(change)
        gap = self._gap(lambda i: None if None in (held[i], added[i]) else -held[i] - added[i], most=0)
        if gap and gap.refused > 0 and any(value is not None and value < 0 for value in added):
            text, words = f"{stock.text} + {change.text}", f"{stock.words} plus {change.words}"
            is_exact = gap.accepted == 0 and gap.refused <= 1
            yield _compared(text, "<", "0", words, "0", gap.met_by, (stock, change), 0, is_exact)

    def _exceeding(
        self, left: tuple[Term, ...], right: tuple[Term, ...], extra_cost: float = 0
    ) -> Iterator[Condition]:
        columns = [self._table.column(term) for term in (*left, *right)]

        def excess(index: int) -> Json:
            values = [column[index] for column in columns]
            return None if None in values else round(sum(values[: len(left)]) - sum(values[len(left) :]), 6)

        gap = self._gap(excess, most=0)
        if gap is None:
            return
        operator = ">=" if gap.refused == 0 else ">"
        met_by = gap.met_by if operator == ">=" else frozenset(i for i in gap.met_by if excess(i) > 0)
        is_exact = gap.refused - gap.accepted <= 1 and 0 in (gap.accepted, gap.refused)
        if met_by:
            sides = [" + ".join(term.text for term in side) for side in (left, right)]
            words = [" plus ".join(term.words for term in side) for side in (left, right)]
            yield _compared(
                sides[0],
                operator,
                sides[1],
                words[0],
                words[1],
                met_by,
                (*left, *right),
                extra_cost,
                is_exact,
            )

    def _gap(self, measure: Measure, most: float = math.inf) -> _Gap | None:
        """None unless some refused sample measures more than every accepted one, and those at most `most`."""
        greatest = -math.inf
        for index in self._accepted:
            if (value := measure(index)) is not None:
                greatest = max(greatest, value)
                if greatest > most:
                    return None
        values = {index: measure(index) for index in self._refused}
        beyond = {index: value for index, value in values.items() if value is not None and value > greatest}
        if most < math.inf:  # a refusal below the bound had another reason
            beyond = {index: value for index, value in beyond.items() if value >= most}
        if not beyond or greatest == -math.inf:
            return None
        least = min(beyond.values())
        edge = frozenset(index for index, value in beyond.items() if value == least)
        return _Gap(greatest, least, frozenset(beyond), edge)

    def _equalities(self) -> Iterator[Condition]:
        """Two keys that must differ, or two values of one name that must agree, as currencies must."""
        for left, right in combinations(self._table.known_before("key", "category", "text", "number"), 2):
            is_same_name = left.name == right.name and left.is_member and left.view != right.view
            are_sent_keys = {left.sort, right.sort} == {
                "key"
            } and left.view.role == right.view.role == "request"
            if not (is_same_name or are_sent_keys) or (are_sent_keys and not self._may_meet(left, right)):
                continue
            pairs = list(zip(self._table.column(left), self._table.column(right), strict=True))
            outcomes = {pairs[i][0] == pairs[i][1] for i in self._accepted if None not in pairs[i]}
            if len(outcomes) != 1:
                continue
            must_agree = outcomes.pop()
            known = (index for index in self._refused if None not in pairs[index])
            if met_by := frozenset(i for i in known if (pairs[i][0] == pairs[i][1]) != must_agree):
                same, other = f"{left.text} == {right.text}", f"{left.text} != {right.text}"
                words = f"{left.words} is {'not ' if must_agree else ''}{right.words}"
                forms = (other, same) if must_agree else (same, other)
                for term in (left, right):
                    if must_agree and not term.view.is_state and None in self._table.column(term):
                        given = f"{term.text} != null"
                        forms = (f"{given} && {forms[0]}", f"({given} => {forms[1]})")
                yield Condition(*forms, words, met_by, (left, right), 0.5)

    def _may_meet(self, left: Term, right: Term) -> bool:
        """Whether two keys are ever equal other than by the chance of two counters."""
        pairs = zip(self._table.column(left), self._table.column(right), strict=True)
        return len({one for one, other in pairs if one is not None and one == other}) > 2

    def _moments(self) -> Iterator[Condition]:
        """An end before its start, in the request or against a stored date."""
        for left, right in permutations(self._table.known_before("moment"), 2):
            if left.view.is_state and right.view.is_state:
                continue
            first, second = (list(map(seconds, self._table.column(term))) for term in (left, right))
            lead = [None if None in pair else pair[0] - pair[1] for pair in zip(first, second, strict=True)]
            gap = self._gap(lead.__getitem__, most=0)
            if gap:
                operator = ">=" if gap.refused == 0 else ">"
                words = f"{left.words} is {'not before' if operator == '>=' else 'after'} {right.words}"
                texts = (f"{left.text} {sign} {right.text}" for sign in (operator, _OPPOSITE[operator]))
                yield Condition(next(texts), next(texts), words, gap.met_by, (left, right))


@dataclass(frozen=True)
class _Gap:
    accepted: float  # the greatest measure that was accepted
    refused: float  # the least above it, which was refused
    met_by: frozenset[int]
    edge: frozenset[int]  # the samples that measure `refused`

    @property
    def is_exact(self) -> bool:
        """Whether a constant limit is pinned down: by neighbours, or a whole number and one just above."""
        return self.refused - self.accepted <= (1 if self.accepted % 1 == 0 else _CENT)


def has_value(term: Term, value: Json, met_by: frozenset[int], *, negated: bool = False) -> Condition:
    formula, negation = (term.equals(term.text, value, negated=sign) for sign in (negated, not negated))
    return Condition(
        formula, negation, f"{term.words} {term.is_words(value, negated=negated)}", met_by, (term,)
    )


def seconds(value: Json) -> Json:
    """A date or a time as a number, a number as it is, and else None."""
    if isinstance(value, int | float):
        return value
    moment = parse_datetime(value)
    return None if moment is None else (moment.replace(tzinfo=moment.tzinfo or UTC) - _EPOCH).total_seconds()


def _compared(
    left: str,
    operator: str,
    right: str,
    left_words: str,
    right_words: str,
    met_by: frozenset[int],
    terms: tuple[Term, ...],
    extra_cost: float,
    is_exact: bool,
) -> Condition:
    formula, negation = (f"{left} {sign} {right}" for sign in (operator, _OPPOSITE[operator]))
    words = f"{left_words} {_IN_WORDS[operator]} {right_words}"
    return Condition(formula, negation, words, met_by, terms, extra_cost + (0 if is_exact else 1), is_exact)


def _roundest(low: float, high: float) -> float:
    """The number with the fewest digits from `low` up to `high`, since people choose such limits."""
    for power in range(18, -3, -1):
        for unit in (10**power * 5, 10**power):
            if (candidate := math.ceil(low / unit) * unit) < high:
                return float(candidate)
    return low


def _plain(number: float) -> float:
    return int(number) if number % 1 == 0 else round(number, 6)
