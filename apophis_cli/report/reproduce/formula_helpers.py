"""APOSTL's operations for an exported test. Each test file gets a copy of the definitions that it uses.

There are two results here, not three: what cannot be read is null, and a list that cannot be had fails.
"""

import json
import math
import operator
import os
import re
import runpy
import time
from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from email.utils import parsedate_to_datetime
from fractions import Fraction
from http.cookies import SimpleCookie
from itertools import pairwise
from typing import Any
from urllib.parse import parse_qs, parse_qsl, quote, unquote, urlencode, urljoin, urlsplit

import httpx

from apophis_cli.report.reproduce.harness import Server, Step, parsed


class Reads:
    """The server at one moment. Once closed, what was not read was not there."""

    def __init__(self, server: Server, headers: dict[str, str]) -> None:
        self.server, self.headers = server, headers
        self._seen: dict[str, Step] = {}
        self.closed = False
        self.time = datetime.now(UTC)
        self.mock_requests: list[Any] = []

    def __call__(self, method: str, target: str | None) -> Step:
        if method != "GET":
            # The history has the failing step by now, which the state before it must not see.
            history = self.server.history[:-1] if self.closed else self.server.history
            sent = [step for step in history if (step.method, step.target) == (method, target)]
            return sent[-1] if sent else Step(method, "", {})
        if target and target not in self._seen and not self.closed:
            self._seen[target] = self.server.get(target, self.headers)
        return self._seen.get(target or "") or Step(method, "", {})

    def target_of(self, link: Any, rest: str | None) -> str | None:
        """The target for a URL that the last step's answer gave, if it lies within the API."""
        if not isinstance(link, str) or rest is None or not self.server.history:
            return None
        last = self.server.history[-1]
        own = str(last.response.request.url)
        base = own[: own.rfind(last.target.partition("?")[0], 0, len(own.partition("?")[0]))]
        whole = urljoin(own, link + rest)
        return whole.removeprefix(base) if whole.startswith(base + "/") else None


def eventually(seconds: float, reads: Reads, holds: Callable[[Reads], Any]) -> bool:
    deadline = time.monotonic() + seconds
    while not holds(reads):
        if time.monotonic() > deadline:
            return False
        time.sleep(0.1)
        reads = Reads(reads.server, reads.headers)
    return True


def page_rows(read: Step) -> list[Any]:
    """The rows of one page: the body itself, or the list in it whose name suggests it, else the longest."""
    body = body_of(read)
    if isinstance(body, list):
        return body
    lists = [(name, value) for name, value in envelope(body) if isinstance(value, list)]
    subject = re.sub("[-_]", "", read.target.partition("?")[0].rstrip("/").rpartition("/")[2]).lower()
    names = (subject, "data", "items", "results", "content", "records", "rows", "value", "entries")
    likely = [value for name, value in lists if name.replace("_", "").lower() in names]
    return max(likely or [value for _, value in lists], key=len, default=[])


def envelope(body: Any) -> list[tuple[str, Any]]:
    """The members of a body at any depth, outside its lists."""
    members = list(body.items()) if isinstance(body, dict) else []
    return members + [member for _, value in members for member in envelope(value)]


def next_pages(read: Step, seen: int, pages: int) -> list[str]:
    """The targets that may give the page after this one: where it points, else the usual ways to ask."""
    path, _, query = read.target.partition("?")
    asked, signs = parse_qs(query, keep_blank_values=True), next_signs(read)
    if links := [f"{path}?{urlsplit(text).query}" for _, text in signs if "?" in text]:
        return links
    numbers = {name: int(texts[0]) for name, texts in asked.items() if texts[0].isdecimal()}
    cursors = ("cursor", "after", "pageToken", "page_token")
    guesses: list[tuple[str, Any]] = [(name, text) for own, text in signs for name in (*cursors, own)]
    for name in ("offset", "skip", "page[offset]", "$skip"):
        guesses.append((name, numbers[name] + len(page_rows(read)) if name in numbers else seen))
    for name in ("page", "pageNumber", "page_number", "page[number]"):
        # Pages may count from 0 or from 1.
        guesses += [(name, one) for one in ([numbers[name] + 1] if name in numbers else [pages, pages + 1])]
    if key := at(page_rows(read), -1, "id"):
        guesses += [(name, key) for name in ("starting_after", "after", "after_id", "since_id", "marker")]
    return [f"{path}?{urlencode(asked | {name: [value]}, doseq=True)}" for name, value in guesses]


def next_signs(read: Step) -> list[tuple[str, str]]:
    """The links and cursors of an answer that may lead on, each with its name."""
    link = ("next", read.response.links.get("next", {}).get("url"))
    signs = [
        (name, at(value, "href") or value)
        for name, value in (link, *envelope(body_of(read)), *read.response.headers.items())
        if re.search("(?i)next|cursor|continuation", name) and not re.search("(?i)prev|start", name)
    ]
    return [(name, str(value)) for name, value in signs if type(value) in (str, int)]


