"""Tells whether the application would answer 401, which must come before any refusal by the guard."""

from __future__ import annotations

from apophis_cli.check.contract import contract_of
from apophis_cli.check.world import Call
from apophis_cli.formula.analysis import is_trivial
from apophis_cli.guard.checking.reads import AppReader
from apophis_cli.model.categories import category_of, destructive_word
from apophis_cli.spec.api import Api, Operation
from apophis_cli.spec.routes import parameter_names
from apophis_cli.wire.auth.credentials import carried, slot_of
from apophis_cli.wire.codec.encode import fill_path


async def is_unauthenticated(api: Api, call: Call, reader: AppReader) -> bool:
    operation = call.operation
    if not any(operation.security):
        # A document that names no scheme may still describe a server that wants credentials.
        return reader.denied and not api.schemes
    present = carried(call.request)
    is_missing = not any(all(slot_of(one) in present for one in schemes) for schemes in operation.security)
    probe = _probe(api, call)
    response = await reader.response_to(probe) if probe else None
    if response and (response.status == 401 or response.ok):
        return response.status == 401
    return is_missing or (reader.denied and operation.secured)


def _probe(api: Api, call: Call) -> str | None:
    """A harmless GET that takes the same credentials: one above the call's own path if there is any."""
    gets = [other for other in api.operations if _can_probe(other, call)]
    if not gets:
        return None
    own = call.operation.path + "/"
    best = min(gets, key=lambda get: (not own.startswith(get.path + "/"), "{" in get.path, len(get.path)))
    return fill_path(best.path, [call.inputs.path[name] for name in parameter_names(best.path)])


def _can_probe(other: Operation, call: Call) -> bool:
    return (
        other.method == "GET"
        and other is not call.operation
        and other.security == call.operation.security
        and category_of(other) == "observer"
        and not destructive_word(other)
        and all(name in call.inputs.path for name in parameter_names(other.path))
        and all(is_trivial(clause.tree) for clause in contract_of(other).requires)
    )
