"""Says why an operation never succeeded, and which lines of apophis.toml would get it further."""

from __future__ import annotations

import json
from collections.abc import Sequence

from apophis_cli.check.verdict import reason_of
from apophis_cli.engine.build.operation_uses import Action
from apophis_cli.engine.build.repair.complaints import declared_inputs
from apophis_cli.engine.context import RunContext
from apophis_cli.engine.execute.executor import Outcome
from apophis_cli.engine.execute.prepare import Prepared
from apophis_cli.generate.requests.pointers import schema_at
from apophis_cli.model.graph.nodes import EVERY, OperationModel, ResourceKind
from apophis_cli.naming import with_article
from apophis_cli.values import Pointer

_MOST_LINES = 4
_BLANKS = {"integer": "0", "number": "0", "boolean": "true", "array": "[]", "object": "{}"}


def note_refusal(run: RunContext, refused: Outcome, complained: Sequence[Pointer]) -> None:
    """Records the refusal that no repair got past."""
    prepared, response = refused.prepared, refused.response
    if prepared is None or response is None or response.status == 403:  # credentials have their own advice
        return
    pointers = list(complained) or _open_inputs(prepared, is_not_found=response.status == 404)
    if response.status >= 500:
        advice = "Look at the server's log."
    elif pointers:
        lines = [_value_line(prepared, pointer) for pointer in pointers[:_MOST_LINES]]
        table = f"[operations.{json.dumps(prepared.op.name)}.values]"
        advice = "\n".join(["Fill in what the server accepts, in apophis.toml:", table, *lines])
    else:
        advice = "It may need a state that the run did not reach. Say which in x-requires."
    why = f"answered {response.status}: {reason_of(response)}"
    if impossible := run.cases(prepared.op).without_values:
        why = f"{impossible}; {why}"
    run.stats.calls[prepared.op.name].dead_end = (why, advice)


def note_missing_resource(run: RunContext, action: Action, kind: ResourceKind) -> None:
    """Records that the action needs a resource whose creation is itself stuck."""
    op, creates = action.op, [one for one in kind.creates if one is not action.op.operation]
    for create in creates:
        if dead_end := run.stats.calls[create.name].dead_end:
            run.stats.calls[op.name].dead_end = (
                f"no {kind.name} could be made with {create.name}",
                dead_end[1],
            )
            return
    # An existing one may be read, referred to or given children, but not changed.
    pointers = [level.key_pointer for level in action.levels if level.kind is kind]
    if op.writes and op.subject is kind and not action.creating:
        return
    pointers += [one.pointer for one in action.references if one.required and one.kinds[0] is kind]
    if creates and pointers:
        table = f"[operations.{json.dumps(op.name)}.values]"
        lines = [f"Name an existing {kind.name} in apophis.toml:", table, f'{_name(pointers[0])} = "..."']
        run.stats.calls[op.name].dead_end = (f"no {kind.name} could be made", "\n".join(lines))


def note_foreign_subject(run: RunContext, op: OperationModel, kind: ResourceKind) -> None:
    """Records that the operation could only be sent to a resource that was there before the run."""
    why = f"it would change {with_article(kind.name)}, which the API has no way to create"
    lines = [f"[operations.{json.dumps(op.name)}]", "allow-destructive = true"]
    advice = "\n".join([f"To let it change an existing {kind.name}, put this in apophis.toml:", *lines])
    run.stats.calls[op.name].dead_end = (why, advice)


def _open_inputs(prepared: Prepared, *, is_not_found: bool) -> list[Pointer]:
    """The inputs that the run had to make up."""
    for level, resource in prepared.addressed:
        if is_not_found and resource is None and not prepared.snapshot_at(level).present:
            return [level.key_pointer]
    return [
        one.pointer
        for one in declared_inputs(prepared.op, prepared.inputs)
        if one.pointer[0] != "path" and one.pointer not in prepared.used
        if isinstance(prepared.inputs.at(one.pointer), str | int | float)
        and "enum" not in one.schema.keywords
    ]


def _value_line(prepared: Prepared, pointer: Pointer) -> str:
    schema = schema_at(prepared.op.operation, prepared.inputs, pointer)
    types = schema.non_null.types - {"null"} if schema else frozenset()
    blank = _BLANKS.get(min(types), '"..."') if len(types) == 1 else '"..."'
    return f"{_name(pointer)} = {blank}"


def _name(pointer: Pointer) -> str:
    """As a key of `[values]`."""
    return json.dumps(".".join(step for step in pointer if isinstance(step, str) and step != EVERY))
