"""Sends the findings of a record again, and says of each: still failing, fixed, or inconclusive."""

from __future__ import annotations

import secrets
import threading
from collections.abc import Iterator
from dataclasses import replace
from http import HTTPStatus
from typing import TYPE_CHECKING

from apophis_cli.check.user_rules import HOOK
from apophis_cli.check.verdict import NOT_THE_REQUESTS_FAULT
from apophis_cli.engine.build.transition_inputs import StateInputs
from apophis_cli.engine.context import RunContext, StopRun, open_run, without_credentials
from apophis_cli.engine.core.dependency.mock_control import is_fitting_failure
from apophis_cli.engine.core.events import Emit
from apophis_cli.engine.core.merge import severity_by_title
from apophis_cli.engine.core.options import RunOptions
from apophis_cli.engine.core.plan import Plan, Step
from apophis_cli.engine.core.results import Finding, Replayed, ReplayResult
from apophis_cli.engine.core.unique_inputs import with_fresh_keys
from apophis_cli.engine.execute.end_of_run import finish_cleaning
from apophis_cli.engine.execute.executor import Outcome
from apophis_cli.engine.phases.plan_lifecycle import PlanRunner, Rerun
from apophis_cli.engine.run import broken_invariants
from apophis_cli.engine.triage.confirm import RACE_TRIES, is_race
from apophis_cli.engine.triage.findings import finding_of
from apophis_cli.engine.triage.record import Record, RecordedFinding
from apophis_cli.engine.triage.record_masking import with_secrets
from apophis_cli.model.graph.nodes import OperationModel
from apophis_cli.spec.api import Api
from apophis_cli.values import Pointer
from apophis_cli.wire.messages import TransportFailure

if TYPE_CHECKING:
    import httpx

_MOST_RENAMINGS = 8  # of one plan
_NOT_REACHED = (403, 404, 405)  # for a call that should succeed, these say that its code never ran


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
    with open_run(api, replace(options, max_time=None, max_requests=None), emit, stop, transport) as run:
        try:
            for failure in record.failures:
                replayed.append(_replay_finding(run, failure))
        finally:
            cleanup = finish_cleaning(run)
        url = without_credentials(options.base_url)
        return ReplayResult(
            seed=run.seed, base_url=url, replayed=tuple(replayed), cleanup=cleanup, interrupted=stop.is_set()
        )


def _replay_finding(run: RunContext, failure: RecordedFinding) -> Replayed:
    """A finding is fixed only when it is so in every place."""
    reason = None
    for place in (failure, *failure.others):
        try:
            replayed = _Replay(run, place).result()
        except StopRun as stopped:
            reason = "the replay was interrupted" if stopped.ending == "interrupted" else run.gateway.lost
            break
        if replayed.outcome == "failing":
            return replayed
        reason = reason or replayed.reason
    if reason:
        reason = run.gateway.client.masker.text(reason)
        return Replayed(outcome="inconclusive", finding=_as_recorded(failure), reason=reason)
    return Replayed(outcome="fixed", finding=_as_recorded(failure))


