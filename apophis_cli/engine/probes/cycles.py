"""A probe that links three resources in a cycle, which a check of direct links alone lets through."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from itertools import combinations

from apophis_cli.engine.build.builder import PlanBuilder
from apophis_cli.engine.build.operation_uses import Action
from apophis_cli.engine.probes.definition import Planner, Probe, ProbeTarget
from apophis_cli.model.graph.nodes import ResourceKind
from apophis_cli.model.state import Resource
from apophis_cli.values import Pointer

_SIZE = 3


def _plans(target: ProbeTarget) -> Iterator[Planner]:
    """For two positions of one kind, as a folder and its new parent have. Only a contract forbids a cycle."""
    action = target.action
    if action.op.writes and action.op.operation.requires:
        for (one, kind), (other, other_kind) in combinations(action.positions, 2):
            if kind is other_kind:
                yield partial(_close_cycle, action, kind, one, other)


def _close_cycle(
    action: Action, kind: ResourceKind, one: Pointer, other: Pointer, builder: PlanBuilder
) -> None:
    resources: list[Resource] = []
    while len(resources) < _SIZE:
        resource = builder.make(kind, resources)
        if resource is None:
            return
        resources.append(resource)
    for index, resource in enumerate(resources):
        bindings = {one: resource, other: resources[(index + 1) % _SIZE]}
        if draft := builder.draft(action, builder.factory.base(action, full=True), bindings):
            builder.sender.send(draft)


REFERENCE_CYCLE = Probe(plans=_plans)
