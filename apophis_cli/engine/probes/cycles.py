"""Links three resources of one kind in a ring, which a check of direct links alone lets through."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import combinations

from apophis_cli.engine.build.actions import Action
from apophis_cli.engine.build.builder import PlanBuilder
from apophis_cli.model.graph.nodes import ResourceKind
from apophis_cli.model.state import Resource
from apophis_cli.values import Pointer

_SIZE = 3


def links_of(action: Action) -> Iterator[tuple[ResourceKind, Pointer, Pointer]]:
    """Two places for one kind, as a folder and its new parent have. Only a contract forbids a ring."""
    pairs = combinations(action.positions, 2) if action.op.writes and action.op.operation.requires else ()
    return ((kind, one, other) for (one, kind), (other, same) in pairs if kind is same)


def in_a_ring(action: Action, kind: ResourceKind, one: Pointer, other: Pointer, builder: PlanBuilder) -> None:
    builder.executor.wide = False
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
