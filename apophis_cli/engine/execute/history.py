"""Gives the checks what lies beyond one call: the plan's earlier steps, and reads of their own."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from apophis_cli.check.effect import Effect, PastCall
from apophis_cli.engine.execute.prepare import Prepared
from apophis_cli.errors import EncodingError
from apophis_cli.wire.codec.encode import encode
from apophis_cli.wire.inputs import Inputs
from apophis_cli.wire.messages import Exchange


def with_history(effect: Effect, prepared: Prepared, history: Sequence[PastCall]) -> Effect:
    client = prepared.client
    return replace(
        effect,
        history=history,
        is_other_tenant=prepared.step.actor.scope in client.run.gateway.other_tenants(),
        read=client.reads(prepared.reader).get,
        ask=partial(_ask, prepared),
    )


def _ask(prepared: Prepared, inputs: Inputs) -> Exchange | None:
    if prepared.op.writes:
        return None
    try:
        request = encode(prepared.op.operation, inputs)
    except EncodingError:
        return None
    return prepared.client.send(request, prepared.step.actor, prepared.op.operation)
