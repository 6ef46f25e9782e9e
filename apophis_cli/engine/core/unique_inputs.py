"""The values that tell one resource from another, and how a plan gets new ones."""

from __future__ import annotations

from collections.abc import Callable, Collection

from apophis_cli.engine.core.plan import Plan, Step
from apophis_cli.errors import GenerationError
from apophis_cli.generate.requests.cases import Cases
from apophis_cli.generate.requests.pointers import schema_at
from apophis_cli.generate.values.plausible import vary
from apophis_cli.model.equivalence import distinctive_strings
from apophis_cli.model.graph.nodes import EVERY, Graph, OperationModel
from apophis_cli.model.json_patch import takes_json_patch
from apophis_cli.model.uniqueness import unique_members
from apophis_cli.values import Json, Pointer


def key_pointers(op: OperationModel) -> tuple[Pointer, ...]:
    """Where a creation holds the values that no other resource may have."""
    pointers = []
    if op.names_its_key:
        pointers.append(op.levels[-1].key_pointer)
    if op.makes and op.own_key:
        pointers.append(op.own_key)
    return (*pointers, *unique_members(op))


def unique_pointers(op: OperationModel, cases: Cases, fixed: Collection[Pointer] = ()) -> tuple[Pointer, ...]:
    """Its keys, and the longer texts that the generator makes anew for each request. None is `fixed`."""
    referring = {reference.pointer for reference in op.references}
    return tuple(
        pointer
        for pointer in dict.fromkeys((*key_pointers(op), *_varying_texts(op, cases)))
        if generalised(pointer) not in referring and not _is_within(pointer, fixed)
    )


def generalised(pointer: Pointer) -> Pointer:
    """The pointer with EVERY in place of each index."""
    return tuple(EVERY if isinstance(step, int) else step for step in pointer)


def with_fresh_keys(
    plan: Plan,
    graph: Graph,
    unique_inputs: Callable[[OperationModel], tuple[Pointer, ...]],
    salt: int,
    cases: Callable[[OperationModel], Cases] | None = None,
) -> Plan:
    """The same plan with other names and keys of the same length.

    Values that were equal stay equal, and pinned values stay as they are. With `cases`, what a hook made
    is made by the hook again.
    """
    pinned = [step.inputs.at(pointer) for step in plan for pointer in step.pinned]
    renamed: dict[Json, Json] = {}
    steps: list[Step] = []
    for step in plan:
        op = graph.operations.get(step.operation)
        if op and op.writes:
            for pointer in unique_inputs(op):
                value, schema = step.inputs.at(pointer), schema_at(op.operation, step.inputs, pointer)
                is_free = value not in pinned and not _is_within(pointer, step.pinned)
                if schema and is_free and isinstance(value, str | int) and schema.is_valid(value):
                    fresh = cases(op).fresh(step.inputs, pointer, value, salt) if cases else None
                    step = step.put(pointer, renamed.setdefault(value, fresh or vary(schema, value, salt)))
        steps.append(step.mapped(lambda old: renamed.get(old, old) if distinctive_strings(old) else old))
    return tuple(steps)


def _varying_texts(op: OperationModel, cases: Cases) -> list[Pointer]:
    if takes_json_patch(op.operation):
        return []  # its `path` names a member
    try:
        first, second = cases.fullest(1), cases.fullest(2)
    except GenerationError:
        return []
    return [
        pointer
        for pointer, value in first.leaves()
        if pointer[0] in ("body", "header") and distinctive_strings(value) and value != second.at(pointer)
    ]


def _is_within(pointer: Pointer, others: Collection[Pointer]) -> bool:
    return any(generalised(pointer[: len(other)]) == generalised(other) for other in others)
