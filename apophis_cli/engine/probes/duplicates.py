"""Probes that give a resource the values of another. A unique index that nothing guards is a common crash."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from apophis_cli.engine.build.builder import PlanBuilder
from apophis_cli.engine.build.operation_uses import PATH, Action
from apophis_cli.engine.build.sender import bindings_of
from apophis_cli.engine.build.transition_inputs import put_if_reachable
from apophis_cli.engine.core.plan import Ref, Step
from apophis_cli.engine.execute.executor import Outcome
from apophis_cli.engine.probes.definition import Planner, Probe, ProbeTarget
from apophis_cli.model.envelopes import body_schema, unwrapped_schema
from apophis_cli.model.graph.nodes import ResourceKind
from apophis_cli.model.state import Resource
from apophis_cli.spec.schemas.schema import members_of
from apophis_cli.values import ABSENT, Json, Pointer

_MOST_MEMBERS = 10
_CALLS_AT_ONCE = 3


def _plans(target: ProbeTarget) -> Iterator[Planner]:
    action = target.action
    if not _members(action):
        return
    if action.op.verb == "create":
        yield partial(_create_twice, target)
    elif action.op.verb == "update" and not action.creating and action.holder:
        yield partial(_update_to_sibling, action, action.holder.kind)


def _members(action: Action) -> list[Pointer]:
    """The texts and whole numbers of the body that could be unique."""
    schema = body_schema(action.op.operation)
    if schema is None or not action.op.writes:
        return []
    envelope, inner = unwrapped_schema(schema)
    references = {reference.pointer for reference in action.references if reference.sure}
    found = []
    for name, member in members_of(inner).items():
        value = member.non_null
        if value.types & {"string", "integer"} and "enum" not in value.keywords and not member.read_only:
            found.append(("body", *envelope, name))
    return [pointer for pointer in found if pointer not in references][:_MOST_MEMBERS]


def _again(builder: PlanBuilder, step: Step) -> Step:
    return replace(step, label=builder.sender.label(), set_up=False)


def _create_twice(target: ProbeTarget, builder: PlanBuilder) -> None:
    """The same creation again tries every member at once. Only after a refusal is each tried alone."""
    action = target.action
    first = builder.send_until_success(action, full=True)
    members = _members(action)
    if first and first.prepared:
        repeat = builder.sender.send(_again(builder, first.step))
        sent = [pointer for pointer in members if first.step.inputs.at(pointer) is not ABSENT]
        if repeat.exchange and not repeat.succeeded:
            for pointer in sent:
                value = first.step.inputs.at(pointer)
                alone = _create_with(builder, action, first, pointer, value)
                if alone and not alone.succeeded and action.positions:  # is it unique elsewhere too?
                    _create_with(builder, action, None, pointer, value)
            if builder.run.checks("race", action.op.name) and repeat.exchange.status < 500:
                target.follow_up(partial(_race_for_unique_values, action))
        members = [pointer for pointer in members if pointer not in sent]
    # A member that the server refuses must not keep the others from being tried.
    full = builder.run.cases(action.op).fullest(builder.factory.salt())
    for pointer in members:
        value = full.at(pointer)
        if value is not ABSENT and (one := _create_with(builder, action, None, pointer, value)) and one.made:
            _create_with(builder, action, one, pointer, value)


def _create_with(
    builder: PlanBuilder, action: Action, beside: Outcome | None, pointer: Pointer, value: Json
) -> Outcome | None:
    """A small creation with one given value, on the same parent and references as `beside`."""
    given = bindings_of(beside.prepared) if beside and beside.prepared else {}
    inputs = put_if_reachable(builder.factory.base(action), pointer, value)
    draft = builder.draft(action, inputs, given, fresh=beside is None, keep=pointer)
    return builder.sender.send(draft, pointer) if draft else None


def _race_for_unique_values(action: Action, builder: PlanBuilder) -> None:
    """One at a time, a repeated creation is refused. Then it comes several times at once."""
    first = builder.send_until_success(action, full=True)
    if first is None or builder.sender.send(_again(builder, first.step)).succeeded:
        return
    draft = builder.draft_valid(action, full=True)
    if draft:
        builder.sender.send_together([_again(builder, draft.step) for _ in range(_CALLS_AT_ONCE)])


def _update_to_sibling(action: Action, kind: ResourceKind, builder: PlanBuilder) -> None:
    sibling = builder.make(kind, full=True)
    resource = builder.make(kind, [sibling]) if sibling else None
    if sibling is None or resource is None:
        return
    members = [one for one in _members(action) if one[-1] in sibling.sent and one != action.op.own_key]

    def send(pointers: list[Pointer]) -> bool:
        inputs = builder.factory.base(action)
        for pointer in pointers:
            inputs = put_if_reachable(inputs, pointer, Ref(sibling.label, str(pointer[-1])))
        draft = builder.draft(action, inputs, {PATH: resource}, keep=pointers[0]) if resource.alive else None
        return draft is not None and builder.sender.send(draft, pointers[0]).succeeded

    if not members or send(members):
        return
    if len(members) > 1:
        for pointer in members:
            send([pointer])
    _update_to_own_values(action, resource, builder)


def _update_to_own_values(action: Action, resource: Resource, builder: PlanBuilder) -> None:
    """The search for a duplicate has to leave out the row itself."""
    first = builder.send_until_success(action, {PATH: resource}, full=True) if resource.alive else None
    if first is None or builder.sender.send(_again(builder, first.step)).succeeded:
        return
    inputs = builder.factory.with_fresh_keys(action, first.step.inputs)
    other = _again(builder, replace(first.step, inputs=inputs))
    if builder.sender.send(other).succeeded:
        builder.sender.send(_again(builder, other))


DUPLICATES = Probe(plans=_plans)
