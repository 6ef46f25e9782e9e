"""Carries requests through an httpx transport, such as that of an application in this process."""

from __future__ import annotations

import threading
import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor

import httpx

from apophis_cli.wire.address import Origin
from apophis_cli.wire.messages import Request, Response, TransportFailure
from apophis_cli.wire.settings import ClientSettings
from apophis_cli.wire.transport.carrier import (
    STREAM_SECONDS,
    finished,
    header_lines,
    is_event_stream,
    joined_headers,
)


class Transported:
    """The transport stays open, since it is its owner's to close."""

    def __init__(self, origin: Origin, settings: ClientSettings, transport: httpx.BaseTransport) -> None:
        self._origin, self._settings, self._transport = origin, settings, transport
        self._extensions = {"timeout": httpx.Timeout(settings.timeout).as_dict()}

    def carry(self, request: Request) -> Response | TransportFailure:
        started = time.monotonic()
        try:
            sent = httpx.Request(
                request.method,
                self._origin.url + request.target,
                headers=header_lines(request, self._origin.authority),
                content=request.body,
                extensions=self._extensions,
            )
            response = self._transport.handle_request(sent)
            try:
                return self._read(response, started)
            finally:
                response.close()
        except (httpx.ConnectError, httpx.ConnectTimeout, httpx.InvalidURL) as error:
            return TransportFailure("unreachable", str(error))
        except httpx.TimeoutException:
            return TransportFailure("timeout", f"no answer within {self._settings.timeout:g} s")
        except (httpx.HTTPError, OSError) as error:
            return TransportFailure("dropped", str(error) or type(error).__name__)

    def _read(self, response: httpx.Response, started: float) -> Response:
        assert isinstance(response.stream, httpx.SyncByteStream)
        headers, limit = joined_headers(response.headers.raw), self._settings.max_response_bytes
        deadline = started + self._settings.timeout
        if is_event_stream(headers):
            deadline = min(deadline, time.monotonic() + STREAM_SECONDS)
        body, cut = bytearray(), False
        try:
            for chunk in response.stream:
                body += chunk
                if cut := len(body) > limit or time.monotonic() > deadline:
                    break
        except httpx.TimeoutException:
            cut = True
        return finished(response.status_code, headers, body, started, limit, cut)

    def carry_together(self, requests: Sequence[Request]) -> list[Response | TransportFailure]:
        gate = threading.Barrier(len(requests) or 1)

        def released(request: Request) -> Response | TransportFailure:
            gate.wait()
            return self.carry(request)

        with ThreadPoolExecutor(gate.parties) as threads:
            return list(threads.map(released, requests))

    def probe(self) -> TransportFailure | None:
        return None

    def close(self) -> None:
        return None
