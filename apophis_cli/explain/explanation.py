"""A document explained, as plain data."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from apophis_cli.explain.business_rules import suggested_formulas
from apophis_cli.explain.derived import Derived
from apophis_cli.explain.guesses import Guess, guesses_about
from apophis_cli.explain.lifecycle import lifecycle_formulas
from apophis_cli.explain.schemas import schema_formulas
from apophis_cli.model.graph.nodes import Graph, OperationModel, ResourceKind
from apophis_cli.spec.api import Api, Clause, Flaw, Operation
from apophis_cli.spec.schemas.schema import members_of
from apophis_cli.values import pointer_text


@dataclass(frozen=True, kw_only=True)
class ExplainedReference:
    value: str  # where it stands in a request, such as "body.bookId"
    resources: tuple[str, ...]  # likeliest first
    sure: bool  # else a run asks the server


@dataclass(frozen=True, kw_only=True)
class ExplainedResource:
    name: str
    path: str
    parent: str | None
    key: str | None  # the member that holds it; None where no schema shows one
    client_key: bool  # the client chooses it
    lasting: bool  # it can be created, but not deleted
    references: tuple[ExplainedReference, ...]
    guesses: tuple[Guess, ...] = ()


@dataclass(frozen=True, kw_only=True)
class ExplainedOperation:
    name: str
    category: str
    verb: str  # what it does to its resource
    resource: str | None
    unsafe: str | None  # why a run skips it without --allow-destructive
    declared: tuple[tuple[str, str], ...]  # the kind and the text of each of its own clauses
    derived: tuple[Derived, ...]  # those that it does not declare


@dataclass(frozen=True, kw_only=True)
class Explanation:
    title: str
    source: str
    resources: tuple[ExplainedResource, ...]
    operations: tuple[ExplainedOperation, ...]
    invariants: tuple[str, ...]
    flaws: tuple[Flaw, ...]  # those that cost operations, or stop a run


def explain(api: Api, graph: Graph, unsafe: Mapping[str, str], only: Sequence[Operation] = ()) -> Explanation:
    """Explains an API. `only` narrows that to some operations, and to the resources that they need."""
    ops = [graph.model_of(operation) for operation in only or api.operations]
    needed = _needed(graph, ops) if only else set(graph.kinds)
    return Explanation(
        title=api.title,
        source=api.source,
        resources=tuple(_resource(graph, kind) for kind in graph.kinds.values() if kind.name in needed),
        operations=tuple(_operation(op, graph, unsafe.get(op.name)) for op in ops),
        invariants=tuple(map(_text, api.invariants)),
        flaws=tuple(flaw for flaw in api.flaws if flaw.stops_run or (flaw.operations and not only)),
    )


def _needed(graph: Graph, ops: Sequence[OperationModel]) -> set[str]:
    names = [kind.name for op in ops for kind in _kinds_of(op)]
    for name in names:
        kind = graph.kinds[name]
        names += [other for other in (kind.parent, *graph.refers_to(kind)) if other and other not in names]
    return set(names)


def _kinds_of(op: OperationModel) -> Iterator[ResourceKind]:
    yield from filter(None, (op.makes, op.lists))
    yield from (level.kind for level in op.levels)
    yield from (reference.kinds[0] for reference in op.references if reference.sure)


def _resource(graph: Graph, kind: ResourceKind) -> ExplainedResource:
    makers = [graph.model_of(create) for create in kind.creates]
    references = (
        ExplainedReference(
            value=pointer_text(one.pointer),
            resources=tuple(other.name for other in one.kinds[: 1 if one.sure else None]),
            sure=one.sure,
        )
        for op in graph.operations_of(kind)
        for one in op.references
    )
    members = members_of(kind.schema)
    return ExplainedResource(
        name=kind.name,
        path=kind.path or kind.collection,
        parent=kind.parent,
        key=next((name for name in kind.key_members if name in members), None),
        client_key=any(op.own_key or op.names_its_key for op in makers),
        lasting=bool(makers) and kind.delete is None,
        references=tuple(dict.fromkeys(references)),
        guesses=guesses_about(kind, graph),
    )


def _operation(op: OperationModel, graph: Graph, unsafe: str | None) -> ExplainedOperation:
    operation, kind = op.operation, op.makes or op.lists or op.subject
    clauses = (*operation.requires, *operation.ensures, *operation.invariants)
    declared = tuple((clause.kind, _text(clause)) for clause in clauses)
    derived = dict.fromkeys((*lifecycle_formulas(op), *suggested_formulas(op, graph), *schema_formulas(op)))
    said = {(kind, _short(text)) for kind, text in declared}
    return ExplainedOperation(
        name=op.name,
        category=op.category,
        verb=op.verb,
        resource=kind.name if kind else None,
        unsafe=unsafe,
        declared=declared,
        derived=tuple(one for one in derived if (one.kind, _short(one.formula)) not in said),
    )


def _short(formula: str) -> str:
    """The formula with `{id}` for `{request_body(this).id}`, as people mostly write it."""
    return re.sub(r"\{(?:request|response)_body\(this\)\.", "{", formula)


def _text(clause: Clause) -> str:
    return " ".join(line.strip() for line in clause.text.splitlines())
