"""Notices when other writes overlap a call, which makes its reads unreliable."""

from __future__ import annotations

import asyncio
import time


class WriteCounter:
    """Counts the writes that reach the application, checked or not."""

    def __init__(self) -> None:
        self.started = 0
        self.active = 0

    async def wait_until_idle(self, seconds: float) -> None:
        """Waits at most so long for a moment with no write. It polls, so it is tied to no event loop."""
        deadline = time.monotonic() + seconds
        while self.active and time.monotonic() < deadline:
            await asyncio.sleep(0.005)


class ReadWindow:
    """The time since a call's first read."""

    def __init__(self, writes: WriteCounter) -> None:
        self._writes = writes
        self._expected = -1 if writes.active else writes.started

    def allow_own_write(self) -> None:
        if self.quiet:
            self._expected += 1

    @property
    def quiet(self) -> bool:
        return self._writes.started == self._expected
