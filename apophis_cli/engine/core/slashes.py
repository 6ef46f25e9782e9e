"""Finds out by experiment how a server wants a slash inside a key: as %2F, or bare.

Inside Apophis a key is always one path segment. A gateway that matches routes before it decodes
answers 404 to /v1/shelves%2F1, and a server like that gets /v1/shelves/1 instead.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from apophis_cli.wire.messages import Exchange, Request

_NOT_ROUTED = (400, 404, 405)
_MOST_TRIALS = 25  # reads of keys that are really absent tell nothing, and should not be doubled for ever


class SlashSpelling:
    def __init__(self) -> None:
        self.is_bare: bool | None = None  # None until the server has shown it
        self._trials = 0

    def spelled(self, request: Request) -> Request:
        """The request as this server is known to want it."""
        return (_with_bare_slashes(request) or request) if self.is_bare else request

    def send(self, request: Request, send: Callable[[Request], Exchange]) -> Exchange:
        """Sends the request. Only a GET is ever sent a second time, to try the other spelling."""
        bare = _with_bare_slashes(request) if self.is_bare is None and request.method == "GET" else None
        exchange = send(self.spelled(request))
        if bare is None:
            return exchange
        if exchange.status == 200:
            self.is_bare = False
        elif exchange.status in _NOT_ROUTED and self._trials < _MOST_TRIALS:
            self._trials += 1
            second = send(bare)
            if second.status == 200:
                self.is_bare = True
                return second
        return exchange


def _with_bare_slashes(request: Request) -> Request | None:
    """None where it has no encoded slash, or where a bare one would lead out of the resource's path."""
    path, mark, query = request.target.partition("?")
    keys = [segment for segment in path.split("/") if "%2F" in segment]
    parts = {part for key in keys for part in key.replace("%2E", ".").split("%2F")}
    if not keys or parts & {"", ".", ".."}:
        return None
    return replace(request, target=path.replace("%2F", "/") + mark + query)
