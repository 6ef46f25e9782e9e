"""The GETs that formulas ask for, sent straight to the application as the caller."""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import TypeVar
from urllib.parse import unquote_plus

from apophis_cli.check.reads import ReadCache, ServerLayout
from apophis_cli.guard.checking.context import GuardContext
from apophis_cli.guard.checking.footprints import Footprint
from apophis_cli.guard.checking.overlap import ReadWindow
from apophis_cli.guard.http.internal_get import copy_scope, get, read_scope
from apophis_cli.guard.routes import RouteMatch
from apophis_cli.wire.asgi import Message
from apophis_cli.wire.messages import Exchange, Request, Response, TransportFailure

# Why a read was not made, or does not count.
OVERLAPPED = TransportFailure("dropped", "another write may have changed it during this call")
ON_TRIAL = TransportFailure("dropped", "a header of this call may be good for one request only")

_Result = TypeVar("_Result")
# These speak of the caller or the moment, and say nothing about the resource.
_UNINFORMATIVE = frozenset({401, 403, 407, 408, 429, *range(300, 400), *range(500, 600)})


class GuardReads(ReadCache):
    """The server at one moment. A target that is not here yet is unknown, and noted as wanted.

    So one pass over a quantifier collects the reads of all its rows, and a formula is judged once for each
    level of reads that depend on other reads, however many rows there are.
    """

    def __init__(self, layout: ServerLayout) -> None:
        super().__init__(None, layout)
        self.wanted: dict[str, None] = {}
        self.asked: set[str] = set()  # whether they were here or not

    def get(self, target: str) -> Exchange | None:
        self.asked.add(target)
        exchange = self.seen.get(target)
        if exchange is None:
            self.wanted[target] = None
        return exchange

    def start_pass(self) -> None:
        """Forgets what was worked out from the answers, since there are others now."""
        self.wanted.clear()
        self._paged.clear()

    def note_in(self, window: ReadWindow) -> None:
        for exchange in self.seen.values():
            if exchange.response:
                window.note(exchange.response)

    def discard_disturbed(self, window: ReadWindow, *, is_after_call: bool = False) -> list[Footprint]:
        """Makes each read unknown that another write may have changed, and returns those writes."""
        writes = []
        for target, exchange in self.seen.items():
            if exchange.response and (
                disturbing := window.disturbing(target, exchange.response, is_after_call)
            ):
                self.seen[target] = exchange._replace(answer=OVERLAPPED)
                writes += disturbing
        self.start_pass()
        return writes

    async def discard_recreated(self, window: ReadWindow) -> None:
        """After a deletion, makes each read unknown that may show a new resource under the same key."""
        for target, exchange in self.seen.items():
            if exchange.response and exchange.response.ok and await window.may_be_recreated(target):
                self.seen[target] = exchange._replace(answer=OVERLAPPED)

    def has(self, failure: TransportFailure) -> bool:
        return any(exchange.answer is failure for exchange in self.seen.values())


class AppReader:
    """Sends the reads of one call. One at a time, since its scope may hold a database session."""

    def __init__(self, context: GuardContext, scope: Message, request: Request, match: RouteMatch) -> None:
        self._context, self._match, self._request = context, match, request
        self._scope = copy_scope(scope)  # before routing writes into it
        self._headers = context.header_policy.sort(request.headers)
        self._keys = [
            field
            for field in request.target.partition("?")[2].split("&")
            if ("query", unquote_plus(field.partition("=")[0])) in context.routes.credentials
        ]
        self._may_read = not self._headers.on_trial
        self.denied = False  # a read answered 401

    @property
    def has_headers_on_trial(self) -> bool:
        return bool(self._headers.on_trial)

    def omit_headers_on_trial(self, omit: bool) -> None:
        """While it is on, reads go out without them, and so may not show what the caller sees."""
        self._may_read = omit

    def spend_headers_on_trial(self) -> None:
        """From now on reads carry them. Only for a call that is about to be refused."""
        self._headers.carried.update(self._headers.on_trial)
        self._headers.on_trial.clear()
        self._may_read = True

    async def try_headers(self, target: str) -> None:
        """After the call has succeeded, finds out by reading the target which headers can be repeated."""
        policy, deadline = self._context.header_policy, self._deadline()

        async def status_with(headers: dict[str, str]) -> int:
            answer = await self._get(target, headers, deadline)
            return answer.status if isinstance(answer, Response) else 0

        await policy.try_out(self._headers, status_with)
        self._headers = policy.sort(self._request.headers)
        self._may_read = not self._headers.on_trial

    async def settle(
        self, reads: GuardReads, judge: Callable[[], _Result], window: ReadWindow | None
    ) -> _Result:
        """What `judge` gives once `reads` holds all that it asks for, or all that the limits allow.

        A read that a write of the `window` has already disturbed is not sent.
        """
        deadline = self._deadline()
        while True:
            reads.start_pass()
            result = judge()
            if not reads.wanted:
                return result
            for target in list(reads.wanted):
                answer = self._reason_not_to_read(target, reads, window) or await self._read(target, deadline)
                reads.seen[target] = Exchange(Request("GET", target, self._headers.carried), target, answer)

    async def read(self, target: str) -> Exchange:
        answer = await self._read(target, self._deadline()) if self._may_read else ON_TRIAL
        return Exchange(Request("GET", target, self._headers.carried), target, answer)

    async def response_to(self, target: str) -> Response | None:
        answer = await self._get(target, self._headers.carried, self._deadline())
        return answer if isinstance(answer, Response) else None

    def _deadline(self) -> float:
        return time.monotonic() + self._context.settings.read_timeout

    def _reason_not_to_read(
        self, target: str, reads: GuardReads, window: ReadWindow | None
    ) -> TransportFailure | None:
        if not self._may_read:
            return ON_TRIAL
        if window and window.disturbing(target):
            return OVERLAPPED
        limit = self._context.settings.max_reads
        return (
            TransportFailure("timeout", f"past the limit of {limit} reads")
            if len(reads.seen) >= limit
            else None
        )

    async def _read(self, target: str, deadline: float) -> Response | TransportFailure:
        answer = await self._get(target, self._headers.carried, deadline)
        if isinstance(answer, TransportFailure):
            return answer
        if answer.status == 401:
            self.denied = True
        if answer.status in _UNINFORMATIVE:
            return TransportFailure("dropped", f"answered {answer.status}")
        if self._headers.withheld and not (answer.ok or answer.status in (404, 410)):
            return TransportFailure(
                "dropped", f"answered {answer.status} without {min(self._headers.withheld)}"
            )
        return answer

    async def _get(
        self, target: str, headers: dict[str, str], deadline: float
    ) -> Response | TransportFailure:
        context = self._context
        base_path = context.routes.base_path_of_read(target)
        path, _, query = target.partition("?")
        query = "&".join(filter(None, (query, *self._keys)))
        scope = read_scope(self._scope, self._match.app_path(base_path, path), query, headers)
        return await get(context.app, scope, deadline - time.monotonic(), context.settings.max_body)
