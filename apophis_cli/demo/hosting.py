"""Puts a service on loopback: an ASGI application, run by uvicorn in a thread."""

import asyncio
import contextlib
import json
import os
import socket
import threading
from collections.abc import Awaitable, Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from apophis_cli.demo.calls import Later, ServiceReply, ServiceRequest
from apophis_cli.demo.service import Service
from apophis_cli.errors import UsageError

_RACE_WINDOW = 0.03  # seconds


@dataclass(frozen=True)
class Hosted:
    url: str
    service: Service

    @property
    def document(self) -> Path:
        return self.service.document


class HostedApp:
    """Handlers run one at a time on the event loop, so only a Later can race."""

    def __init__(self, service: Service) -> None:
        self._service = service

    async def __call__(
        self, scope: Any, receive: Callable[[], Awaitable[Any]], send: Callable[[Any], Awaitable[None]]
    ) -> None:
        content, more = b"", True
        while more:
            message = await receive()
            content, more = content + message.get("body", b""), message.get("more_body", False)
        target = (scope["raw_path"] + b"?" + scope["query_string"]).decode("latin-1")
        headers = {name.decode("latin-1"): value.decode("latin-1") for name, value in scope["headers"]}
        reply = self._service.answer(ServiceRequest(scope["method"], target, headers, content))
        if isinstance(reply, Later):
            await asyncio.sleep(_RACE_WINDOW)
            reply = reply.finish()
        fields, body = _encoded(reply)
        await send({"type": "http.response.start", "status": reply.status, "headers": fields})
        await send({"type": "http.response.body", "body": body})


@contextlib.contextmanager
def hosted(service: Service, port: int = 0) -> Iterator[Hosted]:
    """Serves until the block ends. Port 0 takes any free one."""
    import uvicorn

    config = uvicorn.Config(
        HostedApp(service),
        interface="asgi3",
        lifespan="off",
        ws="none",
        log_config=None,
        access_log=False,
        proxy_headers=False,
        server_header=False,
        date_header=False,
        timeout_keep_alive=3600,  # closing an idle connection could look like a dropped call
        timeout_graceful_shutdown=1,
    )
    server = uvicorn.Server(config)
    with _listening(port) as listener:
        url = f"http://127.0.0.1:{listener.getsockname()[1]}"
        thread = threading.Thread(target=server.run, args=([listener],), daemon=True)
        thread.start()
        try:
            while thread.is_alive() and not server.started:
                thread.join(0.002)
            yield Hosted(url, service)
        finally:
            server.should_exit = True
            thread.join()


def _listening(port: int) -> socket.socket:
    # asyncio turns Nagle's algorithm off only on sockets that name their protocol.
    listener = socket.socket(socket.AF_INET, socket.SOCK_STREAM, socket.IPPROTO_TCP)
    if os.name == "posix":
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    try:
        listener.bind(("127.0.0.1", port))
        listener.listen(128)
    except OSError as error:
        listener.close()
        raise UsageError(f"cannot listen on port {port}: {error.strerror}", "choose another --port") from None
    return listener


def _encoded(reply: ServiceReply) -> tuple[list[tuple[bytes, bytes]], bytes]:
    headers, body = dict(reply.headers), b""
    if "Content-Type" in headers:
        body = reply.body.encode()
    elif reply.body is not None:
        headers["Content-Type"], body = "application/json", json.dumps(reply.body).encode()
    if reply.status == 401:
        headers["WWW-Authenticate"] = "Bearer"
    if reply.status not in (204, 304):
        headers["Content-Length"] = str(len(body))
    return [(name.encode("latin-1"), value.encode("latin-1")) for name, value in headers.items()], body
