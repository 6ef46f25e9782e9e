"""Whether a call should be accepted, judged before it is sent."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

from apophis_cli.check.contract import Contract, contract_of
from apophis_cli.check.problem import Problem
from apophis_cli.check.request import request_problems
from apophis_cli.check.world import Call, CallWorld
from apophis_cli.formula.evaluation.evaluate import judge, look_back, trace
from apophis_cli.formula.evaluation.world import Judgement
from apophis_cli.spec.api import Clause
from apophis_cli.spec.schemas.schema import Mismatch
from apophis_cli.values import pointer_text

Judged: TypeAlias = tuple[tuple[Clause, Judgement], ...]


class Precondition(NamedTuple):
    call: Call
    contract: Contract
    world: CallWorld
    judged: Judged
    mismatches: tuple[Mismatch, ...]  # with the schemas
    implied: tuple[Problem, ...]  # what else is false, as the problem that a success would be
    doubt: str | None  # why a refusal may be right although every clause is true

    @property
    def broken(self) -> Clause | None:
        for clause, judgement in self.judged:
            if judgement.truth is False:
                return clause
        return None

    @property
    def truth(self) -> bool | None:
        truth = None if self.doubt else True
        for _, judgement in self.judged:
            if judgement.truth is False:
                return False
            truth = truth and judgement.truth
        return False if self.mismatches or self.implied else truth

    def if_accepted(self) -> Problem | None:
        """What is wrong if the server accepts the call."""
        operation = self.call.operation
        credentials = [problem for problem in self.implied if problem.check == "auth"]
        if credentials:
            return credentials[0]
        if self.mismatches:
            first = self.mismatches[0]
            return Problem(
                check="precondition",
                cause=f"{operation.name} accepts a {first.pointer[0]} against {first.keyword}",
                title="invalid request accepted",
                message=f"{operation.name} accepted a request that breaks its schema: "
                f"{pointer_text(first.pointer)}: {first.message}",
                position=first.position or operation.position,
            )
        if clause := self.broken:
            return Problem(
                check="precondition",
                cause=f"{operation.name} {clause.text}",
                title="accepted against a precondition",
                message=f"{operation.name} succeeded although this was false before the call.",
                position=clause.position,
                clause=clause,
                trace=trace(clause.tree, self.world),
            )
        return self.implied[0] if self.implied else None


def precondition(
    call: Call,
    world: CallWorld,
    *,
    implied: Sequence[Problem] = (),
    doubt: str | None = None,
    schemas: bool = True,
) -> Precondition:
    """`world` is that of `call`. Follow with `remember_previous` if the call is then sent."""
    contract = contract_of(call.operation)
    judged = judge_all(contract.requires, world)
    mismatches = request_problems(call.operation, call.request, call.inputs) if schemas else ()
    return Precondition(call, contract, world, judged, mismatches, tuple(implied), doubt)


def remember_previous(before: Precondition) -> None:
    """Reads what `previous` will ask for, while it is still there."""
    for clause in before.contract.looking_back:
        look_back(clause.tree, before.world)


def judge_all(clauses: Sequence[Clause], world: CallWorld) -> Judged:
    judged: Judged = ()
    for clause in clauses:
        judged += ((clause, judge(clause.tree, world)),)
    return judged
