"""The responses that the guard gives in the application's place."""

import json
from dataclasses import dataclass, field
from http import HTTPStatus

from apophis_cli.values import Json
from apophis_cli.wire.asgi import Send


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
