"""Turns each node, once, into a closure. Evaluation is on the path of every request."""

from collections.abc import Callable, Iterable, Sequence
from itertools import permutations
from typing import Final, TypeAlias
from urllib.parse import quote

from apophis_cli.formula.analysis import (
    ARITHMETIC,
    COMPARISONS,
    CONNECTIVES,
    is_trivial,
    per_node,
)
from apophis_cli.formula.evaluation import comparison as comparing
from apophis_cli.formula.evaluation import operators, patterns
from apophis_cli.formula.evaluation.comparison import flavour_of
from apophis_cli.formula.evaluation.frame import MAX_STEPS, Frame
from apophis_cli.formula.evaluation.world import Unknown
from apophis_cli.formula.syntax import tree
from apophis_cli.formula.syntax.tree import Node
from apophis_cli.values import Json

Code: TypeAlias = Callable[[Frame], Json]

VACUOUS: Final = "vacuous"  # true, with nothing tested


@per_node
def value_code(node: Node) -> Code:
    """Gives a JSON value or an Unknown."""
    match node:
        case tree.Constant(value):
            return lambda _: value
        case tree.ListOf():
            return _list(node)
        case tree.Name(name):
            return lambda frame: frame.rows[name] if name in frame.rows else frame.world.name(name)
        case tree.Access(accessor, call):
            return _read(accessor, call) if call else lambda frame: frame.world.this(accessor)
        case tree.Member() | tree.Index() | tree.Each():
            return _projection(node) if tree.is_projection(node) else _step(node)
        case tree.Previous(term):
            inner = value_code(term)
            return lambda frame: frame.earlier(inner)
        case tree.If(condition, then, otherwise):
            return _choice(condition, value_code(then), value_code(otherwise or tree.Constant(True)))
        case tree.Unary(sign, operand) if sign in operators.FUNCTIONS:
            return _applied(operators.FUNCTIONS[sign], value_code(operand))
        case tree.Unary("-", _) | tree.Binary("+" | "-" | "*" | "/" | "%", _, _):
            return _applied(operators.plain, _exact(node))
    test = truth_code(node)
    return lambda frame: True if (truth := test(frame)) is VACUOUS else truth


@per_node
def truth_code(node: Node) -> Code:
    """Gives True, False, VACUOUS or an Unknown."""
    match node:
        case tree.Binary(sign, left, right) if sign in CONNECTIVES:
            return _CONNECTIVES[sign](truth_code(left), truth_code(right))
        case tree.Binary(sign, _, _) if sign in COMPARISONS:
            return _comparison(node)
        case tree.Unary("!", operand):
            return _applied(lambda truth: not truth, truth_code(operand))
        case tree.If(condition, then, otherwise):
            return _choice(condition, _branch(then), _branch(otherwise))
        case tree.Quantifier():
            return _quantifier(node)
    return _applied(as_truth, value_code(node))


def as_truth(value: Json) -> bool | Unknown:
    if value is None or isinstance(value, bool):
        return bool(value)
    return Unknown(f"expected true or false, found a value of type {operators.type_name(value)}")


def _applied(function: Callable[[Json], Json], operand: Code) -> Code:
    return lambda frame: value if type(value := operand(frame)) is Unknown else function(value)


def _list(node: tree.ListOf) -> Code:
    items = [value_code(item) for item in node.items]
    if all(isinstance(item, tree.Constant) for item in node.items):
        fixed = [item.value for item in node.items if isinstance(item, tree.Constant)]
        return lambda _: fixed
    return lambda frame: _known([item(frame) for item in items])


def _known(values: list[Json]) -> Json:
    return next((value for value in values if type(value) is Unknown), values)


def _read(accessor: tree.Accessor, call: tree.Call) -> Code:
    parts: list[Code] = []
    in_query = False
    for part in call.url:
        parts.append(_url_part(part, in_query))
        in_query = in_query or (isinstance(part, str) and "?" in part)

    def read(frame: Frame) -> Json:
        texts = [part(frame) for part in parts]
        if None in texts:
            return frame.world.other(accessor, call.method, None)
        for text in texts:
            if type(text) is Unknown:
                return text
        return frame.read(accessor, call.method, "".join(texts))

    return read


def _url_part(part: str | Node, in_query: bool) -> Code:
    if isinstance(part, str):
        text = quote(part, safe="/?%:@!$&'()*+,;=", errors="surrogatepass")
        return lambda _: text
    term = value_code(part)
    return lambda frame: operators.url_text(term(frame), in_query=in_query)


def _step(node: tree.Member | tree.Index | tree.Each) -> Code:
    owner = value_code(node.owner)
    any_case = comparing.is_headers(node.owner)
    if isinstance(node, tree.Index):
        index = value_code(node.index)
        if any_case:
            index = _applied(lambda name: name.lower() if isinstance(name, str) else name, index)
        return lambda frame: operators.item(owner(frame), index(frame))
    assert isinstance(node, tree.Member)
    name = node.name.lower() if any_case else node.name
    if name == "length" and isinstance(node.owner, tree.Unary) and node.owner.operator == "unique":
        return _applied(operators.distinct, value_code(node.owner.operand))
    member = operators.member
    return lambda frame: value.get(name) if type(value := owner(frame)) is dict else member(value, name)


