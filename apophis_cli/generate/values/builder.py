"""One valid value for a schema: the smallest, the fullest or a random one."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from enum import Enum
from functools import partial

from apophis_cli.errors import GenerationError
from apophis_cli.generate.choices import Choices
from apophis_cli.generate.names import is_affirmed, is_key, is_own_text
from apophis_cli.generate.values import schemas as shapes
from apophis_cli.generate.values.charsets import Medium
from apophis_cli.generate.values.numbers import random_number, range_of, usual_number
from apophis_cli.generate.values.strings import Strings, size_bounds, strings_of
from apophis_cli.spec.schemas.schema import ANYTHING, Schema, schema_for
from apophis_cli.values import ABSENT, Json, Pointer, pointer_text

OPTIONAL_DEPTH = 3  # optional members and items are made down to this many levels
_DEEPEST = 40
_OF_EVERY_TYPE: tuple[Json, ...] = (1, True, {}, [], None)
_PATIENCE = 30_000  # values made for one request, before the schema is given up


class Style(Enum):
    SMALLEST = "smallest"
    FULLEST = "fullest"
    RANDOM = "random"


@dataclass(frozen=True)
class ValueContext:
    """Where a value goes, and inside which schemas."""

    pointer: Pointer
    name: str = ""
    above: tuple[Schema, ...] = ()
    depth: int = 0

    def inside(self, schema: Schema, step: str | int) -> ValueContext:
        name = step if isinstance(step, str) else self.name
        return ValueContext((*self.pointer, step), name, (*self.above, schema), self.depth + 1)

    def beside(self, schema: Schema) -> ValueContext:
        return ValueContext(self.pointer, self.name, (*self.above, schema), self.depth)


@dataclass
class ValueBuilder:
    """Builds values from the keywords. A `careful` one also validates each part and tries again, which is
    slower but copes with `not`, `if`, overlapping `oneOf` and whatever else cannot be built directly."""

    style: Style
    key: str = ""
    salt: int = 0
    medium: Medium = Medium.JSON
    choices: Choices | None = None
    week: int = 0  # of its dates, which share one so that a start comes before its end
    careful: bool = False
    spent: list[int] = field(default_factory=lambda: [0])  # shared with the makers that this one starts

    def valid(self, schema: Schema, site: ValueContext) -> Json:
        """A value that the schema accepts, or GenerationError."""
        with suppress(GenerationError):
            if schema.is_valid(value := self.make(schema, site)):
                return value
        return replace(self, careful=True, spent=[0]).make(schema, site)

    def make(self, schema: Schema, site: ValueContext) -> Json:
        self.spent[0] += 1
        if len(site.above) > _DEEPEST or site.above.count(schema) > 2 or self.spent[0] > _PATIENCE:
            raise _impossible(site, "it requires itself without end")
        if schema.impossible:
            raise _impossible(site, "its schema allows nothing")
        error = None
        for attempt in self._attempts(schema, site):
            try:
                value = attempt()
            except GenerationError as failure:
                error = error or failure
                if not (schema.variants or schema.nullable or len(schema.types) > 1):
                    break
            else:
                if not self.careful or schema.is_valid(value):
                    return value
        for given in (schema.keywords.get("default", ABSENT), *schema.examples):
            if given is not ABSENT and (value := shapes.fit_to_send(schema, given, site.name)) is not ABSENT:
                return value
        if error:
            raise error
        raise _impossible(site, "nothing tried keeps all of its rules")

    def _attempts(self, schema: Schema, site: ValueContext) -> Iterator[Callable[[], Json]]:
        yield from self._ways(schema, site)
        if self.careful:
            yield from replace(self, style=Style.FULLEST)._ways(schema, site)
            retry = replace(self, style=Style.RANDOM, choices=self.choices_at(site))
            for _ in range(6 if schema.variants else 24):
                yield from retry._ways(schema, site)
            if not (schema.types or schema.variants):
                yield from (partial(_as_it_is, other) for other in _OF_EVERY_TYPE)

    def _ways(self, schema: Schema, site: ValueContext) -> Iterator[Callable[[], Json]]:
        if variants := schema.variants:
            # Null and recursion come last, so that the first way is the plainest.
            ordered = sorted(variants, key=lambda v: (v.types == {"null"}, v in site.above))
            for variant in self._turned(ordered, site):
                if variant.types != {"null"} or self.medium is Medium.JSON:
                    yield partial(self.make, variant, site.beside(schema))
        elif (choices := shapes.choices_of(schema)) is not None:
            carried = [choice for choice in choices if self.medium.carries(choice)] or list(choices)
            yield from (partial(_as_it_is, choice) for choice in self._turned(carried, site))
        else:
            kinds = [
                kind
                for kind in shapes.types_to_generate(schema)
                if kind != "null" or self.medium is Medium.JSON
            ]
            for kind in self._turned(kinds, site):
                yield partial(self._typed, kind, schema, site)

    def _turned(self, options: list[Json], site: ValueContext) -> list[Json]:
        """The options from a random one on. The first is favoured: it is the default, and never null."""
        if self.style is not Style.RANDOM or len(options) < 2 or site.depth > OPTIONAL_DEPTH:
            return options
        choices = self.choices_at(site)
        start = (
            0
            if choices.one_in(2 if len(options) == 2 and _is_null(options[1]) else 5)
            else choices.below(len(options))
        )
        return options[start:] + options[:start]

    def choices_at(self, site: ValueContext) -> Choices:
        return self.choices or Choices(f"{self.key} {site.pointer}", self.salt)

    def _typed(self, kind: str, schema: Schema, site: ValueContext) -> Json:
        if kind == "object":
            return self._object(schema, site)
        if kind == "array":
            return self.items(schema, site, self._count(schema, site))
        if kind == "null":
            return None
        choices = self.choices_at(site)
        default = schema.keywords.get("default")
        if self.style is Style.RANDOM and default is not None and choices.one_in(6):
            default = shapes.fit_to_send(schema, default, site.name)
            if default is not ABSENT and self.medium.carries(default):
                return default
        if kind == "boolean":
            return choices.flip() if self.style is Style.RANDOM else _usual_flag(schema, site.name)
        return (
            self._string(schema, site, choices) if kind == "string" else self._number(schema, site, choices)
        )

    def _number(self, schema: Schema, site: ValueContext, choices: Choices) -> Json:
        span = range_of(schema)
        if span.low is not None and span.high is not None and span.low > span.high:
            raise _impossible(site, "no number lies between its bounds")
        return (
            random_number(schema, choices)
            if self.style is Style.RANDOM
            else usual_number(schema, site.name, choices)
        )

    def _string(self, schema: Schema, site: ValueContext, choices: Choices) -> str:
        rules = strings_of(schema, site.name, self.medium)
        text = rules.random(choices, self.week) if self.style is Style.RANDOM else _setting(schema, rules)
        if text is None:
            text = rules.usual(choices, self.week + self.salt)
        if text is None and self.medium in (Medium.PATH, Medium.COOKIE):  # percent-encoding carries the rest
            text = replace(rules, medium=Medium.TEXT, shortest=max(1, rules.shortest)).usual(choices)
        if text is None:
            raise _impossible(site, "no string was found that fits its pattern, format and length")
        return text

    def _count(self, schema: Schema, site: ValueContext) -> int:
        least, most = size_bounds(schema, "Items")
        least = max(least, len(schema.prefix_items), _contained(schema))
        needed = self.medium is not Medium.JSON or site.depth == 0
        wanted = int(needed)
        if site.depth <= OPTIONAL_DEPTH and self.style is Style.RANDOM:
            choices = self.choices_at(site)
            wanted = max(wanted, choices.flip() + choices.noise(3 if site.depth < 2 else 2))
        elif site.depth <= OPTIONAL_DEPTH and self.style is Style.FULLEST:
            wanted = int(needed or shapes.item_of(schema, 0) not in site.above)
        return min(max(least, wanted), most)

    def items(self, schema: Schema, site: ValueContext, count: int) -> list[Json]:
        """`count` items, or as many as there are where the schema allows fewer."""
        least, items = size_bounds(schema, "Items")[0], []
        unique, seen = bool(schema.keywords.get("uniqueItems")), set[str]()
        if least > _PATIENCE:
            raise _impossible(site, f"it needs {least:,} items")
        for index in range(min(count, _PATIENCE)):
            try:
                items.append(self._item(schema, site.inside(schema, index), index, seen if unique else None))
            except GenerationError:
                if index < least:
                    raise
                break
        return items

    def _item(self, schema: Schema, site: ValueContext, index: int, seen: set[str] | None) -> Json:
        item = shapes.item_of(schema, index)
        if index < _contained(schema) and (wanted := schema.subschema("contains")):
            item = wanted if item is ANYTHING else schema_for([*item.roots, *wanted.roots])
        value = self.make(item, site)
        if seen is None:
            return value
        for other in self._others(item, site, value, index):
            if (mark := repr(other)) not in seen:
                seen.add(mark)
                return other
        raise _impossible(site, "there are too few different items")

    def _others(self, schema: Schema, site: ValueContext, first: Json, index: int) -> Iterator[Json]:
        yield first
        yield from shapes.choices_of(schema) or ()
        if shapes.type_of(first) in ("integer", "number") and "enum" not in schema.keywords:
            span = range_of(shapes.branch_for(schema, first))
            yield from (span.nearest(n * (span.step or 1) + first) for n in range(-index, index + 1)[::-1])
        retry = replace(self, style=Style.RANDOM, choices=self.choices_at(site))
        yield from (retry.make(schema, site) for _ in range(20))

    def _object(self, schema: Schema, site: ValueContext) -> dict[str, Json]:
        members = shapes.sendable_members(schema)
        value = {n: self.make(m, site.inside(schema, n)) for n, m in members.items() if n in schema.required}
        least, most = size_bounds(schema, "Properties")
        least = max(least, self.medium is not Medium.JSON and site.pointer != ("body",))
        for name, member in members.items():
            if name not in value and len(value) < most and (len(value) < least or self._wants(member, site)):
                value = self._with_member(schema, site, value, name)
        if shapes.is_free_form(schema) and self._wants(schema.additional or schema, site):
            least = max(least, min(most, len(value) + 1))
        value = self.filled(schema, site, value, least)
        return {**{name: value[name] for name in members if name in value}, **value}

    def filled(
        self, schema: Schema, site: ValueContext, value: dict[str, Json], count: int
    ) -> dict[str, Json]:
        """With members of new names, up to `count`."""
        for index in range(min(count, 1000)):
            if len(value) >= count:
                break
            value = self._with_member(schema, site, value, self._new_name(schema, site, index))
        return value

    def _wants(self, member: Schema, site: ValueContext) -> bool:
        if self.style is Style.SMALLEST or site.depth >= OPTIONAL_DEPTH or self.spent[0] > 2000:
            return False
        if self.style is Style.FULLEST:
            return member.non_null not in site.above
        choices = self.choices_at(site)
        return choices.flip() and (self.spent[0] < 25 or choices.one_in(self.spent[0] // 12))

    def _with_member(
        self, schema: Schema, site: ValueContext, value: dict[str, Json], name: str
    ) -> dict[str, Json]:
        """`value` with an optional member and those that it brings along, unless that spoils it."""
        members, larger = shapes.sendable_members(schema), dict(value)
        try:
            for each in (name, *(schema.keywords.get("dependentRequired") or {}).get(name, ())):
                if each not in larger:
                    member = members.get(each) or shapes.extra_of(schema, each)
                    larger[each] = self.make(member, site.inside(schema, each))
        except GenerationError:
            return value
        return value if self.careful and not schema.is_valid(larger) and schema.is_valid(value) else larger

    def _new_name(self, schema: Schema, site: ValueContext, index: int) -> str:
        names = schema.subschema("propertyNames") or ANYTHING
        if allowed := shapes.choices_of(names):
            return str(allowed[index % len(allowed)])
        rules = replace(strings_of(names), medium=Medium.HEADER)  # not empty, and ASCII
        choices = self.choices_at(site.inside(schema, index))
        if patterns := schema.keywords.get("patternProperties"):
            rules = replace(rules, patterns=(*rules.patterns, next(iter(patterns))))
        return rules.usual(choices) or choices.word()


def _as_it_is(value: Json) -> Json:
    return value


def _contained(schema: Schema) -> int:
    return int(schema.keywords.get("minContains", 1)) if schema.subschema("contains") else 0


def _is_null(option: Json) -> bool:
    return option in (None, "null") or (isinstance(option, Schema) and option.types == {"null"})


def _usual_flag(schema: Schema, name: str) -> bool:
    default = schema.keywords.get("default")
    if isinstance(default, bool):
        return default
    return is_affirmed(name)


def _setting(schema: Schema, rules: Strings) -> str | None:
    """The default of a string that chooses a setting: such a member often has an undocumented enum."""
    if not schema.keywords.get("default") or is_own_text(rules.name) or is_key(rules.name, schema):
        return None
    text = rules.first(rules.given[:1])
    return text if text and rules.free and schema.is_valid(text) else None


def _impossible(site: ValueContext, why: str) -> GenerationError:
    return GenerationError(f"no valid value for {pointer_text(site.pointer) or 'the schema'}: {why}")
