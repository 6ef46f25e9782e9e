"""Which rows a list shows, by its filters and its order."""

from __future__ import annotations

from collections.abc import Iterator

from apophis_cli.generate.schema_fitting import folded
from apophis_cli.heuristics.mocking import (
    CURSOR,
    OFFSET,
    PAGE_NUMBER,
    PAGE_SIZE,
    SEARCH_TEXT,
    SORT_DIRECTION,
    SORT_KEY,
)
from apophis_cli.mock.standin.data.addressing import ResolvedCall, made_up_row
from apophis_cli.mock.standin.data.keys import new_keys
from apophis_cli.mock.standin.data.tenant_data import Row, TenantData, id_of, key_tag
from apophis_cli.model.graph.nodes import ResourceKind
from apophis_cli.naming import noun, words
from apophis_cli.spec.schemas.schema import members_of
from apophis_cli.values import Json, is_number, leaves, value_at
from apophis_cli.wire.codec.styles import plain_text

_NOT_FILTERS = frozenset({*PAGE_SIZE, *OFFSET, *PAGE_NUMBER, *CURSOR, *SORT_KEY})


def listed_rows(resolved: ResolvedCall, kind: ResourceKind, data: TenantData) -> list[Row]:
    """The rows of all pages."""
    has_own_rows = kind.creates or kind.name in resolved.document.listed_kinds
    is_seeded = resolved.document.is_populated and data.rows(kind.name, with_deleted=True)
    rows = data.rows(kind.name) if has_own_rows or is_seeded else _made_up_rows(resolved, kind, data)
    if resolved.rows:
        rows = [row for row in rows if row.belongs_to(resolved.rows[-1])]
    arguments = list_arguments(resolved)
    for name, wanted in arguments.items():
        if wanted is not None and folded(name) not in _NOT_FILTERS:
            rows = _filtered(resolved, kind, rows, name, wanted if isinstance(wanted, list) else [wanted])
    return _sorted(rows, {folded(name): value for name, value in arguments.items()})


def list_arguments(resolved: ResolvedCall) -> dict[str, Json]:
    """The documented query parameters that were sent, and the members of a search's body."""
    inputs, parameters = resolved.call.inputs, resolved.call.operation.parameters
    declared = {parameter.name for parameter in parameters if parameter.place == "query"}
    body = inputs.body if isinstance(inputs.body, dict) else {}
    arguments = body | {name: value for name, value in inputs.query.items() if name in declared}
    return {name: value for name, value in arguments.items() if not isinstance(value, dict)}


def _made_up_rows(resolved: ResolvedCall, kind: ResourceKind, data: TenantData) -> list[Row]:
    """For a kind that the API cannot create: one sample, and the rows that were changed."""
    address = [next(new_keys(kind, 1), 1)]
    if resolved.rows and len(kind.parameters) > 1:
        address = [*resolved.rows[-1].address, *address]
    if data.get(kind.name, id_of(address)) is not None:
        return data.rows(kind.name)
    return [made_up_row(kind, address, resolved.rows), *data.rows(kind.name)]


def _filtered(
    resolved: ResolvedCall, kind: ResourceKind, rows: list[Row], name: str, wanted: list[Json]
) -> list[Row]:
    """A parameter that names nothing that rows have is ignored."""
    texts = set(map(plain_text, wanted))
    members = members_of(kind.schema) if kind.schema else {}
    for member in members:
        if noun(member) == noun(name):
            return [row for row in rows if not texts.isdisjoint(_texts(value_at(row.value, (member,))))]
    for reference in resolved.op.references:
        if reference.pointer[1:2] == (name,):
            tags = {key_tag(other.name, key) for other in reference.kinds for key in wanted}
            return [row for row in rows if _is_linked(row, tags)]
    if folded(name) in SEARCH_TEXT:
        return [row for row in rows if _mentions(row, texts)]
    return rows


def _is_linked(row: Row, tags: set[str]) -> bool:
    return any(not tags.isdisjoint(held) for held in (row.ancestors, *row.references.values()))


def _mentions(row: Row, texts: set[str]) -> bool:
    whole = " ".join(_texts(row.value)).lower()
    return any(text.lower() in whole for text in texts)


def _texts(value: Json) -> Iterator[str]:
    return (plain_text(leaf) for _, leaf in leaves(value) if leaf is not None)


def _sorted(rows: list[Row], arguments: dict[str, Json]) -> list[Row]:
    order = next((plain_text(value) for name, value in arguments.items() if name in SORT_KEY), "")
    if not order:
        return rows
    directions = [plain_text(value).lower() for name, value in arguments.items() if name in SORT_DIRECTION]
    member = "".join(word for word in words(order) if word not in ("asc", "desc"))

    def rank(row: Row) -> tuple[float, str]:
        members = row.value if isinstance(row.value, dict) else {}
        value: Json = next((value for name, value in members.items() if folded(name) == member), "")
        return (value, "") if is_number(value) else (0, plain_text(value))

    return sorted(rows, key=rank, reverse=order.startswith("-") or "desc" in (*directions, *words(order)))
