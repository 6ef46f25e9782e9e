"""Serves an ASGI application with uvicorn."""

import gc
import socket
from collections.abc import Awaitable, Callable

import uvicorn

from apophis_cli.errors import UsageError
from apophis_cli.mock.asgi import MAX_HEAD, Message, Receive, Send

_BACKLOG = 2048
_KEEP_ALIVE_SECONDS = 120  # longer than clients keep an idle connection, so that none is closed under them


def listen(host: str, port: int) -> socket.socket:
    try:
        # The protocol must be named, or asyncio leaves Nagle's algorithm on and each answer waits 40 ms.
        family, kind, protocol, _, address = min(socket.getaddrinfo(host, port, type=socket.SOCK_STREAM))
        listener = socket.socket(family, kind, protocol)
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        listener.bind(address)
        listener.listen(_BACKLOG)
    except (OSError, UnicodeError) as error:
        raise UsageError(
            f"cannot listen on {host}:{port}: {getattr(error, 'strerror', error)}",
            "--port 0 takes any free port.",
        ) from None
    return listener


def url_of(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


def serve(app: Callable[[Message, Receive, Send], Awaitable[None]], listener: socket.socket) -> None:
    """Returns, or raises KeyboardInterrupt, once a signal has stopped it."""
    config = uvicorn.Config(
        app,
        interface="asgi3",
        http="h11",  # httptools drops the host of the absolute target that a proxy client sends
        ws="none",
        lifespan="off",
        log_config=None,
        log_level="critical",
        access_log=False,
        proxy_headers=False,
        server_header=False,
        date_header=False,
        backlog=_BACKLOG,
        timeout_keep_alive=_KEEP_ALIVE_SECONDS,
        timeout_graceful_shutdown=1,
        h11_max_incomplete_event_size=MAX_HEAD,
    )
    gc.freeze()  # or every full collection would walk all the mocks
    uvicorn.Server(config).run([listener])
