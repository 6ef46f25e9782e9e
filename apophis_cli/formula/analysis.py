"""What can be told from a formula's tree alone."""

from collections.abc import Callable, Iterator, Mapping
from typing import TypeVar

from apophis_cli.formula.syntax.tree import (
    Access,
    Accessor,
    Binary,
    Call,
    Constant,
    Each,
    If,
    Index,
    ListOf,
    Member,
    Name,
    Node,
    Previous,
    Quantifier,
    Unary,
    children,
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
COMPARISONS = frozenset(("==", "!=", "<", "<=", ">", ">=", "matches", "in"))
CONNECTIVES = frozenset(("&&", "||", "=>"))
ARITHMETIC = frozenset("+-*/%")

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
    """The accessors that are applied to `this`."""
    return frozenset(part.accessor for part in walk(node) if isinstance(part, Access) and part.call is None)


def uses_this(node: Node) -> bool:
    return bool(own_accessors(node))


def uses_response(node: Node) -> bool:
    return not own_accessors(node) <= PLACES.keys()


def about_status(node: Node) -> bool:
    return "response_code" in own_accessors(node)


@per_node
def reads(node: Node) -> bool:
    return any(isinstance(part, Call) for part in walk(node))


@per_node
def uses_previous(node: Node) -> bool:
    return any(isinstance(part, Previous) for part in walk(node))


def is_trivial(node: Node) -> bool:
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
    """The names that no quantifier of the formula binds."""
    if isinstance(node, Name):
        return frozenset((node.name,))
    if isinstance(node, Quantifier):
        return free_names(node.source) | (free_names(node.body) - set(node.names))
    return frozenset().union(*map(free_names, children(node)))


def pointer_of(node: Node, names: Mapping[str, Pointer]) -> Pointer | None:
    """The request pointer that a chain of members and fixed indexes names. `.length` counts as a member."""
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
    """The request pointers mentioned outside URLs. A list that is measured or ranged over is one pointer."""
    return tuple(dict.fromkeys(_pointers(node, names)))


def _pointers(node: Node, names: Mapping[str, Pointer]) -> Iterator[Pointer]:
    if pointer := pointer_of(node, names):
        measured = pointer[-1] == "length" and isinstance(node, Member) and len(pointer) > 2
        yield pointer[:-1] if measured else pointer
    elif isinstance(node, Quantifier):
        yield from _pointers(node.source, names)
        yield from _pointers(
            node.body, {name: pointer for name, pointer in names.items() if name not in node.names}
        )
    elif not isinstance(node, Call):
        for child in children(node):
            yield from _pointers(child, names)


@per_node
def conditions(node: Node) -> tuple[Node, ...]:
    """The tests of each `if`, `=>` and `||` outside quantifiers, outermost first."""
    match node:
        case If(condition, then, otherwise):
            branches = conditions(then) + (conditions(otherwise) if otherwise else ())
            return (condition, *conditions(condition), *branches)
        case Binary("=>" | "||", left, right):
            return (left, *conditions(left), *conditions(right))
        case Binary("&&", left, right):
            return conditions(left) + conditions(right)
        case Unary("!", operand):
            return conditions(operand)
    return ()


@per_node
def conjuncts(node: Node) -> tuple[Node, ...]:
    if isinstance(node, Binary) and node.operator == "&&":
        return conjuncts(node.left) + conjuncts(node.right)
    return (node,)


def call_shape(call: Call) -> str:
    """The path with `{}` for each term, and no query."""
    return "".join(part if isinstance(part, str) else "{}" for part in call.url).partition("?")[0]


def root_of(node: Node) -> Node:
    """What a chain of members and indexes starts from."""
    while isinstance(node, Member | Index | Each):
        node = node.owner
    return node


def is_literal(node: Node) -> bool:
    return isinstance(node, Constant) or (isinstance(node, ListOf) and all(map(is_literal, node.items)))
