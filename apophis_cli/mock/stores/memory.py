"""Sessions in this process."""

import threading
import time
from collections import OrderedDict, deque
from collections.abc import Callable
from dataclasses import dataclass

from apophis_cli.mock.journal import entry_of, trimmed
from apophis_cli.mock.messages import Answer, Incoming
from apophis_cli.mock.stores.session import IDLE_SECONDS, JOURNAL_SIZE, RequestJournal, Session, SessionUpdate

MOST_TEST_IDS = 100_000


@dataclass(slots=True)
class _Slot:
    session: Session
    requests: deque[tuple[Incoming, int, str | None]]
    total: int = 0
    used: float = 0.0


class MemoryStore:
    blocks = False

    def __init__(self, *, idle_seconds: float = IDLE_SECONDS, journal_size: int = JOURNAL_SIZE) -> None:
        self._idle_seconds = idle_seconds
        self._journal_size = journal_size
        self._slots: OrderedDict[str, _Slot] = OrderedDict()  # the longest idle first
        self._lock = threading.Lock()

    def advance(self, test_id: str, step: Callable[[Session], SessionUpdate]) -> Answer:
        with self._lock:
            now = self._expire()
            slot = self._slots.get(test_id) or _Slot(Session(), deque(maxlen=self._journal_size))
            slot.session, answer, noted, restarts = step(slot.session)
            if restarts:
                slot.requests.clear()
                slot.total = 0
            if noted is not None:
                slot.requests.append((trimmed(noted), answer.status, answer.source))
                slot.total += 1
            slot.used = now
            self._slots[test_id] = slot
            self._slots.move_to_end(test_id)
            return answer

    def journal(self, test_id: str) -> RequestJournal:
        with self._lock:
            self._expire()
            slot = self._slots.get(test_id)
            return (
                RequestJournal([entry_of(*noted) for noted in slot.requests], slot.total)
                if slot
                else RequestJournal([], 0)
            )

    def clear(self, test_id: str) -> None:
        with self._lock:
            self._slots.pop(test_id, None)

    def close(self) -> None:
        """Nothing is held open."""

    def _expire(self) -> float:
        now, slots = time.monotonic(), self._slots
        while slots and (
            next(iter(slots.values())).used < now - self._idle_seconds or len(slots) > MOST_TEST_IDS
        ):
            slots.popitem(last=False)
        return now
