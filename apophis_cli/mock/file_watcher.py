"""Notices when a file changes."""

import os
import threading
import time
from collections.abc import Callable

_POLL_SECONDS = 0.1

FileVersion = tuple[int, int, int] | None


def version_of(path: str) -> FileVersion:
    try:
        status = os.stat(path)
    except OSError:
        return None
    return status.st_mtime_ns, status.st_size, status.st_ino


def watch(path: str, loaded: FileVersion, changed: Callable[[], None]) -> None:
    """Calls `changed` from a thread once the file differs from `loaded` and has stopped changing."""

    def poll(loaded: FileVersion) -> None:
        seen = loaded
        while True:
            time.sleep(_POLL_SECONDS)
            earlier, seen = seen, version_of(path)
            if seen == earlier != loaded:  # an editor saves in several steps
                loaded = seen
                changed()

    if os.path.isfile(path):
        threading.Thread(target=poll, args=(loaded,), name="watch", daemon=True).start()
