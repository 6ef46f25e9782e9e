"""A response that an application in this process gave, within the limits on a response."""

import time
from collections.abc import Mapping

from apophis_cli.net.compression import decompressed
from apophis_cli.wire.asgi import joined_headers
from apophis_cli.wire.codec.media import essence
from apophis_cli.wire.messages import Response

__all__ = ["decompressed", "finished", "is_event_stream", "joined_headers"]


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
