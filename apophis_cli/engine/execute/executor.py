"""Sends the steps of one plan and checks each. Every mode, shrinking and replay go through here."""

from __future__ import annotations

import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import chain
from typing import NamedTuple

from apophis_cli.check.contract import contract_of
from apophis_cli.check.effect import Effect, Observe, PastCall, differing
from apophis_cli.check.precondition import remember_previous
from apophis_cli.check.problem import Problem
from apophis_cli.check.registry import by_precedence, effect_problems
from apophis_cli.check.verdict import Verdict, answer_problems, invariant_verdict, succeeded, verdict
from apophis_cli.check.world import Call
from apophis_cli.engine.core.plan import Plan, Step
from apophis_cli.engine.execute.caller_parameters import with_identity
from apophis_cli.engine.execute.cross_scope_preconditions import breaks_rule_for_caller
from apophis_cli.engine.execute.history import with_history
from apophis_cli.engine.execute.invariants import Invariants
from apophis_cli.engine.execute.listener import StepListener
from apophis_cli.engine.execute.observer import Observer, singleton_snapshot
from apophis_cli.engine.execute.plan_client import PlanClient
from apophis_cli.engine.execute.prepare import Prepared, Unsendable, prepare
from apophis_cli.engine.execute.race import RaceObserver
from apophis_cli.engine.execute.read_policy import read_policy_for
from apophis_cli.engine.execute.safety import why_unsafe
from apophis_cli.engine.execute.tracking.journal_tracker import ResourceTracker
from apophis_cli.engine.execute.tracking.journalled_write import Arrival, TrackedWrite
from apophis_cli.engine.execute.tracking.opening_census import take_baselines
from apophis_cli.engine.undo.request import pauses
from apophis_cli.formula.analysis import about_caller
from apophis_cli.model.state import Resource, State
from apophis_cli.wire.messages import Exchange, Response

_SHOW_STRAY_EFFECTS = ("untouched", "isolation", "hierarchy")
_CHECKED_WITHOUT_READS = ("server-error", "auth", "refusal", "precondition", "response")
_CHECKED_WHOEVER_ASKS = ("server-error", "invariant", "response")


@dataclass(frozen=True)
class Outcome:
    """What came of one step."""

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
        """Whether its precondition held. None where that is unknown, or the step was not sent."""
        return self.prepared.before.truth if self.prepared and self.exchange else None


class _Judgement(NamedTuple):
    verdict: Verdict
    effect: Effect | None  # None where no answer came
    problems: list[Problem]


