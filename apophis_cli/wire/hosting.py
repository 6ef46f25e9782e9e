"""Serves an ASGI application with uvicorn, for the mock, the proxy and the demo."""

from __future__ import annotations

import gc
import os
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from apophis_cli.errors import UsageError
from apophis_cli.wire.asgi import App

if TYPE_CHECKING:
    import uvicorn

MAX_HEAD = 65_536  # bytes in a request's line and headers

_BACKLOG = 2048
_KEEP_ALIVE_SECONDS = 3600  # longer than clients keep an idle connection, so that none is closed under them
_START_POLL_SECONDS = 0.002


def listen(host: str, port: int) -> socket.socket:
    """A socket that already accepts connections. Port 0 takes any free one."""
    try:
        return _bound(host, port)
    except (OSError, UnicodeError) as error:
        reason = getattr(error, "strerror", error)
        raise UsageError(
            f"cannot listen on {host}:{port}: {reason}", "--port 0 takes any free port."
        ) from None


def url_of(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


def serve(app: App, listener: socket.socket, **options: Any) -> None:
    """Returns, or raises KeyboardInterrupt, once a signal has stopped it. `options` are uvicorn's."""
    server = _server(app, options)
    gc.freeze()  # or every full collection would walk all that was loaded
    server.run([listener])


@contextmanager
def serving_in_thread(app: App, port: int = 0, **options: Any) -> Iterator[str]:
    """Serves on loopback until the block ends, and gives the URL."""
    server = _server(app, options)
    with listen("127.0.0.1", port) as listener:
        url = url_of(listener)
        thread = threading.Thread(target=server.run, args=([listener],), daemon=True)
        thread.start()
        try:
            while thread.is_alive() and not server.started:
                thread.join(_START_POLL_SECONDS)
            yield url
        finally:
            server.should_exit = True
            thread.join()


def _bound(host: str, port: int) -> socket.socket:
    # The protocol must be named, or asyncio leaves Nagle's algorithm on and each answer waits 40 ms.
    family, kind, protocol, _, address = min(socket.getaddrinfo(host, port, type=socket.SOCK_STREAM))
    listener = socket.socket(family, kind, protocol)
    try:
        if os.name == "posix":  # on Windows this option lets two servers share a port
            listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        listener.bind(address)
        listener.listen(_BACKLOG)
    except OSError:
        listener.close()
        raise
    return listener


def _server(app: App, options: dict[str, Any]) -> uvicorn.Server:
    import uvicorn

    defaults: dict[str, Any] = {
        "interface": "asgi3",
        "http": "h11",  # httptools drops the host of the absolute target that a proxy client sends
        "ws": "none",
        "lifespan": "off",
        "log_config": None,
        "log_level": "critical",
        "access_log": False,
        "proxy_headers": False,
        "server_header": False,
        "date_header": False,
        "backlog": _BACKLOG,
        "timeout_keep_alive": _KEEP_ALIVE_SECONDS,
        "timeout_graceful_shutdown": 1,
        "h11_max_incomplete_event_size": MAX_HEAD,
    }
    return uvicorn.Server(uvicorn.Config(app, **(defaults | options)))
