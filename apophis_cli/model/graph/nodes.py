"""The resource graph: which operation does what to which kind of resource. `derive` builds it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, TypeAlias

from apophis_cli.naming import Words
from apophis_cli.spec.api import Category, Operation
from apophis_cli.spec.routes import parameter_names
from apophis_cli.spec.schemas.schema import Schema
from apophis_cli.values import Pointer

# "act" and "view" write and read below a resource's path; "other" addresses no resource.
Verb: TypeAlias = Literal["create", "read", "list", "update", "delete", "act", "view", "other"]

EVERY = "*"  # in a reference's pointer: each item of a list


@dataclass(frozen=True, eq=False)
class ResourceKind:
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
class PathLevel:
    """A resource that a path names on its way."""

    kind: ResourceKind
    parameters: tuple[str, ...]  # those of this path that hold its address
    # Another way to it, such as /flows/name/{name}: the one parameter holds this member; "" is the key.
    alias: str | None = None


@dataclass(frozen=True)
class Reference:
    """A value of a request that holds the key of another resource."""

    pointer: Pointer
    kinds: tuple[ResourceKind, ...]  # likeliest first
    sure: bool  # else the names do not tell, and the server has to be asked
    required: bool


@dataclass(frozen=True, eq=False)
class OperationModel:
    """What one operation does in the graph."""

    operation: Operation
    category: Category
    verb: Verb
    writes: bool
    levels: tuple[PathLevel, ...] = ()  # outermost first
    makes: ResourceKind | None = None  # what a success may create
    lists: ResourceKind | None = None
    references: tuple[Reference, ...] = ()
    own_key: Pointer | None = None  # the body member that holds the key of what it creates or updates
    read_operation: Operation | None = None  # the GET that shows what this PUT or PATCH writes

    @property
    def name(self) -> str:
        return self.operation.name

    @property
    def subject(self) -> ResourceKind | None:
        """The innermost resource that it addresses."""
        return self.levels[-1].kind if self.levels else None

    @property
    def is_singleton(self) -> bool:
        """Whether it overwrites something that is there for everyone, such as /settings."""
        return self.verb == "other" and self.read_operation is not None

    @property
    def names_its_key(self) -> bool:
        """Whether it creates at the path that it is sent to, as PUT does."""
        return self.makes is not None and self.verb == "update"


@dataclass(frozen=True, eq=False)
class Graph:
    kinds: Mapping[str, ResourceKind]
    operations: Mapping[str, OperationModel]  # by operation name

    def model_of(self, operation: Operation) -> OperationModel:
        return self.operations[operation.name]

    def refers_to(self, kind: ResourceKind) -> tuple[str, ...]:
        references = [reference for create in kind.creates for reference in self.model_of(create).references]
        return tuple(dict.fromkeys(reference.kinds[0].name for reference in references if reference.sure))

    def operations_of(self, kind: ResourceKind) -> tuple[OperationModel, ...]:
        """The operations that are about this kind rather than about one of its parents or children."""
        return tuple(op for op in self.operations.values() if (op.makes or op.lists or op.subject) is kind)
