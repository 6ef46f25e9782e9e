"""httpx transports that call an ASGI or WSGI application in this process.

httpx has its own, but they run no lifespan, buffer an endless body and cannot time out.
"""

from __future__ import annotations

import asyncio
import contextlib
import io
import queue
import sys
import threading
import time
from collections.abc import Callable, Iterator
from typing import Any, TypeAlias
from urllib.parse import unquote, unquote_to_bytes

import httpx

from apophis_cli.errors import ServerError
from apophis_cli.net.transport import EVENT_STREAM_SECONDS, deadline_of
from apophis_cli.wire.asgi import joined_headers
from apophis_cli.wire.codec.media import is_event_stream
from apophis_cli.wire.transport.app_errors import described, logged_exceptions

Message: TypeAlias = dict[str, Any]
Headers: TypeAlias = list[tuple[bytes, bytes]]

LIFESPAN_SECONDS = 60.0
_BACKLOG = 64  # chunks that an application may be ahead of its reader
# Work that follows a response, such as a commit, gets this long before the next request can overtake it.
_AFTERWORK_SECONDS = 0.25


class _Pipe(httpx.SyncByteStream):
    """One response, on its way from the application's thread to the caller's."""

    def __init__(self, request: httpx.Request) -> None:
        self._request = request
        self._deadline = deadline_of(request)
        self._items: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._started = self.complete = self.closed = False
        self._returned = threading.Event()
        self.raised: list[str] = []  # exceptions that the application raised or logged
        self.on_abandon: Callable[[], object] = lambda: None

    @property
    def is_full(self) -> bool:
        return self._items.qsize() > _BACKLOG and not self.closed

    def start(self, status: int, headers: Headers) -> None:
        if not self._started:
            self._started = True
            if not self.raised and (handled := sys.exception()):  # an error handler is answering
                self.raised.append(described(handled))
            self._items.put((status, headers))

    def write(self, chunk: bytes, last: bool) -> None:
        if not self._started:
            raise RuntimeError("the application sent a body before a status")
        if chunk and self._request.method != "HEAD":
            self._items.put(chunk)
        if last:
            self.complete = True
            self._items.put(None)

    def end(self, error: BaseException | None) -> None:
        """Once the application is done: a 500 if nothing was sent yet, else a broken connection."""
        reason = "the application returned too early"
        if error:
            reason = f"{type(error).__name__}: {error}"
            self.raised.append(described(error))
        if not self._started:
            self.start(500, [(b"content-type", b"text/plain; charset=utf-8")])
            self.write(reason.encode("utf-8", "replace"), True)
        elif not self.complete:
            self._items.put(httpx.ReadError(reason))
        self._returned.set()

    def response(self) -> httpx.Response:
        status, headers = self._next()
        if is_event_stream(joined_headers(headers)):
            self._deadline = min(self._deadline, time.monotonic() + EVENT_STREAM_SECONDS)
        return httpx.Response(status, headers=headers, stream=self, extensions={"raised": self.raised})

    def __iter__(self) -> Iterator[bytes]:
        return iter(self._next, None)

    def _next(self) -> Any:
        item = httpx.ReadTimeout("the application did not answer in time")
        if (seconds_left := self._deadline - time.monotonic()) > 0:
            with contextlib.suppress(queue.Empty):
                item = self._items.get(timeout=seconds_left)
        if isinstance(item, Exception):
            self.close()
            raise item
        return item

    def close(self) -> None:
        self.closed = True
        if self.complete:
            self._returned.wait(_AFTERWORK_SECONDS)
        else:
            self.on_abandon()


