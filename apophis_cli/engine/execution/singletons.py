"""Remembers a singleton, such as /settings, before it is first written."""

from __future__ import annotations

from dataclasses import replace

from apophis_cli.check.effect import sent_members
from apophis_cli.engine.execution.prepare import Prepared, Unsendable
from apophis_cli.engine.undo import Undo
from apophis_cli.errors import EncodingError
from apophis_cli.model.envelopes import body_schema, members_of, unwrapped_schema
from apophis_cli.model.sight import Sight
from apophis_cli.spec.api import Operation
from apophis_cli.values import Json, with_value
from apophis_cli.wire.decode import body_value
from apophis_cli.wire.encode import encode
from apophis_cli.wire.inputs import Inputs

_NO_WAY_BACK = "what it overwrites could not be put back"


def way_back(prepared: Prepared, sight: Sight) -> Undo:
    """Raises Unsendable where the write could not be undone."""
    line, path = prepared.line, prepared.role.operation.path
    name = f"{prepared.step.actor.scope or ''} {path}"
    stock, router = line.run.stock, line.run.router
    if prepared.step.actor.headers:
        raise Unsendable("with other scope headers it may overwrite another tenant's data")
    if name not in stock.singletons:
        read = line.request_for("GET", path)[1]
        if sight.state == "absent" and router.match("DELETE", path):
            stock.singletons[name] = Undo(path, line.request_for("DELETE", path)[1], read, prepared.reader)
        else:
            writer = (router.match("PUT", path) or (prepared.role.operation,))[0]
            formal = line.request_for(writer.method, path)[1]
            try:
                request = encode(writer, Inputs(body=_as_it_was(writer, sight)))
            except EncodingError:
                raise Unsendable(_NO_WAY_BACK) from None
            request = replace(request, target=formal.target, headers=formal.headers | request.headers)
            stock.singletons[name] = Undo(path, request, read, prepared.reader)
    undo = stock.singletons[name]
    adds = sent_members(prepared.call, (), sight.members).keys() - sight.members.keys()
    if adds and undo.request and undo.request.method == "PATCH":
        raise Unsendable(_NO_WAY_BACK)
    return undo


def _as_it_was(writer: Operation, sight: Sight) -> Json:
    schema, response = body_schema(writer), sight.exchange.response if sight.exchange else None
    if schema is None or response is None or not sight.present:
        raise Unsendable(_NO_WAY_BACK)
    envelope, inner = unwrapped_schema(schema)
    takes = members_of(inner)
    if any(member.write_only for member in takes.values()):
        raise Unsendable(_NO_WAY_BACK)
    kept = {
        n: v
        for n, v in sight.members.items()
        if n in takes and not takes[n].read_only and takes[n].is_valid(v)
    }
    body = with_value({}, envelope, kept) if takes else body_value(response)
    if not schema.is_valid(body):
        raise Unsendable(_NO_WAY_BACK)
    return body
