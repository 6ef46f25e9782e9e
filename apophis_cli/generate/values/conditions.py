"""Changes an object so that it keeps the `if`, `then`, `else` and `dependentSchemas` of its schema."""

from collections.abc import Callable
from typing import TypeAlias

from apophis_cli.generate.values.schemas import member_schema
from apophis_cli.spec.schemas.schema import Schema
from apophis_cli.values import Json

BuildMember: TypeAlias = Callable[[str, Schema], Json]

_MOST_ROUNDS = 4  # a new member may trigger a further condition


def conformed(
    schema: Schema, value: dict[str, Json], build: BuildMember, keep: str | None = None
) -> dict[str, Json]:
    """`value` with what the conditions ask of it. The member `keep` stays as it is."""
    for _ in range(_MOST_ROUNDS):
        narrowed = schema.narrowed_by(value)
        if schema.is_valid(value) or narrowed.impossible:
            break
        value = _without_excluded(narrowed, _with_valid_members(narrowed, value, build, keep), keep)
    # What only another outcome declares is valid here, but a server may well refuse it.
    narrowed = schema.narrowed_by(value)
    stale = schema.members.keys() - narrowed.properties.keys() - narrowed.required - {keep}
    trimmed = {name: member for name, member in value.items() if name not in stale}
    return trimmed if schema.is_valid(trimmed) else value


def meeting(test: Schema, schema: Schema, value: dict[str, Json], build: BuildMember) -> dict[str, Json]:
    """`value`, changed so that the condition `test` of its schema holds."""
    both = schema.along_with(test)
    for name in (*test.properties, *sorted(test.required)):
        member = member_schema(both, name)
        if name not in value or not member.is_valid(value[name]):
            value = value | {name: build(name, member)}
    return conformed(schema, value, build)


def _with_valid_members(
    schema: Schema, value: dict[str, Json], build: BuildMember, keep: str | None
) -> dict[str, Json]:
    """Adds the missing members, builds the invalid ones anew, and drops those that are not allowed."""
    mended = dict(value)
    wrong = (str(mismatch.pointer[0]) for mismatch in schema.mismatches(value) if mismatch.pointer)
    for name in dict.fromkeys(wrong):
        if name == keep:
            continue
        if name in schema.properties or name not in value:
            mended[name] = build(name, member_schema(schema, name))
        else:
            del mended[name]
    return mended


def _without_excluded(schema: Schema, value: dict[str, Json], keep: str | None) -> dict[str, Json]:
    """Without the members that `not: {required: [...]}` rules out."""
    excluded = schema.subschema("not")
    if excluded is None or not excluded.is_valid(value):
        return value
    dropped = excluded.required - schema.required - {keep}
    return {name: member for name, member in value.items() if name not in dropped}
