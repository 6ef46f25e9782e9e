"""Changing a request, within its schema, so that formulas come out as wanted."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import combinations, islice

from apophis_cli.errors import EncodingError, GenerationError
from apophis_cli.formula.analysis import (
    about_request_only,
    conjuncts,
    free_names,
    is_trivial,
    request_pointers,
)
from apophis_cli.formula.evaluation.evaluate import judge
from apophis_cli.formula.evaluation.world import Goal, World
from apophis_cli.generate.choices import KeyedChoices
from apophis_cli.generate.requests.header_variants import header_variants
from apophis_cli.generate.requests.parts import arrives_valid, parts_of
from apophis_cli.generate.requests.pointers import context_at, name_pointers
from apophis_cli.generate.steering.mutable_inputs import MutableInputs
from apophis_cli.generate.steering.patterns import PatternTest, matches_in, text_for
from apophis_cli.generate.steering.request_world import RequestWorld
from apophis_cli.generate.values.schemas import branch_for, matches_x_regex
from apophis_cli.spec.api import Operation
from apophis_cli.spec.schemas.schema import Schema
from apophis_cli.values import ABSENT, Json, Pointer, same
from apophis_cli.wire.codec.encode import encode
from apophis_cli.wire.inputs import Inputs

__all__ = ["header_variants", "meet_requirements", "steer"]

_MOST_STARTS = 12
_MOST_COMBINED_TESTS = 4


def steer(
    operation: Operation,
    inputs: Inputs,
    goals: Sequence[Goal],
    world: World,
    *,
    keep: Collection[Pointer] = (),
) -> Inputs | None:
    """`inputs` with few changes, none at or below a pointer in `keep`; None if no valid request was found.

    `world` is that of `inputs`. Inputs that already meet the goals come back as they are, unless a tight
    goal can be met more narrowly.
    """
    holds = _all_hold(goals, world)
    if holds and not any(goal.tight for goal in goals):
        return inputs
    names = name_pointers(operation)
    mentioned = [pointer for goal in goals for pointer in request_pointers(goal.node, names)]
    mutable = MutableInputs(operation, keep, repr(inputs) if mentioned else "")
    if mutable.expand(inputs, mentioned):
        steering = _Steering(mutable, inputs, goals, world, names, mentioned)
        for start in islice(steering.starts(), _MOST_STARTS):
            if found := steering.solved(start):
                return found
    return inputs if holds else None


def meet_requirements(operation: Operation, inputs: Inputs) -> Inputs | None:
    """`inputs` steered to keep the preconditions that speak only of the request, with no server."""
    names = name_pointers(operation)
    nodes = [
        node for clause in (*operation.requires, *operation.invariants) for node in conjuncts(clause.tree)
    ]
    goals = [
        Goal(node, True)
        for node in nodes
        if not is_trivial(node) and about_request_only(node) and free_names(node) <= names.keys()
    ]
    return steer(operation, inputs, goals, RequestWorld(inputs, names))


def _all_hold(goals: Sequence[Goal], world: World) -> bool:
    return all(judge(goal.node, world).truth is goal.want for goal in goals)


def _subsets(tests: Sequence[PatternTest]) -> Iterator[Sequence[PatternTest]]:
    """The largest first. Of many tests, only all of them, each alone, and none."""
    sizes = range(len(tests), -1, -1) if len(tests) <= _MOST_COMBINED_TESTS else (len(tests), 1, 0)
    for size in sizes:
        yield from combinations(tests, size)


@dataclass(frozen=True)
class _Steering:
    """One search for a request that meets the goals."""

    mutable: MutableInputs
    inputs: Inputs
    goals: Sequence[Goal]
    world: World
    names: Mapping[str, Pointer]
    mentioned: list[Pointer]

    def world_of(self, inputs: Inputs) -> World:
        if inputs is self.inputs:
            return self.world
        return RequestWorld(inputs, self.names, self.world, self.inputs)

    def starts(self) -> Iterator[Inputs]:
        """Requests to solve from. The solver neither matches patterns nor looks into items that it adds."""
        tried: list[Inputs] = []
        for grown in self._grown():
            tests = [
                test for goal in self.goals for test in matches_in(goal.node, goal.want, self.names, grown)
            ]
            for some in _subsets(tests):
                if (start := self._matched(grown, some)) and start not in tried:
                    tried.append(start)
                    yield start

    def _grown(self) -> Iterator[Inputs]:
        """The request, then the same with ever longer lists where the goals mention them."""
        yield (inputs := self.inputs)
        for extra in (1, 1, 3):
            for pointer in self.mentioned:
                items, schema = self.mutable.ordinary(inputs, pointer), self.mutable.schema(inputs, pointer)
                if schema and isinstance(items, list):
                    longer = self._resized(inputs, pointer, schema, len(items) + extra)
                    inputs = self.mutable.put(inputs, pointer, longer) if schema.is_valid(longer) else inputs
            yield inputs

    def _matched(self, inputs: Inputs, wanted: Sequence[PatternTest]) -> Inputs | None:
        for pointer in dict.fromkeys(match.pointer for match in wanted):
            schema, current = self.mutable.schema(inputs, pointer), self._seen(inputs, pointer)
            if schema is None:
                continue
            rules = self.mutable.strings(inputs, pointer, schema)
            tests = [test for test in wanted if test.pointer == pointer]
            text = text_for(tests, schema, rules, current, KeyedChoices(f"{self.mutable.key} {pointer}"))
            if text is None:
                return None
            inputs = inputs if text == current else self.mutable.put(inputs, pointer, text)
        return inputs

    def _seen(self, inputs: Inputs, pointer: Pointer) -> Json:
        """The value at `pointer`, also where a scope supplies it."""
        value = inputs.at(pointer)
        if value is ABSENT and pointer[0] in ("header", "cookie"):
            supplied = self.world_of(inputs).this("cookies" if pointer[0] == "cookie" else "request_headers")
            return supplied.get(pointer[1], ABSENT) if isinstance(supplied, dict) else ABSENT
        return value

    def solved(self, start: Inputs) -> Inputs | None:
        from apophis_cli.formula.solver.solve import solve

        free = self.mutable.expand(start, self.mentioned)
        domains = {pointer: self.mutable.domain(start, pointer, schema) for pointer, schema in free.items()}
        for pointer in domains:
            if start.at(pointer) is ABSENT and self._seen(start, pointer) is not ABSENT:
                # A scope supplies it, so leaving it out would not remove it.
                domains[pointer] = replace(domains[pointer], optional=False)
        changes = solve(self.goals, self.world_of(start), domains, self.names)
        if changes is None:
            return None
        for polish in (True, False):
            inputs = start
            for pointer, value in changes.items():
                better = self._polished(inputs, pointer, free[pointer], value) if polish else value
                inputs = self.mutable.put(inputs, pointer, better)
            if self._is_sound(inputs) and _all_hold(self.goals, self.world_of(inputs)):
                return inputs
        return None

    def _polished(self, inputs: Inputs, pointer: Pointer, schema: Schema, value: Json) -> Json:
        """The solver knows sizes, but not what a list or a string of that size should hold."""
        if isinstance(value, list):
            return self._resized(inputs, pointer, schema, len(value))
        if not isinstance(value, str):
            return value
        rules = self.mutable.strings(inputs, pointer, schema)
        if rules.fits(value) and schema.is_valid(value):
            return value
        choices = KeyedChoices(f"{self.mutable.key} {pointer} {value}")
        return rules.of_length(choices, len(value)) or rules.usual(choices) or value

    def _resized(self, inputs: Inputs, pointer: Pointer, schema: Schema, count: int) -> list[Json]:
        held = inputs.at(pointer)
        items = held[:count] if isinstance(held, list) else []
        with suppress(GenerationError):
            made = self.mutable.builder(inputs, pointer).items(
                branch_for(schema, []), context_at(pointer), count
            )
            fresh = [item for item in made if item not in items]
            return [*items, *fresh, *made][:count]
        return items

    def _is_sound(self, inputs: Inputs) -> bool:
        """Whether what had to stay has stayed, and what changed is valid and can be sent."""
        operation = self.mutable.operation
        if not all(same(inputs.at(pointer), self.inputs.at(pointer)) for pointer in self.mutable.keep):
            return False
        for part in parts_of(operation, inputs.media_type):
            value = inputs.at(part.pointer)
            if same(value, self.inputs.at(part.pointer)):
                continue
            if not (arrives_valid(operation, part, inputs) and matches_x_regex(part.schema, value)):
                return False
        try:
            encode(operation, inputs)
        except EncodingError:
            return False
        return True
