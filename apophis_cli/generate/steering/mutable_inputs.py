"""Which pointers of a request may be changed, and to what."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass

from apophis_cli.errors import GenerationError
from apophis_cli.formula.solver.domain import Domain
from apophis_cli.generate.requests.parts import MEDIA, part_at
from apophis_cli.generate.requests.pointers import schema_at
from apophis_cli.generate.values import schemas as shapes
from apophis_cli.generate.values.builder import Style, ValueBuilder, ValueContext
from apophis_cli.generate.values.charsets import Medium
from apophis_cli.generate.values.formats import week_of
from apophis_cli.generate.values.numbers import as_json, range_of
from apophis_cli.generate.values.regex_tree import ENDLESS
from apophis_cli.generate.values.strings import Strings, size_bounds, strings_of
from apophis_cli.spec.api import Operation
from apophis_cli.spec.schemas.schema import ANYTHING, Schema, schema_of
from apophis_cli.values import ABSENT, Json, Pointer
from apophis_cli.wire.inputs import Inputs

_FREE_TEXT = schema_of({"type": "string", "minLength": 1})
_MOST_POINTERS = 300


@dataclass(frozen=True)
class MutableInputs:
    operation: Operation
    keep: Collection[Pointer]
    key: str  # what made-up values follow from

    def schema(self, inputs: Inputs, pointer: Pointer) -> Schema | None:
        """None for a pointer that must stay as it is, or cannot be there."""
        if any(pointer[: len(kept)] == kept for kept in self.keep) or (
            len(pointer) < 2 and pointer != ("body",)
        ):
            return None
        if schema := schema_at(self.operation, inputs, pointer):
            return None if schema.read_only else schema
        if pointer[0] != "body" and len(pointer) == 2:
            return None if pointer[0] == "path" else _FREE_TEXT
        owner = self.schema(inputs, pointer[:-1])
        is_open = (
            owner and isinstance(pointer[-1], str) and owner.additional and owner.types <= {"object", "null"}
        )
        return ANYTHING if is_open else None

    def expand(self, inputs: Inputs, pointers: Iterable[Pointer]) -> dict[Pointer, Schema]:
        """Those that are free, with all that lies inside their lists and objects."""
        free: dict[Pointer, Schema] = {}
        waiting = list(dict.fromkeys(pointers))
        for pointer in waiting:
            if (
                pointer not in free
                and len(free) < _MOST_POINTERS
                and (schema := self.schema(inputs, pointer))
            ):
                free[pointer] = schema
                waiting += ((*pointer, step) for step in _steps(schema, inputs.at(pointer)))
        return free

    def medium(self, inputs: Inputs, pointer: Pointer) -> Medium:
        part = part_at(self.operation, inputs, pointer)
        return part.medium if part else MEDIA.get(str(pointer[0]), Medium.JSON)

    def builder(self, inputs: Inputs, pointer: Pointer) -> ValueBuilder:
        week = week_of(value for _, value in inputs.leaves())
        return ValueBuilder(Style.SMALLEST, self.key, medium=self.medium(inputs, pointer), week=week)

    def strings(self, inputs: Inputs, pointer: Pointer, schema: Schema) -> Strings:
        return strings_of(shapes.branch_for(schema, ""), site_of(pointer).name, self.medium(inputs, pointer))

    def ordinary(self, inputs: Inputs, pointer: Pointer) -> Json:
        """What is there, else a plausible value; ABSENT if there is none."""
        held, schema = inputs.at(pointer), self.schema(inputs, pointer)
        if schema and (held is ABSENT or held is None):
            with suppress(GenerationError):
                return self.builder(inputs, pointer).valid(schema, site_of(pointer))
        return held

    def put(self, inputs: Inputs, pointer: Pointer, value: Json) -> Inputs:
        """Like `Inputs.put`, but a missing parent is made with all that it requires."""
        for end in range(1, len(pointer) if value is not ABSENT else 0):
            if inputs.at(parent := pointer[:end]) in (ABSENT, None):
                made = self.ordinary(inputs, parent)
                inputs = inputs.put(parent, made) if isinstance(made, dict | list) else inputs
        return inputs.put(pointer, value)

    def domain(self, inputs: Inputs, pointer: Pointer, schema: Schema) -> Domain:
        sample, medium = self.ordinary(inputs, pointer), self.medium(inputs, pointer)
        branch = schema.non_null if sample is ABSENT else shapes.branch_for(schema, sample)
        kind = shapes.types_to_generate(branch)[0] if branch.types else None
        span, (least, most) = range_of(branch), size_bounds(branch, "Items")
        if kind == "string":
            rules = strings_of(branch)
            least = max(rules.shortest, rules.reach[0], medium not in (Medium.JSON, Medium.TEXT))
            most = rules.longest
        return Domain(
            type=kind,
            minimum=None if span.low is None else as_json(span.low),
            maximum=None if span.high is None else as_json(span.high),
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
        return pointer[-1] not in shapes.branch_for(owner, inputs.at(pointer[:-1])).required


def site_of(pointer: Pointer) -> ValueContext:
    return ValueContext(
        pointer, next((step for step in reversed(pointer[1:]) if isinstance(step, str)), ""), depth=1
    )


def _steps(schema: Schema, value: Json) -> Iterator[str | int]:
    if isinstance(value, list):
        yield from range(len(value))
    elif isinstance(value, dict):
        yield from {**shapes.sendable_members(shapes.branch_for(schema, value)), **value}


def _choices(schema: Schema) -> tuple[Json, ...] | None:
    """An enum, also where it is written as variants of one constant each."""
    lists = [shapes.choices_of(branch) for branch in schema.variants or (schema,) if branch.types != {"null"}]
    return None if None in lists else tuple(choice for choices in lists for choice in choices or ())
