"""One call, from its precondition to its verdict."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property

from apophis_cli.check.precondition import Judged, Precondition, precondition, remember_previous
from apophis_cli.check.problem import Problem
from apophis_cli.check.request import is_ambiguous
from apophis_cli.check.verdict import Verdict, verdict
from apophis_cli.check.world import Call, CallWorld, ReadCache
from apophis_cli.formula.evaluation.world import Unknown
from apophis_cli.guard.checking.credentials import is_unauthenticated
from apophis_cli.guard.checking.invariants import InvariantResult, judge_invariants
from apophis_cli.guard.checking.overlap import ReadWindow, WriteCounter
from apophis_cli.guard.checking.reads import AppReader, GuardReads
from apophis_cli.guard.http.headers import ask_for_readable
from apophis_cli.guard.http.problem_response import ProblemResponse
from apophis_cli.guard.reporting.events import GuardEvent, fault
from apophis_cli.guard.reporting.reporter import Reporter, false_precondition
from apophis_cli.guard.routes import RouteMatch, Routes
from apophis_cli.guard.settings import GuardSettings
from apophis_cli.wire.asgi import App, Message
from apophis_cli.wire.auth.scopes import scope_from_headers
from apophis_cli.wire.messages import Exchange, Response

_NO_READS = ReadCache(None)  # every read is unknown
_TRIES, _RETRY_SECONDS = 3, 0.1
_MOST_REMEMBERED = 10_000
# A server may answer these to a call whose clauses all hold: the guard does not know what exists, who may
# do what, or which version the caller holds.
_BEYOND_THE_CONTRACT = frozenset({402, 403, 404, 405, 406, 410, 411, 412, 413, 414, 416, 423, 428, 431, 451})
_OVERLAPPED = ("overlapping write", "Another write overlapped this call, so what needs a read is unknown.")
_STILL_RUNNING = (
    "handler still running",
    "The handler outlived its answer, so what needs a read is unknown.",
)


@dataclass(frozen=True)
class GuardContext:
    """What all the calls of one guard share."""

    app: App
    routes: Routes
    settings: GuardSettings
    writes: WriteCounter
    emit: Callable[[GuardEvent], None]
    logged_breaches: set[tuple[str, str, str]] = field(default_factory=set)  # of invariants


class GuardedCall:
    def __init__(self, context: GuardContext, scope: Message, match: RouteMatch, call: Call) -> None:
        self._context, self._scope, self._match, self._call = context, scope, match, call
        self._settings, self.route, self.max_body = context.settings, match.route, context.settings.max_body
        self._has_body = not isinstance(call.inputs.body, Unknown)
        self._window: ReadWindow  # opened by the first read
        self._invariants_before: tuple[InvariantResult, ...] = ()
        self._before: Precondition
        self._unchecked: tuple[str, str] | None = None
        self.started = 0.0

    @cached_property
    def _reader(self) -> AppReader:
        context = self._context
        return AppReader(
            context.app, self._scope, self._call.request, self._match, context.routes, context.settings
        )

    async def admit(self) -> ProblemResponse | None:
        """Before the handler. A refusal is the answer, and the handler is not called."""
        reads = None
        if self.route.reads:
            reads = await self._judge_precondition()
        else:
            self._before = self._precondition(_NO_READS)
        if self._settings.enforce and self._before.truth is False and (refusal := await self._refusal()):
            return refusal
        if reads is not None:
            self._invariants_before = await self._reader.settle(
                reads, lambda: self._read_previous(reads), self._is_quiet
            )
            if self.route.is_write:
                self._window.allow_own_write()
        if self._settings.enforce and (accepted := self._call.request.headers.get("accept-encoding")):
            ask_for_readable(self._scope, accepted)
        self.started = time.monotonic()
        return None

    async def review(self, response: Response, *, settled: bool) -> ProblemResponse | None:
        """After the handler, which has returned if `settled`. A refusal replaces the response."""
        if self.route.reads_before and not self._window.quiet:
            self._discard_reads()
        exchange = Exchange(self._call.request, "", response)
        if self.route.reads_after and settled:
            reads = GuardReads()
            found, invariants = await self._reader.settle(
                reads, lambda: self._judge_answer(exchange, reads), self._is_quiet
            )
            if not self._window.quiet:
                self._unchecked = _OVERLAPPED
                found, invariants = self._judge_answer(exchange, _NO_READS)
        else:
            if self._unchecked is None and self.route.reads_after and not response.cut:
                self._unchecked = _STILL_RUNNING
            found, invariants = self._judge_answer(exchange, _NO_READS)
        is_plain = self._has_body and not (found.problems or invariants or response.cut)
        if is_plain and not _unknown(self._before.judged + found.judged) and found.succeeded:
            return None
        return self._report(response, found, invariants)

    def faulted(self, error: Exception) -> None:
        self._context.emit(fault(error, self._call.operation.name))

    def crashed(self, error: Exception) -> None:
        operation = self._call.operation
        problem = Problem(
            check="server-error",
            cause=operation.name,
            title="server error",
            message=f"{operation.name} raised {type(error).__name__}.",
            position=operation.position,
        )
        self._context.emit(self._reporter(None).violation(problem, "server"))

    def _is_quiet(self) -> bool:
        return self._window.quiet

    def _precondition(self, reads: ReadCache) -> Precondition:
        schemas = self._settings.schemas and self._has_body
        doubt = None if schemas else "the request was not held to its schema"
        return precondition(self._call, CallWorld(reads, self._call), doubt=doubt, schemas=schemas)

    async def _judge_precondition(self) -> GuardReads | None:
        """When enforcing, a clause that is false while others write is tried again once they stop."""
        enforce = self._settings.enforce
        for tries in range(1, _TRIES + 1):
            self._window, self._unchecked = ReadWindow(self._context.writes), None
            reads = await self._read_precondition(lambda: enforce or self._window.quiet)
            if self._window.quiet:
                return reads
            was_false = self._before.truth is False
            self._discard_reads()
            if not (enforce and was_false) or self._before.truth is False or tries == _TRIES:
                break
            await self._context.writes.wait_until_idle(_RETRY_SECONDS)
        return None

    async def _read_precondition(self, worthwhile: Callable[[], bool]) -> GuardReads:
        reads = GuardReads()
        self._before = await self._reader.settle(reads, lambda: self._precondition(reads), worthwhile)
        return reads

    def _discard_reads(self) -> None:
        self._before, self._invariants_before, self._unchecked = (
            self._precondition(_NO_READS),
            (),
            _OVERLAPPED,
        )

    def _read_previous(self, reads: GuardReads) -> tuple[InvariantResult, ...]:
        remember_previous(self._before)
        return judge_invariants(self.route.invariants, reads)

    async def _refusal(self) -> ProblemResponse | None:
        if await is_unauthenticated(self._context.routes.api, self._call, self._reader):
            return None
        reporter, problem = self._reporter(None), false_precondition(self._before)
        refusal = reporter.refusal(self._before, problem)
        self._context.emit(replace(reporter.violation(problem, "caller"), enforced=refusal.status))
        return refusal

    def _judge_answer(
        self, exchange: Exchange, reads: ReadCache
    ) -> tuple[Verdict, tuple[InvariantResult, ...]]:
        status = exchange.status
        # The client's own Range, cache or redirect handling gives these, and documents seldom list them.
        is_protocol = (status == 206 or 300 <= status < 400) and not self._call.operation.reply(status)
        found = verdict(self._before, exchange, reads, schemas=self._settings.schemas and not is_protocol)
        return found, judge_invariants(self.route.invariants, reads) if self._invariants_before else ()

    def _reporter(self, response: Response | None) -> Reporter:
        return Reporter(self._context.routes.credentials, self._call, response)

    def _report(
        self, response: Response, found: Verdict, invariants: tuple[InvariantResult, ...]
    ) -> ProblemResponse | None:
        pairs = list(zip(self._invariants_before, invariants, strict=True))
        broken = [problem for earlier, later in pairs if (problem := later.new_since(earlier))]
        problems = [problem for problem in found.problems if self._is_real(problem, response)] + broken
        old = [
            breach.problem
            for one in self._invariants_before
            for breach in one.breaches
            if self._is_first_sighting(breach.problem)
        ]
        for problem in broken:
            self._is_first_sighting(problem)  # so that the next call does not log it as an old breach
        is_unauthorized = response.status == 401
        is_callers = self._before.truth is False and not found.succeeded and not is_unauthorized
        unchecked = (
            None
            if is_unauthorized
            else self._why_unchecked(response, found, (*self._invariants_before, *invariants))
        )
        if not (problems or old or is_callers or unchecked):
            return None
        reporter = self._reporter(response)
        refusal = None if is_unauthorized else self._failure(reporter, problems)
        events = [reporter.violation(false_precondition(self._before), "caller")] if is_callers else []
        events += [reporter.violation(problem, "server") for problem in problems]
        events += [reporter.violation(_as_old(problem), "earlier") for problem in old]
        if unchecked:
            events.append(reporter.unchecked(*unchecked))
        for event in events:
            self._context.emit(replace(event, enforced=refusal.status) if refusal else event)
        return refusal

    def _is_real(self, problem: Problem, response: Response) -> bool:
        call = self._call
        if problem.check == "refusal":
            return response.status not in _BEYOND_THE_CONTRACT and not is_ambiguous(
                call.operation, call.request, call.inputs
            )
        return not problem.weak

    def _is_first_sighting(self, problem: Problem) -> bool:
        """Remembers the breach of an invariant, and says whether it was new."""
        logged_breaches, scope = (
            self._context.logged_breaches,
            scope_from_headers(self._call.request.headers).name,
        )
        key = (problem.cause, scope[:100], repr(problem.trace.where)[:500])
        if key in logged_breaches:
            return False
        if len(logged_breaches) >= _MOST_REMEMBERED:
            logged_breaches.clear()
        logged_breaches.add(key)
        return True

    def _failure(self, reporter: Reporter, problems: list[Problem]) -> ProblemResponse | None:
        is_write = self.route.is_write
        if self._settings.enforce_writes if is_write else self._settings.enforce:
            for problem in problems:
                if problem.check in ("postcondition", "invariant"):
                    return reporter.failure(problem, written=is_write)
        return None

    def _why_unchecked(
        self, response: Response, found: Verdict, invariants: tuple[InvariantResult, ...]
    ) -> tuple[str, str] | None:
        """The title and the words of what was left unchecked."""
        if not self._has_body:
            return "request body not checked", self._call.inputs.body.reason
        if response.cut and response.status != 304:
            return "response body not checked", "It is a stream, too large, partial or in an unknown coding."
        doubts = _unknown((*self._before.judged, *found.judged))
        doubts += [f"{one.clause.position}: {one.doubt}" for one in invariants if one.doubt]
        if self._unchecked and (doubts or self.route.invariants):
            return self._unchecked
        return ("clause unknown", doubts[0]) if doubts else None


def _unknown(judged: Judged) -> list[str]:
    return [f"{clause.position}: {one.reason}" for clause, one in judged if one.truth is None]


def _as_old(problem: Problem) -> Problem:
    message = "This was false before the call. It is said once."
    return replace(problem, title="invariant already false", message=message)
