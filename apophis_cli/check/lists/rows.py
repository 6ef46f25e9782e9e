"""Shared by the checks on lists: the rows of an answer, the same list asked otherwise, and our rows in it."""

from collections.abc import Iterable, Mapping

from apophis_cli.check.effect import Effect
from apophis_cli.model.envelopes import rows_of
from apophis_cli.model.list_inputs import ListInput, list_inputs
from apophis_cli.model.paging import Pages, paging_of, walk_pages, with_largest_pages
from apophis_cli.model.state import Resource, same_key
from apophis_cli.values import ABSENT, Json, Pointer

_MOST_PAGES = 5


def first_page(effect: Effect) -> list[Json] | None:
    """The rows, if the call validly asked for the start of a list, as the owner of our rows."""
    kind = effect.op.lists
    if kind is None or not effect.succeeded or effect.response.cut or effect.precondition is False:
        return None
    paging = paging_of(effect.op.operation)
    later = (pointer for pointer in (paging.offset, paging.page, paging.cursor) if pointer)
    if effect.crosses_tenant or any(effect.call.inputs.at(pointer) is not ABSENT for pointer in later):
        return None
    return rows_of(effect.response.json, kind.noun)


def sent_inputs(effect: Effect) -> list[ListInput]:
    """The optional inputs that the call has, apart from those that choose a page."""
    inputs = effect.call.inputs
    return [one for one in list_inputs(effect.op.operation) if inputs.at(one.pointer) is not ABSENT]


def read_list(effect: Effect, changes: Mapping[Pointer, Json]) -> Pages | None:
    """The call's list with some inputs changed, in pages as large as may be."""
    paging = paging_of(effect.op.operation)
    request = effect.request_with({**changes, paging.size: ABSENT} if paging.size else changes)
    if request is None or effect.op.lists is None:
        return None
    request = with_largest_pages(paging, request)
    return walk_pages(paging, request, effect.send_read, subject=effect.op.lists.noun, most_pages=_MOST_PAGES)


def our_resources(effect: Effect) -> list[Resource]:
    """Those of the plan that the list may show."""
    alive = effect.state.alive(effect.op.lists)
    return [one for one in alive if one.key_member and one.owner.scope == effect.actor.scope]


def rows_by_resource(resources: Iterable[Resource], rows: list[Json]) -> dict[Resource, dict[str, Json]]:
    """The row of each resource that has exactly one, in the order of the rows."""
    found = []
    for resource in resources:
        places = [
            index
            for index, row in enumerate(rows)
            if isinstance(row, dict) and same_key(row.get(resource.key_member), resource.key)
        ]
        if len(places) == 1:
            found.append((places[0], resource))
    return {resource: rows[index] for index, resource in sorted(found, key=lambda pair: pair[0])}


def known_members(resource: Resource, row: Mapping[str, Json] | None = None) -> dict[str, Json]:
    """What a row shows, and what the resource was created with but no read shows, such as `depot_id`."""
    unchanged = resource.last_write in ("", resource.made_by)
    return {**(resource.sent if unchanged else {}), **resource.members, **(row or {})}
