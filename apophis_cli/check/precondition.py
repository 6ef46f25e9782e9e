"""Whether a call should be accepted, judged before it is sent."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import timedelta
from typing import NamedTuple, TypeAlias

from apophis_cli.check.contract import Contract, contract_of
from apophis_cli.check.problem import Difference, Problem
from apophis_cli.check.request import request_problems
from apophis_cli.check.world import Call, CallWorld
from apophis_cli.formula.analysis import per_node, uses_clock, with_clock_moved
from apophis_cli.formula.evaluation.evaluate import judge, look_back, trace
from apophis_cli.formula.evaluation.world import Judgement
from apophis_cli.formula.syntax.tree import Node
from apophis_cli.spec.api import Clause
from apophis_cli.spec.schemas.keywords import is_convertible
from apophis_cli.spec.schemas.schema import Mismatch
from apophis_cli.values import ABSENT, pointer_text

Judged: TypeAlias = tuple[tuple[Clause, Judgement], ...]

_CLOCK_DOUBT = timedelta(seconds=5)


class Precondition(NamedTuple):
    """All that is known of a call before it is sent."""

    call: Call
    contract: Contract
    world: CallWorld
    judged: Judged
    mismatches: tuple[Mismatch, ...]  # with the schemas
    implied: tuple[Problem, ...]  # what else is false, as the problem that a success would be
    doubt: str | None  # why a refusal may be right although every clause is true

    @property
    def broken(self) -> Clause | None:
        """The first clause that the call breaks."""
        for clause, judgement in self.judged:
            if judgement.truth is False:
                return clause
        return None

    @property
    def truth(self) -> bool | None:
        """Whether the call should be accepted. None where that cannot be told."""
        if self.broken or self.mismatches or self.implied:
            return False
        if self.doubt or any(judgement.truth is None for _, judgement in self.judged):
            return None
        return True

    def if_accepted(self) -> Problem | None:
        """What is wrong if the server accepts the call."""
        credentials = [problem for problem in self.implied if problem.check == "auth"]
        if credentials:
            return credentials[0]
        if self.mismatches:
            return self._against_schema(self.mismatches[0])
        if clause := self.broken:
            return self._against_clause(clause)
        return self.implied[0] if self.implied else None

    def _against_schema(self, mismatch: Mismatch) -> Problem:
        operation, sent = self.call.operation, self.call.inputs.at(mismatch.pointer)
        return Problem(
            check="precondition",
            cause=f"{operation.name} accepts a {mismatch.pointer[0]} against {mismatch.keyword}",
            title="invalid request accepted",
            message=f"{operation.name} accepted a request that breaks its schema: "
            f"{pointer_text(mismatch.pointer)}: {mismatch.message}",
            position=mismatch.position or operation.position,
            severity="low",
            weak=mismatch.keyword == "type" and is_convertible(sent),
            difference=Difference(
                mismatch.pointer, mismatch.keyword, actual=None if sent is ABSENT else sent
            ),
        )

    def _against_clause(self, clause: Clause) -> Problem:
        name = self.call.operation.name
        title, truth = "accepted against a precondition", "false"
        if clause.kind == "refuses":
            title, truth = "accepted despite a reason to refuse", "true"
        return Problem(
            check="precondition",
            cause=f"{name} {clause.text}",
            title=title,
            message=f"{name} succeeded although this was {truth} before the call.",
            position=clause.position,
            clause=clause,
            trace=trace(clause.tree, self.world),
        )


def precondition(
    call: Call,
    world: CallWorld,
    *,
    implied: Sequence[Problem] = (),
    doubt: str | None = None,
    schemas: bool = True,
) -> Precondition:
    """Judges a call in its world. Follow with `remember_previous` if the call is then sent."""
    contract = contract_of(call.operation)
    judged = tuple((clause, _judge_in_advance(clause.tree, world)) for clause in contract.requires)
    mismatches = request_problems(call.operation, call.request, call.inputs) if schemas else ()
    return Precondition(call, contract, world, judged, mismatches, tuple(implied), doubt)


def _judge_in_advance(node: Node, world: CallWorld) -> Judgement:
    """Unknown where the truth turns with the clock, since the server judges a moment later by its own."""
    judgement = judge(node, world)
    if uses_clock(node) and any(judge(moved, world).truth != judgement.truth for moved in _around_now(node)):
        return Judgement(None, reason="it was within seconds of turning, by `now()`")
    return judgement


@per_node
def _around_now(node: Node) -> tuple[Node, Node]:
    return with_clock_moved(node, -_CLOCK_DOUBT), with_clock_moved(node, _CLOCK_DOUBT)


def remember_previous(before: Precondition) -> None:
    """Just before the call is sent, notes what `previous` and `received` will ask for after it."""
    for clause in before.contract.looking_back:
        look_back(clause.tree, before.world)
    if before.contract.uses_mock:
        before.world.start_watching()


def judge_all(clauses: Sequence[Clause], world: CallWorld) -> Judged:
    return tuple((clause, judge(clause.tree, world)) for clause in clauses)
