"""Probes in which a write has similar resources beside it, which a careless query would hit as well."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

from apophis_cli.check.effect import Observe
from apophis_cli.engine.build.builder import PlanBuilder
from apophis_cli.engine.build.operation_uses import PATH, Action, Bindings
from apophis_cli.engine.build.transition_inputs import put_if_reachable
from apophis_cli.engine.core.plan import Step
from apophis_cli.engine.core.unique_inputs import key_pointers
from apophis_cli.engine.probes.definition import Planner, Probe, ProbeTarget
from apophis_cli.model.graph.nodes import ResourceKind
from apophis_cli.model.state import Resource
from apophis_cli.model.uniqueness import unique_members
from apophis_cli.values import ABSENT, Pointer
from apophis_cli.wire.inputs import Inputs

_MOST_CHILDREN = 2


def _sibling_plans(target: ProbeTarget) -> Iterator[Planner]:
    action = target.action
    is_left_out = action.creating and target.run.options.depth == "quick"
    if action.op.writes and (action.positions or action.creating) and not is_left_out:
        yield partial(_among_siblings, action)


def _among_siblings(action: Action, builder: PlanBuilder) -> None:
    """Everything that the call touches has an older and a younger sibling."""
    kinds = list(dict.fromkeys([*(kind for _, kind in action.positions), *filter(None, [action.op.makes])]))
    builder.fill_optional = True
    for kind in kinds:
        builder.make(kind, full=True)
    draft = builder.draft_valid(action, full=True)
    if draft is None:
        return
    for kind in kinds:
        builder.make(kind, draft.named_resources, full=True)
    with builder.executor.observing(Observe.ALL):
        builder.sender.send(draft.step)


def _same_key_plans(target: ProbeTarget) -> Iterator[Planner]:
    """For a write to a resource whose key need only be unique under its parent."""
    action = target.action
    kind = action.op.makes if action.creating else action.holder and action.holder.kind
    if action.op.writes and kind and len(kind.parameters) > 1 and _may_repeat_keys(target, kind):
        yield partial(_with_same_key_elsewhere, action, kind)


def _may_repeat_keys(target: ProbeTarget, kind: ResourceKind) -> bool:
    """A server may also count anew under each parent, but a quick run leaves that out."""
    return _client_chooses_key(target, kind) or target.run.options.depth != "quick"


def _client_chooses_key(target: ProbeTarget, kind: ResourceKind) -> bool:
    return any(op.names_its_key or op.own_key for op in map(target.run.graph.model_of, kind.creates))


def _with_same_key_elsewhere(action: Action, kind: ResourceKind, builder: PlanBuilder) -> None:
    """Another parent has a child with the same key, and other values."""
    step = _creation_with_key_of(
        builder, builder.make(kind, tune=builder.factory.drawn) or builder.make(kind)
    )
    if step is None:
        return
    with builder.executor.observing(Observe.ALL):
        second = builder.sender.send(step).made
        if second is None or action.creating:
            return
        for tune in (builder.factory.drawn, None):
            if second.alive:
                builder.send_until_success(action, {PATH: second}, tune=tune, full=True)


def _reused_key_plans(target: ProbeTarget) -> Iterator[Planner]:
    """For the deletion of a resource whose key the client chooses."""
    action = target.action
    if action.holder and action.op.verb == "delete" and _client_chooses_key(target, action.holder.kind):
        yield partial(_with_reused_key, action, action.holder.kind)


def _with_reused_key(deletion: Action, kind: ResourceKind, builder: PlanBuilder) -> None:
    """Nothing of a deleted resource may show in the next one with its key."""
    first = builder.make(kind, full=True)
    if first and builder.send_until_success(deletion, {PATH: first}) and first.life == "gone":
        step = _creation_with_key_of(builder, first, {PATH: first.parent} if first.parent else None)
        if step:
            builder.sender.send(step)


def _longer_key_plans(target: ProbeTarget) -> Iterator[Planner]:
    """For the deletion of a resource whose key the client chooses."""
    action, kinds = target.action, target.run.graph.kinds.values()
    if action.holder and action.op.verb == "delete" and _client_chooses_key(target, action.holder.kind):
        children = [kind for kind in kinds if kind.parent == action.holder.kind.name and kind.creates]
        yield partial(_beside_longer_key, action, action.holder.kind, children[:_MOST_CHILDREN])


def _beside_longer_key(
    deletion: Action, kind: ResourceKind, children: list[ResourceKind], builder: PlanBuilder
) -> None:
    """A store that finds rows by the start of their path takes `books2` for a part of `books`."""
    other = builder.make(kind)
    if other is None or not isinstance(other.key, str):
        return
    for child in children:
        builder.make(child, [other])

    def with_shorter_key(action: Action, inputs: Inputs) -> Inputs:
        pointer = action.op.levels[-1].key_pointer if action.op.names_its_key else action.op.own_key
        return put_if_reachable(inputs, pointer, str(other.key)[:-1]) if pointer else inputs

    subject = builder.make(kind, [other], tune=with_shorter_key)
    if subject:
        with builder.executor.observing(Observe.ALL):
            builder.send_until_success(deletion, {PATH: subject})


def _creation_with_key_of(
    builder: PlanBuilder, first: Resource | None, given: Bindings | None = None
) -> Step | None:
    """A step that creates a resource with the key of `first`, and other values."""
    making = next((one.step for one in builder.executor.outcomes if first and one.made is first), None)
    if making is None:
        return None
    action = Action(builder.run.graph.operations[making.operation], creating=True)
    if given:
        draft = builder.draft(action, builder.factory.base(action, full=True), given)
    else:
        draft = builder.draft_valid(action, full=True)
    if draft is None:
        return None
    step = draft.step
    for pointer in key_pointers(action.op):
        if pointer not in unique_members(action.op) and making.inputs.at(pointer) is not ABSENT:
            step = step.put(pointer, making.inputs.at(pointer))
    return step


def _new_parent_plans(target: ProbeTarget) -> Iterator[Planner]:
    """For an update with an optional member that names the parent, where the URL would stay the same."""
    action = target.action
    if action.holder is None or action.op.verb != "update" or action.creating:
        return
    kind = action.holder.kind
    for reference in action.references:
        is_optional = reference.sure and not reference.required and reference.pointer[0] == "body"
        if is_optional and reference.kinds[0].name == kind.parent and len(kind.parameters) <= 1:
            yield partial(_with_new_parent, action, kind, reference.pointer)
            return


def _with_new_parent(action: Action, kind: ResourceKind, pointer: Pointer, builder: PlanBuilder) -> None:
    child = builder.make(kind)
    if child and child.parent and (parent := builder.make(child.parent.kind)):
        builder.send_until_success(action, {PATH: child, pointer: parent}, full=True)


AMONG_SIBLINGS = Probe(plans=_sibling_plans)
SAME_KEY_ELSEWHERE = Probe(plans=_same_key_plans)
KEY_REUSED = Probe(plans=_reused_key_plans)
LONGER_KEY = Probe(plans=_longer_key_plans, check="untouched")
NEW_PARENT = Probe(plans=_new_parent_plans, observe=Observe.ALL)
