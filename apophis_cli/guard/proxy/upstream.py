"""A server behind the proxy, as an ASGI application."""

from __future__ import annotations

import asyncio
import os
from collections.abc import AsyncIterator

import httpx

from apophis_cli.errors import ServerError, UsageError
from apophis_cli.guard.http.headers import SAFE_METHODS
from apophis_cli.guard.http.internal_get import OWN_READ
from apophis_cli.guard.proxy.client_connection import UPGRADE
from apophis_cli.guard.proxy.trailers import enable_trailers, end_request_with, trailers_of
from apophis_cli.net.settings import ConnectionSettings
from apophis_cli.net.tls import tls_context
from apophis_cli.wire.address import Address, parse_base_url
from apophis_cli.wire.asgi import HeaderLines, Message, Receive, Send, end_to_end

_CONNECT_SECONDS = 10.0
_IDLE_SECONDS = 1.0  # less than servers keep an idle connection, so that none is closed under a write


class UpstreamError(ServerError):
    def __init__(self, message: str, status: int = 502) -> None:
        super().__init__(message)
        self.status = status


class _ClientLeft(Exception):
    pass


class Upstream:
    """Redirects, cookies and compressed bodies pass as they are. Trouble is an UpstreamError."""

    def __init__(self, url: str, *, timeout: float, tls_verify: bool | str, rewrite_host: bool) -> None:
        self.address = _address(url)
        self._url = httpx.URL(self.address.origin.url)
        self._timeout, self._rewrite_host = timeout, rewrite_host
        limits = httpx.Limits(
            max_connections=None, max_keepalive_connections=32, keepalive_expiry=_IDLE_SECONDS
        )
        is_tls = self.address.origin.scheme == "https"  # loading the authorities is slow
        verify = tls_context(ConnectionSettings(tls_verify=tls_verify)) if is_tls else False
        self._transport = httpx.AsyncHTTPTransport(verify=verify, limits=limits)
        enable_trailers(self._transport)

    async def __call__(self, scope: Message, receive: Receive, send: Send) -> None:
        try:
            response = await self._answer(scope, receive)
        except _ClientLeft:
            return
        try:
            if response.status_code == httpx.codes.SWITCHING_PROTOCOLS:
                stream = response.extensions["network_stream"]
                await send({"type": UPGRADE, "headers": response.headers.raw, "stream": stream})
            else:
                await _relay(response, scope, receive, send)
        except httpx.HTTPError:
            raise UpstreamError("The upstream broke off its answer.") from None
        finally:
            await response.aclose()

    async def _answer(self, scope: Message, receive: Receive) -> httpx.Response:
        try:
            async with asyncio.timeout(self._timeout) as limit:
                request, is_repeatable = self._request(scope, _Upload(receive, limit, self._timeout))
                try:
                    return await self._transport.handle_async_request(request)
                except (httpx.ReadError, httpx.RemoteProtocolError):
                    if not is_repeatable:
                        raise
                    # The upstream may have closed an idle connection just as it was used.
                    return await self._transport.handle_async_request(request)
        except TimeoutError:
            raise UpstreamError(f"The upstream gave no answer within {self._timeout:g} s.", 504) from None
        except (httpx.ConnectError, httpx.ConnectTimeout) as error:
            raise UpstreamError(f"The upstream is down: {_cause(error)}.") from None
        except httpx.HTTPError:
            raise UpstreamError("The upstream closed the connection, or its answer is not HTTP.") from None

    def _request(self, scope: Message, upload: _Upload) -> tuple[httpx.Request, bool]:
        headers = list(scope["headers"])
        given = dict(headers)
        if self._rewrite_host or b"host" not in given:
            others = [line for line in headers if line[0] != b"host"]
            headers = [(b"host", self.address.origin.authority.encode()), *others]
        path, query = scope["raw_path"], scope["query_string"]
        target = (
            (b"" if path == b"*" else self.address.path.encode()) + path + (b"?" + query if query else b"")
        )
        has_body = b"transfer-encoding" in given or given.get(b"content-length", b"0") != b"0"
        request = httpx.Request(
            scope["method"],
            self._url,
            headers=headers,
            stream=upload if has_body else httpx.ByteStream(b""),
            # `target` goes on the wire as it is, where a URL would be normalised.
            extensions={"target": target, "timeout": {"connect": _CONNECT_SECONDS}},
        )
        return request, scope["method"] in SAFE_METHODS and not has_body


