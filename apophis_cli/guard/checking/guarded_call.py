"""One call, from its precondition to its verdict."""

from __future__ import annotations

import time
from dataclasses import replace
from functools import cached_property, partial

from apophis_cli.check.callers import TrafficWorld
from apophis_cli.check.precondition import Precondition, precondition, remember_previous
from apophis_cli.check.problem import Problem
from apophis_cli.check.reads import ServerLayout
from apophis_cli.check.verdict import Verdict, verdict
from apophis_cli.check.world import Call
from apophis_cli.formula.analysis import reads as has_reads
from apophis_cli.formula.evaluation.world import Unknown
from apophis_cli.guard.checking.context import GuardContext
from apophis_cli.guard.checking.credentials import is_unauthenticated
from apophis_cli.guard.checking.eventually import WaitingClauses
from apophis_cli.guard.checking.footprints import Footprint
from apophis_cli.guard.checking.invariants import InvariantResult, judge_invariants
from apophis_cli.guard.checking.missing import not_found_response
from apophis_cli.guard.checking.outcome import CallOutcome, report, why_unchecked
from apophis_cli.guard.checking.overlap import ReadWindow
from apophis_cli.guard.checking.reads import ON_TRIAL, OVERLAPPED, AppReader, GuardReads
from apophis_cli.guard.http.headers import ask_for_readable
from apophis_cli.guard.http.own_response import OwnResponse
from apophis_cli.guard.reporting.events import fault
from apophis_cli.guard.reporting.reporter import Reporter, false_precondition
from apophis_cli.guard.routes import RouteMatch
from apophis_cli.values import Json
from apophis_cli.wire.asgi import Message
from apophis_cli.wire.messages import Exchange, Response

_NO_READS = GuardReads(ServerLayout())  # shared by the calls whose clauses read nothing, so it stays empty
_TRIES, _RETRY_SECONDS = 3, 0.1
_OVERLAPPED = ("overlapping write", "Another write overlapped this call, and may have changed what it reads.")
_ON_TRIAL = ("new header", "Until reads show that a header of this call can be repeated, none may spend it.")
_STILL_RUNNING = (
    "handler still running",
    "The handler outlived its answer, so what needs a read is unknown.",
)


