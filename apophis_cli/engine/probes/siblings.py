"""Plans in which a write has resources beside it that a careless query would hit as well."""

from __future__ import annotations

from apophis_cli.engine.build.actions import PATH, Action, Bindings
from apophis_cli.engine.build.builder import PlanBuilder
from apophis_cli.engine.core.plan import Step
from apophis_cli.engine.core.unique_inputs import key_pointers
from apophis_cli.model.graph.nodes import ResourceKind
from apophis_cli.model.members import unique_members
from apophis_cli.model.state import Resource
from apophis_cli.values import ABSENT, Pointer


def among_siblings(action: Action, builder: PlanBuilder) -> None:
    """An older and a younger sibling of everything that the call touches stand by."""
    kinds = list(dict.fromkeys([*(kind for _, kind in action.positions), *filter(None, [action.op.makes])]))
    builder.executor.wide, builder.fill_optional = False, True
    for kind in kinds:
        builder.make(kind, full=True)
    draft = builder.draft_valid(action, full=True)
    for kind in kinds if draft else ():
        builder.make(kind, draft.named_resources if draft else (), full=True)
    builder.executor.wide = True
    if draft:
        builder.sender.send(draft.step)


def nested_kind(action: Action) -> ResourceKind | None:
    """What the use writes to, if its key need only be unique under its parent."""
    kind = action.op.makes if action.creating else action.holder.kind if action.holder else None
    return kind if kind and len(kind.parameters) > 1 else None


def _namesake(builder: PlanBuilder, first: Resource | None, given: Bindings | None = None) -> Step | None:
    """A creation with its key, and other values."""
    making = next((o.step for o in builder.executor.outcomes if first and o.made is first), None)
    if making is None:
        return None
    action = Action(builder.run.graph.operations[making.operation], creating=True)
    draft = (
        builder.draft(action, builder.factory.base(action, full=True), given)
        if given
        else builder.draft_valid(action, full=True)
    )
    if draft is None:
        return None
    step = draft.step
    for pointer in key_pointers(action.op):
        if pointer not in unique_members(action.op) and making.inputs.at(pointer) is not ABSENT:
            step = step.put(pointer, making.inputs.at(pointer))
    return step


def beside_a_namesake(action: Action, kind: ResourceKind, builder: PlanBuilder) -> None:
    """Another parent has a child with the same key, and other values."""
    builder.executor.wide = False
    step = _namesake(builder, builder.make(kind, tune=builder.factory.drawn) or builder.make(kind))
    builder.executor.wide = True
    second = builder.sender.send(step).made if step else None
    for tune in (builder.factory.drawn, None) if not action.creating else ():
        if second and second.alive:
            builder.send_until_success(action, {PATH: second}, tune=tune, full=True)


def after_a_namesake(action: Action, kind: ResourceKind, builder: PlanBuilder) -> None:
    """`use` deletes a resource whose key was chosen. Nothing of it may show in the next with that key."""
    builder.executor.wide = False
    first = builder.make(kind, full=True)
    if first and builder.send_until_success(action, {PATH: first}) and first.life == "gone":
        step = _namesake(builder, first, {PATH: first.parent} if first.parent else None)
        if step:
            builder.sender.send(step)


def parent_pointer(action: Action) -> Pointer | None:
    """An optional member by which an update may hand a resource over, where its URL would stay the same."""
    kind = (
        action.holder.kind if action.holder and action.op.verb == "update" and not action.creating else None
    )
    if kind is None or len(kind.parameters) > 1:
        return None
    optional = (
        one for one in action.references if one.sure and not one.required and one.pointer[0] == "body"
    )
    return next((one.pointer for one in optional if one.kinds[0].name == kind.parent), None)


def to_another_parent(action: Action, pointer: Pointer, builder: PlanBuilder) -> None:
    child = builder.make(action.holder.kind) if action.holder else None
    parent = builder.make(child.parent.kind) if child and child.parent else None
    if child and parent:
        builder.send_until_success(action, {PATH: child, pointer: parent}, full=True)
