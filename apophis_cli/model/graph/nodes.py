"""The resource graph: which operation does what to which kind of resource. `derive_graph` builds it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal, NamedTuple, TypeAlias

from apophis_cli.naming import Words, words
from apophis_cli.spec.api import Category, Operation
from apophis_cli.spec.routes import parameter_names, shape_of
from apophis_cli.spec.schemas.schema import Schema, members_of
from apophis_cli.values import Json, Pointer
from apophis_cli.wire.codec.encode import fill_path
from apophis_cli.wire.codec.styles import percent, simple_text
from apophis_cli.wire.inputs import Inputs

# "act" and "view" write and read below a resource's path; "other" addresses no resource.
Verb: TypeAlias = Literal["create", "read", "list", "update", "delete", "act", "view", "other"]

EVERY = "*"  # in a reference's pointer: each item of a list


@dataclass(frozen=True, eq=False)
class ResourceKind:
    """A kind of resource, such as a book, with the operations that manage it."""

    name: str  # unique in the graph
    noun: Words
    path: str | None  # of one resource, such as /books/{id} or /book?id={id}; None where there is none
    collection: str
    parent: str | None = None  # the kind that it lives, or is created, under
    key_members: tuple[str, ...] = ()  # the members that may hold its key, likeliest first
    key_reason: str = ""  # why the first of those is taken for the key
    key_schema: Schema | None = None
    schema: Schema | None = None  # of one resource, without any envelope
    read: Operation | None = None
    delete: Operation | None = None
    purge: Operation | None = None  # removes for good what `delete` only archives
    creates: tuple[Operation, ...] = ()
    lists: tuple[Operation, ...] = ()  # those at its own collection first
    writable: frozenset[str] = frozenset()  # the members that a client can set
    query_keys: Mapping[Operation, str] = field(default_factory=dict)  # the parameter that takes the key
    # The operations that take another member in place of the key. A run adds those that it finds out.
    other_keys: dict[Operation, str] = field(default_factory=dict)

    @cached_property
    def parameters(self) -> tuple[str, ...]:
        """The parameters whose values make up an address. The last is the key."""
        return parameter_names(self.path) if self.path else ()

    @cached_property
    def key_parameters(self) -> tuple[str, ...]:
        """The parameters that are its own and not a parent's. A composite key has several."""
        return self.parameters[self.collection.count("{") :] or self.parameters[-1:]

    @cached_property
    def address_members(self) -> tuple[str, ...]:
        """For each of `parameters`, the member that would show it: the same words, however spelt."""
        spellings = {words(name): name for name in (*sorted(self.writable), *members_of(self.schema))}
        return tuple(spellings.get(words(name), name) for name in self.parameters)

    @property
    def leading_key_members(self) -> tuple[str, ...]:
        """The members that show the parts of a composite key before its last. Empty for a simple key."""
        return self.address_members[-len(self.key_parameters) : -1]

    @property
    def is_fixed(self) -> bool:
        """Whether the API has no way to create one, as with the rows of a lookup table."""
        return not self.creates

    def target(
        self, operation: Operation | None, address: Sequence[Json], members: Mapping[str, Json] | None = None
    ) -> str:
        """The path and query at which `operation` takes the resource. None stands for its own path.

        `members` are needed where the operation takes another member than the key, such as `id` for a name.
        """
        template = (self.path or "") if operation is None else operation.path
        if operation and operation in self.query_keys:
            name = self.query_keys[operation]
            template += f"?{name}={{{name}}}"
        names = parameter_names(template)
        values = list(address[-len(names) :] if names else ())
        if operation and members and self.other_keys.get(operation) in members:
            values[-1] = members[self.other_keys[operation]]
        path, _, query = template.partition("?")
        if "{" not in query:
            return fill_path(template, values)
        return f"{fill_path(path, values[:-1])}?{percent(names[-1])}={simple_text(values[-1], percent)}"


@dataclass(frozen=True)
class PathLevel:
    """A resource that a request's path names on its way, such as the book in /books/{id}/loans."""

    kind: ResourceKind
    parameters: tuple[str, ...]  # those of this operation that hold its address
    # Set where the one parameter is not the address, as in /flows/name/{name}: the member that it
    # holds, or "" for the key alone.
    alias: str | None = None
    reason: str = ""  # for the alias
    key_in_query: bool = False

    @property
    def key_pointer(self) -> Pointer:
        return self.pointers[-1]

    @cached_property
    def pointers(self) -> tuple[Pointer, ...]:
        """Where each part of the address stands in a request."""
        *outer, key = self.parameters
        return (*(("path", name) for name in outer), ("query" if self.key_in_query else "path", key))

    def address(self, inputs: Inputs) -> tuple[Json, ...]:
        """The values of its parameters in a request; None for one that is missing."""
        return tuple(getattr(inputs, str(place)).get(name) for place, name in self.pointers)


