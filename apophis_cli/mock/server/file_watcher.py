"""Notices when files change."""

import os
import threading
import time
from collections.abc import Callable, Iterable
from typing import TypeAlias

_POLL_SECONDS = 0.1

FileVersions: TypeAlias = dict[str, tuple[int, int, int] | None]  # None for a file that is not there


def versions_of(paths: Iterable[str]) -> FileVersions:
    return {path: _version_of(path) for path in paths}


def watch(loaded: FileVersions, reload: Callable[[], Iterable[str]]) -> None:
    """Calls `reload` from a thread once a file differs from `loaded` and has stopped changing.

    `reload` returns the files to watch from then on.
    """

    def poll(loaded: FileVersions) -> None:
        seen = loaded
        while True:
            time.sleep(_POLL_SECONDS)
            earlier, seen = seen, versions_of(loaded)
            if seen == earlier != loaded:  # an editor saves in several steps
                loaded = seen = versions_of(reload()) | seen

    threading.Thread(target=poll, args=(loaded,), name="watch", daemon=True).start()


def _version_of(path: str) -> tuple[int, int, int] | None:
    if not os.path.isfile(path):  # a pipe or a URL is read only once
        return None
    try:
        status = os.stat(path)
    except OSError:
        return None
    return status.st_mtime_ns, status.st_size, status.st_ino
