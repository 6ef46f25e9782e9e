"""Carries requests to one origin over kept-alive connections."""

from __future__ import annotations

import threading
import time
from collections.abc import Sequence

import h11

from apophis_cli.wire.address import Origin
from apophis_cli.wire.messages import Request, Response, TransportFailure
from apophis_cli.wire.settings import ClientSettings
from apophis_cli.wire.transport.carrier import header_lines
from apophis_cli.wire.transport.connection import Connection
from apophis_cli.wire.transport.dialer import Dialer

_READS = frozenset(("GET", "HEAD", "OPTIONS", "TRACE", "QUERY"))
_MOST_IDLE = 8
_SETTLED = 0.1  # seconds by which a server that closes after an answer has done so
_OLD = 1.0  # seconds before which no usual idle time-out ends


class Network:
    """A server may close an idle connection just as a request goes out, which looks like a crash.

    A read is then sent again on a new connection. A write never is, so it only takes a connection that
    is young, and whose last answer was of a kind after which this server is known to keep it open.
    """

    def __init__(self, origin: Origin, settings: ClientSettings) -> None:
        self._origin, self._settings = origin, settings
        self._dialer = Dialer(origin, settings)
        self._idle: list[Connection] = []
        self._stays_open: dict[int, bool] = {}  # by the status of the last answer
        self._lock = threading.Lock()

    def carry(self, request: Request) -> Response | TransportFailure:
        started = time.monotonic()
        is_read = request.method in _READS
        if used := self._take(is_read, started):
            before = used.last_status
            answer = self._exchange(used, request, started)
            was_closed = isinstance(answer, TransportFailure) and answer.kind == "dropped" and not used.heard
            if not was_closed:
                self._stays_open.setdefault(before, True)
                return answer
            if not is_read:
                self._stays_open[before] = False
                return answer
        fresh = self._open(started)
        answer = fresh if isinstance(fresh, TransportFailure) else self._exchange(fresh, request, started)
        if used and isinstance(answer, Response):
            self._stays_open[before] = False
        return answer

    def carry_together(self, requests: Sequence[Request]) -> list[Response | TransportFailure]:
        """Each request waits on its own connection for its last byte, and then those go out in a burst."""
        started = time.monotonic()
        ready = [self._held_back(request, started) for request in requests]
        started = time.monotonic()
        for one in ready:
            if not isinstance(one, TransportFailure):
                one[0].write(one[1], started + self._settings.timeout)
        from concurrent.futures import ThreadPoolExecutor

        def answer(one: tuple[Connection, bytes] | TransportFailure) -> Response | TransportFailure:
            return one if isinstance(one, TransportFailure) else self._answer(one[0], started)

        with ThreadPoolExecutor(len(ready) or 1) as threads:
            return list(threads.map(answer, ready))

    def probe(self) -> TransportFailure | None:
        connection = self._open(time.monotonic())
        if isinstance(connection, TransportFailure):
            return connection
        connection.close()
        return None

    def close(self) -> None:
        with self._lock:
            while self._idle:
                self._idle.pop().close()

    def _held_back(self, request: Request, started: float) -> tuple[Connection, bytes] | TransportFailure:
        # A server with one thread would never turn from a kept-alive connection to the next.
        self.close()
        connection = self._open(started)
        if isinstance(connection, TransportFailure):
            return connection
        data = self._frame(connection, request, [(b"connection", b"close")])
        if isinstance(data, TransportFailure):
            return data
        connection.write(data[:-1], started + self._settings.timeout)
        return connection, data[-1:]

    def _take(self, is_read: bool, now: float) -> Connection | None:
        with self._lock:
            while self._idle:
                connection = self._idle.pop()
                age = now - connection.idle_since
                if connection.is_stale():
                    if age < _SETTLED:
                        self._stays_open[connection.last_status] = False
                elif is_read or (age < _OLD and self._stays_open.get(connection.last_status, age > _SETTLED)):
                    return connection
                connection.close()
        return None

    def _open(self, started: float) -> Connection | TransportFailure:
        try:
            return Connection(self._dialer.dial(started + self._settings.timeout))
        except OSError as error:
            return TransportFailure(
                "unreachable", getattr(error, "verify_message", None) or error.strerror or str(error)
            )

    def _frame(
        self, connection: Connection, request: Request, more: Sequence[tuple[bytes, bytes]] = ()
    ) -> bytes | TransportFailure:
        headers = [*header_lines(request, self._origin.authority), *self._dialer.headers, *more]
        try:
            return connection.frame(
                request.method, self._dialer.target_prefix + request.target, headers, request.body
            )
        except (h11.LocalProtocolError, UnicodeError):
            connection.close()
            return TransportFailure(
                "unreachable", "the request's method or one of its headers is not valid HTTP"
            )

    def _exchange(
        self, connection: Connection, request: Request, started: float
    ) -> Response | TransportFailure:
        data = self._frame(connection, request)
        if isinstance(data, TransportFailure):
            return data
        connection.write(data, started + self._settings.timeout)
        return self._answer(connection, started)

    def _answer(self, connection: Connection, started: float) -> Response | TransportFailure:
        answer = connection.read(started, self._settings.timeout, self._settings.max_response_bytes)
        # Servers often close after a 5xx without saying so.
        if isinstance(answer, Response) and answer.status < 500 and connection.rest(answer.status):
            with self._lock:
                if len(self._idle) < _MOST_IDLE:
                    self._idle.append(connection)
                    return answer
        connection.close()
        return answer
