"""Which rows a list shows: its filters, its order and its page."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from urllib.parse import parse_qsl, urlencode

from apophis_cli.mock.standin.document_index import Visit, given_row
from apophis_cli.mock.standin.keys import new_keys
from apophis_cli.mock.standin.tenant_data import Row, TenantData, id_of, key_tag
from apophis_cli.model.graph.nodes import ResourceKind
from apophis_cli.naming import noun, words
from apophis_cli.spec.schemas.schema import Schema
from apophis_cli.values import ABSENT, Json, is_number, leaves, value_at
from apophis_cli.wire.codec.styles import plain_text
from apophis_cli.wire.codec.typed import members_of, types_of

# Names, as their words joined.
_SIZE = frozenset({"limit", "pagesize", "perpage", "size", "maxresults", "maxitems", "top", "take", "count"})
_OFFSET = frozenset({"offset", "skip", "start", "startindex"})
_PAGE = frozenset({"page", "pagenumber", "pageno", "currentpage"})
_CURSOR = frozenset(
    {"cursor", "after", "pagetoken", "nexttoken", "startingafter", "marker", "continuationtoken"}
)
_NEXT = frozenset(
    {"next", "nextcursor", "nextpagetoken", "nexttoken", "nextmarker", "nexturl", "nextpage", "cursor"}
)
_TOTAL = frozenset(
    {"total", "count", "totalcount", "totalitems", "totalresults", "totalelements", "xtotalcount"}
)
_SORT = frozenset({"sort", "sortby", "orderby", "ordering"})
_DIRECTION = frozenset({"order", "direction", "sortorder", "sortdirection"})
_SEARCH = frozenset({"q", "query", "search"})
_PAGING = _SIZE | _OFFSET | _PAGE | _CURSOR


def plain(name: str) -> str:
    return "".join(words(name))


def listed(visit: Visit, kind: ResourceKind, space: TenantData) -> list[Row]:
    rows = space.rows(kind.name) if kind.creates else _given_rows(visit, kind, space)
    if visit.rows:
        rows = [row for row in rows if row.is_tied_to(visit.rows[-1])]
    asked = _asked(visit)
    for name, wanted in asked.items():
        if wanted is not None and plain(name) not in _PAGING | _SORT:
            rows = _filtered(visit, kind, rows, name, wanted if isinstance(wanted, list) else [wanted])
    return _sorted(rows, {plain(name): value for name, value in asked.items()})


def _given_rows(visit: Visit, kind: ResourceKind, space: TenantData) -> list[Row]:
    """One sample, and those that were changed."""
    key = next(new_keys(kind, 1), 1)
    above = [*visit.rows[-1].address] if visit.rows and len(kind.parameters) > 1 else []
    unseen = space.get(kind.name, id_of([*above, key])) is None
    return [given_row(kind, [*above, key], visit.rows)] * unseen + space.rows(kind.name)


def _asked(visit: Visit) -> dict[str, Json]:
    inputs = visit.call.inputs
    declared = {parameter.name for parameter in visit.call.operation.parameters if parameter.place == "query"}
    body = inputs.body if isinstance(inputs.body, dict) else {}
    asked = body | {name: value for name, value in inputs.query.items() if name in declared}
    return {name: value for name, value in asked.items() if not isinstance(value, dict)}


def _filtered(visit: Visit, kind: ResourceKind, rows: list[Row], name: str, wanted: list[Json]) -> list[Row]:
    """A parameter that names nothing that rows have is ignored."""
    texts = set(map(plain_text, wanted))
    members = members_of(kind.schema) if kind.schema else {}
    if member := next((member for member in members if noun(member) == noun(name)), None):
        return [row for row in rows if not texts.isdisjoint(_texts(value_at(row.value, (member,))))]
    for reference in visit.op.references:
        if reference.pointer[1:2] == (name,):
            tags = {key_tag(other.name, key) for other in reference.kinds for key in wanted}
            return [
                row
                for row in rows
                if any(not tags.isdisjoint(held) for held in (row.under, *row.refers.values()))
            ]
    if plain(name) in _SEARCH:
        return [
            row for row in rows if any(text.lower() in " ".join(_texts(row.value)).lower() for text in texts)
        ]
    return rows


def _texts(value: Json) -> Iterator[str]:
    return (plain_text(leaf) for _, leaf in leaves(value) if leaf is not None)


def _sorted(rows: list[Row], asked: dict[str, Json]) -> list[Row]:
    by = next((plain_text(value) for name, value in asked.items() if name in _SORT), "")
    if not by:
        return rows
    said = [plain_text(value).lower() for name, value in asked.items() if name in _DIRECTION]
    wanted = "".join(word for word in words(by) if word not in ("asc", "desc"))

    def rank(row: Row) -> tuple[float, str]:
        members = row.value.items() if isinstance(row.value, dict) else ()
        value: Json = next((value for name, value in members if plain(name) == wanted), "")
        return (value, "") if is_number(value) else (0, plain_text(value))

    return sorted(rows, key=rank, reverse=by.startswith("-") or "desc" in (*said, *words(by)))


@dataclass(frozen=True)
class Page:
    rows: list[Row]
    total: int
    offset: int = 0
    size: int | None = None
    first_number: int = 1
    cursor: str | None = None  # of the next page
    next_target: str | None = None

    def fact(self, name: str, schema: Schema) -> Json:
        """What a member or header of this name says of the page, or ABSENT."""
        name, size = plain(name), self.size or self.total
        more = self.offset + len(self.rows) < self.total
        number = self.offset // max(size, 1) + self.first_number
        if name in _NEXT:
            if "string" not in types_of(schema):
                return number + 1 if more else None
            is_link = name in ("next", "nexturl") or "uri" in schema.non_null.keywords.get("format", "")
            return self.next_target if is_link else self.cursor
        facts = (
            (_TOTAL, self.total),
            (_SIZE, size),
            (_OFFSET, self.offset),
            (_PAGE, number),
            (("totalpages", "pages", "pagecount"), -(-self.total // max(size, 1))),
            (("hasmore", "hasnext", "hasnextpage", "more"), more),
        )
        return next((value for names, value in facts if name in names), ABSENT)

    def facts(self, schema: Schema, depth: int = 2) -> dict[str, Json]:
        """The members of a list's envelope that tell of the page."""
        found = {}
        for name, member in members_of(schema).items():
            nested = self.facts(member, depth - 1) if depth and members_of(member) else {}
            if (value := nested or self.fact(name, member)) is not ABSENT:
                found[name] = (
                    "" if value is None and name in schema.required and not member.nullable else value
                )
        return found


