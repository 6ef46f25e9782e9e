"""What formulas see of one call: its request, its response, and the server before and after."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from functools import lru_cache
from typing import NamedTuple, TypeAlias
from urllib.parse import parse_qsl

from apophis_cli.check.reads import ReadCache, target_of
from apophis_cli.formula.evaluation.instants import Instant
from apophis_cli.formula.evaluation.world import Unknown, WholeUrl
from apophis_cli.formula.syntax.tree import Accessor
from apophis_cli.spec.api import Operation
from apophis_cli.spec.lazy import lazy
from apophis_cli.values import ABSENT, Json
from apophis_cli.wire.auth.scopes import Scope
from apophis_cli.wire.codec.decode import body_value
from apophis_cli.wire.inputs import Inputs
from apophis_cli.wire.messages import Request, Response, TransportFailure

_MISSING = Response(404)
_NO_CALL = Unknown("there is no call here")
# The pauses of `eventually`, in seconds. Each is half of the time waited so far, within these bounds.
_SHORTEST_PAUSE = 0.02
_LONGEST_PAUSE = 1.0


class Call(NamedTuple):
    """A request as it goes on the wire, and the values that the server will find in it."""

    operation: Operation
    request: Request
    inputs: Inputs


# The latest call of this sequence with a method and a target, for `request_body(POST /players)`.
History: TypeAlias = Callable[[str, str], tuple[Call, Response] | None]
# The requests with a method and a target that the mock has got since it was first watched.
Received: TypeAlias = Callable[[str, str], list[Json] | Unknown]


@dataclass(eq=False)
class CallWorld:
    """The World of one call at one moment. With no call, it serves the invariants that have no `this`."""

    reads: ReadCache
    call: Call | None = None
    response: Response | None = None
    history: History | None = None
    scope: Scope | None = None  # who makes the call
    watch_mock: Callable[[], Received] | None = None  # starts to watch the mock of `run --mock`

    earlier: CallWorld | None = None  # the world before the call, once there is a response
    received: Received | None = None
    in_previous: bool = False
    waited: float = 0.0  # seconds that `eventually` has waited to get here
    waiting_since: float | None = None
    _later: CallWorld | None = field(default=None, init=False)
    _received: dict[tuple[str, str], Json] = field(default_factory=dict, init=False)

    def start_watching(self) -> None:
        """From now on, what the mock gets counts as `received`."""
        if self.watch_mock:
            self.received = self.watch_mock()

    def after(self, response: Response, reads: ReadCache) -> CallWorld:
        """The world once the call is answered."""
        return replace(self, reads=reads, response=response, earlier=self)

    def before(self) -> CallWorld:
        if self.earlier:
            return self.earlier.before()
        return self if self.in_previous else self._as_previous

    @lazy
    def _as_previous(self) -> CallWorld:
        return replace(self, in_previous=True)

    def later(self, limit: float) -> CallWorld | None:
        """The world after a pause. It is kept, so that explaining a verdict does not wait again."""
        if self.waited >= limit:
            return None
        if self._later is None and self.reads.is_open:
            since = self.waiting_since or time.monotonic()
            pause = min(max(self.waited / 2, _SHORTEST_PAUSE), _LONGEST_PAUSE)
            time.sleep(min(pause, limit - self.waited))
            waited = max(time.monotonic() - since, min(self.waited + pause, limit))
            self.reads.is_outdated = True
            self._later = replace(self, reads=self.reads.afresh(), waited=waited, waiting_since=since)
        return self._later

    @lazy
    def _now(self) -> str:
        return Instant.of(datetime.now(UTC))

    def this(self, accessor: Accessor) -> Json:
        if accessor == "now":
            return self._now
        if accessor == "scope":
            return _of_scope(self.scope) if self.scope else Unknown("the caller's scope is not known here")
        if not accessor.startswith("response"):
            return _of_call(accessor, self.call) if self.call else _NO_CALL
        if self.response is None:
            return Unknown("there is no response yet")
        return _of_response(accessor, self.response)

    def other(self, accessor: Accessor, method: str, target: str | None) -> Json:
        if target is None:
            return _of_read(accessor, _MISSING, "") if accessor.startswith("response") else None
        if accessor == "received":
            return self._received_by_mock(method, target)
        if method != "GET":
            return self._recalled(accessor, method, target)
        if isinstance(target, WholeUrl):
            request = self.call.request if self.call else self._any_request()
            resolved = target_of(target, request, self.reads.layout)
            return resolved if isinstance(resolved, Unknown) else self._read(accessor, resolved)
        return self._read(accessor, target)

    def _any_request(self) -> Request:
        """Where there is no call, the latest read stands for the request whose answer gave a URL."""
        latest = next(reversed(self.reads.seen.values()), None)
        return latest.request if latest else Request("GET", "/")

    def _read(self, accessor: Accessor, target: str) -> Json:
        if accessor == "query_params":
            return dict(parse_qsl(target.partition("?")[2], keep_blank_values=True))
        exchange = self.reads.get(target)
        if exchange is None:
            return Unknown(f"GET {target} was not read in time")
        if isinstance(exchange.answer, TransportFailure):
            return Unknown(f"GET {target}: {exchange.answer.reason}")
        if accessor == "pages":
            return self.reads.paged_list(target)
        if accessor == "all_rows":
            if exchange.answer.ok:
                return self.reads.all_rows(target)
            return _of_read("response_body", exchange.answer, target)
        if accessor.startswith("response"):
            return _of_read(accessor, exchange.answer, target)
        return exchange.request.headers if accessor == "request_headers" else None

    def name(self, name: str) -> Json:
        if self.call is None:
            return None
        inputs = self.call.inputs
        for values in (inputs.path, inputs.query):
            if name in values:
                return values[name]
        if isinstance(inputs.body, Unknown):
            return inputs.body
        is_sent = isinstance(inputs.body, dict) and name in inputs.body
        if is_sent and not _is_read_only(self.call.operation, name):
            return inputs.body[name]
        return _member(_of_response("response_body", self.response), name) if self.response else None

    def _received_by_mock(self, method: str, target: str) -> Json:
        if self.received is None:
            return Unknown("`received` is known only for a single call of `run --mock`")
        if (method, target) not in self._received:
            self._received[method, target] = self.received(method, target)
        return self._received[method, target]

    def _recalled(self, accessor: Accessor, method: str, target: str) -> Json:
        """Of the latest such call. That is the call under test itself, except inside `previous`."""
        request = self.call.request if self.call else None
        is_own = request is not None and (request.method, request.target.partition("?")[0]) == (
            method,
            target,
        )
        if is_own and not self.in_previous:
            return self.this(accessor)
        found = self.history(method, target) if self.history else None
        if found is None and is_own and self.history:
            return None  # this is the first such call, which a rule about repeats has to allow for
        if found is None:
            return Unknown(f"no {method} {target} came before in this sequence")
        call, response = found
        return (
            _of_response(accessor, response) if accessor.startswith("response") else _of_call(accessor, call)
        )


@lru_cache(maxsize=4096)
def _is_read_only(operation: Operation, name: str) -> bool:
    member = operation.body.contents[0].schema.at((name,)) if operation.body else None
    return member is not None and member.read_only


def _member(body: Json, name: str) -> Json:
    if isinstance(body, Unknown):
        return body
    return body.get(name) if isinstance(body, dict) else None


def _of_scope(scope: Scope) -> Json:
    return {
        "name": scope.name,
        "tenantId": scope.tenant_id,
        "applicationId": scope.application_id,
        "attributes": dict(scope.attributes),
    }


def _of_call(accessor: Accessor, call: Call) -> Json:
    match accessor:
        case "request_body":
            return None if call.inputs.body is ABSENT else call.inputs.body
        case "request_headers":
            return call.request.headers
        case "request_params":
            return call.inputs.path
        case "query_params":
            return call.inputs.query
    return call.inputs.cookie


def _of_response(accessor: Accessor, response: Response) -> Json:
    match accessor:
        case "response_body" if response.cut:
            return Unknown("the response was too large or too slow to read")
        case "response_body":
            return body_value(response)
        case "response_code":
            return response.status
        case "response_headers":
            return response.headers
    return response.milliseconds


def _of_read(accessor: Accessor, response: Response, target: str) -> Json:
    """The body of a missing resource is null, and that of any other refusal is unknown."""
    if accessor != "response_body" or response.ok:
        return _of_response(accessor, response)
    return None if response.status in (404, 410) else Unknown(f"GET {target} answered {response.status}")
