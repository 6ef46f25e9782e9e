"""Puts a response in the form that the document gives it: its status, headers and media type."""

from collections.abc import Mapping
from contextlib import suppress

from apophis_cli.check.world import Call
from apophis_cli.errors import EncodingError
from apophis_cli.generate.schema_fitting import sample
from apophis_cli.mock.messages import BODILESS
from apophis_cli.mock.standin.responses.bodies import ResponseBody
from apophis_cli.spec.api import Content, Operation, Parameter
from apophis_cli.spec.schemas.schema import ANYTHING
from apophis_cli.values import ABSENT, Json
from apophis_cli.wire.codec.bodies import write_body
from apophis_cli.wire.codec.layout import FRAMING_HEADERS
from apophis_cli.wire.codec.media import concrete, essence
from apophis_cli.wire.codec.styles import header_text, plain_text
from apophis_cli.wire.messages import Response

_ANY_JSON = Content("application/json", ANYTHING)


def success_status(operation: Operation, *, created: bool) -> int:
    listed = sorted(int(status) for status in operation.replies if status.isdecimal() and status[0] in "23")
    usual = (201, 200, 202, 204) if created else (200, 204, 202, 201)
    return next((status for status in (*usual, *listed) if status in listed and status != 304), usual[0])


def content_of(call: Call, status: int, wanted: str | None = None) -> Content | None:
    """By the media type that a contract wants, else by Accept. None where the response has no body."""
    reply = call.operation.reply(status)
    if status in BODILESS or (reply and not reply.contents):
        return None
    if reply is None:
        return _ANY_JSON
    accepted = [essence(label) for label in (wanted or call.request.headers.get("accept", "")).split(",")]
    named = (each for label in accepted for each in reply.contents if essence(each.media_type) == label)
    return next(named, reply.contents[0])


def headers_of(operation: Operation, status: int, body: ResponseBody, location: str | None) -> dict[str, str]:
    reply = operation.reply(status)
    documented = reply.headers if reply else ()
    headers = {"location": location} if location else {}
    for header in documented:
        name, value = header.name.lower(), _header_value(header, body)
        if value is not None and name not in FRAMING_HEADERS and name != "content-type":
            with suppress(EncodingError):
                headers.setdefault(name, header_text(header, value))
    if body.page and body.page.next_target:
        headers["link"] = f'<{body.page.next_target}>; rel="next"'
    return headers


def _header_value(header: Parameter, body: ResponseBody) -> Json:
    """None for an optional header about which the data say nothing."""
    name = header.name.lower()
    value = body.page.value_for(name, header.schema) if body.page else ABSENT
    if name == "etag" and body.row:
        value = f'"{body.row.revision}"'
    if value is not None and value is not ABSENT and header.schema.is_valid(value):
        return value
    return sample(header.schema, name) if header.required else None


def response_of(status: int, headers: Mapping[str, str], content: Content | None, value: Json) -> Response:
    if content is None:
        return Response(status, dict(headers))
    label = concrete(content.media_type, content.schema)
    try:
        label, body = write_body(value, content, label)
    except EncodingError:
        body = plain_text(value).encode(errors="replace")
    return Response(status, {"content-type": label, **headers}, body)
