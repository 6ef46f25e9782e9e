"""Works out how to put a singleton, such as /settings, back as it was before the first write."""

from __future__ import annotations

from dataclasses import replace

from apophis_cli.check.effect import sent_members
from apophis_cli.engine.execute.prepare import Prepared, Unsendable
from apophis_cli.engine.undo.request import Undo
from apophis_cli.errors import EncodingError
from apophis_cli.model.envelopes import body_schema, unwrapped_schema
from apophis_cli.model.snapshot import Snapshot
from apophis_cli.spec.api import Operation
from apophis_cli.spec.schemas.schema import members_of
from apophis_cli.values import Json, with_value
from apophis_cli.wire.codec.decode import body_value
from apophis_cli.wire.codec.encode import encode
from apophis_cli.wire.inputs import Inputs

_NO_WAY_BACK = "what it overwrites could not be put back"


def undo_for(prepared: Prepared, snapshot: Snapshot) -> Undo:
    """How to undo a write to a singleton. Raises Unsendable where that could not be done."""
    if prepared.step.actor.headers:
        raise Unsendable("with other scope headers it may overwrite another tenant's data")
    known = prepared.client.run.inventory.singletons
    name = f"{prepared.step.actor.scope or ''} {prepared.op.operation.path}"
    if name not in known:
        known[name] = _first_undo(prepared, snapshot)
    undo = known[name]
    added = sent_members(prepared.call, (), snapshot.members).keys() - snapshot.members.keys()
    if added and undo.request and undo.request.method == "PATCH":
        raise Unsendable(_NO_WAY_BACK)
    return undo


def _first_undo(prepared: Prepared, snapshot: Snapshot) -> Undo:
    client, path = prepared.client, prepared.op.operation.path
    router, read = client.run.router, client.request_for("GET", path)[1]
    if snapshot.state == "absent" and router.match("DELETE", path):
        return Undo(path, client.request_for("DELETE", path)[1], read, prepared.reader)
    put = router.match("PUT", path)
    writer = put[0] if put else prepared.op.operation
    plain = client.request_for(writer.method, path)[1]
    try:
        request = encode(writer, Inputs(body=_restoring_body(writer, snapshot)))
    except EncodingError:
        raise Unsendable(_NO_WAY_BACK) from None
    request = replace(request, target=plain.target, headers=plain.headers | request.headers)
    return Undo(path, request, read, prepared.reader)


def _restoring_body(writer: Operation, snapshot: Snapshot) -> Json:
    schema, response = body_schema(writer), snapshot.exchange.response if snapshot.exchange else None
    if schema is None or response is None or not snapshot.present:
        raise Unsendable(_NO_WAY_BACK)
    envelope, inner = unwrapped_schema(schema)
    takes = members_of(inner)
    if any(member.write_only for member in takes.values()):
        raise Unsendable(_NO_WAY_BACK)
    kept = {
        name: value
        for name, value in snapshot.members.items()
        if name in takes and not takes[name].read_only and takes[name].is_valid(value)
    }
    body = with_value({}, envelope, kept) if takes else body_value(response)
    if not schema.is_valid(body):
        raise Unsendable(_NO_WAY_BACK)
    return body
