"""Schemas as the type check sees them."""

from __future__ import annotations

from collections.abc import Collection, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

from apophis_cli.formula.solver.domain import Domain
from apophis_cli.formula.typecheck.shape import ANY, Openness, PlainShape, Shape
from apophis_cli.spec.api import Content, Parameter
from apophis_cli.spec.schemas.schema import ANYTHING, Schema

_MAX_VARIANTS = 64


@dataclass(frozen=True)
class SchemaShape:
    """A value that fits one of the schemas."""

    schemas: tuple[Schema, ...]
    direction: Literal["request", "response"]
    optional: bool = True

    @cached_property
    def _variants(self) -> tuple[Schema, ...]:
        found: list[Schema] = []
        waiting = list(self.schemas)
        for _ in range(_MAX_VARIANTS):
            if not waiting:
                return tuple(dict.fromkeys(found))
            schema = waiting.pop(0)
            waiting += schema.variants
            if not schema.variants and schema.types != {"null"}:
                found.append(schema)
        return (*self.schemas, ANYTHING)

    @cached_property
    def kinds(self) -> frozenset[str]:
        if not all(variant.types for variant in self._variants):
            return frozenset()
        types = (kind for variant in self._variants for kind in variant.types if kind != "null")
        return frozenset(kind.replace("integer", "number") for kind in types)

    @cached_property
    def names(self) -> Collection[str]:
        return dict.fromkeys(name for variant in self._variants for name in variant.properties)

    @property
    def openness(self) -> Openness:
        objects = [variant for variant in self._variants if not variant.types or "object" in variant.types]
        if objects and all(one.additional is None for one in objects):
            return "closed"
        declared = objects and all(one.properties and not _is_map(one) for one in objects)
        return "open" if declared else "loose"

    @property
    def item(self) -> Shape | None:
        lists = [variant for variant in self._variants if not variant.types or "array" in variant.types]
        schemas = [schema for one in lists for schema in (*one.prefix_items, one.items or ANYTHING)]
        return SchemaShape(tuple(schemas), self.direction) if schemas else None

    def member(self, name: str) -> Shape | None:
        members = [variant.properties.get(name) or variant.at((name,)) for variant in self._variants]
        schemas = [member for member in members if member]
        if not schemas:
            return ANY if any(name in variant.required for variant in self._variants) else None
        if name not in self.names and self.openness == "open" and not any(one.types for one in schemas):
            return None  # `additionalProperties: true` declares nothing
        if any(
            not member and not one.properties for member, one in zip(members, self._variants, strict=True)
        ):
            schemas.append(ANYTHING)
        hidden = any(one.read_only if self.direction == "request" else one.write_only for one in schemas)
        there = all(name in one.required and one.types == {"object"} for one in self._variants)
        sure = there and not (hidden or self.optional or any(one.nullable for one in self.schemas))
        return SchemaShape(tuple(schemas), self.direction, optional=not sure)

    @cached_property
    def domain(self) -> Domain:
        optional = self.optional or any(not schema.types or schema.nullable for schema in self.schemas)
        if len(self.kinds) != 1:
            return Domain(optional=True)
        if len(self._variants) != 1 or (self.direction == "request" and self._variants[0].read_only):
            return Domain(min(self.kinds), optional=optional)
        return _domain(self._variants[0], min(self.kinds), optional)


def _is_map(schema: Schema) -> bool:
    return bool(schema.additional and schema.additional.types)


def _domain(schema: Schema, kind: str, optional: bool) -> Domain:
    keyword, size = schema.keywords.get, "Items" if kind == "array" else "Length"
    return Domain(
        "integer" if kind == "number" and "number" not in schema.types else kind,
        minimum=keyword("exclusiveMinimum", keyword("minimum")),
        maximum=keyword("exclusiveMaximum", keyword("maximum")),
        exclusive_minimum="exclusiveMinimum" in schema.keywords,
        exclusive_maximum="exclusiveMaximum" in schema.keywords,
        multiple_of=keyword("multipleOf"),
        choices=tuple(keyword("enum", ())) or None,
        min_length=keyword(f"min{size}"),
        max_length=keyword(f"max{size}"),
        optional=optional,
        format=keyword("format"),
    )


def body_schemas(contents: Iterable[Content]) -> list[Schema]:
    """The schemas of the JSON among these. Anything else reaches a formula as text, whatever its schema."""
    listed = list(contents)
    schemas = [one.schema for one in listed if "json" in one.media_type or "*" in one.media_type]
    return schemas or [ANYTHING]


def parameters_shape(parameters: Iterable[Parameter], place: str) -> Shape:
    members = {p.name: parameter_shape(p) for p in parameters if p.place == place}
    openness: Openness = "open" if members else "loose"
    if place == "path":
        openness = "closed"
    return PlainShape(frozenset({"object"}), None, members, openness, Domain("object"))


def parameter_shape(parameter: Parameter) -> Shape:
    return SchemaShape((parameter.schema,), "request", optional=not parameter.required)


def texts_shape(parameters: Iterable[Parameter], place: str) -> Shape:
    """The shape of headers or cookies. Any may be sent, and each also compares as what its text spells."""
    spelt = frozenset({"string", "number", "boolean"})
    members = {}
    for parameter in (parameter for parameter in parameters if parameter.place == place):
        domain = parameter_shape(parameter).domain
        if domain.type not in ("string", "integer", "number"):
            domain = Domain(optional=True)
        name = parameter.name.lower() if place == "header" else parameter.name
        members[name] = PlainShape(spelt, domain=domain)
    return PlainShape(frozenset({"object"}), None, members, "loose", Domain("object"))
