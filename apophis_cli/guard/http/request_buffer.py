"""A request as it arrives: its body is read where that is safe, and handed on as it came."""

from __future__ import annotations

from dataclasses import replace

from apophis_cli.check.world import Call
from apophis_cli.formula.evaluation.world import Unknown
from apophis_cli.guard.http.headers import READABLE_CODINGS, SAFE_METHODS, declared_length, request_headers
from apophis_cli.guard.routes import RouteMatch
from apophis_cli.net.compression import decompressed
from apophis_cli.spec.api import Operation
from apophis_cli.values import ABSENT
from apophis_cli.wire.asgi import Message, Receive
from apophis_cli.wire.codec.decode import decode
from apophis_cli.wire.codec.jsontext import MAX_DEPTH, parse_json, too_deep
from apophis_cli.wire.codec.media import content_for, kind_of
from apophis_cli.wire.messages import Request

WHOLE_KINDS = frozenset({"json", "xml", "form"})  # of no use until they end, so never a stream

_STREAM = Unknown("The request's body is a stream.")
_TOO_LARGE = Unknown("The request's body is too large.")
_UNREADABLE = Unknown("The request's body is in an unknown coding, or nested too deeply.")


class RequestBuffer:
    def __init__(self, receive: Receive) -> None:
        self._receive = receive
        self._taken: list[Message] = []  # the next to hand on is last
        self.has_left = False

    async def receive(self) -> Message:
        """For the application: what the guard took, then the rest."""
        message = self._taken.pop() if self._taken else await self._receive()
        self.has_left = message["type"] == "http.disconnect"
        return message

    async def call(self, scope: Message, match: RouteMatch, limit: int) -> Call | None:
        """None where the client left before its body ended. A body that was not read is an Unknown."""
        operation, headers = match.route.operation, request_headers(scope)
        body = _body_by_headers(operation, headers, limit)
        if body is None:
            body = await self._body(limit)
            if body is None:
                return None
        if isinstance(body, bytes) and (len(body) > MAX_DEPTH or "content-encoding" in headers):
            body = _decoded(body, headers, limit)
        query = scope.get("query_string", b"").decode("latin-1")
        target = f"{match.path}?{query}" if query else match.path
        data = body if body and isinstance(body, bytes) else None
        request = Request(scope["method"], target, headers, data, match.root + match.base_path)
        inputs = decode(operation, request)
        return Call(operation, request, replace(inputs, body=body) if isinstance(body, Unknown) else inputs)

    async def _body(self, limit: int) -> bytes | Unknown | None:
        body, more = bytearray(), True
        try:
            while more and len(body) <= limit:
                message = await self._receive()
                self._taken.append(message)
                if message["type"] != "http.request":
                    return None
                body += message.get("body", b"")
                more = message.get("more_body", False)
        finally:
            self._taken.reverse()
        return _TOO_LARGE if len(body) > limit else bytes(body)


def is_readable(coding: str, data: bytes) -> bool:
    """A label alone must not switch the checks off, so JSON counts whatever it is called."""
    codings = {name.strip() for name in coding.lower().split(",")}
    return codings <= READABLE_CODINGS or parse_json(data) is not ABSENT


def _body_by_headers(operation: Operation, headers: dict[str, str], limit: int) -> bytes | Unknown | None:
    """The body, where the headers settle it; None where it is to be read."""
    if "transfer-encoding" not in headers:
        if (length := declared_length(headers)) is not None:
            return _TOO_LARGE if length > limit else None
        if "content-type" not in headers:
            return b"" if operation.method in SAFE_METHODS and operation.body is None else None
    label = headers.get("content-type", "")
    if operation.body is None:
        return None if kind_of(label) in WHOLE_KINDS else _STREAM
    # The document decides, so that a label cannot pass JSON off as a stream.
    content = content_for(operation.body.contents, label) or operation.body.contents[0]
    return None if kind_of(content.media_type) in WHOLE_KINDS else _STREAM


def _decoded(body: bytes, headers: dict[str, str], limit: int) -> bytes | Unknown:
    if coding := headers.get("content-encoding"):
        body = decompressed(body, coding, limit)
        if len(body) > limit:
            return _TOO_LARGE
        if not is_readable(coding, body):
            return _UNREADABLE
    return _UNREADABLE if is_too_deep(body, headers) else body


def is_too_deep(body: bytes, headers: dict[str, str]) -> bool:
    return len(body) > MAX_DEPTH and kind_of(headers.get("content-type", "")) == "json" and too_deep(body)
