"""Sends the probes of one action, a plan at a time."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Sequence

from apophis_cli.check.effect import Observe
from apophis_cli.engine.build.actions import Action
from apophis_cli.engine.build.builder import PlanBuilder
from apophis_cli.engine.build.state_inputs import StateInputs
from apophis_cli.engine.build.variations import Variation
from apophis_cli.engine.context import RunContext
from apophis_cli.engine.probes.definition import Alteration, Planner, Probe, ProbeTarget, RefusalProbe


class ProbeQueue:
    def __init__(
        self,
        probes: Sequence[Probe | RefusalProbe],
        run: RunContext,
        action: Action,
        state_inputs: StateInputs,
        variations: Callable[[], list[Variation]],
    ) -> None:
        self.action = action
        self._alterations: deque[Alteration] = deque()
        self._plans: deque[tuple[Planner, Observe]] = deque()
        target = ProbeTarget(
            run=run,
            action=action,
            state_inputs=state_inputs,
            variations=variations,
            follow_up=self._follow_up,
        )
        for probe in probes:
            if probe.check and not run.checks(probe.check, action.op.name):
                continue
            if isinstance(probe, RefusalProbe):
                self._alterations.extend(probe.alterations(target))
            else:
                self._plans.extend((planner, probe.observe) for planner in probe.plans(target))

    @property
    def done(self) -> bool:
        return not (self._alterations or self._plans)

    def batch(self, builder: PlanBuilder) -> None:
        if self._alterations:
            self._send_alterations(builder)
        elif self._plans:
            planner, observe = self._plans.popleft()
            with builder.executor.observing(observe):
                planner(builder)

    def _follow_up(self, planner: Planner) -> None:
        self._plans.appendleft((planner, Observe.NAMED))

    def _send_alterations(self, builder: PlanBuilder) -> None:
        draft = None
        while self._alterations:
            alteration = self._alterations.popleft()
            if draft is None:
                with builder.executor.observing(Observe.NAMED):
                    draft = builder.draft_valid(self.action, full=self.action.op.verb == "update")
            if draft is None:
                self._alterations.clear()
                return
            start = builder.steps
            alteration(builder, draft)
            if self.action.creating or _changed_something(builder, start):
                draft = None


def _changed_something(builder: PlanBuilder, start: int) -> bool:
    """Whether a step from `start` on changed an existing resource, so that the set-up is spent."""
    outcomes = builder.executor.outcomes[start:]
    return any(one.succeeded and not one.made and one.prepared and one.prepared.op.writes for one in outcomes)
