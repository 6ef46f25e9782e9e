"""The invariants of the whole API around one write, on a server that may have broken them long ago."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from apophis_cli.check.problem import Problem
from apophis_cli.check.reads import ReadCache
from apophis_cli.check.verdict import invariant_verdict
from apophis_cli.formula.syntax.tree import Quantifier
from apophis_cli.spec.api import Clause
from apophis_cli.values import Json

_MOST_BREACHES = 20


@dataclass(frozen=True)
class Breach:
    problem: Problem
    row: Json


@dataclass(frozen=True)
class InvariantResult:
    """Every row that breaks one invariant, so that an old breach does not hide a new one."""

    clause: Clause
    breaches: tuple[Breach, ...]
    doubt: str | None = None  # why there may be more
    is_whole: bool = False  # it is false whatever its rows are

    def new_since(self, earlier: InvariantResult) -> Problem | None:
        """It goes by their number, since a write may edit a row that was broken and leave it so."""
        if earlier.doubt or earlier.is_whole or len(self.breaches) <= len(earlier.breaches):
            return None
        old = [breach.row for breach in earlier.breaches]
        return next((one for one in self.breaches if one.row not in old), self.breaches[-1]).problem


def judge_invariants(clauses: Sequence[Clause], reads: ReadCache) -> tuple[InvariantResult, ...]:
    return tuple(_judge_invariant(clause, reads) for clause in clauses)


def _judge_invariant(clause: Clause, reads: ReadCache) -> InvariantResult:
    if problems := invariant_verdict((clause,), reads, lambda *_: True).problems:
        return InvariantResult(clause, (Breach(problems[0], None),), is_whole=True)
    breaches: list[Breach] = []
    rows = _RowSkipper()
    for _ in range(_MOST_BREACHES):
        verdict = invariant_verdict((clause,), reads, rows.skip)
        if not verdict.problems:
            judgement = verdict.judged[0][1]
            doubt = judgement.reason if judgement.truth is None else None
            return InvariantResult(clause, tuple(breaches), doubt)
        breaches.append(Breach(verdict.problems[0], rows.latest))
        rows.pass_over_latest()
    return InvariantResult(clause, tuple(breaches), f"it is false for {_MOST_BREACHES} rows or more")


class _RowSkipper:
    """A `for` stops at the row that makes it false, so that is the last one offered."""

    def __init__(self) -> None:
        self.latest: Json = None
        self._offered: Quantifier | None = None
        self._broken: list[tuple[Quantifier | None, Json]] = []

    def skip(self, quantifier: Quantifier, row: Json) -> bool:
        if any(owner is quantifier and broken == row for owner, broken in self._broken):
            return True
        self._offered, self.latest = quantifier, row
        return False

    def pass_over_latest(self) -> None:
        self._broken.append((self._offered, self.latest))
