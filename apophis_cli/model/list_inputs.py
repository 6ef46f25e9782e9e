"""The inputs of a list that filter or sort its rows, and which member of a row each is about."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal, NamedTuple, TypeAlias

from apophis_cli.heuristics import lists as guesses
from apophis_cli.heuristics.vocabulary import Vocabulary
from apophis_cli.model.envelopes import body_schema
from apophis_cli.model.paging import paging_of
from apophis_cli.naming import Words, noun, words
from apophis_cli.spec.api import Operation
from apophis_cli.spec.schemas.schema import Schema, members_of
from apophis_cli.values import ABSENT, Json, Pointer
from apophis_cli.wire.inputs import Inputs

Comparison: TypeAlias = Literal["named", "==", "!=", "contains", ">=", ">", "from", "<=", "<", "until"]

_COMPARISONS: tuple[tuple[Vocabulary, Comparison], ...] = (
    (guesses.UNEQUAL, "!="),
    (guesses.EQUAL, "=="),
    (guesses.CONTAINS, "contains"),
    (guesses.AT_LEAST, ">="),
    (guesses.ABOVE, ">"),
    (guesses.FROM, "from"),
    (guesses.AT_MOST, "<="),
    (guesses.BELOW, "<"),
    (guesses.UNTIL, "until"),
)
_INCLUDING: dict[Comparison, Comparison] = {"from": ">=", "until": "<="}
_DEEPEST = 4  # levels of a filter in a body


@dataclass(frozen=True, eq=False)
class ListInput:
    """An optional query parameter of a list, or a member of the body that asks for one."""

    pointer: Pointer
    schema: Schema  # of one value, also where it takes a list of them
    takes_list: bool
    description: str

    @property
    def name(self) -> str:
        return ".".join(map(str, self.pointer[1:]))

    @property
    def allowed(self) -> list[Json]:
        return list(self.schema.keywords.get("enum", ()))

    def value_in(self, inputs: Inputs) -> Json:
        """The one value that was sent, or ABSENT."""
        value = inputs.at(self.pointer)
        if isinstance(value, list):
            return value[0] if len(value) == 1 else ABSENT
        return value

    def wrapped(self, value: Json) -> Json:
        return [value] if self.takes_list else value


class RowFilter(NamedTuple):
    member: Pointer
    comparison: Comparison  # "named" where the input is simply named like the member


class SortKey(NamedTuple):
    member: Pointer
    descending: bool | None  # None where the request does not say
    source: ListInput  # the input that names the member


@lru_cache(maxsize=4096)
def list_inputs(operation: Operation) -> tuple[ListInput, ...]:
    """All but those that choose a page."""
    found: list[ListInput] = []
    for parameter in operation.parameters:
        if parameter.place == "query" and not parameter.required:
            found += _inputs_in(parameter.schema, ("query", parameter.name), parameter.description)
    for name, member in members_of(body_schema(operation)).items():
        found += _inputs_in(member, ("body", name), "")
    paging = paging_of(operation).inputs
    return tuple(one for one in found if one.pointer not in paging)


def _inputs_in(schema: Schema, pointer: Pointer, description: str) -> Iterator[ListInput]:
    value = schema.non_null
    if members := members_of(value):
        if len(pointer) <= _DEEPEST:
            for name, member in members.items():
                yield from _inputs_in(member, (*pointer, name), "")
        return
    description = description or str(schema.keywords.get("description", ""))
    item = value.items.non_null if value.items else value
    yield ListInput(pointer, item, value.items is not None, description)


def members_by_name(row: Mapping[str, Json]) -> dict[str, Pointer]:
    """The plain values of a row and of the objects in it, by their names without case or separators."""
    found: dict[str, Pointer] = {}
    for name, value in row.items():
        if isinstance(value, dict):
            inner = (key for key, member in value.items() if not isinstance(member, dict | list))
            found |= {_joined(words(f"{name} {key}")): (name, key) for key in inner}
    return found | {
        _joined(words(name)): (name,) for name, value in row.items() if not isinstance(value, dict)
    }


def filter_of(source: ListInput, subject: Words, members: Mapping[str, Pointer]) -> RowFilter | None:
    """`subject` is the noun of the rows. None where the input's name is about no member."""
    name = _without_prefixes(source, subject)
    if member := members.get(_joined(name)):
        return RowFilter(member, "named")
    for vocabulary, comparison in _COMPARISONS:
        for operator, rest in ((name[-1:], name[:-1]), (name[:1], name[1:])):
            if operator and operator[0] in vocabulary:
                # `created_after` is about `created_at`.
                member = members.get(_joined(rest)) or members.get(_joined((*rest, "at")))
                if member and rest:
                    said = source.description
                    is_included = guesses.INCLUDED.search(said) and not guesses.NEGATED.search(said)
                    return RowFilter(
                        member, _INCLUDING.get(comparison, comparison) if is_included else comparison
                    )
    return None


