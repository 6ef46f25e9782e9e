"""Sends single requests through an httpx transport. Nothing is retried or followed here."""

from __future__ import annotations

import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import Any

import httpx

from apophis_cli.net.bodies import read_body
from apophis_cli.net.burst import Burst
from apophis_cli.net.transport import NetworkTransport
from apophis_cli.wire.address import Origin
from apophis_cli.wire.asgi import joined_headers
from apophis_cli.wire.messages import Answer, Request, Response, TransportFailure, headers_as_sent
from apophis_cli.wire.settings import ClientSettings


class Sender:
    """To one origin. A request's target is the whole path here, with the base path."""

    def __init__(
        self, origin: Origin, settings: ClientSettings, transport: httpx.BaseTransport | None = None
    ) -> None:
        """A `transport` that is given stays open, since it is its owner's to close."""
        self.origin = origin
        self._settings = settings
        self._transport = transport or NetworkTransport(origin.url, settings)
        self.network = self._transport if isinstance(self._transport, NetworkTransport) else None

    def send(self, request: Request, timeout: float | None = None, burst: Burst | None = None) -> Answer:
        seconds = timeout or self._settings.timeout
        started = time.monotonic()
        try:
            response = self._transport.handle_request(self._built(request, seconds, burst))
            body = read_body(response, self._settings.max_response_bytes)
        except (httpx.LocalProtocolError, UnicodeError, TypeError):
            reason = "the request's method or one of its headers is not valid HTTP"
            return TransportFailure("unreachable", reason)
        except httpx.ConnectTimeout:
            return TransportFailure("unreachable", f"no connection within {seconds:g} s")
        except (httpx.ConnectError, httpx.ProxyError, httpx.InvalidURL) as error:
            return TransportFailure("unreachable", str(error))
        except httpx.TimeoutException:
            return TransportFailure("timeout", f"no answer within {seconds:g} s")
        except (httpx.HTTPError, OSError) as error:
            return TransportFailure("dropped", str(error) or type(error).__name__)
        return Response(
            response.status_code,
            joined_headers(response.headers.raw),
            body.data,
            milliseconds=(time.monotonic() - started) * 1000,
            cut=body.is_too_long or body.is_too_slow,
            exception=_exception_behind(response),
        )

    def send_together(self, requests: Sequence[Request], timeout: float | None = None) -> list[Answer]:
        """Each on a new connection, all at the same moment."""
        if not requests:
            return []
        burst = Burst(len(requests))

        def send(request: Request) -> Answer:
            if not self.network:
                burst.join()
                return self.send(request, timeout)
            try:
                # A server with one thread would never turn from a kept connection to the next.
                closing = replace(request, headers=request.headers | {"connection": "close"})
                return self.send(closing, timeout, burst)
            finally:
                burst.join()  # the others must not wait for one that could not connect

        with ThreadPoolExecutor(len(requests)) as threads:
            return list(threads.map(send, requests))

    def close(self) -> None:
        if self.network:
            self.network.close()

    def _built(self, request: Request, seconds: float, burst: Burst | None) -> httpx.Request:
        # `target` goes on the wire as it is, where a URL would be normalised.
        extensions: dict[str, Any] = {
            "timeout": dict.fromkeys(("connect", "read", "write", "pool"), seconds),
            "target": request.target.encode(),
            "burst": burst,
        }
        return httpx_request(self.origin, request, extensions)


def httpx_request(
    origin: Origin, request: Request, extensions: dict[str, Any] | None = None
) -> httpx.Request:
    try:
        url = httpx.URL(origin.url + request.target)
    except httpx.InvalidURL:  # too long for httpx, which is for the server to say
        if extensions is None:
            raise
        url = httpx.URL(origin.url)
    headers = headers_as_sent(request, origin.authority)
    return httpx.Request(
        request.method,
        url,
        headers=[(header_bytes(name), header_bytes(value)) for name, value in headers.items()],
        stream=httpx.ByteStream(request.body or b""),
        extensions=extensions,
    )


def _exception_behind(response: httpx.Response) -> str | None:
    """An application in this process may raise after its answer, so this is known only at the end."""
    raised: list[str] = response.extensions.get("raised", [])
    return raised[-1] if raised and response.is_server_error else None


def header_bytes(text: str) -> bytes:
    try:
        return text.encode("latin-1")
    except UnicodeError:
        return text.encode("utf-8", "replace")
