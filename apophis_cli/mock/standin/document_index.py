"""The document as the stand-in looks things up in it, and the rows that a request addresses."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

from apophis_cli.check.world import Call
from apophis_cli.formula.analysis import call_shape
from apophis_cli.formula.syntax import tree
from apophis_cli.mock.standin.fitting import Fitter
from apophis_cli.mock.standin.keys import key_member
from apophis_cli.mock.standin.tenant_data import Row, TenantData, id_of
from apophis_cli.model.graph.build import derive_graph
from apophis_cli.model.graph.nodes import OperationModel, PathLevel, ResourceKind
from apophis_cli.spec.api import Api, Clause, Operation
from apophis_cli.spec.routes import Router, shape_of
from apophis_cli.values import Json, value_at
from apophis_cli.wire.codec.styles import plain_text

# The statuses that suit each reason to refuse, the best first.
INVALID = (400, 422)
MISSING = (404, 410)
CONFLICT = (409, 422, 400)
UNAUTHORIZED = (401, 403)


@dataclass
class Declined(Exception):
    """The API refuses the call, and nothing changes."""

    statuses: tuple[int, ...]
    reason: str


class DocumentIndex:
    def __init__(self, api: Api) -> None:
        self.api = api
        self.graph = derive_graph(api)
        self.router = Router(api.operations)

    def read_at(self, path: str) -> OperationModel | None:
        """The GET at a path of the document."""
        operation = self.router.by_shape("GET", shape_of(path))
        return self.graph.model_of(operation) if operation else None

    def called(self, call: tree.Call) -> OperationModel | None:
        """The operation that a formula reads."""
        shape = call_shape(call)
        operation = self.router.by_shape(call.method, shape)
        if operation is None and (found := self.router.match(call.method, shape)):
            operation = found[0]
        return self.graph.model_of(operation) if operation else None

    def clauses(self) -> Iterator[Clause]:
        yield from self.api.invariants
        for operation in self.api.operations:
            yield from (*operation.requires, *operation.ensures, *operation.invariants)

    @cached_property
    def read_by_formulas(self) -> frozenset[Operation]:
        calls = (
            node
            for clause in self.clauses()
            for node in tree.walk(clause.tree)
            if isinstance(node, tree.Call)
        )
        return frozenset(op.operation for call in calls if (op := self.called(call)))

    @cached_property
    def written_shapes(self) -> frozenset[str]:
        return frozenset(shape_of(op.operation.path) for op in self.graph.operations.values() if op.writes)


@dataclass(frozen=True)
class Visit:
    """One call, and the rows on its path, outermost first."""

    document_index: DocumentIndex
    op: OperationModel
    call: Call
    rows: tuple[Row, ...]  # without the last one, where the call creates it

    @property
    def subject(self) -> Row | None:
        return self.rows[-1] if self.rows and len(self.rows) == len(self.op.levels) else None

    @property
    def ancestry(self) -> list[str]:
        return list(dict.fromkeys(tag for row in self.rows for tag in (*row.under, row.tag)))

    def kind_of(self, row: Row) -> ResourceKind:
        return self.document_index.graph.kinds[row.kind]


def visit(document_index: DocumentIndex, call: Call, space: TenantData) -> Visit:
    op = document_index.graph.model_of(call.operation)
    rows: list[Row] = []
    for level in op.levels:
        address = [call.inputs.path.get(name) for name in level.parameters]
        if row := _find(level, address, rows, space):
            rows.append(row)
        elif not (op.names_its_key and level is op.levels[-1] and level.alias is None):
            raise Declined(MISSING, f"there is no {named(level.kind, address[-1])}")
    return Visit(document_index, op, call, tuple(rows))


def named(kind: ResourceKind, key: Json) -> str:
    return f"{' '.join(kind.noun)} {plain_text(key)[:80]}"


def _find(level: PathLevel, address: Sequence[Json], above: Sequence[Row], space: TenantData) -> Row | None:
    kind = level.kind
    if level.alias is not None:
        member, wanted = level.alias, plain_text(address[-1])
        alike = (row for row in space.rows(kind.name) if _text_at(row, member) == wanted)
        return next((row for row in alike if not above or row.is_tied_to(above[-1])), None)
    row = space.get(kind.name, id_of(address))
    if row is None and not kind.creates:
        return given_row(kind, address, above)
    return None if row is None or row.gone else row


def _text_at(row: Row, member: str) -> str | None:
    value = value_at(row.value, (member,)) if member else row.key
    return plain_text(value) if isinstance(value, str | int | float) else None


def given_row(kind: ResourceKind, address: Sequence[Json], above: Sequence[Row]) -> Row:
    """Where the API cannot create a kind, there is one of them under every key."""
    value = Fitter(generous=2).fit(kind.schema, {key_member(kind): address[-1]}) if kind.schema else {}
    return Row(
        kind.name, id_of(address), value, address, [tag for row in above for tag in (*row.under, row.tag)]
    )
