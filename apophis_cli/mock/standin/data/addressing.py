"""Finds the rows that the path of a call names."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from apophis_cli.check.world import Call
from apophis_cli.generate.schema_fitting import SchemaFitter
from apophis_cli.mock.standin.data.examples import example_rows
from apophis_cli.mock.standin.data.keys import key_member
from apophis_cli.mock.standin.data.readable import readable
from apophis_cli.mock.standin.data.tenant_data import Row, TenantData, ancestor_tags, id_of
from apophis_cli.mock.standin.document_index import DocumentIndex
from apophis_cli.mock.standin.refusal import MISSING, Refusal
from apophis_cli.mock.standin.seeding.linking import linked_members
from apophis_cli.model.graph.nodes import OperationModel, PathLevel, ResourceKind
from apophis_cli.spec.schemas.schema import ANYTHING
from apophis_cli.values import Json, value_at
from apophis_cli.wire.codec.styles import plain_text

_LONGEST_KEY = 80  # characters of a key that a refusal quotes


@dataclass(frozen=True)
class ResolvedCall:
    """A call, with the rows on its path."""

    document: DocumentIndex
    op: OperationModel
    call: Call
    rows: tuple[Row, ...]  # outermost first; without the last one, where the call creates it

    @property
    def subject(self) -> Row | None:
        """The innermost row that it addresses."""
        return self.rows[-1] if self.rows and len(self.rows) == len(self.op.levels) else None

    @property
    def ancestors(self) -> list[str]:
        """Those of a row that it creates."""
        return ancestor_tags(self.rows)

    def kind_of(self, row: Row) -> ResourceKind:
        return self.document.graph.kinds[row.kind]


def resolve(
    document: DocumentIndex, call: Call, data: TenantData, creating: ResourceKind | None
) -> ResolvedCall:
    """Raises a Refusal if a row on the path does not exist.

    No row of the kind `creating` is made up, or a precondition that its key is free could never hold.
    """
    op = document.graph.model_of(call.operation)
    rows: list[Row] = []
    for level in op.levels:
        address = list(level.address(call.inputs))
        creates_it = op.names_its_key and level is op.levels[-1] and level.alias is None
        row = _find(level, address, rows, data)
        if row is None and document.has_every_key(level.kind) and not (creates_it or level.kind is creating):
            row = _assumed_row(document, level, address, rows, data)
        if row and not row.deleted:
            rows.append(row)
        elif not creates_it:
            raise Refusal(MISSING, f"there is no {describe(level.kind, address[-1])}")
    return ResolvedCall(document, op, call, tuple(rows))


def describe(kind: ResourceKind, key: Json) -> str:
    """A resource in words, such as "book 7"."""
    return f"{' '.join(kind.noun)} {plain_text(key)[:_LONGEST_KEY]}"


def made_up_row(
    kind: ResourceKind, address: Sequence[Json], parents: Sequence[Row], known: dict[str, Json] | None = None
) -> Row:
    """The row under a key that nobody has created."""
    value = {}
    if kind.schema:
        members = (known or {}) | {key_member(kind): address[-1]}
        value = SchemaFitter(optional_levels=2).fit(kind.schema, members)
    return Row(kind.name, id_of(address), value, address, ancestor_tags(parents))


def _find(level: PathLevel, address: Sequence[Json], parents: Sequence[Row], data: TenantData) -> Row | None:
    kind = level.kind
    if level.alias is not None:
        member, wanted = level.alias, plain_text(address[-1])
        rows = sorted(data.rows(kind.name, with_deleted=True), key=lambda row: row.deleted)
        matching = (row for row in rows if _member_text(row, member) == wanted)
        return next((row for row in matching if not parents or row.belongs_to(parents[-1])), None)
    return data.get(kind.name, id_of(address))


def _assumed_row(
    document: DocumentIndex,
    level: PathLevel,
    address: Sequence[Json],
    parents: Sequence[Row],
    data: TenantData,
) -> Row | None:
    if not document.is_populated:
        return made_up_row(level.kind, address, parents) if level.alias is None else None
    kind, key = level.kind, address[-1]
    example = next(iter(example_rows(kind)), {}) | linked_members(
        document.made_up_links(kind), data, parents, 0
    )
    if level.alias is not None:
        address, example = [*(1 for _ in kind.parameters[1:]), key], example | {level.alias: key}
    row = made_up_row(kind, address, parents, example)
    given = example | {key_member(kind): key}
    return row._replace(value=readable(kind.schema or ANYTHING, row.value, given, kind.noun, key))


def _member_text(row: Row, member: str) -> str | None:
    value = value_at(row.value, (member,)) if member else row.key
    return plain_text(value) if isinstance(value, str | int | float) else None
