"""Checks an ASGI application's traffic against its contracts."""

from __future__ import annotations

import os
import random
import sys
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import cache
from typing import Literal, NamedTuple

from apophis_cli.check.callers import caller_of, partly_known_caller
from apophis_cli.errors import ApophisError
from apophis_cli.guard.checking.context import GuardContext
from apophis_cli.guard.checking.footprints import Footprint, FootprintModel
from apophis_cli.guard.checking.guarded_call import GuardedCall
from apophis_cli.guard.checking.overlap import WriteLog
from apophis_cli.guard.document import (
    Functions,
    Spec,
    given_api,
    mounted_documents,
    own_document,
    root_path_of,
)
from apophis_cli.guard.http.headers import SAFE_METHODS, request_headers
from apophis_cli.guard.http.internal_get import OWN_READ
from apophis_cli.guard.http.own_response import OwnResponse
from apophis_cli.guard.http.request_buffer import RequestBuffer
from apophis_cli.guard.http.response_buffer import ResponseBuffer
from apophis_cli.guard.reporting.events import GuardEvent, fault
from apophis_cli.guard.reporting.log import Log
from apophis_cli.guard.routes import RouteMatch, Routes
from apophis_cli.guard.settings import GuardSettings
from apophis_cli.naming import count
from apophis_cli.values import Json
from apophis_cli.wire.asgi import App, Message, Receive, Send
from apophis_cli.wire.auth.scopes import scopes_from_environment

_MOST_UNKNOWN_PATHS = 20  # different ones that are logged; scanners would fill the log
_LONGEST_SEGMENT = 19  # a longer one may be a token


class _Admission(NamedTuple):
    guarded: GuardedCall | None = None  # None for a request that passes unchecked
    refusal: OwnResponse | None = None
    write: Footprint | None = None


