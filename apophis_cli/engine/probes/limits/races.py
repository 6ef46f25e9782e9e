"""A probe that sends several calls on one resource at once."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

from apophis_cli.check.race.serial import has_model
from apophis_cli.engine.build.builder import PlanBuilder
from apophis_cli.engine.build.operation_uses import Action
from apophis_cli.engine.build.sender import bindings_of
from apophis_cli.engine.build.variations import (
    AtBoundary,
    EnumValueWithHeldAmount,
    HeldAmount,
    Repeated,
    Variation,
)
from apophis_cli.engine.core.plan import Step
from apophis_cli.engine.probes.definition import Planner, Probe, ProbeTarget
from apophis_cli.model.envelopes import envelope_of
from apophis_cli.model.state import Resource
from apophis_cli.values import Pointer

_CALLS_AT_ONCE = 3
_MOST_DEPOSITS = 3
_MOST_RACERS = {"standard": 3, "thorough": 20}  # variations of one action, besides the plain one


def has_race_oracle(target: ProbeTarget) -> bool:
    """With no invariant to break and no postcondition to model, a race can only show a crash."""
    op = target.action.op
    return (bool(target.run.api.invariants) or has_model(op.operation)) and target.run.checks("race", op.name)


def _plans(target: ProbeTarget) -> Iterator[Planner]:
    own = target.own_writes()
    racers = _competing(target, own) if has_race_oracle(target) else []
    if target.run.options.depth != "quick":
        most = _MOST_RACERS[target.run.options.depth]
        # Each value of an enum such as `direction` is an operation of its own.
        by_value = [one for one in racers if isinstance(one, EnumValueWithHeldAmount)]
        others = [one for one in racers if not isinstance(one, EnumValueWithHeldAmount)]
        racers = [*others[:most], *by_value[:most], *own[:1]]
    elif has_model(target.action.op.operation):
        racers = own[:1]
    else:
        racers = racers[:1]
    deposits = [one for one in target.writes() if _may_deposit(target, one)]
    for variation in racers:
        yield partial(race, variation, deposits=[one for one in deposits if one.kind is variation.kind])
    if target.action.op.operation.method == "PATCH" and target.action.op.verb == "update":
        yield partial(_patch_different_members, target.action)


def _patch_different_members(action: Action, builder: PlanBuilder) -> None:
    """A server that reads the row, changes it and writes it whole loses all but one of these."""
    builder.fill_optional = True
    full = builder.draft_valid(action, full=True)
    if full is None or not isinstance(full.inputs.body, dict) or full.subject is None:
        return
    holder: Pointer = ("body", *envelope_of(full.inputs.body, full.subject.kind.noun))
    sent = full.inputs.at(holder)
    names = [
        name for name in sent if name in full.subject.members and sent[name] != full.subject.members[name]
    ]
    steps = []
    for name in names[:_CALLS_AT_ONCE]:
        step = full.step.put(holder, {name: full.step.inputs.at((*holder, name))})
        draft = builder.prepare(replace(step, label=builder.sender.label()))
        if draft and draft.before.truth is not False:
            steps.append(draft.step)
    if len(steps) > 1:
        builder.sender.send_together(steps)


def _competing(target: ProbeTarget, own: list[Variation]) -> list[Variation]:
    """The calls of which only one should succeed, or which each take all that there is."""
    found: list[Variation] = [
        one
        for one in own
        if isinstance(one, Repeated | HeldAmount | AtBoundary) and not one.should_be_refused
    ]
    for one in own:
        if one.is_transition and target.state_inputs.amounts(target.action.op):
            found.append(
                EnumValueWithHeldAmount(one.action, one.position, one.kind, None, one.pointer, one.value)
            )
    return found


def _may_deposit(target: ProbeTarget, variation: Variation) -> bool:
    """Whether it may add to what a resource holds. A new account has nothing to race for."""
    op = variation.action.op
    if not variation.is_plain or variation.kind is None:
        return False
    return op.verb in ("act", "create") and bool(target.state_inputs.amounts(op))


def resource_for(builder: PlanBuilder, variation: Variation, capacity: int | None) -> Resource | None:
    """A new resource to send the variation to, with that capacity if one is given."""
    if variation.kind is None:
        return None
    if capacity is not None:
        return builder.make_with_amounts(variation.kind, capacity)
    if variation.action in builder.feedback.needs_setup:
        draft = builder.draft_valid(variation.action)
        return bindings_of(draft).get(variation.position) if draft else None
    return builder.make(variation.kind)


def race(
    variation: Variation,
    builder: PlanBuilder,
    *,
    capacity: int | None = None,
    taken: int = 0,
    deposits: Sequence[Variation] = (),
) -> None:
    """Sends the variation `taken` times in turn, and then several times at once."""
    resource = resource_for(builder, variation, capacity)
    if variation.kind and resource is None:
        return
    for _ in range(taken):
        variation.send(builder, resource)
    steps = _racing_steps(builder, variation, resource)
    for deposit in deposits[:_MOST_DEPOSITS]:
        if not steps and deposit.send(builder, resource):
            steps = _racing_steps(builder, variation, resource)
    if len(steps) > 1:
        builder.sender.send_together(steps)


def _racing_steps(builder: PlanBuilder, variation: Variation, resource: Resource | None) -> list[Step]:
    steps: list[Step] = []
    for _ in range(_CALLS_AT_ONCE):
        if isinstance(variation, Repeated) and steps:
            steps.append(replace(steps[0], label=builder.sender.label()))
        elif (draft := variation.draft(builder, resource)) and draft.before.truth is not False:
            steps.append(draft.step)
        elif not steps:
            break
    return steps


RACE = Probe(plans=_plans, check="race")
