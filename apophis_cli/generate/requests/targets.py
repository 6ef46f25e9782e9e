"""The inputs of a request that edge and violation cases change, one at a time."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain, islice
from typing import TypeVar

from apophis_cli.errors import GenerationError
from apophis_cli.generate.choices import Choices, KeyedChoices
from apophis_cli.generate.requests.files import FileInput
from apophis_cli.generate.requests.parts import RequestPart, parts_of
from apophis_cli.generate.requests.sources import ValueSources
from apophis_cli.generate.values.builder import Style, ValueBuilder, ValueContext
from apophis_cli.generate.values.conditions import conformed, meeting
from apophis_cli.generate.values.formats import week_of
from apophis_cli.generate.values.schemas import (
    branch_for,
    enum_values,
    item_schema,
    sendable_members,
)
from apophis_cli.generate.values.strings import StringRules, string_rules
from apophis_cli.spec.api import Operation
from apophis_cli.spec.schemas.schema import Schema
from apophis_cli.values import ABSENT, Json, Pointer
from apophis_cli.wire.inputs import Inputs

T = TypeVar("T")

_DEEPEST = 5
_MOST_TARGETS = 400
_MOST_BRANCHES = 8


@dataclass(frozen=True)
class Case:
    """A request that differs from an ordinary one in a single input."""

    inputs: Inputs
    aim: Pointer  # of the input that differs
    label: str  # how it differs, such as "the maximum"
    ordinary: Json = ABSENT  # another, plain value for that input


@dataclass(frozen=True)
class InputTarget:
    """One parameter, member or item, with the means to make values for it."""

    part: RequestPart
    context: ValueContext
    schema: Schema
    required: bool
    around: Inputs  # the base request, with the optional parents of this input added
    key: str  # what its values follow from
    week: int
    sources: ValueSources
    conditional_owners: tuple[InputTarget, ...] = ()  # the enclosing objects that have conditions

    @property
    def pointer(self) -> Pointer:
        return self.context.pointer

    @cached_property
    def value(self) -> Json:
        """What the base holds here, else an ordinary value; ABSENT if there is none."""
        held = self.around.at(self.pointer)
        return self.make(self.schema) if held is ABSENT or held is None else held

    @cached_property
    def branch(self) -> Schema:
        return self.schema if self.value is ABSENT else branch_for(self.schema, self.value)

    @property
    def strings(self) -> StringRules:
        return string_rules(self.branch, self.context.name, self.part.medium)

    @property
    def file(self) -> FileInput | None:
        return self.sources.file(self.branch, self.pointer)

    @property
    def has_hook(self) -> bool:
        """Whether the user's hook makes its values."""
        return self.sources.hook_strategy(self.schema, self.context) is not None

    def choices(self) -> Choices:
        return KeyedChoices(f"{self.key} {self.pointer}")

    def builder(self, style: Style = Style.SMALLEST) -> ValueBuilder:
        return ValueBuilder(style, self.key, medium=self.part.medium, week=self.week, source=self.sources)

    def make(self, schema: Schema, style: Style = Style.SMALLEST) -> Json:
        with suppress(GenerationError):
            return self.builder(style).valid(schema, self.context)
        return ABSENT

    def items(self, count: int, schema: Schema | None = None) -> Json:
        """A list of just `count` items that starts with those of the base; ABSENT if there is none."""
        with suppress(GenerationError):
            made = self.builder().items(schema or self.branch, self.context, count)
            held = self.value[:count] if isinstance(self.value, list) else []
            if self.branch.keywords.get("uniqueItems"):
                made = [item for item in made if item not in held]
            missing = count - len(held)
            items = held + made[max(0, len(made) - missing) :]
            return items if len(items) == count else ABSENT
        return ABSENT

    def members(self, count: int) -> Json:
        """A map of `count` members, those of the base among them; ABSENT if there is none."""
        with suppress(GenerationError):
            return self.builder().filled(self.branch, self.context, self.value, count)
        return ABSENT

    def other_branches(self) -> Iterator[InputTarget]:
        """This input, holding a value of each variant that the base did not take."""
        for variant in self.schema.variants:
            if variant is self.branch or variant.types == {"null"}:
                continue
            for style in (Style.SMALLEST, Style.FULLEST):  # the smallest may fit two branches of a oneOf
                value = self.make(variant, style)
                if value is not ABSENT and self.schema.is_valid(value):
                    around = self.around.put(self.pointer, self._with_base_members(variant, value))
                    yield replace(self, schema=variant, around=around)
                    break

    def other_conditions(self) -> Iterator[InputTarget]:
        """This object, changed to meet each condition that the base misses."""
        if not isinstance(self.value, dict):
            return
        schema = self.schema if self.schema.conditionals else self.branch
        for test, _, _ in schema.conditionals:
            with suppress(GenerationError):
                value = meeting(test, schema, self.value, self.builder().member_builder(schema, self.context))
                if value != self.value and self.schema.is_valid(value):
                    yield replace(self, around=self.around.put(self.pointer, value))

    def _with_base_members(self, variant: Schema, value: Json) -> Json:
        """`value` with what it can keep of the base, whose members may refer to real resources."""
        if isinstance(value, dict) and isinstance(self.value, dict):
            for name in [name for name in value if name in self.value]:
                kept = value | {name: self.value[name]}
                value = kept if variant.is_valid(kept) and self.schema.is_valid(kept) else value
        return value

    def case(self, label: str, value: Json) -> Case:
        return Case(self.around.put(self.pointer, value), self.pointer, label, self.value)

    def valid_case(self, label: str, value: Json) -> Case:
        """Like `case`, with whatever the conditions of the enclosing objects ask for beside the new value."""
        inputs = self.around.put(self.pointer, value)
        for owner in reversed(self.conditional_owners):
            held, step = inputs.at(owner.pointer), self.pointer[len(owner.pointer)]
            schema = owner.schema if owner.schema.conditionals else owner.branch
            build = owner.builder().member_builder(schema, owner.context)
            with suppress(GenerationError):
                inputs = inputs.put(owner.pointer, conformed(schema, held, build, keep=str(step)))
        return Case(inputs, self.pointer, label, self._ordinary_besides(value))

    def _ordinary_besides(self, value: Json) -> Json:
        if value != self.value:
            return self.value
        if value == []:
            return self.items(1)
        return next((other for other in enum_values(self.branch) or () if other != value), ABSENT)


