"""What the server shows of a resource, and of the lists that should hold it."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal, TypeAlias

from apophis_cli.model.envelopes import rows_of, unwrapped
from apophis_cli.model.graph import Graph, Kind
from apophis_cli.model.names import Words
from apophis_cli.model.paging import is_complete
from apophis_cli.model.things import Thing, same_key
from apophis_cli.spec.api import Operation
from apophis_cli.values import Json
from apophis_cli.wire.encode import fill_path
from apophis_cli.wire.messages import Exchange

# Reads a target. A list that is asked for by POST has "POST " before its target.
Read: TypeAlias = Callable[[str], Exchange | None]


@dataclass(frozen=True)
class Sight:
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
        return (
            self.exchange.response.headers.get("etag") if self.exchange and self.exchange.response else None
        )

    @property
    def evidence(self) -> tuple[Exchange, ...]:
        return (self.exchange,) if self.exchange else ()


UNSEEN = Sight("unknown")


@dataclass(frozen=True)
class Shelf:
    """One list of a kind."""

    kind: Kind
    operation: Operation
    path: str
    home: bool  # the kind's own collection, not a view of it from elsewhere

    @property
    def target(self) -> str:
        return self.path if self.operation.method == "GET" else f"{self.operation.method} {self.path}"


@dataclass(frozen=True)
class Listing:
    shelf: Shelf
    rows: list[Json]
    exchange: Exchange

    @cached_property
    def complete(self) -> bool:
        response = self.exchange.response
        return response is not None and is_complete(self.shelf.operation, response, self.rows)

    def keys(self, member: str | None) -> set[str] | None:
        """As text. None where the rows do not show them."""
        keys = [row.get(member) if isinstance(row, dict) else row for row in self.rows]
        return None if None in keys else set(map(str, keys))

    def row(self, member: str | None, key: Json) -> dict[str, Json] | None:
        rows = (row for row in reversed(self.rows) if isinstance(row, dict))
        return next((row for row in rows if same_key(row.get(member), key)), None)


def sight_of(exchange: Exchange | None, subject: Words = ()) -> Sight:
    response = exchange.response if exchange else None
    if response is None or response.cut:
        return UNSEEN
    if response.ok:
        members = unwrapped(response.json, subject)
        return Sight("present", members if isinstance(members, dict) else {}, exchange)
    if response.status in (404, 410, 403):
        return Sight("hidden" if response.status == 403 else "absent", {}, exchange)
    return Sight("unknown", {}, exchange)


def look_at(kind: Kind, address: Sequence[Json], read: Read) -> Sight:
    if kind.read is None or len(address) != len(kind.parameters):
        return UNSEEN
    return sight_of(read(fill_path(kind.read.path, address)), kind.noun)


def look(graph: Graph, thing: Thing, read: Read) -> Sight:
    """By its own path, or else by its row in its list."""
    if thing.kind.read is not None:
        return look_at(thing.kind, thing.address, read)
    shelf = next((s for s in shelves(graph, thing.kind, thing.lineage()) if s.home), None)
    found = listing(shelf, read) if shelf and thing.key_member else None
    if found is None:
        return UNSEEN
    if row := found.row(thing.key_member, thing.key):
        return Sight("present", row, found.exchange)
    keys = found.keys(thing.key_member)
    absent = found.complete and keys is not None and str(thing.key) not in keys
    return Sight("absent", {}, found.exchange) if absent else UNSEEN


def listing(shelf: Shelf, read: Read) -> Listing | None:
    exchange = read(shelf.target)
    response = exchange.response if exchange else None
    rows = rows_of(response.json, shelf.kind.noun) if response and response.ok else None
    return None if exchange is None or rows is None else Listing(shelf, rows, exchange)


def shelves(graph: Graph, kind: Kind, around: Iterable[Thing]) -> Iterator[Shelf]:
    """The lists of a kind that stand at the top, or under one of the things `around`."""
    nearest = {thing.kind: thing for thing in reversed(list(around))}
    for operation in kind.lists:
        stops = graph.role(operation).stops
        holder = nearest.get(stops[-1].kind) if stops else None
        needs_more = any(p.required and p.place == "query" for p in operation.parameters)
        if needs_more or (stops and (holder is None or stops[-1].alias is not None)):
            continue
        home = operation is kind.lists[0] and (holder.kind.name if holder else None) in (kind.parent, None)
        yield Shelf(kind, operation, fill_path(operation.path, holder.address if holder else ()), home)
