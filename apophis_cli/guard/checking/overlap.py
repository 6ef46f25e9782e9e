"""Notices when another write overlaps a call and may have changed what the call's reads show."""

from __future__ import annotations

import asyncio
import time
from collections import deque

from apophis_cli.check.world import Call
from apophis_cli.guard.checking.footprints import Footprint, FootprintModel, SeenValues
from apophis_cli.wire.messages import Response

_REMEMBERED = 2048  # a call that outlasts so many writes counts as overlapped by them all
_POLL_SECONDS = 0.005
_CREATION_SECONDS = 0.2


class WriteLog:
    """The writes that reach the application, checked or not."""

    def __init__(self) -> None:
        self.active: set[Footprint] = set()
        self.count = 0
        self._recent: deque[Footprint] = deque(maxlen=_REMEMBERED)

    def start(self, write: Footprint) -> None:
        self.active.add(write)
        self._recent.append(write)
        self.count += 1

    def end(self, write: Footprint) -> None:
        self.active.discard(write)

    def since(self, count: int) -> list[Footprint]:
        """Those that started after the first `count`."""
        if self.count - count > _REMEMBERED:
            return [Footprint()]
        return [self._recent[-back] for back in range(1, self.count - count + 1)]


class ReadWindow:
    """The time since a call's first read."""

    def __init__(self, log: WriteLog, model: FootprintModel | None, call: Call) -> None:
        """With no `model`, any write disturbs any read."""
        self._log, self._model, self._call = log, model, call
        self._active_at_first, self._count_at_first = list(log.active), log.count
        self.own_write: Footprint | None = None
        self._responses: list[Response] = []
        self._seen: SeenValues | None = None

    def note(self, response: Response) -> None:
        """The call's own response, or a read's. The keys in them tell which other writes concern it."""
        self._responses.append(response)
        self._seen = None

    def disturbing(
        self, target: str, response: Response | None = None, is_after_call: bool = False
    ) -> list[Footprint]:
        """The other writes of this time that may have changed what the target shows."""
        others = self._other_writes()
        if not others or self._model is None:
            return others
        extent = self._model.of_read(target, response, is_after_call)
        if response is not None and self._seen is None:
            self._seen = self._model.values_seen(self._call, self._responses)
        return [write for write in others if write.touches(self._model, extent, self._seen or {})]

    async def may_be_recreated(self, target: str) -> bool:
        """For a read that still finds what the call deleted: some databases give a freed key out again."""
        extent = self._model.of_read(target, None) if self._model else None
        deleted = self.own_write.path[-1] if self.own_write and self.own_write.path else None
        if extent is None or deleted is None or deleted not in extent.path:
            return False
        creations = [write for write in self._other_writes() if write.may_create(deleted)]
        await self.wait_for(creations, _CREATION_SECONDS)  # their answers tell their keys
        return any(write.may_create(deleted) for write in creations)

    def _other_writes(self) -> list[Footprint]:
        writes = [*self._active_at_first, *self._log.since(self._count_at_first)]
        return [write for write in writes if write is not self.own_write]

    async def wait_for(self, writes: list[Footprint], seconds: float) -> None:
        """Waits at most so long until they have ended. It polls, so it is tied to no event loop."""
        deadline = time.monotonic() + seconds
        while not self._log.active.isdisjoint(writes) and time.monotonic() < deadline:
            await asyncio.sleep(_POLL_SECONDS)
