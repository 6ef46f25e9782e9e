"""Which members of a row name other rows, and rows that are built without a call."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from apophis_cli.generate.schema_fitting import folded
from apophis_cli.mock.standin.data.keys import key_member, spellings_of_key
from apophis_cli.mock.standin.data.tenant_data import Row, TenantData, ancestor_tags, id_of, key_tag
from apophis_cli.model.graph.nodes import EVERY, Graph, ResourceKind
from apophis_cli.spec.schemas.schema import members_of, types_of
from apophis_cli.values import ABSENT, Json, value_at


class MemberLink(NamedTuple):
    kind: ResourceKind
    member: str | None = None  # of the other row; None is its key
    is_list: bool = False
    is_embedded: bool = False  # it holds the whole row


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


def embedded_links(graph: Graph, kind: ResourceKind) -> dict[str, MemberLink]:
    """The members that have the schema of another kind, such as a book's `author`."""
    by_schema = {
        other.schema.name: other
        for other in reversed([*graph.kinds.values()])
        if other is not kind and other.parent is None and other.schema and other.schema.name
    }
    links = {}
    for name, member in members_of(kind.schema).items():
        items = member.non_null.items
        if other := by_schema.get((items or member).non_null.name or ""):
            links[name] = MemberLink(other, is_list=items is not None, is_embedded=True)
    return links


def linked_members(
    links: Mapping[str, MemberLink], data: TenantData, parents: Sequence[Row], index: int
) -> dict[str, Json]:
    """For a made-up row. Where it lives under a row of the linked kind, it names that one."""
    members, ancestors = {}, ancestor_tags(parents)
    for name, link in links.items():
        rows = [row for row in (*parents, *data.rows(link.kind.name)) if row.kind == link.kind.name]
        if rows := [row for row in rows if row.tag in ancestors] or rows:
            members[name] = _naming(rows[index % len(rows)], link)
    return members


def _naming(row: Row, link: MemberLink) -> Json:
    held = value_at(row.value, (link.member,)) if link.member else ABSENT
    held = row.value if link.is_embedded else row.key if held is ABSENT else held
    return [held] if link.is_list else held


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
        for link in (links_of(graph, kind) | embedded_links(graph, kind)).values():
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
            if link.is_embedded:
                keys = [one.get(key_member(link.kind)) for one in keys if isinstance(one, dict)]
            references[f"body.{name}"] = [key_tag(link.kind.name, key) for key in keys]
    if isinstance(value, dict):
        value = {key_member(kind): address[-1]} | value
    return Row(
        kind.name, id_of(address), value, address, ancestor_tags([parent] if parent else []), references
    )
