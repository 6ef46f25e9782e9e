"""The `paging` check: small pages, joined, are the whole list, a limit holds, and the totals agree."""

import json
from collections import Counter
from collections.abc import Iterator

from apophis_cli.check.definition import Check
from apophis_cli.check.effect import Effect
from apophis_cli.check.lists.rows import first_page, our_resources, read_list, sent_inputs
from apophis_cli.check.problem import Problem
from apophis_cli.model.equivalence import normalize_text
from apophis_cli.model.list_inputs import is_sort, members_by_name, sort_key
from apophis_cli.model.paging import Pages, Paging, paging_of, total_of, walk_pages
from apophis_cli.naming import words
from apophis_cli.values import ABSENT, Json, Pointer, leaves, pointer_text, value_at
from apophis_cli.wire.messages import Exchange, Request, Response

MOST_PAGES = 10


def _problems(effect: Effect) -> Iterator[Problem]:
    rows, paging = first_page(effect), paging_of(effect.op.operation)
    if rows is None or not paging.size or len(our_resources(effect)) < 2:
        return
    size = effect.call.inputs.at(paging.size)
    filters = [one for one in sent_inputs(effect) if not is_sort(one)]
    if filters:
        yield from _filtered_total(effect, paging, rows, {one.pointer[:2]: ABSENT for one in filters})
    elif type(size) is not int or size < 1 or not _is_page_size(paging, rows):
        return
    elif len(rows) > size:
        message = f"{effect.op.name} was asked for at most {size} rows, and gave {len(rows)}."
        yield effect.problem(
            "paging",
            detail="limit",
            title="page larger than its limit",
            message=message,
            expected=str(size),
            actual=str(len(rows)),
        )
    else:
        yield from _joined_pages(effect, paging, rows, size)


def _is_page_size(paging: Paging, rows: list[Json]) -> bool:
    """`size` or `credit_limit` may be a filter on a member of that name."""
    name = "".join(words(str(paging.size[-1])))
    is_member = any(isinstance(row, dict) and name in members_by_name(row) for row in rows[:1])
    return not is_member and (len(paging.inputs) > 1 or name in ("limit", "perpage", "pagesize"))


def _joined_pages(effect: Effect, paging: Paging, rows: list[Json], size: int) -> Iterator[Problem]:
    whole = read_list(effect, {})
    if whole is None or len(whole.rows) <= len(rows):
        return
    yield from _page_total(effect, whole, len(rows))
    small = _walk(effect, paging, {})
    problem = small and _compared(effect, paging, whole, small, size)
    if not problem:
        return
    # Pages may be counted from 0 although the document does not say so.
    from_zero = _walk(effect, paging, {paging.page: 0}) if paging.page else None
    if from_zero and not _compared(effect, paging, whole, from_zero, size):
        return
    again = read_list(effect, {})
    if again and _keys(effect, again.rows) == _keys(effect, whole.rows):  # or the list itself has changed
        yield problem


def _walk(effect: Effect, paging: Paging, changes: dict[Pointer, Json]) -> Pages | None:
    """None where a page was refused, so that nothing follows from its absence."""
    request, statuses = effect.request_with(changes), set()

    def send(following: Request) -> Exchange | None:
        exchange = effect.send_read(following)
        statuses.add(exchange.status if exchange else 0)
        return exchange

    if request is None or effect.op.lists is None:
        return None
    pages = walk_pages(paging, request, send, subject=effect.op.lists.noun, most_pages=MOST_PAGES)
    return pages if statuses <= {200, 206, 404} else None  # a page past the last may be a 404


def _compared(effect: Effect, paging: Paging, whole: Pages, small: Pages, size: int) -> Problem | None:
    expected, seen = _keys(effect, whole.rows), _keys(effect, small.rows)
    if not _has_known_way_on(paging, small):
        return None
    ended = len(small.exchanges) < MOST_PAGES
    if repeated := [key for key, count in seen.items() if count > max(1, expected[key])]:
        title, actual = "row on two pages", f"the row {repeated[0]} comes {seen[repeated[0]]} times"
    elif ended and (missing := [key for key in expected if key not in seen]):
        title, actual = "row on no page", f"the row {missing[0]} is on none of {len(small.exchanges)} pages"
    elif (
        _sort_values(effect, small.rows) != _sort_values(effect, whole.rows)[: len(small.rows)]
        and whole.complete
    ):
        title, actual = "pages out of order", "each page is sorted by itself, or not at all"
    else:
        return None
    return effect.problem(
        "paging",
        detail="pages",
        title=title,
        message=f"The pages of {effect.op.name}, {size} rows each, do not add up to the whole list.",
        expected="each row once, in order",
        actual=actual,
        evidence=small.exchanges[1:],
    )