def page_of(visit: Visit, rows: list[Row]) -> Page:
    parameters = [parameter for parameter in visit.call.operation.parameters if parameter.place == "query"]
    values = {p.name: p.schema.keywords.get("default") for p in parameters} | _asked(visit)

    def named(names: frozenset[str]) -> str:
        return next((name for name in values if plain(name) in names), "")

    def number(names: frozenset[str]) -> int | None:
        value: Json = values.get(named(names))
        return int(value) if is_number(value) and value >= 0 else None

    size, page, cursor = number(_SIZE), number(_PAGE), values.get(named(_CURSOR))
    first = int(not any(plain(p.name) in _PAGE and p.schema.keywords.get("default") == 0 for p in parameters))
    offset = (number(_OFFSET) or 0) + max((page or 0) - first, 0) * (len(rows) if size is None else size)
    if cursor is not None:  # the key of the last row seen
        offset += next(
            (at + 1 for at, row in enumerate(rows) if plain_text(row.key) == plain_text(cursor)), 0
        )
    shown = rows[offset:][:size]
    if not shown or offset + len(shown) == len(rows):
        return Page(shown, len(rows), offset, size, first)
    cursor = plain_text(shown[-1].key)
    onward = ((_CURSOR, cursor), (_OFFSET, offset + len(shown)), (_PAGE, (page or first) + 1))
    step = [(named(names), value) for names, value in onward if named(names)][:1]
    path, _, query = visit.call.request.target.partition("?")
    target = f"{visit.call.request.base_path}{path}?{urlencode(dict([*parse_qsl(query), *step]))}"
    return Page(shown, len(rows), offset, size, first, cursor, target)
