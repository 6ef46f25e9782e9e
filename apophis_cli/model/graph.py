"""The resource graph: which operation does what to which kind of resource. `derive` builds it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, TypeAlias

from apophis_cli.model.names import Words
from apophis_cli.spec.api import Category, Operation
from apophis_cli.spec.routes import parameter_names
from apophis_cli.spec.schema import Schema
from apophis_cli.values import Spot

# "act" and "view" write and read below a resource's path; "other" addresses no resource.
Verb: TypeAlias = Literal["create", "read", "list", "update", "delete", "act", "view", "other"]

EVERY = "*"  # in a reference's spot: each item of a list


@dataclass(frozen=True, eq=False)
class Kind:
    """A kind of resource."""

    name: str  # unique in the graph
    noun: Words
    path: str | None  # of one of them; None where they can only be created and listed
    collection: str
    parent: str | None = None  # the kind that it lives, or is created, under
    key_members: tuple[str, ...] = ()  # the members that may hold its key, likeliest first
    key_schema: Schema | None = None
    schema: Schema | None = None  # of one of them, without any envelope
    read: Operation | None = None
    delete: Operation | None = None
    creates: tuple[Operation, ...] = ()
    lists: tuple[Operation, ...] = ()  # those at its own collection first
    writable: frozenset[str] = frozenset()  # the members that a client can set

    @cached_property
    def parameters(self) -> tuple[str, ...]:
        """The path parameters whose values make up an address. The last is the key."""
        return parameter_names(self.path) if self.path else ()


@dataclass(frozen=True)
class Stop:
    """A resource that a path names on its way."""

    kind: Kind
    parameters: tuple[str, ...]  # those of this path that hold its address
    # Another way to it, such as /flows/name/{name}: the one parameter holds this member; "" is the key.
    alias: str | None = None


@dataclass(frozen=True)
class Reference:
    """A value of a request that holds the key of another resource."""

    spot: Spot
    kinds: tuple[Kind, ...]  # likeliest first
    sure: bool  # else the names do not tell, and the server has to be asked
    required: bool


@dataclass(frozen=True, eq=False)
class Role:
    """What one operation does in the graph."""

    operation: Operation
    category: Category
    verb: Verb
    writes: bool
    stops: tuple[Stop, ...] = ()  # outermost first
    makes: Kind | None = None  # what a success may create
    lists: Kind | None = None
    references: tuple[Reference, ...] = ()
    own_key: Spot | None = None  # the body member that holds the key of what it creates or updates
    mirror: Operation | None = None  # the GET that shows what this PUT or PATCH writes

    @property
    def name(self) -> str:
        return self.operation.name

    @property
    def subject(self) -> Kind | None:
        """The innermost resource that it addresses."""
        return self.stops[-1].kind if self.stops else None

    @property
    def is_singleton(self) -> bool:
        """Whether it overwrites something that is there for everyone, such as /settings."""
        return self.verb == "other" and self.mirror is not None

    @property
    def names_its_key(self) -> bool:
        """Whether it creates at the path that it is sent to, as PUT does."""
        return self.makes is not None and self.verb == "update"


@dataclass(frozen=True, eq=False)
class Graph:
    kinds: Mapping[str, Kind]
    roles: Mapping[str, Role]  # by operation name

    def role(self, operation: Operation) -> Role:
        return self.roles[operation.name]

    def refers_to(self, kind: Kind) -> tuple[str, ...]:
        references = [reference for create in kind.creates for reference in self.role(create).references]
        return tuple(dict.fromkeys(reference.kinds[0].name for reference in references if reference.sure))

    def roles_of(self, kind: Kind) -> tuple[Role, ...]:
        """The operations that are about this kind rather than about one of its parents or children."""
        return tuple(
            role for role in self.roles.values() if (role.makes or role.lists or role.subject) is kind
        )
