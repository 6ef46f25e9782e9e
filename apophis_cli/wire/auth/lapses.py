"""Tells credentials that stopped working from a refusal of one call, by repeating a read that had worked."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

from apophis_cli.wire.messages import Exchange, Request
from apophis_cli.wire.redirects import landing_of

if TYPE_CHECKING:
    from apophis_cli.spec.api import Operation

_LONG_STREAK = 8  # refusals in a row that count as a lapse where no read can tell


@dataclass(frozen=True)
class KnownRead:
    """A read that the server answered with a 2xx."""

    request: Request
    operation: Operation

    @property
    def is_general(self) -> bool:
        """Whether it names no resource. One that does may be forbidden once that resource is gone."""
        return "{" not in self.operation.path and not any(one.required for one in self.operation.parameters)


def may_be_refusal(exchange: Exchange) -> bool:
    """A 401, a 403, or a redirect to another resource, which may be a login page."""
    return exchange.status in (401, 403) or landing_of(exchange) is not None


class LapseDetector:
    """For one scope."""

    def __init__(self) -> None:
        self._reads: dict[Operation, KnownRead] = {}
        self._accepted: set[Operation | None] = set()
        self._harmless: set[tuple[object, ...]] = set()  # refusals after which the credentials still worked
        self._streak: list[Operation | None] = []  # of the refusals since the last other answer

    def has_accepted(self, operation: Operation | None) -> bool:
        return operation in self._accepted

    def note_answer(self, request: Request, operation: Operation | None, status: int) -> None:
        """For an answer that is no refusal."""
        self._streak = []
        if not 200 <= status < 300:
            return
        self._accepted.add(operation)
        if operation and request.method == "GET":
            known = self._reads.get(operation)
            if known is None or len(request.target) <= len(known.request.target):
                self._reads[operation] = KnownRead(request, operation)

    def has_lapsed(
        self, refusal: Exchange, operation: Operation | None, is_refused: Callable[[KnownRead], bool]
    ) -> bool | None:
        """None where no read can tell. A refusal that proved harmless before costs no further read."""
        self._streak.append(operation)
        reads = self.witnesses(operation, refusal.status)
        if not reads:
            return True if refusal.status == 401 and self._is_long_streak() else None
        kind = _kind_of(refusal, operation)
        if kind in self._harmless and not _is_due(len(self._streak)):
            return False
        if is_refused(reads[0]):
            return True
        self._harmless.add(kind)
        return False

    def witnesses(self, operation: Operation | None, status: int) -> list[KnownRead]:
        """The reads that can show whether the credentials work, the most telling first."""
        reads = list(self._reads.values())
        if status != 401:
            reads = [read for read in reads if read.is_general and "?" not in read.request.target]
        return sorted(
            reads,
            key=lambda read: (
                read.operation is not operation,
                not read.operation.secured,
                not read.is_general,
            ),
        )

    def _is_long_streak(self) -> bool:
        proven = {operation for operation in self._streak if operation in self._accepted}
        is_telling = len(proven) > 1 or any(operation and operation.secured for operation in proven)
        return len(self._streak) >= _LONG_STREAK and is_telling


def _kind_of(refusal: Exchange, operation: Operation | None) -> tuple[object, ...]:
    body = refusal.response.body[:200] if refusal.response and not refusal.redirects else b""
    return operation, refusal.status, landing_of(refusal), re.sub(rb"[\w-]*\d[\w-]*", b"", body)


def _is_due(streak: int) -> bool:
    """After 2, 4, 8, ... refusals in a row, since an expired token may be refused in the usual words."""
    return streak > 1 and streak.bit_count() == 1
