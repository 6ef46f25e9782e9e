"""The keys of other rows that a request holds."""

from __future__ import annotations

from collections.abc import Iterator

from apophis_cli.check.contract import contract_of
from apophis_cli.mock.standin.data.addressing import ResolvedCall, describe
from apophis_cli.mock.standin.data.tenant_data import Row, TenantData, id_of, key_tag
from apophis_cli.mock.standin.refusal import Refusal
from apophis_cli.model.graph.nodes import EVERY, Reference
from apophis_cli.values import ABSENT, Json, Pointer, pointer_text, value_at

_UNKNOWN_REFERENCE = (422, 404, 400, 409)


def references_of(resolved: ResolvedCall) -> dict[str, list[str]]:
    """For `Row.references`. A PUT clears those that it leaves out."""
    found = {}
    for reference in resolved.op.references:
        keys = _keys_sent(resolved, reference)
        if keys or resolved.call.operation.method == "PUT":
            tags = [key_tag(kind.name, key) for kind in reference.kinds for key in keys if key is not None]
            found[pointer_text(reference.pointer)] = tags
    return found


def check_references(resolved: ResolvedCall, data: TenantData) -> None:
    """Refuses a key that no row has. If there are preconditions, they alone say what must exist."""
    if resolved.document.is_populated or contract_of(resolved.call.operation).says_when_it_refuses:
        return
    for reference in filter(_must_exist, resolved.op.references):
        kind = reference.kinds[0]
        known = {id_of([referring_value(row, reference)]) for row in data.rows(kind.name)}
        for key in _keys_sent(resolved, reference):
            if key is not None and id_of([key]) not in known:
                reason = f"{pointer_text(reference.pointer)}: there is no {describe(kind, key)}"
                raise Refusal(_UNKNOWN_REFERENCE, reason)


def referring_value(row: Row, reference: Reference) -> Json:
    """What the reference holds when it names the row."""
    value = value_at(row.value, (reference.member,)) if reference.member else ABSENT
    return row.key if value is ABSENT else value


def _must_exist(reference: Reference) -> bool:
    # An id that is nested deeper is often another system's.
    is_shallow = len(reference.pointer) == 2 or EVERY in reference.pointer
    return reference.sure and reference.required and bool(reference.kinds[0].creates) and is_shallow


def _keys_sent(resolved: ResolvedCall, reference: Reference) -> list[Json]:
    place = getattr(resolved.call.inputs, str(reference.pointer[0]))
    return list(values_at(place, reference.pointer[1:]))


def values_at(value: Json, pointer: Pointer) -> Iterator[Json]:
    """The values at a pointer in which EVERY stands for each item of a list."""
    if value is ABSENT:
        return
    if not pointer:
        yield value
    elif pointer[0] != EVERY:
        yield from values_at(value_at(value, pointer[:1]), pointer[1:])
    elif isinstance(value, list):
        for item in value:
            yield from values_at(item, pointer[1:])
