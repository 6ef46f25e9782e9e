"""Reads the body of a response within a limit."""

from typing import NamedTuple

import httpx

from apophis_cli.net.compression import decompressed


class Body(NamedTuple):
    data: bytes
    is_too_long: bool = False
    is_too_slow: bool = False


def read_body(response: httpx.Response, limit: int) -> Body:
    """At most `limit` bytes, before and after decompression. Closes the response."""
    assert isinstance(response.stream, httpx.SyncByteStream)
    chunks, size, is_too_slow = [], 0, False
    try:
        for chunk in response.stream:
            chunks.append(chunk)
            size += len(chunk)
            if size > limit:
                break
    except httpx.TimeoutException:
        is_too_slow = True
    finally:
        response.stream.close()
    data = b"".join(chunks)
    if data and "content-encoding" in response.headers:
        data = decompressed(data, response.headers["content-encoding"], limit)
    return Body(data[:limit], len(data) > limit, is_too_slow)
