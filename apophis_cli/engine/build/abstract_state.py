"""A resource's state, coarse enough that few states cover what matters to its operations."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from itertools import combinations
from typing import TypeAlias

from apophis_cli.engine.build.state_inputs import StateInputs
from apophis_cli.heuristics.amounts import MONEY
from apophis_cli.heuristics.members import is_ranking, is_state, is_version, is_volatile
from apophis_cli.model.envelopes import members_of
from apophis_cli.model.state import Resource, State
from apophis_cli.naming import ID_WORDS, words
from apophis_cli.values import Json, is_number

StateFeature: TypeAlias = tuple[str, ...]

_MANY = 4


def features_of(resource: Resource, state: State, state_inputs: StateInputs) -> tuple[StateFeature, ...]:
    """Its own members, how many resources depend on it, and the stage that its neighbours are at."""
    dependents, mentioned = state.dependents(resource), state_inputs.mentioned
    counts = Counter(other.kind.name for other in dependents)
    features = {(name, value) for name, value in _members(resource, mentioned)}
    found: set[StateFeature] = {
        *features,
        *(("has", kind, str(min(count, _MANY))) for kind, count in counts.items()),
    }
    # Which of two amounts is the tighter bound decides which clause can be false alone.
    amounts = [
        (n, resource.members[n])
        for n, _ in sorted(features)
        if n in state_inputs.required and is_number(resource.members[n])
    ]
    pairs = combinations([(name, value) for name, value in amounts if value > 0][:_MANY], 2)
    found |= {(a, ">", b) for (a, x), (b, y) in pairs if x > y}
    for other in (*list(resource.ancestry())[1:], *resource.refers_to, *dependents):
        stage = [(name, value) for name, value in _members(other, mentioned) if _is_stage(other, name)]
        found |= {("near", other.kind.name, *pair) for pair in (stage if other.alive else [("gone",)])}
    found |= {
        ("near", t.kind.name, name, "some") for t in resource.refers_to for name in _supplies(t, state_inputs)
    }
    return tuple(sorted(found))


def _supplies(resource: Resource, state_inputs: StateInputs) -> Iterator[str]:
    """What a requirement speaks of, and it did not have at first: a product has to be stocked to be sold."""
    for name, value in resource.members.items():
        if name in state_inputs.required and is_number(value) and value > 0 and resource.first.get(name) == 0:
            yield name


def _is_stage(resource: Resource, name: str) -> bool:
    return is_state(name) or isinstance(resource.members[name], bool)


def _members(resource: Resource, mentioned: frozenset[str]) -> Iterator[tuple[str, str]]:
    schemas = members_of(resource.kind.schema)
    for name, value in resource.members.items():
        matters = name not in resource.kind.writable or name in mentioned or _is_stage(resource, name)
        is_key = name == resource.key_member or (value is not None and ID_WORDS.intersection(words(name)))
        counts = name in mentioned and is_number(value) and not is_version(name)  # such as `attempts`
        is_noise = (is_volatile(name) and not counts) or (is_ranking(name) and is_number(value))
        if matters and not (is_key or is_noise):
            listed = name in schemas and "enum" in schemas[name].non_null.keywords
            yield name, str(value) if listed or is_state(name) else _coarse(name, value)


def _coarse(name: str, value: Json) -> str:
    if is_number(value) and value > 0 and MONEY.matches(name):
        return "many"
    if isinstance(value, list):
        return f"{min(len(value), _MANY - 1)} items"
    if is_number(value):
        return (
            "negative" if value < 0 else str(int(value)) if value < _MANY and value == int(value) else "many"
        )
    return str(value) if value is None or isinstance(value, bool) else "set"
