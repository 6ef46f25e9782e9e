"""What can be told from a formula's tree alone."""

from collections.abc import Callable, Collection, Iterator, Mapping
from datetime import timedelta
from typing import TypeVar

from apophis_cli.formula.operators import COMPARISONS as COMPARISONS
from apophis_cli.formula.syntax.tree import (
    Access,
    Accessor,
    Binary,
    Binder,
    Call,
    Comprehension,
    Constant,
    Duration,
    Each,
    Eventually,
    Function,
    If,
    Index,
    ListOf,
    Member,
    Name,
    Node,
    Now,
    Previous,
    Quantifier,
    Unary,
    children,
    map_children,
    scope_of,
    walk,
)
from apophis_cli.values import Pointer, is_number

PLACES: Mapping[Accessor, str] = {
    "request_body": "body",
    "request_headers": "header",
    "request_params": "path",
    "query_params": "query",
    "cookies": "cookie",
}
PLACE_ACCESSORS: Mapping[str | int, Accessor] = {place: accessor for accessor, place in PLACES.items()}

_Result = TypeVar("_Result")
_MAX_REMEMBERED = 50_000


def per_node(function: Callable[[Node], _Result]) -> Callable[[Node], _Result]:
    """Remembers results by the node's identity: hashing a tree costs more than evaluating it."""
    known: dict[int, tuple[_Result, Node]] = {}  # holding the node keeps its id from being reused

    def remembered(node: Node) -> _Result:
        entry = known.get(id(node))
        if entry is None:
            if len(known) >= _MAX_REMEMBERED:
                known.clear()
            entry = known[id(node)] = (function(node), node)
        return entry[0]

    return remembered


@per_node
def own_accessors(node: Node) -> frozenset[str]:
    """The accessors that speak of the call under test: those applied to `this`, and `received`."""
    accesses = (part for part in walk(node) if isinstance(part, Access))
    return frozenset(one.accessor for one in accesses if one.call is None or one.accessor == "received")


def uses_this(node: Node) -> bool:
    return bool(own_accessors(node))


def uses_response(node: Node) -> bool:
    """Whether it needs something that exists only once the call was made."""
    return not own_accessors(node) <= {*PLACES, "scope"}


def about_request_only(node: Node) -> bool:
    """Whether the request alone decides it: no server, no scope and no clock."""
    return own_accessors(node) <= PLACES.keys() and not (reads(node) or uses_clock(node))


def uses_mock(node: Node) -> bool:
    return "received" in own_accessors(node)


@per_node
def uses_clock(node: Node) -> bool:
    return any(isinstance(part, Now) for part in walk(node))


@per_node
def waits(node: Node) -> bool:
    """Whether it has an `eventually`, so that judging it may take seconds."""
    return any(isinstance(part, Eventually) for part in walk(node))


def about_caller(node: Node, scope_headers: Collection[str] = ()) -> bool:
    """Whether its truth may depend on who makes the call.

    That is so with `scope(this)`, with one of the headers that scopes set (by lower-case name), and with
    a read that is the same for every request, such as `response_body(GET /me).role`. A list that is only
    ranged over does not count.
    """
    match node:
        case Access("scope", None):
            return True
        case Member(Access("request_headers", None), name):
            return name.lower() in scope_headers
        case Access("response_body" | "response_code" | "response_headers", Call("GET", (str(),))):
            return True
        case Quantifier() | Comprehension() if isinstance(root_of(node.source), Access):
            parts = [*scope_of(node), *(part for part in walk(node.source) if part == Access("scope", None))]
            return any(about_caller(part, scope_headers) for part in parts)
    return any(about_caller(child, scope_headers) for child in children(node))


def with_clock_moved(node: Node, by: timedelta) -> Node:
    """The formula with `now() + by` in place of each `now()`."""
    if isinstance(node, Now):
        return Binary("+", node, Duration(by), start=node.start, end=node.end)
    return map_children(node, lambda child: with_clock_moved(child, by))


def about_status(node: Node) -> bool:
    """Whether it mentions the status of the call under test."""
    return "response_code" in own_accessors(node)


@per_node
def reads(node: Node) -> bool:
    """Whether it speaks of another call to the server."""
    accesses = (part for part in walk(node) if isinstance(part, Access))
    return any(one.call is not None and one.accessor != "received" for one in accesses)


@per_node
def uses_previous(node: Node) -> bool:
    return any(isinstance(part, Previous) for part in walk(node))


