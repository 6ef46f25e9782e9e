"""Builds one valid value for a schema: the smallest, the fullest or a random one."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from enum import Enum
from functools import partial
from typing import Protocol, TypeAlias

from apophis_cli.errors import GenerationError
from apophis_cli.generate.choices import Choices, KeyedChoices
from apophis_cli.generate.values.conditions import BuildMember, conformed, meeting
from apophis_cli.generate.values.medium import Medium
from apophis_cli.generate.values.numbers import random_number, range_of, usual_number
from apophis_cli.generate.values.schemas import (
    branch_for,
    enum_values,
    examples_in,
    is_map,
    is_null,
    item_schema,
    member_schema,
    sendable_example,
    sendable_members,
    size_bounds,
    types_to_generate,
)
from apophis_cli.generate.values.strings import setting_values, string_rules
from apophis_cli.heuristics.value_names import USUALLY_TRUE
from apophis_cli.spec.schemas.keywords import EMPTY_ENUM
from apophis_cli.spec.schemas.schema import ANYTHING, Schema
from apophis_cli.values import ABSENT, Json, Pointer, is_number, pointer_text

Attempt: TypeAlias = Callable[[], Json]

OPTIONAL_DEPTH = 3  # optional members and items are made down to this many levels
_MOST_NESTING = 40
_MOST_VALUES = 30_000  # in one input, before its schema is given up
_MOST_OPTIONAL_VALUES = 2000  # past this many values, an input gets no further optional member
_SMALL_INPUT = 25  # values; past this many, a random input takes ever fewer optional members
_MOST_MAP_ENTRIES = 1000
_RANDOM_RETRIES = 24
_RANDOM_RETRIES_OF_EACH_VARIANT = 6
_RETRIES_FOR_A_NEW_ITEM = 20
_RANDOM_LENGTHS = (0, 1, 1, 1, 2, 2, 2, 3, 3, 4, 5, 6)  # of lists
_NESTED_LENGTHS = (0, 1, 1, 2)
_ONE_OF_EACH_TYPE: tuple[Json, ...] = (1, True, {}, [], None)


class Style(Enum):
    SMALLEST = "smallest"
    FULLEST = "fullest"
    RANDOM = "random"


@dataclass(frozen=True)
class ValueContext:
    """Where in a request a value goes."""

    pointer: Pointer
    name: str = ""  # of the nearest parameter or member
    parents: tuple[Schema, ...] = ()  # the schemas on the way here, to notice recursion
    depth: int = 0
    is_variant: bool = False  # whether the last of `parents` describes this same value

    def inside(self, schema: Schema, step: str | int) -> ValueContext:
        """The context of a member or an item of this value."""
        name = step if isinstance(step, str) else self.name
        return ValueContext((*self.pointer, step), name, (*self.parents, schema), self.depth + 1)

    def in_variant_of(self, schema: Schema) -> ValueContext:
        return ValueContext(self.pointer, self.name, (*self.parents, schema), self.depth, is_variant=True)


class ValueSource(Protocol):
    def value(self, schema: Schema, context: ValueContext, style: Style, choices: Choices) -> Json:
        """A value to use in place of one built from the schema, or ABSENT."""


@dataclass
class ValueCount:
    """How many values were built for one input, by a builder and by those that it starts for retries."""

    built: int = 0


@dataclass
class ValueBuilder:
    """Builds values from the keywords of their schemas."""

    style: Style
    key: str = ""  # with `salt`, what the values follow from where no `choices` are given
    salt: int = 0
    medium: Medium = Medium.JSON
    choices: Choices | None = None
    week: int = 0  # of its dates, which share one so that a start comes before its end
    source: ValueSource | None = None
    # Validating each part and trying again is slower, but copes with `not` and overlapping `oneOf`.
    validates_parts: bool = False
    count: ValueCount = field(default_factory=ValueCount)

    def valid(self, schema: Schema, context: ValueContext) -> Json:
        """A value that the schema accepts, or GenerationError."""
        with suppress(GenerationError):
            if schema.is_valid(value := self.build(schema, context)):
                return value
        return replace(self, validates_parts=True, count=ValueCount()).build(schema, context)

    def build(self, schema: Schema, context: ValueContext) -> Json:
        """A value that is most likely valid; the default or an example where none can be built."""
        self._check_buildable(schema, context)
        if self.source:
            value = self.source.value(schema, context, self.style, self._choices_at(context))
            if value is not ABSENT:
                return value
        first_error = None
        for attempt in self._attempts(schema, context):
            try:
                value = attempt()
            except GenerationError as error:
                first_error = first_error or error
                if not (schema.variants or schema.nullable or len(schema.types) > 1):
                    break
            else:
                if not self.validates_parts or schema.is_valid(value):
                    return value
        if (value := _documented_value(schema, context.name)) is not ABSENT:
            return value
        raise first_error or _no_value(context, "nothing tried keeps all of its rules")

    def items(self, schema: Schema, context: ValueContext, count: int) -> list[Json]:
        """`count` items, or as many as there are where the schema allows fewer."""
        least = size_bounds(schema, "Items")[0]
        if least > _MOST_VALUES:
            raise _no_value(context, f"it needs {least:,} items")
        items = []
        taken = set[str]() if schema.keywords.get("uniqueItems") else None
        for index in range(min(count, _MOST_VALUES)):
            try:
                items.append(self._item(schema, context.inside(schema, index), index, taken))
            except GenerationError:
                if index < least:
                    raise
                break
        return items

    def filled(
        self, schema: Schema, context: ValueContext, value: dict[str, Json], count: int
    ) -> dict[str, Json]:
        """`value` with members of new names, until it has `count`."""
        for index in range(min(count, _MOST_MAP_ENTRIES)):
            if len(value) >= count:
                break
            value = self._with_member(schema, context, value, self._new_name(schema, context, index))
        return value

    def member_builder(self, schema: Schema, context: ValueContext) -> BuildMember:
        """Builds members of the object that `schema` describes."""
        return lambda name, member: self.build(member, context.inside(schema, name))

    def _check_buildable(self, schema: Schema, context: ValueContext) -> None:
        self.count.built += 1
        too_deep = len(context.parents) > _MOST_NESTING or context.parents.count(schema) > 2
        if too_deep or self.count.built > _MOST_VALUES:
            raise _no_value(context, "it requires itself without end")
        if schema.impossible:
            raise _no_value(context, "its schema allows nothing")

    def _choices_at(self, context: ValueContext) -> Choices:
        return self.choices or KeyedChoices(f"{self.key} {context.pointer}", self.salt)

    def _random_builder(self, context: ValueContext) -> ValueBuilder:
        return replace(self, style=Style.RANDOM, choices=self._choices_at(context))

    def _attempts(self, schema: Schema, context: ValueContext) -> Iterator[Attempt]:
        yield from self._alternatives(schema, context)
        if not self.validates_parts:
            return
        yield from replace(self, style=Style.FULLEST)._alternatives(schema, context)
        retry = self._random_builder(context)
        for _ in range(_RANDOM_RETRIES_OF_EACH_VARIANT if schema.variants else _RANDOM_RETRIES):
            yield from retry._alternatives(schema, context)
        if not (schema.types or schema.variants):
            yield from map(_constant, _ONE_OF_EACH_TYPE)

    def _alternatives(self, schema: Schema, context: ValueContext) -> Iterator[Attempt]:
        """One attempt for each variant, enum value or type."""
        takes_null = self.medium is Medium.JSON
        if schema.variants:
            # Null and recursion come last, so that the first attempt is the plainest.
            variants = sorted(
                schema.variants, key=lambda v: (is_null(v), EMPTY_ENUM in v.keywords, v in context.parents)
            )
            for variant in self._rotated(variants, context):
                if takes_null or not is_null(variant):
                    yield partial(self.build, variant, context.in_variant_of(schema))
        elif (values := enum_values(schema)) is not None:
            carried = [value for value in values if self.medium.carries(value)] or list(values)
            yield from map(_constant, self._rotated(carried, context))
        else:
            types = [name for name in types_to_generate(schema) if takes_null or name != "null"]
            for name in self._rotated(types, context):
                yield partial(self._of_type, name, schema, context)

    def _rotated(self, options: list[Json], context: ValueContext) -> list[Json]:
        """The options from a random one on. The first is favoured: it is the default, and never null."""
        if self.style is not Style.RANDOM or len(options) < 2 or context.depth > OPTIONAL_DEPTH:
            return options
        choices = self._choices_at(context)
        is_nullable = len(options) == 2 and _stands_for_null(options[1])
        extra_chances = 2 if is_nullable else max(1, len(options) // 4)
        start = max(0, choices.below(len(options) + extra_chances) - extra_chances)
        return options[start:] + options[:start]

    def _of_type(self, type_name: str, schema: Schema, context: ValueContext) -> Json:
        if type_name == "object":
            return self._conditional_object(schema, context)
        if type_name == "array":
            return self.items(schema, context, self._length(schema, context))
        if type_name == "null":
            return None
        choices = self._choices_at(context)
        default = schema.keywords.get("default")
        if self.style is Style.RANDOM and default is not None and choices.one_in(6):
            default = sendable_example(schema, default, context.name)
            if default is not ABSENT and self.medium.carries(default):
                return default
        if type_name == "boolean":
            return self._boolean(schema, context, choices)
        if type_name == "string":
            return self._string(schema, context, choices)
        return self._number(schema, context, choices)

    def _boolean(self, schema: Schema, context: ValueContext, choices: Choices) -> bool:
        if self.style is Style.RANDOM:
            return choices.flip()
        default = schema.keywords.get("default")
        return default if isinstance(default, bool) else USUALLY_TRUE.matches(context.name)

    def _number(self, schema: Schema, context: ValueContext, choices: Choices) -> Json:
        if range_of(schema).is_empty:
            raise _no_value(context, "no number lies between its bounds")
        if self.style is Style.RANDOM:
            return random_number(schema, choices)
        return usual_number(schema, context.name, choices)

    def _string(self, schema: Schema, context: ValueContext, choices: Choices) -> str:
        rules = string_rules(schema, context.name, self.medium)
        settings = setting_values(schema, context.name, self.medium)
        if self.style is not Style.RANDOM:
            text = settings[0] if settings else None
        elif settings and not choices.one_in(4):
            text = choices.pick(settings)
        else:
            text = rules.random(choices, self.week)
        if text is None:
            text = rules.usual(choices, self.week + self.salt)
        if text is None and self.medium in (Medium.PATH, Medium.COOKIE):  # percent-encoding carries the rest
            text = replace(rules, medium=Medium.TEXT, shortest=max(1, rules.shortest)).usual(choices)
        if text is None:
            raise _no_value(context, "no string was found that fits its pattern, format and length")
        return text

    def _length(self, schema: Schema, context: ValueContext) -> int:
        least, most = size_bounds(schema, "Items")
        least = max(least, len(schema.prefix_items), _min_contains(schema))
        if self.medium is not Medium.JSON or context.depth == 0:
            least = max(least, 1)  # an empty list leaves no mark in text, and as a whole body does nothing
        return min(max(least, self._optional_length(schema, context)), most)

    def _optional_length(self, schema: Schema, context: ValueContext) -> int:
        if self.style is Style.SMALLEST or context.depth > OPTIONAL_DEPTH:
            return 0
        if self.style is Style.FULLEST:
            return 0 if item_schema(schema, 0) in context.parents else 1
        return self._choices_at(context).pick(_RANDOM_LENGTHS if context.depth < 2 else _NESTED_LENGTHS)

    def _item(self, schema: Schema, context: ValueContext, index: int, taken: set[str] | None) -> Json:
        """`taken` has the items so far, where they must differ."""
        item = item_schema(schema, index)
        if index < _min_contains(schema) and (wanted := schema.subschema("contains")):
            item = wanted if item is ANYTHING else item.along_with(wanted)
        value = self.build(item, context)
        if taken is None:
            return value
        for candidate in self._item_candidates(item, context, value, index):
            if repr(candidate) not in taken:
                taken.add(repr(candidate))
                return candidate
        raise _no_value(context, "there are too few different items")

    def _item_candidates(
        self, schema: Schema, context: ValueContext, first: Json, index: int
    ) -> Iterator[Json]:
        yield first
        yield from enum_values(schema) or ()
        if is_number(first) and "enum" not in schema.keywords:
            allowed = range_of(branch_for(schema, first))
            for steps in reversed(range(-index, index + 1)):
                yield allowed.nearest(first + steps * (allowed.step or 1))
        retry = self._random_builder(context)
        for _ in range(_RETRIES_FOR_A_NEW_ITEM):
            yield retry.build(schema, context)

    def _conditional_object(self, schema: Schema, context: ValueContext) -> dict[str, Json]:
        value = self._object(schema, context)
        if not schema.conditionals:
            return value
        choices, build = self._choices_at(context), self.member_builder(schema, context)
        if self.style is Style.RANDOM and choices.one_in(3):  # chance alone may never meet a condition
            with suppress(GenerationError):
                value = meeting(choices.pick(schema.conditionals).test, schema, value, build)
        value = conformed(schema, value, build)
        narrowed = schema.narrowed_by(value)
        for name, member in sendable_members(narrowed).items():
            is_new = name not in value and name not in schema.properties
            if is_new and self._wants_optional(member, context):
                larger = self._with_member(narrowed, context, value, name)
                value = larger if schema.is_valid(larger) else value
        return value

    def _object(self, schema: Schema, context: ValueContext) -> dict[str, Json]:
        members = sendable_members(schema)
        value = {
            name: self.build(member, context.inside(schema, name))
            for name, member in members.items()
            if name in schema.required
        }
        least, most = size_bounds(schema, "Properties")
        if self.medium is not Medium.JSON and context.pointer != ("body",):
            least = max(least, 1)  # an empty object leaves no mark in text
        for name, member in members.items():
            has_room = name not in value and len(value) < most
            if has_room and (len(value) < least or self._wants_optional(member, context)):
                value = self._with_member(schema, context, value, name)
        if is_map(schema) and self._wants_optional(schema.additional or schema, context):
            least = max(least, min(most, len(value) + 1))
        value = self.filled(schema, context, value, least)
        in_document_order = {name: value[name] for name in members if name in value}
        return in_document_order | value

    def _wants_optional(self, member: Schema, context: ValueContext) -> bool:
        built = self.count.built
        if self.style is Style.SMALLEST or context.depth >= OPTIONAL_DEPTH or built > _MOST_OPTIONAL_VALUES:
            return False
        if self.style is Style.FULLEST:
            return member.non_null not in context.parents
        choices = self._choices_at(context)
        return choices.flip() and (built < _SMALL_INPUT or choices.one_in(built // (_SMALL_INPUT // 2)))

    def _with_member(
        self, schema: Schema, context: ValueContext, value: dict[str, Json], name: str
    ) -> dict[str, Json]:
        """`value` with an optional member and those that it requires, unless that makes it invalid."""
        larger = dict(value)
        dependents = schema.keywords.get("dependentRequired", {}).get(name, ())
        try:
            for added in (name, *dependents):
                if added not in larger:
                    larger[added] = self.build(member_schema(schema, added), context.inside(schema, added))
        except GenerationError:
            return value
        if self.validates_parts and not schema.is_valid(larger) and schema.is_valid(value):
            return value
        return larger

    def _new_name(self, schema: Schema, context: ValueContext, index: int) -> str:
        names = schema.subschema("propertyNames") or ANYTHING
        if allowed := enum_values(names):
            return str(allowed[index % len(allowed)])
        rules = replace(string_rules(names), medium=Medium.HEADER)  # not empty, and ASCII
        choices = self._choices_at(context.inside(schema, index))
        if patterns := schema.keywords.get("patternProperties"):
            rules = replace(rules, patterns=(*rules.patterns, next(iter(patterns))))
        return rules.usual(choices) or choices.word()


def _constant(value: Json) -> Attempt:
    return lambda: value


def _documented_value(schema: Schema, name: str) -> Json:
    """The default or the first example that can be sent; ABSENT if there is none."""
    for given in (schema.keywords.get("default", ABSENT), *examples_in(schema)):
        if given is not ABSENT and (value := sendable_example(schema, given, name)) is not ABSENT:
            return value
    return ABSENT


def _min_contains(schema: Schema) -> int:
    return int(schema.keywords.get("minContains", 1)) if schema.subschema("contains") else 0


def _stands_for_null(option: Json) -> bool:
    """Whether a variant, an enum value or the name of a type is null."""
    return option in (None, "null") or (isinstance(option, Schema) and is_null(option))


def _no_value(context: ValueContext, reason: str) -> GenerationError:
    return GenerationError(f"no valid value for {pointer_text(context.pointer) or 'the schema'}: {reason}")
