"""Counts the calls and the clauses of a run, and keeps its warnings and notes."""

from __future__ import annotations

from collections import Counter, defaultdict
from dataclasses import dataclass, field

from apophis_cli.check.precondition import Judged
from apophis_cli.check.verdict import reason_of
from apophis_cli.engine.core.options import RunOptions
from apophis_cli.engine.core.results import (
    BorrowedResource,
    ClauseCoverage,
    Notice,
    OperationCoverage,
)
from apophis_cli.engine.core.selection import Selection
from apophis_cli.formula.analysis import free_names, is_trivial, uses_response, uses_this
from apophis_cli.formula.evaluation.world import Judgement
from apophis_cli.model.graph.nodes import Graph, OperationModel
from apophis_cli.spec.api import Api, Clause
from apophis_cli.values import Json
from apophis_cli.wire.messages import Exchange, TransportFailure

_FIXED_VALUE = "Give values that the server accepts, with --set NAME=VALUE or [values] in apophis.toml."
_ADVICE = {
    0: "Raise --request-timeout if the operation is slow.",
    401: "Give credentials with -H, or in a scope.",
    403: "Use credentials that are allowed to call it.",
    404: "Check --base-url, or name an existing resource with --set NAME=VALUE.",
    405: "The server does not know this method here; check the document.",
    429: "Slow the run down with --rate-limit.",
}


@dataclass
class _Calls:
    """The steps of one operation."""

    statuses: Counter[int] = field(default_factory=Counter)
    succeeded: int = 0
    refusal: Exchange | None = None  # the first answer to a call that should have succeeded
    obstacle: str | None = None  # why it was last not sent, or sent with a false precondition
    dead_end: tuple[str, str] | None = None  # the refusal that no repair got past, and the advice for it


class Statistics:
    def __init__(self) -> None:
        self.plans = self.steps = 0
        self.calls: dict[str, _Calls] = defaultdict(_Calls)
        self.notices: dict[str, Notice] = {}
        self.borrowed: dict[tuple[str, str], BorrowedResource] = {}  # by kind and key
        self.latest_operation: str | None = None
        self._clauses: dict[Clause, Counter[str]] = defaultdict(Counter)

    def call(self, name: str, exchange: Exchange, succeeded: bool, meant_to_succeed: bool) -> None:
        calls = self.calls[name]
        self.steps += 1
        self.latest_operation = name
        calls.statuses[exchange.status] += 1
        calls.succeeded += succeeded
        if meant_to_succeed and not succeeded and calls.refusal is None:
            calls.refusal = exchange

    def judged(self, judged: Judged) -> None:
        for clause, judgement in judged:
            self._clauses[clause][_column_of(judgement)] += 1
            if judgement.truth is None and (key := f"unknown {clause.position!r}") not in self.notices:
                formula = " ".join(clause.text.split())
                message = f"`{formula}` could not always be evaluated: {judgement.reason}"
                self.add_notice(key, Notice(kind="unknown", message=message, position=clause.position))

    def was_false(self, clause: Clause) -> bool:
        return self._clauses[clause]["false"] > 0

    def add_borrowed(self, kind: str, key: Json, target: str) -> None:
        """A resource that shows under many parents is named once."""
        self.borrowed.setdefault((kind, str(key)), BorrowedResource(kind=kind, target=target))

    def add_notice(self, key: str, notice: Notice) -> None:
        self.notices.setdefault(key, notice)

    def clause_coverage(self, api: Api, selection: Selection, options: RunOptions) -> list[ClauseCoverage]:
        return [self._clause_coverage(clause, options) for clause in clauses_under_test(api, selection)]

    def _clause_coverage(self, clause: Clause, options: RunOptions) -> ClauseCoverage:
        counts = self._clauses[clause]
        if clause.kind == "refuses":  # judged as the precondition that no such reason holds
            counts = Counter(
                true=counts["false"], false=counts["true"] + counts["vacuous"], unknown=counts["unknown"]
            )
        return ClauseCoverage(
            kind=clause.kind,
            owner=clause.owner,
            text=clause.text,
            position=clause.position,
            true=counts["true"],
            false=counts["false"],
            vacuous=counts["vacuous"],
            unknown=counts["unknown"],
            is_about_request=clause.kind == "invariant"
            and uses_this(clause.tree)
            and not uses_response(clause.tree),
            can_be_false=_can_be_made_false(clause, options),
        )

    def operation_coverage(self, graph: Graph, selection: Selection) -> tuple[OperationCoverage, ...]:
        tested = set(selection.tested)
        ops = (op for op in graph.operations.values() if op in tested or op.name in selection.unsafe)
        return tuple(self._coverage(op, selection.unsafe.get(op.name)) for op in ops)

    def _coverage(self, op: OperationModel, hazard: str | None) -> OperationCoverage:
        calls = self.calls[op.name]
        why, advice = (hazard, "Pass --allow-destructive to send it.") if hazard else _trouble(calls)
        return OperationCoverage(
            name=op.name,
            category=op.category,
            statuses={str(status): count for status, count in sorted(calls.statuses.items())},
            succeeded=calls.succeeded,
            skipped=hazard is not None,
            why=why,
            advice=advice,
        )


def clauses_under_test(api: Api, selection: Selection) -> list[Clause]:
    operations = [op.operation for op in selection.tested]
    clauses = [*api.invariants, *(c for o in operations for c in (*o.invariants, *o.requires, *o.ensures))]
    return [clause for clause in dict.fromkeys(clauses) if not is_trivial(clause.tree)]


def _column_of(judgement: Judgement) -> str:
    if judgement.truth is None:
        return "unknown"
    if not judgement.truth:
        return "false"
    return "vacuous" if judgement.vacuous else "true"


def _can_be_made_false(clause: Clause, options: RunOptions) -> bool:
    """Only stateful plans set out to break a precondition, and only through what they send."""
    return options.mode in ("all", "stateful") and bool(uses_this(clause.tree) or free_names(clause.tree))


def _trouble(calls: _Calls) -> tuple[str | None, str | None]:
    """Why the operation never succeeded, and what to do about it."""
    if calls.succeeded:
        return None, None
    if calls.dead_end:
        return calls.dead_end
    if calls.refusal:
        answer, status = calls.refusal.answer, calls.refusal.status
        why = (
            answer.reason
            if isinstance(answer, TransportFailure)
            else f"answered {status}: {reason_of(answer)}"
        )
        return why, "Look at the server's log." if status >= 500 else _ADVICE.get(status, _FIXED_VALUE)
    if calls.obstacle:
        return calls.obstacle, _ADVICE[401] if 401 in calls.statuses else _FIXED_VALUE
    if calls.statuses:
        return "only calls that should be refused were sent", None
    return "the run ended before its turn", "Raise --max-time, --max-requests or --max-failures."
