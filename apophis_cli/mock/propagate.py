"""Lets a service pass the test id of each request on to the APIs that it calls.

app = TestIdMiddleware(app)
client = pass_test_id(httpx.AsyncClient())
"""

from contextvars import ContextVar
from typing import TypeVar

import httpx

from apophis_cli.mock.messages import TEST_ID_HEADER
from apophis_cli.wire.asgi import App, Message, Receive, Send

AnyClient = TypeVar("AnyClient", httpx.Client, httpx.AsyncClient)

_current: ContextVar[tuple[str, str] | None] = ContextVar("apophis_test_id", default=None)


class TestIdMiddleware:
    """ASGI middleware that remembers the test id for as long as its request is being served."""

    __test__ = False  # not a test class, whatever pytest makes of the name

    def __init__(self, app: App, header: str = TEST_ID_HEADER) -> None:
        self._app = app
        self._header = header.lower()

    async def __call__(self, scope: Message, receive: Receive, send: Send) -> None:
        value = dict(scope.get("headers", ())).get(self._header.encode(), b"").decode("latin-1")
        token = _current.set((self._header, value) if value and value.isascii() else None)
        try:
            await self._app(scope, receive, send)
        finally:
            _current.reset(token)


def forwarded_headers() -> dict[str, str]:
    """The header to add to an outgoing call, with any client. Empty outside a test."""
    header = _current.get()
    return dict([header]) if header else {}


def pass_test_id(client: AnyClient) -> AnyClient:
    """Makes `client` add the header to each request that does not set it, and returns the client."""
    client.event_hooks["request"].append(_add_async if isinstance(client, httpx.AsyncClient) else _add)
    return client


def _add(request: httpx.Request) -> None:
    for name, value in forwarded_headers().items():
        request.headers.setdefault(name, value)


async def _add_async(request: httpx.Request) -> None:
    _add(request)
