"""Which spots of a request may be changed, and to what."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass

from apophis_cli.errors import GenerationError
from apophis_cli.formula.domain import Domain
from apophis_cli.generate import shapes
from apophis_cli.generate.kinds import week_of
from apophis_cli.generate.maker import Maker, Site, Style
from apophis_cli.generate.medium import Medium
from apophis_cli.generate.numbers import as_json, span_of
from apophis_cli.generate.parts import MEDIA, part_at
from apophis_cli.generate.regex_tree import ENDLESS
from apophis_cli.generate.spots import schema_at
from apophis_cli.generate.strings import Strings, size_bounds, strings_of
from apophis_cli.spec.api import Operation
from apophis_cli.spec.schema import ANYTHING, Schema, schema_of
from apophis_cli.values import ABSENT, Json, Spot
from apophis_cli.wire.inputs import Inputs

_FREE_TEXT = schema_of({"type": "string", "minLength": 1})
_MOST_SPOTS = 300


@dataclass(frozen=True)
class Freedom:
    operation: Operation
    keep: Collection[Spot]
    key: str  # what made-up values follow from

    def schema(self, inputs: Inputs, spot: Spot) -> Schema | None:
        """None for a spot that must stay as it is, or cannot be there."""
        if any(spot[: len(kept)] == kept for kept in self.keep) or (len(spot) < 2 and spot != ("body",)):
            return None
        if schema := schema_at(self.operation, inputs, spot):
            return None if schema.read_only else schema
        if spot[0] != "body" and len(spot) == 2:
            return None if spot[0] == "path" else _FREE_TEXT
        owner = self.schema(inputs, spot[:-1])
        is_open = (
            owner and isinstance(spot[-1], str) and owner.additional and owner.types <= {"object", "null"}
        )
        return ANYTHING if is_open else None

    def expand(self, inputs: Inputs, spots: Iterable[Spot]) -> dict[Spot, Schema]:
        """Those that are free, with all that lies inside their lists and objects."""
        free: dict[Spot, Schema] = {}
        waiting = list(dict.fromkeys(spots))
        for spot in waiting:
            if spot not in free and len(free) < _MOST_SPOTS and (schema := self.schema(inputs, spot)):
                free[spot] = schema
                waiting += ((*spot, step) for step in _steps(schema, inputs.at(spot)))
        return free

    def medium(self, inputs: Inputs, spot: Spot) -> Medium:
        part = part_at(self.operation, inputs, spot)
        return part.medium if part else MEDIA.get(str(spot[0]), Medium.JSON)

    def maker(self, inputs: Inputs, spot: Spot) -> Maker:
        week = week_of(value for _, value in inputs.leaves())
        return Maker(Style.SMALLEST, self.key, medium=self.medium(inputs, spot), week=week)

    def strings(self, inputs: Inputs, spot: Spot, schema: Schema) -> Strings:
        return strings_of(shapes.branch_for(schema, ""), site_of(spot).name, self.medium(inputs, spot))

    def ordinary(self, inputs: Inputs, spot: Spot) -> Json:
        """What is there, else a plausible value; ABSENT if there is none."""
        held, schema = inputs.at(spot), self.schema(inputs, spot)
        if schema and (held is ABSENT or held is None):
            with suppress(GenerationError):
                return self.maker(inputs, spot).valid(schema, site_of(spot))
        return held

    def put(self, inputs: Inputs, spot: Spot, value: Json) -> Inputs:
        """Like `Inputs.put`, but a missing parent is made with all that it requires."""
        for end in range(1, len(spot) if value is not ABSENT else 0):
            if inputs.at(parent := spot[:end]) in (ABSENT, None):
                made = self.ordinary(inputs, parent)
                inputs = inputs.put(parent, made) if isinstance(made, dict | list) else inputs
        return inputs.put(spot, value)

    def domain(self, inputs: Inputs, spot: Spot, schema: Schema) -> Domain:
        sample, medium = self.ordinary(inputs, spot), self.medium(inputs, spot)
        branch = schema.solid if sample is ABSENT else shapes.branch_for(schema, sample)
        kind = shapes.types_of(branch)[0] if branch.types else None
        span, (least, most) = span_of(branch), size_bounds(branch, "Items")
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
            optional=self._is_optional(inputs, spot),
            format=branch.keywords.get("format"),
            sample=None if sample is ABSENT else sample,
        )

    def _is_optional(self, inputs: Inputs, spot: Spot) -> bool:
        part = part_at(self.operation, inputs, spot)
        if any(kept[: len(spot)] == spot for kept in self.keep) or isinstance(spot[-1], int):
            return False
        if part is None or part.spot == spot:
            return part is None or not part.required
        owner = schema_at(self.operation, inputs, spot[:-1]) or ANYTHING
        return spot[-1] not in shapes.branch_for(owner, inputs.at(spot[:-1])).required


def site_of(spot: Spot) -> Site:
    return Site(spot, next((step for step in reversed(spot[1:]) if isinstance(step, str)), ""), depth=1)


def _steps(schema: Schema, value: Json) -> Iterator[str | int]:
    if isinstance(value, list):
        yield from range(len(value))
    elif isinstance(value, dict):
        yield from {**shapes.members_of(shapes.branch_for(schema, value)), **value}


def _choices(schema: Schema) -> tuple[Json, ...] | None:
    """An enum, also where it is written as variants of one constant each."""
    lists = [shapes.choices_of(branch) for branch in schema.variants or (schema,) if branch.types != {"null"}]
    return None if None in lists else tuple(choice for choices in lists for choice in choices or ())
