"""Waits for a server that is still starting."""

import threading
import time
from collections.abc import Iterator

# What a gateway answers while nothing runs behind it.
NOT_READY_STATUSES = frozenset((502, 503, 504))

_FIRST_PAUSE, _LONGEST_PAUSE = 0.05, 1.0


def tries_within(seconds: float, stop: threading.Event | None = None) -> Iterator[None]:
    """Yields at once, and then after ever longer pauses until the time is up or `stop` is set."""
    deadline, pause = time.monotonic() + seconds, _FIRST_PAUSE
    stop = stop or threading.Event()
    yield
    while (left := deadline - time.monotonic()) > 0 and not stop.wait(min(pause, left)):
        yield
        pause = min(2 * pause, _LONGEST_PAUSE)
