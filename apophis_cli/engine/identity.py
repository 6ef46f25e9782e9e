"""The values that tell one resource from another, and how a plan gets new ones."""

from __future__ import annotations

from collections.abc import Callable

from apophis_cli.engine.plan import Plan, Step
from apophis_cli.errors import GenerationError
from apophis_cli.generate.cases import Cases
from apophis_cli.generate.plausible import vary
from apophis_cli.generate.spots import schema_at
from apophis_cli.model.graph import Graph, Role
from apophis_cli.model.hints import unique_members
from apophis_cli.model.likeness import telling_texts
from apophis_cli.values import Json, Spot


def key_spots(role: Role) -> tuple[Spot, ...]:
    """Where a creation holds what has to be its own."""
    in_path = [("path", role.stops[-1].parameters[-1])] if role.names_its_key else []
    in_body = [role.own_key] if role.makes and role.own_key else []
    return (*in_path, *in_body, *unique_members(role))


def identity_spots(role: Role, cases: Cases) -> tuple[Spot, ...]:
    """Its keys, and the longer texts that the generator makes anew for each request."""
    try:
        first, second = cases.fullest(1), cases.fullest(2)
    except GenerationError:
        return key_spots(role)
    referring = {reference.spot for reference in role.references}
    varying = (
        spot
        for spot, value in first.leaves()
        if spot[0] in ("body", "header") and telling_texts(value) and value != second.at(spot)
    )
    return tuple(spot for spot in dict.fromkeys((*key_spots(role), *varying)) if spot not in referring)


def freshened(plan: Plan, graph: Graph, identities: Callable[[Role], tuple[Spot, ...]], salt: int) -> Plan:
    """The same plan with other names and keys of the same length. Values that were equal stay equal."""
    texts: dict[Json, Json] = {}
    steps: list[Step] = []
    for step in plan:
        role = graph.roles.get(step.operation)
        for spot in identities(role) if role and role.writes else ():
            value = step.inputs.at(spot)
            schema = schema_at(role.operation, step.inputs, spot) if role else None
            if schema and isinstance(value, str | int) and schema.is_valid(value):
                step = step.put(spot, texts.setdefault(value, vary(schema, value, salt)))
        steps.append(step.mapped(lambda value: texts.get(value, value) if telling_texts(value) else value))
    return tuple(steps)
