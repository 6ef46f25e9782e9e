"""The shapes of ASGI, and the answers that the guard gives itself."""

from __future__ import annotations

import json
from collections.abc import Awaitable, Callable, Iterable, MutableMapping
from dataclasses import dataclass, field
from functools import lru_cache
from http import HTTPStatus
from typing import Any, TypeAlias

from apophis_cli.values import Json
from apophis_cli.wire.transport.carrier import joined_headers

Message: TypeAlias = MutableMapping[str, Any]
Receive: TypeAlias = Callable[[], Awaitable[Message]]
Send: TypeAlias = Callable[[Message], Awaitable[None]]
App: TypeAlias = Callable[[Message, Receive, Send], Awaitable[None]]
Lines: TypeAlias = Iterable[tuple[bytes, bytes]]

READABLE_CODINGS = frozenset({"identity", "gzip", "x-gzip", "deflate"})
SAFE_METHODS = frozenset({"GET", "HEAD", "OPTIONS", "TRACE", "QUERY"})


@dataclass(frozen=True)
class ProblemResponse:
    """An answer as `application/problem+json` (RFC 9457)."""

    status: int
    detail: str
    members: dict[str, Json] = field(default_factory=dict)

    async def send(self, send: Send) -> None:
        problem = {"type": "about:blank", "title": HTTPStatus(self.status).phrase, "status": self.status}
        body = json.dumps(problem | {"detail": self.detail} | self.members).encode()
        headers = [
            (b"content-type", b"application/problem+json"),
            (b"content-length", b"%d" % len(body)),
            (b"cache-control", b"no-store"),
        ]
        await send({"type": "http.response.start", "status": self.status, "headers": headers})
        await send({"type": "http.response.body", "body": body})


def request_headers(scope: Message) -> dict[str, str]:
    headers = joined_headers(scope["headers"])
    if ", " in headers.get("cookie", ""):  # HTTP/2 sends a line for each cookie (RFC 9113, 8.2.3)
        cookies = (value for name, value in scope["headers"] if name.lower() == b"cookie")
        headers["cookie"] = b"; ".join(cookies).decode("latin-1")
    return headers


def declared_length(headers: dict[str, str]) -> int | None:
    length = headers.get("content-length", "")
    return int(length) if length.isdecimal() and len(length) < 20 else None


def ask_for_readable(scope: Message, accepted: str) -> None:
    """Or a client that asks for Brotli would get answers that cannot be checked."""
    if (narrowed := _narrowed(accepted)) is not None:
        others = [line for line in scope["headers"] if line[0].lower() != b"accept-encoding"]
        scope["headers"] = [*others, (b"accept-encoding", narrowed)]


@lru_cache(maxsize=64)
def _narrowed(accepted: str) -> bytes | None:
    codings = [one.strip() for one in accepted.split(",")]
    kept = [one for one in codings if one.partition(";")[0].strip().lower() in READABLE_CODINGS]
    return None if kept == codings else (", ".join(kept) or "identity").encode("latin-1")
