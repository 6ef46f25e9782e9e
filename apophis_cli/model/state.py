"""The model's state: the resources that one plan has created, and which depend on which."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

from apophis_cli.errors import EncodingError
from apophis_cli.model.graph.nodes import PathLevel, ResourceKind
from apophis_cli.spec.api import Operation
from apophis_cli.values import Json, Pointer


@dataclass(frozen=True)
class Actor:
    """Who sends a call."""

    scope: str | None = None  # None is the acting scope
    credentials: Literal["own", "none", "forged"] = "own"
    headers: tuple[tuple[str, str | None], ...] = ()  # of the scope, changed or (None) left out
    # With credentials="none": the security schemes whose credentials are still sent.
    kept_schemes: tuple[str, ...] = ()

    @property
    def reader(self) -> Actor:
        """Who reads around its calls: the same scope and tenant, with nothing forged or left out."""
        return Actor(self.scope, headers=tuple(pair for pair in self.headers if pair[1] is not None))


USER = Actor()


@dataclass(eq=False)
class Resource:
    """A resource that this run created."""

    kind: ResourceKind
    label: int  # of the step that made it
    address: tuple[Json, ...]  # the values of its path; the last is its key
    owner: Actor = USER
    parent: Resource | None = None
    refers_to: list[Resource] = field(default_factory=list)
    made_by: str = ""  # an operation's name
    sent: dict[str, Json] = field(default_factory=dict)  # the members that it was created with
    first: dict[str, Json] = field(default_factory=dict)  # its members as first read
    members: dict[str, Json] = field(default_factory=dict)  # as last read
    first_etag: str | None = None
    key_member: str | None = None  # the member that shows its key
    key_source: Pointer = ()  # where its creation's answer had the key; empty where the client chose it
    announced_as: Resource | None = None  # the older one that its creation's answer named in its place
    life: Literal["alive", "marked", "gone"] = "alive"  # "marked" is deleted softly
    last_write: str = ""  # the operation that last changed it
    list_path: str | None = None  # of its list, where that lies under a path with parameters
    was_seen: bool = False  # a read has shown it
    was_deleted: bool = False  # a step deleted it, or its parent
    is_settling: bool = False  # a job that may still change it was not seen to end

    @property
    def key(self) -> Json:
        return self.address[-1] if self.address else None

    @property
    def target(self) -> str | None:
        return target_of(self.kind, None, self.address)

    @property
    def read_target(self) -> str | None:
        """Where it is read by itself. None where only a list shows it."""
        return target_of(self.kind, self.kind.read, self.address) if self.kind.read else None

    @property
    def alive(self) -> bool:
        return self.life == "alive"

    @property
    def has_lost_a_holder(self) -> bool:
        """Whether a parent, or what it or a parent refers to, is gone and may have taken it along."""
        lineage = list(self.ancestry())
        holders = (*lineage[1:], *(other for one in lineage for other in one.refers_to))
        return any(holder.life == "gone" for holder in holders)

    def ancestry(self) -> Iterator[Resource]:
        """Itself, then its parents outwards."""
        resource: Resource | None = self
        while resource is not None:
            yield resource
            resource = resource.parent

    def has_same_key(self, other: Resource) -> bool:
        """Whether it has the same key, as it may under another parent."""
        return other.kind is self.kind and same_key(other.key, self.key)

    def update_parent(self, earlier: dict[str, Json], named: Iterable[Resource]) -> None:
        """Notices a move: a member that held the old parent's key now holds that of one of `named`."""
        old = self.parent
        if old is None or len(self.address) > 1:
            return
        names = (name for name, value in earlier.items() if same_key(value, old.key))
        keys = [self.members.get(name) for name in names if name != self.key_member]
        for other in named:
            if other.kind is old.kind and any(same_key(key, other.key) for key in keys):
                self.parent = other
                return

    def __str__(self) -> str:
        return self.target or f"{self.kind.name} {self.key}"


def target_of(
    kind: ResourceKind,
    operation: Operation | None,
    address: Sequence[Json],
    members: Mapping[str, Json] | None = None,
) -> str | None:
    """Where an operation takes the resource at an address. None where no path can hold that address."""
    if kind.path is None or len(address) != len(kind.parameters) or None in address:
        return None
    try:
        return kind.target(operation, address, members)
    except EncodingError:
        return None


def same_key(left: Json, right: Json) -> bool:
    """Whether two keys are equal. The number 7 and the text "7" are."""
    return left is not None and str(left) == str(right)


class State:
    """The resources of one plan, in the order of their creation."""

    def __init__(self) -> None:
        self.resources: list[Resource] = []
        self.by_label: dict[int, Resource] = {}

    def add(self, resource: Resource) -> None:
        self.resources.append(resource)
        self.by_label[resource.label] = resource

    def alive(self, kind: ResourceKind | None = None, owner: Actor | None = None) -> list[Resource]:
        """The resources that exist, oldest first."""
        return [
            resource
            for resource in self.resources
            if resource.alive and kind in (None, resource.kind) and owner in (None, resource.owner)
        ]

    def find(self, kind: ResourceKind, address: Sequence[Json], scope: str | None) -> Resource | None:
        """The scope's newest resource at an address. The address may be the key alone."""
        for resource in reversed(self.resources):
            if resource.kind is kind and resource.owner.scope == scope:
                tail = resource.address[-len(address) :]
                if len(tail) == len(address) and all(map(same_key, tail, address)):
                    return resource
        return None

    def at(self, level: PathLevel, path: dict[str, Json], scope: str | None) -> Resource | None:
        """The scope's resource that one level of a request's path names."""
        values = [path.get(name) for name in level.parameters]
        if not level.alias:
            return self.find(level.kind, values, scope)
        for resource in reversed(self.resources):
            is_candidate = resource.kind is level.kind and resource.owner.scope == scope
            if is_candidate and same_key(resource.members.get(level.alias), values[0]):
                return resource
        return None

    def dependents(self, resource: Resource) -> list[Resource]:
        """Its living children, and what refers to it."""
        return [other for other in self.alive() if other.parent is resource or resource in other.refers_to]

    def within_reach(self, resources: Iterable[Resource]) -> set[Resource]:
        """What a write to these may change: all that depends on them, and all that any of those depend on."""
        reach = set(resources)
        while more := {other for resource in reach for other in self.dependents(resource)} - reach:
            reach |= more
        # Shipping an order empties the bin that holds its product, though the order does not name the bin.
        shared = {other for resource in with_dependencies(reach) for other in resource.refers_to}
        kinds = {resource.kind for resource in reach}
        holders = [
            one for one in self.alive() if one.kind not in kinds and shared.intersection(one.refers_to)
        ]
        return with_dependencies([*reach, *holders])


def with_dependencies(resources: Iterable[Resource]) -> set[Resource]:
    """The resources, their parents and what they refer to, and so on."""
    found = set(resources)
    while more := {other for one in found for other in (one.parent, *one.refers_to) if other} - found:
        found |= more
    return found
