"""Probes for references: an absent key, another parent's child, too many keys, deleting what is in use."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from apophis_cli.engine.build.builder import PlanBuilder
from apophis_cli.engine.build.operation_uses import PATH, Action
from apophis_cli.engine.build.sender import bindings_of
from apophis_cli.engine.build.transition_inputs import largest_count, names_in
from apophis_cli.engine.core.plan import Ref
from apophis_cli.engine.execute.executor import Outcome
from apophis_cli.engine.execute.prepare import Prepared
from apophis_cli.engine.probes.definition import Alteration, Planner, Probe, ProbeTarget, RefusalProbe
from apophis_cli.generate.requests.pointers import schema_at
from apophis_cli.generate.values.plausible import nearest, vary
from apophis_cli.model.graph.nodes import EVERY, Reference, ResourceKind
from apophis_cli.spec.schemas.schema import Schema
from apophis_cli.values import ABSENT, Json, Pointer, is_number

_MOST_DEPENDENTS = 6  # ways to depend on one kind
_LONGEST_LIST, _HANDFUL = 12, 6
_MOST_KEYS = 8  # in one request
_FAR_KEY = 900_000_000


def _absent_key_alterations(target: ProbeTarget) -> Iterator[Alteration]:
    if target.action.levels or target.action.references:
        yield partial(_with_absent_keys, target.action)


def _with_absent_keys(action: Action, builder: PlanBuilder, draft: Prepared) -> None:
    """Each key in turn is replaced by a well-formed one that never named anything."""
    step = draft.step
    if any(not reference.required for reference in action.references) and action.op.writes:
        full = builder.draft(action, builder.factory.base(action, full=True), bindings_of(draft))
        step = full.step if full else step
    for pointer, _ in step.refs[:_MOST_KEYS]:
        prepared = builder.prepare(step)
        schema = schema_at(action.op.operation, prepared.inputs, pointer) if prepared else None
        if prepared and schema and pointer[0] != "header" and pointer != action.op.own_key:
            key = _absent_key(schema, prepared.inputs.at(pointer), builder.factory.salt())
            if key != prepared.inputs.at(pointer):
                inputs = builder.factory.with_fresh_keys(action, step.inputs).put(pointer, key)
                builder.sender.send(replace(step, label=builder.sender.label(), inputs=inputs), pointer)


def _absent_key(schema: Schema, real: Json, salt: int) -> Json:
    """One that looks like the real key, and lies far from it."""
    far = _FAR_KEY + salt % _FAR_KEY
    if is_number(real):
        return nearest(schema, far) if schema.types & {"integer", "number"} else far
    return str(far) if str(real).isdecimal() else vary(schema, real, salt)


def _in_use_plans(target: ProbeTarget) -> Iterator[Planner]:
    action = target.action
    if action.op.verb != "delete" or action.holder is None:
        return
    kind = action.holder.kind
    for creation, position in target.creations_on(kind)[:_MOST_DEPENDENTS]:
        yield partial(_delete_in_use, action, kind, creation, position)


def _delete_in_use(
    deletion: Action, kind: ResourceKind, creation: Action, position: Pointer, builder: PlanBuilder
) -> None:
    resource = builder.make(kind)
    if resource is None:
        return
    is_optional = any(one.pointer == position and not one.required for one in creation.references)
    if not (builder.send_until_success(creation, {position: resource}, full=is_optional) and resource.alive):
        return
    if draft := builder.draft(deletion, builder.factory.base(deletion), {PATH: resource}):
        builder.sender.send(draft)


def _long_list_plans(target: ProbeTarget) -> Iterator[Planner]:
    """For each list of keys: up to the number that a formula names with it, or else a handful."""
    action, operation = target.action, target.action.op.operation
    clauses = [*operation.requires, *operation.ensures, *operation.invariants, *target.run.api.invariants]
    for reference in action.references:
        pointer, kind = reference.pointer, reference.kinds[0]
        if not (action.op.writes and pointer.count(EVERY) == 1 and kind.creates):
            continue
        name = pointer[pointer.index(EVERY) - 1]
        limit = largest_count([one for one in clauses if name in names_in([one.tree])], _LONGEST_LIST)
        if limit:
            yield partial(_around_limit, action, pointer, kind, limit)
        elif kind.delete and (reference.sure or reference.likely):
            yield partial(_down_to_limit, action, pointer, kind)


def _around_limit(
    action: Action, pointer: Pointer, kind: ResourceKind, limit: int, builder: PlanBuilder
) -> None:
    for length in (limit, limit + 1):
        _send_list(action, pointer, kind, length, builder)


def _down_to_limit(action: Action, pointer: Pointer, kind: ResourceKind, builder: PlanBuilder) -> None:
    """Finds a limit that no contract states, so that both its sides are checked and can be learned."""
    schema = schema_at(
        action.op.operation, builder.factory.base(action, full=True), pointer[: pointer.index(EVERY)]
    )
    longest = min(_HANDFUL, schema.non_null.keywords.get("maxItems", _HANDFUL)) if schema else 0
    for length in range(longest, 1, -1):
        outcome = _send_list(action, pointer, kind, length, builder)
        if outcome is None or outcome.succeeded:
            return


def _send_list(
    action: Action, pointer: Pointer, kind: ResourceKind, length: int, builder: PlanBuilder
) -> Outcome | None:
    """Sends the keys of so many different resources."""
    whole, within = pointer[: pointer.index(EVERY)], pointer[pointer.index(EVERY) + 1 :]
    draft = builder.draft_valid(action, full=True)
    items = draft.step.inputs.at(whole) if draft else None
    if draft is None or not isinstance(items, list) or not items:
        return None
    resources = builder.state.alive(kind, draft.reader)
    while len(resources) < length and (new := builder.make(kind, draft.named_resources)):
        resources.append(new)
    first = draft.step.inputs.at((*whole, 0, *within))
    key = first if isinstance(first, Ref) else Ref(0, as_text=isinstance(first, str))
    step = draft.step.put(whole, [items[0]] * len(resources[:length]))
    for index, resource in enumerate(resources[:length]):
        step = step.put((*whole, index, *within), replace(key, label=resource.label))
    return builder.sender.send(replace(step, label=builder.sender.label()), whole)


def _foreign_child_plans(target: ProbeTarget) -> Iterator[Planner]:
    """Only a contract can say that the child has to be one of the same parent."""
    action = target.action
    if action.op.writes and action.op.operation.requires:
        for reference in action.references:
            if reference.kinds[0].parent and reference.kinds[0].creates and EVERY not in reference.pointer:
                yield partial(_with_foreign_child, action, reference)


def _with_foreign_child(action: Action, reference: Reference, builder: PlanBuilder) -> None:
    """Refers to a child of another parent, as to a member of another project."""
    pointer, target = reference.pointer, reference.targets[0]
    draft = builder.draft_valid(action)
    if draft is None or target.kind.parent is None or draft.inputs.at(pointer[:-1]) is ABSENT:
        return
    parent = builder.make(builder.run.graph.kinds[target.kind.parent])
    child = builder.make(target.kind, [parent]) if parent else None
    if child:
        schema = schema_at(action.op.operation, draft.inputs, pointer)
        key = Ref(child.label, target.member or -1, schema is not None and "string" in schema.named_types)
        builder.sender.send(replace(draft.step.put(pointer, key), label=builder.sender.label()), pointer)


FOREIGN_CHILDREN = Probe(plans=_foreign_child_plans, check="precondition")
ABSENT_KEYS = RefusalProbe(alterations=_absent_key_alterations)
DELETE_IN_USE = Probe(plans=_in_use_plans)
LONG_LISTS = Probe(plans=_long_list_plans)
