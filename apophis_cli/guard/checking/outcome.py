"""Turns what was judged of an answered call into events, and into the guard's own answer if it enforces."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

from apophis_cli.check.precondition import Precondition
from apophis_cli.check.problem import Problem
from apophis_cli.check.request import is_ambiguous
from apophis_cli.check.verdict import Verdict
from apophis_cli.formula.evaluation.world import Unknown
from apophis_cli.guard.checking.context import GuardContext
from apophis_cli.guard.checking.invariants import InvariantResult
from apophis_cli.guard.http.own_response import OwnResponse
from apophis_cli.guard.reporting.reporter import Reporter, false_precondition
from apophis_cli.wire.auth.scopes import scope_from_headers
from apophis_cli.wire.messages import Response

_MOST_REMEMBERED = 10_000  # breaches of invariants
# A server may answer these to a call whose clauses all hold: the guard does not know what exists, who may
# do what, or which version the caller holds.
_BEYOND_THE_CONTRACT = frozenset({402, 403, 404, 405, 406, 410, 411, 412, 413, 414, 416, 423, 428, 431, 451})


class CallOutcome(NamedTuple):
    before: Precondition
    response: Response
    verdict: Verdict
    invariants_before: tuple[InvariantResult, ...]
    invariants_after: tuple[InvariantResult, ...]
    missing_reads: tuple[str, str] | None  # the title and the words of why some reads are unknown


def report(context: GuardContext, outcome: CallOutcome, *, is_write: bool) -> OwnResponse | None:
    """Emits the call's events. Returns what is to replace the application's response, if anything."""
    before, response = outcome.before, outcome.response
    is_unauthorized = response.status == 401
    old_breaches, new_breaches = _breaches(context, outcome)
    problems = [problem for problem in outcome.verdict.problems if _is_real(problem, outcome)] + new_breaches
    blames_caller = before.truth is False and not outcome.verdict.succeeded and not is_unauthorized
    unchecked = None if is_unauthorized else why_unchecked(outcome)
    if unchecked is None:
        context.counts["complete"] += 1
    elif why_unchecked(outcome._replace(invariants_before=(), invariants_after=())) is None:
        context.counts["but_for_invariants"] += 1
    if not (problems or old_breaches or blames_caller or unchecked):
        return None
    reporter, events = Reporter(context.routes.credentials, before.call, response), []
    if blames_caller:
        events.append(reporter.violation(false_precondition(before), "caller"))
    events += [reporter.violation(problem, "server") for problem in problems]
    events += [reporter.violation(problem, "earlier") for problem in old_breaches]
    if unchecked:
        events.append(reporter.unchecked(*unchecked))
    enforces = context.settings.enforce_writes if is_write else context.settings.enforce
    broken = [problem for problem in problems if problem.check in ("postcondition", "invariant")]
    failure = (
        reporter.failure(broken[0], written=is_write) if enforces and broken and not is_unauthorized else None
    )
    for event in events:
        context.emit(replace(event, enforced=failure.status) if failure else event)
    return failure


def _breaches(context: GuardContext, outcome: CallOutcome) -> tuple[list[Problem], list[Problem]]:
    """Of invariants: those from before the call that were not logged yet, and those that it caused."""
    old, new = [], []
    for earlier, later in zip(outcome.invariants_before, outcome.invariants_after, strict=True):
        for breach in earlier.breaches:
            if _remember(context, outcome, breach.problem):
                message = "This was false before the call. It is said once."
                old.append(replace(breach.problem, title="invariant already false", message=message))
        if problem := later.new_since(earlier):
            _remember(context, outcome, problem)  # or the next call would log it as an old one
            new.append(problem)
    return old, new


def _remember(context: GuardContext, outcome: CallOutcome, breach: Problem) -> bool:
    """Returns whether the breach is new."""
    scope = scope_from_headers(outcome.before.call.request.headers).name
    key = (breach.cause, scope[:100], repr(breach.trace.where)[:500])
    if key in context.logged_breaches:
        return False
    if len(context.logged_breaches) >= _MOST_REMEMBERED:
        context.logged_breaches.clear()
    context.logged_breaches.add(key)
    return True


def _is_real(problem: Problem, outcome: CallOutcome) -> bool:
    if problem.check != "refusal":
        return not problem.weak
    call = outcome.before.call
    if outcome.response.status in _BEYOND_THE_CONTRACT:
        return False
    return not is_ambiguous(call.operation, call.request, call.inputs)


def why_unchecked(outcome: CallOutcome) -> tuple[str, str] | None:
    """The title and the words of what was left unchecked."""
    body, response = outcome.before.call.inputs.body, outcome.response
    if isinstance(body, Unknown):
        return "request body not checked", body.reason
    if response.cut and response.status != 304:
        return "response body not checked", "It is a stream, too large, partial or in an unknown coding."
    for clause, judgement in (*outcome.before.judged, *outcome.verdict.judged):
        if judgement.truth is None:
            return outcome.missing_reads or ("clause unknown", f"{clause.position}: {judgement.reason}")
    for result in (*outcome.invariants_before, *outcome.invariants_after):
        if result.doubt:
            return outcome.missing_reads or ("clause unknown", f"{result.clause.position}: {result.doubt}")
    return None
