"""The types of ASGI, and its header lines as a mapping."""

from collections.abc import Awaitable, Callable, Iterable, MutableMapping
from typing import Any, TypeAlias

Message: TypeAlias = MutableMapping[str, Any]  # a scope too
Receive: TypeAlias = Callable[[], Awaitable[Message]]
Send: TypeAlias = Callable[[Message], Awaitable[None]]
App: TypeAlias = Callable[[Message, Receive, Send], Awaitable[None]]
HeaderLines: TypeAlias = Iterable[tuple[bytes, bytes]]

# RFC 9110, 7.6.1
_HOP_BY_HOP = frozenset(
    b"connection keep-alive proxy-connection proxy-authenticate proxy-authorization te transfer-encoding "
    b"upgrade".split()
)


def joined_headers(lines: HeaderLines) -> dict[str, str]:
    """The values by lower-case name. Those of a repeated header are joined by commas (RFC 9110, 5.3)."""
    headers: dict[str, str] = {}
    for raw_name, raw_value in lines:
        name, value = raw_name.decode("latin-1").lower(), raw_value.decode("latin-1")
        headers[name] = f"{headers[name]}, {value}" if name in headers else value
    return headers


def header_lines_of(headers: Iterable[tuple[str, str]]) -> list[tuple[bytes, bytes]]:
    return [(name.encode("latin-1"), value.encode("latin-1")) for name, value in headers]


def end_to_end(lines: HeaderLines) -> list[tuple[bytes, bytes]]:
    """The headers that are not for one connection only, in their order and with their repeats."""
    named = [(name.lower(), name, value) for name, value in lines]
    listed = b",".join(value for key, _, value in named if key == b"connection").lower().split(b",")
    dropped = {*_HOP_BY_HOP, *map(bytes.strip, listed)} - {b"content-length", b"host"}
    if any(key == b"transfer-encoding" for key, _, _ in named):
        dropped.add(b"content-length")  # RFC 9112, 6.3
    return [(name, value) for key, name, value in named if key not in dropped]
