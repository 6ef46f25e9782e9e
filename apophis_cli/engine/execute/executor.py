"""One plan while it runs. Every mode, shrinking and replay send their steps through here."""

from __future__ import annotations

import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import chain

from apophis_cli.check.contract import contract_of
from apophis_cli.check.effect import Observe, PastCall, differing, sent_members
from apophis_cli.check.precondition import remember_previous
from apophis_cli.check.problem import Problem
from apophis_cli.check.registry import by_precedence, effect_problems
from apophis_cli.check.verdict import Verdict, answer_problems, succeeded, verdict
from apophis_cli.check.world import Call
from apophis_cli.engine.core.plan import Plan, Step
from apophis_cli.engine.execute.creation import created_resource
from apophis_cli.engine.execute.history import with_history
from apophis_cli.engine.execute.invariants import Invariants
from apophis_cli.engine.execute.observer import Observer, earlier_listing, singleton_snapshot
from apophis_cli.engine.execute.plan_client import PlanClient
from apophis_cli.engine.execute.prepare import Prepared, Unsendable, prepare
from apophis_cli.engine.execute.safety import why_unsafe
from apophis_cli.engine.execute.tracker import ResourceTracker
from apophis_cli.model.snapshot import Listing
from apophis_cli.model.state import Resource, State
from apophis_cli.wire.messages import Exchange, Response

_ROUTINE_AFTER = 10


@dataclass(frozen=True)
class Outcome:
    step: Step
    prepared: Prepared | None = None
    exchange: Exchange | None = None
    skipped: str | None = None  # why it was not sent
    succeeded: bool = False
    made: Resource | None = None
    problems: tuple[Problem, ...] = ()

    @property
    def response(self) -> Response | None:
        return self.exchange.response if self.exchange else None

    @property
    def truth(self) -> bool | None:
        """Of its precondition."""
        return self.prepared.before.truth if self.prepared and self.exchange else None


