"""The verdict on one exchange, by its precondition and its answer."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

from apophis_cli.check.contract import contract_of
from apophis_cli.check.precondition import Judged, Precondition, judge_all
from apophis_cli.check.problem import Problem
from apophis_cli.check.response import response_problems
from apophis_cli.check.world import CallWorld, ReadCache
from apophis_cli.formula.evaluation.evaluate import judge, trace
from apophis_cli.formula.syntax.tree import Quantifier
from apophis_cli.spec.api import Clause, Operation
from apophis_cli.values import Json, leaves
from apophis_cli.wire.messages import Exchange, Response, TransportFailure

# These speak of the caller or the moment, not of the request, so no contract can be blamed for them.
_NOT_THE_REQUESTS_FAULT = frozenset({401, 407, 408, 429})
_REASON_LENGTH = 160


class Verdict(NamedTuple):
    problems: tuple[Problem, ...] = ()
    judged: Judged = ()
    succeeded: bool = False
    expected: bool = False  # no success, but a status that `x-ensures` provides for


def succeeded(operation: Operation, status: int) -> bool:
    """A redirect counts where the document lists it."""
    if 300 <= status < 400:
        return str(status) in operation.replies or "3XX" in operation.replies
    return 200 <= status < 300


def verdict(before: Precondition, exchange: Exchange, reads: ReadCache, *, schemas: bool = True) -> Verdict:
    """`reads` is the server after the call. `schemas=False` leaves the response's shape unchecked."""
    operation, response = before.call.operation, exchange.response
    if response is None:
        return Verdict(answer_problems(operation, exchange))
    contract, world, truth = before.contract, before.world.after(response, reads), before.truth
    success = succeeded(operation, response.status)
    applying = () if truth is False else contract.ensures if success else contract.about_status
    judged = judge_all(applying, world)
    expected = not success and _is_expected(operation, response.status, world)
    if response.status >= 500 and not expected:
        return Verdict((_server_error(operation, response),))
    problem = None
    if success and truth is False:
        problem = before.if_accepted()
    elif truth and not (success or expected):
        problem = _wrongly_refused(operation, response, _false(judged), world)
    problems = [problem] if problem else []
    always = judge_all(contract.always, world)
    for clause, judgement in judged + always if success else always:
        if judgement.truth is False:
            problems.append(_broken(clause, world, operation))
    problems += response_problems(operation, exchange) if schemas else ()
    counted = judged if success or expected or truth else ()
    return Verdict(tuple(problems), counted + always, success, expected)


def answer_problems(operation: Operation, exchange: Exchange) -> tuple[Problem, ...]:
    """What is wrong with an answer whatever was asked: a crash, or a shape that is not documented."""
    answer = exchange.answer
    if isinstance(answer, TransportFailure):
        message = f"{operation.name} got no response: {answer.reason}"
        return (_crash(operation, 0, "connection dropped", message),) if answer.kind == "dropped" else ()
    if answer.status >= 500 and answer.status not in contract_of(operation).named_statuses:
        return (_server_error(operation, answer),)
    return response_problems(operation, exchange)


def _server_error(operation: Operation, response: Response) -> Problem:
    message = f"{operation.name} answered {response.status}: {reason_of(response)}"
    return _crash(operation, response.status, "server error", message)


def _crash(operation: Operation, status: int, title: str, message: str) -> Problem:
    cause = f"{operation.name} {status}"
    return Problem(
        check="server-error", cause=cause, title=title, message=message, position=operation.position
    )


def invariant_verdict(
    clauses: Sequence[Clause], reads: ReadCache, skip: Callable[[Quantifier, Json], bool] | None = None
) -> Verdict:
    """Judges the invariants that have no `this`."""
    world = CallWorld(reads)
    judged = tuple((clause, judge(clause.tree, world, skip=skip)) for clause in clauses)
    return Verdict(tuple(_broken(clause, world, None, skip) for clause in _false(judged)), judged)


def reason_of(response: Response) -> str:
    """The server's own words, in one short line."""
    said = [value for _, value in leaves(response.json) if isinstance(value, str)]
    text = (
        " ".join((" ".join(said) or response.body[:2000].decode(errors="replace")).split())
        or "no reason given"
    )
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
) -> Problem | None:
    declared = contract_of(operation).says_when_it_refuses
    if response.status in _NOT_THE_REQUESTS_FAULT or response.status < 400 or not (false or declared):
        return None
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
