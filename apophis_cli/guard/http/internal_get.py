"""Sends a GET straight to an ASGI application, with no server in between."""

from __future__ import annotations

import asyncio
import time
from urllib.parse import unquote

from apophis_cli.errors import ServerError
from apophis_cli.net.compression import decompressed
from apophis_cli.wire.asgi import App, Message, header_lines_of, joined_headers
from apophis_cli.wire.codec.media import is_event_stream
from apophis_cli.wire.messages import Response, TransportFailure

# Marks such a request in its ASGI scope, where no client can put anything.
OWN_READ = "apophis.read"


def read_scope(caller: Message, path: str, query: str, headers: dict[str, str]) -> Message:
    """What the server and outer middleware put in the caller's scope, such as the user, stays."""
    scope = copy_scope(caller)
    scope.update(
        method="GET",
        path=unquote(path),
        raw_path=path.encode("latin-1"),
        query_string=query.encode("latin-1"),
        headers=header_lines_of(headers.items()),
        extensions={name: value for name, value in (scope.get("extensions") or {}).items() if name == "tls"},
    )
    scope[OWN_READ] = True
    return scope


async def get(app: App, scope: Message, seconds: float, limit: int) -> Response | TransportFailure:
    """In a task of its own, so that it shares no context variable with the caller's request."""
    if seconds <= 0:
        return TransportFailure("timeout", "the time for reads ran out")
    collector = _ResponseCollector(limit)
    task = asyncio.create_task(collector.run(app, scope))
    try:
        await asyncio.wait((task,), timeout=seconds)
    finally:
        task.cancel()
    return collector.answer or TransportFailure("timeout", "the time for reads ran out")


def copy_scope(scope: Message) -> Message:
    return {name: dict(value) if type(value) is dict else value for name, value in scope.items()}


class _ResponseCollector:
    """Acts as the ASGI server for one read, and keeps the response."""

    def __init__(self, limit: int) -> None:
        self.answer: Response | TransportFailure | None = None
        self._limit, self._started = limit, time.monotonic()
        self._status = 0
        self._headers: dict[str, str] = {}
        self._body = bytearray()
        self._asked = False
        self._over = asyncio.Event()

    async def run(self, app: App, scope: Message) -> None:
        reason = "the application gave no answer"
        try:
            await app(scope, self._receive, self._send)
        except ServerError as error:
            reason = error.message
        except Exception as error:
            reason = f"the application raised {type(error).__name__}"
        self.answer = self.answer or TransportFailure("dropped", reason)

    async def _receive(self) -> Message:
        if not self._asked:
            self._asked = True
            return {"type": "http.request", "body": b"", "more_body": False}
        await self._over.wait()
        return {"type": "http.disconnect"}

    async def _send(self, message: Message) -> None:
        if self.answer is not None:
            raise ConnectionResetError("the read is over")  # as ASGI asks of a closed connection
        if message["type"] == "http.response.start":
            self._status, self._headers = message["status"], joined_headers(message.get("headers", ()))
            if is_event_stream(self._headers):
                self._finish(cut=True)
        elif message["type"] == "http.response.body":
            self._body += message.get("body", b"")
            if len(self._body) > self._limit or not message.get("more_body"):
                self._finish(cut=len(self._body) > self._limit)

    def _finish(self, cut: bool) -> None:
        body, limit = bytes(self._body), self._limit
        if coding := self._headers.get("content-encoding"):
            body = decompressed(body, coding, limit)
        milliseconds = (time.monotonic() - self._started) * 1000
        self.answer = Response(
            self._status, self._headers, body[:limit], milliseconds, cut or len(body) > limit
        )
        self._over.set()