class ReferenceTarget(NamedTuple):
    """What a reference may hold."""

    kind: ResourceKind
    member: str | None = None  # None is the key


@dataclass(frozen=True)
class Reference:
    """A value of a request that names another resource, or may do so."""

    pointer: Pointer
    targets: tuple[ReferenceTarget, ...]  # likeliest first
    required: bool
    reason: str
    sure: bool = False  # the document or the server has said so
    likely: bool = False  # not sure, but the first target is tried before a value that names nothing
    is_stated: bool = False  # by `x-refers-to`, so that no experiment overrules it

    @cached_property
    def kinds(self) -> tuple[ResourceKind, ...]:
        return tuple(dict.fromkeys(target.kind for target in self.targets))

    @property
    def member(self) -> str | None:
        return self.targets[0].member

    def confirmed(self) -> Reference:
        """The reference once the server has shown that it holds its first target."""
        return replace(self, targets=self.targets[:1], sure=True, likely=False)


@dataclass(frozen=True, eq=False)
class IncomingLink:
    """An OpenAPI link, seen from the operation that it leads to."""

    source: str  # an operation's name
    values: Mapping[Pointer, Json]  # runtime expressions as written, and constants


@dataclass(eq=False)
class OperationModel:
    """What one operation does in the graph. A run revises its references as the server answers."""

    operation: Operation
    category: Category
    verb: Verb
    writes: bool
    levels: tuple[PathLevel, ...] = ()  # outermost first
    makes: ResourceKind | None = None  # what a success may create
    lists: ResourceKind | None = None
    references: tuple[Reference, ...] = ()
    suspects: tuple[Reference, ...] = ()  # whole numbers that nothing marks as references, nor clears yet
    bulk: Reference | None = None  # the required list of keys by which a bulk write names its rows
    links: tuple[IncomingLink, ...] = ()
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
        return self.verb == "other" and self.read_operation is not None and self.bulk is None

    @property
    def names_its_key(self) -> bool:
        """Whether it creates at the path that it is sent to, as PUT does."""
        return self.makes is not None and self.verb == "update"

    @property
    def possible_references(self) -> tuple[Reference, ...]:
        """Every value that must not be the key of somebody else's resource."""
        return (*self.references, *self.suspects)

    def settle(self, pointer: Pointer, reference: Reference | None) -> None:
        """Replaces what was believed about one value. None says that it is no reference."""
        self.suspects = tuple(other for other in self.suspects if other.pointer != pointer)
        revised = {other.pointer: other for other in self.references}
        if reference is None:
            revised.pop(pointer, None)
        else:
            revised[pointer] = reference
        self.references = tuple(revised.values())


@dataclass(frozen=True, eq=False)
class Graph:
    kinds: Mapping[str, ResourceKind]
    operations: Mapping[str, OperationModel]  # by operation name
    lookup_tables: tuple[ResourceKind, ...] = ()  # lists whose rows have no path and cannot be created

    def model_of(self, operation: Operation) -> OperationModel:
        return self.operations[operation.name]

    def kind_at(self, collection: str) -> ResourceKind | None:
        """The kind that `x-refers-to` means by this path."""
        return kind_at(collection, (*self.kinds.values(), *self.lookup_tables))

    def refers_to(self, kind: ResourceKind) -> tuple[str, ...]:
        """The names of the kinds that creating one of this kind surely refers to."""
        references = [reference for create in kind.creates for reference in self.model_of(create).references]
        return tuple(dict.fromkeys(reference.kinds[0].name for reference in references if reference.sure))

    def operations_of(self, kind: ResourceKind) -> tuple[OperationModel, ...]:
        """The operations that are about this kind rather than about one of its parents or children."""
        return tuple(op for op in self.operations.values() if (op.makes or op.lists or op.subject) is kind)


def kind_at(collection: str, kinds: Sequence[ResourceKind]) -> ResourceKind | None:
    """The kind with this collection, list, creating path or own path. Names of parameters do not matter."""
    wanted = shape_of(collection.partition("#")[0]).rstrip("/")
    for kind in kinds:
        paths = (kind.collection, kind.path or "", *(one.path for one in (*kind.creates, *kind.lists)))
        if any(path and shape_of(path).rstrip("/") == wanted for path in paths):
            return kind
    return None