class Executor:
    def __init__(self, client: PlanClient, *, spare: int = 0) -> None:
        """`spare` is how many lasting rows it may add beyond the run's quota."""
        self.client, self.run = client, client.run
        self._observe = Observe.ALL
        self.counts = True  # towards contract coverage
        self.state = State()
        self.tracker = ResourceTracker(client, self.state, spare)
        self.outcomes: list[Outcome] = []
        self.invariants = Invariants(client)

    @property
    def plan(self) -> Plan:
        return tuple(outcome.step for outcome in self.outcomes)

    @contextmanager
    def observing(self, observe: Observe) -> Iterator[None]:
        """Sets which resources are read around each write. Outside any such block, it is all of them."""
        outer, self._observe = self._observe, observe
        try:
            yield
        finally:
            self._observe = outer

    def prepare(self, step: Step) -> Prepared:
        return prepare(step, self.client, self.state, self._latest)

    def perform(self, step: Step | Prepared) -> Outcome:
        plain = step.step if isinstance(step, Prepared) else step
        try:
            prepared = step if isinstance(step, Prepared) else self.prepare(step)
            outcome = self._reuse(prepared) or self._send(prepared)
        except Unsendable as reason:
            return Outcome(plain, skipped=str(reason))
        self.outcomes.append(outcome)
        return outcome

    def perform_together(self, steps: Sequence[Step]) -> list[Outcome]:
        """Judged only by crashes, the schemas, and the invariants afterwards."""
        try:
            batch = [self.prepare(replace(step, together=index > 0)) for index, step in enumerate(steps)]
            for prepared in batch:
                self._admit(prepared)
                if prepared.op.is_singleton:
                    self.tracker.before_write(prepared, singleton_snapshot(prepared), {})
        except Unsendable as reason:
            return [Outcome(steps[-1], skipped=str(reason))]
        self.invariants.begin()
        lists = [earlier_listing(prepared) for prepared in batch]
        # Reading `before` judges each precondition now, while the state is still the one that it met.
        calls = [(self.client.tagged(p.request), p.step.actor, p.before.call.operation) for p in batch]
        exchanges = self.run.gateway.send_together(calls)
        self.client.invalidate()
        outcomes = list(map(self._settle, batch, exchanges, lists))
        answers = (answer_problems(p.op.operation, e) for p, e in zip(batch, exchanges, strict=True))
        problems = [
            *map(_under_load, chain.from_iterable(answers)),
            *map(_as_race, self.invariants.judge().problems),
        ]
        outcomes[-1] = replace(outcomes[-1], problems=self._ordered(batch[-1], problems))
        self.outcomes += outcomes
        return outcomes

    def _settle(self, prepared: Prepared, exchange: Exchange, earlier: Listing | None) -> Outcome:
        success = succeeded(prepared.op.operation, exchange.status)
        # After a refusal, a new row is the work of a rival in the race.
        arrived = (
            None if 400 <= exchange.status < 500 else created_resource(prepared, exchange, success, earlier)
        )
        return Outcome(
            prepared.step, prepared, exchange, None, success, self.tracker.add(prepared, arrived, success)
        )

    def detect_volatile_members(self, seconds: float) -> None:
        """Learns which members change while nothing is sent."""
        before = {resource: self.client.read_resource(resource) for resource in self.state.alive()}
        time.sleep(seconds)
        self.client.invalidate()
        for resource, snapshot in before.items():
            self.run.volatility.members[resource.kind].update(
                differing(snapshot.members, self.client.read_resource(resource).members)
            )

    def close(self) -> None:
        """Undoes the cycles through which all that the plan read would stay until a collection."""
        self.outcomes = []
        self.client.invalidate()

    def _reuse(self, prepared: Prepared) -> Outcome | None:
        resource = self.tracker.reuse(prepared)
        if resource is None:
            return None
        self.invariants.include(resource)
        return Outcome(prepared.step, prepared, succeeded=True, made=resource)

    def _admit(self, prepared: Prepared) -> None:
        if reason := why_unsafe(prepared) or self.tracker.why_unsafe(prepared):
            raise Unsendable(reason)

    def _send(self, prepared: Prepared) -> Outcome:
        op, step = prepared.op, prepared.step
        self._admit(prepared)
        if op.writes:
            self.invariants.begin()
        before = prepared.before
        remember_previous(before)
        # A set-up call that has often been seen to work is looked at less closely.
        routine = self.counts and step.set_up and self.run.stats.calls[op.name].succeeded >= _ROUTINE_AFTER
        observer = Observer(prepared, observe=Observe.NAMED if routine else self._observe, lists=not routine)
        self.tracker.before_write(prepared, observer.singleton, sent_members(prepared.call, (), {}))
        retry_on_429 = 429 not in contract_of(op.operation).named_statuses
        exchange = self.client.send(prepared.request, step.actor, op.operation, retry_on_429=retry_on_429)
        success = succeeded(op.operation, exchange.status)
        arrived = made = None
        if op.writes:
            self.client.invalidate()
            arrived = created_resource(prepared, exchange, success, observer.earlier)
            made = self.tracker.add(prepared, arrived, success)
        result = verdict(before, exchange, self.client.reads(prepared.reader))
        problems = self._fair(prepared, result)
        if exchange.response:
            effect = observer.effect(exchange.response, result, arrived, made)
            effect = with_history(effect, prepared, self._past_calls())
            problems += effect_problems(effect, lambda check: self.run.checks(check, op.name))
            self.tracker.forget(observer.follow(effect))
        lasting = self.invariants.judge() if op.writes else Verdict()
        if self.counts and not prepared.crosses_tenant:
            # Once the precondition is false, it does not matter that another clause is unknown.
            decided = [
                pair for pair in before.judged if before.truth is not False or pair[1].truth is not None
            ]
            self.run.stats.judged((*decided, *result.judged, *lasting.judged))
        problems += lasting.problems
        return Outcome(step, prepared, exchange, None, success, made, self._ordered(prepared, problems))

    def _fair(self, prepared: Prepared, result: Verdict) -> list[Problem]:
        """Without the problems that only follow from how the step was sent."""
        if (
            prepared.crosses_tenant or prepared.under_wrong_parent
        ):  # judged by what it shows and does, not by its status
            return [p for p in result.problems if p.check in ("server-error", "invariant", "response")]
        if result.succeeded and prepared.before.mismatches:  # an invalid value that comes back is no news
            return [problem for problem in result.problems if problem.check != "response"]
        return list(result.problems)

    def _ordered(self, prepared: Prepared, problems: Sequence[Problem]) -> tuple[Problem, ...]:
        name = prepared.op.name
        wanted = (p for p in problems if self.run.checks(p.check, name) and name in self.run.tested)
        return by_precedence(wanted)

    def _past_calls(self) -> list[PastCall]:
        return [
            PastCall(outcome.step.actor, outcome.prepared.call, outcome.response, outcome.made)
            for outcome in self.outcomes
            if outcome.prepared and outcome.response
        ]

    def _latest(self, method: str, target: str) -> tuple[Call, Response] | None:
        for outcome in reversed(self.outcomes):
            response = outcome.response
            if outcome.prepared and response:
                request = outcome.prepared.request
                if (request.method, request.target.partition("?")[0]) == (method, target.partition("?")[0]):
                    return outcome.prepared.call, response
        return None


def _as_race(problem: Problem) -> Problem:
    message = "This no longer holds after calls that were sent at once."
    return replace(problem, check="race", title="invariant broken by a race", message=message)


def _under_load(problem: Problem) -> Problem:
    """A 503 is how a server says that it is busy, which it may well be with calls that arrive at once."""
    if problem.check != "server-error" or not problem.cause.endswith(" 503"):
        return problem
    return replace(
        problem, cause="503 in a race", message=f"Among calls sent at once, {problem.message}", weak=True
    )
