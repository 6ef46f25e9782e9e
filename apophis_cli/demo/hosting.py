"""Puts a service on loopback: an ASGI application, run by uvicorn in a thread."""

import asyncio
import contextlib
import json
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from apophis_cli.demo.calls import Later, ServiceReply, ServiceRequest
from apophis_cli.demo.service import Service
from apophis_cli.wire.asgi import Receive, Send
from apophis_cli.wire.hosting import serving_in_thread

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

    async def __call__(self, scope: Any, receive: Receive, send: Send) -> None:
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
    with serving_in_thread(HostedApp(service), port) as url:
        yield Hosted(url, service)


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
