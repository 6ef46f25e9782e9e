"""A client's connection to the mock: uvicorn's, which a scenario can also break."""

import asyncio
import socket
import struct
from contextlib import suppress
from typing import Any

from uvicorn.protocols.http.h11_impl import H11Protocol

from apophis_cli.wire.asgi import Message

_TRANSPORT = "apophis.transport"
_NO_LINGERING = struct.pack("ii", 1, 0)  # closing the socket then sends a TCP reset


class BreakableConnection(H11Protocol):
    """For uvicorn's `http` option."""

    def connection_made(self, transport: Any) -> None:
        super().connection_made(transport)
        self.app_state = self.app_state | {_TRANSPORT: transport}  # each scope gets a copy


def reset_connection(scope: Message) -> None:
    transport: asyncio.Transport = scope["state"][_TRANSPORT]
    with suppress(OSError):  # the client has left already
        transport.get_extra_info("socket").setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, _NO_LINGERING)
    transport.abort()