class Executor:
    """Holds the state of one plan while it runs."""

    def __init__(self, client: PlanClient, *, spare: int = 0, listener: StepListener | None = None) -> None:
        """`spare` is how many rows that cannot be removed it may add beyond the run's quota."""
        self.client, self.run = client, client.run
        self._listener = listener
        self._observe: Observe | None = None
        self._unjudged: set[Resource] = set()  # within reach of steps after which no invariant was judged
        self.counts = True  # whether its steps count towards the coverage of clauses
        self.is_cleaning_up = False
        self.state = State()
        self.tracker = ResourceTracker(client, self.state, spare)
        self.outcomes: list[Outcome] = []
        self.invariants = Invariants(client)

    @property
    def plan(self) -> Plan:
        return tuple(outcome.step for outcome in self.outcomes)

    @contextmanager
    def observing(self, observe: Observe | None) -> Iterator[None]:
        """Sets which resources are read around each write. With None, the default, `read_policy` decides."""
        outer, self._observe = self._observe, observe
        try:
            yield
        finally:
            self._observe = outer

    def prepare(self, step: Step) -> Prepared:
        """Resolves the step's references and encodes it. Raises Unsendable where that cannot be done."""
        return prepare(with_identity(self.run, step), self.client, self.state, self._latest, self.outcomes)

    def perform(self, step: Step | Prepared) -> Outcome:
        """Sends one step, unless it is unsafe, and checks its answer and its effect."""
        plain = step.step if isinstance(step, Prepared) else step
        try:
            prepared = step if isinstance(step, Prepared) else self.prepare(step)
            outcome = self._reuse(prepared) or self._send(prepared)
        except Unsendable as reason:
            return Outcome(plain, skipped=str(reason))
        self.outcomes.append(outcome)
        return outcome

    def perform_together(self, steps: Sequence[Step]) -> list[Outcome]:
        """Sends the steps at once. They are held to the schemas, the invariants, and some serial order."""
        writes: list[TrackedWrite] = []
        try:
            batch = [self.prepare(replace(step, together=index > 0)) for index, step in enumerate(steps)]
            for prepared in batch:
                self._require_safe(prepared)
            self.invariants.begin()
            for prepared in batch:
                writes.append(TrackedWrite(prepared, self.tracker, singleton_snapshot(prepared), alone=False))
        except Unsendable as reason:
            for write in writes:
                write.abandon()
            return [Outcome(steps[-1], skipped=str(reason))]
        race = RaceObserver(batch)
        # Reading `before` judges each precondition now, while the state is still the one that it met.
        calls = [(self.client.tagged(p.request), p.step.actor, p.before.call.operation) for p in batch]
        exchanges = self.run.gateway.send_together(calls)
        self.client.invalidate()
        outcomes = list(map(_outcome_in_race, batch, exchanges, writes))
        answers = (answer_problems(p.op.operation, e) for p, e in zip(batch, exchanges, strict=True))
        problems = [
            *map(_under_load, chain.from_iterable(answers)),
            *map(_as_race, self.invariants.judge().problems),
            *race.problems(_past_calls(outcomes), _past_calls(self.outcomes)),
        ]
        outcomes[-1] = replace(outcomes[-1], problems=self._ordered(batch[-1], problems))
        self.outcomes += outcomes
        return outcomes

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
        """Breaks reference cycles, so that the plan's responses are freed without the garbage collector."""
        self.outcomes = []
        self.client.invalidate()

    def _reuse(self, prepared: Prepared) -> Outcome | None:
        resource = self.tracker.reuse(prepared)
        if resource is None:
            return None
        self.invariants.include(resource)
        return Outcome(prepared.step, prepared, succeeded=True, made=resource)

    def _require_safe(self, prepared: Prepared) -> None:
        if prepared.op.writes:
            take_baselines(prepared)
        if reason := why_unsafe(prepared) or self.tracker.why_unsafe(prepared):
            raise Unsendable(reason)

    def _send(self, prepared: Prepared) -> Outcome:
        self._require_safe(prepared)
        observer = self._read_before(prepared)
        if self._listener:
            self._listener.before(prepared)
        write = TrackedWrite(prepared, self.tracker, observer.singleton) if prepared.op.writes else None
        exchange = self._exchange(prepared, observer)
        success = succeeded(prepared.op.operation, exchange.status)
        arrival = (
            write.finish(exchange, success, is_routine=observer.policy.is_routine) if write else Arrival()
        )
        problems = self._check(prepared, exchange, observer, arrival)
        return Outcome(prepared.step, prepared, exchange, None, success, arrival.created, problems)

    def _read_before(self, prepared: Prepared) -> Observer:
        if prepared.op.writes:
            self.invariants.begin()
        remember_previous(prepared.before)
        is_rerun = not self.counts and self._observe is not Observe.LEAST
        is_exact = is_rerun or (self._listener is not None and self._listener.needs_every_read)
        return Observer(prepared, read_policy_for(prepared, self._observe, is_exact=is_exact))

    def _exchange(self, prepared: Prepared, observer: Observer) -> Exchange:
        operation = prepared.op.operation
        retry = 429 not in contract_of(operation).named_statuses
        exchange = self.client.send(prepared.request, prepared.step.actor, operation, retry_on_429=retry)
        if prepared.op.writes:
            # A listener looks for effects of which the model knows nothing, so no read may outlast a write.
            self.client.invalidate(None if self._listener else observer.outlasts(exchange.status))
            observer.fetch_ahead(exchange.status)
        return exchange

    def _check(
        self, prepared: Prepared, exchange: Exchange, observer: Observer, arrival: Arrival
    ) -> tuple[Problem, ...]:
        judgement = self._judge(prepared, exchange, observer, arrival)
        for pause in pauses(self.run.options.settle):
            if not (prepared.op.writes and self._may_be_lag(prepared, judgement.problems)):
                break
            self.client.pause(pause)
            self.client.invalidate()
            judgement = self._judge(prepared, exchange, observer, arrival)
        if prepared.op.writes and any(one.check in _SHOW_STRAY_EFFECTS for one in judgement.problems):
            self.client.invalidate()  # the reads that outlasted the write may not hold after all
        if judgement.effect:
            self.tracker.forget(observer.update_state(judgement.effect))
        invariants = self._judge_invariants(prepared, exchange, observer, judgement)
        self._count_clauses(prepared, judgement.verdict, invariants)
        if self._listener and judgement.effect:
            self._listener.after(prepared, judgement.effect)
        users = self.run.user_problems(prepared.op.operation, exchange)
        return self._ordered(prepared, [*judgement.problems, *invariants.problems, *users])

    def _judge_invariants(
        self, prepared: Prepared, exchange: Exchange, observer: Observer, judgement: _Judgement
    ) -> Verdict:
        """After a routine or a refused step they wait for the next write. A rerun finds the guilty step."""
        policy = observer.policy
        if not prepared.op.writes or self.is_cleaning_up:
            return Verdict()
        if policy.is_malformed and 400 <= exchange.status < 500:
            return Verdict()
        reach: set[Resource] = set()  # empty stands for anything
        if judgement.effect and not policy.is_exact:
            reach = {*observer.near, *judgement.effect.involved}
        is_refused = 400 <= exchange.status < 500 and not judgement.problems
        if (policy.defers_invariants or is_refused) and reach:
            self._unjudged |= reach
            return Verdict()
        if reach:
            reach |= self._unjudged
        self._unjudged = set()
        return self.invariants.judge(reach)

    def _judge(
        self, prepared: Prepared, exchange: Exchange, observer: Observer, arrival: Arrival
    ) -> _Judgement:
        """Reads the server after the call and runs the checks. It can be repeated."""
        if observer.policy.is_routine and arrival.created:
            result = Verdict(answer_problems(prepared.op.operation, exchange), succeeded=True)
        else:
            result = verdict(prepared.before, exchange, self.client.reads(prepared.reader))
        problems = _applicable(prepared, result)
        if exchange.response is None:
            return _Judgement(result, None, problems)
        effect = observer.effect(exchange.response, result, *arrival)
        effect = with_history(effect, prepared, _past_calls(self.outcomes))
        problems += effect_problems(effect, lambda check: self.run.checks(check, prepared.op.name))
        return _Judgement(result, effect, problems)

    def _may_be_lag(self, prepared: Prepared, problems: Sequence[Problem]) -> bool:
        """Whether a problem that is not yet a finding could come from a read that lags."""
        broken = invariant_verdict(self.run.api.invariants, self.client.reads()).problems
        from_reads = (one for one in (*problems, *broken) if one.check not in _CHECKED_WITHOUT_READS)
        return any(one.key not in self.run.known for one in self._ordered(prepared, list(from_reads)))

    def _count_clauses(self, prepared: Prepared, *verdicts: Verdict) -> None:
        if not self.counts:
            return
        judged = prepared.before.judged
        if prepared.crosses_tenant:  # of such a call, only a rule about the caller is put to the test
            headers = self.run.gateway.acting.all_headers
            broken = (pair for pair in judged if pair[1].truth is False)
            self.run.stats.judged(tuple(pair for pair in broken if about_caller(pair[0].tree, headers)))
            return
        if prepared.before.truth is False:  # then it does not matter that another clause is unknown
            judged = tuple(pair for pair in judged if pair[1].truth is not None)
        self.run.stats.judged((*judged, *chain.from_iterable(one.judged for one in verdicts)))

    def _ordered(self, prepared: Prepared, problems: Sequence[Problem]) -> tuple[Problem, ...]:
        """The problems of enabled checks, the most telling first."""
        name = prepared.op.name
        if name not in self.run.tested:
            return ()
        return by_precedence(problem for problem in problems if self.run.reports(problem, name))

    def _latest(self, method: str, target: str) -> tuple[Call, Response] | None:
        for outcome in reversed(self.outcomes):
            response = outcome.response
            if outcome.prepared and response:
                request = outcome.prepared.request
                if (request.method, request.target.partition("?")[0]) == (method, target.partition("?")[0]):
                    return outcome.prepared.call, response
        return None


def _past_calls(outcomes: Sequence[Outcome]) -> list[PastCall]:
    return [
        PastCall(outcome.step.actor, outcome.prepared.call, outcome.response, outcome.made)
        for outcome in outcomes
        if outcome.prepared and outcome.response
    ]


def _outcome_in_race(prepared: Prepared, exchange: Exchange, write: TrackedWrite) -> Outcome:
    success = succeeded(prepared.op.operation, exchange.status)
    return Outcome(prepared.step, prepared, exchange, None, success, write.finish(exchange, success).created)


def _applicable(prepared: Prepared, result: Verdict) -> list[Problem]:
    """The verdict's problems, without those that only follow from how the step was sent."""
    if prepared.crosses_tenant or prepared.under_wrong_parent:
        # Such a call is judged by what it shows and does, not by its status.
        return [
            problem
            for problem in result.problems
            if problem.check in _CHECKED_WHOEVER_ASKS or breaks_rule_for_caller(prepared, problem)
        ]
    if result.succeeded and prepared.before.mismatches:
        # An invalid value that was accepted is bound to come back in the answer.
        return [problem for problem in result.problems if problem.check != "response"]
    return list(result.problems)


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
