"""How fast requests go: the user's rate limit, and the server's 429."""

from __future__ import annotations

import re
import threading
import time
from email.utils import mktime_tz, parsedate_tz

from apophis_cli.errors import UsageError

MOST_RETRIES = 4
LONGEST_WAIT = 65.0  # seconds for one request in all; many limits are by the minute

_SHORTEST_DELAY, _FIRST_DELAY = 0.01, 0.25
_SECONDS = {"s": 1, "m": 60, "h": 3600, "d": 86400}
_RATE = re.compile(r"(\d{1,9}(?:\.\d+)?)\s*/\s*(s|sec|second|m|min|minute|h|hour|d|day)")


class Pacer:
    """Spaces requests evenly, over all threads. Setting `stop` ends every wait."""

    def __init__(self, rate_limit: str | None, stop: threading.Event) -> None:
        self._gap = seconds_between(rate_limit) if rate_limit else 0.0
        self._next = 0.0
        self._stop = stop
        self._lock = threading.Lock()

    def wait_turn(self, requests: int = 1) -> None:
        if not self._gap:
            return
        with self._lock:
            now = time.monotonic()
            turn = max(now, self._next)
            self._next = turn + self._gap * requests
        self.pause(turn - now)

    def pause(self, seconds: float) -> bool:
        """Waits, and says whether it did so to the end."""
        return not self._stop.wait(seconds)


def seconds_between(rate_limit: str) -> float:
    found = _RATE.fullmatch(rate_limit.strip().lower())
    if not found or not float(found[1]):
        hint = "Give a number of requests for each s, m, h or d, such as 100/m."
        raise UsageError(f"the rate limit {rate_limit!r} cannot be read", hint)
    return _SECONDS[found[2][0]] / float(found[1])


def retry_delay(retry_after: str, attempt: int) -> float:
    """Seconds to wait, as Retry-After says (RFC 9110, section 10.2.3). Without it, the wait doubles."""
    if re.fullmatch(r"[0-9]+(\.[0-9]+)?", retry_after):
        return max(float(retry_after), _SHORTEST_DELAY * 2.0**attempt)
    try:
        if date := parsedate_tz(retry_after):
            return max(mktime_tz(date) - time.time(), _FIRST_DELAY)
    except (ValueError, OverflowError):
        pass
    return _FIRST_DELAY * 2.0**attempt