class GuardedCall:
    def __init__(self, context: GuardContext, scope: Message, match: RouteMatch, call: Call) -> None:
        self._context, self._scope, self._match, self._call = context, scope, match, call
        self._settings, self.route, self.max_body = context.settings, match.route, context.settings.max_body
        self._window: ReadWindow  # opened by the first read
        self._before: Precondition
        self._reads_before = _NO_READS  # until the first read
        self._invariants_before: tuple[InvariantResult, ...] = ()
        self._previous_targets: set[str] = set()
        self._footprint: Footprint | None = None
        self.started = 0.0

    @cached_property
    def _reader(self) -> AppReader:
        return AppReader(self._context, self._scope, self._call.request, self._match)

    @cached_property
    def _caller(self) -> Json:
        return self._settings.caller(self._scope)

    @property
    def reads_afterwards(self) -> bool:
        """Whether `review` sends reads, which must wait until the handler has returned."""
        return self.route.reads_after or (self.route.reads and self._reader.has_headers_on_trial)

    async def admit(self) -> OwnResponse | None:
        """Before the handler. A refusal is the answer, and the handler is not called."""
        if not self.route.reads:
            self._before = self._judge_precondition()
        elif self._settings.enforce:
            await self._read_precondition_to_enforce()
        else:
            await self._read_precondition()
        if self._settings.enforce and self._before.truth is False and (refusal := await self._refusal()):
            return refusal
        if self.route.reads_before:
            self._invariants_before = await self._reader.settle(
                self._reads_before, self._read_previous, self._window
            )
        if self._settings.enforce and (accepted := self._call.request.headers.get("accept-encoding")):
            ask_for_readable(self._scope, accepted)
        self.started = time.monotonic()
        return None

    def footprint(self) -> Footprint:
        """What the call may change, if it is a write."""
        model = self._context.footprints
        footprint = self._footprint = (
            model.of_write(self._call, self._previous_targets, self._reads_before.seen)
            if model
            else Footprint()
        )
        if self.route.reads:
            self._window.own_write = footprint
        return footprint

    async def review(self, response: Response, *, settled: bool) -> OwnResponse | None:
        """After the handler, which has returned if `settled`. A refusal replaces the response."""
        exchange = Exchange(self._call.request, "", response)
        if (write := self._footprint) and write.model and write.created_kind:
            write.created_keys = write.model.keys_created(self._call, response)
        if self.route.reads:
            found, invariants, cause = await self._judge_with_reads(exchange, response, settled)
        else:
            (found, invariants), cause = self._judge_answer(exchange, _NO_READS), None
        outcome = CallOutcome(self._before, response, found, self._invariants_before, invariants, cause)
        failure = report(self._context, outcome, is_write=self.route.is_write)
        if self.route.waiting and found.succeeded and self._before.truth is not False:
            before = self._before._replace(contract=self.route.waiting)
            waiting = WaitingClauses(self._context, before, exchange, self._reader, self._window)
            waiting.start(is_otherwise_complete=why_unchecked(outcome) is None)
        return failure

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
        self._context.counts["complete"] += 1
        self._context.emit(self._reporter().violation(problem, "server"))

    def _judge_precondition(self) -> Precondition:
        schemas = self._settings.schemas and not isinstance(self._call.inputs.body, Unknown)
        doubt = None if schemas else "the request was not held to its schema"
        world = TrafficWorld(self._reads_before, self._call, caller=lambda: self._caller)
        return precondition(self._call, world, doubt=doubt, schemas=schemas)

    async def _read_precondition(self, *, even_if_disturbed: bool = False) -> None:
        self._window, self._reads_before = (
            self._context.open_window(self._call),
            GuardReads(self._context.routes.layout),
        )
        window = None if even_if_disturbed else self._window
        self._before = await self._reader.settle(self._reads_before, self._judge_precondition, window)

    async def _read_precondition_to_enforce(self) -> None:
        """An unknown header must not let a false precondition through, nor be spent on a true one."""
        reader = self._reader
        if reader.has_headers_on_trial:
            reader.omit_headers_on_trial(True)
            await self._read_precondition(even_if_disturbed=True)
            reader.omit_headers_on_trial(False)
            if self._before.truth is not False:
                return await self._read_precondition()
            reader.spend_headers_on_trial()
        return await self._read_precondition_undisturbed()

    async def _read_precondition_undisturbed(self) -> None:
        """A precondition that is false while others write is tried again once they have ended."""
        for tries in range(1, _TRIES + 1):
            await self._read_precondition(even_if_disturbed=True)
            was_false = self._before.truth is False
            writes = self._discard_disturbed_reads()
            if not was_false or self._before.truth is False or tries == _TRIES:
                return
            await self._window.wait_for(writes, _RETRY_SECONDS)

    def _discard_disturbed_reads(self) -> list[Footprint]:
        """Judges again what was judged before the call, without the reads that other writes disturbed."""
        self._reads_before.note_in(self._window)
        writes = self._reads_before.discard_disturbed(self._window)
        if writes:
            self._before = self._judge_precondition()
        if writes and self._invariants_before:
            self._invariants_before = judge_invariants(self.route.invariants, self._reads_before)
        return writes

    def _read_previous(self) -> tuple[InvariantResult, ...]:
        self._reads_before.asked.clear()
        remember_previous(self._before)
        self._previous_targets = set(self._reads_before.asked)
        return judge_invariants(self.route.invariants, self._reads_before)

    async def _refusal(self) -> OwnResponse | None:
        context, before = self._context, self._before
        self._reader.spend_headers_on_trial()
        if await is_unauthenticated(context.routes.api, self._call, self._reader):
            return None
        not_found = None
        if context.footprints and not before.mismatches and before.broken and has_reads(before.broken.tree):
            graph = context.footprints.graph
            not_found = await not_found_response(graph, self._call, self._reads_before, self._reader)
        reporter, problem = self._reporter(), false_precondition(before)
        refusal = reporter.refusal(before, problem, not_found)
        context.counts["complete"] += 1
        context.emit(replace(reporter.violation(problem, "caller"), enforced=refusal.status))
        return refusal

    async def _judge_with_reads(
        self, exchange: Exchange, response: Response, settled: bool
    ) -> tuple[Verdict, tuple[InvariantResult, ...], tuple[str, str] | None]:
        """The verdict, the invariants, and why some reads are unknown if any are."""
        reads = GuardReads(self._context.routes.layout)
        judge = partial(self._judge_answer, exchange, reads)
        if response.ok:
            await self._learn_headers(exchange, settled)
        if self.route.reads_after and settled:
            found, invariants = await self._reader.settle(reads, judge, self._window)
        else:
            found, invariants = judge()
        self._window.note(response)
        reads.note_in(self._window)
        disturbing = self._discard_disturbed_reads() + reads.discard_disturbed(
            self._window, is_after_call=True
        )
        if self._call.operation.method == "DELETE" and response.ok:
            await reads.discard_recreated(self._window)
        if disturbing or reads.has(OVERLAPPED):
            found, invariants = judge()
        return found, invariants, self._why_reads_are_missing(reads, settled)

    async def _learn_headers(self, exchange: Exchange, settled: bool) -> None:
        self._context.header_policy.note_accepted(self._call.request.headers)
        if settled and self._reader.has_headers_on_trial:
            reads = GuardReads(self._context.routes.layout)
            verdict(self._before, exchange, reads, schemas=False)  # only notes what it would read
            if target := next(iter((*reads.wanted, *self._reads_before.seen)), None):
                await self._reader.try_headers(target)

    def _judge_answer(
        self, exchange: Exchange, reads: GuardReads
    ) -> tuple[Verdict, tuple[InvariantResult, ...]]:
        status = exchange.status
        # The client's own Range, cache or redirect handling gives these, and documents seldom list them.
        is_protocol = (status == 206 or 300 <= status < 400) and not self._call.operation.reply(status)
        before = self._before._replace(contract=self.route.at_once) if self.route.waiting else self._before
        found = verdict(before, exchange, reads, schemas=self._settings.schemas and not is_protocol)
        return found, judge_invariants(self.route.invariants, reads) if self._invariants_before else ()

    def _why_reads_are_missing(self, reads: GuardReads, settled: bool) -> tuple[str, str] | None:
        for failure, cause in ((OVERLAPPED, _OVERLAPPED), (ON_TRIAL, _ON_TRIAL)):
            if self._reads_before.has(failure) or reads.has(failure):
                return cause
        return _STILL_RUNNING if self.route.reads_after and not settled else None

    def _reporter(self) -> Reporter:
        return Reporter(self._context.routes.credentials, self._call, None)
