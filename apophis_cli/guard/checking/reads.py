"""The GETs that formulas ask for, sent straight to the application as the caller."""

from __future__ import annotations

import asyncio
import time
from collections.abc import Callable
from typing import TypeVar
from urllib.parse import unquote, unquote_plus

from apophis_cli.check.world import ReadCache
from apophis_cli.errors import ServerError
from apophis_cli.guard.http.headers import is_event_stream
from apophis_cli.guard.routes import RouteMatch, Routes, may_carry
from apophis_cli.guard.settings import GuardSettings
from apophis_cli.net.compression import decompressed
from apophis_cli.wire.asgi import App, Message, joined_headers
from apophis_cli.wire.auth.scopes import scope_from_headers
from apophis_cli.wire.codec.media import is_event_stream
from apophis_cli.wire.messages import Exchange, Request, Response, TransportFailure

# Marks a read in its ASGI scope, where no client can put anything.
OWN_READ = "apophis.read"

_Result = TypeVar("_Result")
# Sessions and virtual hosts depend on these.
_OF_THE_CALLER = frozenset({"host", "user-agent", "forwarded", "origin", "referer"})
# These speak of the caller or the moment, and say nothing about the resource.
_UNINFORMATIVE = frozenset({401, 403, 407, 408, 429, *range(300, 400), *range(500, 600)})


class GuardReads(ReadCache):
    """The server at one moment. A target that is not here yet is unknown, and noted as wanted.

    So one pass over a quantifier collects the reads of all its rows, and a formula is judged once for each
    level of reads that depend on other reads, however many rows there are.
    """

    def __init__(self) -> None:
        super().__init__(None)
        self.wanted: dict[str, None] = {}

    def get(self, target: str) -> Exchange | None:
        exchange = self.seen.get(target)
        if exchange is None:
            self.wanted[target] = None
        return exchange


class AppReader:
    """Sends the reads of one call. One at a time, since its scope may hold a database session."""

    def __init__(
        self,
        app: App,
        scope: Message,
        request: Request,
        match: RouteMatch,
        routes: Routes,
        settings: GuardSettings,
    ) -> None:
        self._app, self._match, self._routes, self._settings = app, match, routes, settings
        self._scope = _copy(scope)  # before routing writes into it
        own = scope_from_headers(request.headers).headers
        self._headers = {
            name: value
            for name, value in request.headers.items()
            if (name in own or name in _OF_THE_CALLER or name in routes.carried_headers) and may_carry(name)
        } | {"accept": "application/json, */*;q=0.5"}
        self._keys = [
            field
            for field in request.target.partition("?")[2].split("&")
            if ("query", unquote_plus(field.partition("=")[0])) in routes.credentials
        ]
        self.denied = False  # a read answered 401

    async def settle(
        self, reads: GuardReads, judge: Callable[[], _Result], worthwhile: Callable[[], bool]
    ) -> _Result:
        """What `judge` gives once `reads` holds all that it asks for, or all that the limits allow."""
        deadline = time.monotonic() + self._settings.read_timeout
        while True:
            reads.wanted.clear()
            result = judge()
            if not reads.wanted or not worthwhile():
                return result
            await self._fill(reads, deadline, worthwhile)

    async def status_of(self, target: str) -> int:
        answer = await self._get(target, self._settings.read_timeout)
        return answer.status if isinstance(answer, Response) else 0

    async def _fill(self, reads: GuardReads, deadline: float, worthwhile: Callable[[], bool]) -> None:
        limit = self._settings.max_reads
        for target in list(reads.wanted):
            if not worthwhile():
                return
            if len(reads.seen) >= limit:
                answer: Response | TransportFailure = TransportFailure(
                    "timeout", f"past the limit of {limit} reads"
                )
            else:
                answer = await self._get(target, deadline - time.monotonic())
            if isinstance(answer, Response) and answer.status in _UNINFORMATIVE:
                self.denied |= answer.status == 401
                answer = TransportFailure("dropped", f"answered {answer.status}")
            reads.seen[target] = Exchange(Request("GET", target, self._headers), target, answer)

    async def _get(self, target: str, seconds: float) -> Response | TransportFailure:
        base_path = self._routes.base_path_of_read(target)
        prefix = self._match.root + (self._match.base_path if base_path is None else base_path)
        path, _, query = target.partition("?")
        query = "&".join(filter(None, (query, *self._keys)))
        scope = read_scope(self._scope, prefix + path, query, self._headers)
        return await get(self._app, scope, seconds, self._settings.max_body)


def read_scope(caller: Message, path: str, query: str, headers: dict[str, str]) -> Message:
    """What the server and outer middleware put in the caller's scope, such as the user, stays."""
    scope = _copy(caller)
    scope.update(
        method="GET",
        path=unquote(path),
        raw_path=path.encode("latin-1"),
        query_string=query.encode("latin-1"),
        headers=[(name.encode("latin-1"), value.encode("latin-1")) for name, value in headers.items()],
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


def _copy(scope: Message) -> Message:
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
