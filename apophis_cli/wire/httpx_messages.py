"""Requests and responses as httpx's own, for the user's hooks."""

from datetime import timedelta

import httpx

from apophis_cli.wire.address import Address, parse_url
from apophis_cli.wire.asgi import joined_headers
from apophis_cli.wire.messages import Exchange, Request, Response, set_cookie_lines
from apophis_cli.wire.transport.sender import header_bytes, httpx_request


def to_httpx(exchange: Exchange) -> httpx.Response:
    """The response, which holds its request. The exchange must have a response."""
    assert exchange.response is not None
    address, request = parse_url(exchange.url), exchange.request
    sent = httpx_request(
        address.origin, Request(request.method, address.target, request.headers, request.body)
    )
    sent.read()
    return httpx_response(exchange.response, sent)


def httpx_response(response: Response, request: httpx.Request) -> httpx.Response:
    """Already read. It has no Content-Encoding, since the body is decompressed."""
    lines = [(name, value) for name, value in response.headers.items() if name != "set-cookie"]
    lines += [("set-cookie", line) for line in set_cookie_lines(response)]
    headers = [
        (header_bytes(name), header_bytes(value)) for name, value in lines if name != "content-encoding"
    ]
    converted = httpx.Response(
        response.status, headers=headers, stream=httpx.ByteStream(response.body), request=request
    )
    converted.read()
    converted.elapsed = timedelta(milliseconds=response.milliseconds)
    return converted


def from_httpx(request: httpx.Request) -> tuple[Address, Request]:
    """Where it goes, and the request with the whole path as its target."""
    address = parse_url(str(request.url))
    headers = joined_headers(request.headers.raw)
    if headers.get("host") == address.origin.authority:
        del headers["host"]
    headers.pop("content-length", None)
    return address, Request(request.method, address.target, headers, request.read() or None)
