"""What the server shows of a resource, and of the lists that should hold it."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal, TypeAlias

from apophis_cli.model.envelopes import rows_of, unwrapped
from apophis_cli.model.graph.nodes import Graph, ResourceKind
from apophis_cli.model.paging import is_complete
from apophis_cli.model.state import Resource, same_key
from apophis_cli.naming import Words
from apophis_cli.spec.api import Operation
from apophis_cli.values import Json
from apophis_cli.wire.codec.encode import fill_path
from apophis_cli.wire.messages import Exchange

# Reads a target. A list that is asked for by POST has "POST " before its target.
Read: TypeAlias = Callable[[str], Exchange | None]


@dataclass(frozen=True)
class Snapshot:
    """What one read showed of a resource."""

    state: Literal["present", "absent", "hidden", "unknown"]  # "hidden" is a 403, which may mean either
    members: dict[str, Json] = field(default_factory=dict)
    exchange: Exchange | None = None

    @property
    def present(self) -> bool:
        return self.state == "present"

    @property
    def missing(self) -> bool:
        return self.state in ("absent", "hidden")

    @property
    def etag(self) -> str | None:
        response = self.exchange.response if self.exchange else None
        return response.headers.get("etag") if response else None

    @property
    def evidence(self) -> tuple[Exchange, ...]:
        return (self.exchange,) if self.exchange else ()


NOT_READ = Snapshot("unknown")


@dataclass(frozen=True)
class Collection:
    """One list of a kind."""

    kind: ResourceKind
    operation: Operation
    path: str
    is_primary: bool  # the kind's own collection, not a view of it from elsewhere

    @property
    def target(self) -> str:
        return self.path if self.operation.method == "GET" else f"{self.operation.method} {self.path}"


@dataclass(frozen=True)
class Listing:
    """What one read showed of a collection."""

    collection: Collection
    rows: list[Json]
    exchange: Exchange

    @cached_property
    def complete(self) -> bool:
        response = self.exchange.response
        return response is not None and is_complete(self.collection.operation, response, self.rows)

    def keys(self, member: str | None) -> set[str] | None:
        """The value of `member` in each row, as text. None where some row does not show it."""
        keys = [row.get(member) if isinstance(row, dict) else row for row in self.rows]
        return None if None in keys else set(map(str, keys))

    def row(self, member: str | None, key: Json) -> dict[str, Json] | None:
        rows = (row for row in reversed(self.rows) if isinstance(row, dict))
        return next((row for row in rows if same_key(row.get(member), key)), None)


def snapshot_of(exchange: Exchange | None, subject: Words = ()) -> Snapshot:
    response = exchange.response if exchange else None
    if response is None or response.cut:
        return NOT_READ
    if response.ok:
        members = unwrapped(response.json, subject)
        return Snapshot("present", members if isinstance(members, dict) else {}, exchange)
    if response.status in (404, 410, 403):
        return Snapshot("hidden" if response.status == 403 else "absent", {}, exchange)
    return Snapshot("unknown", {}, exchange)


def read_address(kind: ResourceKind, address: Sequence[Json], read: Read) -> Snapshot:
    if kind.read is None or len(address) != len(kind.parameters):
        return NOT_READ
    return snapshot_of(read(fill_path(kind.read.path, address)), kind.noun)


def read_resource(graph: Graph, resource: Resource, read: Read) -> Snapshot:
    """Reads a resource at its own path, or else finds its row in its list."""
    if resource.kind.read is not None:
        return read_address(resource.kind, resource.address, read)
    collection = primary_collection(graph, resource.kind, resource.ancestry())
    found = read_listing(collection, read) if collection and resource.key_member else None
    if found is None:
        return NOT_READ
    if row := found.row(resource.key_member, resource.key):
        return Snapshot("present", row, found.exchange)
    keys = found.keys(resource.key_member)
    absent = found.complete and keys is not None and str(resource.key) not in keys
    return Snapshot("absent", {}, found.exchange) if absent else NOT_READ


def read_listing(collection: Collection, read: Read) -> Listing | None:
    exchange = read(collection.target)
    response = exchange.response if exchange else None
    rows = rows_of(response.json, collection.kind.noun) if response and response.ok else None
    return None if exchange is None or rows is None else Listing(collection, rows, exchange)


def collections_of(graph: Graph, kind: ResourceKind, holders: Iterable[Resource]) -> Iterator[Collection]:
    """The lists of a kind whose path has no parameter, or names one of `holders`, the nearest first."""
    nearest = {resource.kind: resource for resource in reversed(list(holders))}
    for operation in kind.lists:
        if any(parameter.required and parameter.place == "query" for parameter in operation.parameters):
            continue
        levels = graph.model_of(operation).levels
        if not levels:
            yield Collection(kind, operation, operation.path, operation is kind.lists[0])
        elif levels[-1].alias is None and (holder := nearest.get(levels[-1].kind)):
            is_primary = operation is kind.lists[0] and holder.kind.name == kind.parent
            yield Collection(kind, operation, fill_path(operation.path, holder.address), is_primary)


def primary_collection(graph: Graph, kind: ResourceKind, holders: Iterable[Resource]) -> Collection | None:
    """The list to which a new resource of the kind is added."""
    return next((one for one in collections_of(graph, kind, holders) if one.is_primary), None)