def is_search(source: ListInput) -> bool:
    name = words(source.name)
    is_text = source.schema.types <= {"string", "null"} and not source.allowed
    return bool(name) and all(word in guesses.SEARCH for word in name) and is_text


def is_sort(source: ListInput) -> bool:
    """Whether its name is only about order. `order_id` is not."""
    name = words(source.name)
    only_order = all(word in guesses.SORT or word in guesses.SORT_FILLERS for word in name)
    return only_order and (guesses.SORT.among(name) is not None or direction_values(source) is not None)


def direction_values(source: ListInput) -> tuple[Json, Json] | None:
    """Its words for ascending and for descending, if those are all that it takes."""
    by_direction = {_direction(words(str(value))): value for value in source.allowed if value is not None}
    is_direction = all(len(words(str(value))) == 1 for value in by_direction.values())
    if is_direction and by_direction.keys() == {False, True}:
        return by_direction[False], by_direction[True]
    return None


def sort_key(operation: Operation, inputs: Inputs, members: Mapping[str, Pointer]) -> SortKey | None:
    """The order that a request asks for. None unless it names exactly one member."""
    keys, direction = [], None
    for source in list_inputs(operation):
        value, name = source.value_in(inputs), words(source.name)
        if inputs.at(source.pointer) is ABSENT or not (is_sort(source) or name[0] in guesses.SORT):
            continue
        if not isinstance(value, str):
            return None
        said = words(value)
        if is_sort(source) and len(said) == 1 and _direction(said) is not None:
            direction = _direction(said)
        elif is_sort(source):
            keys.append(_key_in(value, source, members))
        elif member := members.get(_joined(w for w in name if w not in guesses.SORT and w != "by")):
            keys.append(SortKey(member, _direction(said), source))  # such as `orderby.title=desc`
    if len(keys) != 1 or keys[0] is None:
        return None
    key = keys[0]
    if direction is None:
        return key
    return key._replace(descending=direction) if key.descending is None else None


def _key_in(value: str, source: ListInput, members: Mapping[str, Pointer]) -> SortKey | None:
    """Reads `name`, `-name`, `name:desc` and `NAME_DESC`."""
    said = words(value)
    descending = _direction(said[-1:])
    if descending is not None:
        said = said[:-1]
    elif value.startswith("-"):
        descending = True
    elif f"-{value.removeprefix('+')}" in source.allowed:
        descending = False
    member = members.get(_joined(said))
    return SortKey(member, descending, source) if member else None


def _direction(said: Words) -> bool | None:
    if guesses.DESCENDING.among(said):
        return True
    return False if guesses.ASCENDING.among(said) else None


def _without_prefixes(source: ListInput, subject: Words) -> Words:
    """`filter[name]`, `where.name` and, in a list of flows, `flows.name` are all `name`."""
    steps = [str(step) for step in source.pointer[1:]]
    if len(steps) > 1 and noun(steps[0]) == subject:
        steps = steps[1:]
    name = words(" ".join(steps))
    while len(name) > 1 and name[0] in guesses.FILTER_PREFIXES:
        name = name[1:]
    return name


def _joined(name: Iterable[str]) -> str:
    return "".join(name)
