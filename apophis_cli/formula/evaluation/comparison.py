"""Equality and order of JSON values, with the allowances that headers and `typeof` get."""

import operator
import re
from collections.abc import Callable
from datetime import timedelta
from typing import Literal, TypeAlias

from apophis_cli.formula.evaluation import patterns
from apophis_cli.formula.evaluation.instants import Instant, comparable_instants, is_http_date
from apophis_cli.formula.evaluation.world import Unknown
from apophis_cli.formula.syntax.tree import Access, Index, Member, Node, Previous, Unary
from apophis_cli.values import Json, is_number, same

# Where a value comes from changes how it compares: "text" is a header or a cookie, "media" the
# Content-Type, "headers" the object of all headers, and "type" the result of `typeof`.
Flavour: TypeAlias = Literal["json", "text", "media", "headers", "type"]
Relation: TypeAlias = Callable[[Json, Json], bool | Unknown]

ORDERS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
TOO_DEEP = Unknown("a value nests too deeply to compare")
TOO_SLOW = Unknown("a pattern took too long to match")

_NUMERAL = re.compile(r"[-+]?[0-9]{1,300}(\.[0-9]+)?")
_PLAIN = ("json", "headers")


def is_headers(node: Node) -> bool:
    while isinstance(node, Previous):
        node = node.term
    return isinstance(node, Access) and node.accessor.endswith("_headers")


def flavour_of(node: Node) -> Flavour:
    match node:
        case Previous(term):
            return flavour_of(term)
        case Unary("typeof", _):
            return "type"
        case Member(owner, name) if is_headers(owner):
            return "media" if name.lower() == "content-type" else "text"
        case Index(owner, _) if is_headers(owner):
            return "text"
        case Member(Access("cookies", _), _):
            return "text"
    return "headers" if is_headers(node) else "json"


def numeric(value: Json) -> Json:
    """A header's text as the number that it spells; anything else as it is."""
    if isinstance(value, str) and (match := _NUMERAL.fullmatch(value.strip())):
        return float(match[0]) if match[1] else int(match[0])
    return value


def equal(left: Json, right: Json) -> bool | Unknown:
    if isinstance(left, str) and isinstance(right, str):
        return left == right or _same_instant(left, right)
    if right is None:
        return left is None
    try:
        return same(left, right)
    except RecursionError:
        return TOO_DEEP


def _same_instant(left: str, right: str) -> bool:
    """Two ISO texts are equal only as texts. A computed instant or an HTTP date has no one spelling."""
    if not any(type(text) is Instant or is_http_date(text) for text in (left, right)):
        return False
    moments = comparable_instants(left, right)
    return moments is not None and moments[0] == moments[1]


def equality(left: Flavour, right: Flavour) -> Relation:
    """`==` for values of these flavours."""
    if left in _PLAIN:
        if right in _PLAIN:
            return equal
        flipped = equality(right, left)
        return lambda a, b: flipped(b, a)
    if left == "type":
        return _same_types if right == "type" else _has_type
    if "media" in (left, right):
        return _is_media_type if right == "json" else _same_media_types
    return _spells


def inequality(left: Flavour, right: Flavour) -> Relation:
    equals = equality(left, right)

    def differs(a: Json, b: Json) -> bool | Unknown:
        truth = equals(a, b)
        return truth if type(truth) is Unknown else not truth

    return differs


def ordering(sign: str, left: Flavour, right: Flavour) -> Relation:
    """`<`, `<=`, `>` or `>=` for values of these flavours. Values of different types are in no order."""
    holds = ORDERS[sign]

    def ordered(a: Json, b: Json) -> bool:
        if isinstance(a, str) and isinstance(b, str):
            return bool(holds(*(comparable_instants(a, b) or (a, b))))
        if isinstance(a, timedelta) and isinstance(b, timedelta):
            return bool(holds(a, b))
        return is_number(a) and is_number(b) and bool(holds(a, b))

    def ordered_as_numbers(a: Json, b: Json) -> bool:
        x = numeric(a) if left == "text" else a
        y = numeric(b) if right == "text" else b
        return ordered(x, y) if is_number(x) and is_number(y) else ordered(a, b)

    return ordered_as_numbers if "text" in (left, right) else ordered


def membership(left: Flavour, right: Flavour) -> Relation:
    """`in`: an item of a list, a member's name in an object, or a stretch of a string."""
    equals = equality(left, "json")

    def contained(item: Json, whole: Json) -> bool | Unknown:
        if isinstance(whole, list):
            return next((truth for other in whole if (truth := equals(item, other))), False)
        if isinstance(item, str) and isinstance(whole, str | dict):
            return (item.lower() if right == "headers" else item) in whole
        return False

    return contained


def matches(text: Json, pattern: Json) -> bool | Unknown:
    if not isinstance(text, str) or not isinstance(pattern, str):
        return False
    found = patterns.search(pattern, text)
    if found is not None:
        return found
    problem = patterns.pattern_problem(pattern)
    return Unknown(f"the pattern is broken: {problem}") if problem else TOO_SLOW


def _has_type(found: Json, wanted: Json) -> bool:
    return bool(found == wanted or (found == "integer" and wanted == "number"))


def _same_types(left: Json, right: Json) -> bool:
    return _has_type(left, right) or _has_type(right, left)


def _spells(text: Json, value: Json) -> bool | Unknown:
    if isinstance(text, str) and isinstance(value, bool):
        return text.lower() == str(value).lower()
    return equal(numeric(text) if is_number(value) else text, value)


def _media_parts(text: str) -> list[str]:
    return [part.strip() for part in text.lower().replace('"', "").split(";")]


def _is_media_type(found: Json, wanted: Json) -> bool | Unknown:
    """Only the parameters that the formula spells out must be there."""
    if found == wanted or not (isinstance(found, str) and isinstance(wanted, str)):
        return equal(found, wanted)
    have, want = _media_parts(found), _media_parts(wanted)
    return have[0] == want[0] and set(want) <= set(have)


def _same_media_types(left: Json, right: Json) -> bool | Unknown:
    if isinstance(left, str) and isinstance(right, str):
        return _media_parts(left)[0] == _media_parts(right)[0]
    return equal(left, right)
