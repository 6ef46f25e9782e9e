"""The tree of a formula. `start` and `end` are offsets into the formula's text."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, fields, replace
from datetime import timedelta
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
    "scope",
    "received",
    "all_rows",
    # A world is also asked for these two, which no formula spells as an accessor.
    "now",
    "pages",
]


@dataclass(frozen=True, kw_only=True)
class Node:
    start: int = field(default=0, compare=False)
    end: int = field(default=0, compare=False)
    # The named formula that this node was copied from. Its offsets are then those of the name's use.
    definition: str = field(default="", compare=False)


@dataclass(frozen=True)
class Constant(Node):
    """`T`, `F`, null, a number or a string."""

    value: Json


@dataclass(frozen=True)
class Duration(Node):
    """`30s`, `5m`, `2h` or `7d`."""

    value: timedelta


@dataclass(frozen=True)
class Now(Node):
    """`now()`."""


@dataclass(frozen=True)
class ListOf(Node):
    items: tuple[Node, ...]


@dataclass(frozen=True)
class Name(Node):
    """A quantifier's variable, or a `{name}` that the call supplies."""

    name: str


@dataclass(frozen=True)
class Call(Node):
    """`GET /books/{id}?full=true`: text and terms, in order. A term that comes first is a whole URL."""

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
    """`!`, `-` or `typeof`. The operator `()` is the parentheses that end the reach of a `[*]`."""

    operator: str
    operand: Node


@dataclass(frozen=True)
class Binary(Node):
    """`=>`, `||`, `&&`, a comparison, `matches`, `in` or arithmetic."""

    operator: str
    left: Node
    right: Node


@dataclass(frozen=True)
class Function(Node):
    """A call of a built-in function, such as `sum(prices)`."""

    name: str
    arguments: tuple[Node, ...]


@dataclass(frozen=True)
class UserFunction(Node):
    """A call of a Python function that the user supplied."""

    name: str
    arguments: tuple[Node, ...]
    implementation: Callable[..., Json] = field(compare=False)


@dataclass(frozen=True)
class If(Node):
    condition: Node
    then: Node
    otherwise: Node | None


@dataclass(frozen=True)
class Quantifier(Node):
    """`for names in source :- body`, or the same with `exists`."""

    kind: Literal["for", "exists"]
    names: tuple[str, ...]
    source: Node
    body: Node


@dataclass(frozen=True)
class Comprehension(Node):
    """`[body for names in source if condition]`."""

    names: tuple[str, ...]
    source: Node
    body: Node
    condition: Node | None = None


@dataclass(frozen=True)
class Eventually(Node):
    """`eventually limit :- body`."""

    limit: timedelta
    body: Node


# The nodes that bind variables to the items of a list.
Binder: TypeAlias = Quantifier | Comprehension


def scope_of(node: Binder) -> tuple[Node, ...]:
    """The children in which the node's variables are bound."""
    if isinstance(node, Comprehension) and node.condition:
        return (node.condition, node.body)
    return (node.body,)


def children(node: Node) -> Iterator[Node]:
    for part in fields(node):
        value = getattr(node, part.name)
        if isinstance(value, Node):
            yield value
        elif isinstance(value, tuple):
            yield from (item for item in value if isinstance(item, Node))


def map_children(node: Node, change: Callable[[Node], Node]) -> Node:
    """A copy of the node with `change` applied to each child."""
    changed: dict[str, Json] = {}
    for part in fields(node):
        value = getattr(node, part.name)
        if isinstance(value, Node):
            changed[part.name] = change(value)
        elif isinstance(value, tuple):
            changed[part.name] = tuple(change(item) if isinstance(item, Node) else item for item in value)
    return replace(node, **changed)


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
