"""A probe that asks for a list by the values of one of its rows, which a random value would never meet."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

from apophis_cli.engine.build.builder import PlanBuilder
from apophis_cli.engine.build.operation_uses import Action
from apophis_cli.engine.build.sender import bindings_of
from apophis_cli.engine.core.plan import Ref
from apophis_cli.engine.probes.definition import Planner, Probe, ProbeTarget
from apophis_cli.heuristics.members import is_volatile
from apophis_cli.model.state import Resource
from apophis_cli.naming import noun
from apophis_cli.spec.api import Parameter
from apophis_cli.values import is_number

_MEMBERS_TRIED = 3  # for one parameter
_MOST_FILTERS = 12


def _plans(target: ProbeTarget) -> Iterator[Planner]:
    if _filters_of(target.action):
        yield partial(_by_row_values, target.action)


def _filters_of(action: Action) -> list[Parameter]:
    """Only those that a formula speaks of: nothing else tells what a filter should give."""
    operation = action.op.operation
    spoken = " ".join(clause.text for clause in (*operation.ensures, *operation.invariants))
    queries = (one for one in operation.parameters if one.place == "query" and action.op.lists)
    return [one for one in queries if one.name in spoken][:_MOST_FILTERS]


def _by_row_values(action: Action, builder: PlanBuilder) -> None:
    draft, kind = builder.draft_valid(action), action.op.lists
    if draft is None or kind is None:
        return
    rows = [
        builder.make(kind, draft.named_resources, tune=tune) for tune in (builder.factory.drawn, None) * 2
    ]
    for parameter in _filters_of(action):
        pointer = ("query", parameter.name)
        for ref in (ref for row in rows[:2] if row for ref in _fitting(row, parameter)):
            if asking := builder.draft(
                action, draft.step.inputs.put(pointer, ref), bindings_of(draft), keep=pointer
            ):
                builder.sender.send(asking, pointer)


def _fitting(row: Resource, parameter: Parameter) -> list[Ref]:
    """Those named like the parameter first, as `price` is like `minPrice`; then the key."""
    named = set(noun(parameter.name))
    names = [
        name
        for name, value in row.members.items()
        if (isinstance(value, str) or is_number(value)) and parameter.schema.is_valid(value)
        if not is_volatile(name)
    ]
    names.sort(key=lambda name: (named.isdisjoint(noun(name)), name != row.key_member))
    return [Ref(row.label, name) for name in names[:_MEMBERS_TRIED]]


BY_ROW_VALUES = Probe(plans=_plans)
