"""Tree to text that parses back to the same tree."""

import json
import re

from apophis_cli.formula.evaluation.instants import duration_literal
from apophis_cli.formula.operators import INFIXES, PREFIXES, Precedence
from apophis_cli.formula.syntax import tree
from apophis_cli.formula.syntax.lexer import CONSTANTS, DURATION, KEYWORDS, WORD
from apophis_cli.formula.syntax.tree import Node
from apophis_cli.values import Json, is_number

_ESCAPES = str.maketrans({"\\": "\\\\", '"': '\\"', "\n": "\\n", "\r": "\\r", "\t": "\\t"})


def show(node: Node, level: int = Precedence.BINDER) -> str:
    """The node's text, in parentheses if it binds less tightly than `level`."""
    text, own = _operator(node) or (_term(node), Precedence.TERM)
    return f"({text})" if own < level else text


def literal(value: Json) -> str:
    """A scalar, or a list of them, as a formula spells it."""
    if isinstance(value, str):
        return f'"{value.translate(_ESCAPES)}"'
    if isinstance(value, list):
        return f"[{', '.join(map(literal, value))}]"
    return json.dumps(value)


def _operator(node: Node) -> tuple[str, int] | None:
    """The text and the precedence of a node that is no plain term."""
    closed = Precedence.IMPLIES  # so that a binder inside does not reach past its own end
    match node:
        case tree.Quantifier(kind, _, _, body):
            return f"{kind} {_range(node)} :- {show(body)}", Precedence.BINDER
        case tree.Eventually(limit, body):
            return f"eventually {duration_literal(limit)} :- {show(body)}", Precedence.BINDER
        case tree.If(condition, then, None):
            return f"if {show(condition, closed)} then {show(then)}", Precedence.BINDER
        case tree.If(condition, then, Node() as otherwise):
            text = f"if {show(condition, closed)} then {show(then, closed)} else {show(otherwise)}"
            return text, Precedence.BINDER
        case tree.Binary():
            return _infix(node)
        case tree.Unary(sign, operand) if sign in PREFIXES:
            space = " " if sign.isalpha() else ""
            return f"{sign}{space}{show(operand, Precedence.PREFIX)}", PREFIXES[sign].precedence
        case tree.Constant(value) if is_number(value):
            return literal(value), Precedence.PREFIX
    return None


def _infix(node: tree.Binary) -> tuple[str, int]:
    own = INFIXES[node.operator].precedence
    left, right = int(own), own + 1
    if own is Precedence.IMPLIES:  # it groups to the right
        left, right = right, left
    elif own is Precedence.COMPARE:  # it does not chain
        left = right
    return f"{show(node.left, left)} {node.operator} {show(node.right, right)}", own


def _range(node: tree.Binder) -> str:
    return f"{', '.join(node.names)} in {show(node.source, Precedence.SUM)}"


def _term(node: Node) -> str:
    match node:
        case tree.Constant(value):
            return literal(value)
        case tree.Duration(value):
            return duration_literal(value)
        case tree.Now():
            return "now()"
        case tree.ListOf(items):
            return f"[{', '.join(map(show, items))}]"
        case tree.Comprehension(_, _, body, condition):
            test = f" if {show(condition)}" if condition else ""
            return f"[{show(body, Precedence.IMPLIES)} for {_range(node)}{test}]"
        case tree.Name(name):
            needs_braces = name in KEYWORDS or name in CONSTANTS or DURATION.fullmatch(name)
            return f"{{{name}}}" if needs_braces else name
        case tree.Call(method, url):
            return f"{method} " + "".join(map(_url_part, url))
        case tree.Access(accessor, call):
            return f"{accessor}({show(call) if call else 'this'})"
    return _postfix(node)


def _postfix(node: Node) -> str:
    match node:
        case tree.Member(owner, name):
            step = f".{name}" if re.fullmatch(WORD, name) else f"[{literal(name)}]"
            return show(owner, Precedence.TERM) + step
        case tree.Index(owner, index):
            return f"{show(owner, Precedence.TERM)}[{show(index)}]"
        case tree.Each(owner):
            return f"{show(owner, Precedence.TERM)}[*]"
        case tree.Previous(term):
            return f"previous({show(term)})"
        case tree.Function(name, arguments) | tree.UserFunction(name, arguments):
            return f"{name}({', '.join(map(show, arguments))})"
    assert isinstance(node, tree.Unary)
    return f"({show(node.operand)})"


def _url_part(part: str | Node) -> str:
    if isinstance(part, tree.Duration):  # alone in braces, it would be a name
        return f"{{({show(part)})}}"
    return part if isinstance(part, str) else f"{{{show(part)}}}"