class AsgiTransport(httpx.BaseTransport):
    """One event loop, in its own thread, serves every call and the lifespan."""

    def __init__(self, app: Any) -> None:
        self._app = app
        self._state: Message = {}
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, name="apophis-app", daemon=True)
        self._to_lifespan: asyncio.Queue[Message] = asyncio.Queue()
        self._from_lifespan: queue.SimpleQueue[Message] = queue.SimpleQueue()
        self._has_lifespan = False

    def start(self) -> None:
        self._thread.start()
        self._lifespan_task = asyncio.run_coroutine_threadsafe(self._lifespan(), self._loop)
        answer = self._tell_lifespan("startup")
        self._has_lifespan = answer["type"] == "lifespan.startup.complete"
        if answer["type"].endswith(".failed"):
            lines = str(answer.get("message") or "no reason given").strip().splitlines()
            raise ServerError(f"the application did not start: {lines[-1] if lines else ''}")

    def close(self) -> None:
        if self._loop.is_closed():
            return
        if self._has_lifespan:
            self._tell_lifespan("shutdown")
        with contextlib.suppress(TimeoutError):
            asyncio.run_coroutine_threadsafe(self._cancel_all(), self._loop).result(2)
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join(1)
        if not self._thread.is_alive():  # a handler may block the loop for good
            self._loop.close()

    def handle_request(self, request: httpx.Request) -> httpx.Response:
        pipe = _Pipe(request)
        task = asyncio.run_coroutine_threadsafe(self._serve(request, request.read(), pipe), self._loop)
        pipe.on_abandon = task.cancel
        return pipe.response()

    def _tell_lifespan(self, event: str) -> Message:
        self._loop.call_soon_threadsafe(self._to_lifespan.put_nowait, {"type": f"lifespan.{event}"})
        try:
            return self._from_lifespan.get(timeout=LIFESPAN_SECONDS)
        except queue.Empty:
            return {"type": f"lifespan.{event}.failed", "message": f"no word in {LIFESPAN_SECONDS:g} s"}

    async def _lifespan(self) -> None:
        async def send(message: Message) -> None:
            self._from_lifespan.put(message)

        scope = {"type": "lifespan", "asgi": {"version": "3.0", "spec_version": "2.0"}, "state": self._state}
        # By the ASGI specification, an application that raises here has no lifespan.
        with contextlib.suppress(Exception, SystemExit):
            await self._app(scope, self._to_lifespan.get, send)
        self._from_lifespan.put({"type": "lifespan.none"})

    async def _serve(self, request: httpx.Request, body: bytes, pipe: _Pipe) -> None:
        waiting: list[Message] = [{"type": "http.request", "body": body, "more_body": False}]
        answered = asyncio.Event()
        logged_exceptions.set(pipe.raised)

        async def receive() -> Message:
            if waiting:
                return waiting.pop()
            await answered.wait()
            return {"type": "http.disconnect"}

        async def send(message: Message) -> None:
            if message["type"] == "http.response.start":
                pipe.start(message["status"], [(bytes(n), bytes(v)) for n, v in message.get("headers", ())])
            elif message["type"] == "http.response.body":
                pipe.write(bytes(message.get("body", b"")), not message.get("more_body"))
                if pipe.complete:
                    answered.set()
                    return
                await asyncio.sleep(0)
                while pipe.is_full:
                    await asyncio.sleep(0.001)

        try:
            await self._app(_scope(request, dict(self._state)), receive, send)
        except (Exception, SystemExit) as error:
            pipe.end(error)
        else:
            pipe.end(None)

    @staticmethod
    async def _cancel_all() -> None:
        tasks = asyncio.all_tasks() - {asyncio.current_task()}
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)


def _scope(request: httpx.Request, state: Message) -> Message:
    path, _, query = _target(request).partition(b"?")
    return {
        "type": "http",
        "asgi": {"version": "3.0", "spec_version": "2.3"},
        "http_version": "1.1",
        "method": request.method,
        "scheme": request.url.scheme,
        "path": unquote(path),
        "raw_path": path,
        "query_string": query,
        "root_path": "",
        "headers": [(name.lower(), value) for name, value in request.headers.raw],
        "client": ("127.0.0.1", 50000),
        "server": (request.url.host, _port(request)),
        "state": state,
    }


def _target(request: httpx.Request) -> bytes:
    target: bytes = request.extensions.get("target") or request.url.raw_path
    return target


def _port(request: httpx.Request) -> int:
    return request.url.port or (443 if request.url.scheme == "https" else 80)


class WsgiTransport(httpx.BaseTransport):
    """A thread for each call, so that one that hangs can be left behind."""

    def __init__(self, app: Any) -> None:
        self._app = app

    def handle_request(self, request: httpx.Request) -> httpx.Response:
        pipe = _Pipe(request)
        threading.Thread(target=self._serve, args=(_environ(request), pipe), daemon=True).start()
        return pipe.response()

    def _serve(self, environ: Message, pipe: _Pipe) -> None:
        head: list[Any] = []  # PEP 3333 lets an application replace it until the first chunk
        logged_exceptions.set(pipe.raised)

        def write(chunk: bytes, last: bool = False) -> None:
            if head and (chunk or last):
                pipe.start(*head)
            if chunk or last:
                pipe.write(chunk, last)
            while pipe.is_full:
                time.sleep(0.001)

        def start_response(status: str, headers: list[tuple[str, str]], _: object = None) -> object:
            head[:] = int(status[:3]), [(n.encode("latin-1"), v.encode("latin-1")) for n, v in headers]
            return write

        try:
            chunks = self._app(environ, start_response)
            try:
                for chunk in chunks:
                    if pipe.closed:
                        break
                    write(chunk)
                write(b"", last=True)
            finally:
                getattr(chunks, "close", lambda: None)()
        except (Exception, SystemExit) as error:
            pipe.end(error)
        else:
            pipe.end(None)


def _environ(request: httpx.Request) -> Message:
    path, _, query = _target(request).partition(b"?")
    environ: Message = {
        "REQUEST_METHOD": request.method,
        "SCRIPT_NAME": "",
        "PATH_INFO": unquote_to_bytes(path).decode("latin-1"),
        "QUERY_STRING": query.decode("latin-1"),
        "RAW_URI": _target(request).decode("latin-1"),
        "SERVER_NAME": request.url.host,
        "SERVER_PORT": str(_port(request)),
        "SERVER_PROTOCOL": "HTTP/1.1",
        "REMOTE_ADDR": "127.0.0.1",
        "wsgi.version": (1, 0),
        "wsgi.url_scheme": request.url.scheme,
        "wsgi.input": io.BytesIO(request.read()),
        "wsgi.errors": sys.stderr,
        "wsgi.multithread": True,
        "wsgi.multiprocess": False,
        "wsgi.run_once": False,
    }
    for name, value in joined_headers(request.headers.raw).items():
        key = name.upper().replace("-", "_")
        environ[key if key in ("CONTENT_TYPE", "CONTENT_LENGTH") else f"HTTP_{key}"] = value
    return environ
