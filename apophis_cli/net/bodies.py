"""Reads the body of a response within a limit."""

import io
from typing import NamedTuple

import httpx

from apophis_cli.net.compression import decompressed


class ReceivedBody(NamedTuple):
    data: bytes
    is_too_long: bool = False
    is_too_slow: bool = False


def read_body(response: httpx.Response, limit: int) -> ReceivedBody:
    """At most `limit` bytes, before and after decompression. Closes the response."""
    assert isinstance(response.stream, httpx.SyncByteStream)
    received, is_too_slow = io.BytesIO(), False
    try:
        for chunk in response.stream:
            received.write(chunk)
            if received.tell() > limit:
                break
    except httpx.TimeoutException:
        is_too_slow = True
    finally:
        response.stream.close()
    data = received.getvalue()
    if data and "content-encoding" in response.headers:
        data = decompressed(data, response.headers["content-encoding"], limit)
    return ReceivedBody(data[:limit], len(data) > limit, is_too_slow)
