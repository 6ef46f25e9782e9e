"""Looks up the operations of a document by path, and by the formulas that read them."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property

from apophis_cli.formula.analysis import call_shape
from apophis_cli.formula.syntax import tree
from apophis_cli.model.graph.build import derive_graph
from apophis_cli.model.graph.nodes import OperationModel
from apophis_cli.spec.api import Api, Clause, Operation
from apophis_cli.spec.routes import Router, shape_of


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
    def written_shapes(self) -> frozenset[str]:
        """The paths that some operation writes to, with `{}` for each parameter."""
        return frozenset(shape_of(op.operation.path) for op in self.graph.operations.values() if op.writes)
