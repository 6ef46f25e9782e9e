"""What generation reads from a schema."""

from collections.abc import Mapping
from functools import lru_cache

from apophis_cli.formula.evaluation.patterns import search
from apophis_cli.generate.names import is_automatic
from apophis_cli.generate.values.reserved_hosts import reserve
from apophis_cli.spec.schemas.schema import ANYTHING, Schema
from apophis_cli.values import ABSENT, Json

_TELLTALES = {
    "object": ("required", "minProperties", "maxProperties"),
    "array": ("minItems", "maxItems", "uniqueItems"),
    "number": ("minimum", "maximum", "exclusiveMinimum", "exclusiveMaximum", "multipleOf"),
}
_LIKELIEST = ("object", "array", "string", "number", "integer", "boolean", "null")
_BESIDE_ENUM = frozenset({"minLength", "maxLength", "pattern", "format", *_TELLTALES["number"]})


def type_of(value: Json) -> str:
    if isinstance(value, bool):
        return "boolean"
    kinds = {dict: "object", list: "array", str: "string", int: "integer", float: "number"}
    return kinds.get(type(value), "null")


def has_type(schema: Schema, value: Json) -> bool:
    kind = type_of(value)
    if kind == "number" and value.is_integer():
        kind = "integer"
    return not schema.types or kind in schema.types or (kind == "integer" and "number" in schema.types)


@lru_cache(maxsize=8192)
def types_to_generate(schema: Schema) -> tuple[str, ...]:
    """The types worth making, the likeliest first; never empty."""
    if declared := tuple(kind for kind in _LIKELIEST if kind in schema.types):
        return declared
    if schema.required:
        return ("object",)
    told = [kind for kind, keywords in _TELLTALES.items() if any(k in schema.keywords for k in keywords)]
    shown = [type_of(example) for example in schema.examples if example is not None]
    return ((*told, *shown, "string")[0],)


@lru_cache(maxsize=8192)
def choices_of(schema: Schema) -> tuple[Json, ...] | None:
    """The values of the enum that keep the other rules too: the default first, null last."""
    listed = schema.keywords.get("enum")
    if not isinstance(listed, list | tuple):
        return None
    choices = [choice for choice in listed if has_type(schema, choice)]
    if not _BESIDE_ENUM.isdisjoint(schema.keywords):
        choices = [choice for choice in choices if schema.is_valid(choice)]
    choices = [choice for choice in choices if keeps_regexes(schema, choice)]
    default = schema.keywords.get("default")
    return tuple(sorted(choices, key=lambda choice: (choice is None, choice != default, choice == "")))


@lru_cache(maxsize=8192)
def sendable_members(schema: Schema) -> Mapping[str, Schema]:
    """The members that a client sends. One that the server sets stays only where the schema demands it."""
    undeclared = sorted(schema.required - schema.properties.keys())
    members = {**schema.properties, **{name: extra_of(schema, name) for name in undeclared}}
    return {
        name: member
        for name, member in members.items()
        if not member.read_only and (name in schema.required or not is_automatic(member))
    }


def extra_of(schema: Schema, name: str) -> Schema:
    return schema.at((name,)) or schema.additional or ANYTHING


def item_of(schema: Schema, index: int) -> Schema:
    return schema.prefix_items[index] if index < len(schema.prefix_items) else schema.items or ANYTHING


def is_free_form(schema: Schema) -> bool:
    return not schema.properties and (schema.additional is not None or "patternProperties" in schema.keywords)


def branch_for(schema: Schema, value: Json) -> Schema:
    """The variant that `value` belongs to; the schema itself where it has none."""
    for _ in range(8):  # variants of variants may refer back
        fitting = [variant for variant in schema.variants if has_type(variant, value)]
        if not fitting:
            break
        schema = next((v for v in fitting if len(fitting) == 1 or v.is_valid(value)), fitting[0])
    return schema


def _writable(schema: Schema, value: Json) -> Json:
    """An example without the members that only a server writes."""
    schema = branch_for(schema, value)
    if isinstance(value, list):
        return [_writable(item_of(schema, index), item) for index, item in enumerate(value)]
    if not isinstance(value, dict):
        return value
    sent = sendable_members(schema)
    return {
        name: _writable(sent.get(name, ANYTHING), member)
        for name, member in value.items()
        if name in sent or name not in schema.properties
    }


def keeps_regexes(schema: Schema, value: Json) -> bool:
    """Whether every string in `value` matches its `x-regex`, which validating a request leaves out."""
    schema = branch_for(schema, value)
    if isinstance(value, list):
        return all(keeps_regexes(item_of(schema, index), item) for index, item in enumerate(value))
    if isinstance(value, dict):
        return all(
            keeps_regexes(schema.properties.get(n) or extra_of(schema, n), v) for n, v in value.items()
        )
    whole = schema.keywords.get("x-regex")
    return not (isinstance(value, str) and isinstance(whole, str)) or bool(search(f"^(?:{whole})$", value))


def fit_to_send(schema: Schema, given: Json, name: str) -> Json:
    """A default or an example without live hosts and server-made members; ABSENT if that is not valid."""
    value = _writable(schema, reserve(given, name))
    return value if schema.is_valid(value) and keeps_regexes(schema, value) else ABSENT
