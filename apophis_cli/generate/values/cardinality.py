"""How many values a schema allows, where they are few."""

from math import prod

from apophis_cli.generate.values import schemas as shapes
from apophis_cli.generate.values.charsets import Medium
from apophis_cli.generate.values.numbers import range_of
from apophis_cli.generate.values.strings import size_bounds
from apophis_cli.spec.schemas.schema import Schema

FEW = 1000
_MANY = FEW + 1


def count_values(schema: Schema, medium: Medium, depth: int = 0) -> int:
    """Never less than generation can make; more than FEW stands for many."""
    if depth > 4 or not (schema.types or schema.variants):
        return _MANY
    if schema.variants:
        return sum(count_values(variant, medium, depth + 1) for variant in schema.variants)
    if (choices := shapes.choices_of(schema)) is not None:
        return sum(choice is not None or medium is Medium.JSON for choice in choices)
    return min(_MANY, sum(_count_of_type(kind, schema, medium, depth + 1) for kind in schema.types))


def _count_of_type(kind: str, schema: Schema, medium: Medium, depth: int) -> int:
    if kind in ("null", "boolean"):
        return 2 if kind == "boolean" else int(medium is Medium.JSON)
    if kind in ("integer", "number"):
        return range_of(schema).count or _MANY
    if kind == "array":
        least, most = size_bounds(schema, "Items")
        each = count_values(shapes.item_of(schema, 0), medium, depth)
        most = min(most, each) if schema.keywords.get("uniqueItems") else most
        return sum(each**length for length in range(least, most + 1)) if most <= 10 else _MANY
    if kind == "object" and not shapes.is_free_form(schema):
        members = shapes.sendable_members(schema).items()
        if len(members) <= 10:
            return prod(count_values(m, medium, depth) + (name not in schema.required) for name, m in members)
    return _MANY
