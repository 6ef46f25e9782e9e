"""Runs an httpx.Auth, such as that of the `apophis_auth` hook or Digest, for one request."""

from __future__ import annotations

from collections.abc import Callable, Generator

import httpx

from apophis_cli.errors import ServerError
from apophis_cli.wire.address import Address, Origin
from apophis_cli.wire.auth.masking import Masker
from apophis_cli.wire.httpx_messages import from_httpx, httpx_response
from apophis_cli.wire.messages import Request, Response, headers_as_sent
from apophis_cli.wire.transport.sender import httpx_request

_MOST_REQUESTS = 12


def signed_requests(
    auth: httpx.Auth,
    request: Request,
    origin: Origin,
    send_login: Callable[[Address, Request], Response],
    masker: Masker,
) -> Generator[Request, Response, None]:
    """Yields `request` each time that `auth` wants it sent, and takes its answer.

    Any other request that `auth` makes is a step of a login, and goes to `send_login`.
    """
    try:
        original = httpx_request(origin, request)
    except httpx.InvalidURL:  # too long to be shown to `auth`
        yield request
        return
    original.read()
    method, path = original.method, original.url.path
    flow = auth.sync_auth_flow(original)
    try:
        step = next(flow)
        for _ in range(_MOST_REQUESTS):
            address, converted = from_httpx(step)
            if step is original or (address.origin, step.method, step.url.path) == (origin, method, path):
                if address.origin != origin:
                    raise ServerError("apophis_auth moved a request to another origin than the base URL's")
                plain = headers_as_sent(request, origin.authority)
                masker.learn_signature({n: v for n, v in converted.headers.items() if plain.get(n) != v})
                response = yield converted
            else:
                response = send_login(address, converted)
            step = flow.send(httpx_response(response, step))
    except StopIteration:
        return
    except (httpx.ProtocolError, KeyError, ValueError, NotImplementedError):
        if not isinstance(auth, httpx.DigestAuth):
            raise
        return  # a challenge that httpx cannot answer, so the 401 stands
    finally:
        flow.close()
    raise ServerError(f"apophis_auth made more than {_MOST_REQUESTS} requests for one call")
