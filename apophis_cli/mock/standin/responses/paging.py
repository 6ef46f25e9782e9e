"""Cuts a list into pages, and fills in the members and headers that describe a page."""

from __future__ import annotations

import math
from dataclasses import dataclass
from urllib.parse import parse_qsl, urlencode

from apophis_cli.generate.schema_fitting import folded
from apophis_cli.heuristics.mocking import (
    CURSOR,
    HAS_MORE,
    NEXT_PAGE,
    NEXT_PAGE_URL,
    OFFSET,
    PAGE_NUMBER,
    PAGE_SIZE,
    TOTAL_PAGES,
    TOTAL_ROWS,
)
from apophis_cli.heuristics.vocabulary import Vocabulary
from apophis_cli.mock.standin.data.addressing import ResolvedCall
from apophis_cli.mock.standin.data.tenant_data import Row
from apophis_cli.mock.standin.responses.lists import list_arguments
from apophis_cli.spec.schemas.schema import Schema, members_of, types_of
from apophis_cli.values import ABSENT, Json, is_number
from apophis_cli.wire.codec.styles import plain_text


@dataclass(frozen=True)
class RowPage:
    rows: list[Row]
    total: int
    offset: int = 0
    size: int | None = None
    first_number: int = 1  # whether pages count from 0 or from 1
    next_cursor: str | None = None
    next_target: str | None = None

    def value_for(self, name: str, schema: Schema) -> Json:
        """What a member or header of this name says of the page, or ABSENT."""
        name, size = folded(name), self.size or self.total
        has_more = self.offset + len(self.rows) < self.total
        number = self.offset // max(size, 1) + self.first_number
        if name in NEXT_PAGE:
            if "string" not in types_of(schema):
                return number + 1 if has_more else None
            is_link = name in NEXT_PAGE_URL or "uri" in schema.non_null.keywords.get("format", "")
            return self.next_target if is_link else self.next_cursor
        values = (
            (TOTAL_ROWS, self.total),
            (PAGE_SIZE, size),
            (OFFSET, self.offset),
            (PAGE_NUMBER, number),
            (TOTAL_PAGES, math.ceil(self.total / max(size, 1))),
            (HAS_MORE, has_more),
        )
        return next((value for names, value in values if name in names), ABSENT)

    def envelope_members(self, schema: Schema, depth: int = 2) -> dict[str, Json]:
        """The members of a list's envelope that describe the page."""
        found = {}
        for name, member in members_of(schema).items():
            nested = self.envelope_members(member, depth - 1) if depth else {}
            value: Json = nested or self.value_for(name, member)
            if value is None and name in schema.required and not member.nullable:
                found[name] = ""
            elif value is not ABSENT:
                found[name] = value
        return found


class _PagingArguments:
    """The values of a list's parameters, sent or default, found by what their names suggest."""

    def __init__(self, resolved: ResolvedCall) -> None:
        parameters = [each for each in resolved.call.operation.parameters if each.place == "query"]
        defaults = {parameter.name: parameter.schema.keywords.get("default") for parameter in parameters}
        self._values = defaults | list_arguments(resolved)
        from_zero = any(folded(name) in PAGE_NUMBER and value == 0 for name, value in defaults.items())
        self.first_number = 0 if from_zero else 1

    def name(self, names: Vocabulary) -> str:
        return next((name for name in self._values if folded(name) in names), "")

    def value(self, names: Vocabulary) -> Json:
        return self._values.get(self.name(names))

    def number(self, names: Vocabulary) -> int | None:
        value = self.value(names)
        return int(value) if is_number(value) and value >= 0 else None


def page_of(resolved: ResolvedCall, rows: list[Row]) -> RowPage:
    """The page that the call asks for. A cursor is the key of the last row of the page before."""
    arguments = _PagingArguments(resolved)
    size, first = arguments.number(PAGE_SIZE), arguments.first_number
    offset = _offset(arguments, rows)
    shown = rows[offset:][:size]
    if not shown or offset + len(shown) == len(rows):
        return RowPage(shown, len(rows), offset, size, first)
    cursor = plain_text(shown[-1].key)
    next_number = (arguments.number(PAGE_NUMBER) or first) + 1
    path, _, query = resolved.call.request.target.partition("?")
    fields: dict[str, Json] = dict(parse_qsl(query))
    for names, value in ((CURSOR, cursor), (OFFSET, offset + len(shown)), (PAGE_NUMBER, next_number)):
        if name := arguments.name(names):
            fields[name] = value
            break
    target = f"{resolved.call.request.base_path}{path}?{urlencode(fields)}"
    return RowPage(shown, len(rows), offset, size, first, cursor, target)


def _offset(arguments: _PagingArguments, rows: list[Row]) -> int:
    size, cursor = arguments.number(PAGE_SIZE), arguments.value(CURSOR)
    earlier_pages = max((arguments.number(PAGE_NUMBER) or 0) - arguments.first_number, 0)
    offset = (arguments.number(OFFSET) or 0) + earlier_pages * (len(rows) if size is None else size)
    keys = [plain_text(row.key) for row in rows]
    if cursor is not None and plain_text(cursor) in keys:
        offset += keys.index(plain_text(cursor)) + 1
    return offset
