"""APOSTL's operations for an exported test. Each test file gets a copy of the definitions that it uses.

There are two results here, not three: what cannot be read is null, and a list that cannot be had fails.
"""

import json
import operator
import re
from datetime import UTC, datetime
from fractions import Fraction
from http.cookies import SimpleCookie
from typing import Any
from urllib.parse import parse_qsl, quote, unquote

from apophis_cli.report.reproduce.harness import Server, Step, parsed


class Reads:
    """The server at one moment. Once closed, what was not read was not there."""

    def __init__(self, server: Server, headers: dict[str, str]) -> None:
        self._server, self._headers = server, headers
        self._seen: dict[str, Step] = {}
        self.closed = False

    def __call__(self, method: str, target: str | None) -> Step:
        if method != "GET":
            sent = [step for step in self._server.history if (step.method, step.target) == (method, target)]
            return sent[-1] if sent else Step(method, "", {})
        if target and target not in self._seen and not self.closed:
            self._seen[target] = self._server.get(target, self._headers)
        return self._seen.get(target or "") or Step(method, "", {})


class Spelt(str):
    """Text from a header or a URL, which is also the number or the boolean that it spells."""


def url(*pieces: Any) -> str | None:
    """Text and values in turn. A null names nothing."""
    texts = [
        piece if index % 2 == 0 else quote(as_text(piece), safe="") for index, piece in enumerate(pieces)
    ]
    return None if None in pieces else "".join(texts)


def as_text(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value)


def body_of(read: Step) -> Any:
    return read.answer if read.succeeded else None


def spelt(pairs: Any) -> dict[str, Spelt]:
    return {name: Spelt(value) for name, value in dict(pairs).items()}


def path_values(step: Step, template: str) -> dict[str, Spelt]:
    pattern = "([^/]*)".join(map(re.escape, re.split("{[^}]*}", template)))
    match = re.fullmatch(pattern, step.target.partition("?")[0])
    return spelt(
        zip(re.findall("{([^}]*)}", template), map(unquote, match.groups() if match else ()), strict=False)
    )


def query_values(step: Step) -> dict[str, Spelt]:
    return spelt(parse_qsl(step.target.partition("?")[2], keep_blank_values=True))


def cookie_values(step: Step) -> dict[str, Spelt]:
    return spelt((name, one.value) for name, one in SimpleCookie(step.headers.get("cookie", "")).items())


def named(step: Step, template: str, name: str) -> Any:
    places = (path_values(step, template), query_values(step), step.sent, step.answer)
    return next((place[name] for place in places if isinstance(place, dict) and name in place), None)


def at(value: Any, *steps: Any) -> Any:
    for step in steps:
        if isinstance(value, dict):
            value = value.get(as_text(step))
        elif step == "length" and isinstance(value, list | str):
            value = len(value)
        else:
            inside = isinstance(value, list) and isinstance(step, int) and -len(value) <= step < len(value)
            value = value[step] if inside else None
    return value


def each(items: Any, step: Any) -> Any:
    return [at(item, step) for item in items] if isinstance(items, list) else None


def rows(items: Any) -> list[Any]:
    assert isinstance(items, list), f"the formula ranges over {items!r}, which is not a list"
    return items


def number(value: Any) -> Fraction | None:
    """Exact, so that 0.1 + 0.2 is 0.3."""
    value = parsed(value) if isinstance(value, Spelt) else value
    return Fraction(str(value)) if type(value) in (int, float, Fraction) else None


def equal(left: Any, right: Any) -> bool:
    if isinstance(left, Spelt) and isinstance(right, str):
        return right in (left, left.partition(";")[0])  # a media type, whatever its charset
    if isinstance(right, Spelt):
        return equal(right, left)
    if number(left) is not None:
        return number(left) == number(right)
    left = parsed(left) if isinstance(left, Spelt) and isinstance(right, bool) else left
    return bool(left == right) and isinstance(left, bool) == isinstance(right, bool)


def ordered(left: Any, sign: str, right: Any) -> bool:
    holds = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}[sign]
    for convert in (number, instant, lambda value: value if isinstance(value, str) else None):
        first, second = convert(left), convert(right)
        if first is not None and second is not None:
            return bool(holds(first, second))
    return False


def instant(value: Any) -> datetime | None:
    try:
        moment = datetime.fromisoformat(value)
    except (TypeError, ValueError):
        return None
    return moment if moment.tzinfo else moment.replace(tzinfo=UTC)


def calculate(left: Any, sign: str, right: Any) -> Any:
    first, second = number(left), number(right)
    if first is None or second is None:
        if sign != "+" or left is None or right is None:
            return None
        return left + right if isinstance(left, list) else as_text(left) + as_text(right)
    if sign == "%":
        return first - second * int(first / second)
    return {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv}[sign](
        first, second
    )


def contains(whole: Any, item: Any) -> bool:
    if isinstance(whole, list):
        return any(equal(item, other) for other in whole)
    return isinstance(item, str) and isinstance(whole, str | dict) and item in whole


def matches(value: Any, pattern: str) -> bool:
    pattern = re.sub(r"\(\?<(?![=!])", "(?P<", pattern)  # JavaScript's named group
    return isinstance(value, str) and re.search(pattern, value) is not None


def type_names(value: Any) -> list[str]:
    """The narrowest first: an integer is a number too."""
    exact = None if isinstance(value, str) else number(value)
    if exact is not None:
        return ["integer", "number"] if exact.denominator == 1 else ["number"]
    kinds = {"boolean": bool, "string": str, "array": list, "object": dict}
    return [name for name, kind in kinds.items() if isinstance(value, kind)] or ["null"]


def total(items: Any) -> Any:
    numbers = [number(item) for item in items] if isinstance(items, list) else [None]
    return None if None in numbers else sum(filter(None, numbers))


def distinct(items: Any) -> int:
    return len({json.dumps(item, sort_keys=True) for item in rows(items)})


def unique(items: Any) -> bool:
    return distinct(items) == len(items)
