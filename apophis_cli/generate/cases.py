"""The requests of one operation: plain, documented, random, on an edge, or just past one."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from itertools import chain, islice
from math import prod

from apophis_cli.errors import GenerationError
from apophis_cli.generate.dice import Dice
from apophis_cli.generate.edges import edge_cases
from apophis_cli.generate.examples import examples_of
from apophis_cli.generate.finite import FEW, count_values
from apophis_cli.generate.flips import flips_for
from apophis_cli.generate.maker import Maker, Style
from apophis_cli.generate.medium import Medium
from apophis_cli.generate.parts import Part, arrives_valid, as_received, parts_of
from apophis_cli.generate.violations import violation_cases
from apophis_cli.generate.walk import Case, in_turn, targets
from apophis_cli.spec.api import Operation
from apophis_cli.values import ABSENT, Json, spot_text
from apophis_cli.wire.inputs import Inputs
from apophis_cli.wire.media import kind_of

__all__ = ["Case", "Cases"]

_MOST_EXAMPLES = 20


class Cases:
    """Methods raise GenerationError where a required input can have no valid value."""

    def __init__(self, operation: Operation, seed: int) -> None:
        self.operation = operation
        self._key = f"{seed} {operation.name}"
        self._seed = seed
        self._drawn = 0

    def smallest(self, salt: int = 0, media_type: str | None = None) -> Inputs:
        """The request most likely to be accepted: only what is required, with sensible values."""
        return self._request(Maker(Style.SMALLEST, self._key, salt, week=self._seed), media_type)

    def fullest(self, salt: int = 0, media_type: str | None = None) -> Inputs:
        """`smallest` with every optional member and parameter."""
        return self._request(Maker(Style.FULLEST, self._key, salt, week=self._seed), media_type)

    def draw(self) -> Inputs:
        """The next of an endless series of valid random requests."""
        self._drawn += 1
        dice = Dice(f"{self._key} {self._drawn}", flips=flips_for(self._seed, self._drawn - 1))
        others = self._other_media_types
        media_type = dice.pick(others) if others and dice.one_in(4) else None
        with suppress(GenerationError):
            return self._request(Maker(Style.RANDOM, self._key, dice=dice, week=dice.noise(360)), media_type)
        return self.smallest(self._drawn)

    def examples(self) -> list[Inputs]:
        """The document's valid examples, filled up to whole requests."""
        found: list[Inputs] = []
        for media_type in (None, *self._other_media_types):
            parts = [p for p in parts_of(self.operation, media_type) if p.is_body or media_type is None]
            given = {part: list(islice(examples_of(part), _MOST_EXAMPLES)) for part in parts}
            for index in range(max(map(len, given.values()), default=0)):
                inputs = self._with_examples(media_type, index, given)
                if inputs and inputs not in found:
                    found.append(inputs)
        return found

    def edges(self, base: Inputs) -> Iterator[Case]:
        """Valid requests that differ from `base` in one spot. Every spot gets its extremes early."""
        spots = targets(self.operation, base, f"{self._key} {base}")
        return in_turn([*(edge_cases(self.operation, spot) for spot in spots), self._media_types(base)])

    def violations(self, base: Inputs) -> Iterator[Case]:
        """Requests that differ from `base` by one broken rule, also as the server reads them."""
        spots = targets(self.operation, base, f"{self._key} {base}")
        return in_turn(violation_cases(self.operation, spot) for spot in spots)

    @cached_property
    def finite(self) -> int | None:
        """How many different valid requests there are; None where there are many."""
        counts = [count_values(p.schema, p.medium) + (not p.required) for p in parts_of(self.operation)]
        total = prod(counts) * (1 + len(self._other_media_types))
        return total if total <= FEW else None

    @cached_property
    def _other_media_types(self) -> tuple[str, ...]:
        """Those besides the first in which a valid request can be written."""
        usable = []
        for content in self.operation.body.contents[1:] if self.operation.body else ():
            with suppress(GenerationError):
                inputs = self.smallest(media_type=content.media_type)
                if kind_of(content.media_type) in ("text", "other") and isinstance(inputs.body, dict | list):
                    continue  # nothing says how such a type holds an object
                if arrives_valid(self.operation, parts_of(self.operation, content.media_type)[-1], inputs):
                    usable.append(content.media_type)
        return tuple(usable)

    def _media_types(self, base: Inputs) -> Iterator[Case]:
        for media_type in self._other_media_types:
            if media_type != base.media_type:
                body = parts_of(self.operation, media_type)[-1]
                moved = replace(base, media_type=media_type)
                for inputs in (moved, moved.put(body.spot, self.smallest(media_type=media_type).body)):
                    if inputs.body is not ABSENT and arrives_valid(self.operation, body, inputs):
                        yield Case(inputs, body.spot, f"as {media_type}")
                        break

    def _with_examples(
        self, media_type: str | None, index: int, given: dict[Part, list[Json]]
    ) -> Inputs | None:
        start = inputs = self.smallest(index, media_type)
        for part, values in given.items():
            if values and (index < len(values) or part.required):
                changed = inputs.put(part.spot, values[index % len(values)])
                inputs = changed if arrives_valid(self.operation, part, changed) else inputs
        return None if inputs is start else inputs

    def _request(self, maker: Maker, media_type: str | None) -> Inputs:
        inputs = Inputs(media_type=media_type)
        parts = [part for part in parts_of(self.operation, media_type) if self._sends(part, maker)]
        for part in parts:
            inputs = inputs.put(part.spot, _value(part, maker))
        for part in parts:
            if _may_change_on_the_way(part, inputs.at(part.spot)):
                inputs = self._mended(part, inputs, maker)
        return inputs

    def _sends(self, part: Part, maker: Maker) -> bool:
        if part.required:
            return True
        if part.is_body:
            return self.operation.method not in ("GET", "HEAD") or maker.style is Style.FULLEST
        if maker.dice is None:
            return maker.style is Style.FULLEST
        # Many optional parameters at once, and made-up headers above all, mostly earn a refusal.
        rarity = 3 if part.spot[0] != "query" else 1 + len(self.operation.parameters) // 6
        return maker.dice.flip() and maker.dice.one_in(rarity)

    def _mended(self, part: Part, inputs: Inputs, maker: Maker) -> Inputs:
        """`inputs` with a value for `part` that is still valid when the server has read it."""
        plain = Maker(Style.SMALLEST, self._key, maker.salt + self._drawn * (maker.dice is not None))
        retries = (Maker(Style.RANDOM, dice=Dice(f"{self._key} {plain.salt} {n}")) for n in range(8))
        others = (inputs.put(part.spot, _value(part, other)) for other in chain([plain], retries))
        for candidate in chain([inputs], others):
            if arrives_valid(self.operation, part, candidate):
                return candidate
        if not (part.required or part.is_body):
            return inputs.put(part.spot, ABSENT)
        if as_received(self.operation, part, inputs) is None:
            raise GenerationError(f"no valid value for {spot_text(part.spot)} can be written in a request")
        return inputs  # valid as a value; how to read it back is more than the document says


def _value(part: Part, maker: Maker) -> Json:
    try:
        return replace(maker, medium=part.medium, spent=[0]).valid(part.shape, part.site)
    except GenerationError:
        if (example := next(examples_of(part), ABSENT)) is ABSENT and part.required:
            raise
        return example


def _may_change_on_the_way(part: Part, value: Json) -> bool:
    plain = len(part.schema.types) == 1 and not isinstance(value, list | dict) and part.medium.carries(value)
    return part.medium is not Medium.JSON and value is not ABSENT and not plain
