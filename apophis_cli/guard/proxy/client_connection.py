"""A client's connection to the proxy: uvicorn's, with the trailers and upgrades that it lacks.

Responses use ASGI's trailers extension. The last `http.request` message has the request's `trailers`, and
a message of the type UPGRADE joins the client to the upstream for the rest of the connection.
"""

from __future__ import annotations

import asyncio
from contextlib import suppress
from typing import Any

import h11
import httpcore
from uvicorn.protocols.http.h11_impl import H11Protocol

from apophis_cli.wire.asgi import HeaderLines, Message, Receive, Send

UPGRADE = "apophis.upgrade"  # with the `headers` of the 101, and the upstream's `stream`

_CHUNK = 65_536


class _TrailerConnection(h11.Connection):
    """Keeps the trailers that it receives, and adds given ones to the end of what it sends."""

    received_trailers: HeaderLines = ()
    trailers_to_send: HeaderLines = ()

    def next_event(self) -> Any:
        event = super().next_event()
        if isinstance(event, h11.EndOfMessage):
            self.received_trailers = event.headers.raw_items()
        return event

    def send(self, event: Any) -> Any:
        if isinstance(event, h11.EndOfMessage) and self.trailers_to_send:
            event, self.trailers_to_send = h11.EndOfMessage(headers=list(self.trailers_to_send)), ()
        return super().send(event)


class ClientConnection(H11Protocol):
    """For uvicorn's `http` option."""

    conn: _TrailerConnection

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self.conn = _TrailerConnection(h11.SERVER, self.config.h11_max_incomplete_event_size or _CHUNK)
        self._proxy, self.app = self.app, self._serve
        self._tunnel: asyncio.StreamReader | None = None  # what the client sends after an upgrade

    def data_received(self, data: bytes) -> None:
        if self._tunnel is None:
            super().data_received(data)
        else:
            self._tunnel.feed_data(data)

    def connection_lost(self, exc: Exception | None) -> None:
        if self._tunnel is not None:
            self._tunnel.feed_eof()
        super().connection_lost(exc)

    async def _serve(self, scope: Message, receive: Receive, send: Send) -> None:
        awaits_trailers = False

        async def receive_with_trailers() -> Message:
            message = await receive()
            if message["type"] == "http.request" and not message.get("more_body"):
                message["trailers"] = self.conn.received_trailers
            return message

        async def send_with_trailers(message: Message) -> None:
            nonlocal awaits_trailers
            if message["type"] == UPGRADE:
                await self._join(message["headers"], message["stream"])
            elif message["type"] == "http.response.trailers":
                if scope["http_version"] == "1.1":  # HTTP/1.0 has no place for them
                    self.conn.trailers_to_send = message["headers"]
                await send({"type": "http.response.body"})
            elif message["type"] == "http.response.start":
                awaits_trailers = message.get("trailers", False)
                await send(message)
            else:
                await send({**message, "more_body": True} if awaits_trailers else message)

        await self._proxy(scope, receive_with_trailers, send_with_trailers)

    async def _join(self, headers: HeaderLines, upstream: httpcore.AsyncNetworkStream) -> None:
        """Copies bytes both ways until one side ends."""
        if self.transport.is_closing():
            return
        self.cycle.disconnected = True  # uvicorn has nothing more to send
        self.flow.resume_reading()
        client = self._tunnel = asyncio.StreamReader()
        client.set_transport(self.transport)
        client.feed_data(self.conn.trailing_data[0])
        lines = b"".join(name + b": " + value + b"\r\n" for name, value in headers)
        self.transport.write(b"HTTP/1.1 101 Switching Protocols\r\n" + lines + b"\r\n")
        copies = [
            asyncio.create_task(_to_upstream(client, upstream)),
            asyncio.create_task(self._to_client(upstream)),
        ]
        try:
            await asyncio.wait(copies, return_when=asyncio.FIRST_COMPLETED)
        finally:
            self.transport.close()
            for copy in copies:
                copy.cancel()
            await asyncio.gather(*copies, return_exceptions=True)

    async def _to_client(self, upstream: httpcore.AsyncNetworkStream) -> None:
        with suppress(httpcore.NetworkError):
            while data := await upstream.read(_CHUNK):
                self.transport.write(data)
                await self.flow.drain()


async def _to_upstream(client: asyncio.StreamReader, upstream: httpcore.AsyncNetworkStream) -> None:
    with suppress(httpcore.NetworkError):
        while data := await client.read(_CHUNK):
            await upstream.write(data)
