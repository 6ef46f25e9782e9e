"""Turns a suspect into a finding: it has to show again on new resources, and is then shrunk."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass

from apophis_cli.engine.context import Halt
from apophis_cli.engine.execution.invariants import steady_verdict
from apophis_cli.engine.identity import freshened
from apophis_cli.engine.plan import Plan, needed_for
from apophis_cli.engine.planning.pilot import Suspect
from apophis_cli.engine.sessions import Stage, Trial
from apophis_cli.engine.shrink import Shrinker
from apophis_cli.values import Spot

RACE_TRIES = 5
_TRIES = 3
_PAUSE = 0.3  # seconds
_SHARE_FOR_A_FAULT, _SHARE_FOR_A_SHAPE = 0.04, 0.004
_WATCHFUL = ("untouched", "isolation", "hierarchy", "gone")


@dataclass(frozen=True)
class Proof:
    trial: Trial
    reproduced: tuple[int, int] = (1, 1)
    essential: frozenset[Spot] = frozenset()


class _OutOfTime(Exception):
    pass


def is_race(plan: Plan) -> bool:
    return any(step.together for step in plan)


class Investigation:
    def __init__(self, stage: Stage, suspect: Suspect) -> None:
        self._stage, self._run, self._suspect = stage, stage.run, suspect
        self._keys = frozenset({suspect.problem.key})
        self._salt = stage.run.tally.steps * 1000
        self._afresh = stage.run.stock.remembers
        self._started = stage.run.seconds

    def proof(self) -> Proof | None:
        """None where the problem does not show again."""
        trial = self._confirmed()
        if trial is None:
            return self._by_lasting()
        shrinker = Shrinker(self._run, trial, self._in_time)
        race = is_race(trial.plan)
        with suppress(Halt):  # what ends the run is noticed again at its next step
            if self._run.options.shrink:
                with suppress(_OutOfTime):
                    shrinker.shrink()
            if race:
                repeats = [self._once(shrinker.best.plan).problem is not None for _ in range(RACE_TRIES - 1)]
                return Proof(shrinker.best, (1 + sum(repeats), RACE_TRIES))
        return Proof(shrinker.best, essential=shrinker.essential)

    def _by_lasting(self) -> Proof | None:
        """An invariant that stays false after cleanup cannot be broken again, and needs no second proof."""
        problem = self._suspect.problem
        if problem.clause is None or problem.clause not in self._run.api.invariants:
            return None
        with self._stage.open("lasting") as author:
            lasts = steady_verdict(author.episode.line, [problem.clause]).problems
        return Proof(Trial(self._suspect.outcomes, problem)) if lasts else None

    def _confirmed(self) -> Trial | None:
        whole = self._suspect.plan
        last = [step.label for step in whole[max(i for i, step in enumerate(whole) if not step.together) :]]
        for plan in _distinct(needed_for(whole, last), needed_for(whole, last, history=True), whole):
            if trial := self._holds(plan):
                return trial
        self._afresh = True
        return self._holds(whole)

    def _in_time(self, plan: Plan) -> Trial:
        """Under --max-time, shrinking leaves most of the time to the search for other faults."""
        run, options = self._run, self._run.options
        if options.max_time and options.max_failures != 1:
            share = _SHARE_FOR_A_SHAPE if self._suspect.problem.check == "response" else _SHARE_FOR_A_FAULT
            if run.seconds - self._started > options.max_time * share:
                raise _OutOfTime
        return self._persistently(plan)

    def _holds(self, plan: Plan) -> Trial | None:
        """What changes by itself as time passes is not a call's doing, so a pause comes before the call."""
        by_change = self._suspect.problem.check == "untouched"
        # A server that the run shares with other shards may have been disturbed by them, twice.
        crowded = self._run.options.shard[1] > 1 and not is_race(plan)
        trial = self._persistently(plan)
        again = (self._once(plan, _PAUSE * by_change).problem for _ in range(2 if crowded else by_change))
        return trial if trial.problem and all(again) else None

    def _persistently(self, plan: Plan) -> Trial:
        """A race is lost now and then, so it gets several tries."""
        trial = self._once(plan)
        for _ in range(_TRIES - 1) if is_race(plan) else ():
            trial = trial if trial.problem else self._once(plan)
        return trial

    def _once(self, plan: Plan, pause: float = 0.0) -> Trial:
        run = self._run
        self._salt += 1
        keyed = any("idempoten" in name for step in plan for name in step.inputs.header)
        plan = freshened(plan, run.graph, run.identities, self._salt) if self._afresh or keyed else plan
        wide = self._suspect.problem.check in _WATCHFUL
        return self._stage.attempt(plan, self._keys, wide=wide, spare=run.stock.quota, pause=pause)


def _distinct(*plans: Plan) -> list[Plan]:
    return list({len(plan): plan for plan in plans}.values())
