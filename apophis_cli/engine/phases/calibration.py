"""The short plans that follow each operation's first call, before the search for faults begins.

An operation that was refused gets a longer search for a repair. One that has succeeded gets experiments
on its optional inputs and guessed references. What is still refused is then tried on resources that have
all their optional members, or on which one other call has acted. Deeper states are left to exploration.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Sequence
from functools import partial
from typing import TypeAlias

from apophis_cli.check.effect import Observe
from apophis_cli.engine.build.builder import PlanBuilder
from apophis_cli.engine.build.feedback import Feedback
from apophis_cli.engine.build.operation_uses import Action
from apophis_cli.engine.build.repair.optional_input_trials import Experiments
from apophis_cli.engine.probes.definition import Planner
from apophis_cli.model.graph.nodes import ResourceKind
from apophis_cli.values import Pointer

_Work: TypeAlias = Callable[[PlanBuilder, Action], None]

_MOST_SEARCHES = 2
_MOST_EARLIER_ACTS = 4
_MOST_PLANS = 4  # for one piece of work; a new finding ends a plan early


class Calibration:
    """Hands out those plans. An operation that first succeeds late in the run gets its experiments then."""

    def __init__(self, actions: Sequence[Action], feedback: Feedback) -> None:
        self._feedback = feedback
        ordered = sorted(actions, key=lambda action: (not action.creating, len(action.levels)))
        self._waiting: dict[_Work, list[Action]] = {
            _retry: ordered,
            _examine: list(filter(_has_open_inputs, ordered)),
            _retry_in_other_states: sorted(ordered, key=lambda action: action.op.verb != "act"),
        }
        self._plans: Counter[tuple[_Work, Action]] = Counter()
        self._stuck: dict[Action, set[ResourceKind | None]] = {}  # with the kinds made by its last try

    def next(self) -> Planner | None:
        """None while there is nothing to do."""
        if not self._waiting[_retry]:
            self._waiting[_retry] = self._unblocked()
        for work, actions in self._waiting.items():
            for action in list(actions):
                has_succeeded = action in self._feedback.setups
                if work is _examine and not has_succeeded:
                    continue
                actions.remove(action)
                if work is _retry_in_other_states and not _resource_inputs(action):
                    continue
                if work is _examine or not has_succeeded:
                    return partial(self._plan, work, action)
        return None

    def _unblocked(self) -> list[Action]:
        """Those that are still refused, and may need a kind that could not be made when they were tried."""
        made, unblocked = self._kinds_made(), []
        for action, made_then in list(self._stuck.items()):
            if action in self._feedback.setups:
                del self._stuck[action]
            elif new := made - made_then:
                is_needed = any(kind in new for _, kind in action.positions)
                if is_needed or (action.op.writes and self._plans[_retry, action] < _MOST_SEARCHES):
                    unblocked.append(action)
                self._stuck[action] = made
        return unblocked

    def _kinds_made(self) -> set[ResourceKind | None]:
        return {action.op.makes for action in self._feedback.setups if action.creating}

    def _plan(self, work: _Work, action: Action, builder: PlanBuilder) -> None:
        self._plans[work, action] += 1
        is_done = self._plans[work, action] >= _MOST_PLANS
        if work is _retry:
            self._stuck[action] = self._kinds_made()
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


def _retry_in_other_states(builder: PlanBuilder, action: Action) -> None:
    feedback = builder.feedback
    if builder.run.stats.calls[action.op.name].succeeded:
        return
    builder.fill_optional = builder.fill_references = True
    feedback.misses[action] = 0
    if builder.send_until_success(action):
        return
    acts = [one for one in feedback.setups if one.op.verb == "act" and one.op.operation.method != "DELETE"]
    inputs = _resource_inputs(action)
    openings = [(act, pointer) for pointer, kind in inputs for act in acts if act.op.subject is kind]
    for act, pointer in openings[:_MOST_EARLIER_ACTS]:
        done = builder.send_until_success(act)
        resource = done.prepared.subject if done and done.prepared else None
        feedback.misses[action] = 0
        if resource and builder.send_until_success(action, {pointer: resource}):
            return


def _resource_inputs(action: Action) -> list[tuple[Pointer, ResourceKind]]:
    """With the likely references too, since only a success could confirm those."""
    likely = (one for one in action.references if one.likely and one.kinds[0].creates)
    return [*action.positions, *((one.pointer, one.kinds[0]) for one in likely)]


def _has_open_inputs(action: Action) -> bool:
    """A read with a refused filter costs little, so reads are examined only for their references."""
    op = action.op
    if not op.writes:
        return any(not reference.sure for reference in op.references)
    return op.operation.body is not None or any(one.place == "query" for one in op.operation.parameters)