def is_trivial(node: Node) -> bool:
    """Whether it is a bare `T`."""
    return isinstance(node, Constant) and node.value is True


@per_node
def named_statuses(node: Node) -> frozenset[int]:
    """The statuses that the formula allows by name. `!= 403` and `!(… == 403)` name none."""
    return frozenset(_statuses(node, True))


def _statuses(node: Node, positive: bool) -> Iterator[int]:
    if isinstance(node, Binary) and node.operator in ("==", "in"):
        for code, other in ((node.left, node.right), (node.right, node.left)):
            if positive and code == Access("response_code", None):
                items = other.items if isinstance(other, ListOf) else (other,)
                yield from (int(i.value) for i in items if isinstance(i, Constant) and is_number(i.value))
    negates = isinstance(node, Unary) and node.operator == "!"
    for child in children(node):
        yield from _statuses(child, positive != negates)


@per_node
def free_names(node: Node) -> frozenset[str]:
    """The names that no quantifier or comprehension of the formula binds."""
    if isinstance(node, Name):
        return frozenset((node.name,))
    if isinstance(node, Binder):
        inside = frozenset().union(*map(free_names, scope_of(node)))
        return free_names(node.source) | (inside - set(node.names))
    return frozenset().union(*map(free_names, children(node)))


def pointer_of(node: Node, names: Mapping[str, Pointer]) -> Pointer | None:
    """The place in the request that a chain of members and indexes names. `.length` counts as a member."""
    match node:
        case Access(accessor, None) if accessor in PLACES:
            return (PLACES[accessor],)
        case Name(name):
            return names.get(name)
        case Member(owner, name) if pointer := pointer_of(owner, names):
            return (*pointer, name.lower() if pointer == ("header",) else name)
        case Index(owner, Constant(int(index))) if index >= 0 and (pointer := pointer_of(owner, names)):
            return (*pointer, index)
    return None


def request_pointers(node: Node, names: Mapping[str, Pointer]) -> tuple[Pointer, ...]:
    """The places in the request that it mentions outside URLs. A list that is ranged over counts as one."""
    return tuple(dict.fromkeys(_pointers(node, names)))


def _pointers(node: Node, names: Mapping[str, Pointer]) -> Iterator[Pointer]:
    if pointer := pointer_of(node, names):
        measured = pointer[-1] == "length" and isinstance(node, Member) and len(pointer) > 2
        yield pointer[:-1] if measured else pointer
    elif isinstance(node, Binder):
        yield from _pointers(node.source, names)
        unshadowed = {name: pointer for name, pointer in names.items() if name not in node.names}
        for part in scope_of(node):
            yield from _pointers(part, unshadowed)
    elif not isinstance(node, Call):
        for child in children(node):
            yield from _pointers(child, names)


@per_node
def conditions(node: Node) -> tuple[Node, ...]:
    """The tests of each `if`, `=>` and `||` outside quantifiers, outermost first."""
    match node:
        case If(condition, _, _):
            return (condition, *(test for part in children(node) for test in conditions(part)))
        case Binary("=>" | "||", left, right):
            return (left, *conditions(left), *conditions(right))
        case Binary("&&", left, right):
            return conditions(left) + conditions(right)
        case Unary("!", operand) | Eventually(_, operand):
            return conditions(operand)
    return ()


@per_node
def conjuncts(node: Node) -> tuple[Node, ...]:
    """The parts that must all hold: the sides of `a && b`, and `!a` and `!b` of `!(a || b)`."""
    match node:
        case Binary("&&", left, right):
            return conjuncts(left) + conjuncts(right)
        case Unary("!", Binary("||", left, right)):
            return conjuncts(negated(left)) + conjuncts(negated(right))
    return (node,)


def negated(node: Node) -> Node:
    """`!node`, at the node's own place in the text."""
    return Unary("!", node, start=node.start, end=node.end)


def distinct_count_of(node: Node) -> Node | None:
    """The list of `unique(list).length`, which counts its different items. None for any other node."""
    match node:
        case Member(Function("unique", (items,)), "length"):
            return items
    return None


def call_shape(call: Call) -> str:
    """The path with `{}` for each term, and no query."""
    return "".join(part if isinstance(part, str) else "{}" for part in call.url).partition("?")[0]


def root_of(node: Node) -> Node:
    """What a chain of members and indexes starts from."""
    while isinstance(node, Member | Index | Each):
        node = node.owner
    return node


def is_literal(node: Node) -> bool:
    if isinstance(node, ListOf):
        return all(map(is_literal, node.items))
    return isinstance(node, Constant)
