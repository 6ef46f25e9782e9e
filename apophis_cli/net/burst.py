"""Makes several requests reach a server at the same moment."""

import threading
from collections.abc import Callable


class Burst:
    """Each request, in a thread of its own, holds back its last byte. One thread then sends them all."""

    def __init__(self, size: int) -> None:
        self._finishers: list[Callable[[], None]] = []
        self._barrier = threading.Barrier(size, action=self._finish_all)
        self._thread = threading.local()

    def join(self, finish: Callable[[], None] | None = None) -> None:
        """Returns once every thread has joined and every `finish` has run. A thread joins only once."""
        if getattr(self._thread, "has_joined", False):
            if finish:
                finish()
            return
        self._thread.has_joined = True
        if finish:
            self._finishers.append(finish)
        self._barrier.wait()

    def _finish_all(self) -> None:
        for finish in self._finishers:
            finish()
