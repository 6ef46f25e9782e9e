"""Type-checks each formula against the schemas. It is quick, so every run starts with it."""

from collections.abc import Iterator
from dataclasses import dataclass

from apophis_cli.formula.analysis import is_trivial, uses_response
from apophis_cli.formula.typecheck.checker import Checked, Remark, check_types
from apophis_cli.formula.typecheck.shape import Complaint
from apophis_cli.lint.calls import Calls
from apophis_cli.lint.environment import OperationEnvironment
from apophis_cli.spec.api import Api, Clause, Flaw, Operation


@dataclass(frozen=True)
class ClauseUse:
    """A clause on one of the operations that it applies to."""

    clause: Clause
    operation: Operation | None
    environment: OperationEnvironment
    checked: Checked

    @property
    def is_precondition(self) -> bool:
        return _is_precondition(self.clause, self.operation)


def formula_flaws(api: Api) -> tuple[Flaw, ...]:
    """What the type check finds; its errors stop a run. Formulas that do not parse are in `Api.flaws`."""
    return type_flaws(list(clause_uses(api)))


def clause_uses(api: Api) -> Iterator[ClauseUse]:
    placed: list[tuple[Clause, Operation | None]] = [(clause, None) for clause in api.invariants]
    for operation in api.operations:
        placed += ((c, operation) for c in (*operation.requires, *operation.ensures, *operation.invariants))
    placed = [(clause, owner) for clause, owner in placed if not is_trivial(clause.tree)]
    if not placed:
        return
    calls = Calls(api)
    for clause, owner in placed:
        environment = OperationEnvironment(calls, owner, clause)
        checked = check_types(clause.tree, environment, precondition=_is_precondition(clause, owner))
        yield ClauseUse(clause, owner, environment, checked)


def _is_precondition(clause: Clause, operation: Operation | None) -> bool:
    if clause.kind == "invariant":
        return operation is not None and not uses_response(clause.tree)
    return clause.kind != "ensures"


def type_flaws(uses: list[ClauseUse]) -> tuple[Flaw, ...]:
    """A clause that several operations inherit is wrong only where it is wrong on all of them."""
    shared: dict[Clause, dict[tuple[int, int, str], Remark]] = {}
    for use in uses:
        here = {(one.start, one.end, one.complaint.code): one for one in use.checked.remarks}
        earlier = shared.get(use.clause, here)
        shared[use.clause] = {key: _milder(one, here[key]) for key, one in earlier.items() if key in here}
    flaws = (
        flaw_in(clause, one.start, one.end, one.complaint, stops_run=one.complaint.severity == "error")
        for clause, remarks in shared.items()
        for one in remarks.values()
    )
    return tuple(sorted(dict.fromkeys(flaws), key=lambda flaw: flaw.position))


def _milder(first: Remark, second: Remark) -> Remark:
    return second if (first.complaint.severity, second.complaint.severity) == ("error", "warning") else first


def flaw_in(clause: Clause, start: int, end: int, complaint: Complaint, *, stops_run: bool = False) -> Flaw:
    """Underlines a stretch of the formula, as far as it stays on one line."""
    first = clause.places[min(start, len(clause.places) - 1)]
    last = max((place.column for place in clause.places[start:end] if place.line == first.line), default=0)
    width = max(last - first.column + 1, 1)
    return Flaw(
        complaint.code, complaint.message, first, complaint.severity, complaint.hint, width, (), stops_run
    )
