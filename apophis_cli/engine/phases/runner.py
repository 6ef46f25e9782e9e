"""Opens a plan, and sees to it that the plan is cleaned up however it ends."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from random import Random

from apophis_cli.check.effect import Observe
from apophis_cli.check.problem import Problem
from apophis_cli.engine.build.builder import PlanBuilder
from apophis_cli.engine.build.sender import StepSender
from apophis_cli.engine.build.state_inputs import StateInputs
from apophis_cli.engine.build.teardown import tear_down
from apophis_cli.engine.context import RunContext
from apophis_cli.engine.core.mock_control import in_scenario
from apophis_cli.engine.core.plan import Plan, batches
from apophis_cli.engine.execute.executor import Executor, Outcome
from apophis_cli.engine.execute.plan_client import PlanClient
from apophis_cli.engine.phases.schedule import Schedule

_GRACE = 0.04  # the share of --max-time that is kept for confirming the last finding


@dataclass(frozen=True)
class Rerun:
    """A plan that was sent again, up to the problem that it was sent for."""

    outcomes: tuple[Outcome, ...]
    problem: Problem | None

    @property
    def plan(self) -> Plan:
        return tuple(outcome.step for outcome in self.outcomes if not outcome.skipped)


class PlanRunner:
    """Where the plans of one scenario run."""

    def __init__(self, run: RunContext, state_inputs: StateInputs, scenario: str | None) -> None:
        self.run, self.state_inputs = run, state_inputs
        self.schedule = Schedule(run, state_inputs, scenario)

    @contextmanager
    def open(self, name: str, *, spare: int = 0) -> Iterator[PlanBuilder]:
        """`name` decides the plan's chances, so that they do not depend on the plans before it."""
        run = self.run
        with in_scenario(run.options, self.schedule.scenario) as headers:
            executor = Executor(PlanClient(run, headers), spare=spare)
            rng = Random(f"{run.seed} {run.options.shard} {self.schedule.scenario} {name}")
            builder = PlanBuilder(StepSender(executor, self.schedule.feedback), self.state_inputs, rng)
            try:
                yield builder
            finally:
                tear_down(builder, lambda: self.schedule.variations)
                executor.close()

    def attempt(
        self,
        plan: Plan,
        keys: frozenset[str],
        *,
        observe: Observe = Observe.ALL,
        spare: int = 0,
        pause: float = 0.0,
    ) -> Rerun:
        """Sends a plan on new resources, until one of the problems `keys` shows."""
        outcomes: list[Outcome] = []
        with self.open("again", spare=spare) as builder, builder.executor.observing(observe):
            executor = builder.executor
            executor.counts = False
            for batch in batches(plan):
                self.run.checkpoint(grace=_GRACE)
                if pause and batch[-1] is plan[-1]:
                    executor.detect_volatile_members(pause)
                outcomes += (
                    executor.perform_together(batch) if len(batch) > 1 else [executor.perform(batch[0])]
                )
                if problem := next((p for p in outcomes[-1].problems if p.key in keys), None):
                    return Rerun(tuple(outcomes), problem)
        return Rerun(tuple(outcomes), None)
