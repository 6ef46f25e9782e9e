"""Trailers to and from the upstream. httpx has no place for them, so they are handled on its connections."""

from __future__ import annotations

import re
from contextvars import ContextVar
from typing import Any

import httpcore
import httpx

from apophis_cli.wire.asgi import HeaderLines

_LAST_CHUNK = b"0\r\n\r\n"
_LAST_CHUNK_LINE = re.compile(rb"0+\s*(;.*)?")
_FIELD = re.compile(rb"([!#$%&'*+.^_`|~0-9A-Za-z-]+):[ \t]*(.*?)[ \t]*")
_LONGEST = 16_384  # bytes of trailers; longer ones are dropped

_outgoing: ContextVar[HeaderLines] = ContextVar("apophis_request_trailers", default=())


def enable_trailers(transport: httpx.AsyncHTTPTransport) -> None:
    # httpcore takes a backend as an argument, which httpx does not pass on.
    transport._pool._network_backend = _Backend()


def end_request_with(trailers: HeaderLines) -> None:
    """Call it from a chunked request's stream, after its last chunk."""
    _outgoing.set(trailers)


def trailers_of(response: httpx.Response) -> list[tuple[bytes, bytes]]:
    """Call it when a chunked response's stream has ended, and before the response is closed."""
    stream = response.extensions["network_stream"]
    fields: list[tuple[bytes, bytes]] = []
    for line in reversed(stream.tail.removesuffix(b"\r\n\r\n").split(b"\r\n")):
        if _LAST_CHUNK_LINE.fullmatch(line):
            return fields
        field = _FIELD.fullmatch(line)
        if field is None:
            break
        fields.insert(0, (field[1], field[2]))
    return []


class _Stream(httpcore.AsyncNetworkStream):
    """Keeps the end of what it read, and writes the request's trailers into its last chunk."""

    def __init__(self, stream: httpcore.AsyncNetworkStream) -> None:
        self._stream = stream
        self.tail = b""

    async def read(self, max_bytes: int, timeout: float | None = None) -> bytes:
        data = await self._stream.read(max_bytes, timeout)
        self.tail = (self.tail + data[-_LONGEST:])[-_LONGEST:]
        return data

    async def write(self, buffer: bytes, timeout: float | None = None) -> None:
        if buffer == _LAST_CHUNK and (trailers := _outgoing.get()):
            buffer = b"0\r\n" + b"".join(name + b": " + value + b"\r\n" for name, value in trailers) + b"\r\n"
            _outgoing.set(())
        await self._stream.write(buffer, timeout)

    async def aclose(self) -> None:
        await self._stream.aclose()

    async def start_tls(self, *arguments: Any, **options: Any) -> _Stream:
        return _Stream(await self._stream.start_tls(*arguments, **options))

    def get_extra_info(self, info: str) -> Any:
        return self._stream.get_extra_info(info)


class _Backend(httpcore.AsyncNetworkBackend):
    def __init__(self) -> None:
        self._backend: Any = httpcore.AnyIOBackend()

    async def connect_tcp(self, *arguments: Any, **options: Any) -> _Stream:
        return _Stream(await self._backend.connect_tcp(*arguments, **options))

    async def sleep(self, seconds: float) -> None:
        await self._backend.sleep(seconds)