def all_rows(reads: Reads, target: str | None) -> list[Any]:
    """The rows of up to 100 pages. A way to the next page counts if it gives rows that no page had."""
    read = reads("GET", target)
    pages = [page_rows(read)]
    while pages[-1] and len(pages) < 100:
        candidates = (reads("GET", one) for one in next_pages(read, sum(map(len, pages)), len(pages)))
        following = next((one for one in candidates if one.succeeded and page_rows(one) not in pages), None)
        if following is None:
            break
        read = following
        pages.append(page_rows(read))
    return [row for page in pages for row in page]


def every_page(reads: Reads, target: str | None, items: Any) -> Any:
    """All rows of the list, if `items` is its first page."""
    return all_rows(reads, target) if items and items == page_rows(reads("GET", target)) else items


def mock_journal(step: Step) -> list[Any]:
    """All that the mock has got under the step's test id."""
    test_id = {name: value for name, value in step.headers.items() if value.startswith("apophis-")}
    assert "APOPHIS_MOCK_URL" in os.environ, "Set APOPHIS_MOCK_URL to the mock that the server calls."
    address = os.environ["APOPHIS_MOCK_URL"].rstrip("/") + "/__scenarist__/requests"
    journal = httpx.get(address, headers=test_id).json()
    return [None] * journal["dropped"] + list(journal["requests"])


def received(step: Step, before: Reads, method: str, target: str) -> list[Any]:
    path, _, query = target.partition("?")
    return [
        entry | {"body": entry.get("form", entry["body"]), "headers": AnyCase(entry["headers"])}
        for entry in mock_journal(step)[len(before.mock_requests) :]
        if entry["method"] == method
        and entry["path"].endswith(path)
        and dict(parse_qsl(query)).items() <= entry["query"].items()
    ]


def call_hook(name: str, arguments: list[Any]) -> Any:
    assert "APOPHIS_HOOKS" in os.environ, f"Set APOPHIS_HOOKS to the hooks file that defines {name}."
    function = runpy.run_path(os.environ["APOPHIS_HOOKS"])["apophis_functions"]()[name]
    return function(*json.loads(json.dumps(arguments, default=as_json)))


def as_json(value: Any) -> Any:
    return float(value) if isinstance(value, Fraction) else str(value)


class Spelt(str):
    """Text from a header or a URL, which is also the number or the boolean that it spells."""


class AnyCase(dict[str, Any]):
    """Headers by lower-case name, which a formula may spell in any case."""

    def get(self, name: str, default: Any = None) -> Any:
        return super().get(name.lower(), default)

    def __contains__(self, name: object) -> bool:
        return super().__contains__(str(name).lower())


class Instant(str):
    """An instant that a formula worked out, as ISO text. It equals every other spelling of its moment."""

    @classmethod
    def of(cls, moment: datetime) -> "Instant":
        return cls(moment.astimezone(UTC).isoformat().replace("+00:00", "Z"))


def url(*pieces: Any) -> str | None:
    """Text and values in turn. A null names nothing."""
    texts = [
        piece if index % 2 == 0 else quote(as_text(piece), safe="") for index, piece in enumerate(pieces)
    ]
    return None if None in pieces else "".join(texts)


def as_text(value: Any) -> str:
    if isinstance(value, list):
        return ",".join(map(as_text, value))
    if isinstance(value, Fraction):
        value = int(value) if value.denominator == 1 else float(value)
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


def query_values(step: Step) -> dict[str, Any]:
    """A parameter that stands several times is a list."""
    query = parse_qs(step.target.partition("?")[2], keep_blank_values=True)
    return {name: list(map(Spelt, texts)) if texts[1:] else Spelt(texts[0]) for name, texts in query.items()}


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
            items, index = value if isinstance(value, list) else [], number(step)
            value = (
                items[int(index)] if index is not None and index in range(-len(items), len(items)) else None
            )
    return value


def each(items: Any, step: Any) -> Any:
    return [at(item, step) for item in items] if isinstance(items, list) else None


def rows(items: Any) -> list[Any]:
    if isinstance(items, Spelt):  # a list in a URL
        return list(map(Spelt, items.split(",")))
    assert isinstance(items, list), f"the formula ranges over {items!r}, which is not a list"
    return items


def number(value: Any) -> Fraction | None:
    """Exact, so that 0.1 + 0.2 is 0.3."""
    value = parsed(value) if isinstance(value, Spelt) else value
    return Fraction(str(value)) if type(value) in (int, float, Fraction) else None


def equal(left: Any, right: Any) -> bool:
    if any(isinstance(side, Instant) or is_http_date(side) for side in (left, right)):
        return ordered(left, "<=", right) and ordered(left, ">=", right)
    if isinstance(left, list) and isinstance(right, list):
        return len(left) == len(right) and all(map(equal, left, right))
    if isinstance(left, dict) and isinstance(right, dict):
        return left.keys() == right.keys() and all(equal(left[name], right[name]) for name in left)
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
    moments = instants(left, right)
    if moments:
        return bool(holds(*moments))
    first, second = number(left), number(right)
    if first is not None and second is not None:
        return bool(holds(first, second))
    alike = any(isinstance(left, kind) and isinstance(right, kind) for kind in (str, timedelta))
    return alike and bool(holds(left, right))


