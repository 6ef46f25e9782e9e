"""A probe that sends a value of its own for each readOnly member."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

from apophis_cli.engine.build.builder import PlanBuilder
from apophis_cli.engine.build.operation_uses import Action
from apophis_cli.engine.build.sender import bindings_of
from apophis_cli.engine.build.transition_inputs import put_if_reachable
from apophis_cli.engine.probes.definition import Planner, Probe, ProbeTarget
from apophis_cli.generate.values.plausible import nearest, plausible, vary
from apophis_cli.model.envelopes import body_schema, unwrapped_schema
from apophis_cli.spec.schemas.schema import Schema, members_of
from apophis_cli.values import Json, Pointer, is_number, same

_UNLIKELY_NUMBER = 987_654
_MOST_VALUES = 4


def _plans(target: ProbeTarget) -> Iterator[Planner]:
    if target.action.op.writes and _read_only_members(target.action):
        yield partial(_with_read_only, target.action)


def _read_only_members(action: Action) -> dict[Pointer, Schema]:
    schema = body_schema(action.op.operation)
    if schema is None:
        return {}
    envelope, inner = unwrapped_schema(schema)
    members = members_of(inner).items()
    return {("body", *envelope, name): member.non_null for name, member in members if member.read_only}


def _with_read_only(action: Action, builder: PlanBuilder) -> None:
    """A plain call shows what the server chooses; the same call then asks for something else."""
    plain = builder.send_until_success(action)
    if plain is None or plain.prepared is None or (control := plain.made or plain.prepared.subject) is None:
        return
    given = {} if action.creating else bindings_of(plain.prepared)
    for pointer, schema in _read_only_members(action).items():
        if pointer[-1] not in control.members:
            continue
        for value in _other_values(schema, control.members[str(pointer[-1])], builder.factory.salt()):
            inputs = put_if_reachable(builder.factory.base(action), pointer, value)
            if draft := builder.draft(action, inputs, given, fresh=True, keep=pointer):
                builder.sender.send(draft, pointer)


def _other_values(schema: Schema, chosen: Json, salt: int) -> list[Json]:
    if "enum" in schema.keywords or isinstance(chosen, bool):
        values = schema.keywords.get("enum", [True, False])[:_MOST_VALUES]
    elif is_number(chosen):
        values = [nearest(schema, _UNLIKELY_NUMBER + salt % 1000)]
    elif isinstance(chosen, str):
        values = [vary(schema, chosen, salt)]
    else:
        values = [plausible(schema, "", salt)]
    return [value for value in values if value is not None and not same(value, chosen)]


READ_ONLY_MEMBERS = Probe(plans=_plans, check="read-only")