def _projection(node: tree.Member | tree.Index | tree.Each) -> Code:
    owner = value_code(node.owner)
    if isinstance(node, tree.Each):
        if tree.is_projection(node.owner):
            return _applied(_flattened, owner)
        return _applied(lambda items: items if isinstance(items, list) else None, owner)
    key = value_code(node.index if isinstance(node, tree.Index) else tree.Constant(node.name))

    def project(frame: Frame) -> Json:
        items, index = owner(frame), key(frame)
        if not isinstance(items, list):
            return items
        frame.spend(len(items))
        return index if type(index) is Unknown else [operators.item(item, index) for item in items]

    return project


def _flattened(lists: Json) -> Json:
    return lists and [item for inner in lists if isinstance(inner, list) for item in inner]


def _exact(node: Node, *, as_number: bool = True) -> Code:
    """Arithmetic keeps fractions until its outermost operator, so nothing is rounded on the way."""
    if isinstance(node, tree.Unary) and node.operator == "-":
        operand = _exact(node.operand)
        return lambda frame: operators.calculate("-", 0, operand(frame))
    if isinstance(node, tree.Binary) and node.operator in ARITHMETIC:
        sign, sides = node.operator, (node.left, node.right)
        joins = any(isinstance(side, tree.Constant) and isinstance(side.value, str) for side in sides)
        left, right = (_exact(side, as_number=not joins) for side in sides)
        return lambda frame: operators.calculate(sign, left(frame), right(frame))
    value = value_code(node)
    if as_number and flavour_of(node) == "text":
        value = _applied(comparing.numeric, value)
    return lambda frame: operators.exact(value(frame))


def relation_of(node: tree.Binary) -> comparing.Relation:
    """What a comparison makes of its two known values."""
    sign, left, right = node.operator, flavour_of(node.left), flavour_of(node.right)
    if sign == "matches":
        return _matches
    if sign == "in":
        return comparing.membership(left, any_case=comparing.is_headers(node.right))
    if sign in comparing.ORDERS:
        return comparing.ordering(sign, left, right)
    equals = comparing.equality(left, right)
    return equals if sign == "==" else lambda a, b: r if type(r := equals(a, b)) is Unknown else not r


def _matches(text: Json, pattern: Json) -> bool | Unknown:
    if not isinstance(text, str) or not isinstance(pattern, str):
        return False
    found = patterns.search(pattern, text)
    if found is None:
        problem = patterns.pattern_problem(pattern)
        return Unknown(f"the pattern is broken: {problem}") if problem else _TOO_SLOW
    return found


_TOO_SLOW = Unknown("a pattern took too long to match")


def _comparison(node: tree.Binary) -> Code:
    left, right, holds = value_code(node.left), value_code(node.right), relation_of(node)

    def compare(frame: Frame) -> Json:
        if type(a := left(frame)) is Unknown:
            return a
        if type(b := right(frame)) is Unknown:
            return b
        truth = holds(a, b)
        if truth is _TOO_SLOW:
            frame.spend(MAX_STEPS // 4, _TOO_SLOW)  # or each row of a long list would take as long
        return truth

    return compare


def _both(left: Code, right: Code) -> Code:
    def both(frame: Frame) -> Json:
        if (a := left(frame)) is False or (b := right(frame)) is False:
            return False
        return b if a is VACUOUS or (a is True and b is not VACUOUS) else a

    return both


def _either(left: Code, right: Code) -> Code:
    def either(frame: Frame) -> Json:
        if (a := left(frame)) is True or a is VACUOUS:
            return a
        b = right(frame)
        return a if b is False else b

    return either


def _implies(left: Code, right: Code) -> Code:
    def implies(frame: Frame) -> Json:
        if (a := left(frame)) is False:
            return VACUOUS
        b = right(frame)
        if type(a) is Unknown:
            return VACUOUS if b is True or b is VACUOUS else a
        return b

    return implies


_CONNECTIVES = {"&&": _both, "||": _either, "=>": _implies}


def _branch(node: Node | None) -> Code:
    return (lambda _: VACUOUS) if node is None or is_trivial(node) else truth_code(node)


def _choice(condition: Node, then: Code, otherwise: Code) -> Code:
    test = truth_code(condition)

    def choose(frame: Frame) -> Json:
        if type(truth := test(frame)) is Unknown:
            return truth
        return then(frame) if truth else otherwise(frame)

    return choose


def bindings(node: tree.Quantifier, items: list[Json], frame: Frame) -> Iterable[Sequence[Json]]:
    """The values that the variables take together: items at distinct positions, in every order."""
    if frame.skip and id(node) in frame.skippable:
        return ((row,) for row in items if not frame.skip(node, row))
    return permutations(items, len(node.names))


def _quantifier(node: tree.Quantifier) -> Code:
    source, body, names = value_code(node.source), truth_code(node.body), node.names
    universal = node.kind == "for"
    first, *others = names

    def quantify(frame: Frame) -> Json:
        items = source(frame)
        if not isinstance(items, list):
            found = operators.type_name(items)
            return items if type(items) is Unknown else Unknown(f"`{node.kind}` needs a list, found {found}")
        outer = frame.rows
        rows = frame.rows = dict(outer)
        result: Json = VACUOUS if universal else False
        for values in bindings(node, items, frame):
            frame.spend(1)
            if others:
                rows.update(zip(names, values, strict=False))
            else:
                rows[first] = values[0]
            truth = body(frame)
            if type(truth) is Unknown:
                result = result if type(result) is Unknown else truth
            elif bool(truth) != universal:
                result = truth
                break
            elif result is VACUOUS:
                result = truth
        frame.rows = outer
        return result

    return quantify
