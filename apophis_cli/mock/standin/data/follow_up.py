"""The optional members of a creation's response without which a client could not make its next call."""

from __future__ import annotations

from collections.abc import Iterator

from apophis_cli.generate.schema_fitting import allows, folded, sample
from apophis_cli.generate.values.plausible import vary
from apophis_cli.mock.standin.data.addressing import ResolvedCall
from apophis_cli.mock.standin.data.keys import is_named_by_path, spellings_of_key
from apophis_cli.model.envelopes import body_schema, success_schema, unwrapped_schema
from apophis_cli.model.graph.links import answered_member
from apophis_cli.model.graph.nodes import ResourceKind
from apophis_cli.spec.api import Operation
from apophis_cli.spec.schemas.schema import ANYTHING, Schema, members_of, types_of
from apophis_cli.values import Json, Pointer, leaves, with_value
from apophis_cli.wire.codec.styles import plain_text


def follow_up_members(resolved: ResolvedCall, kind: ResourceKind, key: Json, serial: int) -> dict[str, Json]:
    """One that the kind's path takes holds the key. One that a link or a required input names is made up."""
    operation, document = resolved.call.operation, resolved.document
    envelope, row_schema = unwrapped_schema(success_schema(operation) or ANYTHING, kind.noun)
    shown = members_of(row_schema)
    sendable = members_of(unwrapped_schema(body_schema(operation) or ANYTHING, kind.noun)[1])
    others = {
        name for one in document.graph.kinds.values() if one is not kind for name in spellings_of_key(one)
    }
    pointers = [pointer[len(envelope) :] for pointer in _linked_pointers(operation)]
    linked, members = {step for pointer in pointers for step in pointer[-1:]}, {}
    for name, schema in shown.items():
        is_clients = name in sendable and not sendable[name].read_only
        if is_clients or not types_of(schema) & {"string", "integer"}:
            continue
        if is_named_by_path(name, kind):
            members[name] = key if allows(schema, key) else plain_text(key)
        elif name in linked or (folded(name) in document.required_inputs and folded(name) not in others):
            members[name] = vary(schema.non_null, sample(schema.non_null, name), serial)
    members = {
        name: value for name, value in members.items() if value is not None and allows(shown[name], value)
    }
    return _nested_members(row_schema, pointers, serial) | members


def _nested_members(row_schema: Schema, pointers: list[Pointer], serial: int) -> dict[str, Json]:
    members: Json = {}
    for pointer in pointers:
        if len(pointer) > 1 and (schema := row_schema.at(pointer)):
            value = vary(schema.non_null, sample(schema.non_null, str(pointer[-1])), serial)
            members = with_value(members, pointer, value)
    return dict(members)


def _linked_pointers(operation: Operation) -> Iterator[Pointer]:
    """The places in the response's body that its links pass on."""
    for link in (link for reply in operation.replies.values() for link in reply.links):
        for _, value in leaves([dict(link.parameters), link.body]):
            if answered_member(value):
                steps = value.strip("{}").split("/")[1:]
                yield tuple(int(step) if step.isdecimal() else step for step in steps)
