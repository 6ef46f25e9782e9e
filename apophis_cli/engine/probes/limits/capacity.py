"""Probes that repeat a call until something is full, and then make room again."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

from apophis_cli.check.effect import Observe
from apophis_cli.engine.build.builder import PlanBuilder
from apophis_cli.engine.build.operation_uses import PATH
from apophis_cli.engine.build.steering import requirements
from apophis_cli.engine.build.transition_inputs import largest_count
from apophis_cli.engine.build.variations import AtBoundary, FixedAmount, Variation
from apophis_cli.engine.probes.definition import Planner, Probe, ProbeTarget
from apophis_cli.engine.probes.limits.races import has_race_oracle, race, resource_for
from apophis_cli.model.state import Resource

_CAPACITIES = (2, 3, 1)
_LEAST_REPEATS, _MOST_REPEATS = 6, 30
_UPDATE_REPEATS = 3
_WIDELY_OBSERVED = 2  # repeats


def _fill_plans(target: ProbeTarget) -> Iterator[Planner]:
    run, verb = target.run, target.action.op.verb
    quick = run.options.depth == "quick"
    for variation in target.own_writes():
        if variation.kind is None:
            continue
        if variation.is_plain and verb != "delete":
            creations = map(run.graph.model_of, variation.kind.creates)
            has_capacity = verb != "update" and any(map(target.state_inputs.amounts, creations))
            capacities = (*_CAPACITIES, None) if has_capacity else (None,)
            for capacity in capacities[:1] if quick else capacities:
                yield partial(_fill, target, variation, capacity)
        elif variation.is_transition and verb == "act" and not quick:
            yield partial(
                _fill, target, variation, None
            )  # such as the declines after which a card is blocked


def _fill(target: ProbeTarget, variation: Variation, capacity: int | None, builder: PlanBuilder) -> None:
    resource = resource_for(builder, variation, capacity)
    for done in range(_repeats(target)):
        if resource is None or not resource.alive:
            return
        with builder.executor.observing(None if done < _WIDELY_OBSERVED else Observe.NAMED):
            outcome = variation.send(builder, resource)
            if outcome and outcome.succeeded:
                continue
            if done and outcome and outcome.exchange:
                if has_race_oracle(target):  # for the last free place
                    target.follow_up(partial(race, variation, capacity=capacity, taken=done - 1))
                _make_room(builder, variation, resource, target.writes())
            return


def _repeats(target: ProbeTarget) -> int:
    """Enough to pass any count that a formula names."""
    op = target.action.op
    if op.verb == "update":
        return _UPDATE_REPEATS
    clauses = [*op.operation.requires, *op.operation.ensures, *target.run.api.invariants]
    return max(_LEAST_REPEATS, largest_count(clauses, _MOST_REPEATS) + 2)


def _make_room(builder: PlanBuilder, refused: Variation, full: Resource, writes: list[Variation]) -> None:
    """Whatever frees a place, or adds places, has to make the refused call possible again, as often."""
    candidates = [one for one in writes if _may_make_room(one, full) and one.action != refused.action]
    for candidate in sorted(candidates, key=lambda one: (one.kind is full.kind, not one.is_plain)):
        dependents = sorted(builder.state.dependents(full), key=lambda one: one.last_write != one.made_by)
        related = (*dependents, full, *(other for one in dependents for other in one.refers_to))
        holder = next((one for one in related if one.kind is candidate.kind and one.alive), None)
        if holder is None or not full.alive:
            continue
        outcome = candidate.send(builder, holder)
        if outcome and outcome.succeeded and full.alive:
            again = refused.send(builder, full)
            if again and again.succeeded:
                refused.send(builder, full)


def _may_make_room(variation: Variation, full: Resource) -> bool:
    verb, is_own = variation.action.op.verb, variation.kind is full.kind
    if variation.position != PATH or variation.action.creating or (is_own and verb == "delete"):
        return False
    return variation.is_plain or (is_own and verb == "update" and variation.is_largest)


def quota_bounds(target: ProbeTarget, *, inside: bool) -> list[Variation]:
    """The calls whose amount is just inside, or just outside, what x-requires allows."""
    op = target.action.op
    if op.verb == "update" or (inside and target.run.options.depth == "quick"):
        return []
    amounts = {pointer[-1] for pointer in target.state_inputs.amounts(op)}
    bounds: list[Variation] = []
    for one in target.own_writes():
        if isinstance(one, AtBoundary) and one.goal and one.kind and one.goal.want == inside:
            is_required = any(one.goal.node is node for node in requirements(op))
            if is_required and not amounts.isdisjoint(one.reads):
                bounds.append(one)
    return bounds


def _quota_plans(target: ProbeTarget) -> Iterator[Planner]:
    outside = quota_bounds(target, inside=False)
    for bound in quota_bounds(target, inside=True):
        beyond = [one for one in outside if (one.position, one.reads) == (bound.position, bound.reads)]
        yield partial(_use_up_quota, bound, beyond)


def _use_up_quota(bound: Variation, beyond: list[Variation], builder: PlanBuilder) -> None:
    """A quota may be more than one call can use up. Each call takes as much as it may, after one too much."""
    resource = resource_for(builder, bound, None)
    if resource is None:
        return
    # A server may hold each call to the whole quota, and not to what is left of it.
    FixedAmount(bound.action, bound.position, bound.kind, value=1).send(builder, resource)
    for _ in range(_LEAST_REPEATS):
        refusals = [other.send(builder, resource) for other in beyond]
        outcome = bound.send(builder, resource)
        if any(refusals) or not (outcome and outcome.succeeded):
            return


FILL = Probe(plans=_fill_plans)
USE_UP_QUOTA = Probe(plans=_quota_plans)
