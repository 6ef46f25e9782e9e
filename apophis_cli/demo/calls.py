"""What passes between the web server and a service's handlers."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from apophis_cli.values import Json


@dataclass(frozen=True)
class ServiceRequest:
    """A request as it arrived. The target is still percent-encoded; header names are in lower case."""

    method: str
    target: str
    headers: Mapping[str, str] = field(default_factory=dict)
    content: bytes = b""


@dataclass(frozen=True, kw_only=True)
class ServiceCall:
    """A request that is authenticated and valid."""

    tenant: str
    parameters: Mapping[str, Json]  # path, query and header values by their documented names
    headers: Mapping[str, str]
    body: Json  # only the documented members that a client may write
    sent: Json  # the body as it came

    def __getitem__(self, name: str) -> Json:
        """A parameter's value, else its default, else None."""
        return self.parameters.get(name)


@dataclass(frozen=True)
class ServiceReply:
    """The body goes out as JSON, unless `headers` has a Content-Type; then it is text."""

    status: int
    body: Json = None
    headers: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Later:
    """The rest of a handler, run after other requests have had their turn. A planted race needs this."""

    finish: Callable[[], ServiceReply]


class ServiceError(Exception):
    def __init__(self, status: int, reason: str, headers: Mapping[str, str] | None = None) -> None:
        super().__init__(reason)
        self.status = status
        self.reason = reason
        self.headers = headers or {}


def require(condition: object, reason: str, status: int = 409) -> None:
    if not condition:
        raise ServiceError(status, reason)
