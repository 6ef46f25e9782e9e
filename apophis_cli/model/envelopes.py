"""Finds the resource, or the rows of a list, inside whatever a server wraps them in.

`subject` is the resource's name as words, since an envelope is often named after it: `{"book": {...}}`.
"""

from collections.abc import Collection, Iterable

from apophis_cli.heuristics.envelopes import METADATA, WRAPPERS
from apophis_cli.naming import Words, noun
from apophis_cli.spec.api import Operation
from apophis_cli.spec.schemas.schema import Schema
from apophis_cli.values import Json, Pointer, value_at

_MOST_ENVELOPE_MEMBERS = 6  # an object with more is the resource itself


def envelope_of(value: Json, subject: Words = ()) -> Pointer:
    """Where the resource stands in a body. Empty where the body is the resource."""
    if not isinstance(value, dict):
        return ()
    objects = [name for name, member in value.items() if isinstance(member, dict)]
    name = _wrapping_member(value, objects, subject)
    return () if name is None else (name,)


def unwrapped(value: Json, subject: Words = ()) -> Json:
    """The resource in a body."""
    return value_at(value, envelope_of(value, subject))


def unwrapped_schema(schema: Schema, subject: Words = ()) -> tuple[Pointer, Schema]:
    """Where the resource stands in bodies of this schema, and the resource's own schema."""
    members = schema.non_null.properties
    objects = (name for name, member in members.items() if "object" in member.non_null.types)
    name = _wrapping_member(members, objects, subject)
    if name is None:
        return (), schema.non_null
    return (name,), members[name].non_null


def rows_of(value: Json, subject: Words = ()) -> list[Json] | None:
    """The rows in the body of a list. None where it holds no list of rows."""
    if isinstance(value, list):
        return value
    if not isinstance(value, dict):
        return None
    lists = [name for name, member in value.items() if isinstance(member, list)]
    if (holder := _member_with_rows(lists, subject)) is not None:
        return rows_of(value[holder])
    for name, member in value.items():
        if _joined(name) in WRAPPERS and isinstance(member, dict):
            return rows_of(member, subject)
    return None


def rows_schema(schema: Schema, subject: Words = ()) -> tuple[Pointer, Schema] | None:
    """Where the rows stand in a list's body, and the schema of one."""
    envelope, inner = unwrapped_schema(schema)
    if inner.items is not None:
        return envelope, inner.items.non_null
    if "id" in inner.properties:
        return None  # a resource that holds a list
    lists = {name: items for name, member in inner.properties.items() if (items := member.non_null.items)}
    holder = _member_with_rows(lists, subject)
    if holder is None:
        return None
    return (*envelope, holder), lists[holder].non_null


def success_schema(operation: Operation) -> Schema | None:
    """The schema of the body of the lowest documented 2xx that has one."""
    for status, reply in sorted(operation.replies.items()):
        if status.startswith("2") and reply.contents:
            return reply.contents[0].schema
    return None


def body_schema(operation: Operation) -> Schema | None:
    """The schema of the request body, in the media type that is sent by default."""
    return operation.body.contents[0].schema if operation.body else None


def _joined(name: str) -> str:
    return "".join(noun(name))


def _wrapping_member(names: Collection[str], objects: Iterable[str], subject: Words) -> str | None:
    """The one of `objects` that is named like a wrapper and has only metadata beside it."""
    if len(names) > _MOST_ENVELOPE_MEMBERS:
        return None
    is_alone = len(names) == 1 and not subject
    for name in objects:
        is_named = is_alone or _joined(name) in WRAPPERS or noun(name) == subject
        if is_named and all(other == name or _joined(other) in METADATA for other in names):
            return name
    return None


def _member_with_rows(lists: Collection[str], subject: Words) -> str | None:
    """The list that is named like the rows, or else the only one that is not metadata."""
    for name in lists:
        if _joined(name) in WRAPPERS or noun(name) == subject:
            return name
    others = [name for name in lists if _joined(name) not in METADATA]
    return others[0] if len(others) == 1 else None