def _sort_values(effect: Effect, rows: list[Json]) -> list[Json]:
    """Of the member that the call sorts by, in the order of the rows. Empty if it asks for no order."""
    members = members_by_name(rows[0]) if rows and isinstance(rows[0], dict) else {}
    key = sort_key(effect.op.operation, effect.call.inputs, members)
    if key is None or (effect.op.lists and key.member[0] in effect.volatility.members[effect.op.lists]):
        return []
    values = (value_at(row, key.member) for row in rows)
    # A server may take texts that differ only in their form for a tie.
    return [normalize_text(value) if isinstance(value, str) else value for value in values]


def _has_known_way_on(paging: Paging, small: Pages) -> bool:
    """Whether the next page was asked for as the server or the document says, and not by a guess."""
    if paging.page or "".join(words(str(paging.offset[-1:]))) in ("offset", "skip"):
        return True
    first = small.exchanges[0].response
    if first is None or len(small.exchanges) < 2:
        return bool(paging.cursor) and small.complete
    following = small.exchanges[1].request
    asked = following.target + (following.body or b"").decode(errors="replace")
    offered = [*first.headers.values(), *_beside_rows(first).values()]
    return any(isinstance(value, str) and _leads_to(value, asked) for value in offered)


def _beside_rows(response: Response) -> dict[Pointer, Json]:
    """The values of the body that are in no list."""
    return {pointer: value for pointer, value in leaves(response.json) if int not in map(type, pointer)}


def _leads_to(offered: str, asked: str) -> bool:
    """Whether a link or a cursor of the answer is what the next request used."""
    tail = offered.partition(">")[0].rpartition("?")[2].rstrip("=")
    return len(tail) > 1 and tail in asked


def _keys(effect: Effect, rows: list[Json]) -> Counter[str]:
    member = our_resources(effect)[0].key_member
    keys = (row.get(member, row) if isinstance(row, dict) else row for row in rows)
    return Counter(json.dumps(key, sort_keys=True) for key in keys)


def _counts_rows(whole: Pages) -> bool:
    """Whether the list's total was seen to be the number of its rows. It might be a sum of money."""
    first = whole.exchanges[0].response
    return whole.complete and first is not None and total_of(first) == len(whole.rows) > 1


def _page_total(effect: Effect, whole: Pages, on_page: int) -> Iterator[Problem]:
    total = total_of(effect.response)
    # A `count` may be that of the page; a `total` may not.
    names = [*effect.response.headers, *map(pointer_text, _beside_rows(effect.response))]
    may_count_page = total == on_page and not any("total" in words(name) for name in names)
    if total is not None and _counts_rows(whole) and total != len(whole.rows) and not may_count_page:
        yield _wrong_total(effect, len(whole.rows), total)


def _filtered_total(
    effect: Effect, paging: Paging, rows: list[Json], unfiltered: dict[Pointer, Json]
) -> Iterator[Problem]:
    total, size = total_of(effect.response), effect.call.inputs.at(paging.size)
    if total is None or total == len(rows) or size is not ABSENT or not rows:
        return
    if paging.default_size is not None and len(rows) >= paging.default_size:
        return
    if any(type(value) is int and value == len(rows) > 1 for value in _beside_rows(effect.response).values()):
        return  # it gives both numbers, with and without the filter
    filtered, whole = _walk(effect, paging, {}), read_list(effect, unfiltered)
    if not (filtered and whole and _counts_rows(whole) and len(filtered.exchanges) < MOST_PAGES):
        return
    if total != len(filtered.rows) and (paging.offset or paging.page):
        yield _wrong_total(effect, len(filtered.rows), total)


def _wrong_total(effect: Effect, rows: int, total: int) -> Problem:
    message = f"{effect.op.name} says that there are {total} rows, but its pages hold {rows}."
    return effect.problem(
        "paging", detail="total", title="wrong total", message=message, expected=str(rows), actual=str(total)
    )


PAGING = Check(
    name="paging",
    summary="Small pages, joined, are the whole list with each row once; a limit holds; totals agree.",
    problems=_problems,
    rests_on="listed",
)
