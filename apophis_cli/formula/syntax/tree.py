"""The tree of a formula. `start` and `end` are offsets into the formula's text."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, fields
from typing import Literal, TypeAlias

from apophis_cli.values import Json

Accessor: TypeAlias = Literal[
    "request_body",
    "request_headers",
    "request_params",
    "query_params",
    "cookies",
    "response_body",
    "response_code",
    "response_headers",
    "response_time",
]


@dataclass(frozen=True, kw_only=True)
class Node:
    start: int = field(default=0, compare=False)
    end: int = field(default=0, compare=False)


@dataclass(frozen=True)
class Constant(Node):
    """`T`, `F`, null, a number or a string."""

    value: Json


@dataclass(frozen=True)
class ListOf(Node):
    items: tuple[Node, ...]


@dataclass(frozen=True)
class Name(Node):
    """A quantifier's variable, or a `{name}` that the call supplies."""

    name: str


@dataclass(frozen=True)
class Call(Node):
    """`GET /books/{id}?full=true`: literal text and terms, in order."""

    method: str
    url: tuple[str | Node, ...]


@dataclass(frozen=True)
class Access(Node):
    """`accessor(call)`; no call means `this`."""

    accessor: Accessor
    call: Call | None


@dataclass(frozen=True)
class Member(Node):
    """`owner.name` or `owner["name"]`; `.length` too."""

    owner: Node
    name: str


@dataclass(frozen=True)
class Index(Node):
    owner: Node
    index: Node


@dataclass(frozen=True)
class Each(Node):
    """`owner[*]`: the members and indexes that follow apply to every item."""

    owner: Node


@dataclass(frozen=True)
class Previous(Node):
    term: Node


@dataclass(frozen=True)
class Unary(Node):
    """`!`, `-`, `typeof`, `sum`, `min`, `max` or `unique`; `()` ends the reach of a `[*]`."""

    operator: str
    operand: Node


@dataclass(frozen=True)
class Binary(Node):
    """`=>`, `||`, `&&`, a comparison, `matches`, `in` or arithmetic."""

    operator: str
    left: Node
    right: Node


@dataclass(frozen=True)
class If(Node):
    condition: Node
    then: Node
    otherwise: Node | None


@dataclass(frozen=True)
class Quantifier(Node):
    kind: Literal["for", "exists"]
    names: tuple[str, ...]
    source: Node
    body: Node


def children(node: Node) -> Iterator[Node]:
    for part in fields(node):
        value = getattr(node, part.name)
        yield from (
            item for item in (value if isinstance(value, tuple) else (value,)) if isinstance(item, Node)
        )


def walk(node: Node) -> Iterator[Node]:
    """The node and all below it, outermost first."""
    yield node
    for child in children(node):
        yield from walk(child)


def is_projection(node: Node) -> bool:
    """Whether a `[*]` stands in the chain of members and indexes that ends in `node`."""
    while isinstance(node, Member | Index):
        node = node.owner
    return isinstance(node, Each)
