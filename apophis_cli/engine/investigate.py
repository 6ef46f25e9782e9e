"""Turns a suspect into a finding: it has to show again on new resources, and is then shrunk."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass

from apophis_cli.engine.context import Halt
from apophis_cli.engine.identity import freshened
from apophis_cli.engine.plan import Plan, needed_for
from apophis_cli.engine.planning.pilot import Suspect
from apophis_cli.engine.sessions import Stage, Trial
from apophis_cli.engine.shrink import Shrinker
from apophis_cli.values import Spot

RACE_TRIES = 5
_TRIES = 3
_WATCHFUL = ("untouched", "isolation", "hierarchy", "gone")


@dataclass(frozen=True)
class Proof:
    trial: Trial
    reproduced: tuple[int, int] = (1, 1)
    essential: frozenset[Spot] = frozenset()


def is_race(plan: Plan) -> bool:
    return any(step.together for step in plan)


class Investigation:
    def __init__(self, stage: Stage, suspect: Suspect) -> None:
        self._stage, self._run, self._suspect = stage, stage.run, suspect
        self._keys = frozenset({suspect.problem.key})
        self._salt = stage.run.tally.steps * 1000
        self._afresh = stage.run.stock.remembers

    def proof(self) -> Proof | None:
        """None where the problem does not show again."""
        trial = self._confirmed()
        if trial is None:
            return None
        shrinker = Shrinker(self._run, trial, self._persistently)
        race = is_race(trial.plan)
        with suppress(Halt):  # what ends the run is noticed again at its next step
            if self._run.options.shrink:
                shrinker.shrink()
            if race:
                repeats = [self._once(shrinker.best.plan).problem is not None for _ in range(RACE_TRIES - 1)]
                return Proof(shrinker.best, (1 + sum(repeats), RACE_TRIES))
        return Proof(shrinker.best, essential=frozenset(shrinker.essential))

    def _confirmed(self) -> Trial | None:
        whole = self._suspect.plan
        last = [step.label for step in whole[max(i for i, step in enumerate(whole) if not step.together) :]]
        # A server that the run shares with other shards may have been disturbed by them, twice.
        needed = _TRIES if self._run.options.shard[1] > 1 and not is_race(whole) else 1
        for plan in _distinct(needed_for(whole, last), needed_for(whole, last, history=True), whole):
            trial = self._persistently(plan)
            if trial.problem and all(self._once(plan).problem for _ in range(needed - 1)):
                return trial
        self._afresh = True
        trial = self._persistently(whole)
        return trial if trial.problem and all(self._once(whole).problem for _ in range(needed - 1)) else None

    def _persistently(self, plan: Plan) -> Trial:
        """A race is lost now and then, so it gets several tries."""
        trial = self._once(plan)
        for _ in range(_TRIES - 1) if is_race(plan) else ():
            trial = trial if trial.problem else self._once(plan)
        return trial

    def _once(self, plan: Plan) -> Trial:
        run = self._run
        self._salt += 1
        keyed = any("idempoten" in name for step in plan for name in step.inputs.header)
        plan = freshened(plan, run.graph, run.identities, self._salt) if self._afresh or keyed else plan
        wide = self._suspect.problem.check in _WATCHFUL
        return self._stage.attempt(plan, self._keys, wide=wide, spare=run.stock.quota)


def _distinct(*plans: Plan) -> list[Plan]:
    return list({len(plan): plan for plan in plans}.values())
