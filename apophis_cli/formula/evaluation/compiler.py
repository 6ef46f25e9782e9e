"""Turns each node, once, into a closure. Evaluation is on the path of every request."""

import copy
import json
from collections.abc import Callable, Iterator
from itertools import permutations
from typing import TypeAlias
from urllib.parse import quote

from apophis_cli.formula.analysis import distinct_count_of, is_literal, is_trivial, per_node
from apophis_cli.formula.evaluation import access
from apophis_cli.formula.evaluation.comparison import TOO_SLOW, Relation, flavour_of, is_headers, numeric
from apophis_cli.formula.evaluation.frame import MAX_STEPS, Frame
from apophis_cli.formula.evaluation.instants import Instant
from apophis_cli.formula.evaluation.numbers import exact, plain
from apophis_cli.formula.evaluation.truth import NOT_APPLICABLE, Truth, as_truth, is_true
from apophis_cli.formula.evaluation.world import PagedList, PartialRows, Unknown, Vacuous, WholeUrl
from apophis_cli.formula.functions import FUNCTIONS, count_distinct
from apophis_cli.formula.operators import ARITHMETIC, COMPARISONS, CONNECTIVES, PREFIXES
from apophis_cli.formula.syntax import tree
from apophis_cli.formula.syntax.tree import Node
from apophis_cli.values import Json

Code: TypeAlias = Callable[[Frame], Json]

_NO_ROWS = "the list had no rows to judge"
_NULLS = "it compared null with null"
_MORE_PAGES = Unknown("the list has more pages than a formula reads")
_URL_SAFE = "/?%:@!$&'()*+,;="


@per_node
def value_code(node: Node) -> Code:
    """The code that gives the node's value, or an Unknown."""
    match node:
        case tree.Constant(value) | tree.Duration(value):
            return lambda _: value
        case tree.Now():
            return _applied(Instant, lambda frame: frame.world.this("now"))
        case tree.ListOf():
            return _list(node)
        case tree.Comprehension():
            return _comprehension(node)
        case tree.Name(name):
            return lambda frame: frame.rows[name] if name in frame.rows else frame.world.name(name)
        case tree.Access(accessor, call):
            return _read(accessor, call) if call else lambda frame: frame.world.this(accessor)
        case tree.Member() | tree.Index() | tree.Each():
            return _projection(node) if tree.is_projection(node) else _step(node)
        case tree.Previous(term):
            inner = value_code(term)
            return lambda frame: frame.earlier(inner)
    return _operation(node)


def _operation(node: Node) -> Code:
    match node:
        case tree.If(condition, then, otherwise):
            return _choice(condition, value_code(then), value_code(otherwise or tree.Constant(True)))
        case tree.Function() if not _is_test(node):
            return _built_in(node)
        case tree.UserFunction():
            return _user_function(node)
        case tree.Unary("()", operand):
            return value_code(operand)
        case tree.Unary(sign, operand) if sign not in ("!", "-"):
            return _applied(PREFIXES[sign].evaluate, value_code(operand))
        case tree.Unary(sign, _) | tree.Binary(sign, _, _) if sign in ARITHMETIC:
            return _applied(plain, _exact(node))
    return _applied(bool, truth_code(node))


@per_node
def truth_code(node: Node) -> Code:
    """The code that gives the node's Truth."""
    match node:
        case tree.Binary(sign, _, _) if sign in CONNECTIVES:
            return _connective(node)
        case tree.Binary(sign, _, _) if sign in COMPARISONS:
            return _comparison(node)
        case tree.Unary("!", operand):
            return _applied(PREFIXES["!"].evaluate, truth_code(operand))
        case tree.If(condition, then, otherwise):
            return _choice(condition, _branch(then), _branch(otherwise))
        case tree.Quantifier():
            return _quantifier(node)
        case tree.Eventually():
            return _eventually(node)
        case tree.Function() if _is_test(node):
            return _built_in(node)
    return _applied(as_truth, value_code(node))


def _applied(function: Callable[[Json], Json], operand: Code) -> Code:
    """The code that applies the function to the operand's value. An Unknown passes through."""
    return lambda frame: value if type(value := operand(frame)) is Unknown else function(value)


def _list(node: tree.ListOf) -> Code:
    if all(isinstance(item, tree.Constant) for item in node.items):
        fixed = [item.value for item in node.items if isinstance(item, tree.Constant)]
        return lambda _: fixed
    items = [value_code(item) for item in node.items]

    def evaluate_items(frame: Frame) -> Json:
        values = [item(frame) for item in items]
        return next((value for value in values if type(value) is Unknown), values)

    return evaluate_items


def _is_test(node: tree.Function) -> bool:
    return FUNCTIONS[node.name].result == ("boolean",)


