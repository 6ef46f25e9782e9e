"""The pages of a list: which inputs choose one, which request gets the next, and when all are there."""

from __future__ import annotations

import json
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple
from urllib.parse import parse_qsl, quote, unquote, urlsplit

from apophis_cli.heuristics import paging as guesses
from apophis_cli.heuristics.vocabulary import Vocabulary
from apophis_cli.model.envelopes import rows_of
from apophis_cli.naming import Words, words
from apophis_cli.spec.api import Operation
from apophis_cli.spec.schemas.schema import Schema
from apophis_cli.values import ABSENT, Json, Pointer, is_number, value_at, with_value
from apophis_cli.wire.messages import Exchange, Request, Response

MOST_PAGES = 20
_FAIR_SIZE, _LARGEST_SIZE = 100, 1000
_NEXT_LINK = re.compile(r'<([^>]*)>[^,<]*\brel="?[^",]*\bnext\b', re.IGNORECASE)  # RFC 8288
_CONTENT_RANGE = re.compile(r"/(\d{1,12})\s*$")
_UNFILTERED: tuple[Json, ...] = (None, False, "", "all", [], {})


@dataclass(frozen=True)
class Paging:
    """The inputs that choose a page. Each is ("query", name), ("body", ...), or () where there is none."""

    size: Pointer = ()
    offset: Pointer = ()
    page: Pointer = ()
    cursor: Pointer = ()
    first_page: int = 1
    default_size: int | None = None
    largest_size: int | None = None
    filters_by_default: bool = False  # another input has a default that may leave rows out

    @property
    def inputs(self) -> tuple[Pointer, ...]:
        return tuple(pointer for pointer in (self.size, self.offset, self.page, self.cursor) if pointer)

    @property
    def is_opaque(self) -> bool:
        """Whether only an answer can give the cursor."""
        return bool(self.cursor) and guesses.OPAQUE.matches(str(self.cursor[-1]))


class Pages(NamedTuple):
    """A list as far as it was read."""

    rows: list[Json]  # in order, with any repeats
    exchanges: tuple[Exchange, ...]
    complete: bool  # no page follows


@lru_cache(maxsize=4096)
def paging_of(operation: Operation | None) -> Paging:
    """Guessed from the names of the inputs. `walk_pages` stops where the server shows a guess to be wrong."""
    schemas = dict(_inputs(operation)) if operation else {}
    roles: dict[str, Pointer] = {}
    filters = False
    for pointer, schema in schemas.items():
        if role := _role(pointer, schema):
            roles.setdefault(role, pointer)
        elif not guesses.PRESENTATION.matches(" ".join(map(str, pointer))):
            filters = filters or schema.keywords.get("default") not in _UNFILTERED
    size, page = schemas.get(roles.get("size", ())), schemas.get(roles.get("page", ()))
    first_page = _keyword(page, "default")
    if first_page is None:
        first_page = _keyword(page, "minimum")
    return Paging(
        size=roles.get("size", ()),
        offset=roles.get("offset", ()),
        page=roles.get("page", ()),
        cursor=roles.get("cursor", ()),
        first_page=0 if first_page == 0 else 1,
        default_size=_keyword(size, "default") or None,
        largest_size=_keyword(size, "maximum"),
        filters_by_default=filters,
    )


def walk_pages(
    paging: Paging,
    request: Request,
    send: Callable[[Request], Exchange | None],
    *,
    subject: Words = (),
    most_pages: int = MOST_PAGES,
) -> Pages | None:
    """Sends `request`, then those for the pages after it. None where the first answer is no list."""
    rows: list[Json] = []
    exchanges: list[Exchange] = []
    previous: list[Json] | None = None
    while len(exchanges) < most_pages:
        exchange = send(request)
        response = exchange.response if exchange else None
        page = rows_of(response.json, subject) if response and response.ok else None
        if exchange is None or response is None or page is None:
            break
        if page == previous:  # the server ignores the input that was taken for the way on
            break
        exchanges.append(exchange)
        rows += page
        following = next_request(paging, request, response, page, seen=len(rows))
        if following is None:
            return Pages(rows, tuple(exchanges), _is_last(paging, request, response, page, len(rows)))
        request, previous = following, page
    return Pages(rows, tuple(exchanges), complete=False) if exchanges else None


