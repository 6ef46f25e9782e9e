"""Makes up plausible rows for every kind of resource, from the document's examples and schemas."""

from __future__ import annotations

from collections.abc import Callable
from itertools import chain

from apophis_cli.generate.schema_fitting import SchemaFitter, allows, sample
from apophis_cli.generate.values.plausible import nearest, vary
from apophis_cli.mock.standin.data.examples import example_rows
from apophis_cli.mock.standin.data.keys import fits_path, key_member, new_keys
from apophis_cli.mock.standin.data.readable import readable
from apophis_cli.mock.standin.data.tenant_data import Row, TenantData, id_of, key_tag
from apophis_cli.mock.standin.document_index import DocumentIndex
from apophis_cli.mock.standin.seeding.linking import (
    address_under,
    in_dependency_order,
    linked_members,
    seed_row,
)
from apophis_cli.model.graph.nodes import ResourceKind
from apophis_cli.model.uniqueness import unique_members
from apophis_cli.spec.schemas.schema import Schema, members_of
from apophis_cli.values import Json, is_number

_ROWS = 3  # of each kind that has no parent, and the parents that get children
_CHILDREN = 2  # of each such parent
_OPTIONAL_LEVELS = 3
_TYPICAL_NUMBER = 10  # 0 would leave no stock to sell and no seat to book


def populated(
    document: DocumentIndex,
    data: TenantData,
    settle: Callable[[TenantData, Row], TenantData | None],
) -> TenantData:
    """`settle(data, row)` gives the data with the invariants restored, or None if the row breaks one."""
    kinds = [kind for kind in in_dependency_order(document.graph) if kind.name not in document.listed_kinds]
    makers = [_RowMaker(document, kind) for kind in kinds]
    for kind, maker in zip(kinds, makers, strict=True):
        for index, parent in enumerate(_parents(kind, data)):
            data, serial = data.next_serial(kind.name)
            if row := maker.row(data, parent, index, serial):
                data = settle(data.put(row), row) or data
    for kind, maker in zip(kinds, makers, strict=True):
        for index, row in enumerate(data.rows(kind.name)):
            if linked := maker.with_late_links(data, row, index):
                data = settle(data.put(linked), linked) or data
    return data


def _parents(kind: ResourceKind, data: TenantData) -> list[Row | None]:
    """One for each row to make."""
    if kind.parent is None:
        return [None] * _ROWS
    return [parent for parent in data.rows(kind.parent)[:_ROWS] for _ in range(_CHILDREN)]


class _RowMaker:
    def __init__(self, document: DocumentIndex, kind: ResourceKind) -> None:
        graph, self._reserved = document.graph, document.example_keys
        self._kind, self._links = kind, document.made_up_links(kind)
        self._unlinked: set[str] = set()
        self._examples = example_rows(kind)
        creates = [graph.model_of(create) for create in kind.creates]
        # A client that sends the document's example must not find it taken.
        self._client_chooses_key = any(op.own_key or op.names_its_key for op in creates)
        self._unique = {str(pointer[-1]) for op in creates for pointer in unique_members(op)}

    def row(self, data: TenantData, parent: Row | None, index: int, serial: int) -> Row | None:
        kind = self._kind
        example = self._examples[index] if index < len(self._examples) else {}
        linked = linked_members(self._links, data, [parent] if parent else [], index)
        self._unlinked |= self._links.keys() - linked.keys()
        given = [linked.get(key_member(kind))]
        if not self._client_chooses_key:
            given.append(example.get(key_member(kind)))
        for key in chain(given, new_keys(kind, serial)):
            address = address_under(parent, kind, key)
            is_free = (
                data.get(kind.name, id_of(address)) is None and key_tag(kind.name, key) not in self._reserved
            )
            if key is not None and fits_path(kind, key) and is_free:
                value = self._value(example, linked | {key_member(kind): key}, index)
                return seed_row(kind, address, value, parent, self._links)
        return None

    def _value(self, example: dict[str, Json], fixed: dict[str, Json], index: int) -> Json:
        schema = self._kind.schema
        if schema is None:
            return example | fixed
        fitter = SchemaFitter(index, optional_levels=_OPTIONAL_LEVELS)
        value = fitter.fit(schema, example | fixed)
        if not isinstance(value, dict):
            return value
        for name, member in members_of(schema).items():
            if name in value and name not in fixed and (name not in example or name in self._unique):
                value[name] = _varied(member, name, value[name], index, must_differ=name in self._unique)
        return readable(schema, value, example | fixed, self._kind.noun, index + 1)

    def with_late_links(self, data: TenantData, row: Row, index: int) -> Row | None:
        """Where kinds refer to each other, one had no rows yet. None if there is nothing to add."""
        late = {
            name: held
            for name, held in linked_members(self._links, data, [], index).items()
            if name in self._unlinked
        }
        late.pop(key_member(self._kind), None)
        if not late or not isinstance(row.value, dict):
            return None
        linked = seed_row(self._kind, row.address, row.value | late, None, self._links)
        return linked._replace(ancestors=row.ancestors)


def _varied(schema: Schema, name: str, value: Json, index: int, *, must_differ: bool) -> Json:
    """So that the rows of a list can be told apart."""
    choices = [choice for choice in schema.non_null.keywords.get("enum", ()) if choice is not None]
    if choices:
        other = choices[index % len(choices)]
    elif is_number(value):
        is_documented = bool(schema.examples) or "default" in schema.keywords
        other = nearest(schema, (value if is_documented else max(value, _TYPICAL_NUMBER)) + index)
    elif isinstance(value, str) and must_differ:
        other = vary(schema, value, index + 1)
    elif isinstance(value, str) and index and not schema.examples:
        other = sample(schema, name, index, value)
    else:
        return value
    return other if allows(schema, other) else value
