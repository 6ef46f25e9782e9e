"""The short plans that follow each operation's first call, before the search for faults begins.

An operation that was refused gets a longer search for a repair. One that has succeeded gets experiments
on its optional inputs and guessed references. What is still refused is then tried on resources that have
all their optional members.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Sequence
from functools import partial
from typing import TypeAlias

from apophis_cli.check.effect import Observe
from apophis_cli.engine.build.actions import Action
from apophis_cli.engine.build.builder import PlanBuilder
from apophis_cli.engine.build.feedback import Feedback
from apophis_cli.engine.build.repair.experiments import Experiments
from apophis_cli.engine.probes.definition import Planner

_Work: TypeAlias = Callable[[PlanBuilder, Action], None]

_MOST_PLANS = 4  # for one piece of work; a new finding ends a plan early


class Calibration:
    """Hands out those plans. An operation that first succeeds late in the run gets its experiments then."""

    def __init__(self, actions: Sequence[Action], feedback: Feedback) -> None:
        self._feedback = feedback
        ordered = sorted(actions, key=lambda action: (not action.creating, len(action.levels)))
        self._waiting: dict[_Work, list[Action]] = {
            _retry: ordered,
            _examine: list(filter(_has_open_inputs, ordered)),
            _retry_on_full_resources: [action for action in ordered if action.positions],
        }
        self._plans: Counter[tuple[_Work, Action]] = Counter()
        self._stuck: dict[Action, int] = {}  # with how many creations worked when it was last tried

    def next(self) -> Planner | None:
        """None while there is nothing to do."""
        if self._stuck and not self._waiting[_retry]:
            # An operation may refer to something that was itself stuck at the time.
            self._waiting[_retry] = [one for one, count in self._stuck.items() if count < self._creations()]
            self._stuck = {}
        for work, actions in self._waiting.items():
            for action in list(actions):
                has_succeeded = action in self._feedback.setups
                if work is _examine and not has_succeeded:
                    continue
                actions.remove(action)
                if work is _examine or not has_succeeded:
                    return partial(self._plan, work, action)
        return None

    def _creations(self) -> int:
        return sum(action.creating for action in self._feedback.setups)

    def _plan(self, work: _Work, action: Action, builder: PlanBuilder) -> None:
        self._plans[work, action] += 1
        is_done = self._plans[work, action] >= _MOST_PLANS
        if work is _retry:
            self._stuck[action] = self._creations()
        try:
            with builder.executor.observing(Observe.NAMED):
                work(builder, action)
            is_done = True
        finally:
            if not is_done:
                self._waiting[work].insert(0, action)


def _retry(builder: PlanBuilder, action: Action) -> None:
    builder.retry(action)


def _examine(builder: PlanBuilder, action: Action) -> None:
    Experiments(builder, action).run()


def _retry_on_full_resources(builder: PlanBuilder, action: Action) -> None:
    if not builder.run.stats.calls[action.op.name].succeeded:
        builder.fill_optional = builder.fill_references = True
        builder.feedback.misses[action] = 0
        builder.send_until_success(action)


def _has_open_inputs(action: Action) -> bool:
    """A read with a refused filter costs little, so reads are examined only for their references."""
    op = action.op
    if not op.writes:
        return any(not reference.sure for reference in op.references)
    return op.operation.body is not None or any(one.place == "query" for one in op.operation.parameters)
