"""Sends the probes of one action, a plan at a time."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Sequence
from typing import NamedTuple

from apophis_cli.check.effect import Observe
from apophis_cli.engine.build.builder import PlanBuilder
from apophis_cli.engine.build.operation_uses import Action
from apophis_cli.engine.build.transition_inputs import StateInputs
from apophis_cli.engine.build.variations import Variation
from apophis_cli.engine.context import RunContext
from apophis_cli.engine.execute.prepare import Prepared
from apophis_cli.engine.probes.definition import Alteration, Planner, Probe, ProbeTarget, RefusalProbe


class _Queued(NamedTuple):
    rank: int  # the place of its probe in the registry
    planner: Planner
    observe: Observe | None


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
        self._plans: deque[_Queued] = deque()
        self._alterations: deque[Alteration] = deque()
        target = ProbeTarget(
            run=run,
            action=action,
            state_inputs=state_inputs,
            variations=variations,
            follow_up=self._follow_up,
        )
        shared_rank = next((rank for rank, one in enumerate(probes) if isinstance(one, RefusalProbe)), 0)
        self._shared = _Queued(shared_rank, self._send_alterations, None)
        for rank, probe in enumerate(probes):
            if probe.check and not run.checks(probe.check, action.op.name):
                continue
            if isinstance(probe, Probe):
                self._plans.extend(_Queued(rank, planner, probe.observe) for planner in probe.plans(target))
                continue
            self._alterations.extend(probe.alterations(target))
            if self._alterations and self._shared not in self._plans:
                self._plans.append(self._shared)

    @property
    def done(self) -> bool:
        return not self._plans

    @property
    def rank(self) -> int:
        """That of its next plan. The lowest among all actions goes first."""
        return self._plans[0].rank

    def batch(self, builder: PlanBuilder) -> None:
        if self._plans:
            queued = self._plans.popleft()
            with builder.executor.observing(queued.observe):
                queued.planner(builder)

    def _follow_up(self, planner: Planner) -> None:
        self._plans.appendleft(_Queued(0, planner, Observe.NAMED))

    def _send_alterations(self, builder: PlanBuilder) -> None:
        """All on one set-up, which is made again only after a call that changed it."""
        draft = None
        try:
            while self._alterations:
                alteration = self._alterations.popleft()
                draft = draft or self._valid_step(builder)
                if draft is None:
                    self._alterations.clear()
                    return
                start = builder.steps
                alteration(builder, draft)
                if _has_spent(builder, draft, start):
                    draft = None
        finally:
            if self._alterations:  # a finding ended the plan
                self._plans.appendleft(self._shared)

    def _valid_step(self, builder: PlanBuilder) -> Prepared | None:
        with builder.executor.observing(Observe.NAMED):
            return builder.draft_valid(self.action, full=self.action.op.verb == "update")


def _has_spent(builder: PlanBuilder, draft: Prepared, start: int) -> bool:
    """Whether a step from `start` on changed an existing resource, or took the draft's unique values."""
    for outcome in builder.executor.outcomes[start:]:
        if outcome.succeeded and outcome.prepared and outcome.prepared.op.writes:
            is_set_up = outcome.made is not None and outcome.prepared.op is not draft.op
            if not is_set_up:
                return True
    return False
