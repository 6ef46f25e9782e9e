"""What the server shows of a resource, and of the lists that should hold it."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal, TypeAlias
from urllib.parse import unquote

from apophis_cli.errors import EncodingError
from apophis_cli.model.compact_set import CompactSet
from apophis_cli.model.envelopes import rows_of, unwrapped
from apophis_cli.model.graph.nodes import Graph, ResourceKind
from apophis_cli.model.paging import is_complete, paging_of
from apophis_cli.model.state import Resource, same_key, target_of
from apophis_cli.naming import Words
from apophis_cli.spec.api import Operation
from apophis_cli.values import Json
from apophis_cli.wire.messages import Exchange

# Reads a target. A list that is asked for by POST has "POST " before its target.
Read: TypeAlias = Callable[[str], Exchange | None]

_PLAIN_KEY = re.compile(r"[A-Za-z0-9][A-Za-z0-9_.@-]{0,63}")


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

    @cached_property
    def outer(self) -> tuple[str, ...]:
        """The parts of a row's address that the list's own path gives."""
        pairs = zip(self.operation.path.split("/"), self.path.split("/"), strict=False)
        values = [unquote(value) for template, value in pairs if template.startswith("{")]
        return tuple(values[: max(0, len(self.kind.parameters) - 1)])

    def key_member(self, row: Json, known: str | None) -> str | None:
        """The member that shows a row's key: the `known` one if the row has it, else the likeliest."""
        names = (known, *self.kind.key_members) if isinstance(row, dict) else ()
        return next((name for name in names if name in row), None)

    def address_of(self, row: Json, key_member: str | None) -> tuple[Json, ...] | None:
        """The end of a row's address, as far as the row shows it. None where it shows no key."""
        members = row if isinstance(row, dict) else {}
        key = members.get(self.key_member(row, key_member) or "") if isinstance(row, dict) else row
        if key is None or isinstance(key, dict | list):
            return None
        middle = [members.get(name) for name in self.kind.address_members[len(self.outer) : -1]]
        return (*middle, key) if all(map(is_key, middle)) else (key,)

    def addresses(self, rows: Iterable[Json], key_member: str | None) -> CompactSet:
        """What `address_of` gives for the rows, as text."""
        found = (self.address_of(row, key_member) for row in rows)
        return CompactSet(tuple(map(str, address)) for address in found if address)

    def is_among(self, address: Sequence[Json], addresses: CompactSet) -> bool:
        """Whether an address, or its end, is one of the `addresses` of this list's rows."""
        texts, count = tuple(map(str, address)), len(self.outer)
        return texts in addresses or (texts[:count] == self.outer and texts[count:] in addresses)


@dataclass(frozen=True)
class Listing:
    """What a read showed of a collection: its first page, or as many as were walked."""

    collection: Collection
    rows: list[Json]
    exchange: Exchange  # of the first page
    walked_to_end: bool | None = None  # None where only the first page was read
    shows_new_rows: bool = True  # a resource of the run's has been seen in this list

    @cached_property
    def is_whole(self) -> bool:
        """Whether no page follows, and no filter is known to apply."""
        response = self.exchange.response
        if self.walked_to_end is not None or response is None:
            return bool(self.walked_to_end) and not paging_of(self.collection.operation).filters_by_default
        return is_complete(self.collection.operation, response, self.rows)

    @property
    def complete(self) -> bool:
        """Whether a row that is not in it can be said to be missing. A list may cut its rows in silence."""
        return self.shows_new_rows and self.is_whole

    def has(self, address: Sequence[Json], key_member: str | None) -> bool:
        """Whether a row has that address, if `key_member` is the member that shows a row's key."""
        if key_member not in self._addresses:
            self._addresses[key_member] = self.collection.addresses(self.rows, key_member)
        return self.collection.is_among(address, self._addresses[key_member])

    @cached_property
    def _addresses(self) -> dict[str | None, CompactSet]:
        return {}

    def keys(self, member: str | None) -> set[str] | None:
        """The value of `member` in each row, as text. None where some row does not show it."""
        keys = [row.get(member) if isinstance(row, dict) else row for row in self.rows]
        return None if None in keys else set(map(str, keys))

    def row_of(self, resource: Resource) -> dict[str, Json] | None:
        """The last row with its key, and with each other part of a composite key that the row shows."""
        parts = dict(zip(reversed(resource.kind.leading_key_members), resource.address[-2::-1], strict=False))
        for row in reversed(self.rows):
            is_candidate = isinstance(row, dict) and same_key(row.get(resource.key_member), resource.key)
            if is_candidate and all(same_key(row.get(name, part), part) for name, part in parts.items()):
                return dict(row)
        return None


