"""Judges the clauses with `eventually` once the caller has its answer.

A formula waits by sleeping, so each such call is judged in a thread, whose reads run on the event loop.
"""

from __future__ import annotations

import asyncio
import concurrent.futures
import threading
from contextlib import suppress
from dataclasses import replace

from apophis_cli.check.precondition import Precondition
from apophis_cli.check.reads import ReadCache
from apophis_cli.check.verdict import Verdict, verdict
from apophis_cli.guard.checking.context import GuardContext
from apophis_cli.guard.checking.overlap import ReadWindow
from apophis_cli.guard.checking.reads import AppReader
from apophis_cli.guard.reporting.events import fault
from apophis_cli.guard.reporting.reporter import Reporter
from apophis_cli.wire.messages import Exchange, Response, TransportFailure

_MOST_WAITING = 64  # calls at once
_SLACK_SECONDS = 5.0  # beyond a read's own limit, after which the event loop is taken to be gone
_TOO_MANY = ("too many waiting", f"{_MOST_WAITING} calls are waiting for an `eventually` already.")
_OVERLAPPED = (
    "overlapping write",
    "Another write came while an `eventually` waited, and may have undone it.",
)


class WaitingClauses:
    def __init__(
        self,
        context: GuardContext,
        before: Precondition,
        exchange: Exchange,
        reader: AppReader,
        window: ReadWindow,
    ) -> None:
        """The contract of `before` holds the waiting clauses and no others."""
        self._context, self._before, self._exchange = context, before, exchange
        self._reader, self._window = reader, window
        self._loop = asyncio.get_running_loop()
        self._read: dict[str, Response | None] = {}
        self._is_otherwise_complete = False

    def start(self, *, is_otherwise_complete: bool) -> None:
        self._is_otherwise_complete = is_otherwise_complete
        if len(self._context.waiting) >= _MOST_WAITING:
            self._leave_unchecked(*_TOO_MANY)
            return
        self._context.waiting.add(self)
        threading.Thread(target=self._judge, name="apophis-eventually", daemon=True).start()

    def _judge(self) -> None:
        try:
            reads = ReadCache(self._fetch, self._context.routes.layout)
            found = verdict(self._before, self._exchange, reads, schemas=False)
            with suppress(RuntimeError):  # the server has stopped
                self._loop.call_soon_threadsafe(self._report, found)
        except Exception as error:
            self._context.emit(fault(error, self._before.call.operation.name))
        finally:
            self._context.waiting.discard(self)

    def _fetch(self, target: str) -> Exchange:
        reading, seconds = self._reader.read(target), self._context.settings.read_timeout + _SLACK_SECONDS
        try:
            exchange = asyncio.run_coroutine_threadsafe(reading, self._loop).result(seconds)
        except (RuntimeError, TimeoutError, concurrent.futures.CancelledError):
            if self._loop.is_closed():
                reading.close()
            exchange = self._exchange._replace(answer=TransportFailure("dropped", "the server is stopping"))
        self._read[target] = exchange.response
        return exchange

    def _report(self, found: Verdict) -> None:
        broken = [problem for problem in found.problems if problem.check in ("postcondition", "invariant")]
        unknown = [f"{clause.position}: {one.reason}" for clause, one in found.judged if one.truth is None]
        if broken and any(
            self._window.disturbing(target, response) for target, response in self._read.items()
        ):
            self._leave_unchecked(*_OVERLAPPED)
            return
        for problem in broken:
            late = replace(problem, message=f"{problem.message} The caller already has the answer.")
            self._context.emit(self._reporter().violation(late, "server"))
        if unknown:
            self._leave_unchecked("clause unknown", unknown[0])

    def _leave_unchecked(self, title: str, message: str) -> None:
        if self._is_otherwise_complete:  # else the call is marked already
            self._context.counts["complete"] -= 1
            self._context.emit(self._reporter().unchecked(title, message))

    def _reporter(self) -> Reporter:
        return Reporter(self._context.routes.credentials, self._before.call, self._exchange.response)