class _Upload(httpx.AsyncByteStream):
    """The time limit starts again with each piece, so that it never cuts a long upload."""

    def __init__(self, receive: Receive, limit: asyncio.Timeout, seconds: float) -> None:
        self._receive, self._limit, self._seconds = receive, limit, seconds

    async def __aiter__(self) -> AsyncIterator[bytes]:
        more = True
        while more:
            message = await self._receive()
            if message["type"] != "http.request":
                raise _ClientLeft
            self._limit.reschedule(asyncio.get_running_loop().time() + self._seconds)
            more = message.get("more_body", False)
            yield message.get("body", b"")
        end_request_with(_allowed_trailers(message.get("trailers", ())))


async def _relay(response: httpx.Response, scope: Message, receive: Receive, send: Send) -> None:
    status, headers = response.status_code, end_to_end(response.headers.raw)
    has_body = scope["method"] != "HEAD" and status not in (204, 304)
    has_trailers = has_body and "transfer-encoding" in response.headers and OWN_READ not in scope
    await send(
        {"type": "http.response.start", "status": status, "headers": headers, "trailers": has_trailers}
    )
    if not await _relay_body(response, receive, send):
        return
    trailers = _allowed_trailers(trailers_of(response)) if has_trailers else []
    await response.aclose()  # frees the connection for the guard's reads
    await send({"type": "http.response.body", "body": b""})
    if has_trailers:
        await send({"type": "http.response.trailers", "headers": trailers})


def _allowed_trailers(lines: HeaderLines) -> list[tuple[bytes, bytes]]:
    """RFC 9110, 6.5.1: none that frames or routes a message."""
    return [line for line in end_to_end(lines) if line[0].lower() not in (b"content-length", b"host")]


async def _relay_body(response: httpx.Response, receive: Receive, send: Send) -> bool:
    """False if the client left first, which is the only end that an endless stream has."""

    async def copy() -> None:
        assert isinstance(response.stream, httpx.AsyncByteStream)
        async for chunk in response.stream:  # not `aiter_raw`, which hands the connection on at its end
            await send({"type": "http.response.body", "body": chunk, "more_body": True})

    async def listen() -> None:
        while (await receive())["type"] != "http.disconnect":
            pass

    copying, listening = asyncio.create_task(copy()), asyncio.create_task(listen())
    try:
        await asyncio.wait((copying, listening), return_when=asyncio.FIRST_COMPLETED)
        is_whole = copying.done()
    finally:
        listening.cancel()
        copying.cancel()
    if is_whole:
        copying.result()
    else:
        await asyncio.gather(copying, return_exceptions=True)
    return is_whole


def _address(url: str) -> Address:
    try:
        address = parse_base_url(url)
    except UsageError as error:
        message = error.message.replace("the base URL", "--upstream", 1)
        raise UsageError(message, "For example: --upstream http://127.0.0.1:8000") from None
    if address.user_info is not None:
        raise UsageError("--upstream cannot hold credentials", "Each caller's own are passed on.")
    return address


def _cause(error: BaseException) -> str:
    """In words that do not give away the upstream's address."""
    while inner := error.__cause__ or error.__context__:
        error = inner
    if isinstance(error, ConnectionError) and error.errno:
        return os.strerror(error.errno).lower()
    if type(error).__module__ == "ssl":
        return "the TLS handshake failed"
    return "no connection could be made"
