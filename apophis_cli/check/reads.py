"""The server as formulas read it: single answers, whole lists, and URLs that it handed out."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from urllib.parse import parse_qsl

from apophis_cli.formula.evaluation.world import PagedList, PartialRows, Unknown
from apophis_cli.model.paging import (
    MOST_PAGES,
    Paging,
    paging_of,
    walk_pages,
    with_largest_pages,
)
from apophis_cli.naming import literal_segments, noun
from apophis_cli.spec.routes import Router
from apophis_cli.values import Json
from apophis_cli.wire.address import parse_url, resolve
from apophis_cli.wire.messages import Exchange, Request

MOST_PAGES_ASKED_FOR = 100  # by `all_rows`, whose URL may choose small pages on purpose


@dataclass(frozen=True)
class ServerLayout:
    """Where the API is served, and its routes. With no router, a quantifier reads only a first page."""

    router: Router | None = None
    base_url: str = ""  # with none, the origin is that of the request's Host header


class ReadCache:
    """The server at one moment: each target is read once, and not at all after `close`."""

    def __init__(
        self, fetch: Callable[[str], Exchange] | None, layout: ServerLayout = ServerLayout()
    ) -> None:
        self._fetch = fetch
        self.layout = layout
        self.seen: dict[str, Exchange] = {}
        # An `eventually` has waited since, so the server may no longer be as these answers show it.
        self.is_outdated = False
        self._paged: dict[str, PagedList | None] = {}

    @property
    def is_open(self) -> bool:
        return self._fetch is not None

    def get(self, target: str) -> Exchange | None:
        exchange = self.seen.get(target)
        if exchange is None and self._fetch is not None:
            exchange = self.seen[target] = self._fetch(target)
        return exchange

    def close(self) -> None:
        self._fetch = None

    def afresh(self) -> ReadCache:
        """An empty cache of the same server."""
        return ReadCache(self._fetch, self.layout)

    def all_rows(self, target: str) -> list[Json] | Unknown:
        """The rows of every page, from the one that the target names."""
        rows = self._rows(Request("GET", target), MOST_PAGES_ASKED_FOR)
        if rows is None:
            return Unknown(f"GET {target} gave no list")
        if isinstance(rows, PartialRows):
            return Unknown(f"only the first {len(rows):,} rows of GET {target} could be read")
        return rows

    def paged_list(self, target: str) -> PagedList | None:
        """None where the answer is the whole list, or the target itself chooses a page."""
        if target not in self._paged:
            self._paged[target] = self._find_paged_list(target)
        return self._paged[target]

    def _find_paged_list(self, target: str) -> PagedList | None:
        paging = self._paging(target)
        asked = {("query", name) for name, _ in parse_qsl(target.partition("?")[2], keep_blank_values=True)}
        if self.layout.router is None or asked.intersection(paging.inputs):
            return None
        request = Request("GET", target)
        first_page = self._rows(request, most_pages=1)
        if not isinstance(first_page, PartialRows):
            return None
        largest = with_largest_pages(paging, request)
        return PagedList(first_page, cache(lambda: self._rows(largest, MOST_PAGES) or first_page))

    def _paging(self, target: str) -> Paging:
        match = self.layout.router.match("GET", target) if self.layout.router else None
        return paging_of(match[0] if match else None)

    def _rows(self, first: Request, most_pages: int) -> list[Json] | None:
        """The rows from a first page on, as PartialRows if the limit or a failed read ended the walk."""
        answers: list[Exchange | None] = []

        def read(request: Request) -> Exchange | None:
            answers.append(self.get(request.target))
            return answers[-1]

        segments = literal_segments(first.target.partition("?")[0])
        subject = noun(segments[-1]) if segments else ()
        pages = walk_pages(self._paging(first.target), first, read, subject=subject, most_pages=most_pages)
        if pages is None:
            return None
        # Some servers answer the page after the last with a 404.
        was_read = answers[-1] is not None and answers[-1].status in (200, 206, 404)
        if pages.complete or (was_read and len(pages.exchanges) < most_pages):
            return pages.rows
        return PartialRows(pages.rows)


def target_of(url: str, request: Request, layout: ServerLayout) -> str | Unknown:
    """The target for a URL that the server gave in answer to `request`, if it lies within the API."""
    try:
        base = parse_url(layout.base_url or _own_origin(url, request))
    except ValueError:
        return Unknown(f"the server's address is not known, so {url} cannot be read")
    base_path = base.path.rstrip("/") or request.base_path
    path = resolve(base.origin, base_path + request.target, url)
    if path is None:
        return Unknown(f"{url} is not on the server's origin")
    if not path.startswith(f"{base_path}/"):
        return Unknown(f"{url} is outside the API's base path")
    return path.removeprefix(base_path)


def _own_origin(url: str, request: Request) -> str:
    """A request does not tell its scheme, so the URL's own is believed."""
    scheme = "https" if url.lower().startswith("https:") else "http"
    return f"{scheme}://{request.headers.get('host', 'localhost')}"
