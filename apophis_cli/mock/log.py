"""A log that never holds up an answer."""

import os
import queue
import sys
import threading
from collections.abc import Callable
from contextlib import suppress

_WAITING = 1000


def background_log() -> Callable[[str], None]:
    """Test harnesses often pipe the output and never read it. Entries are then dropped, not waited for."""
    entries: queue.Queue[str] = queue.Queue(_WAITING)

    def drain() -> None:
        # Not through sys.stdout: a thread that hangs with its lock would keep the process from ending.
        with suppress(OSError):
            while True:
                os.write(
                    sys.stdout.fileno(), f"{entries.get()}\n".encode(sys.stdout.encoding, "backslashreplace")
                )

    def log(entry: str) -> None:
        with suppress(queue.Full):
            entries.put_nowait(entry)

    threading.Thread(target=drain, name="log", daemon=True).start()
    return log
