"""Builds the journal's entries: for a resource, and for a creation that is about to be sent."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

from apophis_cli.engine.execute.plan_client import PlanClient
from apophis_cli.engine.execute.prepare import Prepared
from apophis_cli.engine.execute.tracking.addresses import chosen_address, collection_for, outer_address
from apophis_cli.engine.undo.request import Search, Undo, marks_of
from apophis_cli.engine.undo.written_texts import texts_by_name
from apophis_cli.model.equivalence import equivalent, normalize_text, parse_datetime
from apophis_cli.model.graph.nodes import ResourceKind
from apophis_cli.model.paging import paging_of, with_largest_pages
from apophis_cli.model.snapshot import Collection, is_key, primary_collection, read_address
from apophis_cli.model.state import Actor, Resource, target_of
from apophis_cli.naming import with_article
from apophis_cli.spec.api import Operation
from apophis_cli.values import Json
from apophis_cli.wire.messages import Request

_TELLING, _TELLING_UNSEEN = 3, 10  # characters, where all the older rows are known, and where not


def undo_at(
    client: PlanClient, kind: ResourceKind, address: Sequence[Json], members: Mapping[str, Json], actor: Actor
) -> Undo:
    """The requests that read and remove the row at an address."""

    def request(operation: Operation | None) -> Request | None:
        target = target_of(kind, operation, address, members) if operation else None
        return client.plain_request(operation, target) if operation and target else None

    what = target_of(kind, kind.read or kind.delete, address, members) or with_article(kind.name)
    return Undo(what, request(kind.delete), request(kind.read), actor, purge=request(kind.purge))


def undo_of_resource(client: PlanClient, resource: Resource, search: Search | None) -> Undo:
    """`search` is that of the creation's entry, by which the row is found again if its key moves."""
    names = _unique_names(client, resource.made_by)
    texts = {
        name: value
        for name, value in resource.members.items()
        if name in names and isinstance(value, str) and equivalent(resource.sent.get(name), value)
    }
    return replace(
        undo_at(client, resource.kind, resource.address, resource.members, resource.owner),
        what=resource.target or _described(resource),
        marks=marks_of(texts),
        search=search,
        stage="seen" if resource.was_seen else "made",
    )


def undo_of_creation(prepared: Prepared, kind: ResourceKind) -> Undo:
    """What can be said before a creation is sent: its address if the client chose it, and where to look."""
    client, reader = prepared.client, prepared.reader
    names = _unique_names(client, prepared.op.name)
    texts = texts_by_name(prepared.inputs.body)
    texts = {name: text for name, text in texts.items() if name in names} or texts
    undo = Undo(f"what {prepared.op.name} made", None, actor=reader, stage="sent")
    address = chosen_address(prepared, kind)
    if address and read_address(kind, address, client.reads(reader).get).state == "absent":
        undo = replace(undo_at(client, kind, address, {}, reader), marks=marks_of(texts), stage="sent")
    collection = collection_for(prepared, kind)
    if collection is None or kind.delete is None:
        return undo
    marks = marks_of(_telling(client, collection, reader, texts))
    if not marks:
        return undo
    search = _search(client, collection, outer_address(prepared, kind), reader)
    return replace(undo, search=replace(search, marks=marks))


def with_texts(client: PlanClient, resource: Resource, undo: Undo, members: Mapping[str, Json]) -> Undo:
    """The entry of a resource that also knows the texts which an update is about to write."""
    undo = undo.marked(members)
    collection = primary_collection(client.run.graph, resource.kind, resource.ancestry(), resource.list_path)
    if undo.search is None or collection is None:
        return undo
    texts = _telling(client, collection, resource.owner, texts_by_name(members))
    return replace(undo, search=undo.search.marked(texts))


def _described(resource: Resource) -> str:
    """For a resource with no path."""
    kind = resource.kind
    key = next((resource.members[name] for name in kind.key_members if name in resource.members), None)
    name = f"{kind.name} {key}" if is_key(key) else with_article(kind.name)
    return f"{name} made by {resource.made_by}"


def _unique_names(client: PlanClient, operation: str) -> set[str]:
    """The members that get a new value in each request."""
    op = client.run.graph.operations[operation]
    return {str(pointer[-1]) for pointer in client.run.unique_inputs(op)}


def _telling(
    client: PlanClient, collection: Collection, actor: Actor, texts: dict[str, str]
) -> dict[str, str]:
    """The texts that no older row of the list has, and that another client is unlikely to write."""
    baseline = client.run.inventory.census.of(collection, actor)
    least = _TELLING if baseline and baseline.is_whole else _TELLING_UNSEEN
    return {
        name: text
        for name, text in texts.items()
        if len(normalize_text(text[:40])) >= least
        and not (baseline and baseline.has_mark(text))
        and parse_datetime(text) is None
    }


def _search(client: PlanClient, collection: Collection, outer: tuple[Json, ...], actor: Actor) -> Search:
    kind = collection.kind
    key = client.run.inventory.census.key_members.get(kind) or kind.key_members[0]
    in_address = (*kind.address_members[len(outer) : -1], key)
    tokens = {name: f"APOPHIS{index}MEMBER" for index, name in enumerate((*in_address, *kind.key_members))}
    template = undo_at(client, kind, (*outer, *(tokens[name] for name in in_address)), tokens, actor)
    targets = " ".join(one.target for one in (template.request, template.read, template.purge) if one)
    paging = paging_of(collection.operation)
    return Search(
        request=with_largest_pages(paging, client.plain_request(collection.operation, collection.path)),
        paging=paging,
        subject=kind.noun,
        template=template,
        placeholders={token: name for name, token in tokens.items() if token in targets},
    )