class ContractGuard:
    """ASGI middleware: `app.add_middleware(ContractGuard)`, or `ContractGuard(app)`.

    `spec` is a file, a URL, a mapping or a loaded Api; with none, the application's own document is read at
    the first request. A document that cannot be used is logged, and all traffic then passes unchecked.
    `counts` holds the number of requests, of those "checked", of those checked in full ("complete"), and of
    each kind of event.
    """

    routes_on_decoded_path = True

    def __init__(
        self,
        app: App,
        spec: Spec | None = None,
        *,
        overlays: Sequence[str | os.PathLike[str]] = (),
        enforce: bool = False,
        enforce_writes: bool = False,
        sample: float = 1.0,
        log: Literal["text", "json"] | Callable[[GuardEvent], None] = "text",
        schemas: bool = True,
        invariants: bool = True,
        base_path: str | None = None,
        max_body: int = 2**20,
        max_reads: int = 1000,
        read_timeout: float = 5.0,
        forward_headers: Sequence[str] = (),
        withhold_headers: Sequence[str] = (),
        overlap: Literal["related", "any"] = "related",
        caller: Callable[[Message], Mapping[str, Json]] | None = None,
        functions: Functions | None = None,
    ) -> None:
        self.app = app
        self.counts: Counter[str] = Counter()
        self._settings = GuardSettings(
            enforce=enforce or enforce_writes,
            enforce_writes=enforce_writes,
            sample=sample,
            schemas=schemas,
            invariants=invariants,
            max_body=max_body,
            max_reads=max_reads,
            read_timeout=read_timeout,
            forward_headers=_names(forward_headers),
            withhold_headers=_names(withhold_headers),
            overlap=overlap,
            caller=_caller_lookup(caller),
        )
        self._functions = functions
        self._log = log if callable(log) else Log(log, sys.stderr)
        several = [overlays] if isinstance(overlays, str | os.PathLike) else overlays
        self._overlays = tuple(map(str, several))
        # An application's own paths are those that it routes on, whatever its `servers` say.
        self._base_path = "" if spec is None and base_path is None else base_path
        self._writes = WriteLog()
        self._random = random.Random().random  # not the shared one, which an application may seed
        self._unknown_paths: set[tuple[str, str]] = set()
        self._own_root = root_path_of(app)
        self._contexts: list[GuardContext] = []  # one for each document
        self._is_loaded = spec is not None
        if spec is not None:
            self._load(spec, self._overlays, self._base_path)

    async def __call__(self, scope: Message, receive: Receive, send: Send) -> None:
        if scope["type"] != "http" or OWN_READ in scope:
            return await self.app(scope, receive, send)
        self.counts["requests"] += 1
        request_buffer = RequestBuffer(receive)
        admission = await self._admit(scope, request_buffer)
        if admission.refusal is not None:
            return await admission.refusal.send(send)
        if admission.guarded is None:
            return await self._call_app(scope, request_buffer.receive, send, admission.write)
        response_buffer = ResponseBuffer(admission.guarded, send)
        try:
            await self._call_app(scope, request_buffer.receive, response_buffer.send, admission.write)
        except BaseException as error:
            await response_buffer.fail(error, has_client=not request_buffer.has_left)
            raise
        if not response_buffer.is_done:
            await response_buffer.finish()
        return None

    def emit(self, event: GuardEvent) -> None:
        self.counts[event.kind] += 1
        with suppress(Exception):  # there is nowhere left to say it
            self._log(event)

    def summary(self) -> str:
        """The counts in one line. A request is checked in full if nothing of it was marked unchecked."""
        counts = self.counts
        line = (
            f"Checked {counts['checked']:,} of {count(counts['requests'], 'request')}: "
            f"{count(counts['violation'], 'violation')}, {counts['unchecked']:,} marked unchecked"
        )
        if not counts["requests"]:
            return line
        line += f"; {100 * counts['complete'] // counts['requests']}% checked in full"
        if counts["but_for_invariants"]:
            share = 100 * counts["but_for_invariants"] // counts["requests"]
            line += f", and {share}% more but for the invariants"
        return line

    async def _admit(self, scope: Message, request_buffer: RequestBuffer) -> _Admission:
        """All that happens before the handler. After a fault in it, the request passes unchecked."""
        match = None
        try:
            if not self._is_loaded:
                await self._load_own(scope)
            for context in self._contexts:
                if match := context.routes.match(scope, self._own_root):
                    return await self._admit_call(context, scope, match, request_buffer)
            self._log_unknown_path(scope["method"], scope["path"])
        except Exception as error:
            self.emit(fault(error, match.route.operation.name if match else None))
        is_write = match.route.is_write if match else scope["method"] not in SAFE_METHODS
        return _Admission(write=Footprint() if is_write else None)

    async def _admit_call(
        self, context: GuardContext, scope: Message, match: RouteMatch, request_buffer: RequestBuffer
    ) -> _Admission:
        route, call = match.route, None
        is_sampled = self._random() < self._settings.sample
        # A write that is not sampled is still read, to tell which other calls it disturbs.
        if route.operation.validate_runtime and (is_sampled or (route.is_write and context.footprints)):
            call = await request_buffer.call(scope, match, self._settings.max_body)
        if call is None:
            return _Admission(write=Footprint() if route.is_write else None)
        if context.footprints and not is_sampled:
            return _Admission(write=context.footprints.of_write(call))
        self.counts["checked"] += 1
        guarded = GuardedCall(context, scope, match, call)
        if refusal := await guarded.admit():
            return _Admission(refusal=refusal)
        return _Admission(guarded, write=guarded.footprint() if route.is_write else None)

    async def _call_app(self, scope: Message, receive: Receive, send: Send, write: Footprint | None) -> None:
        if write is None:
            return await self.app(scope, receive, send)
        self._writes.start(write)
        try:
            return await self.app(scope, receive, send)
        finally:
            self._writes.end(write)

    async def _load_own(self, scope: Message) -> None:
        mounted: dict[str, Mapping[str, Json]] = {}
        own, failure = None, None
        try:
            mounted = mounted_documents(self.app, scope)
            own = await own_document(self.app, scope)
        except Exception as error:
            failure = error
        if self._is_loaded:  # by a request that came at the same time
            return
        self._is_loaded = True
        if own is not None:
            self._load(own, self._overlays, self._base_path)
        elif failure and not mounted:
            self._cannot_load(failure)
        for path, document in mounted.items():
            self._load(document, (), (self._base_path or "").rstrip("/") + path)

    def _load(self, spec: Spec, overlays: Sequence[str], base_path: str | None) -> None:
        settings = self._settings
        try:
            api = given_api(spec, overlays, self._functions)
            routes = Routes(
                api,
                base_path=base_path,
                invariants=settings.invariants,
                decoded_first=self.routes_on_decoded_path,
            )
            footprints = FootprintModel(api) if routes.has_reads else None
        except Exception as error:
            self._cannot_load(error)
            return
        context = GuardContext(self.app, routes, settings, self._writes, self.emit, self.counts, footprints)
        self._contexts.append(context)
        for flaw in api.flaws:
            if flaw.stops_run or flaw.operations:
                title = "left unchecked by a flaw in the document"
                self.emit(GuardEvent(kind="fault", title=title, message=flaw.message, position=flaw.position))

    def _cannot_load(self, error: Exception) -> None:
        cause = f"{type(error).__name__}: {error}"
        if isinstance(error, ApophisError):
            cause = ". ".join(filter(None, (error.message, error.hint)))
        self.emit(GuardEvent(kind="fault", title="no document, so nothing is checked", message=cause))

    def _log_unknown_path(self, method: str, path: str) -> None:
        """Only the first segments show: with no operation, nothing tells which of the rest are secret."""
        if not self._contexts or method in ("HEAD", "OPTIONS"):
            return
        segments = path.split("/", 3)
        shown = "/".join(one if len(one) <= _LONGEST_SEGMENT else "…" for one in segments[:3])
        if len(segments) > 3:
            shown += "/…"
        if (method, shown) not in self._unknown_paths and len(self._unknown_paths) < _MOST_UNKNOWN_PATHS:
            self._unknown_paths.add((method, shown))
            message = "No operation of the document has this method and path."
            self.emit(
                GuardEvent(
                    kind="unchecked", title="no operation", message=message, method=method, target=shown
                )
            )


def _caller_lookup(given: Callable[[Message], Mapping[str, Json]] | None) -> Callable[[Message], Json]:
    """The user's function, or else the scopes of the environment."""
    if given is not None:
        return lambda scope: partly_known_caller(given(scope))
    scopes = cache(lambda: scopes_from_environment(os.environ).values())
    return lambda scope: caller_of(request_headers(scope), scopes())


def _names(headers: Sequence[str]) -> tuple[str, ...]:
    return (headers,) if isinstance(headers, str) else tuple(headers)
