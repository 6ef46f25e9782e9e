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
from apophis_cli.guard.asgi import App, Message, ProblemResponse, ask_for_readable
from apophis_cli.guard.credentials import is_stranger
from apophis_cli.guard.events import GuardEvent, fault
from apophis_cli.guard.invariants import Survey, survey
from apophis_cli.guard.overlap import Window, Writes
from apophis_cli.guard.reads import AppReader, GuardReads
from apophis_cli.guard.reporting import Reporter, false_precondition
from apophis_cli.guard.routes import RouteMatch, Routes
from apophis_cli.guard.settings import GuardSettings
from apophis_cli.wire.auth.scopes import scope_from_headers
from apophis_cli.wire.messages import Exchange, Response

_BLIND = ReadCache(None)  # every read is unknown
_TRIES, _LULL_SECONDS = 3, 0.1
_MOST_REMEMBERED = 10_000
# A server may answer these to a call whose clauses all hold: the guard does not know what exists, who may
# do what, or which version the caller holds.
_UNFORESEEN = frozenset({402, 403, 404, 405, 406, 410, 411, 412, 413, 414, 416, 423, 428, 431, 451})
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
    writes: Writes
    emit: Callable[[GuardEvent], None]
    told: set[tuple[str, str, str]] = field(default_factory=set)  # breaches of invariants


