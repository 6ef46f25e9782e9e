"""The references that a contract gives away: `GET /members/{memberId}` says what `memberId` is."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

from apophis_cli.formula.analysis import call_shape
from apophis_cli.formula.syntax.tree import (
    Access,
    Binder,
    Call,
    Each,
    Index,
    Member,
    Name,
    Node,
    children,
    walk,
)
from apophis_cli.model.envelopes import body_schema
from apophis_cli.model.graph.nodes import EVERY, ResourceKind
from apophis_cli.spec.api import Operation
from apophis_cli.spec.schemas.schema import members_of
from apophis_cli.values import Pointer

_PLACES = {"request_body": "body", "query_params": "query", "request_params": "path"}


def kinds_read_by_formulas(
    operation: Operation, by_shape: Mapping[str, ResourceKind]
) -> dict[Pointer, ResourceKind]:
    """For each input that a formula puts into a URL, the kind whose key stands there.

    `by_shape` has the kinds by the shape of their path up to its last parameter.
    """
    names: dict[str, Pointer] = {name: ("body", name) for name in members_of(body_schema(operation))}
    for parameter in operation.parameters:
        if parameter.place in ("path", "query"):
            names[parameter.name] = (parameter.place, parameter.name)
    found: dict[Pointer, ResourceKind] = {}
    for clause in (*operation.requires, *operation.ensures):
        for call, scope in _calls(clause.tree, names):
            for shape, term in _url_terms(call):
                kind, pointer = by_shape.get(shape), _pointer_of(term, scope)
                if kind is None or pointer is None:
                    continue
                if pointer not in found or len(kind.parameters) < len(found[pointer].parameters):
                    found[pointer] = kind
    return found


def names_in_requirements(operation: Operation) -> set[str]:
    nodes = (node for clause in operation.requires for node in walk(clause.tree))
    return {node.name for node in nodes if isinstance(node, Member | Name)}


def _url_terms(call: Call) -> Iterator[tuple[str, Node]]:
    """Each term in the call's path, with the shape of the path up to it."""
    literals = call_shape(call).split("{}")
    terms = [part for part in call.url if isinstance(part, Node)]
    for count, term in enumerate(terms[: len(literals) - 1], 1):
        yield "{}".join(literals[:count]) + "{}", term


def _calls(node: Node, scope: Mapping[str, Pointer]) -> Iterator[tuple[Call, Mapping[str, Pointer]]]:
    """Each call in the formula, with the inputs that names stand for there."""
    if isinstance(node, Access) and node.accessor == "received":
        return  # its call is to another service
    if isinstance(node, Call):
        yield node, scope
    if isinstance(node, Binder):
        source = _pointer_of(node.source, scope)
        scope = {name: pointer for name, pointer in scope.items() if name not in node.names}
        if source:
            scope |= dict.fromkeys(node.names, (*source, EVERY))
    for child in children(node):
        yield from _calls(child, scope)


def _pointer_of(node: Node, scope: Mapping[str, Pointer]) -> Pointer | None:
    if isinstance(node, Name):
        return scope.get(node.name)
    if isinstance(node, Access) and node.call is None and node.accessor in _PLACES:
        return (_PLACES[node.accessor],)
    if isinstance(node, Member | Index | Each) and (owner := _pointer_of(node.owner, scope)):
        return (*owner, node.name if isinstance(node, Member) else EVERY)
    return None
