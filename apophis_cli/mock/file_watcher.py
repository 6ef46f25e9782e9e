"""Notices when a file changes."""

import os
import threading
import time
from collections.abc import Callable

_POLL_SECONDS = 0.1

Stamp = tuple[int, int, int] | None


def stamp_of(path: str) -> Stamp:
    try:
        status = os.stat(path)
    except OSError:
        return None
    return status.st_mtime_ns, status.st_size, status.st_ino


def watch(path: str, loaded: Stamp, changed: Callable[[], None]) -> None:
    """Calls `changed` from a thread whenever the file differs from what was last loaded, and lies still."""

    def poll(loaded: Stamp) -> None:
        seen = loaded
        while True:
            time.sleep(_POLL_SECONDS)
            earlier, seen = seen, stamp_of(path)
            if seen == earlier != loaded:  # an editor saves in several steps
                loaded = seen
                changed()

    if os.path.isfile(path):
        threading.Thread(target=poll, args=(loaded,), name="watch", daemon=True).start()
