"""Short plans that give each derived check its chance: a call that would succeed, with one resource changed."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

from apophis_cli.engine.build.actions import PATH, Action
from apophis_cli.engine.build.builder import PlanBuilder
from apophis_cli.engine.build.sender import bindings_of
from apophis_cli.engine.build.state_inputs import put_if_reachable
from apophis_cli.engine.core.context import RunContext
from apophis_cli.engine.core.plan import ETAG, Ref, Step
from apophis_cli.engine.execute.prepare import Prepared
from apophis_cli.engine.probes.cycles import in_a_ring, links_of
from apophis_cli.engine.probes.filters import by_a_rows_values, filters_of
from apophis_cli.engine.probes.siblings import (
    after_a_namesake,
    among_siblings,
    beside_a_namesake,
    nested_kind,
    parent_pointer,
    to_another_parent,
)
from apophis_cli.generate.values.plausible import nearest, plausible, vary
from apophis_cli.model.envelopes import body_schema, members_of, unwrapped_schema
from apophis_cli.model.graph.nodes import ResourceKind
from apophis_cli.model.members import is_version
from apophis_cli.model.state import Actor, Resource
from apophis_cli.spec.schemas.schema import Schema
from apophis_cli.values import ABSENT, Json, Pointer, is_number, same

_UNLIKELY_NUMBER = 987_654


class Probes:
    """The probes of one use. Those that should change nothing share one set-up."""

    def __init__(self, run: RunContext, action: Action) -> None:
        self.action = action
        self._shared = deque(_refusable(run, action))
        self._alone = deque(_with_own_set_up(run, action))

    @property
    def done(self) -> bool:
        return not (self._shared or self._alone)

    def batch(self, builder: PlanBuilder) -> None:
        if not self._shared:
            self._alone.popleft()(builder)
            return
        builder.executor.wide = False
        draft = None
        while self._shared:
            probe = self._shared.popleft()
            draft = draft or builder.draft_valid(self.action, full=self.action.op.verb == "update")
            if draft is None:
                self._shared.clear()
                return
            steps, builder.executor.wide = builder.steps, True
            probe(builder, draft)
            changed = (o for o in builder.executor.outcomes[steps:] if o.succeeded and not o.made)
            spent = any(outcome.prepared and outcome.prepared.op.writes for outcome in changed)
            draft = None if spent or self.action.creating else draft


def _refusable(run: RunContext, action: Action) -> Iterator[Callable[[PlanBuilder, Prepared], None]]:
    op, name = action.op, action.op.name
    if op.operation.secured and run.checks("auth", name):
        yield _without_credentials
    if run.checks("isolation", name) and (action.positions or op.lists or op.makes):
        yield from (
            partial(_as_another_tenant, action, Actor(rival)) for rival in run.gateway.other_tenants()[:2]
        )
    if run.checks("hierarchy", name) and action.holder and action.holder.alias is None:
        above = (level for level in action.levels if len(level.parameters) < len(action.holder.parameters))
        yield from (
            partial(_under_another_parent, action, level.kind) for level in above if level.kind.creates
        )
    yield from (partial(_after_deletion, pointer) for pointer, kind in action.positions if kind.delete)


def _with_own_set_up(run: RunContext, action: Action) -> Iterator[Callable[[PlanBuilder], None]]:
    if action.op.writes and (action.positions or action.creating):
        yield partial(among_siblings, action)
    if action.op.writes and (kind := nested_kind(action)):
        yield partial(beside_a_namesake, action, kind)
    ended = action.holder.kind if action.holder and action.op.verb == "delete" else None
    if ended and any(op.names_its_key or op.own_key for op in map(run.graph.model_of, ended.creates)):
        yield partial(after_a_namesake, action, ended)
    yield from (partial(in_a_ring, action, *link) for link in links_of(action))
    if pointer := parent_pointer(action):
        yield partial(to_another_parent, action, pointer)
    if filters_of(action):
        yield partial(by_a_rows_values, action)
    if action.op.writes and action.holder and not action.creating and _may_be_versioned(action):
        yield partial(_with_stale_version, action)
    if run.checks("read-only", action.op.name) and action.op.writes and _read_only_members(action):
        yield partial(_with_read_only, action)


def _again(builder: PlanBuilder, step: Step, actor: Actor) -> Step:
    return replace(step, label=builder.sender.label(), actor=actor)


def _without_credentials(builder: PlanBuilder, draft: Prepared) -> None:
    # A made-up name and password may simply be a new user.
    forgeable = not draft.call.request.headers.get("authorization", "").lower().startswith("basic")
    for actor in (Actor(credentials="none"), *[Actor(credentials="forged")] * forgeable):
        if builder.sender.send(_again(builder, draft.step, actor)).succeeded:
            return


def _as_another_tenant(action: Action, rival: Actor, builder: PlanBuilder, draft: Prepared) -> None:
    op, ours = action.op, bindings_of(draft)
    if op.lists:
        builder.make(op.lists, draft.named_resources)
    if not ours and op.writes:  # the same key in both tenants must stay two resources
        builder.sender.send(draft.step)
    builder.sender.send(_again(builder, draft.step, rival))
    for pointer, resource in ours.items() if len(ours) > 1 else ():
        if resource.alive and (
            mixed := builder.draft(action, builder.factory.base(action), {pointer: resource}, actor=rival)
        ):
            builder.sender.send(mixed)


def _under_another_parent(action: Action, level: ResourceKind, builder: PlanBuilder, draft: Prepared) -> None:
    child = bindings_of(draft).get(PATH)
    parent = (
        next((resource for resource in child.ancestry() if resource.kind is level), None) if child else None
    )
    other = builder.make(level, list(parent.ancestry())[1:]) if parent else None
    if other and action.holder:
        step = _again(builder, draft.step, draft.step.actor)
        for index, name in enumerate(action.holder.parameters[: len(other.address)]):
            step = step.put(("path", name), Ref(other.label, index))
        builder.sender.send(step)


def _after_deletion(position: Pointer, builder: PlanBuilder, draft: Prepared) -> None:
    resource = bindings_of(draft).get(position)
    if resource and resource.kind.delete and resource.kind.delete.name in builder.run.selection.usable:
        deletion = Action(builder.run.graph.model_of(resource.kind.delete), creating=False)
        if builder.send_until_success(deletion, {PATH: resource}):
            builder.sender.send(_again(builder, draft.step, draft.step.actor))


def _may_be_versioned(action: Action) -> bool:
    operation = action.op.operation
    names = [
        *members_of(body_schema(operation)),
        *(parameter.name.lower() for parameter in operation.parameters),
    ]
    spoken = any("if-match" in clause.text.lower() for clause in (*operation.requires, *operation.ensures))
    return spoken or any(name == "if-match" or is_version(name) for name in names)


def _with_stale_version(action: Action, builder: PlanBuilder) -> None:
    """A lost update: the call names the version from before somebody else's change."""
    draft = builder.draft_valid(action, full=True)
    resource = bindings_of(draft).get(PATH) if draft else None
    if draft is None or resource is None:
        return
    ops = (
        op for op in builder.run.graph.operations_of(resource.kind) if op.name in builder.run.selection.usable
    )
    updates = [Action(op, creating=False) for op in ops if op.verb == "update" and op.writes]
    if any(builder.send_until_success(update, {PATH: resource}, full=True) for update in updates or [action]):
        step = (
            draft.step.put(("header", "if-match"), Ref(resource.label, ETAG))
            if resource.first_etag
            else draft.step
        )
        for pointer, ref in step.refs:
            step = (
                step.put(pointer, replace(ref, stale=True))
                if isinstance(ref.part, str) and pointer[0] != "path"
                else step
            )
        builder.sender.send(step)


