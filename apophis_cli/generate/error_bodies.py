"""The body of an error response, in the shape that a document gives it."""

from apophis_cli.generate.schema_fitting import SchemaFitter, folded
from apophis_cli.heuristics.mocking import ERROR_STATUS, ERROR_TEXT, SUCCESS_FLAG
from apophis_cli.spec.api import Content
from apophis_cli.spec.schemas.schema import ANYTHING, Schema, members_of, types_of
from apophis_cli.values import Json

_DEEPEST_REASON = 3  # levels of the schema in which to look for the member that takes the reason


def error_body(content: Content | None, status: int, reason: str) -> Json:
    schema = content.schema if content else ANYTHING
    return SchemaFitter().fit(schema, _error_members(schema, status, reason, _DEEPEST_REASON))


def _error_members(schema: Schema, status: int, reason: str, depth: int) -> Json:
    types = types_of(schema)
    if "string" in types or not depth:
        return reason
    if "array" in types:
        return [_error_members(schema.non_null.items or ANYTHING, status, reason, depth - 1)]
    if not members_of(schema):
        return {"error": reason}
    members = {}
    for name, member in members_of(schema).items():
        if folded(name) in ERROR_TEXT:
            members[name] = _error_members(member, status, reason, depth - 1)
        elif folded(name) in ERROR_STATUS:
            members[name] = status
        elif folded(name) in SUCCESS_FLAG:
            members[name] = False
        elif name in schema.non_null.required and _is_free_text(member):
            members[name] = "error"  # a made-up text would look like a code that means something
    return members


def _is_free_text(schema: Schema) -> bool:
    return types_of(schema) == {"string"} and not schema.examples and schema.is_valid("error")