def next_request(
    paging: Paging, request: Request, response: Response, rows: list[Json], *, seen: int | None = None
) -> Request | None:
    """The request for the page after this one. `seen` counts the rows so far, this page's included.

    None where no page follows, or there is no way to ask for it.
    """
    if _is_last(paging, request, response, rows, len(rows) if seen is None else seen):
        return None
    signs = _signs(response)
    if url := _next_url(response, signs):
        following = _at_url(request, url)
    elif paging.cursor and (cursor := _next_cursor(paging, signs)) is not None:
        following = with_input(request, paging.cursor, cursor)
    elif not rows:
        following = None
    elif paging.offset:
        following = with_input(request, paging.offset, (_number(request, paging.offset) or 0) + len(rows))
    elif paging.page:
        number = _number(request, paging.page)
        following = with_input(request, paging.page, (paging.first_page if number is None else number) + 1)
    elif paging.cursor and not paging.is_opaque and isinstance(rows[-1], dict) and "id" in rows[-1]:
        # As in `?starting_after=ID`.
        following = with_input(request, paging.cursor, rows[-1]["id"])
    else:
        following = None
    return None if following == request else following


def is_complete(operation: Operation, response: Response, rows: list[Json]) -> bool:
    """Whether the answer to a plain request is the whole list."""
    paging = paging_of(operation)
    return not paging.filters_by_default and _is_last(paging, Request("GET", ""), response, rows, len(rows))


def total_of(response: Response) -> int | None:
    """How many rows the answer says that all pages hold. A bare `count` may be that of one page."""
    totals = [int(value) for name, value in _signs(response) if _is_total(name, value)]
    if match := _CONTENT_RANGE.search(response.headers.get("content-range", "")):
        totals.append(int(match[1]))
    return max(totals, default=None)


def with_largest_pages(paging: Paging, request: Request) -> Request:
    """The request with the largest page size that the document allows, or a fair one if it sets no limit."""
    if paging.size and paging.largest_size:
        return with_input(request, paging.size, min(paging.largest_size, _LARGEST_SIZE))
    if paging.size and paging.default_size and paging.default_size < _FAIR_SIZE:
        return with_input(request, paging.size, _FAIR_SIZE)
    return request


def with_input(request: Request, pointer: Pointer, value: Json) -> Request:
    """The request with one query parameter, or one member of its JSON body, set."""
    if pointer[0] == "body":
        body = with_value(_json_body(request), pointer[1:], value)
        headers = {"content-type": "application/json"} | request.headers
        return replace(request, body=json.dumps(body).encode(), headers=headers)
    path, _, query = request.target.partition("?")
    name = str(pointer[1])
    pairs = [pair for pair in query.split("&") if pair and unquote(pair.partition("=")[0]) != name]
    pairs.append(f"{quote(name, safe='$')}={quote(str(value), safe='', errors='replace')}")
    return replace(request, target=f"{path}?{'&'.join(pairs)}")


def _inputs(operation: Operation) -> Iterator[tuple[Pointer, Schema]]:
    for parameter in operation.parameters:
        if parameter.place != "query":
            continue
        members = parameter.schema.non_null.properties
        if members and parameter.style == "deepObject":
            yield from ((("query", f"{parameter.name}[{name}]"), one) for name, one in members.items())
        else:
            yield ("query", parameter.name), parameter.schema
    if operation.body and operation.body.contents:
        for name, member in operation.body.contents[0].schema.non_null.properties.items():
            yield ("body", name), member
            if words(name)[:1] in (("page",), ("paging",), ("pagination",)):
                yield from ((("body", name, inner), one) for inner, one in member.non_null.properties.items())


def _role(pointer: Pointer, schema: Schema) -> str | None:
    """Which field of Paging the input is, if any."""
    name, non_null = words(str(pointer[-1])), schema.non_null
    if non_null.types & {"object", "array", "boolean"} or non_null.keywords.get("format") in (
        "date",
        "date-time",
    ):
        return None
    # `per_page` and `page[size]` page the list; `file_size` and `created_after` filter it.
    if (
        len(name) > 1
        and name[0] in ("page", "paging", "pagination")
        and "".join(name) not in guesses.PAGE_NUMBERS
    ):
        name = name[1:]
    joined = "".join(name)
    if joined in guesses.SIZES or name[-2:] == ("per", "page") or name[-1:] == ("limit",):
        return "size"
    if joined in guesses.OFFSETS and (joined in ("offset", "skip") or "string" not in non_null.types):
        return "offset"
    if joined in guesses.PAGE_NUMBERS or (joined == "number" and len(pointer) > 2):
        return "page"
    if joined in guesses.CURSORS or _is_compound_cursor(name):
        return "cursor"
    return None


