"""The plainest HTTP/1.1, which is nearly all of it, at a fraction of h11's cost.

Each function knows a strict subset of what h11 accepts, and gives None for the rest. Nothing is refused
here: that is left to h11.
"""

import re
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from apophis_cli.wire.transport.carrier import is_event_stream

_METHODS = frozenset(("GET", "POST", "PUT", "PATCH", "DELETE", "OPTIONS"))
_TARGET = re.compile(r"[!-~]+")
_NAME = re.compile(rb"(?!(?:connection|upgrade|expect|transfer-encoding)\Z)[-_a-z0-9]+")
_VALUE = re.compile(rb"[!-~](?:[ -~]*[!-~])?")
_HEAD = re.compile(rb"HTTP/1\.1 ([2-5][0-9][0-9])(?: [ -~]*+)?((?:\r\n[-_A-Za-z0-9]++:[ -~]*+)*+)\r\n\r\n")


class Head(NamedTuple):
    status: int
    headers: dict[str, str]
    start: int  # of the body
    end: int


def plain_request(
    method: str, target: str, headers: Sequence[tuple[bytes, bytes]], body: bytes | None
) -> bytes | None:
    """`headers` are those of carrier.header_lines: the host first, and the body's true length."""
    lines = list(map(_line, headers))
    if method not in _METHODS or not _TARGET.fullmatch(target) or not all(lines):
        return None
    return b"".join((f"{method} {target} HTTP/1.1\r\n".encode(), *lines, b"\r\n", body or b""))


@lru_cache(maxsize=128)
def _line(header: tuple[bytes, bytes]) -> bytes:
    return b"%b: %b\r\n" % header if _NAME.fullmatch(header[0]) and _VALUE.fullmatch(header[1]) else b""


def plain_head(data: bytes) -> Head | None:
    """The head that `data` starts with, if it states the body's length and keeps the connection open."""
    found = _HEAD.match(data)
    if found is None:
        return None
    status, headers = int(found[1]), dict[str, str]()
    for line in found[2].decode("ascii").split("\r\n")[1:]:
        name, _, value = line.partition(":")
        name, value = name.lower(), value.strip()
        headers[name] = f"{headers[name]}, {value}" if name in headers else value
    length = headers.get("content-length", "0" if status == 204 else "")
    if not length.isdigit() or len(length) > 12 or (status in (204, 304) and length != "0"):
        return None
    stays_open = headers.get("connection", "keep-alive").lower() == "keep-alive"
    if not stays_open or "transfer-encoding" in headers or is_event_stream(headers):
        return None
    return Head(status, headers, found.end(), found.end() + int(length))
