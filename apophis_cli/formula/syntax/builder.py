"""The node that each rule of the grammar makes."""

import math
import re
from dataclasses import replace
from datetime import timedelta
from fractions import Fraction
from typing import Any, Literal, cast

from apophis_cli.errors import FormulaError
from apophis_cli.formula.evaluation.instants import UNITS, scaled
from apophis_cli.formula.syntax import tree
from apophis_cli.formula.syntax.lexer import CONSTANTS, DURATION, Lexeme
from apophis_cli.formula.syntax.tree import Node
from apophis_cli.values import is_number

_MAX_DIGITS = 400
_LONGEST_WAIT = timedelta(minutes=10)
_ESCAPE = re.compile(r"""\\(u[0-9a-fA-F]{4}|["'\\/nrt“”‘’])""")
_NEEDS_REQUEST = {"all_rows": "all_rows(GET /items)", "received": "received(POST /charges)"}
_CONTROLS = {"n": "\n", "r": "\r", "t": "\t"}


def _unescape(match: re.Match[str]) -> str:
    code = match[1]
    return chr(int(code[1:], 16)) if len(code) > 1 else _CONTROLS.get(code, code)


def _span(first: Lexeme | Node, last: Lexeme | Node) -> dict[str, Any]:
    return {"start": first.start, "end": last.end}


def _variables(names: list[Lexeme]) -> tuple[str, ...]:
    texts = tuple(name.text for name in names)
    if len(set(texts)) < len(texts):
        raise FormulaError("each variable needs a name of its own", names[0].start, names[-1].end)
    return texts


def _duration(word: Lexeme) -> timedelta:
    amount, unit = DURATION.findall(word.text)[0]
    try:
        return scaled(UNITS[unit], Fraction(amount))
    except (OverflowError, ValueError):
        raise FormulaError("this duration is too long", word.start, word.end) from None


