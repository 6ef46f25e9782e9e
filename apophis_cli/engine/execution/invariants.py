"""The invariants of the whole API, through one plan."""

from __future__ import annotations

from collections import defaultdict

from apophis_cli.check.verdict import Verdict, invariant_verdict
from apophis_cli.check.world import CallWorld
from apophis_cli.engine.execution.line import Line
from apophis_cli.formula.evaluate import evaluate
from apophis_cli.formula.tree import Binary, Quantifier
from apophis_cli.model.things import Thing
from apophis_cli.spec.api import Clause
from apophis_cli.values import Json, is_number, leaves


class Invariants:
    """Skips the rows that were there when the plan began, are unchanged, and that it does not use."""

    def __init__(self, line: Line) -> None:
        self._line = line
        self._holding = list(line.run.api.invariants) if "invariant" in line.run.options.checks else []
        self._rows: dict[object, list[Json]] = defaultdict(list)
        self._gaps: dict[Clause, Json] = {}
        self._begun = False

    def begin(self) -> None:
        """Before the first write. One that is false already is none of this plan's doing."""
        if not self._begun:
            self._begun = True
            self._drop_broken(invariant_verdict(self._holding, self._line.reads(), self._remember))

    def include(self, thing: Thing) -> None:
        """A row from before that the plan goes on to use."""
        self.begin()
        for rows in self._rows.values():
            rows[:] = [row for row in rows if all(value != thing.key for _, value in leaves(row))]
        self._drop_broken(invariant_verdict(self._holding, self._line.reads(), self._is_untouched))

    def judge(self) -> Verdict:
        reads = self._line.reads()
        moved = [clause for clause, gap in self._gaps.items() if self._gap(clause) not in (gap, None)]
        verdict = invariant_verdict([*self._holding, *moved], reads, self._is_untouched)
        self._drop_broken(verdict)
        return verdict

    def _drop_broken(self, verdict: Verdict) -> None:
        """A total that is off stays off. By how much is kept, so that the step that widens it still shows."""
        for clause in filter(None, (problem.clause for problem in verdict.problems)):
            self._holding = [other for other in self._holding if other is not clause]
            if (gap := self._gap(clause)) is not None:
                self._gaps[clause] = gap

    def _gap(self, clause: Clause) -> Json:
        tree = clause.tree
        if not (isinstance(tree, Binary) and tree.operator == "=="):
            return None
        world = CallWorld(self._line.reads())
        left, right = evaluate(tree.left, world), evaluate(tree.right, world)
        return round(float(left) - float(right), 6) if is_number(left) and is_number(right) else None

    def _remember(self, _: Quantifier, row: Json) -> bool:
        self._rows[_bucket(row)].append(row)
        return True

    def _is_untouched(self, _: Quantifier, row: Json) -> bool:
        skipped = row in self._rows.get(_bucket(row), ())
        self._line.run.skipped_rows |= skipped
        return skipped


def _bucket(row: Json) -> object:
    if isinstance(row, dict):
        return tuple([value for value in row.values() if isinstance(value, str | int)][:3])
    return None if isinstance(row, list) else row
