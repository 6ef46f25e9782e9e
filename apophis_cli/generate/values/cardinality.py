"""How many values a schema allows, where they are few."""

from math import prod

from apophis_cli.generate.values.medium import Medium
from apophis_cli.generate.values.numbers import range_of
from apophis_cli.generate.values.schemas import (
    enum_values,
    is_map,
    item_schema,
    sendable_members,
    size_bounds,
)
from apophis_cli.spec.schemas.schema import Schema

FEW = 1000
_MANY = FEW + 1
_DEEPEST = 4
_LARGEST_COUNTED = 10  # items of a list, or members of an object


def count_input(schema: Schema, medium: Medium, depth: int = 0, *, required: bool) -> int:
    """Like `count_values`, where leaving an optional input out is one more way to send it."""
    return count_values(schema, medium, depth) + (0 if required else 1)


def count_values(schema: Schema, medium: Medium, depth: int = 0) -> int:
    """An upper bound on how many values generation can make. More than FEW stands for many."""
    if depth > _DEEPEST or not (schema.types or schema.variants):
        return _MANY
    if schema.variants:
        return sum(count_values(variant, medium, depth + 1) for variant in schema.variants)
    if (values := enum_values(schema)) is not None:
        return len([value for value in values if value is not None or medium is Medium.JSON])
    return min(_MANY, sum(_count_of_type(kind, schema, medium, depth + 1) for kind in schema.types))


def _count_of_type(kind: str, schema: Schema, medium: Medium, depth: int) -> int:
    if kind == "null":
        return 1 if medium is Medium.JSON else 0
    if kind == "boolean":
        return 2
    if kind in ("integer", "number"):
        return range_of(schema).count or _MANY
    if kind == "array":
        least, most = size_bounds(schema, "Items")
        each = count_values(item_schema(schema, 0), medium, depth)
        most = min(most, each) if schema.keywords.get("uniqueItems") else most
        return sum(each**length for length in range(least, most + 1)) if most <= _LARGEST_COUNTED else _MANY
    if kind == "object" and not is_map(schema):
        members = sendable_members(schema).items()
        if len(members) <= _LARGEST_COUNTED:
            return prod(
                count_input(member, medium, depth, required=name in schema.required)
                for name, member in members
            )
    return _MANY
