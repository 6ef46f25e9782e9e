"""Merges the keywords of schemas that must all hold, as under `allOf`."""

import math
from collections.abc import Callable, Collection
from fractions import Fraction

from apophis_cli.spec.schemas.keywords import fits
from apophis_cli.spec.schemas.nodes import SchemaNode, flatten
from apophis_cli.values import Json, same


def merged_keywords(nodes: Collection[SchemaNode]) -> dict[str, Json]:
    """The strictest of each rule. Of a note, a format or a pattern, the first."""
    merged: dict[str, Json] = {}
    for part in flatten(nodes):
        for name, value in part.keywords.items():
            if name not in merged:
                merged[name] = value
            elif name in _MERGERS:
                merged[name] = _MERGERS[name](merged[name], value)
    if "enum" in merged and "type" in merged:
        merged["enum"] = [value for value in merged["enum"] if fits(value, merged["type"])]
    return merged


def item_node(part: SchemaNode, index: int) -> SchemaNode | None:
    prefix = part.lists.get("prefixItems", [])
    return prefix[index] if index < len(prefix) else part.single.get("items")


def member_nodes(part: SchemaNode, name: str) -> list[SchemaNode]:
    """The nodes of `part` for a member. `additionalProperties` sees only the properties beside it."""
    nodes = [part.maps["properties"][name]] if name in part.maps.get("properties", ()) else []
    if "patternProperties" in part.maps:
        from apophis_cli.formula.evaluation.patterns import pattern_problem, search

        patterns = part.maps["patternProperties"].items()
        nodes += [
            node for pattern, node in patterns if not pattern_problem(pattern) and search(pattern, name)
        ]
    rest = part.single.get("additionalProperties")
    return nodes or ([rest] if rest else [])


def _common_types(left: list[str], right: list[str]) -> list[str]:
    common = [name for name in left if name in right]
    whole = {"integer", "number"}
    if whole & set(left) and whole & set(right) and not whole & set(common):
        common.append("integer")
    return common


def _common_multiple(left: float, right: float) -> float:
    one, other = Fraction(str(left)), Fraction(str(right))
    common = Fraction(math.lcm(one.numerator, other.numerator), math.gcd(one.denominator, other.denominator))
    return int(common) if common.denominator == 1 else float(common)


def _union(left: list[str], right: list[str]) -> list[str]:
    return list(dict.fromkeys(left + right))


_SIZES = ("Length", "Items", "Properties", "Contains")
_MERGERS: dict[str, Callable[[Json, Json], Json]] = {
    **dict.fromkeys(("minimum", "exclusiveMinimum", *(f"min{size}" for size in _SIZES)), max),
    **dict.fromkeys(("maximum", "exclusiveMaximum", *(f"max{size}" for size in _SIZES)), min),
    **dict.fromkeys(("uniqueItems", "readOnly", "writeOnly"), max),
    "type": _common_types,
    "multipleOf": _common_multiple,
    "required": _union,
    "examples": lambda left, right: left + right,
    "enum": lambda left, right: [value for value in left if any(same(value, other) for other in right)],
    "dependentRequired": lambda left, right: {
        name: _union(left.get(name, []), right.get(name, [])) for name in left | right
    },
}
