"""The model's state: the resources that one plan has made, and how they hang together."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Literal

from apophis_cli.model.graph import Kind, Stop
from apophis_cli.values import Json, Spot
from apophis_cli.wire.encode import fill_path


@dataclass(frozen=True)
class Actor:
    """Who sends a call."""

    scope: str | None = None  # None is the acting scope
    credentials: Literal["own", "none", "forged"] = "own"
    headers: tuple[tuple[str, str | None], ...] = ()  # of the scope, changed or (None) left out


USER = Actor()


@dataclass(eq=False)
class Thing:
    """One resource of ours."""

    kind: Kind
    label: int  # of the step that made it
    address: tuple[Json, ...]  # the values of its path; the last is its key
    owner: Actor = USER
    parent: Thing | None = None
    refers_to: list[Thing] = field(default_factory=list)
    made_by: str = ""  # an operation's name
    sent: dict[str, Json] = field(default_factory=dict)  # the members that it was created with
    first: dict[str, Json] = field(default_factory=dict)  # its members as first read
    members: dict[str, Json] = field(default_factory=dict)  # as last read
    first_etag: str | None = None
    key_member: str | None = None
    key_source: Spot = ()
    announced_as: Thing | None = None  # the older one that its creation's answer named in its place
    life: Literal["alive", "marked", "gone"] = "alive"  # "marked" is deleted softly
    last_write: str = ""  # the operation that last changed it

    @property
    def key(self) -> Json:
        return self.address[-1] if self.address else None

    @property
    def target(self) -> str | None:
        return fill_path(self.kind.path, self.address) if self.kind.path else None

    @property
    def alive(self) -> bool:
        return self.life == "alive"

    def lineage(self) -> Iterator[Thing]:
        """Itself, then its parents outwards."""
        thing: Thing | None = self
        while thing is not None:
            yield thing
            thing = thing.parent

    def is_namesake(self, other: Thing) -> bool:
        """Whether it has the same key, as it may under another parent."""
        return other.kind is self.kind and same_key(other.key, self.key)

    def follow_a_handover(self, earlier: dict[str, Json], named: Iterable[Thing]) -> None:
        """Takes as its parent the one among `named` whose key it shows where it showed its parent's."""
        old = self.parent
        if old is None or len(self.address) > 1:
            return
        names = (name for name, value in earlier.items() if same_key(value, old.key))
        keys = [self.members.get(name) for name in names if name != self.key_member]
        heirs = (t for t in named if t.kind is old.kind and any(same_key(key, t.key) for key in keys))
        self.parent = next(heirs, old)

    def __str__(self) -> str:
        return self.target or f"{self.kind.name} {self.key}"


def same_key(left: Json, right: Json) -> bool:
    """A key is the same as a number and as text."""
    return left is not None and str(left) == str(right)


class State:
    def __init__(self) -> None:
        self.things: list[Thing] = []
        self.by_label: dict[int, Thing] = {}

    def add(self, thing: Thing) -> None:
        self.things.append(thing)
        self.by_label[thing.label] = thing

    def alive(self, kind: Kind | None = None, owner: Actor | None = None) -> list[Thing]:
        """Oldest first."""
        return [t for t in self.things if t.alive and kind in (None, t.kind) and owner in (None, t.owner)]

    def find(self, kind: Kind, address: Sequence[Json], scope: str | None) -> Thing | None:
        """The latest at an address, which may be the key alone. Two tenants may use one key."""
        for thing in reversed(self.things):
            if thing.kind is kind and thing.owner.scope == scope:
                tail = thing.address[-len(address) :]
                if len(tail) == len(address) and all(map(same_key, tail, address)):
                    return thing
        return None

    def at(self, stop: Stop, path: dict[str, Json], scope: str | None) -> Thing | None:
        values = [path.get(name) for name in stop.parameters]
        if not stop.alias:
            return self.find(stop.kind, values, scope)
        ours = (t for t in reversed(self.things) if t.kind is stop.kind and t.owner.scope == scope)
        return next((thing for thing in ours if same_key(thing.members.get(stop.alias), values[0])), None)

    def dependents(self, thing: Thing) -> list[Thing]:
        """Its living children, and what refers to it."""
        return [t for t in self.things if t.alive and (t.parent is thing or thing in t.refers_to)]

    def within_reach(self, things: Iterable[Thing]) -> set[Thing]:
        """What a write to these may change: all that depends on them, and all that any of those depend on."""
        reach = set(things)
        while more := {other for thing in reach for other in self.dependents(thing)} - reach:
            reach |= more
        # Shipping an order empties the bin that holds its product, though the order does not name the bin.
        shared = {other for thing in surroundings(reach) for other in thing.refers_to}
        kinds = {thing.kind for thing in reach}
        holders = (t for t in self.alive() if t.kind not in kinds and not shared.isdisjoint(t.refers_to))
        return surroundings([*reach, *holders])


def surroundings(things: Iterable[Thing]) -> set[Thing]:
    """The things, their parents and what they refer to, and so on."""
    found = set(things)
    while more := {other for t in found for other in (t.parent, *t.refers_to) if other} - found:
        found |= more
    return found
