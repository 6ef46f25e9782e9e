"""Probes that send a valid call as the wrong caller, through the wrong parent, or after a deletion."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from apophis_cli.engine.build.builder import PlanBuilder
from apophis_cli.engine.build.operation_uses import PATH, Action
from apophis_cli.engine.build.sender import bindings_of
from apophis_cli.engine.core.plan import Ref, Step
from apophis_cli.engine.execute.prepare import Prepared
from apophis_cli.engine.probes.definition import Alteration, ProbeTarget, RefusalProbe
from apophis_cli.model.graph.nodes import ResourceKind
from apophis_cli.model.state import Actor
from apophis_cli.values import Pointer

_MOST_TENANTS = 2


def _copy(builder: PlanBuilder, step: Step, actor: Actor) -> Step:
    return replace(step, label=builder.sender.label(), actor=actor)


def _credential_alterations(target: ProbeTarget) -> Iterator[Alteration]:
    if target.action.op.operation.secured:
        yield _without_credentials


def _without_credentials(builder: PlanBuilder, draft: Prepared) -> None:
    if builder.sender.send(_copy(builder, draft.step, Actor(credentials="none"))).succeeded:
        return
    # A made-up name and password may simply be a new user.
    if not draft.call.request.headers.get("authorization", "").lower().startswith("basic"):
        builder.sender.send(_copy(builder, draft.step, Actor(credentials="forged")))


def _partial_credential_alterations(target: ProbeTarget) -> Iterator[Alteration]:
    """Where several credentials are needed together: each alone, and all but each."""
    operation = target.action.op.operation
    requirements = [[scheme.name for scheme in schemes] for schemes in operation.security]
    subsets: list[list[str]] = []
    for names in requirements:
        subsets += [[name] for name in names]
        subsets += [[other for other in names if other != name] for name in names]
    for kept in dict.fromkeys(map(tuple, subsets)):
        if kept and not any(set(names) <= set(kept) for names in requirements):
            yield partial(_as_actor, Actor(credentials="none", kept_schemes=kept))


def _as_actor(actor: Actor, builder: PlanBuilder, draft: Prepared) -> None:
    builder.sender.send(_copy(builder, draft.step, actor))


def _tenant_alterations(target: ProbeTarget) -> Iterator[Alteration]:
    action = target.action
    if action.positions or action.op.lists or action.op.makes:
        for scope in target.run.gateway.other_tenants()[:_MOST_TENANTS]:
            yield partial(_as_other_tenant, action, Actor(scope))


def _as_other_tenant(action: Action, other: Actor, builder: PlanBuilder, draft: Prepared) -> None:
    op, ours = action.op, bindings_of(draft)
    if op.lists:
        builder.make(op.lists, draft.named_resources)
    if not ours and op.writes:  # the same key in both tenants must stay two resources
        builder.sender.send(draft.step)
    builder.sender.send(_copy(builder, draft.step, other))
    if len(ours) < 2:
        return
    # One resource of ours among those of the other tenant: each position may be checked on its own.
    for pointer, resource in ours.items():
        if resource.alive:
            mixed = builder.draft(action, builder.factory.base(action), {pointer: resource}, actor=other)
            if mixed:
                builder.sender.send(mixed)


def _parent_alterations(target: ProbeTarget) -> Iterator[Alteration]:
    action, holder = target.action, target.action.holder
    if holder is None or holder.alias is not None:
        return
    for level in action.levels:
        if len(level.parameters) < len(holder.parameters) and level.kind.creates:
            yield partial(_under_wrong_parent, holder.parameters, level.kind)


def _under_wrong_parent(
    parameters: tuple[str, ...], kind: ResourceKind, builder: PlanBuilder, draft: Prepared
) -> None:
    child = bindings_of(draft).get(PATH)
    if child is None:
        return
    parent = next((resource for resource in child.ancestry() if resource.kind is kind), None)
    if parent is None or (other := builder.make(kind, list(parent.ancestry())[1:])) is None:
        return
    step = _copy(builder, draft.step, draft.step.actor)
    for index, name in enumerate(parameters[: len(other.address)]):
        step = step.put(("path", name), Ref(other.label, index))
    builder.sender.send(step)


def _deletion_alterations(target: ProbeTarget) -> Iterator[Alteration]:
    for position, kind in target.action.positions:
        if kind.delete:
            yield partial(_after_deletion, position)


def _after_deletion(position: Pointer, builder: PlanBuilder, draft: Prepared) -> None:
    resource = bindings_of(draft).get(position)
    if resource and resource.kind.delete and resource.kind.delete.name in builder.run.selection.usable:
        deletion = Action(builder.run.graph.model_of(resource.kind.delete), creating=False)
        if builder.send_until_success(deletion, {PATH: resource}):
            builder.sender.send(_copy(builder, draft.step, draft.step.actor))


PARTIAL_CREDENTIALS = RefusalProbe(alterations=_partial_credential_alterations, check="auth")
WITHOUT_CREDENTIALS = RefusalProbe(alterations=_credential_alterations, check="auth")
OTHER_TENANT = RefusalProbe(alterations=_tenant_alterations, check="isolation")
WRONG_PARENT = RefusalProbe(alterations=_parent_alterations, check="hierarchy")
AFTER_DELETION = RefusalProbe(alterations=_deletion_alterations)
