"""Opens a plan, and sees to it that the plan is cleaned up however it ends."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from random import Random

from apophis_cli.check.effect import Observe
from apophis_cli.check.problem import Problem
from apophis_cli.engine.build.builder import PlanBuilder
from apophis_cli.engine.build.sender import StepSender, announce
from apophis_cli.engine.build.teardown import tear_down
from apophis_cli.engine.build.transition_inputs import StateInputs
from apophis_cli.engine.context import RunContext
from apophis_cli.engine.core.dependency.mock_control import in_scenario
from apophis_cli.engine.core.plan import Plan, batches
from apophis_cli.engine.execute.executor import Executor, Outcome
from apophis_cli.engine.execute.listener import StepListener
from apophis_cli.engine.execute.plan_client import PlanClient
from apophis_cli.engine.phases.schedule import Schedule


@dataclass(frozen=True)
class Rerun:
    """A plan that was sent again, up to the problem that it was sent for."""

    outcomes: tuple[Outcome, ...]
    problem: Problem | None  # None where it did not show

    @property
    def plan(self) -> Plan:
        """The steps that were carried out."""
        return tuple(outcome.step for outcome in self.outcomes if not outcome.skipped)


class PlanRunner:
    """Runs the plans of one scenario."""

    def __init__(
        self,
        run: RunContext,
        state_inputs: StateInputs,
        scenario: str | None,
        listener: StepListener | None = None,
    ) -> None:
        self._listener = listener
        self.run, self.state_inputs = run, state_inputs
        self.schedule = Schedule(run, state_inputs, scenario)

    @contextmanager
    def open(self, name: str, *, spare: int = 0) -> Iterator[PlanBuilder]:
        """`name` seeds the plan's random choices, so that they do not depend on the plans before it.

        `spare` is how many rows that cannot be removed the plan may add beyond the run's quota.
        """
        run = self.run
        with in_scenario(run.options, self.schedule.scenario) as headers:
            executor = Executor(PlanClient(run, headers), spare=spare, listener=self._listener)
            rng = Random(f"{run.seed} {run.options.shard} {self.schedule.scenario} {name}")
            builder = PlanBuilder(
                StepSender(executor, self.schedule.feedback, self.schedule.scenario), self.state_inputs, rng
            )
            try:
                yield builder
            finally:
                tear_down(builder, lambda: self.schedule.variations)
                executor.close()
                self._reset_server(executor)

    def _reset_server(self, executor: Executor) -> None:
        run = self.run
        if not run.options.hooks.has("apophis_reset") or run.gateway.lost:
            return
        run.call_hook(run.options.hooks.reset)
        kept = [resource for resources in run.inventory.kept.values() for resource in resources]
        executor.tracker.forget([one for one in kept if executor.client.read_resource(one).missing])

    def attempt(
        self,
        plan: Plan,
        is_wanted: Callable[[Problem], bool],
        *,
        observe: Observe = Observe.ALL,
        spare: int = 0,
        pause: float = 0.0,
        only_at: str | None = None,
    ) -> Rerun:
        """Sends a plan on new resources, until a wanted problem shows.

        Before the last step it waits `pause` seconds, and notes which members change meanwhile.
        With `only_at`, the problem is looked for at that operation, and other steps get few reads.
        """
        outcomes: list[Outcome] = []
        with self.open("again", spare=spare) as builder:
            executor = builder.executor
            executor.counts = False
            for batch in batches(plan):
                self.run.checkpoint(confirming=True)
                if pause and batch[-1] is plan[-1]:
                    executor.detect_volatile_members(pause)
                is_looked_at = only_at in (None, batch[-1].operation) or batch[-1] is plan[-1]
                if is_looked_at and only_at:
                    executor.client.invalidate()
                with executor.observing(observe if is_looked_at else Observe.LEAST):
                    outcomes += self._perform(executor, batch)
                for problem in outcomes[-1].problems:
                    if is_wanted(problem):
                        return Rerun(tuple(outcomes), problem)
        return Rerun(tuple(outcomes), None)

    def _perform(self, executor: Executor, batch: Plan) -> list[Outcome]:
        outcomes = executor.perform_together(batch) if len(batch) > 1 else [executor.perform(batch[0])]
        for outcome in outcomes:
            announce(self.run, outcome, repeated=True)
        return outcomes
