"""Judges one exchange by its precondition and its answer."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

from apophis_cli.check.causes.signature import signature_of
from apophis_cli.check.contract import contract_of
from apophis_cli.check.precondition import Judged, Precondition, judge_all
from apophis_cli.check.problem import Problem
from apophis_cli.check.reads import ReadCache
from apophis_cli.check.response import response_problems
from apophis_cli.check.world import CallWorld
from apophis_cli.formula.evaluation.evaluate import judge, trace
from apophis_cli.formula.syntax.tree import Quantifier
from apophis_cli.naming import Words
from apophis_cli.spec.api import Clause, Operation
from apophis_cli.values import Json, leaves
from apophis_cli.wire.messages import Exchange, Response, TransportFailure

# These speak of the caller or the moment, not of the request, so they are never a wrong refusal.
NOT_THE_REQUESTS_FAULT = frozenset({401, 407, 408, 429})
_REASON_LENGTH = 160


class Verdict(NamedTuple):
    problems: tuple[Problem, ...] = ()
    judged: Judged = ()  # the clauses that count towards coverage
    succeeded: bool = False
    expected: bool = False  # no success, but a status that `x-ensures` provides for


def succeeded(operation: Operation, status: int) -> bool:
    """Whether the status is a success: any 2xx, or a redirect that the document lists."""
    if 300 <= status < 400:
        return str(status) in operation.replies or "3XX" in operation.replies
    return 200 <= status < 300


def verdict(before: Precondition, exchange: Exchange, reads: ReadCache, *, schemas: bool = True) -> Verdict:
    """`reads` is the server after the call. `schemas=False` leaves the response's shape unchecked."""
    operation, response = before.call.operation, exchange.response
    if response is None:
        return Verdict(answer_problems(operation, exchange))
    if response.sent_to_login:
        return Verdict()
    world = before.world.after(response, reads)
    success = succeeded(operation, response.status)
    expected = not success and _is_expected(operation, response.status, world)
    if response.status >= 500 and not expected:
        return Verdict((_crash(operation, exchange),))
    if success:
        judged, problems = _judge_success(before, world)
    else:
        judged, problems = _judge_failure(before, response, world, expected)
    always = judge_all(before.contract.always, world)
    problems += [_broken(clause, world, operation) for clause in _false(always)]
    if schemas:
        problems += response_problems(operation, exchange)
    return Verdict(tuple(problems), judged + always, success, expected)


def _judge_success(before: Precondition, world: CallWorld) -> tuple[Judged, list[Problem]]:
    if before.truth is False:
        problem = before.if_accepted()
        return (), [problem] if problem else []
    judged = judge_all(before.contract.ensures, world)
    return judged, [_broken(clause, world, before.call.operation) for clause in _false(judged)]


def _judge_failure(
    before: Precondition, response: Response, world: CallWorld, is_expected: bool
) -> tuple[Judged, list[Problem]]:
    contract, operation = before.contract, before.call.operation
    if before.truth is False or not (before.truth or is_expected):
        return (), []
    judged = judge_all(contract.about_status, world)
    false = _false(judged)
    if is_expected or response.status < 400:
        return judged, []
    if response.status in NOT_THE_REQUESTS_FAULT:
        if response.status not in contract.named_statuses:
            return (), []
        # The contract provides for this status, and what it promises with it is false.
        return judged, [_broken(clause, world, operation) for clause in false]
    if false or contract.says_when_it_refuses:
        return judged, [_wrongly_refused(operation, response, false, world)]
    return judged, []


def answer_problems(operation: Operation, exchange: Exchange) -> tuple[Problem, ...]:
    """What is wrong with an answer whatever was asked: a crash, or a shape that is not documented."""
    answer = exchange.answer
    if isinstance(answer, TransportFailure):
        return (_crash(operation, exchange),) if answer.kind == "dropped" else ()
    if answer.status >= 500 and answer.status not in contract_of(operation).named_statuses:
        return (_crash(operation, exchange),)
    return response_problems(operation, exchange)


def _crash(operation: Operation, exchange: Exchange) -> Problem:
    answer = exchange.answer
    signature: Words = ()
    if isinstance(answer, TransportFailure):
        title, what = "connection dropped", f"got no response: {answer.reason}"
    else:
        title, what = "server error", f"answered {answer.status}: {answer.exception or reason_of(answer)}"
        signature = signature_of(exchange.request, answer)
    return Problem(
        check="server-error",
        cause=f"{operation.name} {exchange.status}",
        title=title,
        message=f"{operation.name} {what}",
        position=operation.position,
        signature=signature,
        operation=operation.name,
    )


def invariant_verdict(
    clauses: Sequence[Clause], reads: ReadCache, skip: Callable[[Quantifier, Json], bool] | None = None
) -> Verdict:
    """Judges the invariants that have no `this`. `skip` says which rows a quantifier may pass over."""
    world = CallWorld(reads)
    judged = tuple((clause, judge(clause.tree, world, skip=skip)) for clause in clauses)
    return Verdict(tuple(_broken(clause, world, None, skip) for clause in _false(judged)), judged)


def reason_of(response: Response) -> str:
    """The server's own words, in one short line."""
    said = " ".join(value for _, value in leaves(response.json) if isinstance(value, str))
    text = " ".join((said or response.body[:2000].decode(errors="replace")).split()) or "no reason given"
    return text if len(text) <= _REASON_LENGTH else text[: _REASON_LENGTH - 1] + "…"


def _false(judged: Judged) -> list[Clause]:
    return [clause for clause, judgement in judged if judgement.truth is False]


def _is_expected(operation: Operation, status: int, world: CallWorld) -> bool:
    contract = contract_of(operation)
    return status in contract.named_statuses and not _false(judge_all(contract.about_status, world))


def _broken(
    clause: Clause,
    world: CallWorld,
    operation: Operation | None,
    skip: Callable[[Quantifier, Json], bool] | None = None,
) -> Problem:
    check = "invariant" if clause.kind == "invariant" else "postcondition"
    return Problem(
        check=check,
        cause=f"{clause.owner} {clause.text}".strip(),
        title=f"{check} broken",
        message=f"This is false after {operation.name}." if operation else "This no longer holds.",
        position=clause.position,
        clause=clause,
        trace=trace(clause.tree, world, skip=skip),
    )


def _wrongly_refused(
    operation: Operation, response: Response, false: Sequence[Clause], world: CallWorld
) -> Problem:
    clause = false[0] if false else None
    return Problem(
        check="refusal",
        cause=f"{operation.name} {response.status}",
        title="valid call refused",
        message=f"{operation.name} answered {response.status} ({reason_of(response)}) although every "
        "precondition held. Either the server is wrong, or a clause is missing from x-requires.",
        position=(clause or operation.requires[0]).position,
        clause=clause,
        trace=trace(clause.tree, world) if clause else Problem.trace,
    )
