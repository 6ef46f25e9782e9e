"""Tree to text that parses back to the same tree."""

import json
import re

from apophis_cli.formula.syntax import tree
from apophis_cli.formula.syntax.lexer import CONSTANTS, KEYWORDS, WORD
from apophis_cli.formula.syntax.tree import Node
from apophis_cli.values import Json

_LEVELS = {"=>": 1, "||": 2, "&&": 3, "+": 6, "-": 6, "*": 7, "/": 7, "%": 7}
_NEGATION, _COMPARISON, _SIGNED, _TERM = 4, 5, 8, 9
_ESCAPES = str.maketrans({"\\": "\\\\", '"': '\\"', "\n": "\\n", "\r": "\\r", "\t": "\\t"})


def show(node: Node, level: int = 0) -> str:
    """The node's text, in parentheses if it binds less tightly than `level`."""
    text, own = _operator(node) or (_term(node), _TERM)
    return f"({text})" if own < level else text


def literal(value: Json) -> str:
    if isinstance(value, str):
        return f'"{value.translate(_ESCAPES)}"'
    if isinstance(value, list):
        return f"[{', '.join(map(literal, value))}]"
    return json.dumps(value)


def _operator(node: Node) -> tuple[str, int] | None:
    match node:
        case tree.Quantifier(kind, names, source, body):
            return f"{kind} {', '.join(names)} in {show(source, _COMPARISON + 1)} :- {show(body)}", 0
        case tree.If(condition, then, None):
            return f"if {show(condition, 1)} then {show(then)}", 0
        case tree.If(condition, then, Node() as otherwise):
            return f"if {show(condition, 1)} then {show(then, 1)} else {show(otherwise)}", 0
        case tree.Binary(sign, left, right):
            own = _LEVELS.get(sign, _COMPARISON)
            left_level = own + (sign == "=>" or own == _COMPARISON)
            return f"{show(left, left_level)} {sign} {show(right, own + (sign != '=>'))}", own
        case tree.Unary("!", operand):
            return f"!{show(operand, _SIGNED)}", _NEGATION
        case tree.Unary("-" | "typeof" as sign, operand):
            return f"{sign}{' ' * (sign != '-')}{show(operand, _SIGNED)}", _SIGNED
        case tree.Constant(int() | float() as number) if not isinstance(number, bool):
            return literal(number), _SIGNED
    return None


def _term(node: Node) -> str:
    match node:
        case tree.Constant(value):
            return literal(value)
        case tree.ListOf(items):
            return f"[{', '.join(map(show, items))}]"
        case tree.Name(name):
            return f"{{{name}}}" if name in KEYWORDS or name in CONSTANTS else name
        case tree.Call(method, url):
            return f"{method} " + "".join(p if isinstance(p, str) else f"{{{show(p)}}}" for p in url)
        case tree.Access(accessor, call):
            return f"{accessor}({show(call) if call else 'this'})"
        case tree.Member(owner, name):
            return show(owner, _TERM) + (f".{name}" if re.fullmatch(WORD, name) else f"[{literal(name)}]")
        case tree.Index(owner, index):
            return f"{show(owner, _TERM)}[{show(index)}]"
        case tree.Each(owner):
            return f"{show(owner, _TERM)}[*]"
        case tree.Previous(term):
            return f"previous({show(term)})"
    assert isinstance(node, tree.Unary)
    return f"{node.operator.removesuffix('()')}({show(node.operand)})"
