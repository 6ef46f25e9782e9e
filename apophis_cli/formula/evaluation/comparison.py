"""Equality and order of JSON values, with the allowances that headers and `typeof` get."""

import operator
import re
from collections.abc import Callable
from datetime import UTC, datetime
from typing import Literal, TypeAlias

from apophis_cli.formula.evaluation.world import Unknown
from apophis_cli.formula.syntax.tree import Access, Index, Member, Node, Previous, Unary
from apophis_cli.values import Json, is_number, same

# Where a value comes from changes how it compares: "text" is a header or a cookie.
Flavour: TypeAlias = Literal["json", "text", "media", "type"]
Relation: TypeAlias = Callable[[Json, Json], bool | Unknown]

ORDERS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
TOO_DEEP = Unknown("a value nests too deeply to compare")

_NUMERAL = re.compile(r"[-+]?[0-9]{1,300}(\.[0-9]+)?")
_DATE = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}(?:[Tt ][0-9]|$)")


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
    return "json"


def numeric(value: Json) -> Json:
    """A header's text as the number that it spells; anything else as it is."""
    if isinstance(value, str) and (match := _NUMERAL.fullmatch(value.strip())):
        return float(match[0]) if match[1] else int(match[0])
    return value


def instant(text: str) -> datetime | None:
    """An ISO date or date-time. One without an offset is taken as UTC."""
    if not _DATE.match(text):
        return None
    try:
        moment = datetime.fromisoformat(text.upper())
    except ValueError:
        return None
    return moment if moment.tzinfo else moment.replace(tzinfo=UTC)


def equal(left: Json, right: Json) -> bool | Unknown:
    if type(left) is str or right is None:
        return bool(left == right)
    try:
        return same(left, right)
    except RecursionError:
        return TOO_DEEP


def equality(left: Flavour, right: Flavour) -> Relation:
    if left == "json":
        if right == "json":
            return equal
        flipped = equality(right, left)
        return lambda a, b: flipped(b, a)
    if left == "type":
        return _same_types if right == "type" else _has_type
    if "media" in (left, right):
        return _is_media_type if right == "json" else _same_media_types
    return _spells


def ordering(sign: str, left: Flavour, right: Flavour) -> Relation:
    holds = ORDERS[sign]

    def ordered(a: Json, b: Json) -> bool:
        if isinstance(a, str) and isinstance(b, str):
            first = instant(a)
            second = first and instant(b)
            return bool(holds(first, second) if first and second else holds(a, b))
        return is_number(a) and is_number(b) and bool(holds(a, b))

    def ordered_as_numbers(a: Json, b: Json) -> bool:
        x, y = numeric(a) if left == "text" else a, numeric(b) if right == "text" else b
        return ordered(x, y) if is_number(x) and is_number(y) else ordered(a, b)

    return ordered_as_numbers if "text" in (left, right) else ordered


def membership(left: Flavour, *, any_case: bool = False) -> Relation:
    """An item of a list, a member's name in an object, or a stretch of a string."""
    equals = equality(left, "json")

    def contained(item: Json, whole: Json) -> bool | Unknown:
        if isinstance(whole, list):
            return next((truth for other in whole if (truth := equals(item, other))), False)
        if isinstance(item, str) and isinstance(whole, str | dict):
            return (item.lower() if any_case else item) in whole
        return False

    return contained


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
