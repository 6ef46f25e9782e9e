"""The requests of one operation: plain, documented, random, on an edge, or just past one."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache, cached_property, partial
from itertools import chain, islice
from math import prod

from hypothesis.strategies import SearchStrategy

from apophis_cli.errors import GenerationError
from apophis_cli.generate.choices import Choices, KeyedChoices
from apophis_cli.generate.requests.boundaries import edge_cases
from apophis_cli.generate.requests.contract_sizes import sized_cases, sizes_in
from apophis_cli.generate.requests.examples import examples_of
from apophis_cli.generate.requests.parts import RequestPart, arrives_valid, as_received, part_at, parts_of
from apophis_cli.generate.requests.pointers import context_at, schema_at
from apophis_cli.generate.requests.sources import ValueSources
from apophis_cli.generate.requests.targets import Case, InputTarget, in_turn, targets
from apophis_cli.generate.requests.violations import violation_cases
from apophis_cli.generate.strategies import draw_seeded, strategy_of
from apophis_cli.generate.values.builder import Style, ValueBuilder, ValueCount
from apophis_cli.generate.values.cardinality import FEW, count_input
from apophis_cli.generate.values.formats import WEEKS
from apophis_cli.generate.values.medium import Medium
from apophis_cli.generate.values.plausible import vary
from apophis_cli.generate.values.schemas import examples_in, sendable_example
from apophis_cli.hooks.calls import NO_HOOKS, Hooks
from apophis_cli.spec.api import Clause, Operation
from apophis_cli.spec.schemas.keywords import EMPTY_ENUM
from apophis_cli.values import ABSENT, Json, Pointer, pointer_text
from apophis_cli.wire.codec.media import kind_of
from apophis_cli.wire.inputs import Inputs

__all__ = ["Case", "Cases"]

_MOST_EXAMPLES = 20
_SALTS = 2**30


class Cases:
    """Makes the requests of one operation from a seed.

    Methods raise GenerationError where a required input can have no valid value.
    """

    def __init__(self, operation: Operation, seed: int, hooks: Hooks = NO_HOOKS) -> None:
        self.operation = operation
        self._key = f"{seed} {operation.name}"
        self._seed = seed
        self._drawn = 0
        self._sources = cache(partial(ValueSources, operation, hooks=hooks))  # by media type

    def smallest(self, salt: int = 0, media_type: str | None = None) -> Inputs:
        """The request most likely to be accepted: only what is required, with sensible values."""
        return self._request(ValueBuilder(Style.SMALLEST, self._key, salt, week=self._seed), media_type)

    def fullest(self, salt: int = 0, media_type: str | None = None) -> Inputs:
        """`smallest` with every optional member and parameter."""
        return self._request(ValueBuilder(Style.FULLEST, self._key, salt, week=self._seed), media_type)

    @cached_property
    def strategy(self) -> SearchStrategy[Inputs]:
        """The valid requests, as a Hypothesis strategy that shrinks towards the required inputs alone."""
        return strategy_of(self._random)

    def draw(self) -> Inputs:
        """The next of an endless series of values of `strategy`, which follows from the seed."""
        self._drawn += 1
        return draw_seeded(self.strategy, f"{self._key} {self._drawn}")

    def examples(self) -> list[Inputs]:
        """The document's valid examples, filled up to whole requests."""
        found: list[Inputs] = []
        for media_type in (None, *self._other_media_types):
            parts = [p for p in parts_of(self.operation, media_type) if p.is_body or media_type is None]
            given = {
                part: list(islice(examples_of(part, self._sources(media_type)), _MOST_EXAMPLES))
                for part in parts
            }
            for index in range(max(map(len, given.values()), default=0)):
                inputs = self._with_examples(media_type, index, given)
                if inputs and inputs not in found:
                    found.append(inputs)
        return found

    def edges(self, base: Inputs) -> Iterator[Case]:
        """Valid requests that differ from `base` in one input. Every input gets its extremes early."""
        found = self._targets(base)
        return in_turn([*(edge_cases(self.operation, target) for target in found), self._media_types(base)])

    def violations(self, base: Inputs) -> Iterator[Case]:
        """Requests that differ from `base` by one broken rule, also as the server reads them."""
        found = self._targets(base)
        return in_turn(violation_cases(self.operation, target) for target in found)

    def contract_sizes(self, base: Inputs, invariants: Sequence[Clause] = ()) -> Iterator[Case]:
        """`base` with a list as long as a formula allows, and one item longer."""
        operation = self.operation
        sizes = sizes_in((*operation.requires, *operation.ensures, *operation.invariants, *invariants))
        if sizes:
            for target in self._targets(base):
                yield from sized_cases(target, sizes)

    def fresh(self, inputs: Inputs, pointer: Pointer, value: Json, salt: int) -> Json:
        """Another value like `value` for the input at `pointer`, so that two resources differ there."""
        schema = schema_at(self.operation, inputs, pointer)
        if schema is None:
            return value
        sources = self._sources(inputs.media_type)
        if sources.hook_strategy(schema, context := context_at(pointer)) is not None:
            return sources.value(schema, context, Style.SMALLEST, KeyedChoices(repr(value), salt))
        for end in range(2, len(pointer)):
            owner = schema_at(self.operation, inputs, pointer[:end])
            if owner and sources.hook_strategy(owner, context_at(pointer[:end])) is not None:
                return value  # a part of what the hook made
        return vary(schema, value, salt)

    def documented(self, inputs: Inputs, pointer: Pointer, salt: int = 0) -> list[Json]:
        """What else to try for an input that was refused: its examples, or files of other types."""
        schema, part = schema_at(self.operation, inputs, pointer), part_at(self.operation, inputs, pointer)
        if schema is None or part is None:
            return []
        if file := self._sources(inputs.media_type).file(schema.non_null, pointer):
            return [file.sample(KeyedChoices(self._key, salt), other) for other in file.media_types[1:]]
        examples = (*examples_in(schema), *examples_in(schema.non_null))
        if pointer == part.pointer:
            examples = (*part.examples, *examples)
        values = (sendable_example(schema, example, context_at(pointer).name) for example in examples)
        return list({repr(v): v for v in values if v is not ABSENT and v != inputs.at(pointer)}.values())

    @cached_property
    def without_values(self) -> str | None:
        """In words, a required input whose `enum` is empty. Requests are still made, as if it had none."""
        inputs = self.smallest()
        for pointer, _ in inputs.leaves():
            schema = schema_at(self.operation, inputs, pointer)
            if schema and EMPTY_ENUM in schema.keywords:
                return f"its schema allows no value for {pointer_text(pointer)}: the enum is empty"
        return None

    @cached_property
    def finite(self) -> int | None:
        """How many different valid requests there are; None where there are many."""
        counts = [count_input(p.schema, p.medium, required=p.required) for p in parts_of(self.operation)]
        total = prod(counts) * (1 + len(self._other_media_types))
        return total if total <= FEW else None

    @cached_property
    def _other_media_types(self) -> tuple[str, ...]:
        """Those besides the first in which a valid request can be written."""
        if self.operation.body is None:
            return ()
        usable = []
        for content in self.operation.body.contents[1:]:
            with suppress(GenerationError):
                inputs = self.smallest(media_type=content.media_type)
                if kind_of(content.media_type) in ("text", "other") and isinstance(inputs.body, dict | list):
                    continue  # nothing says how such a type holds an object
                if arrives_valid(self.operation, parts_of(self.operation, content.media_type)[-1], inputs):
                    usable.append(content.media_type)
        return tuple(usable)

    def _targets(self, base: Inputs) -> list[InputTarget]:
        return targets(self.operation, base, f"{self._key} {base}", self._sources(base.media_type))

    def _random(self, choices: Choices) -> Inputs:
        media_type = None
        if self._other_media_types and choices.one_in(4):
            media_type = choices.pick(self._other_media_types)
        builder = ValueBuilder(Style.RANDOM, self._key, choices=choices, week=choices.below(WEEKS))
        with suppress(GenerationError):
            return self._request(builder, media_type)
        return self.smallest(choices.below(_SALTS))

    def _media_types(self, base: Inputs) -> Iterator[Case]:
        for media_type in self._other_media_types:
            if media_type != base.media_type:
                body = parts_of(self.operation, media_type)[-1]
                moved = replace(base, media_type=media_type)
                for inputs in (moved, moved.put(body.pointer, self.smallest(media_type=media_type).body)):
                    if inputs.body is not ABSENT and arrives_valid(self.operation, body, inputs):
                        yield Case(inputs, body.pointer, f"as {media_type}")
                        break

    def _with_examples(
        self, media_type: str | None, index: int, given: dict[RequestPart, list[Json]]
    ) -> Inputs | None:
        start = inputs = self.smallest(index, media_type)
        for part, values in given.items():
            if values and (index < len(values) or part.required):
                changed = inputs.put(part.pointer, values[index % len(values)])
                inputs = changed if arrives_valid(self.operation, part, changed) else inputs
        return None if inputs is start else inputs

    def _request(self, builder: ValueBuilder, media_type: str | None) -> Inputs:
        inputs = Inputs(media_type=media_type)
        builder = replace(builder, source=self._sources(media_type))
        parts = [part for part in parts_of(self.operation, media_type) if self._sends(part, builder)]
        for part in parts:
            inputs = inputs.put(part.pointer, _value(part, builder))
        for part in parts:
            if _may_change_on_the_way(part, inputs.at(part.pointer)):
                inputs = self._mended(part, inputs, builder)
        return inputs

    def _sends(self, part: RequestPart, builder: ValueBuilder) -> bool:
        if part.required:
            return True
        if part.is_body:
            return self.operation.method not in ("GET", "HEAD") or builder.style is Style.FULLEST
        if builder.choices is None:
            return builder.style is Style.FULLEST
        # Many optional parameters at once, and made-up headers above all, mostly earn a refusal.
        rarity = 3 if part.pointer[0] != "query" else 1 + len(self.operation.parameters) // 6
        return builder.choices.flip() and builder.choices.one_in(rarity)

    def _mended(self, part: RequestPart, inputs: Inputs, builder: ValueBuilder) -> Inputs:
        """`inputs` with a value for `part` that is still valid when the server has read it."""
        salt = builder.salt if builder.choices is None else builder.choices.below(_SALTS)
        plain = ValueBuilder(Style.SMALLEST, self._key, salt, source=builder.source)
        retries = (
            ValueBuilder(
                Style.RANDOM, choices=KeyedChoices(f"{self._key} {plain.salt} {n}"), source=builder.source
            )
            for n in range(8)
        )
        others = (inputs.put(part.pointer, _value(part, other)) for other in chain([plain], retries))
        for candidate in chain([inputs], others):
            if arrives_valid(self.operation, part, candidate):
                return candidate
        if not (part.required or part.is_body):
            return inputs.put(part.pointer, ABSENT)
        if as_received(self.operation, part, inputs) is None:
            raise GenerationError(
                f"no valid value for {pointer_text(part.pointer)} can be written in a request"
            )
        return inputs  # valid as a value; how to read it back is more than the document says


def _value(part: RequestPart, builder: ValueBuilder) -> Json:
    try:
        return replace(builder, medium=part.medium, count=ValueCount()).valid(
            part.effective_schema, part.context
        )
    except GenerationError:
        if (example := next(examples_of(part), ABSENT)) is ABSENT and part.required:
            raise
        return example


def _may_change_on_the_way(part: RequestPart, value: Json) -> bool:
    plain = len(part.schema.types) == 1 and not isinstance(value, list | dict) and part.medium.carries(value)
    return part.medium is not Medium.JSON and value is not ABSENT and not plain