def is_key(value: Json) -> bool:
    """Whether a value can be a part of an address."""
    if isinstance(value, float):
        return value.is_integer()
    return isinstance(value, str | int) and not isinstance(value, bool) and value not in ("", ".", "..")


def is_plain_key(key: str) -> bool:
    """Whether any server's router will take the text as one segment of a path."""
    return _PLAIN_KEY.fullmatch(key) is not None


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
    target = target_of(kind, kind.read, address) if kind.read else None
    return snapshot_of(read(target), kind.noun) if target else NOT_READ


def read_resource(graph: Graph, resource: Resource, read: Read) -> Snapshot:
    """Reads a resource at its own path, or else finds its row in its list."""
    if resource.kind.read is not None:
        return read_address(resource.kind, resource.address, read)
    collection = primary_collection(graph, resource.kind, resource.ancestry(), resource.list_path)
    found = read_listing(collection, read) if collection and resource.key_member else None
    if found is None:
        return NOT_READ
    if row := found.row_of(resource):
        return Snapshot("present", row, found.exchange)
    keys = found.keys(resource.key_member)
    is_composite = len(resource.kind.key_parameters) > 1
    absent = found.is_whole and keys is not None and (is_composite or str(resource.key) not in keys)
    return Snapshot("absent", {}, found.exchange) if absent else NOT_READ


def read_listing(collection: Collection, read: Read) -> Listing | None:
    exchange = read(collection.target)
    response = exchange.response if exchange else None
    rows = rows_of(response.json, collection.kind.noun) if response and response.ok else None
    return None if exchange is None or rows is None else Listing(collection, rows, exchange)


def collections_of(
    graph: Graph, kind: ResourceKind, holders: Iterable[Resource], list_path: str | None = None
) -> Iterator[Collection]:
    """The lists of a kind whose path has no parameter, or names one of `holders`, the nearest first.

    `list_path` is that of the kind's own list, which may lie under resources that are not the run's.
    """
    nearest = {resource.kind: resource for resource in reversed(list(holders))}
    for operation in kind.lists:
        if any(parameter.required and parameter.place == "query" for parameter in operation.parameters):
            continue
        levels, is_own = graph.model_of(operation).levels, operation is kind.lists[0]
        holder = nearest.get(levels[-1].kind) if levels and levels[-1].alias is None else None
        if "{" not in operation.path:
            yield Collection(kind, operation, operation.path, is_own)
        elif holder and (path := _under(holder, operation)):
            yield Collection(kind, operation, path, is_own and holder.kind.name == kind.parent)
        elif is_own and list_path:
            yield Collection(kind, operation, list_path, is_primary=True)


def primary_collection(
    graph: Graph, kind: ResourceKind, holders: Iterable[Resource], list_path: str | None = None
) -> Collection | None:
    """The list to which a new resource of the kind is added."""
    return next((one for one in collections_of(graph, kind, holders, list_path) if one.is_primary), None)


def _under(holder: Resource, operation: Operation) -> str | None:
    try:
        return holder.kind.target(operation, holder.address, holder.members)
    except EncodingError:
        return None
