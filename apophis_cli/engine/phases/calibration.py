"""One short plan for each operation, after its first call: a second try, or experiments on its inputs."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from functools import partial

from apophis_cli.check.effect import Observe
from apophis_cli.engine.build.actions import Action
from apophis_cli.engine.build.builder import PlanBuilder
from apophis_cli.engine.build.feedback import Feedback
from apophis_cli.engine.build.repair.experiments import Experiments
from apophis_cli.engine.probes.definition import Planner

_MOST_PLANS = 4  # for one piece of work; a new finding ends a plan early


class Calibration:
    """Hands out those plans. An operation that first succeeds late in the run gets its own then."""

    def __init__(self, actions: Sequence[Action], feedback: Feedback) -> None:
        self._feedback = feedback
        self._to_retry = sorted(actions, key=lambda action: (not action.creating, len(action.levels)))
        self._to_examine = [action for action in self._to_retry if _has_open_inputs(action)]
        self._plans: Counter[tuple[Action, bool]] = Counter()
        self._stuck: dict[Action, int] = {}  # with how many creations worked when it was last tried

    def next(self) -> Planner | None:
        """None while there is nothing to do."""
        if not self._to_retry and self._stuck:
            # It may refer to something that was itself stuck at the time.
            self._to_retry = [action for action, count in self._stuck.items() if count < self._creations()]
            self._stuck = {}
        while self._to_retry:
            action = self._to_retry.pop(0)
            if action not in self._feedback.setups:
                self._stuck[action] = self._creations()
                return partial(self._plan, action, is_retry=True)
        for action in self._to_examine:
            if action in self._feedback.setups:
                self._to_examine.remove(action)
                return partial(self._plan, action, is_retry=False)
        return None

    def _creations(self) -> int:
        return sum(action.creating for action in self._feedback.setups)

    def _plan(self, action: Action, builder: PlanBuilder, *, is_retry: bool) -> None:
        self._plans[action, is_retry] += 1
        is_done = self._plans[action, is_retry] >= _MOST_PLANS
        try:
            with builder.executor.observing(Observe.NAMED):
                if is_retry:
                    builder.retry(action)
                else:
                    Experiments(builder, action).run()
            is_done = True
        finally:
            if not is_done:
                (self._to_retry if is_retry else self._to_examine).insert(0, action)


def _has_open_inputs(action: Action) -> bool:
    """A read with a refused filter costs little, so reads are examined only for their references."""
    op = action.op
    if not op.writes:
        return any(not reference.sure for reference in op.references)
    return op.operation.body is not None or any(one.place == "query" for one in op.operation.parameters)