def _is_compound_cursor(name: Words) -> bool:
    """Such as `nextToken`, `starting_after` and `since_id`."""
    filler = ("id", "key", "page", "start", "starting")
    return guesses.CURSORS.among(name) is not None and all(
        word in guesses.CURSORS or word in filler for word in name
    )


def _keyword(schema: Schema | None, name: str) -> int | None:
    if schema is None:
        return None
    value = schema.keywords.get(name, schema.non_null.keywords.get(name))
    return int(value) if is_number(value) and abs(value) < 2**63 else None


def _is_last(paging: Paging, request: Request, response: Response, rows: list[Json], seen: int) -> bool:
    signs = _signs(response)
    more = [value for name, value in signs if _points_on(name, guesses.MORE)]
    flags = [value for value in more if isinstance(value, bool)]
    total = total_of(response)
    if _NEXT_LINK.search(response.headers.get("link", "")) or any(flags):
        return False
    if flags:
        return True  # some servers give a cursor on the last page too
    if any(more) or (total or 0) > seen:
        return False
    if "content-range" in response.headers:
        return total is not None or not rows
    states_total = any("total" in name and _is_total(name, value) for name, value in signs)
    if more or states_total or not rows or not paging.inputs:
        return True
    if paging.is_opaque and not (paging.offset or paging.page):
        return True  # the answer has none
    # A server may cut a size that was asked for down to its own limit, which is at least its default.
    sizes = [size for size in (_number(request, paging.size), paging.default_size) if size]
    return bool(sizes) and len(rows) < min(sizes)


def _is_total(name: Words, value: Json) -> bool:
    is_count = str(value).isdecimal() and len(str(value)) < 13
    return is_count and (
        "".join(name) in guesses.TOTALS or "".join(name[-2:]) in guesses.TOTALS or name[-1:] == ("total",)
    )


def _points_on(name: Words, vocabulary: Vocabulary) -> bool:
    return vocabulary.among(name) is not None and guesses.BACKWARDS.among(name) is None


def _signs(response: Response) -> list[tuple[Words, Json]]:
    """The headers and the members beside the rows, by their words. A link has its holder's name."""
    found = [(words(name.removeprefix("x-")), text) for name, text in response.headers.items()]
    pending = [response.json]
    while pending:
        holder = pending.pop()
        if not isinstance(holder, dict):
            continue
        for name, member in holder.items():
            if isinstance(member, dict) and "href" in member:  # HAL
                found.append((words(name), member["href"]))
            elif isinstance(member, dict):
                pending.append(member)
            elif not isinstance(member, list):
                found.append((words(name), member))
    return found


def _next_url(response: Response, signs: list[tuple[Words, Json]]) -> str | None:
    if match := _NEXT_LINK.search(response.headers.get("link", "")):
        return match[1]
    texts = (value for name, value in signs if "next" in name and isinstance(value, str))
    return next((text for text in texts if re.match(r"https?://|\?|[\w./-]*\?\S*=", text)), None)


def _at_url(request: Request, url: str) -> Request | None:
    """Only the end of the URL is taken, so a walk never leaves the server or the list."""
    try:
        parts = urlsplit(url)
    except ValueError:
        return None
    path = request.target.partition("?")[0]
    if parts.path and not path.endswith(parts.path):
        start = parts.path.rfind(path.rstrip("/"))
        if start < 0:
            return None
        path = parts.path[start:]
    return replace(request, target=f"{path}?{parts.query}" if parts.query else path)


def _next_cursor(paging: Paging, signs: list[tuple[Words, Json]]) -> Json:
    asked = set(words(str(paging.cursor[-1])))
    found = [
        (name, value)
        for name, value in signs
        if _points_on(name, guesses.CURSORS) and value and not isinstance(value, bool)
    ]
    found.sort(key=lambda sign: ("next" not in sign[0], asked.isdisjoint(sign[0])))
    return found[0][1] if found else None


def _number(request: Request, pointer: Pointer) -> int | None:
    if not pointer:
        return None
    if pointer[0] == "body":
        value = value_at(_json_body(request), pointer[1:])
    else:
        value = dict(parse_qsl(request.target.partition("?")[2])).get(str(pointer[1]), ABSENT)
    return int(value) if str(value).isdecimal() and len(str(value)) < 19 else None


def _json_body(request: Request) -> Json:
    try:
        return json.loads(request.body or b"{}")
    except ValueError:
        return {}
