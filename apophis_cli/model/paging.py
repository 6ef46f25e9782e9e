"""Whether a list is all there, or only one page or one part of it."""

from apophis_cli.naming import words
from apophis_cli.spec.api import Operation
from apophis_cli.values import Json, is_number
from apophis_cli.wire.messages import Response

_SIZES = frozenset(
    {"limit", "size", "pagesize", "perpage", "count", "top", "take", "max", "maxresults", "first"}
)
_PAGING = _SIZES | {
    "page",
    "offset",
    "cursor",
    "after",
    "before",
    "skip",
    "start",
    "marker",
    "token",
    "since",
}
_HARMLESS = frozenset({"sort", "order", "direction", "format", "fields", "expand", "lang"})
_TOTALS = frozenset(
    {"total", "totalcount", "totalitems", "totalelements", "totalrecords", "totalresults", "count"}
)
_MORE = frozenset({"next", "more", "cursor", "continuation", "truncated"})


def is_complete(operation: Operation, response: Response, rows: list[Json]) -> bool:
    signs = _signs(response)
    totals = [int(value) for name, value in signs if "".join(name) in _TOTALS and str(value).isdigit()]
    more = [value for name, value in signs if _MORE.intersection(name)]
    links = response.headers.get("link", "")
    if (
        any(more)
        or "next" in links
        or "content-range" in response.headers
        or max(totals, default=0) > len(rows)
    ):
        return False
    inputs = _inputs(operation)
    paging = {name: default for name, default in inputs.items() if _PAGING & {"".join(name), *name[-1:]}}
    filters = (
        default for name, default in inputs.items() if name not in paging and not _HARMLESS & set(name)
    )
    if any(default not in (None, False, "", "all") for default in filters):
        return False
    sizes = [
        size for name, size in paging.items() if _SIZES & {"".join(name), *name[-1:]} and is_number(size)
    ]
    # A bare `count` may be that of the page.
    told = bool(more) or any("total" in name for name, value in signs if str(value).isdigit())
    return not paging or told or any(len(rows) < size for size in sizes)


def _inputs(operation: Operation) -> dict[tuple[str, ...], Json]:
    """The default of each resource that a caller can ask of the list."""
    schemas = {p.name: p.schema for p in operation.parameters if p.place == "query"}
    schemas |= operation.body.contents[0].schema.non_null.properties if operation.body else {}
    return {words(name): schema.keywords.get("default") for name, schema in schemas.items()}


def _signs(response: Response) -> list[tuple[tuple[str, ...], Json]]:
    """The headers, and the members beside the rows."""
    found: list[tuple[str, Json]] = [
        (name.removeprefix("x-"), text) for name, text in response.headers.items()
    ]
    pending = [response.json]
    while pending:
        if isinstance(value := pending.pop(), dict):
            found += [(name, member) for name, member in value.items() if not isinstance(member, list)]
            pending += value.values()
    return [(words(name), value) for name, value in found]
