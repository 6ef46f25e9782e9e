"""Probes that name the version of a resource from before somebody else's change."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from apophis_cli.check.derived.conditional import documents_if_match
from apophis_cli.check.effect import Observe
from apophis_cli.engine.build.builder import PlanBuilder
from apophis_cli.engine.build.operation_uses import PATH, Action
from apophis_cli.engine.build.sender import bindings_of
from apophis_cli.engine.core.plan import ETAG, Ref
from apophis_cli.engine.probes.definition import Planner, Probe, ProbeTarget
from apophis_cli.heuristics.members import is_version
from apophis_cli.model.envelopes import body_schema
from apophis_cli.model.state import Resource
from apophis_cli.spec.api import Operation
from apophis_cli.spec.schemas.schema import members_of


def _plans(target: ProbeTarget) -> Iterator[Planner]:
    action = target.action
    if action.op.writes and action.holder and not action.creating and _may_be_versioned(action.op.operation):
        yield partial(_with_stale_version, action)


def _may_be_versioned(operation: Operation) -> bool:
    names = [*members_of(body_schema(operation)), *(one.name.lower() for one in operation.parameters)]
    in_contract = any(
        "if-match" in clause.text.lower() for clause in (*operation.requires, *operation.ensures)
    )
    return in_contract or documents_if_match(operation) or any(map(is_version, names))


def _with_stale_version(action: Action, builder: PlanBuilder) -> None:
    draft = builder.draft_valid(action, full=True)
    if draft is None or (resource := bindings_of(draft).get(PATH)) is None:
        return
    if not _update(builder, resource, action):
        return
    step = draft.step
    if resource.first_etag:
        step = step.put(("header", "if-match"), Ref(resource.label, ETAG))
    for pointer, ref in step.refs:
        if isinstance(ref.part, str) and pointer[0] != "path":
            step = step.put(pointer, replace(ref, stale=True))
    builder.sender.send(step)


def _update(builder: PlanBuilder, resource: Resource, otherwise: Action | None = None) -> bool:
    """Changes the resource by one of its updates or, where it has none, by `otherwise`."""
    ops = builder.run.graph.operations_of(resource.kind)
    usable = (op for op in ops if op.name in builder.run.selection.usable)
    updates = [Action(op, creating=False) for op in usable if op.verb == "update" and op.writes]
    for update in updates or filter(None, [otherwise]):
        if builder.send_until_success(update, {PATH: resource}, full=True):
            return True
    return False


def _cached_read_plans(target: ProbeTarget) -> Iterator[Planner]:
    action = target.action
    if action.op.verb == "read" and action.op.operation.method == "GET" and action.holder:
        yield partial(_read_with_stale_tag, action)


def _read_with_stale_tag(action: Action, builder: PlanBuilder) -> None:
    draft = builder.draft_valid(action)
    resource = bindings_of(draft).get(PATH) if draft else None
    if not (draft and resource and resource.first_etag and _update(builder, resource)):
        return
    # With a tag that is still current, the answer would be a 304 that few documents list.
    if builder.executor.client.read_resource(resource).etag != resource.first_etag:
        stale = Ref(resource.label, ETAG, stale=True)
        builder.sender.send(draft.step.put(("header", "if-none-match"), stale))


STALE_CACHE = Probe(plans=_cached_read_plans, check="conditional")
STALE_VERSION = Probe(plans=_plans, observe=Observe.ALL)
