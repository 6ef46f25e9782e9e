"""Reasons to refuse that lie in another row: a duplicate, an overlap, or a row in the wrong state."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import combinations, permutations

from apophis_cli.formula.syntax.printer import literal
from apophis_cli.heuristics.members import is_state
from apophis_cli.heuristics.value_names import RANGE_ENDS
from apophis_cli.learn.mining.conditions import Condition, seconds
from apophis_cli.learn.mining.table import Table
from apophis_cli.learn.mining.terms import ITEM, Term, row_tests
from apophis_cli.model.graph.nodes import OperationModel
from apophis_cli.values import Json

_MOST_MATCHES = 8
_MOST_STAGES = 5  # of which every set is tried


@dataclass(frozen=True, eq=False)
class _RowTest:
    formula: str
    words: str
    holds: Callable[[Json, int], bool]  # of a row, in a sample
    terms: tuple[Term, ...] = ()
    negation: str = ""


def _among(part: Term, values: tuple[Json, ...]) -> _RowTest:
    """A row is in one of several stages, as those that count as active are."""
    words = f"has a `{part.name}` that is {' or '.join(map(literal, values))}"
    formula = f"{part.text} in {literal(list(values))}"
    return _RowTest(formula, words, lambda row, _: part.read(row) in values, (part,))


def conflicts(
    table: Table, op: OperationModel, accepted: Sequence[int], refused: Sequence[int]
) -> Iterator[Condition]:
    """Conditions of the form `exists x in list :- ...`."""
    for rows in table.known_before("rows"):
        if rows.view.is_state:
            yield from _Search(table, op, rows).conditions(accepted, refused)


class _Search:
    def __init__(self, table: Table, op: OperationModel, rows: Term) -> None:
        self._table, self._op, self._rows = table, op, rows
        self._lists = [value or [] for value in table.column(rows)]
        self._sent = [term for term in table.terms if term.view.role == "request" and term.is_member]
        self._passing = cache(self._rows_passing)

    def conditions(self, accepted: Sequence[int], refused: Sequence[int]) -> Iterator[Condition]:
        for tests in self._conjunctions():
            met_by = frozenset(index for index in refused if self._is_met(tests, index))
            if met_by and not any(self._is_met(tests, index) for index in accepted):
                yield self._condition(tests, met_by)

    def _conjunctions(self) -> Iterator[tuple[_RowTest, ...]]:
        matches, states = list(self._matches())[:_MOST_MATCHES], list(self._states())
        overlaps, itself = list(self._overlaps()), tuple(self._not_itself())
        cores: list[tuple[_RowTest, ...]] = [(test,) for test in (*matches, *overlaps)]
        cores += [*combinations(matches, 2), *((match, overlap) for match in matches for overlap in overlaps)]
        if self._rows.view.role != "siblings":
            yield from ((state,) for state in states)
        for core in cores:
            yield (*core, *itself)
            yield from ((*core, state, *itself) for state in states)

    def _matches(self) -> Iterator[_RowTest]:
        """A member of the row has the value that the request gives for the same name."""
        for part in self._rows.parts:
            for sent in self._sent:
                if sent.name == part.name and "presence" not in (part.sort, sent.sort):
                    yield self._compare(part, sent, equal=True)

    def _not_itself(self) -> Iterator[_RowTest]:
        """An update does not conflict with the row that it changes."""
        op, kind = self._op, self._rows.view.rows_kind
        if op.subject is not kind or kind is None or op.verb == "create":
            return
        part = next(
            (part for name in kind.key_members for part in self._rows.parts if part.name == name), None
        )
        for sent in self._sent:
            if part and sent.view.title == "path" and sent.name == op.levels[-1].parameters[-1]:
                yield self._compare(part, sent, equal=False)

    def _compare(self, part: Term, sent: Term, *, equal: bool) -> _RowTest:
        column = self._table.column(sent)
        same, other = f"{part.text} == {sent.text}", f"{part.text} != {sent.text}"

        def holds(row: Json, index: int) -> bool:
            return column[index] is not None and (part.read(row) == column[index]) == equal

        if not equal:
            return _RowTest(other, "is another one", holds)
        if None in column:  # or two rows that both lack it would be duplicates
            return _RowTest(f"{sent.text} != null && {same}", f"has the same `{part.name}`", holds, (sent,))
        return _RowTest(same, f"has the same `{part.name}`", holds, (sent,), other)

    def _states(self) -> Iterator[_RowTest]:
        rows = [row for found in self._lists for row in found[-5:]]
        for part, value, negated in row_tests(self._rows.parts, rows):
            formula, negation = (
                part.equals(part.text, value, negated=sign) for sign in (negated, not negated)
            )

            def holds(
                row: Json, _: int, part: Term = part, value: Json = value, negated: bool = negated
            ) -> bool:
                return bool((part.read(row) == value) != negated)

            words = f"has a `{part.name}` that {part.is_words(value, negated=negated)}"
            yield _RowTest(formula, words, holds, (part,), negation)
        for part in self._rows.parts:
            if part.sort == "category" and is_state(part.name):
                values = sorted({part.read(row) for row in rows} - {None}, key=str)
                sizes = range(2, len(values)) if len(values) <= _MOST_STAGES else ()
                yield from (_among(part, some) for size in sizes for some in combinations(values, size))

    def _overlaps(self) -> Iterator[_RowTest]:
        parts = {part.name: part for part in self._rows.parts if part.sort in ("moment", "number")}
        sent = [term for term in self._sent if term.name in parts and term.sort == parts[term.name].sort]
        for start, end in permutations(sent, 2):
            if start.sort == end.sort and RANGE_ENDS.matches(end.name) and not RANGE_ENDS.matches(start.name):
                yield self._overlap(start, end, parts[start.name], parts[end.name], "<=")
                yield self._overlap(start, end, parts[start.name], parts[end.name], "<")

    def _overlap(self, start: Term, end: Term, row_start: Term, row_end: Term, operator: str) -> _RowTest:
        starts, ends = (list(map(seconds, self._table.column(term))) for term in (start, end))

        def holds(row: Json, index: int) -> bool:
            times = (seconds(row_start.read(row)), ends[index], starts[index], seconds(row_end.read(row)))
            if None in times:
                return False
            least = min(times[1] - times[0], times[3] - times[2])
            return bool(least > 0 or (least == 0 and operator == "<="))

        formula = f"{row_start.text} {operator} {end.text} && {start.text} {operator} {row_end.text}"
        words = f"overlaps{' or touches' if operator == '<=' else ''} `{start.name}` to `{end.name}`"
        # Unless touching is seen to be refused, the narrower claim is the cheaper.
        return _RowTest(formula, words, holds, (start, end) if operator == "<=" else (start,))

    def _rows_passing(self, test: _RowTest, index: int) -> frozenset[int]:
        return frozenset(at for at, row in enumerate(self._lists[index]) if test.holds(row, index))

    def _is_met(self, tests: tuple[_RowTest, ...], index: int) -> bool:
        passing = self._passing(tests[0], index)
        for test in tests[1:]:
            if passing:
                passing &= self._passing(test, index)
        return bool(passing)

    def _condition(self, tests: tuple[_RowTest, ...], met_by: frozenset[int]) -> Condition:
        body = " && ".join(test.formula for test in tests)
        negation = tests[0].negation if len(tests) == 1 and tests[0].negation else f"!({body})"
        return Condition(
            f"exists {ITEM} in {self._rows.text} :- {body}",
            f"for {ITEM} in {self._rows.text} :- {negation}",
            f"one of {self._rows.words} {' and '.join(test.words for test in tests)}",
            met_by,
            (self._rows, *(term for test in tests for term in test.terms)),
        )
