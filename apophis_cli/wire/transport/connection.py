"""One HTTP/1.1 connection.

It drives h11, the parser under httpx, directly. httpx times each read but not a whole exchange, does not
tell a closed idle connection from a dropped request, and spends more CPU than the rest of a step.
h11 hears of an exchange only once wire.plain declines some part of it.
"""

from __future__ import annotations

import contextlib
import select
import socket
import time
from collections.abc import Callable
from functools import partial

import h11

from apophis_cli.wire.messages import Response, TransportFailure
from apophis_cli.wire.transport.carrier import STREAM_SECONDS, finished, is_event_stream, joined_headers
from apophis_cli.wire.transport.plain import plain_head, plain_request

MAX_HEAD_BYTES = 256 * 1024


class Connection:
    def __init__(self, link: socket.socket) -> None:
        self._socket = link
        self._http = h11.Connection(h11.CLIENT, max_incomplete_event_size=MAX_HEAD_BYTES)
        self._tell_h11: Callable[[], bytes] | None = None  # of the current request, while it knows nothing
        self.heard = False  # whether any byte of the current answer came
        self.last_status = 0
        self.idle_since = 0.0

    def frame(
        self, method: str, target: str, headers: list[tuple[bytes, bytes]], body: bytes | None
    ) -> bytes:
        """The bytes of a request. h11.LocalProtocolError where it is not HTTP."""
        self.heard = False
        data = plain_request(method, target, headers, body)
        tell = partial(self._framed, method, target, headers, body)
        self._tell_h11 = tell if data else None
        return data or tell()

    def _framed(
        self, method: str, target: str, headers: list[tuple[bytes, bytes]], body: bytes | None
    ) -> bytes:
        send = self._http.send
        data = send(h11.Request(method=method, target=target, headers=headers)) or b""
        if body:
            data += send(h11.Data(data=body)) or b""
        send(h11.EndOfMessage())
        return data

    def write(self, data: bytes, deadline: float) -> None:
        # A server may refuse a large body and close before it is all sent. Its answer can still be read.
        with contextlib.suppress(OSError):
            self._socket.settimeout(seconds_left(deadline))
            self._socket.sendall(data)

    def read(self, started: float, timeout: float, limit: int) -> Response | TransportFailure:
        deadline = started + timeout
        try:
            if response := self._plain_response(started, deadline, limit):
                return response
            event = self._event(deadline)
            while isinstance(event, h11.InformationalResponse):
                event = self._event(deadline)
            if not isinstance(event, h11.Response):
                return TransportFailure("dropped", "the server closed the connection with no answer")
            headers = joined_headers(event.headers.raw_items())
            if is_event_stream(headers):
                deadline = min(deadline, time.monotonic() + STREAM_SECONDS)
            body, cut = self._body(deadline, limit)
        except TimeoutError:
            return TransportFailure("timeout", f"no answer within {timeout:g} s")
        except (OSError, h11.RemoteProtocolError) as error:
            return TransportFailure("dropped", self._why(error))
        return finished(event.status_code, headers, body, started, limit, cut)

    def _plain_response(
        self, started: float, deadline: float, limit: int
    ) -> Response | TransportFailure | None:
        """None once h11 has what came. It then meets the same end of input or of time."""
        if self._tell_h11 is None:
            return None
        data = bytearray(first := self._receive(deadline))
        head = plain_head(first)
        if head and head.end - head.start <= limit:
            with contextlib.suppress(TimeoutError):
                while len(data) < head.end and (more := self._receive(deadline)):
                    data += more
            if len(data) == head.end:
                return finished(head.status, head.headers, data[head.start :], started, limit, False)
        self._tell_h11()
        self._tell_h11 = None
        self._http.receive_data(bytes(data))
        return None

    def _body(self, deadline: float, limit: int) -> tuple[bytearray, bool]:
        body = bytearray()
        with contextlib.suppress(TimeoutError):
            while len(body) <= limit:
                event = self._event(deadline)
                if not isinstance(event, h11.Data):
                    return body, False
                body += event.data
        return body, True

    def _event(self, deadline: float) -> object:
        while (event := self._http.next_event()) is h11.NEED_DATA:
            self._http.receive_data(self._receive(deadline))
        return event

    def _receive(self, deadline: float) -> bytes:
        self._socket.settimeout(seconds_left(deadline))
        try:
            data = self._socket.recv(65536)
        except ConnectionResetError:  # how a close arrives when the server left our body unread
            data = b""
        self.heard = self.heard or bool(data)
        return data

    def _why(self, error: Exception) -> str:
        if isinstance(error, OSError):
            return f"the connection broke: {error.strerror or error}"
        if not self.heard:
            return "the server closed the connection with no answer"
        if self._http.trailing_data[1]:
            return "the server closed the connection in the middle of its answer"
        return f"the answer is not valid HTTP: {str(error)[:120]}"

    def rest(self, status: int) -> bool:
        """Makes ready for another request, if the exchange ended cleanly."""
        http = self._http
        if self._tell_h11 is None:
            if http.our_state is not h11.DONE or http.their_state is not h11.DONE or http.trailing_data[0]:
                return False
            http.start_next_cycle()
        self._tell_h11 = None
        self.last_status, self.idle_since = status, time.monotonic()
        return True

    def is_stale(self) -> bool:
        """Anything to read while idle is the server's goodbye, or bytes that belong to no request."""
        if not hasattr(select, "poll"):
            return bool(select.select([self._socket], [], [], 0)[0])
        poll = select.poll()
        poll.register(self._socket, select.POLLIN)
        return bool(poll.poll(0))

    def close(self) -> None:
        self._socket.close()


def seconds_left(deadline: float) -> float:
    left = deadline - time.monotonic()
    if left <= 0:
        raise TimeoutError("timed out")
    return left
