"""A log that never holds up an answer."""

import os
import sys
import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress

from apophis_cli.mock.journal import shown_target
from apophis_cli.mock.messages import MockAnswer, MockRequest, printable

_MOST_WAITING = 10_000
_BATCH_SECONDS = 0.02  # one write for all the lines of so long a time costs far less than one for each


def background_log() -> Callable[[str], None]:
    """Test harnesses often pipe the output and never read it. Entries are then dropped, not waited for."""
    entries: deque[str] = deque(maxlen=_MOST_WAITING)
    has_entries = threading.Event()

    def drain() -> None:
        with suppress(OSError):
            while has_entries.wait():
                has_entries.clear()
                _write("".join(f"{entries.popleft()}\n" for _ in range(len(entries))))
                time.sleep(_BATCH_SECONDS)

    def log(entry: str) -> None:
        entries.append(entry)
        if not has_entries.is_set():
            has_entries.set()

    threading.Thread(target=drain, name="log", daemon=True).start()
    return log


def request_line(request: MockRequest, answer: MockAnswer, test_id: str | None) -> str:
    """What was asked, how it was answered, and by what."""
    line = f"{answer.fault or answer.status} {request.method} {shown_target(request)}"
    if answer.source:
        line += f"  by {answer.source}"
    if test_id:
        line += f"  test id {test_id}"
    return printable(line)


def _write(text: str) -> None:
    # Not through sys.stdout: a thread that hangs with its lock would keep the process from ending.
    data = text.encode(sys.stdout.encoding, "backslashreplace")
    while data:
        data = data[os.write(sys.stdout.fileno(), data) :]