def _built_in(node: tree.Function) -> Code:
    function = FUNCTIONS[node.name].evaluate
    return _applied(lambda arguments: function(*arguments), _list(tree.ListOf(node.arguments)))


def _user_function(node: tree.UserFunction) -> Code:
    def call(arguments: list[Json]) -> Json:
        # On copies, since a body is shared by everything that reads it.
        result = node.implementation(*copy.deepcopy(arguments))
        try:
            return json.loads(json.dumps(result, allow_nan=False))
        except (TypeError, ValueError, RecursionError):
            return Unknown(f"`{node.name}` returned a {type(result).__name__} that is not JSON")

    return _applied(call, _list(tree.ListOf(node.arguments)))


def _read(accessor: tree.Accessor, call: tree.Call) -> Code:
    parts = _url_parts(call)
    as_target = WholeUrl if isinstance(call.url[0], Node) else str

    def read(frame: Frame) -> Json:
        texts = [part(frame) for part in parts]
        if None in texts:
            return frame.world.other(accessor, call.method, None)
        for text in texts:
            if type(text) is Unknown:
                return text
        return frame.read(accessor, call.method, as_target("".join(texts)))

    return _applied(_with_any_case_headers, read) if accessor == "received" else read


def _with_any_case_headers(requests: Json) -> Json:
    """These headers mostly reach a formula through a variable, so its text does not show what they are."""
    return requests and [one | {"headers": access.AnyCase(one["headers"])} for one in requests]


def _url_parts(call: tree.Call) -> list[Code]:
    """For each part of the URL, the code that gives its text, None or an Unknown."""
    parts: list[Code] = []
    in_query = False
    for part in call.url:
        if isinstance(part, str):
            parts.append(value_code(tree.Constant(quote(part, safe=_URL_SAFE, errors="surrogatepass"))))
            in_query = in_query or "?" in part
        elif parts:
            parts.append(_url_term(part, in_query))
        else:
            parts.append(_applied(_whole_url, value_code(part)))
    return parts


def _url_term(term: Node, in_query: bool) -> Code:
    value = value_code(term)
    return lambda frame: access.url_text(value(frame), in_query=in_query)


def _whole_url(value: Json) -> str | None:
    return value if isinstance(value, str) and value else None


def _step(node: tree.Member | tree.Index | tree.Each) -> Code:
    if counted := distinct_count_of(node):
        return _applied(count_distinct, value_code(counted))
    owner = value_code(node.owner)
    any_case = is_headers(node.owner)
    if isinstance(node, tree.Index):
        index = value_code(node.index)
        if any_case:
            index = _applied(lambda name: name.lower() if isinstance(name, str) else name, index)
        return lambda frame: access.item(owner(frame), index(frame))
    assert isinstance(node, tree.Member)
    name = node.name.lower() if any_case else node.name
    return lambda frame: access.member(owner(frame), name)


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
        return index if type(index) is Unknown else [access.item(item, index) for item in items]

    return project


def _flattened(lists: Json) -> Json:
    return lists and [item for inner in lists if isinstance(inner, list) for item in inner]


def _exact(node: Node, *, as_number: bool = True) -> Code:
    """Arithmetic keeps fractions until its outermost operator, so nothing is rounded on the way."""
    if isinstance(node, tree.Unary) and node.operator == "-":
        return _applied(PREFIXES["-"].evaluate, _exact(node.operand))
    if isinstance(node, tree.Binary) and node.operator in ARITHMETIC:
        calculate, sides = ARITHMETIC[node.operator].evaluate, (node.left, node.right)
        joins = any(isinstance(side, tree.Constant) and isinstance(side.value, str) for side in sides)
        left, right = (_exact(side, as_number=not joins) for side in sides)
        return lambda frame: calculate(left(frame), right(frame))
    value = value_code(node)
    if as_number and flavour_of(node) == "text":
        value = _applied(numeric, value)
    return _applied(exact, value)


def relation_of(node: tree.Binary) -> Relation:
    """What a comparison makes of its two known values."""
    return COMPARISONS[node.operator].relation(flavour_of(node.left), flavour_of(node.right))


