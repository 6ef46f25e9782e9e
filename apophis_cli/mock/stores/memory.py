"""Keeps sessions in this process."""

import threading
import time
from collections import OrderedDict, deque
from collections.abc import Callable
from dataclasses import dataclass

from apophis_cli.mock.journal import entry_of, trimmed
from apophis_cli.mock.messages import MockAnswer, MockRequest
from apophis_cli.mock.stores.session import IDLE_SECONDS, JOURNAL_SIZE, RequestJournal, Session, SessionUpdate

MOST_TEST_IDS = 100_000


@dataclass(slots=True)
class _Entry:
    session: Session
    requests: deque[tuple[MockRequest, int, str | None]]
    total: int = 0
    used: float = 0.0


class MemoryStore:
    blocks = False

    def __init__(self, *, idle_seconds: float = IDLE_SECONDS, journal_size: int = JOURNAL_SIZE) -> None:
        self._idle_seconds = idle_seconds
        self._journal_size = journal_size
        self._entries: OrderedDict[str, _Entry] = OrderedDict()  # the longest idle first
        self._lock = threading.Lock()

    def advance(self, test_id: str, step: Callable[[Session], SessionUpdate]) -> MockAnswer:
        with self._lock:
            now = self._expire()
            entry = self._entries.get(test_id) or _Entry(Session(), deque(maxlen=self._journal_size))
            entry.session, answer, journalled, clears_journal = step(entry.session)
            if clears_journal:
                entry.requests.clear()
                entry.total = 0
            if journalled is not None:
                entry.requests.append((trimmed(journalled), answer.status, answer.source))
                entry.total += 1
            entry.used = now
            self._entries[test_id] = entry
            self._entries.move_to_end(test_id)
            return answer

    def journal(self, test_id: str) -> RequestJournal:
        with self._lock:
            self._expire()
            entry = self._entries.get(test_id)
            if entry is None:
                return RequestJournal([], 0)
            return RequestJournal([entry_of(*journalled) for journalled in entry.requests], entry.total)

    def clear(self, test_id: str) -> None:
        with self._lock:
            self._entries.pop(test_id, None)

    def close(self) -> None:
        """Nothing is held open."""

    def _expire(self) -> float:
        """Forgets the idle test ids, and returns the time."""
        now, entries = time.monotonic(), self._entries
        while entries and (
            next(iter(entries.values())).used < now - self._idle_seconds or len(entries) > MOST_TEST_IDS
        ):
            entries.popitem(last=False)
        return now
