"""Opens a plan, and sees to it that the plan is cleaned up however it ends."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from random import Random

from apophis_cli.check.problem import Problem
from apophis_cli.engine.context import Run
from apophis_cli.engine.execution.episode import Episode, Outcome
from apophis_cli.engine.execution.line import Line
from apophis_cli.engine.plan import Plan, batches
from apophis_cli.engine.planning.author import Author
from apophis_cli.engine.planning.knobs import Knobs
from apophis_cli.engine.planning.pilot import Pilot
from apophis_cli.engine.planning.schedule import Schedule
from apophis_cli.engine.planning.tidy import tidy
from apophis_cli.engine.scenario import in_scenario

_GRACE = 0.04  # the share of --max-time that is kept for confirming the last finding


@dataclass(frozen=True)
class Trial:
    """A plan that was sent again, up to the problem that it was sent for."""

    outcomes: tuple[Outcome, ...]
    problem: Problem | None

    @property
    def plan(self) -> Plan:
        return tuple(outcome.step for outcome in self.outcomes if not outcome.skipped)


class Stage:
    """Where the plans of one scenario run."""

    def __init__(self, run: Run, knobs: Knobs, scenario: str | None) -> None:
        self.run, self.knobs = run, knobs
        self.schedule = Schedule(run, knobs, scenario)

    @contextmanager
    def open(self, name: str, *, spare: int = 0) -> Iterator[Author]:
        """`name` decides the plan's chances, so that they do not depend on the plans before it."""
        run = self.run
        with in_scenario(run.options, self.schedule.scenario) as headers:
            episode = Episode(Line(run, headers), spare=spare)
            rng = Random(f"{run.seed} {run.options.shard} {self.schedule.scenario} {name}")
            author = Author(Pilot(episode, self.schedule.lore), self.knobs, rng)
            try:
                yield author
            finally:
                tidy(author, lambda: self.schedule.moves)
                episode.close()

    def attempt(
        self, plan: Plan, keys: frozenset[str], *, wide: bool = True, spare: int = 0, pause: float = 0.0
    ) -> Trial:
        """Sends a plan on new resources, until one of the problems `keys` shows."""
        outcomes: list[Outcome] = []
        with self.open("again", spare=spare) as author:
            episode = author.episode
            episode.wide, episode.counts = wide, False
            for batch in batches(plan):
                self.run.checkpoint(grace=_GRACE)
                if pause and batch[-1] is plan[-1]:
                    episode.stand_by(pause)
                outcomes += episode.perform_together(batch) if len(batch) > 1 else [episode.perform(batch[0])]
                if problem := next((p for p in outcomes[-1].problems if p.key in keys), None):
                    return Trial(tuple(outcomes), problem)
        return Trial(tuple(outcomes), None)
