"""`run --chaos`: finds the calls that make the service use the mock, and sends them again while it fails."""

from __future__ import annotations

from collections import deque
from collections.abc import Sequence
from functools import partial
from typing import TypeAlias

from apophis_cli.engine.build.builder import PlanBuilder
from apophis_cli.engine.build.feedback import SetupSequence
from apophis_cli.engine.build.operation_uses import Action
from apophis_cli.engine.context import RunContext
from apophis_cli.engine.core.dependency.mock_control import offered_chaos
from apophis_cli.engine.core.results import Notice
from apophis_cli.engine.phases.plan_lifecycle import PlanRunner
from apophis_cli.engine.phases.schedule import Phase
from apophis_cli.engine.probes.definition import Planner
from apophis_cli.wire.messages import Request

ScheduledPlan: TypeAlias = tuple[PlanRunner, Phase, Planner]

_NOTICE = "chaos"


class ChaosPlans:
    """A source of plans for the workers. An action gets its own as soon as it has succeeded once."""

    def __init__(self, run: RunContext, runners: Sequence[PlanRunner]) -> None:
        self._run, self._runners = run, runners
        self._phase = Phase("contract", iter(()), 0)
        self._waiting: deque[ScheduledPlan] = deque()
        self._traced: set[tuple[PlanRunner, Action]] = set()
        self._planned: set[tuple[str, Action]] = set()
        self._chaos_runners: dict[str, PlanRunner] = {}
        self._played: set[tuple[str, str]] = set()  # scenarios, with the operation that met each
        if run.options.chaos:
            self._report()

    def next(self) -> ScheduledPlan | None:
        """None for now. More may follow once other actions have succeeded."""
        if self._run.options.chaos and not self._waiting:
            self._queue_traces()
        return self._waiting.popleft() if self._waiting else None

    def _queue_traces(self) -> None:
        for runner in self._runners:
            if runner.schedule.opening:
                continue
            for action in runner.schedule.feedback.setups:
                if (runner, action) in self._traced or action.op.name not in self._run.tested:
                    continue
                self._traced.add((runner, action))
                # An optional input, such as a coupon, may be what takes the call to the dependency.
                for full in (False, True):
                    self._waiting.append((runner, self._phase, partial(self._trace, runner, action, full)))

    def _trace(self, runner: PlanRunner, action: Action, full: bool, builder: PlanBuilder) -> None:
        """Sends the action while the mock is well, and asks the mock how what it got could fail."""
        draft = builder.draft_valid(action, full=full)
        if draft is None:
            return
        options, headers = self._run.options, builder.executor.client.tagged(Request("GET", "/")).headers
        earlier_requests = offered_chaos(options, headers).requests
        outcome = builder.sender.send(draft)
        if not outcome.succeeded:
            return
        plan = SetupSequence(tuple(one.step for one in builder.executor.outcomes if one.succeeded), {})
        for scenario in offered_chaos(options, headers, since=earlier_requests).scenarios:
            if (scenario, action) not in self._planned:
                self._planned.add((scenario, action))
                if scenario not in self._chaos_runners:
                    self._chaos_runners[scenario] = PlanRunner(self._run, runner.state_inputs, scenario)
                planner = partial(self._repeat, scenario, action, plan)
                self._waiting.append((self._chaos_runners[scenario], self._phase, planner))

    def _repeat(self, scenario: str, action: Action, plan: SetupSequence, builder: PlanBuilder) -> None:
        timeouts = self._run.timeouts.copy()
        try:
            builder.follow(plan)
        finally:
            # A call that hangs along with its dependency must not be given up for the rest of the run.
            for step in plan.plan:
                self._run.timeouts[step.operation] = timeouts[step.operation]
            if any(one.step.operation == action.op.name for one in builder.executor.outcomes):
                self._played.add((scenario, action.op.name))
            self._report()

    def _report(self) -> None:
        if self._played:
            operations = ", ".join(sorted({operation for _, operation in self._played}))
            failures = len({scenario for scenario, _ in self._played})
            notice = Notice(
                kind="note", message=f"Chaos: the mock failed in {failures} ways, under {operations}."
            )
        else:
            message = "--chaos tested nothing: no successful call was seen to reach the mock. "
            message += f"The service must pass the header {self._run.options.test_id_header} on."
            notice = Notice(kind="warning", message=message)
        self._run.stats.notices[_NOTICE] = notice
