"""The `order` check: our rows stand in the order that was asked for."""

import os
from collections.abc import Iterator
from itertools import combinations, groupby
from operator import methodcaller

from apophis_cli.check.definition import Check
from apophis_cli.check.effect import Effect, member_text
from apophis_cli.check.lists.rows import first_page, our_resources, read_list, rows_by_resource, sent_inputs
from apophis_cli.check.problem import Problem
from apophis_cli.model.equivalence import parse_datetime
from apophis_cli.model.list_inputs import SortKey, is_sort, members_by_name, sort_key
from apophis_cli.naming import words
from apophis_cli.spec.schemas.schema import members_of
from apophis_cli.values import ABSENT, Json, is_number, pointer_text, value_at

_Rows = list[dict[str, Json]]


def _problems(effect: Effect) -> Iterator[Problem]:
    page = first_page(effect)
    rows = list(rows_by_resource(our_resources(effect), page or []).values())
    if len(rows) < 2:
        return
    key = sort_key(effect.op.operation, effect.call.inputs, members_by_name(rows[0]))
    if key is None or not all(is_sort(one) or one is key.source for one in sent_inputs(effect)):
        return  # a search may rank its rows first
    if _has_order_of_its_own(effect, key):
        return
    directions = [bool(key.descending)] if _states_direction(key) else [False, True]
    inversions = [_inversion(rows, key, descending) for descending in directions]
    if (
        None in inversions
        or _is_sorted_in_groups(rows, key, directions)
        or not _is_supported(effect, key, rows)
    ):
        return
    first, second = inversions[0] or (None, None)
    name, way = (
        pointer_text(key.member),
        {True: "descending", False: "ascending", None: "either"}[key.descending],
    )
    yield effect.problem(
        "order",
        detail=key.source.name,
        title="list out of order",
        message=f"{effect.op.name} was asked for its rows by `{name}`, and they are not in {way} order.",
        expected=f"{member_text(name, second)} before {member_text(name, first)}",
        actual="it comes after",
    )


def _has_order_of_its_own(effect: Effect, key: SortKey) -> bool:
    """The values of an enum may be sorted by rank, as `low`, `medium` and `high` are."""
    kind = effect.op.lists
    schema = members_of(kind.schema if kind else None).get(str(key.member[0]))
    return schema is not None and "enum" in schema.non_null.keywords


def _states_direction(key: SortKey) -> bool:
    """A leading minus counts only where the document knows it."""
    if key.descending is None:
        return False
    described = key.source.description.lower()
    return bool(key.source.allowed) or any(sign in described for sign in ("-", "minus", "desc"))


def _is_supported(effect: Effect, key: SortKey, rows: _Rows) -> bool:
    """Whether the document names that order, or the server was seen to act on it."""
    if key.source.allowed or set(words(str(key.member[-1]))) <= set(words(key.source.description)):
        return True
    unsorted = {one.pointer: ABSENT for one in sent_inputs(effect)}
    orders = []
    for _ in range(2):  # a list with no order at all may differ from one read to the next
        pages = read_list(effect, unsorted)
        if pages is None:
            return False
        orders.append([row for row in pages.rows if row in rows])
    return orders[0] == orders[1] and len(orders[0]) == len(rows) and orders[0] != rows


def _inversion(rows: _Rows, key: SortKey, descending: bool) -> tuple[Json, Json] | None:
    """Two values of which the first should come after the second."""
    for first, second in combinations((value_at(row, key.member) for row in rows), 2):
        if _is_less(first, second) if descending else _is_less(second, first):
            return first, second
    return None


def _is_sorted_in_groups(rows: _Rows, key: SortKey, directions: list[bool]) -> bool:
    """Pinned rows, or folders, may come first, each group in order."""
    for flag, value in rows[0].items():
        groups = [list(group) for _, group in groupby(rows, key=methodcaller("get", flag))]
        if not isinstance(value, bool) or len(groups) != 2:
            continue
        for descending in directions:
            if all(_inversion(group, key, descending) is None for group in groups):
                return True
    return False


def _is_less(left: Json, right: Json) -> bool:
    """Whether every usual way to sort puts `left` first. Nulls may stand anywhere."""
    if is_number(left) and is_number(right):
        # Beyond 2**53, a server may have sorted what it rounded.
        return bool(left < right and max(abs(left), abs(right)) < 2**53)
    if not (isinstance(left, str) and isinstance(right, str)):
        return False
    first, second = parse_datetime(left), parse_datetime(right)
    if first and second:
        return first < second and left < right
    # Collations differ on case, accents, punctuation and digits, but not on the first of two small letters.
    common = len(os.path.commonprefix([left, right]))
    one, other = left[common : common + 1], right[common : common + 1]
    return "a" <= one < other <= "z"


ORDER = Check(
    name="order", summary="A list is in the order that was asked for.", problems=_problems, rests_on="listed"
)
