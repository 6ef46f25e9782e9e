"""Ends a plan: removes what it made, and first gets each resource into a state in which it may go."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress

from apophis_cli.check.effect import Observe
from apophis_cli.engine.build.abstract_state import features_of
from apophis_cli.engine.build.builder import PlanBuilder
from apophis_cli.engine.build.operation_uses import PATH, Action
from apophis_cli.engine.build.sender import AbortPlan
from apophis_cli.engine.build.variations import (
    AtBoundary,
    EnumValue,
    FixedAmount,
    HeldAmount,
    Plain,
    Variation,
)
from apophis_cli.engine.context import StopRun
from apophis_cli.errors import GenerationError
from apophis_cli.heuristics.lifecycle import RELEASING
from apophis_cli.model.state import Resource

_MOST_VARIATIONS = 24  # calls that are tried to make one resource deletable
_MOST_LOOKS = 3  # at the faulty deletions of one kind
_CREDITED = 2  # the last so many of them are tried first next time


def tear_down(builder: PlanBuilder, variations: Callable[[], list[Variation]]) -> None:
    """Removes the plan's resources. `variations` gives the calls that may make one deletable."""
    blocked = builder.executor.tracker.remove_all()
    try:
        if builder.executor.counts:
            _look_into_faults(builder, blocked)
    finally:
        builder.sender.cleaning_up = builder.executor.is_cleaning_up = True
        builder.executor.counts = False
        with builder.executor.observing(Observe.NAMED):
            _remove_blocked(builder, blocked, variations)


def _look_into_faults(builder: PlanBuilder, blocked: list[Resource]) -> None:
    """A deletion that crashed or did nothing is sent again as a step, so that it can become a finding."""
    run = builder.run
    for resource in blocked:
        failure = builder.executor.tracker.failures[resource]
        record, operation = run.inventory.kinds[resource.kind], resource.kind.delete
        is_step_made = builder.state.by_label.get(resource.label) is resource
        if not (failure.is_ignored or failure.is_crash) or not is_step_made or operation is None:
            continue
        if operation.name in run.tested and record.faults_looked_into < _MOST_LOOKS:
            record.faults_looked_into += 1
            action = Action(run.graph.model_of(operation), creating=False)
            with suppress(AbortPlan, StopRun, GenerationError):
                inputs = builder.factory.base(action)
                if draft := builder.draft(action, inputs, {PATH: resource}, actor=resource.owner):
                    builder.sender.send(draft)
            return


def _remove_blocked(
    builder: PlanBuilder, blocked: list[Resource], variations: Callable[[], list[Variation]]
) -> None:
    tracker, run = builder.executor.tracker, builder.run
    failures = builder.feedback.stuck
    for resource in blocked:
        is_extra = resource not in builder.state.resources
        if (
            is_extra
            or not resource.alive
            or run.gateway.lost
            or failures[resource.kind] >= run.inventory.quota
        ):
            continue
        if _free(builder, resource, variations()):
            failures[resource.kind] = 0
        else:
            failures[resource.kind] += 1
    if blocked:
        tracker.remove_all()
    tracker.close()


def _free(builder: PlanBuilder, resource: Resource, variations: list[Variation]) -> bool:
    """Sends calls such as a cancellation until the resource can be deleted. False where none helps."""
    tried: set[object] = set()
    made: list[Variation] = []
    for _ in range(_MOST_VARIATIONS):
        if builder.executor.tracker.remove(resource) is None:
            builder.feedback.freeing.update(made[-_CREDITED:])
            return True
        variation = _try_one(builder, resource, variations, tried)
        if variation is None:
            return False
        made.append(variation)
        for other in builder.state.dependents(resource):
            if other.kind.delete:
                builder.executor.tracker.remove(other)
    return False


def _try_one(
    builder: PlanBuilder, resource: Resource, variations: list[Variation], tried: set[object]
) -> Variation | None:
    """The first variation that succeeds on the resource, or on what holds it, and is new in that state."""
    related = [
        resource,
        *builder.state.dependents(resource),
        *list(resource.ancestry())[1:],
        *resource.refers_to,
    ]
    options = [
        (variation, other)
        for other in related
        for variation in variations
        if other.alive and variation.kind is other.kind and _could_free(variation, other is resource)
    ]
    for other in related:
        builder.executor.client.read_resource(other)
    options.sort(key=lambda pair: (pair[0].is_largest, pair[1] is not resource, _rank(builder, pair[0])))
    for variation, other in options:
        attempt = (variation, other, features_of(other, builder.state, builder.state_inputs))
        if attempt not in tried:
            tried.add(attempt)
            if _succeeds(builder, variation, other):
                return variation
    return None


def _succeeds(builder: PlanBuilder, variation: Variation, resource: Resource) -> bool:
    try:
        draft = variation.draft(builder, resource, resource.owner)
    except GenerationError:
        return False
    return draft is not None and draft.before.truth is not False and builder.sender.send(draft).succeeded


def _could_free(variation: Variation, is_own: bool) -> bool:
    """`is_own` says that it is sent to the blocked resource itself, and not to a related one."""
    op = variation.action.op
    if not op.writes or variation.should_be_refused or (op.verb == "delete" and not is_own):
        return False
    if isinstance(variation, HeldAmount | AtBoundary):
        return True
    if variation.action.creating:
        return False
    if isinstance(variation, FixedAmount):
        # The largest is the last resort: a return may want a meter reading that is past the last one.
        return variation.value == 0 or (is_own and op.verb == "act" and variation.is_largest)
    return isinstance(variation, Plain | EnumValue)


def _rank(builder: PlanBuilder, variation: Variation) -> tuple[bool, bool, bool]:
    """Lowest for a call that is named like a release, has worked before, or empties the resource."""
    is_named = RELEASING.matches(variation.action.op.operation.path) or RELEASING.matches(
        str(variation.value)
    )
    empties = isinstance(variation, HeldAmount | AtBoundary)
    return not is_named, not builder.feedback.freeing[variation], not empties
