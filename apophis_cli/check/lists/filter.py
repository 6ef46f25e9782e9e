"""The `filter` check: a filtered or searched list has our rows that fit, and none of ours that do not.

Each suspicion is held against the same list without the filter, so a row that is hidden for another reason,
or lies on a later page, is not missed.
"""

import json
import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import TypeAlias

from apophis_cli.check.definition import Check
from apophis_cli.check.effect import Effect, member_text
from apophis_cli.check.lists.predicates import readings
from apophis_cli.check.lists.rows import (
    first_page,
    known_members,
    our_resources,
    read_list,
    rows_by_resource,
    sent_inputs,
)
from apophis_cli.check.problem import Problem
from apophis_cli.heuristics.keys import IDS
from apophis_cli.model.equivalence import normalize_text
from apophis_cli.model.list_inputs import ListInput, filter_of, is_search, is_sort, members_by_name
from apophis_cli.model.paging import Pages
from apophis_cli.model.state import Resource
from apophis_cli.naming import words
from apophis_cli.values import ABSENT, Json, Pointer, is_number, pointer_text, same, value_at

# Whether a resource with these members belongs in the list. None where either would be right.
_Test: TypeAlias = Callable[[dict[str, Json]], bool | None]

_SHORTEST_TERM = 6


def _problems(effect: Effect) -> Iterator[Problem]:
    rows, ours = first_page(effect), our_resources(effect)
    sources = [one for one in sent_inputs(effect) if not is_sort(one)] if rows is not None and ours else []
    if rows is None or len(sources) != 1:
        return
    source = sources[0]
    member, tests = _tests(effect, source, ours)
    listed = rows_by_resource(ours, rows)
    members = {resource: known_members(resource, listed.get(resource)) for resource in ours}
    if not tests or any(not _misplaced(test, members, listed, complete=True) for test in tests):
        return
    filtered, whole = read_list(effect, {}), read_list(effect, {source.pointer[:2]: ABSENT})
    if filtered is None or whole is None:
        return
    listed = rows_by_resource(ours, filtered.rows)
    unfiltered = rows_by_resource(ours, whole.rows)
    if member and _hides_member(member, listed, unfiltered):
        return
    members = {one: known_members(one, row) for one, row in unfiltered.items()}
    wrong = [_misplaced(test, members, listed, complete=filtered.complete) for test in tests]
    if all(wrong):
        resource = wrong[0][0]
        yield _problem(effect, source, filtered, resource, resource in listed, member, members[resource])


def _hides_member(member: Pointer, listed: dict[Resource, Json], unfiltered: dict[Resource, Json]) -> bool:
    """Whether the input chooses what rows show, as `?tags=false` may, and not which rows are listed."""
    return any(
        value_at(row, member) is ABSENT and value_at(unfiltered.get(resource), member) is not ABSENT
        for resource, row in listed.items()
    )


def _misplaced(
    test: _Test, members: dict[Resource, dict[str, Json]], listed: dict[Resource, Json], *, complete: bool
) -> list[Resource]:
    """The resources that are listed and should not be, and in a complete list those that are missing."""
    verdicts = {resource: test(values) for resource, values in members.items()}
    extra = [one for one, belongs in verdicts.items() if belongs is False and one in listed]
    missing = [one for one, belongs in verdicts.items() if belongs and one not in listed and complete]
    return extra + missing


def _tests(effect: Effect, source: ListInput, ours: list[Resource]) -> tuple[Pointer, list[_Test]]:
    """The member that the input is about, and each thing that it may mean."""
    wanted, rows = source.value_in(effect.call.inputs), [known_members(one) for one in ours]
    if wanted in (ABSENT, None) or isinstance(wanted, dict | list) or effect.op.lists is None:
        return (), []
    names = {name: pointer for row in rows for name, pointer in members_by_name(row).items()}
    found = filter_of(source, effect.op.lists.noun, names)
    if found is None:
        return (), _search_tests(source, wanted, rows) if is_search(source) else []
    held = [value_at(row, found.member) for row in rows]
    if not _is_meaningful(source, wanted, held):
        return (), []
    is_key = IDS.matches(str(found.member[-1])) or any(
        reference.pointer == source.pointer for reference in effect.op.references
    )
    predicates = readings(found.comparison, wanted, is_key=is_key)
    return found.member, [_on_member(found.member, predicate) for predicate in predicates]


def _is_meaningful(source: ListInput, wanted: Json, held: list[Json]) -> bool:
    """Whether one of our rows holds the value. A server may ignore any other, or read `all` into it."""
    if isinstance(wanted, str) and not source.allowed and not _is_plain_text(wanted):
        return False
    if is_number(wanted) and wanted == 0:
        return False
    values = [item for value in held for item in (value if isinstance(value, list) else [value])]
    return any(same(wanted, value) for value in values)


def _is_plain_text(text: str) -> bool:
    """Without the commas, wildcards, quotes and outer spaces that a filter may read as syntax."""
    return re.fullmatch(r"[A-Za-z0-9]([\w .@:-]*[A-Za-z0-9])?", text, re.ASCII) is not None


def _on_member(member: Pointer, predicate: Callable[[Json], bool | None]) -> _Test:
    def test(members: dict[str, Json]) -> bool | None:
        value = value_at(members, member)
        return None if value is ABSENT else predicate(value)

    return test


def _search_tests(source: ListInput, term: Json, rows: list[dict[str, Json]]) -> list[_Test]:
    """Only for one long word that a row holds: a search may stem, split or guess at anything else."""
    if not (isinstance(term, str) and term.isascii() and term.isalnum() and len(term) >= _SHORTEST_TERM):
        return []
    if not any(term.lower() in _text_of(row) for row in rows):
        return []
    documented = set(words(source.description))

    def test(members: dict[str, Json]) -> bool | None:
        if term.lower()[: _SHORTEST_TERM - 2] not in _text_of(members):
            return False
        holders = (name for name, value in members.items() if value == term)
        return any(set(words(name)) <= documented for name in holders) or None

    return [test]


def _text_of(members: dict[str, Json]) -> str:
    return normalize_text(json.dumps(members, default=str))


def _problem(
    effect: Effect,
    source: ListInput,
    filtered: Pages,
    resource: Resource,
    is_listed: bool,
    member: Pointer,
    members: dict[str, Json],
) -> Problem:
    asked = member_text(source.name, source.value_in(effect.call.inputs))
    has = member_text(pointer_text(member), value_at(members, member)) if member else "its text"
    if is_listed:
        title, message = "filter lets a wrong row through", f"lists {resource}, although {has} does not fit"
        expected, actual = f"no {resource}", "it is listed"
    else:
        title, message = "filter drops a row that fits", f"leaves out {resource}, although {has} fits"
        expected, actual = f"{resource} is listed", "it is listed only without the filter"
    problem = effect.problem(
        "filter",
        detail=source.name,
        title=title,
        message=f"With {asked}, {effect.op.name} {message}.",
        expected=expected,
        actual=actual,
        evidence=filtered.exchanges[:1],
    )
    if member:
        return problem
    return replace(problem, group=f"`{source.name}` gives the wrong rows")  # one search serves many lists


FILTER = Check(
    name="filter",
    summary="A filtered or searched list has the run's rows that fit, and none of its rows that do not.",
    problems=_problems,
    rests_on="listed",
)
