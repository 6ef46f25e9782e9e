"""Turns a suspect into a finding: it has to show again on new resources, and is then shrunk."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass

from apophis_cli.check.registry import CHECKS
from apophis_cli.engine.build.sender import UnconfirmedProblem
from apophis_cli.engine.context import StopRun
from apophis_cli.engine.core.plan import Plan, needed_for
from apophis_cli.engine.core.unique_inputs import with_fresh_keys
from apophis_cli.engine.execute.invariants import steady_verdict
from apophis_cli.engine.phases.runner import PlanRunner, Rerun
from apophis_cli.engine.triage.shrink import Shrinker
from apophis_cli.values import Pointer

RACE_TRIES = 5
_TRIES = 3
_PAUSE = 0.3  # seconds
_SHARE_FOR_A_FAULT, _SHARE_FOR_A_SHAPE = 0.04, 0.004


@dataclass(frozen=True)
class Confirmation:
    rerun: Rerun
    reproduced: tuple[int, int] = (1, 1)
    essential: frozenset[Pointer] = frozenset()


class _OutOfTime(Exception):
    pass


def is_race(plan: Plan) -> bool:
    return any(step.together for step in plan)


class Reproducer:
    def __init__(self, runner: PlanRunner, unconfirmed: UnconfirmedProblem) -> None:
        self._runner, self._run, self._unconfirmed = runner, runner.run, unconfirmed
        self._check = CHECKS[unconfirmed.problem.check]
        self._keys = frozenset({unconfirmed.problem.key})
        self._salt = runner.run.stats.steps * 1000
        self._afresh = runner.run.inventory.remembers
        self._started = runner.run.seconds

    def confirmation(self) -> Confirmation | None:
        """None where the problem does not show again."""
        rerun = self._confirmed()
        if rerun is None:
            return self._by_lasting()
        shrinker = Shrinker(self._run, rerun, self._in_time)
        race = is_race(rerun.plan)
        with suppress(StopRun):  # what ends the run is noticed again at its next step
            if self._run.options.shrink:
                with suppress(_OutOfTime):
                    shrinker.shrink()
            if race:
                repeats = [self._once(shrinker.best.plan).problem is not None for _ in range(RACE_TRIES - 1)]
                return Confirmation(shrinker.best, (1 + sum(repeats), RACE_TRIES))
        return Confirmation(shrinker.best, essential=shrinker.essential)

    def _by_lasting(self) -> Confirmation | None:
        """An invariant that stays false after cleanup cannot be broken again, and needs no second proof."""
        problem = self._unconfirmed.problem
        if problem.clause is None or problem.clause not in self._run.api.invariants:
            return None
        with self._runner.open("lasting") as builder:
            lasts = steady_verdict(builder.executor.client, [problem.clause]).problems
        return Confirmation(Rerun(self._unconfirmed.outcomes, problem)) if lasts else None

    def _confirmed(self) -> Rerun | None:
        whole = self._unconfirmed.plan
        last = [step.label for step in whole[max(i for i, step in enumerate(whole) if not step.together) :]]
        for plan in _distinct(needed_for(whole, last), needed_for(whole, last, history=True), whole):
            if rerun := self._holds(plan):
                return rerun
        self._afresh = True
        return self._holds(whole)

    def _in_time(self, plan: Plan) -> Rerun:
        """Under --max-time, shrinking leaves most of the time to the search for other faults."""
        run, options = self._run, self._run.options
        if options.max_time and options.max_failures != 1:
            share = _SHARE_FOR_A_SHAPE if self._check.is_about_shape else _SHARE_FOR_A_FAULT
            if run.seconds - self._started > options.max_time * share:
                raise _OutOfTime
        return self._persistently(plan)

    def _holds(self, plan: Plan) -> Rerun | None:
        """What changes by itself as time passes is not a call's doing, so a pause comes before the call."""
        by_change = self._check.needs_pause
        # A server that the run shares with other shards may have been disturbed by them, twice.
        is_concurrent = self._run.options.shard[1] > 1 and not is_race(plan)
        rerun = self._persistently(plan)
        again = (
            self._once(plan, _PAUSE * by_change).problem for _ in range(2 if is_concurrent else by_change)
        )
        return rerun if rerun.problem and all(again) else None

    def _persistently(self, plan: Plan) -> Rerun:
        """A race is lost now and then, so it gets several tries."""
        rerun = self._once(plan)
        for _ in range(_TRIES - 1) if is_race(plan) else ():
            rerun = rerun if rerun.problem else self._once(plan)
        return rerun

    def _once(self, plan: Plan, pause: float = 0.0) -> Rerun:
        run = self._run
        self._salt += 1
        keyed = any("idempoten" in name for step in plan for name in step.inputs.header)
        plan = (
            with_fresh_keys(plan, run.graph, run.unique_inputs, self._salt) if self._afresh or keyed else plan
        )
        return self._runner.attempt(
            plan, self._keys, observe=self._check.observe, spare=run.inventory.quota, pause=pause
        )


def _distinct(*plans: Plan) -> list[Plan]:
    return list({len(plan): plan for plan in plans}.values())