class Builder:
    """One method for each alias in the grammar."""

    def binary(self, left: Node, sign: Lexeme, right: Node) -> Node:
        return tree.Binary(sign.text, left, right, **_span(left, right))

    def unary(self, sign: Lexeme, operand: Node) -> Node:
        if sign.text == "-" and isinstance(operand, tree.Constant) and is_number(operand.value):
            return tree.Constant(-operand.value, **_span(sign, operand))
        return tree.Unary(sign.text, operand, **_span(sign, operand))

    def status(self, word: Lexeme) -> Node:
        code = tree.Access("response_code", None, start=word.start, end=word.start + len("status"))
        number = tree.Constant(int(word.text[-3:]), start=word.end - 3, end=word.end)
        return tree.Binary("==", code, number, **_span(word, word))

    def quantifier(
        self, word: Lexeme, names: list[Lexeme], _in: Lexeme, source: Node, _colon: Lexeme, body: Node
    ) -> Node:
        kind = cast(Literal["for", "exists"], word.text)
        return tree.Quantifier(kind, _variables(names), source, body, **_span(word, body))

    def comprehension(
        self, opening: Lexeme, body: Node, word: Lexeme, names: list[Lexeme], _in: Lexeme, *rest: Any
    ) -> Node:
        if word.text != "for":
            raise FormulaError(f"expected `for`, found `{word.text}`", word.start, word.end)
        source, *filtered, close = rest
        condition = filtered[1] if filtered else None
        return tree.Comprehension(_variables(names), source, body, condition, **_span(opening, close))

    def eventually(self, word: Lexeme, limit: Lexeme, _colon: Lexeme, body: Node) -> Node:
        if _duration(limit) > _LONGEST_WAIT:
            raise FormulaError("`eventually` waits for at most 10m", limit.start, limit.end)
        return tree.Eventually(_duration(limit), body, **_span(word, body))

    def conditional(self, word: Lexeme, test: Node, _then: Lexeme, then: Node, *rest: Any) -> Node:
        otherwise = rest[1] if rest else None
        return tree.If(test, then, otherwise, **_span(word, otherwise or then))

    def constant(self, word: Lexeme) -> Node:
        return tree.Constant(CONSTANTS[word.text], **_span(word, word))

    def number(self, word: Lexeme) -> Node:
        if len(word.text) > _MAX_DIGITS or math.isinf(float(word.text)):
            raise FormulaError("this number is too large", word.start, word.end)
        return tree.Constant(int(word.text) if word.text.isdigit() else float(word.text), **_span(word, word))

    def duration(self, word: Lexeme) -> Node:
        return tree.Duration(_duration(word), **_span(word, word))

    def string(self, word: Lexeme) -> Node:
        # Other backslashes stay, so that a pattern can say "\d" as well as "\\d".
        text = _ESCAPE.sub(_unescape, word.text[1:-1])
        paired = text.encode("utf-16-le", "surrogatepass").decode("utf-16-le", "surrogatepass")
        return tree.Constant(paired, **_span(word, word))

    def name(self, word: Lexeme) -> Node:
        return tree.Name(word.text, **_span(word, word))

    def member(self, owner: Node, word: Lexeme) -> Node:
        return tree.Member(owner, word.text[1:], **_span(owner, word))

    def each(self, owner: Node, sign: Lexeme) -> Node:
        return tree.Each(owner, **_span(owner, sign))

    def index(self, owner: Node, _open: Lexeme, index: Node, close: Lexeme) -> Node:
        if isinstance(index, tree.Constant) and isinstance(index.value, str):
            return tree.Member(owner, index.value, **_span(owner, close))
        return tree.Index(owner, index, **_span(owner, close))

    def group(self, opening: Lexeme, inner: Node, close: Lexeme) -> Node:
        if tree.is_projection(inner):
            return tree.Unary("()", inner, **_span(opening, close))
        return replace(inner, **_span(opening, close))

    def list_of(self, opening: Lexeme, *rest: Any) -> Node:
        return tree.ListOf(tuple(rest[0]) if len(rest) > 1 else (), **_span(opening, rest[-1]))

    def previous(self, word: Lexeme, _open: Lexeme, term: Node, close: Lexeme) -> Node:
        return tree.Previous(term, **_span(word, close))

    def function(self, word: Lexeme, _open: Lexeme, *rest: Any) -> Node:
        """Any name may stand here. `linking` works out what it means."""
        arguments = tuple(rest[0]) if len(rest) > 1 else ()
        return tree.Function(word.text, arguments, **_span(word, rest[-1]))

    def this(self, word: Lexeme, _open: Lexeme, this: Lexeme, close: Lexeme) -> Node:
        if usage := _NEEDS_REQUEST.get(word.text):
            raise FormulaError(f"`{word.text}` needs a request", this.start, this.end, f"Write `{usage}`.")
        return tree.Access(cast(tree.Accessor, word.text), None, **_span(word, close))

    def call(self, word: Lexeme, _open: Lexeme, method: Lexeme, url: list[Any], close: Lexeme) -> Node:
        _check_request(word, method, is_whole_url=isinstance(url[0], Node))
        parts: list[str | Node] = []
        for part in url:
            if isinstance(part, Node):
                parts.append(part)
            elif parts and isinstance(parts[-1], str):
                parts[-1] += part.text
            else:
                parts.append(part.text)
        call = tree.Call(method.text.upper(), tuple(parts), start=method.start, end=close.start)
        return tree.Access(cast(tree.Accessor, word.text), call, **_span(word, close))

    def first(self, item: Any) -> list[Any]:
        return [item]

    def more(self, items: list[Any], *rest: Any) -> list[Any]:
        return [*items, rest[-1]]

    def url_term(self, _open: Lexeme, term: Node, _close: Lexeme) -> Node:
        return term


def _check_request(accessor: Lexeme, method: Lexeme, *, is_whole_url: bool) -> None:
    """Raises FormulaError where the accessor cannot take such a request."""
    is_get = method.text.upper() == "GET"
    if accessor.text == "scope":
        raise FormulaError("`scope` takes only `this`", method.start, method.end, "Write `scope(this)`.")
    if accessor.text == "all_rows" and not is_get:
        raise FormulaError("`all_rows` only sends GET", method.start, method.end)
    if is_whole_url and (accessor.text == "received" or not is_get):
        hint = "Write a path that starts with `/`."
        raise FormulaError("only a GET that is sent takes a whole URL", method.start, method.end, hint)
