"""A probe that acts on a resource while what depends on it is in each stage of its life."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

from apophis_cli.engine.build.builder import PlanBuilder
from apophis_cli.engine.build.operation_uses import PATH, Action
from apophis_cli.engine.probes.definition import Planner, Probe, ProbeTarget
from apophis_cli.model.graph.nodes import Graph, ResourceKind

_MOST_STAGES = 6


def _plans(target: ProbeTarget) -> Iterator[Planner]:
    """As when a project is archived with a task that is started, or with one that is finished."""
    run, action = target.run, target.action
    kind = action.op.subject
    if kind is None or action.op.verb not in ("act", "delete") or action.creating:
        return
    acts = [one for one in target.usable_actions() if one.op.verb == "act" and not one.creating]
    stages = [one for one in acts if one.op.subject and _depends_on(run.graph, one.op.subject, kind)]
    for stage in stages[:_MOST_STAGES]:
        yield partial(_act_after, action, stage)


def _depends_on(graph: Graph, child: ResourceKind, kind: ResourceKind) -> bool:
    return child is not kind and kind.name in (child.parent, *graph.refers_to(child))


def _act_after(action: Action, stage: Action, builder: PlanBuilder) -> None:
    outcome = builder.send_until_success(stage)
    child = outcome.prepared.subject if outcome and outcome.prepared else None
    holders = (*child.ancestry(), *child.refers_to) if child else ()
    holder = next((one for one in holders if one.kind is action.op.subject and one.alive), None)
    if holder and (draft := builder.draft(action, builder.factory.base(action), {PATH: holder})):
        builder.sender.send(draft)


CHILD_STATES = Probe(plans=_plans)
