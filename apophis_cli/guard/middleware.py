"""Checks an ASGI application's traffic against its contracts."""

from __future__ import annotations

import os
import random
import sys
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Literal

from apophis_cli.errors import ApophisError
from apophis_cli.guard.checking.guarded_call import GuardContext, GuardedCall
from apophis_cli.guard.checking.overlap import WriteCounter
from apophis_cli.guard.checking.reads import OWN_READ
from apophis_cli.guard.document import Spec, given_api, own_document
from apophis_cli.guard.http.headers import SAFE_METHODS
from apophis_cli.guard.http.request_buffer import RequestBuffer
from apophis_cli.guard.http.response_buffer import ResponseBuffer
from apophis_cli.guard.reporting.events import GuardEvent, fault
from apophis_cli.guard.reporting.log import Log
from apophis_cli.guard.routes import Routes
from apophis_cli.guard.settings import GuardSettings
from apophis_cli.wire.asgi import App, Message, Receive, Send

_MOST_UNKNOWN_PATHS = 20  # different ones that are logged; scanners would fill the log
_LONGEST_SEGMENT = 19  # a longer one may be a token


class ContractGuard:
    """ASGI middleware: `app.add_middleware(ContractGuard)`, or `ContractGuard(app)`.

    `spec` is a file, a URL, a mapping or a loaded Api; with none, the application's own document is read at
    the first request. A document that cannot be used is logged, and all traffic then passes unchecked.
    `counts` holds the number of requests, of those checked, and of each kind of event.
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
        )
        self._log = log if callable(log) else Log(log, sys.stderr)
        several = [overlays] if isinstance(overlays, str | os.PathLike) else overlays
        self._overlays = tuple(map(str, several))
        # An application's own paths are those that it routes on, whatever its `servers` say.
        self._base_path = "" if spec is None and base_path is None else base_path
        self._writes = WriteCounter()
        self._random = random.Random().random  # not the shared one, which an application may seed
        self._unknown_paths: set[tuple[str, str]] = set()
        self._context: GuardContext | None = None
        self._is_loaded = False
        if spec is not None:
            self._load(spec)

    async def __call__(self, scope: Message, receive: Receive, send: Send) -> None:
        if scope["type"] != "http" or OWN_READ in scope:
            return await self.app(scope, receive, send)
        self.counts["requests"] += 1
        request_buffer, match, guarded, refusal = RequestBuffer(receive), None, None, None
        try:
            context = self._context if self._is_loaded else await self._load_own(scope)
            match = context.routes.match(scope) if context else None
            if context is None or match is None:
                self._log_unknown_path(scope["method"], scope["path"])
            elif match.route.operation.validate_runtime and self._random() < self._settings.sample:
                call = await request_buffer.call(scope, match, self._settings.max_body)
                if call is not None:
                    self.counts["checked"] += 1
                    guarded = GuardedCall(context, scope, match, call)
                    refusal = await guarded.admit()
        except Exception as error:
            guarded = None
            self.emit(fault(error, match.route.operation.name if match else None))
        if refusal is not None:
            return await refusal.send(send)
        is_write = match.route.is_write if match else scope["method"] not in SAFE_METHODS
        return await self._call_app(
            scope, request_buffer, ResponseBuffer(guarded, send) if guarded else None, send, is_write
        )

    def emit(self, event: GuardEvent) -> None:
        self.counts[event.kind] += 1
        with suppress(Exception):  # there is nowhere left to say it
            self._log(event)

    async def _call_app(
        self,
        scope: Message,
        request_buffer: RequestBuffer,
        response_buffer: ResponseBuffer | None,
        send: Send,
        is_write: bool,
    ) -> None:
        writes = self._writes
        if is_write:
            writes.started += 1
            writes.active += 1
        try:
            try:
                await self.app(
                    scope, request_buffer.receive, response_buffer.send if response_buffer else send
                )
            finally:
                if is_write:
                    writes.active -= 1
        except BaseException as error:
            if response_buffer is not None:
                await response_buffer.fail(error, has_client=not request_buffer.has_left)
            raise
        if response_buffer is not None and not response_buffer.is_done:
            await response_buffer.finish()

    async def _load_own(self, scope: Message) -> GuardContext | None:
        try:
            self._load(await own_document(self.app, scope))
        except Exception as error:
            self._cannot_load(error)
        return self._context

    def _load(self, spec: Spec) -> None:
        if self._is_loaded:  # by a request that came at the same time
            return None
        try:
            api = given_api(spec, self._overlays)
            routes = Routes(
                api,
                base_path=self._base_path,
                invariants=self._settings.invariants,
                decoded_first=self.routes_on_decoded_path,
            )
        except Exception as error:
            return self._cannot_load(error)
        self._context = GuardContext(self.app, routes, self._settings, self._writes, self.emit)
        self._is_loaded = True
        for flaw in api.flaws:
            if flaw.stops_run or flaw.operations:
                title = "left unchecked by a flaw in the document"
                self.emit(GuardEvent(kind="fault", title=title, message=flaw.message, position=flaw.position))
        return None

    def _cannot_load(self, error: Exception) -> None:
        self._is_loaded = True
        cause = f"{type(error).__name__}: {error}"
        if isinstance(error, ApophisError):
            cause = ". ".join(filter(None, (error.message, error.hint)))
        self.emit(GuardEvent(kind="fault", title="no document, so nothing is checked", message=cause))

    def _log_unknown_path(self, method: str, path: str) -> None:
        """Only the first segments show: with no operation, nothing tells which of the rest are secret."""
        if self._context is None or method in ("HEAD", "OPTIONS"):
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
