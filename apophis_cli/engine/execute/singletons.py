"""Remembers a singleton, such as /settings, before it is first written."""

from __future__ import annotations

from dataclasses import replace

from apophis_cli.check.effect import sent_members
from apophis_cli.engine.execute.prepare import Prepared, Unsendable
from apophis_cli.engine.undo.request import Undo
from apophis_cli.errors import EncodingError
from apophis_cli.model.envelopes import body_schema, members_of, unwrapped_schema
from apophis_cli.model.snapshot import Snapshot
from apophis_cli.spec.api import Operation
from apophis_cli.values import Json, with_value
from apophis_cli.wire.codec.decode import body_value
from apophis_cli.wire.codec.encode import encode
from apophis_cli.wire.inputs import Inputs

_NO_WAY_BACK = "what it overwrites could not be put back"


def undo_for(prepared: Prepared, snapshot: Snapshot) -> Undo:
    """Raises Unsendable where the write could not be undone."""
    client, path = prepared.client, prepared.op.operation.path
    name = f"{prepared.step.actor.scope or ''} {path}"
    inventory, router = client.run.inventory, client.run.router
    if prepared.step.actor.headers:
        raise Unsendable("with other scope headers it may overwrite another tenant's data")
    if name not in inventory.singletons:
        read = client.request_for("GET", path)[1]
        if snapshot.state == "absent" and router.match("DELETE", path):
            inventory.singletons[name] = Undo(
                path, client.request_for("DELETE", path)[1], read, prepared.reader
            )
        else:
            writer = (router.match("PUT", path) or (prepared.op.operation,))[0]
            formal = client.request_for(writer.method, path)[1]
            try:
                request = encode(writer, Inputs(body=_as_it_was(writer, snapshot)))
            except EncodingError:
                raise Unsendable(_NO_WAY_BACK) from None
            request = replace(request, target=formal.target, headers=formal.headers | request.headers)
            inventory.singletons[name] = Undo(path, request, read, prepared.reader)
    undo = inventory.singletons[name]
    adds = sent_members(prepared.call, (), snapshot.members).keys() - snapshot.members.keys()
    if adds and undo.request and undo.request.method == "PATCH":
        raise Unsendable(_NO_WAY_BACK)
    return undo


def _as_it_was(writer: Operation, snapshot: Snapshot) -> Json:
    schema, response = body_schema(writer), snapshot.exchange.response if snapshot.exchange else None
    if schema is None or response is None or not snapshot.present:
        raise Unsendable(_NO_WAY_BACK)
    envelope, inner = unwrapped_schema(schema)
    takes = members_of(inner)
    if any(member.write_only for member in takes.values()):
        raise Unsendable(_NO_WAY_BACK)
    kept = {
        n: v
        for n, v in snapshot.members.items()
        if n in takes and not takes[n].read_only and takes[n].is_valid(v)
    }
    body = with_value({}, envelope, kept) if takes else body_value(response)
    if not schema.is_valid(body):
        raise Unsendable(_NO_WAY_BACK)
    return body
