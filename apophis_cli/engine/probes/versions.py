"""A probe for lost updates: the call names the version from before somebody else's change."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from apophis_cli.check.effect import Observe
from apophis_cli.engine.build.actions import PATH, Action
from apophis_cli.engine.build.builder import PlanBuilder
from apophis_cli.engine.build.sender import bindings_of
from apophis_cli.engine.core.plan import ETAG, Ref
from apophis_cli.engine.probes.definition import Planner, Probe, ProbeTarget
from apophis_cli.heuristics.members import is_version
from apophis_cli.model.envelopes import body_schema, members_of
from apophis_cli.spec.api import Operation


def _plans(target: ProbeTarget) -> Iterator[Planner]:
    action = target.action
    if action.op.writes and action.holder and not action.creating and _may_be_versioned(action.op.operation):
        yield partial(_with_stale_version, action)


def _may_be_versioned(operation: Operation) -> bool:
    names = [*members_of(body_schema(operation)), *(one.name.lower() for one in operation.parameters)]
    in_contract = any(
        "if-match" in clause.text.lower() for clause in (*operation.requires, *operation.ensures)
    )
    return in_contract or any(name == "if-match" or is_version(name) for name in names)


def _with_stale_version(action: Action, builder: PlanBuilder) -> None:
    draft = builder.draft_valid(action, full=True)
    if draft is None or (resource := bindings_of(draft).get(PATH)) is None:
        return
    usable = (
        op for op in builder.run.graph.operations_of(resource.kind) if op.name in builder.run.selection.usable
    )
    updates = [Action(op, creating=False) for op in usable if op.verb == "update" and op.writes]
    if not any(
        builder.send_until_success(update, {PATH: resource}, full=True) for update in updates or [action]
    ):
        return
    step = draft.step
    if resource.first_etag:
        step = step.put(("header", "if-match"), Ref(resource.label, ETAG))
    for pointer, ref in step.refs:
        if isinstance(ref.part, str) and pointer[0] != "path":
            step = step.put(pointer, replace(ref, stale=True))
    builder.sender.send(step)


STALE_VERSION = Probe(plans=_plans, observe=Observe.ALL)
