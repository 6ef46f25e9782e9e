"""The state of a resource, made coarse enough that few states cover what matters to its operations."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from itertools import combinations
from typing import TypeAlias

from apophis_cli.engine.build.transition_inputs import StateInputs
from apophis_cli.heuristics.amounts import MONEY
from apophis_cli.heuristics.keys import IDS
from apophis_cli.heuristics.members import is_ranking, is_state, is_version, is_volatile
from apophis_cli.model.state import Resource, State
from apophis_cli.spec.schemas.schema import members_of
from apophis_cli.values import Json, is_number

# One fact about a resource: ("status", "open"), ("has", "loan", "2"), ("limit", ">", "balance"), or
# (RELATED, "member", "status", "active") for one about a related resource.
StateFeature: TypeAlias = tuple[str, ...]

RELATED = "near"
_MANY = 4  # counts from here on are one state


def features_of(resource: Resource, state: State, state_inputs: StateInputs) -> tuple[StateFeature, ...]:
    """Its own members, how many resources depend on it, and the stages of related resources."""
    dependents = state.dependents(resource)
    own = sorted(_member_features(resource, state_inputs.mentioned))
    counts = Counter(other.kind.name for other in dependents)
    features: set[StateFeature] = {
        *own,
        *(("has", kind, str(min(count, _MANY))) for kind, count in counts.items()),
        *_comparisons(resource, [name for name, _ in own if name in state_inputs.required]),
    }
    for other in (*list(resource.ancestry())[1:], *resource.refers_to, *dependents):
        features.update((RELATED, other.kind.name, *stage) for stage in _stages(other, state_inputs))
    for other in resource.refers_to:
        features.update((RELATED, other.kind.name, name, "some") for name in _stocked(other, state_inputs))
    return tuple(sorted(features))


def _comparisons(resource: Resource, names: list[str]) -> Iterator[StateFeature]:
    """Which of two amounts is the tighter bound decides which clause can be false alone."""
    members = resource.members
    amounts = [name for name in names if is_number(members[name]) and members[name] > 0]
    for first, second in combinations(amounts[:_MANY], 2):
        if members[first] > members[second]:
            yield first, ">", second


def _stages(resource: Resource, state_inputs: StateInputs) -> list[StateFeature]:
    if not resource.alive:
        return [("gone",)]
    features = _member_features(resource, state_inputs.mentioned)
    return [(name, value) for name, value in features if _is_stage(resource, name)]


def _stocked(resource: Resource, state_inputs: StateInputs) -> Iterator[str]:
    """The amounts that a precondition names and that have risen from zero, as stock must before a sale."""
    for name, value in resource.members.items():
        if name in state_inputs.required and is_number(value) and value > 0 and resource.first.get(name) == 0:
            yield name


def _is_stage(resource: Resource, name: str) -> bool:
    return is_state(name) or isinstance(resource.members[name], bool)


def _member_features(resource: Resource, mentioned: frozenset[str]) -> Iterator[tuple[str, str]]:
    """Those that the server sets, that a formula names, or that are a stage."""
    schemas = members_of(resource.kind.schema)
    for name, value in resource.members.items():
        matters = name not in resource.kind.writable or name in mentioned or _is_stage(resource, name)
        is_key = name == resource.key_member or (value is not None and IDS.matches(name))
        is_count = name in mentioned and is_number(value) and not is_version(name)  # such as `attempts`
        is_noise = (is_volatile(name) and not is_count) or (is_ranking(name) and is_number(value))
        if matters and not (is_key or is_noise):
            is_enum = name in schemas and "enum" in schemas[name].non_null.keywords
            yield name, str(value) if is_enum or is_state(name) else _coarse(name, value)


def _coarse(name: str, value: Json) -> str:
    if value is None or isinstance(value, bool):
        return str(value)
    if isinstance(value, list):
        return f"{min(len(value), _MANY - 1)} items"
    if not is_number(value):
        return "set"
    if value < 0:
        return "negative"
    if value >= _MANY or value != int(value) or (value > 0 and MONEY.matches(name)):
        return "many"
    return str(int(value))