def _comparison(node: tree.Binary) -> Code:
    left, right, holds = value_code(node.left), value_code(node.right), relation_of(node)
    asks_for_null = is_literal(node.left) or is_literal(node.right)

    def compare(frame: Frame) -> Truth:
        if type(a := left(frame)) is Unknown:
            return a
        if type(b := right(frame)) is Unknown:
            return b
        truth = holds(a, b)
        if truth is TOO_SLOW:
            frame.spend(MAX_STEPS // 4, TOO_SLOW)  # or each row of a long list would take as long
        if a is None and b is None and not asks_for_null:
            return Vacuous(bool(truth), _NULLS)
        return truth

    return compare


def _connective(node: tree.Binary) -> Code:
    connect, left, right = CONNECTIVES[node.operator].evaluate, truth_code(node.left), truth_code(node.right)
    if node.operator == "||" and _tests_absence(node.left):
        # `a == null || f` says the same as `a != null => f`, and tests as little where `a` is null.
        left = _applied(lambda absent: NOT_APPLICABLE if absent else absent, left)
    return lambda frame: connect(left(frame), lambda: right(frame))


def _tests_absence(node: Node) -> bool:
    return isinstance(node, tree.Binary) and node.operator == "==" and node.right == tree.Constant(None)


def _branch(node: Node | None) -> Code:
    if node is None or is_trivial(node):
        return lambda _: NOT_APPLICABLE
    return truth_code(node)


def _choice(condition: Node, then: Code, otherwise: Code) -> Code:
    test = truth_code(condition)

    def choose(frame: Frame) -> Json:
        if type(truth := test(frame)) is Unknown:
            return truth
        return then(frame) if truth else otherwise(frame)

    return choose


def _eventually(node: tree.Eventually) -> Code:
    def eventually(frame: Frame) -> Truth:
        start = frame.world
        truth = wait_for(node, frame)
        frame.world = start
        return truth

    return eventually


def wait_for(node: tree.Eventually, frame: Frame) -> Truth:
    """Judges the body until it is true or the time is up. The frame is left in the last world tried."""
    body = truth_code(node.body)
    truth: Truth = body(frame)
    while not is_true(truth) and frame.wait(node.limit.total_seconds()):
        truth = body(frame)
    return truth


@per_node
def rows_code(source: Node) -> Code:
    """The code that gives what a quantifier or a comprehension ranges over.

    That is the source's value, unless the source is the first page of a list. Then it is every page.
    """
    value, root = value_code(source), source
    while isinstance(root, tree.Member):
        root = root.owner
    match root:
        case tree.Access("response_body", tree.Call("GET", _) as call):
            pages = _read("pages", call)
        case _:
            return value

    def rows(frame: Frame) -> Json:
        items = value(frame)
        if items and isinstance(items, list):
            paged = pages(frame)
            if isinstance(paged, PagedList) and paged.first_page == items:
                return paged.read_all()
        return items

    return rows


def each_row(node: tree.Binder, items: list[Json], frame: Frame) -> Iterator[None]:
    """Binds the variables in the frame to each row in turn. The caller restores `frame.rows`.

    Several variables take items at distinct positions, in every order.
    """
    rows = frame.rows = dict(frame.rows)
    skip = frame.skip if id(node) in frame.skippable else None
    for values in permutations(items, len(node.names)):
        if skip and isinstance(node, tree.Quantifier) and skip(node, values[0]):
            continue
        frame.spend(1)
        rows.update(zip(node.names, values, strict=True))
        yield


def _over_rows(node: tree.Binder, word: str, evaluate: Callable[[list[Json], Frame], Json]) -> Code:
    source = rows_code(node.source)

    def over_rows(frame: Frame) -> Json:
        items = source(frame)
        if type(items) is Unknown:
            return items
        if not isinstance(items, list):
            return Unknown(f"`{word}` needs a list, found {access.type_name(items)}")
        outer = frame.rows
        result = evaluate(items, frame)
        frame.rows = outer
        return result

    return over_rows


def _quantifier(node: tree.Quantifier) -> Code:
    body, universal = truth_code(node.body), node.kind == "for"
    over_no_rows = Vacuous(universal, _NO_ROWS)

    def quantify(items: list[Json], frame: Frame) -> Truth:
        result: Truth = _MORE_PAGES if isinstance(items, PartialRows) else over_no_rows
        for _ in each_row(node, items, frame):
            truth: Truth = body(frame)
            if type(truth) is not Unknown and bool(truth) != universal:
                return truth
            if isinstance(result, Vacuous) or (type(truth) is Unknown and type(result) is not Unknown):
                result = truth
        return result

    return _over_rows(node, node.kind, quantify)


def _comprehension(node: tree.Comprehension) -> Code:
    body, condition = value_code(node.body), truth_code(node.condition or tree.Constant(True))

    def collect(items: list[Json], frame: Frame) -> Json:
        if isinstance(items, PartialRows):
            return _MORE_PAGES
        values = []
        for _ in each_row(node, items, frame):
            wanted = condition(frame)
            if not wanted:
                continue
            value = wanted if type(wanted) is Unknown else body(frame)
            if type(value) is Unknown:
                return value
            values.append(value)
        return values

    return _over_rows(node, "for", collect)