class GuardedCall:
    def __init__(self, post: GuardContext, scope: Message, match: RouteMatch, call: Call) -> None:
        self._post, self._scope, self._match, self._call = post, scope, match, call
        self._settings, self.route, self.max_body = post.settings, match.route, post.settings.max_body
        self._has_body = not isinstance(call.inputs.body, Unknown)
        self._window: Window  # opened by the first read
        self._surveys: tuple[Survey, ...] = ()
        self._before: Precondition
        self._gap: tuple[str, str] | None = None
        self.started = 0.0

    @cached_property
    def _reader(self) -> AppReader:
        post = self._post
        return AppReader(post.app, self._scope, self._call.request, self._match, post.routes, post.settings)

    async def admit(self) -> ProblemResponse | None:
        """Before the handler. A refusal is the answer, and the handler is not called."""
        moment = None
        if self.route.reads:
            moment = await self._judge_precondition()
        else:
            self._before = self._precondition(_BLIND)
        if self._settings.enforce and self._before.truth is False and (refusal := await self._refusal()):
            return refusal
        if moment is not None:
            self._surveys = await self._reader.settle(moment, lambda: self._look_back(moment), self._is_quiet)
            if self.route.is_write:
                self._window.allow_own_write()
        if self._settings.enforce and (accepted := self._call.request.headers.get("accept-encoding")):
            ask_for_readable(self._scope, accepted)
        self.started = time.monotonic()
        return None

    async def review(self, response: Response, *, settled: bool) -> ProblemResponse | None:
        """After the handler, which has returned if `settled`. A refusal replaces the response."""
        if self.route.reads_before and not self._window.quiet:
            self._go_blind()
        exchange = Exchange(self._call.request, "", response)
        if self.route.reads_after and settled:
            moment = GuardReads()
            found, surveys = await self._reader.settle(
                moment, lambda: self._judge_answer(exchange, moment), self._is_quiet
            )
            if not self._window.quiet:
                self._gap = _OVERLAPPED
                found, surveys = self._judge_answer(exchange, _BLIND)
        else:
            self._gap = self._gap or (_STILL_RUNNING if self.route.reads_after and not response.cut else None)
            found, surveys = self._judge_answer(exchange, _BLIND)
        is_plain = self._has_body and not (found.problems or surveys or response.cut)
        if is_plain and not _unknown(self._before.judged + found.judged) and found.succeeded:
            return None
        return self._tell(response, found, surveys)

    def faulted(self, error: Exception) -> None:
        self._post.emit(fault(error, self._call.operation.name))

    def crashed(self, error: Exception) -> None:
        operation = self._call.operation
        problem = Problem(
            check="server-error",
            cause=operation.name,
            title="server error",
            message=f"{operation.name} raised {type(error).__name__}.",
            position=operation.position,
        )
        self._post.emit(self._teller(None).violation(problem, "server"))

    def _is_quiet(self) -> bool:
        return self._window.quiet

    def _precondition(self, reads: ReadCache) -> Precondition:
        schemas = self._settings.schemas and self._has_body
        doubt = None if schemas else "the request was not held to its schema"
        return precondition(self._call, CallWorld(reads, self._call), doubt=doubt, schemas=schemas)

    async def _judge_precondition(self) -> GuardReads | None:
        """When enforcing, a clause that is false while others write is tried again in a lull."""
        enforce = self._settings.enforce
        for tries in range(1, _TRIES + 1):
            self._window, self._gap = Window(self._post.writes), None
            moment = await self._read_precondition(lambda: enforce or self._window.quiet)
            if self._window.quiet:
                return moment
            was_false = self._before.truth is False
            self._go_blind()
            if not (enforce and was_false) or self._before.truth is False or tries == _TRIES:
                break
            await self._post.writes.lull(_LULL_SECONDS)
        return None

    async def _read_precondition(self, worthwhile: Callable[[], bool]) -> GuardReads:
        moment = GuardReads()
        self._before = await self._reader.settle(moment, lambda: self._precondition(moment), worthwhile)
        return moment

    def _go_blind(self) -> None:
        self._before, self._surveys, self._gap = self._precondition(_BLIND), (), _OVERLAPPED

    def _look_back(self, moment: GuardReads) -> tuple[Survey, ...]:
        remember_previous(self._before)
        return survey(self.route.invariants, moment)

    async def _refusal(self) -> ProblemResponse | None:
        if await is_stranger(self._post.routes.api, self._call, self._reader):
            return None
        teller, problem = self._teller(None), false_precondition(self._before)
        refusal = teller.refusal(self._before, problem)
        self._post.emit(replace(teller.violation(problem, "caller"), enforced=refusal.status))
        return refusal

    def _judge_answer(self, exchange: Exchange, reads: ReadCache) -> tuple[Verdict, tuple[Survey, ...]]:
        status = exchange.status
        # The client's own Range, cache or redirect handling gives these, and documents seldom list them.
        is_protocol = (status == 206 or 300 <= status < 400) and not self._call.operation.reply(status)
        found = verdict(self._before, exchange, reads, schemas=self._settings.schemas and not is_protocol)
        return found, survey(self.route.invariants, reads) if self._surveys else ()

    def _teller(self, response: Response | None) -> Reporter:
        return Reporter(self._post.routes.credentials, self._call, response)

    def _tell(
        self, response: Response, found: Verdict, surveys: tuple[Survey, ...]
    ) -> ProblemResponse | None:
        pairs = list(zip(self._surveys, surveys, strict=True))
        broken = [problem for earlier, later in pairs if (problem := later.new_since(earlier))]
        problems = [problem for problem in found.problems if self._is_real(problem, response)] + broken
        old = [
            breach.problem
            for one in self._surveys
            for breach in one.breaches
            if self._is_news(breach.problem)
        ]
        for problem in broken:
            self._is_news(problem)
        turned_away = response.status == 401
        is_callers = self._before.truth is False and not found.succeeded and not turned_away
        gap = None if turned_away else self._first_gap(response, found, (*self._surveys, *surveys))
        if not (problems or old or is_callers or gap):
            return None
        teller = self._teller(response)
        refusal = None if turned_away else self._failure(teller, problems)
        events = [teller.violation(false_precondition(self._before), "caller")] if is_callers else []
        events += [teller.violation(problem, "server") for problem in problems]
        events += [teller.violation(_as_old(problem), "earlier") for problem in old]
        events += [teller.unchecked(*gap)] if gap else []
        for event in events:
            self._post.emit(replace(event, enforced=refusal.status) if refusal else event)
        return refusal

    def _is_real(self, problem: Problem, response: Response) -> bool:
        call = self._call
        if problem.check == "refusal":
            return response.status not in _UNFORESEEN and not is_ambiguous(
                call.operation, call.request, call.inputs
            )
        return not problem.weak

    def _is_news(self, problem: Problem) -> bool:
        """Only the first time that it is asked about a breach."""
        told, scope = self._post.told, scope_from_headers(self._call.request.headers).name
        key = (problem.cause, scope[:100], repr(problem.trace.where)[:500])
        if key in told:
            return False
        if len(told) >= _MOST_REMEMBERED:
            told.clear()
        told.add(key)
        return True

    def _failure(self, teller: Reporter, problems: list[Problem]) -> ProblemResponse | None:
        is_write = self.route.is_write
        if self._settings.enforce_writes if is_write else self._settings.enforce:
            for problem in problems:
                if problem.check in ("postcondition", "invariant"):
                    return teller.failure(problem, written=is_write)
        return None

    def _first_gap(
        self, response: Response, found: Verdict, surveys: tuple[Survey, ...]
    ) -> tuple[str, str] | None:
        """The title and the words of what was left unchecked."""
        if not self._has_body:
            return "request body not checked", self._call.inputs.body.reason
        if response.cut and response.status != 304:
            return "response body not checked", "It is a stream, too large, partial or in an unknown coding."
        doubts = _unknown((*self._before.judged, *found.judged))
        doubts += [f"{one.clause.position}: {one.doubt}" for one in surveys if one.doubt]
        if self._gap and (doubts or self.route.invariants):
            return self._gap
        return ("clause unknown", doubts[0]) if doubts else None


def _unknown(judged: Judged) -> list[str]:
    return [f"{clause.position}: {one.reason}" for clause, one in judged if one.truth is None]


def _as_old(problem: Problem) -> Problem:
    message = "This was false before the call. It is said once."
    return replace(problem, title="invariant already false", message=message)