class _Replay:
    """One recorded plan."""

    def __init__(self, run: RunContext, failure: RecordedFinding) -> None:
        self._run, self._failure = run, failure
        self._runner = PlanRunner(run, StateInputs(run.api), failure.scenario)
        self._plan = with_secrets(run, failure.plan)
        self._is_limit = failure.status == HTTPStatus.TOO_MANY_REQUESTS
        self._is_by_chance = is_race(failure.plan) or failure.is_intermittent or self._is_limit

    def result(self) -> Replayed:
        if self._failure.check == HOOK.name and not self._run.options.hooks.has("apophis_check"):
            return self._inconclusive("its rule is in apophis_check: give the same --hooks")
        reruns: list[Rerun] = []
        for rerun in self._reruns():
            reruns.append(rerun)
            if rerun.problem and not self._is_by_chance:
                break
        failing = [rerun for rerun in reruns if rerun.problem]
        if failing:
            return self._failing(failing[0], (len(failing), len(reruns)) if self._is_by_chance else (1, 1))
        # An invariant that is false before the first step is not judged after the others.
        if lasting := self._lasting_invariant():
            return self._failing(lasting, (1, 1))
        obstacles = [self._obstacle(rerun) for rerun in reruns]
        if obstacles and all(obstacles):
            return self._inconclusive(obstacles[0])
        return Replayed(outcome="fixed", finding=_as_recorded(self._failure))

    def _inconclusive(self, reason: str | None) -> Replayed:
        return Replayed(outcome="inconclusive", finding=_as_recorded(self._failure), reason=reason)

    def _failing(self, rerun: Rerun, reproduced: tuple[int, int]) -> Replayed:
        assert rerun.problem is not None
        finding = finding_of(self._run, rerun.problem, rerun.outcomes)
        finding = replace(
            finding, id=self._failure.id, scenario=self._failure.scenario, reproduced=reproduced
        )
        return Replayed(outcome="failing", finding=finding)

    def _lasting_invariant(self) -> Rerun | None:
        clauses = [c for c in self._run.api.invariants if any(c.text in key for key in self._failure.keys)]
        problems = broken_invariants(self._run, clauses) if clauses else []
        return Rerun((), problems[0]) if problems else None

    def _reruns(self) -> Iterator[Rerun]:
        """The plan as recorded, and then under new names, since the server may remember the old ones."""
        if not self._plan:
            return
        yield (rerun := self._attempt(self._plan))
        if self._is_by_chance:
            for _ in range(RACE_TRIES - 1):
                yield self._attempt(self._renamed(None))
            return
        yield self._attempt(self._renamed(None))
        yield from self._with_fewest_new_names(rerun)

    def _with_fewest_new_names(self, rerun: Rerun) -> Iterator[Rerun]:
        """Renames one input of a refused step at a time. Another of its names may have to stay as it is."""
        renamed: set[tuple[str, Pointer]] = set()
        waiting = self._names_of_refused_step(rerun)
        for _ in range(_MOST_RENAMINGS):
            if not waiting:
                return
            name = waiting.pop(0)
            yield (rerun := self._attempt(self._renamed(renamed | {name})))
            following = self._names_of_refused_step(rerun)
            if name not in following:  # that step got through
                renamed.add(name)
                waiting = following

    def _names_of_refused_step(self, rerun: Rerun) -> list[tuple[str, Pointer]]:
        for outcome in rerun.outcomes:
            is_refused = outcome.exchange is not None and not outcome.succeeded
            was_accepted = outcome.step.label in self._failure.succeeded
            if is_refused and outcome.prepared and (was_accepted or outcome is rerun.outcomes[-1]):
                op, inputs = outcome.prepared.op, dict(outcome.step.inputs.leaves())
                unique = self._run.unique_inputs(op) if op.writes else ()
                return [(op.name, pointer) for pointer in unique if pointer in inputs]
        return []

    def _renamed(self, names: set[tuple[str, Pointer]] | None) -> Plan:
        """With new values at these inputs of these operations. None stands for all that name a resource."""

        def chosen(op: OperationModel) -> tuple[Pointer, ...]:
            unique = self._run.unique_inputs(op)
            return tuple(pointer for pointer in unique if names is None or (op.name, pointer) in names)

        return with_fresh_keys(self._plan, self._run.graph, chosen, secrets.randbits(30), self._run.cases)

    def _attempt(self, plan: Plan) -> Rerun:
        quota = self._run.inventory.quota
        return self._runner.attempt(plan, lambda problem: problem.key in self._failure.keys, spare=quota)

    def _obstacle(self, rerun: Rerun) -> str | None:
        """Why the failing step did not run as it was recorded, if it did not."""
        for outcome in rerun.outcomes:
            which = f"step {outcome.step.label} ({outcome.step.operation})"
            if outcome.skipped:
                return f"{which} was not sent: {outcome.skipped}"
            if outcome.exchange is None:
                continue
            if isinstance(outcome.exchange.answer, TransportFailure):
                return f"{which} got no answer: {outcome.exchange.answer.reason}"
            if not self._ran_as_recorded(outcome, outcome.exchange.status):
                return f"{which} now answers {outcome.exchange.status}"
        return None

    def _ran_as_recorded(self, outcome: Outcome, status: int) -> bool:
        step, is_last = outcome.step, outcome.step.label == self._plan[-1].label
        if is_last and self._is_limit:
            return status == HTTPStatus.TOO_MANY_REQUESTS
        if outcome.succeeded:
            return True
        if is_last and status not in _NOT_REACHED and is_fitting_failure(self._failure.scenario, status):
            return True
        if any(problem.is_crash for problem in outcome.problems):
            return False
        if is_last and status == self._failure.status:
            return True
        if status in NOT_THE_REQUESTS_FAULT and step.actor.credentials == "own":
            return False
        if self._is_racing(step):
            return True  # one of them has to lose
        if step.label in self._failure.succeeded:
            # The fault may have been that the call was accepted.
            return is_last and (outcome.truth is not True or self._is_about_access(outcome))
        return not (is_last and outcome.truth and status in _NOT_REACHED)

    def _is_about_access(self, outcome: Outcome) -> bool:
        prepared = outcome.prepared
        return prepared is not None and bool(prepared.crosses_tenant or prepared.under_wrong_parent)

    def _is_racing(self, step: Step) -> bool:
        return any(other.together and other.label in (step.label, step.label + 1) for other in self._plan)


def _as_recorded(failure: RecordedFinding) -> Finding:
    operations = (place.operation for place in (failure, *failure.others))
    return Finding(
        id=failure.id,
        check=failure.check,
        severity=failure.severity or severity_by_title(failure.check, failure.title),
        places=tuple(dict.fromkeys(filter(None, operations))),
        title=failure.title,
        message=failure.message,
        operation=failure.operation,
        position=failure.position,
        scenario=failure.scenario,
    )
