"""SIGINT and SIGTERM as a request to stop."""

import contextlib
import os
import signal
import threading
import time
from collections.abc import Iterator

from apophis_cli.cli.exits import INTERRUPTED

# Wrappers such as `timeout` and `make` pass one signal on twice, and that must not cut the cleanup short.
_ECHO_SECONDS = 1.0
_SHOW_CURSOR = "\x1b[?25h"


@contextlib.contextmanager
def stop_on_signals() -> Iterator[threading.Event]:
    stop = threading.Event()
    first: list[float] = []

    def handle(number: int, frame: object) -> None:
        if not first:
            first.append(time.monotonic())
            stop.set()
            _say("Interrupted: cleaning up. Interrupt again to leave at once.")
        elif time.monotonic() - first[0] >= _ECHO_SECONDS:
            _say("Left before the cleanup ended. `apophis cleanup` removes what remains.")
            if os.isatty(1):
                os.write(1, _SHOW_CURSOR.encode())
            os._exit(INTERRUPTED)

    before = {number: signal.signal(number, handle) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield stop
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def _say(text: str) -> None:
    # A handler may run in the middle of a buffered write, so it goes round the buffer.
    with contextlib.suppress(OSError):
        os.write(2, f"\n{text}\n".encode())
