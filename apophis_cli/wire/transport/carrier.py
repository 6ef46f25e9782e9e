"""What every way of carrying a request shares: its interface, and the limits on a response."""

from __future__ import annotations

import time
import zlib
from collections.abc import Iterable, Mapping, Sequence
from typing import Protocol

from apophis_cli.wire.codec.media import essence
from apophis_cli.wire.messages import Request, Response, TransportFailure

DEFAULT_HEADERS = {"user-agent": "apophis", "accept": "*/*"}

# An event stream has no end to wait for.
STREAM_SECONDS = 1.0


class Carrier(Protocol):
    """A request's target is the whole path here, base path included."""

    def carry(self, request: Request) -> Response | TransportFailure: ...

    def carry_together(self, requests: Sequence[Request]) -> list[Response | TransportFailure]: ...

    def probe(self) -> TransportFailure | None: ...

    def close(self) -> None: ...


def header_lines(request: Request, authority: str) -> list[tuple[bytes, bytes]]:
    headers = {"host": authority, **DEFAULT_HEADERS, **request.headers}
    headers.pop("transfer-encoding", None)
    headers.pop("content-length", None)
    if request.body is not None or request.method in ("POST", "PUT", "PATCH"):
        headers["content-length"] = str(len(request.body or b""))
    return [(_header_bytes(name), _header_bytes(value)) for name, value in headers.items()]


def _header_bytes(text: str) -> bytes:
    try:
        return text.encode("latin-1")
    except UnicodeError:
        return text.encode("utf-8", "replace")


def joined_headers(lines: Iterable[tuple[bytes, bytes]]) -> dict[str, str]:
    headers: dict[str, str] = {}
    for raw_name, raw_value in lines:
        name, value = raw_name.decode("latin-1").lower(), raw_value.decode("latin-1")
        headers[name] = f"{headers[name]}, {value}" if name in headers else value
    return headers


def is_event_stream(headers: Mapping[str, str]) -> bool:
    return essence(headers.get("content-type", "")) == "text/event-stream"


def finished(
    status: int, headers: dict[str, str], data: bytes | bytearray, started: float, limit: int, cut: bool
) -> Response:
    """The response, decompressed up to `limit`. `started` is by the monotonic clock."""
    body = bytes(data)
    if body and "content-encoding" in headers:
        body = decompressed(body, headers["content-encoding"], limit)
    milliseconds = (time.monotonic() - started) * 1000
    return Response(status, headers, body[:limit], milliseconds, cut or len(body) > limit)


def decompressed(data: bytes, content_encoding: str, limit: int) -> bytes:
    """At most a byte more than `limit` is made. What is not as its label says stays as it came."""
    for coding in content_encoding.lower().split(",")[:-4:-1]:
        if coding.strip() not in ("gzip", "x-gzip", "deflate") or len(data) > limit:
            break
        # The first takes a gzip or zlib header; some servers send deflate with none.
        for window in (32 + zlib.MAX_WBITS, -zlib.MAX_WBITS):
            try:
                stream = zlib.decompressobj(window)
                plain = stream.decompress(data, limit + 1)
            except zlib.error:
                continue
            if window > 0 or stream.eof or len(plain) > limit:
                data = plain
                break
    return data
