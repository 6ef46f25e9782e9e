"""What the mock remembers for one test id, and the interface of the stores that keep it."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

from apophis_cli.mock.messages import MockAnswer, MockRequest
from apophis_cli.values import Json

IDLE_SECONDS = 3600.0
JOURNAL_SIZE = 200


class Session(NamedTuple):
    """Never changed in place, so a request that fails half-way leaves no mark."""

    scenario: str | None = None  # None before any switch
    state: dict[str, Json] = {}
    served: dict[str, int] = {}  # how often each sequence has answered, by its mock's key
    data: dict[str, Json] = {}  # the stand-in's rows, by tenant


class SessionUpdate(NamedTuple):
    session: Session
    answer: MockAnswer
    journalled: MockRequest | None = None  # the request, if it goes into the journal
    clears_journal: bool = False  # empties the journal


class RequestJournal(NamedTuple):
    requests: list[Json]  # the oldest first
    total: int  # with those that no longer fit


class Store(Protocol):
    """Forgets a test id that stays idle, and keeps only the newest entries of its journal."""

    blocks: bool  # waits for the network, so an event loop must call it from a thread

    def advance(self, test_id: str, step: Callable[[Session], SessionUpdate]) -> MockAnswer:
        """Applies `step` to the session atomically. It may be called again; if it raises, nothing changes."""

    def journal(self, test_id: str) -> RequestJournal: ...

    def clear(self, test_id: str) -> None: ...

    def close(self) -> None: ...
