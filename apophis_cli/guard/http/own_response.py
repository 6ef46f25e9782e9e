"""The responses that the guard gives in the application's place."""

from __future__ import annotations

import json
from contextlib import suppress
from dataclasses import dataclass
from http import HTTPStatus

from apophis_cli.errors import EncodingError
from apophis_cli.generate.error_bodies import error_body
from apophis_cli.spec.api import Content, Operation
from apophis_cli.spec.schemas.schema import members_of, types_of
from apophis_cli.values import Json
from apophis_cli.wire.asgi import Send, header_lines_of
from apophis_cli.wire.codec.bodies import write_body
from apophis_cli.wire.codec.media import concrete, essence
from apophis_cli.wire.messages import Response

_PROBLEM_JSON = "application/problem+json"
# Of a read's response, these are about that exchange alone.
_NOT_RELAYED = frozenset(
    {"content-length", "content-encoding", "transfer-encoding", "connection", "set-cookie", "cache-control"}
)


@dataclass(frozen=True)
class OwnResponse:
    status: int
    headers: dict[str, str]
    body: bytes

    async def send(self, send: Send) -> None:
        headers = self.headers | {"content-length": str(len(self.body)), "cache-control": "no-store"}
        lines = header_lines_of(headers.items())
        await send({"type": "http.response.start", "status": self.status, "headers": lines})
        await send({"type": "http.response.body", "body": self.body})


def problem_response(status: int, detail: str, members: dict[str, Json] | None = None) -> OwnResponse:
    """As `application/problem+json` (RFC 9457)."""
    body = json.dumps(_problem(status, detail, members or {})).encode()
    return OwnResponse(status, {"content-type": _PROBLEM_JSON}, body)


def documented_response(
    operation: Operation, status: int, detail: str, members: dict[str, Json]
) -> OwnResponse:
    """In the shape that the operation documents for the status. Where it has none, a problem response."""
    reply = operation.reply(status)
    if reply and reply.contents:
        content = reply.contents[0]
        with suppress(EncodingError):
            value = _documented_body(content, status, detail, members)
            label, body = write_body(value, content, concrete(content.media_type, content.schema))
            return OwnResponse(status, {"content-type": label}, body)
    return problem_response(status, detail, members)


def relayed_response(response: Response) -> OwnResponse:
    """The application's own answer to a read, for the caller."""
    headers = {name: value for name, value in response.headers.items() if name not in _NOT_RELAYED}
    return OwnResponse(response.status, headers, response.body)


def _problem(status: int, detail: str, members: dict[str, Json]) -> dict[str, Json]:
    title = HTTPStatus(status).phrase
    return {"type": "about:blank", "title": title, "status": status, "detail": detail} | members


def _documented_body(content: Content, status: int, detail: str, members: dict[str, Json]) -> Json:
    schema, problem = content.schema, _problem(status, detail, members)
    is_open = not members_of(schema) and types_of(schema) <= {"object"} and "json" in content.media_type
    if (is_open or essence(content.media_type) == _PROBLEM_JSON) and schema.is_valid(problem, "response"):
        return problem
    clause = members.get("clause")
    return error_body(content, status, f"{detail} {clause}" if clause else detail)
