"""Which members of a row name other rows, and rows that are built without a call."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from apophis_cli.generate.schema_fitting import folded
from apophis_cli.mock.standin.data.keys import key_member, spellings_of_key
from apophis_cli.mock.standin.data.tenant_data import Row, ancestor_tags, id_of, key_tag
from apophis_cli.model.graph.nodes import EVERY, Graph, ResourceKind
from apophis_cli.spec.schemas.schema import members_of, types_of
from apophis_cli.values import Json


class MemberLink(NamedTuple):
    kind: ResourceKind
    member: str | None = None  # of the other row; None is its key
    is_list: bool = False


def links_of(graph: Graph, kind: ResourceKind) -> dict[str, MemberLink]:
    """By the name of the member: the references of the calls that create it, and names such as `bookId`."""
    links: dict[str, MemberLink] = {}
    members = members_of(kind.schema)
    for other in graph.kinds.values():
        if other is not kind:
            spellings = spellings_of_key(other)
            links |= {name: MemberLink(other) for name in members if folded(name) in spellings}
    for create in kind.creates:
        for reference in graph.model_of(create).references:
            *_, name = (str(step) for step in reference.pointer if step != EVERY)
            target = reference.kinds[0]
            if (reference.sure or reference.likely) and name in members and target.name in graph.kinds:
                links[name] = MemberLink(target, reference.member, "array" in types_of(members[name]))
    return links


def in_dependency_order(graph: Graph) -> list[ResourceKind]:
    """Each kind after its parent and, but for cycles, after the kinds that it refers to."""
    order: list[ResourceKind] = []
    visited: set[str] = set()

    def visit(kind: ResourceKind) -> None:
        if kind.name in visited:
            return
        if kind.parent:
            visit(graph.kinds[kind.parent])
        if kind.name in visited:  # by one of its parent's links
            return
        visited.add(kind.name)
        for link in links_of(graph, kind).values():
            if link.kind.parent is None or graph.kinds[link.kind.parent] in order:
                visit(link.kind)
        order.append(kind)

    for kind in graph.kinds.values():
        visit(kind)
    return order


def address_under(parent: Row | None, kind: ResourceKind, key: Json) -> list[Json]:
    """A part of a composite address that no parent gives is 1."""
    count = max(len(kind.parameters) - 1, 0)
    outer = list(parent.address[-count:]) if parent and count else []
    return [*outer, *(1 for _ in range(count - len(outer))), key]


def seed_row(
    kind: ResourceKind, address: Sequence[Json], value: Json, parent: Row | None, links: dict[str, MemberLink]
) -> Row:
    references = {}
    for name, link in links.items():
        held = value.get(name) if isinstance(value, dict) else None
        if held is not None:
            keys = held if isinstance(held, list) else [held]
            references[f"body.{name}"] = [key_tag(link.kind.name, key) for key in keys]
    if isinstance(value, dict):
        value = {key_member(kind): address[-1]} | value
    return Row(
        kind.name, id_of(address), value, address, ancestor_tags([parent] if parent else []), references
    )
