"""Judges the invariants of the whole API after each write of a plan."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Collection, Sequence
from functools import partial

from apophis_cli.check.problem import Problem
from apophis_cli.check.verdict import Verdict, invariant_verdict
from apophis_cli.check.world import CallWorld
from apophis_cli.engine.execute.plan_client import PlanClient
from apophis_cli.formula.analysis import call_shape
from apophis_cli.formula.evaluation.evaluate import evaluate
from apophis_cli.formula.syntax.tree import Binary, Call, Quantifier, walk
from apophis_cli.model.state import Resource
from apophis_cli.spec.api import Clause
from apophis_cli.values import Json, is_number, leaves

_SECOND_LOOKS = 2
_BUCKET_MEMBERS = 3  # of a row, by which equal rows are looked up


def steady_verdict(
    client: PlanClient, clauses: Sequence[Clause], skip: Callable[[Quantifier, Json], bool] | None = None
) -> Verdict:
    """The verdict on invariants, without what another client's write between two reads explains.

    An invariant is broken only if it comes out false again, for the same row and with the same values.
    """
    first = invariant_verdict(clauses, client.reads(), skip)
    problems = first.problems
    for _ in range(_SECOND_LOOKS):
        if not problems:
            break
        suspects = [problem.clause for problem in problems if problem.clause]
        again = invariant_verdict(suspects, client.reads().afresh(), skip).problems
        problems = tuple(one for one in problems if any(_is_repeat(one, other, client) for other in again))
    passing = {problem.clause for problem in first.problems} - {problem.clause for problem in problems}
    return Verdict(problems, tuple(pair for pair in first.judged if pair[0] not in passing))


def _is_repeat(first: Problem, second: Problem, client: PlanClient) -> bool:
    """With no other writer, the same row is enough: its values may move by themselves, as counters do."""
    if first.clause is not second.clause:
        return False
    return first.trace == second.trace or (not client.run.is_concurrent and _same_row(first, second))


def _same_row(first: Problem, second: Problem) -> bool:
    return [_bucket(value) for _, value in first.trace.where] == [
        _bucket(value) for _, value in second.trace.where
    ]


class Invariants:
    """The invariants through one plan.

    It skips the rows that were there when the plan began, are unchanged, and that the plan does not use.
    Told what a write can reach, it also skips the clauses and the unchanged rows that lie beyond that.
    """

    def __init__(self, client: PlanClient) -> None:
        self._client = client
        self._holding = list(client.run.api.invariants) if "invariant" in client.run.options.checks else []
        self._rows: dict[int, Json] = {}  # by identity
        self._buckets: dict[object, list[Json]] | None = None
        self._gaps: dict[Clause, Json] = {}
        self._judged: dict[object, list[Json]] = defaultdict(list)  # the plan's own rows, by bucket
        self._begun = False

    def begin(self) -> None:
        """Call it before the first write. An invariant that is false already is not this plan's doing."""
        if not self._begun:
            self._begun = True
            self._drop_broken(invariant_verdict(self._holding, self._client.reads(), self._remember))

    def include(self, resource: Resource) -> None:
        """Stops skipping the rows of an earlier resource that the plan goes on to use."""
        self.begin()
        self._rows = {
            identity: row
            for identity, row in self._rows.items()
            if all(value != resource.key for _, value in leaves(row))
        }
        self._buckets = None
        self._drop_broken(invariant_verdict(self._holding, self._client.reads(), self._is_untouched))

    def judge(self, reach: Collection[Resource] = ()) -> Verdict:
        """After a write. `reach` is all that it may have changed; with none given, that may be anything."""
        moved = [clause for clause, gap in self._gaps.items() if self._gap(clause) not in (gap, None)]
        clauses = [clause for clause in self._holding if self._may_read(clause, reach)]
        seen: list[Json] = []
        skip = partial(self._can_skip, {str(resource.key) for resource in reach}, seen)
        verdict = steady_verdict(self._client, [*clauses, *moved], skip)
        for row in seen:
            self._judged[_bucket(row)].append(row)
        self._drop_broken(verdict)
        return verdict

    def _may_read(self, clause: Clause, reach: Collection[Resource]) -> bool:
        """Whether one of the clause's reads may show one of the resources."""
        run, kinds = self._client.run, {resource.kind for resource in reach}
        if not kinds:
            return True
        for call in (node for node in walk(clause.tree) if isinstance(node, Call)):
            match = run.router.match(call.method, call_shape(call).replace("{}", "0"))
            op = run.graph.model_of(match[0]) if match else None
            if op is None or op.verb not in ("read", "list") or (op.lists or op.subject) in kinds:
                return True
        return False

    def _can_skip(self, keys: set[str], seen: list[Json], quantifier: Quantifier, row: Json) -> bool:
        if self._is_untouched(quantifier, row):
            return True
        if row not in self._judged.get(_bucket(row), ()):
            seen.append(row)
            return False
        return bool(keys) and keys.isdisjoint(str(value) for _, value in leaves(row))

    def _drop_broken(self, verdict: Verdict) -> None:
        """Stops judging what is broken. For an equation, it keeps the gap, to notice a step that moves it."""
        for clause in filter(None, (problem.clause for problem in verdict.problems)):
            self._holding = [other for other in self._holding if other is not clause]
            if (gap := self._gap(clause)) is not None:
                self._gaps[clause] = gap

    def _gap(self, clause: Clause) -> Json:
        """By how much the sides of an `==` between numbers differ. None for any other clause."""
        tree = clause.tree
        if not (isinstance(tree, Binary) and tree.operator == "=="):
            return None
        world = CallWorld(self._client.reads())
        sides: list[Json] = [evaluate(side, world) for side in (tree.left, tree.right)]
        return round(sides[0] - sides[1], 6) if all(map(is_number, sides)) else None

    def _remember(self, _: Quantifier, row: Json) -> bool:
        self._rows[id(row)] = row
        self._buckets = None
        return True

    def _is_untouched(self, _: Quantifier, row: Json) -> bool:
        # The unchanged rows of a long list are parsed once, so most are the very same objects.
        skipped = id(row) in self._rows or row in self._by_content().get(_bucket(row), ())
        if skipped:
            self._client.run.skipped_rows = True
        return skipped

    def _by_content(self) -> dict[object, list[Json]]:
        if self._buckets is None:
            self._buckets = defaultdict(list)
            for row in self._rows.values():
                self._buckets[_bucket(row)].append(row)
        return self._buckets


def _bucket(row: Json) -> object:
    """A cheap hashable summary, equal for equal rows."""
    if isinstance(row, dict):
        return tuple([value for value in row.values() if isinstance(value, str | int)][:_BUCKET_MEMBERS])
    return None if isinstance(row, list) else row
