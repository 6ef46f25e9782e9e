"""Puts an answer in the form that the document gives it: status, headers, media type and errors."""

from collections.abc import Mapping
from contextlib import suppress

from apophis_cli.check.world import Call
from apophis_cli.errors import EncodingError
from apophis_cli.mock.messages import BODILESS
from apophis_cli.mock.standin.document_index import MISSING, UNAUTHORIZED
from apophis_cli.mock.standin.fitting import Fitter, sample
from apophis_cli.mock.standin.lists import plain
from apophis_cli.mock.standin.showing import Shown
from apophis_cli.spec.api import Content, Operation
from apophis_cli.spec.schemas.schema import ANYTHING, Schema
from apophis_cli.values import ABSENT, Json
from apophis_cli.wire.codec.bodies import write_body
from apophis_cli.wire.codec.layout import FRAMING_HEADERS
from apophis_cli.wire.codec.media import concrete, essence
from apophis_cli.wire.codec.styles import header_text, plain_text
from apophis_cli.wire.codec.typed import members_of, types_of
from apophis_cli.wire.messages import Response

_ANY_JSON = Content("application/json", ANYTHING)
_ABOUT_THE_CALLER = frozenset({401, 402, 407, 408, 429})
_SAYING = frozenset(
    {"error", "errors", "message", "messages", "msg", "detail", "details", "title", "reason", "description"}
    | {"errormessage", "errordescription"}
)
_CODES = frozenset({"status", "code", "statuscode"})


def success_status(operation: Operation, *, created: bool) -> int:
    listed = sorted(int(status) for status in operation.replies if status.isdecimal() and status[0] in "23")
    usual = (201, 200, 202, 204) if created else (200, 204, 202, 201)
    return next((status for status in (*usual, *listed) if status in listed and status != 304), usual[0])


def refusal_status(operation: Operation, suitable: tuple[int, ...]) -> int:
    """A suitable status that the document lists, else any refusal that it lists."""
    listed = sorted(int(status) for status in operation.replies if status.isdecimal() and status[0] == "4")
    if named := [status for status in suitable if status in listed]:
        return named[0]
    if operation.reply(suitable[0]) or suitable in (MISSING, UNAUTHORIZED):  # clients act on these two
        return suitable[0]
    others = [status for status in listed if status not in _ABOUT_THE_CALLER]
    return min(others, key=lambda status: status == 404, default=suitable[0])


def content_of(call: Call, status: int, wanted: str | None = None) -> Content | None:
    """By the media type that a contract wants, else by Accept. None where the answer has no body."""
    reply = call.operation.reply(status)
    if status in BODILESS or (reply and not reply.contents):
        return None
    if reply is None:
        return _ANY_JSON
    accepted = [essence(label) for label in (wanted or call.request.headers.get("accept", "")).split(",")]
    named = (each for label in accepted for each in reply.contents if essence(each.media_type) == label)
    return next(named, reply.contents[0])


def error_body(content: Content | None, status: int, reason: str) -> Json:
    schema = content.schema if content else ANYTHING
    return Fitter().fit(schema, _explained(schema, status, reason, 3))


def _explained(schema: Schema, status: int, reason: str, depth: int) -> Json:
    types = types_of(schema)
    if "string" in types or not depth:
        return reason
    if "array" in types:
        return [_explained(schema.non_null.items or ANYTHING, status, reason, depth - 1)]
    members = members_of(schema)
    if not members:
        return {"error": reason}
    said = {
        name: _explained(m, status, reason, depth - 1)
        for name, m in members.items()
        if plain(name) in _SAYING
    }
    facts = dict.fromkeys(_CODES, status) | {"ok": False, "success": False}
    return said | {name: facts[plain(name)] for name in members if plain(name) in facts}


def headers_of(operation: Operation, status: int, shown: Shown, location: str | None) -> dict[str, str]:
    reply = operation.reply(status)
    headers = {"location": location} if location else {}
    for header in reply.headers if reply else ():
        name = header.name.lower()
        value = shown.page.fact(name, header.schema) if shown.page else ABSENT
        if name == "etag" and shown.row:
            value = f'"{shown.row.revision}"'
        if value is None or value is ABSENT or not header.schema.is_valid(value):
            value = sample(header.schema, name) if header.required else None
        if value is not None and name not in FRAMING_HEADERS and name != "content-type":
            with suppress(EncodingError):
                headers.setdefault(name, header_text(header, value))
    if shown.page and shown.page.next_target:
        headers["link"] = f'<{shown.page.next_target}>; rel="next"'
    return headers


def response_of(status: int, headers: Mapping[str, str], content: Content | None, value: Json) -> Response:
    if content is None:
        return Response(status, dict(headers))
    label = concrete(content.media_type, content.schema)
    try:
        label, body = write_body(value, content, label)
    except EncodingError:
        body = plain_text(value).encode(errors="replace")
    return Response(status, {"content-type": label, **headers}, body)