def targets(operation: Operation, base: Inputs, key: str, sources: ValueSources) -> list[InputTarget]:
    """Shallow ones first, and the body's members before the parameters."""
    parts = sorted(
        parts_of(operation, base.media_type), key=lambda part: (not part.is_body, part.pointer[0] != "query")
    )
    week = week_of(value for _, value in base.leaves())
    roots = [
        InputTarget(part, part.context, part.effective_schema, part.required, base, key, week, sources)
        for part in parts
    ]
    members = [member for root in roots if root.part.is_body for member in _inside(root)]
    return list(islice(_breadth_first([*members, *roots]), _MOST_TARGETS))


def _breadth_first(first: list[InputTarget]) -> Iterator[InputTarget]:
    waiting = deque(first)
    while waiting:
        yield (target := waiting.popleft())
        if target.pointer != ("body",) and target.context.depth < _DEEPEST:
            waiting.extend(_inside(target))


def _inside(target: InputTarget) -> Iterator[InputTarget]:
    """What the base's variant holds, then the members that only other variants and conditions have."""
    seen = set()
    others = islice(
        chain(target.other_branches(), target.other_conditions()),
        _MOST_BRANCHES if target.context.depth < 2 else 0,
    )
    for inner in (inner for branch in (target, *others) for inner in _members(branch)):
        if inner.pointer not in seen:
            seen.add(inner.pointer)
            yield inner


def _members(target: InputTarget) -> Iterator[InputTarget]:
    value, schema, context = target.value, target.branch, target.context
    if context.parents.count(schema) > 1 or "enum" in schema.keywords or target.has_hook:
        return
    if value == []:
        value = target.items(1)
    around = target.around.put(target.pointer, value)
    if isinstance(value, list) and value:
        inner = context.inside(schema, 0)
        yield replace(target, context=inner, schema=item_schema(schema, 0), required=True, around=around)
    elif isinstance(value, dict):
        if schema.conditionals:
            target = replace(target, conditional_owners=(*target.conditional_owners, target))
        for name, member in sendable_members(schema).items():
            inner, required = context.inside(schema, name), name in schema.required
            yield replace(target, context=inner, schema=member, required=required, around=around)


def in_turn(streams: Iterable[Iterator[T]]) -> Iterator[T]:
    """The first of each, then the second of each, and so on."""
    waiting = deque(streams)
    while waiting:
        stream = waiting.popleft()
        for item in islice(stream, 1):
            yield item
            waiting.append(stream)
