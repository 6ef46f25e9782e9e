"""Sends a record's failures again: still failing, or fixed."""

from __future__ import annotations

import secrets
import threading
from dataclasses import replace
from typing import TYPE_CHECKING

from apophis_cli.engine.build.state_inputs import StateInputs
from apophis_cli.engine.context import RunContext, StopRun, open_run, without_credentials
from apophis_cli.engine.core.events import Emit
from apophis_cli.engine.core.options import RunOptions
from apophis_cli.engine.core.plan import Plan
from apophis_cli.engine.core.results import Finding, Replayed, ReplayResult
from apophis_cli.engine.core.unique_inputs import with_fresh_keys
from apophis_cli.engine.execute.finish import finish_cleaning
from apophis_cli.engine.phases.runner import PlanRunner, Rerun
from apophis_cli.engine.run import broken_invariants
from apophis_cli.engine.triage.confirm import RACE_TRIES, is_race
from apophis_cli.engine.triage.findings import finding_of
from apophis_cli.engine.triage.record import Record, RecordedFinding
from apophis_cli.spec.api import Api
from apophis_cli.wire.messages import TransportFailure

if TYPE_CHECKING:
    import httpx


def replay(
    record: Record,
    api: Api,
    options: RunOptions,
    *,
    emit: Emit,
    stop: threading.Event,
    transport: httpx.BaseTransport | None = None,
) -> ReplayResult:
    replayed = []
    with open_run(api, replace(options, max_time=None), emit, stop, transport) as run:
        try:
            for failure in record.failures:
                replayed.append(_replayed(run, failure))
        finally:
            cleanup = finish_cleaning(run)
        url = without_credentials(options.base_url)
        return ReplayResult(
            seed=run.seed, base_url=url, replayed=tuple(replayed), cleanup=cleanup, interrupted=stop.is_set()
        )


def _replayed(run: RunContext, failure: RecordedFinding) -> Replayed:
    try:
        reruns = _reruns(run, failure)
    except StopRun as stopped:
        reason = (
            "the server stopped answering"
            if stopped.ending == "server-lost"
            else "the replay was interrupted"
        )
        return Replayed(outcome="inconclusive", finding=_as_recorded(failure), reason=reason)
    failing = [rerun for rerun in reruns if rerun.problem]
    if failing and failing[0].problem:
        finding = finding_of(run, failing[0].problem, failing[0].outcomes)
        reproduced = (len(failing), len(reruns)) if is_race(failure.plan) else (1, 1)
        finding = replace(finding, id=failure.id, scenario=failure.scenario, reproduced=reproduced)
        return Replayed(outcome="failing", finding=finding)
    reasons = [_obstacle(failure, rerun) for rerun in reruns]
    if all(reasons):
        return Replayed(
            outcome="inconclusive",
            finding=_as_recorded(failure),
            reason=run.gateway.client.masker.text(reasons[0] or ""),
        )
    return Replayed(outcome="fixed", finding=_as_recorded(failure))


def _reruns(run: RunContext, failure: RecordedFinding) -> list[Rerun]:
    keys = frozenset(failure.keys)
    if not failure.plan:
        return [Rerun((), next((problem for problem in broken_invariants(run) if problem.key in keys), None))]
    runner = PlanRunner(run, StateInputs(run.api), failure.scenario)
    values = {"${" + name + "}": secret for name, secret in run.overrides.secrets.items()}
    plan: Plan = tuple(
        s.mapped(lambda v: values.get(v, v) if isinstance(v, str) else v) for s in failure.plan
    )
    reruns = [runner.attempt(plan, keys)]
    # The server may remember the recorded names and keys, so "fixed" is only said of new ones too.
    for _ in range(RACE_TRIES - 1 if is_race(plan) else reruns[0].problem is None):
        reruns.append(
            runner.attempt(with_fresh_keys(plan, run.graph, run.unique_inputs, secrets.randbits(30)), keys)
        )
    return reruns


def _obstacle(failure: RecordedFinding, rerun: Rerun) -> str | None:
    """Why the steps did not get as far as they did."""
    raced = next((step.label - 1 for step in failure.plan if step.together), len(failure.plan))
    for outcome in rerun.outcomes:
        step, exchange = outcome.step, outcome.exchange
        which = f"step {step.label} ({step.operation})"
        if outcome.skipped:
            return f"{which} was not sent: {outcome.skipped}"
        if exchange and isinstance(exchange.answer, TransportFailure):
            return f"{which} got no answer: {exchange.answer.reason}"
        set_up = step.label in failure.succeeded and step.label < raced
        if exchange and not outcome.succeeded and set_up and outcome.truth is False:
            return None  # it is rightly refused now
        denied = exchange and exchange.status == 401 and step.actor.credentials == "own"
        if (
            exchange
            and not outcome.succeeded
            and (set_up or denied or exchange.status >= 500 and outcome.problems)
        ):
            return f"{which} now answers {exchange.status}"
    return None


def _as_recorded(failure: RecordedFinding) -> Finding:
    return Finding(
        id=failure.id,
        check=failure.check,
        title=failure.title,
        message=failure.message,
        operation=failure.operation,
        position=failure.position,
        scenario=failure.scenario,
    )
