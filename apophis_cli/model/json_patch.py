"""JSON Patch (RFC 6902): a body that lists changes to a resource, instead of holding its members."""

from apophis_cli.model.envelopes import body_schema
from apophis_cli.spec.api import Operation
from apophis_cli.values import Json

MEDIA_TYPE = "application/json-patch+json"


def takes_json_patch(operation: Operation) -> bool:
    """By its media type, or by a schema that is a list of objects with `op` and `path`."""
    schema = body_schema(operation)
    if operation.body is None or schema is None or operation.method != "PATCH":
        return False
    if items := schema.non_null.items:
        members = items.non_null.members
        if members:
            return "op" in members and "path" in members
    return operation.body.contents[0].media_type == MEDIA_TYPE and not schema.non_null.members


def replacement(member: str, value: Json, op: str = "replace") -> Json:
    """The change that sets one member."""
    return {"op": op, "path": "/" + member.replace("~", "~0").replace("/", "~1"), "value": value}


def written_members(body: Json) -> dict[str, Json] | None:
    """The members that a patch sets. None unless it is a patch that does nothing but set and test them."""
    if not (isinstance(body, list) and body):
        return None
    members = {}
    for change in body:
        if not (isinstance(change, dict) and isinstance(change.get("path"), str) and "value" in change):
            return None
        root, _, name = change["path"].partition("/")
        if change.get("op") not in ("add", "replace", "test") or root or not name or "/" in name:
            return None
        if change["op"] != "test":
            members[name.replace("~1", "/").replace("~0", "~")] = change["value"]
    return members
