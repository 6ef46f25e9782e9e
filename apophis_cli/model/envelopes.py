"""Finds the resource, or the rows, inside whatever a server wraps them in."""

from collections.abc import Collection

from apophis_cli.naming import Words, noun
from apophis_cli.spec.api import Operation
from apophis_cli.spec.schemas.schema import Schema
from apophis_cli.values import Json, Pointer, value_at

_WRAPPERS = frozenset(
    {"data", "result", "item", "payload", "resource", "record", "response", "entity", "content", "value"}
    | {"entry", "row", "object", "embedded", "element", "hit", "list"}
)
_ASIDES = frozenset(
    {
        "meta",
        "metadata",
        "link",
        "status",
        "success",
        "ok",
        "message",
        "code",
        "error",
        "warning",
        "permission",
    }
    | {"included", "requestid", "traceid", "version", "apiversion", "timestamp", "type", "kind", "object"}
)


def _plain(name: str) -> str:
    return "".join(noun(name))


def _wrapper(names: Collection[str], objects: Collection[str], subject: Words) -> str | None:
    for name in objects:
        alone = len(names) == 1 and not subject
        named = alone or _plain(name) in _WRAPPERS or noun(name) == subject
        if named and all(other == name or _plain(other) in _ASIDES for other in names):
            return name
    return None


def envelope_of(value: Json, subject: Words = ()) -> Pointer:
    """Where the resource called `subject` stands in a body."""
    if not isinstance(value, dict) or len(value) > 6:
        return ()
    name = _wrapper(value, [name for name, member in value.items() if isinstance(member, dict)], subject)
    return () if name is None else (name,)


def unwrapped(value: Json, subject: Words = ()) -> Json:
    return value_at(value, envelope_of(value, subject))


def unwrapped_schema(schema: Schema, subject: Words = ()) -> tuple[Pointer, Schema]:
    members = schema.non_null.properties
    if len(members) <= 6:
        objects = [name for name, member in members.items() if "object" in member.non_null.types]
        if (name := _wrapper(members, objects, subject)) is not None:
            return (name,), members[name].non_null
    return (), schema.non_null


def _row_holder(lists: Collection[str], subject: Words) -> str | None:
    named = [name for name in lists if _plain(name) in _WRAPPERS or noun(name) == subject]
    others = [name for name in lists if _plain(name) not in _ASIDES]
    return named[0] if named else others[0] if len(others) == 1 else None


def rows_of(value: Json, subject: Words = ()) -> list[Json] | None:
    if not isinstance(value, dict):
        return value if isinstance(value, list) else None
    name = _row_holder([name for name, member in value.items() if isinstance(member, list)], subject)
    if name is not None:
        return rows_of(value[name])
    inner = [
        member for name, member in value.items() if _plain(name) in _WRAPPERS and isinstance(member, dict)
    ]
    return rows_of(inner[0], subject) if inner else None


def rows_schema(schema: Schema, subject: Words = ()) -> tuple[Pointer, Schema] | None:
    """Where the rows stand in a list's body, and the schema of one."""
    pointer, non_null = unwrapped_schema(schema)
    if non_null.items is not None:
        return pointer, non_null.items.non_null
    lists = {name: items for name, member in non_null.properties.items() if (items := member.non_null.items)}
    name = _row_holder(lists, subject)
    # An object with an id and a list is a resource that holds a list.
    return None if name is None or "id" in non_null.properties else ((*pointer, name), lists[name].non_null)


def success_schema(operation: Operation) -> Schema | None:
    replies = sorted(operation.replies.items())
    return next((r.contents[0].schema for status, r in replies if status[0] == "2" and r.contents), None)


def body_schema(operation: Operation) -> Schema | None:
    return operation.body.contents[0].schema if operation.body else None


def members_of(schema: Schema | None) -> dict[str, Schema]:
    """The members of an object, those of its variants included."""
    if schema is None:
        return {}
    members = {name: member for variant in schema.variants for name, member in variant.properties.items()}
    return members | dict(schema.properties)
