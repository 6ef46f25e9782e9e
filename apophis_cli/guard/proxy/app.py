"""The guard in front of any HTTP server."""

from __future__ import annotations

import re
from urllib.parse import unquote

from apophis_cli.guard.http.own_response import (
    problem_response,
)
from apophis_cli.guard.middleware import ContractGuard
from apophis_cli.guard.proxy.upstream import UpstreamError
from apophis_cli.guard.reporting.events import GuardEvent
from apophis_cli.wire.asgi import Message, Receive, Send, end_to_end, joined_headers

_ORIGIN = re.compile(rb"https?://[^/]*", re.IGNORECASE)


class Proxy(ContractGuard):
    """Its application is an Upstream. Whatever host a request names, it goes nowhere else."""

    routes_on_decoded_path = False

    async def __call__(self, scope: Message, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return
        if origin := _ORIGIN.match(scope["raw_path"]):
            scope["raw_path"] = scope["raw_path"][origin.end() :] or b"/"
            scope["path"] = unquote(scope["raw_path"].decode("latin-1"))
        if scope["method"] == "CONNECT" or not scope["raw_path"].startswith((b"/", b"*")):
            await problem_response(
                400, "This is a reverse proxy: it takes a path, and opens no tunnels."
            ).send(send)
            return
        # Before the checks, so that they see the headers that the upstream will.
        scope["headers"] = end_to_end(scope["headers"]) + _headers_for_next_hop(scope)
        await self._pass_on(scope, receive, send)

    async def _pass_on(self, scope: Message, receive: Receive, send: Send) -> None:
        has_begun = False

        async def send_and_note(message: Message) -> None:
            nonlocal has_begun
            has_begun = True
            await send(message)

        try:
            await super().__call__(scope, receive, send_and_note)
        except UpstreamError as error:
            self.emit(GuardEvent(kind="upstream", title="upstream failed", message=error.message))
            if has_begun:
                raise  # the server then closes the connection, so the client sees that the answer is cut
            await problem_response(error.status, error.message).send(send)


def _headers_for_next_hop(scope: Message) -> list[tuple[bytes, bytes]]:
    """Of upgrades only WebSocket passes: after one to HTTP/2, later requests would go unchecked."""
    headers = joined_headers(scope["headers"])
    lines = [line for line in scope["headers"] if line[0] == b"transfer-encoding"]
    if "trailers" in headers.get("te", "").lower():
        lines.append((b"te", b"trailers"))
    if scope["method"] == "GET" and headers.get("upgrade", "").lower() == "websocket":
        lines += [(b"connection", b"Upgrade"), (b"upgrade", b"websocket")]
    return lines
