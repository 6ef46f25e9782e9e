"""Which pointers of a request may be changed, and to what."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass

from apophis_cli.errors import GenerationError
from apophis_cli.formula.solver.domain import Domain
from apophis_cli.generate.requests.parts import MEDIA, part_at
from apophis_cli.generate.requests.pointers import context_at, schema_at
from apophis_cli.generate.values.builder import Style, ValueBuilder
from apophis_cli.generate.values.formats import week_of
from apophis_cli.generate.values.medium import Medium
from apophis_cli.generate.values.numbers import as_json, range_of
from apophis_cli.generate.values.regex_tree import ENDLESS
from apophis_cli.generate.values.schemas import (
    branch_for,
    enum_values,
    sendable_members,
    size_bounds,
    types_to_generate,
)
from apophis_cli.generate.values.strings import StringRules, string_rules
from apophis_cli.spec.api import Operation
from apophis_cli.spec.schemas.schema import ANYTHING, Schema, schema_of
from apophis_cli.values import ABSENT, Json, Pointer
from apophis_cli.wire.inputs import Inputs

_FREE_TEXT = schema_of({"type": "string", "minLength": 1})
_MOST_POINTERS = 300


@dataclass(frozen=True)
class MutableInputs:
    """The inputs that steering may change, with their schemas and the values that those allow."""

    operation: Operation
    keep: Collection[Pointer]  # what must stay as it is, with all that lies inside
    key: str  # what made-up values follow from

    def schema(self, inputs: Inputs, pointer: Pointer) -> Schema | None:
        """None for a pointer that must stay as it is, or cannot be there."""
        is_input = len(pointer) > 1 or pointer == ("body",)
        if not is_input or any(pointer[: len(kept)] == kept for kept in self.keep):
            return None
        if schema := schema_at(self.operation, inputs, pointer):
            return None if schema.read_only else schema
        if pointer[0] != "body" and len(pointer) == 2:
            return None if pointer[0] == "path" else _FREE_TEXT
        owner = self.schema(inputs, pointer[:-1])
        if owner and owner.additional and owner.types <= {"object", "null"} and isinstance(pointer[-1], str):
            return ANYTHING
        return None

    def expand(self, inputs: Inputs, pointers: Iterable[Pointer]) -> dict[Pointer, Schema]:
        """Those of `pointers` that may be changed, with all that lies inside their lists and objects."""
        free: dict[Pointer, Schema] = {}
        waiting = list(dict.fromkeys(pointers))
        for pointer in waiting:
            if pointer in free or len(free) >= _MOST_POINTERS:
                continue
            if schema := self.schema(inputs, pointer):
                free[pointer] = schema
                waiting += ((*pointer, step) for step in _steps(schema, inputs.at(pointer)))
        return free

    def medium(self, inputs: Inputs, pointer: Pointer) -> Medium:
        part = part_at(self.operation, inputs, pointer)
        return part.medium if part else MEDIA.get(str(pointer[0]), Medium.JSON)

    def builder(self, inputs: Inputs, pointer: Pointer) -> ValueBuilder:
        week = week_of(value for _, value in inputs.leaves())
        return ValueBuilder(Style.SMALLEST, self.key, medium=self.medium(inputs, pointer), week=week)

    def strings(self, inputs: Inputs, pointer: Pointer, schema: Schema) -> StringRules:
        return string_rules(branch_for(schema, ""), context_at(pointer).name, self.medium(inputs, pointer))

    def ordinary(self, inputs: Inputs, pointer: Pointer) -> Json:
        """What is there, else a plausible value; ABSENT if there is none."""
        held, schema = inputs.at(pointer), self.schema(inputs, pointer)
        if schema and (held is ABSENT or held is None):
            with suppress(GenerationError):
                return self.builder(inputs, pointer).valid(schema, context_at(pointer))
        return held

    def put(self, inputs: Inputs, pointer: Pointer, value: Json) -> Inputs:
        """Like `Inputs.put`, but a missing parent is made with all that it requires."""
        if value is ABSENT:
            return inputs.put(pointer, value)
        for end in range(1, len(pointer)):
            if inputs.at(parent := pointer[:end]) in (ABSENT, None):
                made = self.ordinary(inputs, parent)
                inputs = inputs.put(parent, made) if isinstance(made, dict | list) else inputs
        return inputs.put(pointer, value)

    def domain(self, inputs: Inputs, pointer: Pointer, schema: Schema) -> Domain:
        """What the solver may choose from at `pointer`."""
        sample, medium = self.ordinary(inputs, pointer), self.medium(inputs, pointer)
        branch = schema.non_null if sample is ABSENT else branch_for(schema, sample)
        kind = types_to_generate(branch)[0] if branch.types else None
        allowed, (least, most) = range_of(branch), size_bounds(branch, "Items")
        if kind == "string":
            rules = string_rules(branch)
            least, most = max(rules.shortest, rules.match_lengths[0]), rules.longest
            if not medium.carries(""):
                least = max(least, 1)
        return Domain(
            type=kind,
            minimum=None if allowed.low is None else as_json(allowed.low),
            maximum=None if allowed.high is None else as_json(allowed.high),
            multiple_of=branch.keywords.get("multipleOf"),
            choices=_choices(schema),
            min_length=least,
            max_length=most if most < ENDLESS else None,
            nullable=schema.nullable and medium is Medium.JSON,
            optional=self._is_optional(inputs, pointer),
            format=branch.keywords.get("format"),
            sample=None if sample is ABSENT else sample,
        )

    def _is_optional(self, inputs: Inputs, pointer: Pointer) -> bool:
        part = part_at(self.operation, inputs, pointer)
        if any(kept[: len(pointer)] == pointer for kept in self.keep) or isinstance(pointer[-1], int):
            return False
        if part is None or part.pointer == pointer:
            return part is None or not part.required
        owner = schema_at(self.operation, inputs, pointer[:-1]) or ANYTHING
        return pointer[-1] not in branch_for(owner, inputs.at(pointer[:-1])).required


def _steps(schema: Schema, value: Json) -> Iterator[str | int]:
    if isinstance(value, list):
        yield from range(len(value))
    elif isinstance(value, dict):
        yield from {**sendable_members(branch_for(schema, value)), **value}


def _choices(schema: Schema) -> tuple[Json, ...] | None:
    """An enum, also where it is written as variants of one constant each."""
    lists = [enum_values(branch) for branch in schema.variants or (schema,) if branch.types != {"null"}]
    return None if None in lists else tuple(choice for choices in lists for choice in choices or ())
