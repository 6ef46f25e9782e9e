"""What generation reads from a schema: which types, members and values a client may send."""

from collections.abc import Mapping
from functools import lru_cache

from apophis_cli.formula.evaluation.patterns import search
from apophis_cli.generate.values.regex_tree import ENDLESS
from apophis_cli.generate.values.reserved_hosts import with_reserved_hosts
from apophis_cli.heuristics.descriptions import DescribedValues, described_values
from apophis_cli.heuristics.value_names import is_set_by_server
from apophis_cli.spec.schemas.keywords import EMPTY_ENUM, fits, type_of
from apophis_cli.spec.schemas.schema import ANYTHING, Schema
from apophis_cli.values import ABSENT, Json, is_number

_KEYWORDS_OF_TYPE = {
    "object": ("required", "minProperties", "maxProperties", "propertyNames", "dependentRequired"),
    "array": ("minItems", "maxItems", "uniqueItems", "contains"),
    "number": ("minimum", "maximum", "exclusiveMinimum", "exclusiveMaximum", "multipleOf"),
}
_PREFERRED_TYPES = ("object", "array", "string", "number", "integer", "boolean", "null")
_RULES_BESIDE_ENUM = frozenset({"minLength", "maxLength", "pattern", "format", *_KEYWORDS_OF_TYPE["number"]})
_MOST_NESTED_VARIANTS = 8  # variants of variants may refer back


def has_type(schema: Schema, value: Json) -> bool:
    return not schema.types or fits(value, schema.types)


def is_null(schema: Schema) -> bool:
    return schema.types == {"null"}


@lru_cache(maxsize=8192)
def types_to_generate(schema: Schema) -> tuple[str, ...]:
    """The declared types, the likeliest first. Without any, the one that its keywords or examples imply."""
    if schema.types:
        return tuple(name for name in _PREFERRED_TYPES if name in schema.types)
    if any("object" in conditional.test.types for conditional in schema.conditionals):
        return ("object",)
    for name, keywords in _KEYWORDS_OF_TYPE.items():
        if any(keyword in schema.keywords for keyword in keywords):
            return (name,)
    return (next((type_of(example) for example in schema.examples if example is not None), "string"),)


@lru_cache(maxsize=8192)
def enum_values(schema: Schema) -> tuple[Json, ...] | None:
    """The values of the enum that keep the other rules too: the default first, null last. None if no enum."""
    listed = schema.keywords.get("enum")
    if not isinstance(listed, list | tuple):
        return None
    values = [value for value in listed if has_type(schema, value) and matches_x_regex(schema, value)]
    if not _RULES_BESIDE_ENUM.isdisjoint(schema.keywords):
        values = [value for value in values if schema.is_valid(value)]
    default = schema.keywords.get("default")
    return tuple(sorted(values, key=lambda value: (value is None, value != default, value == "")))


@lru_cache(maxsize=8192)
def sendable_members(schema: Schema) -> Mapping[str, Schema]:
    """The members that a client sends. One that the server sets stays only where the schema demands it."""
    undeclared = sorted(schema.required - schema.properties.keys())
    members = {**schema.properties, **{name: member_schema(schema, name) for name in undeclared}}
    return {
        name: member
        for name, member in members.items()
        if not member.read_only and (name in schema.required or _is_worth_sending(member))
    }


def _is_worth_sending(member: Schema) -> bool:
    return not (is_set_by_server(member) or EMPTY_ENUM in member.keywords)


def member_schema(schema: Schema, name: str) -> Schema:
    """The schema of a member, declared or not."""
    return schema.at((name,)) or schema.additional or ANYTHING


def item_schema(schema: Schema, index: int) -> Schema:
    if index < len(schema.prefix_items):
        return schema.prefix_items[index]
    return schema.items or ANYTHING


def size_bounds(schema: Schema, measure: str) -> tuple[int, int]:
    """The least and greatest size by `measure`, which is "Length", "Items" or "Properties"."""
    low, high = schema.keywords.get(f"min{measure}", 0), schema.keywords.get(f"max{measure}", ENDLESS)
    least = int(min(max(low, 0), ENDLESS)) if is_number(low) else 0
    most = int(min(high, ENDLESS)) if is_number(high) else ENDLESS
    return least, most


def is_map(schema: Schema) -> bool:
    """Whether it is an object whose members have no fixed names."""
    return not schema.properties and (schema.additional is not None or "patternProperties" in schema.keywords)


def branch_for(schema: Schema, value: Json) -> Schema:
    """The variant that `value` belongs to, with the rules that its conditions bring in for it."""
    for _ in range(_MOST_NESTED_VARIANTS):
        fitting = [variant for variant in schema.variants if has_type(variant, value)]
        if not fitting:
            break
        schema = next((v for v in fitting if len(fitting) == 1 or v.is_valid(value)), fitting[0])
    return schema.narrowed_by(value) if isinstance(value, dict) else schema


def matches_x_regex(schema: Schema, value: Json) -> bool:
    """Whether every string in `value` matches its `x-regex`, which validating a request leaves out."""
    schema = branch_for(schema, value)
    if isinstance(value, list):
        return all(matches_x_regex(item_schema(schema, index), item) for index, item in enumerate(value))
    if isinstance(value, dict):
        return all(matches_x_regex(member_schema(schema, name), member) for name, member in value.items())
    pattern = schema.keywords.get("x-regex")
    if isinstance(value, str) and isinstance(pattern, str):
        return bool(search(f"^(?:{pattern})$", value))
    return True


def description_values(schema: Schema) -> DescribedValues:
    """The texts that the schema's description names."""
    return described_values(str(schema.keywords.get("description", "")))


def examples_in(schema: Schema) -> tuple[Json, ...]:
    """The schema's examples, then for a string those in its description. They need not be valid."""
    if "string" in schema.types:
        return (*schema.examples, *description_values(schema).values)
    return schema.examples


def sendable_example(schema: Schema, example: Json, name: str) -> Json:
    """A default or an example without live hosts and server-made members; ABSENT if that is not valid."""
    value = _without_server_members(schema, with_reserved_hosts(example, name))
    return value if schema.is_valid(value) and matches_x_regex(schema, value) else ABSENT


def _without_server_members(schema: Schema, value: Json) -> Json:
    schema = branch_for(schema, value)
    if isinstance(value, list):
        return [_without_server_members(item_schema(schema, index), item) for index, item in enumerate(value)]
    if not isinstance(value, dict):
        return value
    sendable = sendable_members(schema)
    return {
        name: _without_server_members(sendable.get(name, ANYTHING), member)
        for name, member in value.items()
        if name in sendable or name not in schema.properties
    }
