"""The mock as an ASGI application."""

from __future__ import annotations

import asyncio
import re
from typing import TYPE_CHECKING

from apophis_cli.mock.messages import (
    MockAnswer,
    MockError,
    MockRequest,
    forwarded_scheme,
    origin_of,
    request_headers,
)
from apophis_cli.mock.service import UPSTREAM, MockService
from apophis_cli.wire.asgi import Message, Receive, Send, header_lines_of
from apophis_cli.wire.hosting import MAX_HEAD

if TYPE_CHECKING:
    from apophis_cli.mock.upstream import Passthrough

_ABSOLUTE = re.compile(r"(https?)://(?:[^/@]*@)?([^/]+)(.*)", re.IGNORECASE)
_WITHOUT_LENGTH = (204, 304)  # RFC 9110, 8.6: no Content-Length


class MockApp:
    def __init__(self, service: MockService, upstream: Passthrough | None = None) -> None:
        self._service = service
        self._upstream = upstream

    async def __call__(self, scope: Message, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return
        service = self._service
        try:
            request = await self._read(scope, receive)
        except MockError as refusal:
            answer = refusal.answer
        else:
            answer = (
                await asyncio.to_thread(service.handle, request)
                if service.store.blocks
                else service.handle(request)
            )
            if answer.source == UPSTREAM and self._upstream:
                answer = await self._upstream.fetch(request)
        try:
            if answer.delay:
                await _wait(answer.delay, receive)
        except asyncio.CancelledError:
            answer = MockError(503, "the mock is stopping").answer
        await _send(answer, send)

    async def _read(self, scope: Message, receive: Receive) -> MockRequest:
        headers = request_headers(scope["headers"])
        if sum(map(len, headers.values())) + sum(map(len, headers)) > MAX_HEAD:
            raise MockError(431, f"the headers are over {MAX_HEAD} bytes long")
        body = b""
        if "transfer-encoding" in headers or "content-length" in headers:
            body = await self._body(headers, receive)
        path = scope["raw_path"].decode("latin-1")
        if path.startswith("/"):
            origin = origin_of(forwarded_scheme(headers, "http"), headers.get("host", "localhost"))
        elif absolute := _ABSOLUTE.fullmatch(path):
            origin, path = origin_of(absolute[1], absolute[2]), absolute[3] or "/"
        elif scope["method"] == "CONNECT":
            raise MockError(405, "the mock opens no tunnels: send plain HTTP, with X-Forwarded-Proto: https")
        else:
            raise MockError(400, "the target is neither a path nor an absolute URL")
        return MockRequest(
            scope["method"], origin, path, scope["query_string"].decode("latin-1"), headers, body
        )

    async def _body(self, headers: dict[str, str], receive: Receive) -> bytes:
        limit = self._service.max_body
        if (length := headers.get("content-length", "")).isdecimal() and int(length) > limit:
            raise self._service.too_large()
        body = bytearray()
        while True:
            message = await receive()
            if message["type"] != "http.request":
                raise MockError(400, "the body broke off")
            body += message.get("body", b"")
            if len(body) > limit:
                raise self._service.too_large()
            if not message.get("more_body"):
                return bytes(body)


async def _wait(seconds: float, receive: Receive) -> None:
    """Waits out a delay, or until the client gives up."""
    try:
        async with asyncio.timeout(seconds):
            while (await receive())["type"] != "http.disconnect":
                pass
    except TimeoutError:
        return


async def _send(answer: MockAnswer, send: Send) -> None:
    headers = header_lines_of(answer.headers)
    if answer.status not in _WITHOUT_LENGTH:
        headers.append((b"content-length", b"%d" % len(answer.body)))
    await send({"type": "http.response.start", "status": answer.status, "headers": headers})
    await send({"type": "http.response.body", "body": answer.body})
