"""A probe that fills a parent's list past the usual page size, where the document offers no pages."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

from apophis_cli.check.effect import Observe
from apophis_cli.engine.build.builder import PlanBuilder
from apophis_cli.engine.build.operation_uses import Action
from apophis_cli.engine.probes.definition import Planner, Probe, ProbeTarget
from apophis_cli.model.graph.nodes import ResourceKind
from apophis_cli.model.paging import paging_of
from apophis_cli.values import Pointer

_ROWS = {"standard": 11, "thorough": 101}  # one more than frameworks put on a page unasked


def _plans(target: ProbeTarget) -> Iterator[Planner]:
    """Only under a parent of the run's own is it known how many rows a list has to hold."""
    run, op = target.run, target.action.op
    rows = _ROWS.get(run.options.depth)
    if not (rows and op.lists and op.lists.delete and op.subject) or paging_of(op.operation).inputs:
        return
    ways = [way for way in target.creations_on(op.subject) if way[0].op.makes is op.lists]
    for creation, position in ways[:1]:
        yield partial(_overfill, op.subject, creation, position, rows)


def _overfill(
    kind: ResourceKind, creation: Action, position: Pointer, rows: int, builder: PlanBuilder
) -> None:
    parent = builder.make(kind)
    if parent is None:
        return
    for _ in range(rows - 1):
        if builder.send_until_success(creation, {position: parent}, set_up=True) is None:
            return
    with builder.executor.observing(Observe.ALL):
        builder.send_until_success(creation, {position: parent})


UNPAGED_LISTS = Probe(plans=_plans, check="listed")
