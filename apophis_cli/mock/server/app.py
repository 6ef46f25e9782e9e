"""The mock as an ASGI application."""

from __future__ import annotations

import asyncio
import re
from collections.abc import Callable
from typing import TYPE_CHECKING

from apophis_cli.mock.messages import (
    UPSTREAM,
    MockAnswer,
    MockError,
    MockRequest,
    forwarded_scheme,
    origin_of,
    printable,
    request_headers,
)
from apophis_cli.mock.server.connection import reset_connection
from apophis_cli.mock.server.cors import Cors, is_preflight, preflight_answer, readable_from
from apophis_cli.mock.server.log import request_line
from apophis_cli.mock.service import MockService
from apophis_cli.wire.asgi import Message, Receive, Send, header_lines_of
from apophis_cli.wire.hosting import MAX_HEAD

if TYPE_CHECKING:
    from apophis_cli.mock.server.upstream import Passthrough

_ABSOLUTE = re.compile(r"(https?)://(?:[^/@]*@)?([^/]+)(.*)", re.IGNORECASE)
_WITHOUT_LENGTH = (204, 304)  # RFC 9110, 8.6: no Content-Length
_LONGEST_LOGGED = 200


class MockApp:
    """Serve it with `http=BreakableConnection`."""

    def __init__(
        self,
        service: MockService,
        *,
        upstream: Passthrough | None = None,
        cors: Cors | None = None,
        log: Callable[[str], None] | None = None,
    ) -> None:
        """`log` gets a line for each request."""
        self._service, self._upstream, self._cors, self._log = service, upstream, cors or Cors(), log

    async def __call__(self, scope: Message, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return
        headers = request_headers(scope["headers"])
        origin = headers.get("origin")
        is_page = origin is not None and self._cors.allows(origin)
        try:
            request = await self._read(scope, headers, receive)
        except MockError as refusal:
            path = scope["raw_path"].decode("latin-1").rpartition("@")[2][:_LONGEST_LOGGED]
            request, answer = MockRequest(scope["method"], "", path, "", headers, b""), refusal.answer
        else:
            answer = await self._answer(request, is_page)
        if self._log:
            self._log_request(self._log, request, answer, None if is_page else origin)
        try:
            if answer.delay:
                await _wait(answer.delay, receive)
        except asyncio.CancelledError:
            answer = MockError(503, "the mock is stopping").answer
        if answer.fault == "reset":
            reset_connection(scope)
        else:
            await _send(readable_from(origin, answer) if origin and is_page else answer, send)

    async def _answer(self, request: MockRequest, is_page: bool) -> MockAnswer:
        service = self._service
        # A preflight has no test id, so only the default scenario can script it.
        if is_page and is_preflight(request) and not service.responders.scenario_set.mocks_at(request, None):
            return preflight_answer(request)
        answer = (
            await asyncio.to_thread(service.handle, request)
            if service.store.blocks
            else service.handle(request)
        )
        if answer.source == UPSTREAM and self._upstream:
            return await self._upstream.fetch(request)
        return answer

    def _log_request(
        self, log: Callable[[str], None], request: MockRequest, answer: MockAnswer, foreign_origin: str | None
    ) -> None:
        if answer.status != 501 or answer.source:  # the service has logged a miss, with the nearest mocks
            log(request_line(request, answer, request.headers.get(self._service.test_id_header)))
        if foreign_origin:
            log(printable(f"  A page of {foreign_origin} can read this only with --allow-origin"))

    async def _read(self, scope: Message, headers: dict[str, str], receive: Receive) -> MockRequest:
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
    """uvicorn closes the connection of a response that is left unfinished."""
    headers, is_cut = header_lines_of(answer.headers), answer.fault == "cut"
    if answer.status not in _WITHOUT_LENGTH:
        headers.append(
            (b"content-length", b"%d" % (max(len(answer.body), 1) if is_cut else len(answer.body)))
        )
    await send({"type": "http.response.start", "status": answer.status, "headers": headers})
    body = answer.body[: len(answer.body) // 2] if is_cut else answer.body
    await send({"type": "http.response.body", "body": body, "more_body": is_cut})