def _read_only_members(action: Action) -> dict[Pointer, Schema]:
    schema = body_schema(action.op.operation)
    envelope, inner = unwrapped_schema(schema) if schema else ((), None)
    return {
        ("body", *envelope, name): member.non_null
        for name, member in members_of(inner).items()
        if member.read_only
    }


def _with_read_only(action: Action, builder: PlanBuilder) -> None:
    """A plain call shows what the server chooses; the same call then asks for something else."""
    plain = builder.send_until_success(action)
    if plain is None or plain.prepared is None:
        return
    control: Resource | None = plain.made or plain.prepared.subject
    for pointer, schema in _read_only_members(action).items():
        chosen = control.members.get(str(pointer[-1]), ABSENT) if control else ABSENT
        for value in _unlike(schema, chosen, builder.factory.salt()) if chosen is not ABSENT else ():
            inputs = put_if_reachable(builder.factory.base(action), pointer, value)
            given = {} if action.creating else bindings_of(plain.prepared)
            if draft := builder.draft(action, inputs, given, fresh=True, keep=pointer):
                builder.sender.send(draft, pointer)


def _unlike(schema: Schema, chosen: Json, salt: int) -> list[Json]:
    if "enum" in schema.keywords or isinstance(chosen, bool):
        values = schema.keywords.get("enum", [True, False])[:4]
    elif is_number(chosen):
        values = [nearest(schema, _UNLIKELY_NUMBER + salt % 1000)]
    else:
        values = [vary(schema, chosen, salt) if isinstance(chosen, str) else plausible(schema, "", salt)]
    return [value for value in values if value is not None and not same(value, chosen)]
