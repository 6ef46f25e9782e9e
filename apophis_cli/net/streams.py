"""A network backend for httpcore, the layer under httpx, that adds what a tester needs of a connection.

httpx times each read but not a whole exchange, cannot hold back the end of a request, and cannot tell a
closed idle connection from a request that the server dropped.
"""

from __future__ import annotations

import contextlib
import ssl
import time
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any

import httpcore

from apophis_cli.net.burst import Burst

_SETTLED_SECONDS = 0.1  # by then, a server that closes after an answer has done so
_YOUNG_SECONDS = 1.0  # no usual idle time-out ends before
_SHORTEST_TIMEOUT = 1e-6  # 0 would make a socket non-blocking
_WRITE_BYTES = 64 * 1024  # the deadline is looked at between writes


class Connected(Exception):
    """Ends an attempt that was only to connect, just before its request would go out."""


@dataclass
class Attempt:
    """One try to send a request and read its answer."""

    method: bytes
    is_safe: bool  # whether the request may be sent twice
    deadline: float  # by the monotonic clock
    burst: Burst | None = None
    connect_only: bool = False
    needs_new_connection: bool = False
    # What the stream saw:
    follows_status: int | None = None  # that of the previous answer on this connection
    head_bytes: int = 0
    received_bytes: int = 0
    last_received: bytes = b""
    met_end: bool = False

    def seconds_left(self) -> float:
        return max(self.deadline - time.monotonic(), _SHORTEST_TIMEOUT)


current_attempt: ContextVar[Attempt] = ContextVar("current_attempt")


class Backend(httpcore.NetworkBackend):
    def __init__(self) -> None:
        self._sockets = httpcore.SyncBackend()
        # Whether this server keeps a connection open after an answer, by the answer's status.
        self.stays_open: dict[int, bool] = {}

    def connect_tcp(self, host: str, port: int, *_: Any, **__: Any) -> Stream:
        return Stream(self._sockets.connect_tcp(host, port, current_attempt.get().seconds_left()), self)

    def connect_unix_socket(self, path: str, *_: Any, **__: Any) -> Stream:
        return Stream(self._sockets.connect_unix_socket(path, current_attempt.get().seconds_left()), self)


class Stream(httpcore.NetworkStream):
    """Keeps to its attempt's deadline. What is written goes out in one piece, at the next read."""

    def __init__(self, inner: httpcore.NetworkStream, backend: Backend) -> None:
        self._inner = inner
        self._backend = backend
        self._attempt = current_attempt.get()
        self._unsent: list[bytes] = []
        self._last_status: int | None = None  # None until an exchange has ended cleanly
        self._idle_since = 0.0

    def mark_idle(self, status: int) -> None:
        """The exchange ended cleanly with this status, so the connection may take another."""
        self._last_status = status
        self._idle_since = time.monotonic()

    def write(self, buffer: bytes, timeout: float | None = None) -> None:
        attempt = current_attempt.get()
        if attempt is not self._attempt:
            if not self._may_take(attempt):
                raise httpcore.ConnectionNotAvailable  # the pool closes this connection and takes another
            self._attempt = attempt
            attempt.follows_status = self._last_status
            self._last_status = None
        self._unsent.append(buffer)

    def _may_take(self, attempt: Attempt) -> bool:
        """A server may close an idle connection just as a request goes out, which looks like a crash.

        A read can be sent again. A write cannot, so it takes only a young connection that is known to stay.
        """
        if self._last_status is None or attempt.needs_new_connection:
            return False
        if attempt.is_safe:
            return True
        age = time.monotonic() - self._idle_since
        stays_open = self._backend.stays_open.get(self._last_status, age > _SETTLED_SECONDS)
        return stays_open and age < _YOUNG_SECONDS

    def read(self, max_bytes: int, timeout: float | None = None) -> bytes:
        attempt = self._attempt
        if self._unsent:
            self._flush()
        if time.monotonic() > attempt.deadline:
            raise httpcore.ReadTimeout("timed out")
        data = self._receive(max_bytes)
        if not attempt.received_bytes:
            attempt.head_bytes = data.find(b"\r\n\r\n") + len(b"\r\n\r\n")
        attempt.received_bytes += len(data)
        attempt.last_received = data
        attempt.met_end = not data
        return data

    def _receive(self, max_bytes: int) -> bytes:
        try:
            return self._inner.read(max_bytes, self._attempt.seconds_left())
        except httpcore.ReadError as error:
            if isinstance(error.__cause__, ConnectionResetError):
                return b""  # how a close arrives when the server left our body unread
            raise

    def _flush(self) -> None:
        attempt, data = self._attempt, b"".join(self._unsent)
        self._unsent.clear()
        attempt.received_bytes = 0
        if not data.startswith(attempt.method + b" "):  # a handshake with a proxy
            self._send(data)
        elif attempt.connect_only:
            raise Connected
        elif attempt.burst:
            self._send(data[:-1])
            waiting_since = time.monotonic()

            def finish() -> None:
                attempt.deadline += time.monotonic() - waiting_since
                self._send(data[-1:])

            attempt.burst.join(finish)
        else:
            self._send(data)

    def _send(self, data: bytes) -> None:
        """A server may refuse a large body and close before it is all sent. Its answer can still be read."""
        with contextlib.suppress(httpcore.WriteError, httpcore.WriteTimeout):
            for start in range(0, len(data), _WRITE_BYTES):
                self._inner.write(data[start : start + _WRITE_BYTES], self._attempt.seconds_left())

    def start_tls(
        self, ssl_context: ssl.SSLContext, server_hostname: str | None = None, timeout: float | None = None
    ) -> Stream:
        secure = self._inner.start_tls(ssl_context, server_hostname, self._attempt.seconds_left())
        return Stream(secure, self._backend)

    def close(self) -> None:
        self._inner.close()

    def get_extra_info(self, info: str) -> Any:
        return self._inner.get_extra_info(info)
