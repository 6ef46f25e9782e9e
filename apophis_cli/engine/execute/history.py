"""Gives the checks what lies beyond one call: the plan's earlier steps, and reads of their own."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

from apophis_cli.check.effect import Effect, PastCall
from apophis_cli.engine.execute.prepare import Prepared
from apophis_cli.errors import EncodingError
from apophis_cli.values import Json, Pointer
from apophis_cli.wire.codec.encode import encode
from apophis_cli.wire.messages import Exchange, Request


def with_history(effect: Effect, prepared: Prepared, history: Sequence[PastCall]) -> Effect:
    client = prepared.client
    return replace(
        effect,
        history=history,
        other_tenants=frozenset(client.run.gateway.other_tenants()),
        read=client.reads(prepared.reader).get,
        request_with=partial(_request_with, prepared),
        send_read=partial(_send_read, prepared),
    )


def _request_with(prepared: Prepared, changes: Mapping[Pointer, Json]) -> Request | None:
    inputs = prepared.inputs
    for pointer, value in changes.items():
        inputs = inputs.put(pointer, value)
    try:
        return encode(prepared.op.operation, inputs)
    except EncodingError:
        return None


def _send_read(prepared: Prepared, request: Request) -> Exchange | None:
    if prepared.op.writes:
        return None
    return prepared.client.send(request, prepared.step.actor, prepared.op.operation)
