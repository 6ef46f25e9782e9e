"""The values that tell one resource from another, and how a plan gets new ones."""

from __future__ import annotations

from collections.abc import Callable

from apophis_cli.engine.core.plan import Plan, Step
from apophis_cli.errors import GenerationError
from apophis_cli.generate.requests.cases import Cases
from apophis_cli.generate.requests.pointers import schema_at
from apophis_cli.generate.values.plausible import vary
from apophis_cli.model.equivalence import distinctive_strings
from apophis_cli.model.graph.nodes import Graph, OperationModel
from apophis_cli.model.uniqueness import unique_members
from apophis_cli.values import Json, Pointer


def key_pointers(op: OperationModel) -> tuple[Pointer, ...]:
    """Where a creation holds what has to be its own."""
    in_path = [("path", op.levels[-1].parameters[-1])] if op.names_its_key else []
    in_body = [op.own_key] if op.makes and op.own_key else []
    return (*in_path, *in_body, *unique_members(op))


def unique_pointers(op: OperationModel, cases: Cases) -> tuple[Pointer, ...]:
    """Its keys, and the longer texts that the generator makes anew for each request."""
    try:
        first, second = cases.fullest(1), cases.fullest(2)
    except GenerationError:
        return key_pointers(op)
    referring = {reference.pointer for reference in op.references}
    varying = (
        pointer
        for pointer, value in first.leaves()
        if pointer[0] in ("body", "header") and distinctive_strings(value) and value != second.at(pointer)
    )
    return tuple(
        pointer for pointer in dict.fromkeys((*key_pointers(op), *varying)) if pointer not in referring
    )


def with_fresh_keys(
    plan: Plan, graph: Graph, unique_inputs: Callable[[OperationModel], tuple[Pointer, ...]], salt: int
) -> Plan:
    """The same plan with other names and keys of the same length. Values that were equal stay equal."""
    texts: dict[Json, Json] = {}
    steps: list[Step] = []
    for step in plan:
        op = graph.operations.get(step.operation)
        for pointer in unique_inputs(op) if op and op.writes else ():
            value = step.inputs.at(pointer)
            schema = schema_at(op.operation, step.inputs, pointer) if op else None
            if schema and isinstance(value, str | int) and schema.is_valid(value):
                step = step.put(pointer, texts.setdefault(value, vary(schema, value, salt)))
        steps.append(
            step.mapped(lambda value: texts.get(value, value) if distinctive_strings(value) else value)
        )
    return tuple(steps)
