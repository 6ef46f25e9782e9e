"""Holds a response back until it is judged, and lets a stream through."""

from __future__ import annotations

import asyncio
import time
from contextlib import suppress

from apophis_cli.errors import ServerError
from apophis_cli.guard.checking.guarded_call import GuardedCall
from apophis_cli.guard.http.headers import declared_length
from apophis_cli.guard.http.request_buffer import WHOLE_KINDS, is_readable, is_too_deep
from apophis_cli.net.compression import decompressed
from apophis_cli.wire.asgi import Message, Send, joined_headers
from apophis_cli.wire.codec.media import is_event_stream, kind_of
from apophis_cli.wire.messages import Response

# A body that takes longer to end is a stream.
BODY_SECONDS = 0.5
# A handler may commit after its answer, as FastAPI's dependencies with `yield` do, so reads wait until it
# returns. One that takes longer is running a background task.
HANDLER_SECONDS = 0.25


class ResponseBuffer:
    def __init__(self, guarded: GuardedCall, send: Send) -> None:
        self._guarded, self._send, self._limit = guarded, send, guarded.max_body
        self.is_done = False  # all that was held has been sent on
        self._held: list[Message] = []
        self._headers: dict[str, str] = {}
        self._size = 0
        self._is_whole = False
        self._ended = 0.0  # the wait after it is no part of the response's time
        self._is_released = False
        self._is_replaced = False
        self._timer: asyncio.TimerHandle | None = None
        self._late: asyncio.Task[None] | None = None  # the release that the timer began

    async def send(self, message: Message) -> None:
        """For the application."""
        if self._late is not None:
            await asyncio.shield(self._late)
        if self._is_released or not (self._held or message["type"] == "http.response.start"):
            if not self._is_replaced:
                await self._send(message)
            return
        self._held.append(message)
        try:
            is_due = not self._is_whole and self._take(message)
        except Exception as error:
            self._guarded.faulted(error)
            self._stop_holding()
            await self._pass_on()
        else:
            if is_due:
                await self._release(settled=False)

    async def finish(self) -> None:
        """The application has returned."""
        if self._late is not None:
            await self._late
        elif self._is_whole and not self._is_released:
            await self._release(settled=True)
        elif not self._is_released:
            self._stop_holding()
            await self._pass_on()

    async def fail(self, error: BaseException, *, has_client: bool) -> None:
        """The application has raised."""
        if isinstance(error, ServerError) or not isinstance(error, Exception):
            # The proxy answers for its upstream, and a cancelled call has no answer.
            self._stop_holding()
            if self._late is not None:
                self._late.cancel()
            return
        if has_client and not (self._is_whole or self._is_released):
            with suppress(Exception):
                self._guarded.crashed(error)
        await self.finish()

    async def _pass_on(self) -> None:
        for message in self._held:
            await self._send(message)
        self._held.clear()
        self.is_done = True

    def _take(self, message: Message) -> bool:
        """Whether the time to judge has come."""
        if message["type"] == "http.response.start":
            return self._take_head(message)
        if message["type"] != "http.response.body":
            return True  # a file that the server sends itself
        self._size += len(message.get("body", b""))
        if not message.get("more_body"):
            self._is_whole, self._ended = True, time.monotonic()
            if not self._guarded.reads_afterwards:
                return True
            self._release_within(HANDLER_SECONDS)
            return False
        if self._timer is None:
            self._release_within(BODY_SECONDS)
        is_open_ended = "content-length" not in self._headers and self._kind() not in WHOLE_KINDS
        return self._size > self._limit or (is_open_ended and self._size > 0)

    def _take_head(self, message: Message) -> bool:
        if not isinstance(message.get("headers"), list):
            message["headers"] = list(message.get("headers") or ())  # an iterator is read only once
        self._headers = joined_headers(message["headers"])
        length = declared_length(self._headers)
        if length is not None:
            return length > self._limit
        if is_event_stream(self._headers) or self._kind() == "lines":
            return True
        self._release_within(BODY_SECONDS)
        return False

    def _kind(self) -> str:
        return kind_of(self._headers.get("content-type", ""))

    def _release_within(self, seconds: float) -> None:
        def release() -> None:
            self._late = asyncio.create_task(self._release(settled=False))

        if self._timer is not None:
            self._timer.cancel()
        self._timer = asyncio.get_running_loop().call_later(seconds, release)

    def _stop_holding(self) -> None:
        self._is_released = True
        if self._timer is not None:
            self._timer.cancel()

    async def _release(self, *, settled: bool) -> None:
        self._stop_holding()
        try:
            refusal = await self._guarded.review(self._response(), settled=settled)
        except Exception as error:
            self._guarded.faulted(error)
            refusal = None
        if refusal is None:
            await self._pass_on()
        else:
            self._is_replaced = True
            await refusal.send(self._send)

    def _response(self) -> Response:
        status, headers = self._held[0]["status"], self._headers
        # A part of a body, or the cached one of a 304, is not the body that clauses speak of.
        cut = not self._is_whole or self._size > self._limit or status in (206, 304)
        body = b"" if cut else b"".join([message.get("body", b"") for message in self._held])
        if coding := body and headers.get("content-encoding"):
            body = decompressed(body, coding, self._limit)
            cut = len(body) > self._limit or not is_readable(coding, body)
        milliseconds = ((self._ended or time.monotonic()) - self._guarded.started) * 1000
        return Response(status, headers, body, milliseconds, cut or is_too_deep(body, headers))
