"""Looks up the operations of a document by path, and by the formulas that read them."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property

from apophis_cli.formula.analysis import call_shape
from apophis_cli.formula.syntax import tree
from apophis_cli.mock.standin.data.examples import example_key_tags
from apophis_cli.mock.standin.data.tenant_data import Row, key_tag
from apophis_cli.mock.standin.seeding.linking import MemberLink, embedded_links, links_of
from apophis_cli.model.envelopes import body_schema
from apophis_cli.model.graph.build import derive_graph
from apophis_cli.model.graph.nodes import OperationModel, ResourceKind
from apophis_cli.naming import words
from apophis_cli.spec.api import Api, Clause, Operation
from apophis_cli.spec.routes import Router, bare_path, shape_of


class DocumentIndex:
    def __init__(self, api: Api) -> None:
        self.api = api
        self.graph = derive_graph(api)
        self.router = Router(api.operations)
        self.is_populated = False  # by --populate
        self.listed_kinds: set[str] = set()  # by --data
        self._links: dict[str, dict[str, MemberLink]] = {}

    def made_up_links(self, kind: ResourceKind) -> dict[str, MemberLink]:
        """The members in which a row that --populate makes up names or holds other rows."""
        if kind.name not in self._links:
            self._links[kind.name] = links_of(self.graph, kind) | embedded_links(self.graph, kind)
        return self._links[kind.name]

    def has_every_key(self, kind: ResourceKind) -> bool:
        """Whether a key that no row has is answered as if one did."""
        return self.is_populated or not (kind.creates or kind.name in self.listed_kinds)

    def is_everlasting(self, row: Row) -> bool:
        """With --populate, a key that the document's example requests use answers even after a DELETE."""
        is_example = key_tag(row.kind, row.key) in self.example_keys
        return self.is_populated and is_example

    @cached_property
    def example_keys(self) -> frozenset[str]:
        return example_key_tags(self.graph)

    def variants_of(self, operation: Operation) -> list[Operation]:
        """It and the others that a document tells from it only by a suffix, as in `/files/{id}#copy`."""
        return self._variants[operation.method, shape_of(bare_path(operation.path))]

    @cached_property
    def _variants(self) -> dict[tuple[str, str], list[Operation]]:
        variants: dict[tuple[str, str], list[Operation]] = {}
        for operation in self.api.operations:
            variants.setdefault((operation.method, shape_of(bare_path(operation.path))), []).append(operation)
        return variants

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
        """Every clause of the document."""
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
    def required_inputs(self) -> frozenset[str]:
        """The names that some call requires, their words joined. One word, such as `name`, says little."""
        names = set()
        for operation in self.api.operations:
            body = body_schema(operation)
            names |= {parameter.name for parameter in operation.parameters if parameter.required}
            names |= body.non_null.required if body else set()
        return frozenset("".join(words(name)) for name in names if len(words(name)) > 1)

    @cached_property
    def written_shapes(self) -> frozenset[str]:
        """The paths that some operation writes to, with `{}` for each parameter."""
        return frozenset(shape_of(op.operation.path) for op in self.graph.operations.values() if op.writes)
