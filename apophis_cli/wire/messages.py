"""Requests and responses as they are on the wire."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal, NamedTuple, TypeAlias

from apophis_cli.spec.lazy import lazy
from apophis_cli.values import Json
from apophis_cli.wire.codec.shared_rows import parse_sharing_rows
from apophis_cli.wire.packed_body import PackedBody

if TYPE_CHECKING:
    from apophis_cli.spec.api import Operation
    from apophis_cli.wire.auth.scopes import Scope

Whose: TypeAlias = Literal["own", "none", "forged"]


@dataclass(frozen=True)
class Request:
    method: str
    target: str  # encoded path and query, without the base path
    headers: dict[str, str] = field(default_factory=dict)  # by lower-case name
    body: bytes | None = None
    base_path: str = ""  # the document's; used only where the base URL has no path


@dataclass(frozen=True)
class Outgoing:
    """A request, who sends it, and how."""

    request: Request
    scope: Scope
    operation: Operation | None = None
    credentials: Whose = "own"
    kept_schemes: tuple[str, ...] = ()  # with "none": the security schemes whose credentials still go
    retry_on_429: bool = True
    timeout: float | None = None  # in place of that of the settings
    is_other_user: bool = False  # its scope is not the one that the run acts as


def headers_as_sent(request: Request, authority: str) -> dict[str, str]:
    """The request's headers with those that the client adds. The body's true length always wins."""
    headers = {"host": authority, "user-agent": "apophis", "accept": "*/*", **request.headers}
    headers.pop("transfer-encoding", None)
    headers.pop("content-length", None)
    if request.body is not None or request.method in ("POST", "PUT", "PATCH"):
        headers["content-length"] = str(len(request.body or b""))
    return headers


@dataclass(frozen=True)
class Response:
    status: int
    headers: dict[str, str] = field(default_factory=dict)  # by lower-case name; repeats joined by ", "
    body: PackedBody = PackedBody()
    milliseconds: float = 0.0
    cut: bool = False  # the body passed a limit of size or time, and only its start is here
    sent_to_login: bool = False  # a redirect that refuses the caller, as a 401 would
    exception: str | None = None  # what an application in this process raised, behind a 5xx

    @property
    def ok(self) -> bool:
        return 200 <= self.status < 300

    @lazy
    def json(self) -> Json:
        """The body as JSON, whatever its label; ABSENT where it is none. Never change it."""
        return parse_sharing_rows(self.body)


def set_cookie_lines(response: Response) -> list[str]:
    """Repeats of the header were joined by commas, and an expiry date holds one too."""
    if "set-cookie" not in response.headers:
        return []
    return re.split(r",\s*(?=[^\s;,=]+=)", response.headers["set-cookie"])


@dataclass(frozen=True)
class TransportFailure:
    """Why no response came."""

    kind: Literal["unreachable", "dropped", "timeout"]
    reason: str


Answer: TypeAlias = Response | TransportFailure


class Redirect(NamedTuple):
    """A redirect that was followed."""

    status: int
    method: str  # of the request that followed it
    url: str


class Exchange(NamedTuple):
    request: Request  # as sent, with the scope's headers
    url: str
    answer: Answer
    started: float = 0.0  # seconds since the epoch
    redirects: tuple[Redirect, ...] = ()  # between the request and the answer

    @property
    def response(self) -> Response | None:
        return self.answer if isinstance(self.answer, Response) else None

    @property
    def status(self) -> int:
        """0 where no response came."""
        return self.answer.status if isinstance(self.answer, Response) else 0