def is_http_date(value: Any) -> bool:
    return isinstance(value, str) and re.match(r"[A-Z][a-z]{2}, \d", value) is not None


def instant(value: Any) -> datetime | None:
    try:
        moment = (
            parsedate_to_datetime(value) if is_http_date(value) else datetime.fromisoformat(value.upper())
        )
    except (AttributeError, ValueError):
        return None
    return moment if moment.tzinfo else moment.replace(tzinfo=UTC)


def instants(left: Any, right: Any) -> tuple[datetime, datetime] | None:
    """An HTTP date has whole seconds, so the other is cut to the same."""
    first, second = instant(left), instant(right)
    if first is None or second is None:
        return None
    if is_http_date(left) or is_http_date(right):
        return first.replace(microsecond=0), second.replace(microsecond=0)
    return first, second


def calculate(left: Any, sign: str, right: Any) -> Any:
    first, second = number(left), number(right)
    apply = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv}.get(sign)
    if first is not None and second is not None:
        return apply(first, second) if apply else first - second * int(first / second)
    if left is None or right is None or apply is None:
        return None
    if isinstance(left, timedelta) or isinstance(right, timedelta):
        return with_duration(apply, left, right)
    if sign == "-" and (moments := instants(left, right)):
        return moments[0] - moments[1]
    if sign != "+":
        return None
    if isinstance(left, list) and isinstance(right, list):
        return left + right
    joins = all(isinstance(side, str) or number(side) is not None for side in (left, right))
    return as_text(left) + as_text(right) if joins else None


def with_duration(apply: Callable[[Any, Any], Any], *sides: Any) -> Any:
    operands = (instant(side) or side if number(side) is None else float(side) for side in sides)
    try:
        result = apply(*operands)
    except TypeError:
        return None
    return Instant.of(result) if isinstance(result, datetime) else result


def contains(whole: Any, item: Any) -> bool:
    if isinstance(whole, list):
        return any(equal(item, other) for other in whole)
    return isinstance(item, str) and isinstance(whole, str | dict) and item in whole


def matches(value: Any, pattern: Any) -> bool:
    if not isinstance(value, str) or not isinstance(pattern, str):
        return False
    pattern = re.sub(r"\(\?<(?![=!])", "(?P<", pattern)  # JavaScript's named group
    return re.search(pattern, value) is not None


def type_names(value: Any) -> list[str]:
    """The narrowest first: an integer is a number too."""
    exact = None if isinstance(value, str) else number(value)
    if exact is not None:
        return ["integer", "number"] if exact.denominator == 1 else ["number"]
    kinds = {"boolean": bool, "string": str, "array": list, "object": dict, "duration": timedelta}
    return [name for name, kind in kinds.items() if isinstance(value, kind)] or ["null"]


def total(items: Any) -> Any:
    if not isinstance(items, list):
        return None
    if items and all(isinstance(item, timedelta) for item in items):
        return sum(items, timedelta())
    numbers = [number(item) for item in items]
    return None if None in numbers else sum(filter(None, numbers))


def extreme(items: Any, sign: str) -> Any:
    if not isinstance(items, list) or not items or None in items:
        return None
    best = items[0]
    for item in items:
        if ordered(item, sign, best):
            best = item
    return best


def in_order(items: Any, sign: str) -> bool:
    return all(ordered(first, sign, second) for first, second in pairwise(rows(items)))


def on_text(change: Callable[[str], str], value: Any) -> str | None:
    return change(value) if isinstance(value, str) else None


def to_number(value: Any) -> Fraction | None:
    try:
        return Fraction(value.strip()) if isinstance(value, str) and "/" not in value else number(value)
    except ValueError:
        return None


def absolute(value: Any) -> Any:
    amount = value if isinstance(value, timedelta) else number(value)
    return None if amount is None else abs(amount)


def rounded(value: Any, places: Any = 0) -> Fraction | None:
    """Halves go away from zero."""
    exact, scale = number(value), Fraction(10) ** int(places)
    if exact is None:
        return None
    size = math.floor(abs(exact) * scale + Fraction(1, 2)) / scale
    return -size if exact < 0 else size


def keys(value: Any) -> list[str] | None:
    return sorted(value) if isinstance(value, dict) else None


def without(value: Any, *names: str) -> Any:
    return {name: value[name] for name in value if name not in names} if isinstance(value, dict) else None


def distinct(items: Any) -> int:
    values = (item if number(item) is None else number(item) for item in rows(items))  # 1 is 1.0
    return len({json.dumps(value, sort_keys=True, default=as_json) for value in values})


def unique(items: Any) -> bool:
    return distinct(items) == len(items)
