"""What formulas see of one call: its request, its response, and the server before and after."""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple
from urllib.parse import parse_qsl

from apophis_cli.formula.evaluation.world import Unknown
from apophis_cli.formula.syntax.tree import Accessor
from apophis_cli.spec.api import Operation
from apophis_cli.values import ABSENT, Json
from apophis_cli.wire.codec.decode import body_value
from apophis_cli.wire.inputs import Inputs
from apophis_cli.wire.messages import Exchange, Request, Response, TransportFailure

_MISSING = Response(404)


class Call(NamedTuple):
    """A request as it goes on the wire, and the values that the server will find in it."""

    operation: Operation
    request: Request
    inputs: Inputs


class ReadCache:
    """The server at one moment: each target is read once, and not at all after `close`."""

    def __init__(self, fetch: Callable[[str], Exchange] | None) -> None:
        self._fetch = fetch
        self.seen: dict[str, Exchange] = {}

    def get(self, target: str) -> Exchange | None:
        exchange = self.seen.get(target)
        if exchange is None and self._fetch is not None:
            exchange = self.seen[target] = self._fetch(target)
        return exchange

    def close(self) -> None:
        self._fetch = None


# The latest call of this sequence with a method and a target, for `request_body(POST /players)`.
History = Callable[[str, str], tuple[Call, Response] | None]


class CallWorld:
    """A formula World. Without a call it serves the invariants that have no `this`."""

    def __init__(
        self,
        reads: ReadCache,
        call: Call | None = None,
        response: Response | None = None,
        earlier: CallWorld | None = None,
        history: History | None = None,
    ) -> None:
        self.reads, self.call, self.response = reads, call, response
        self._earlier, self._history = earlier, history

    def after(self, response: Response, reads: ReadCache) -> CallWorld:
        return CallWorld(reads, self.call, response, self, self._history)

    def before(self) -> CallWorld:
        return self._earlier or self

    def this(self, accessor: Accessor) -> Json:
        if accessor.startswith("response"):
            return (
                _of_response(accessor, self.response)
                if self.response
                else Unknown("there is no response yet")
            )
        return _of_call(accessor, self.call) if self.call else Unknown("there is no call here")

    def other(self, accessor: Accessor, method: str, target: str | None) -> Json:
        if target is None:
            return _of_read(accessor, _MISSING, "") if accessor.startswith("response") else None
        if method != "GET":
            return self._recalled(accessor, method, target)
        if accessor == "query_params":
            return dict(parse_qsl(target.partition("?")[2], keep_blank_values=True))
        exchange = self.reads.get(target)
        if exchange is None:
            return Unknown(f"GET {target} was not read in time")
        if isinstance(exchange.answer, TransportFailure):
            return Unknown(f"GET {target}: {exchange.answer.reason}")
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
        if (
            isinstance(inputs.body, dict)
            and name in inputs.body
            and not _is_read_only(self.call.operation, name)
        ):
            return inputs.body[name]
        return _member(_of_response("response_body", self.response), name) if self.response else None

    def _recalled(self, accessor: Accessor, method: str, target: str) -> Json:
        request = self.call.request if self.call else None
        if request and (request.method, request.target.partition("?")[0]) == (method, target):
            return self.this(accessor)
        found = self._history(method, target) if self._history else None
        if found is None:
            return Unknown(f"no {method} {target} came before in this sequence")
        return (
            _of_response(accessor, found[1])
            if accessor.startswith("response")
            else _of_call(accessor, found[0])
        )


@lru_cache(maxsize=4096)
def _is_read_only(operation: Operation, name: str) -> bool:
    member = operation.body.contents[0].schema.at((name,)) if operation.body else None
    return member is not None and member.read_only


def _member(body: Json, name: str) -> Json:
    if isinstance(body, Unknown):
        return body
    return body.get(name) if isinstance(body, dict) else None


def _of_call(accessor: Accessor, call: Call) -> Json:
    if accessor == "request_body":
        return None if call.inputs.body is ABSENT else call.inputs.body
    if accessor == "request_headers":
        return call.request.headers
    return {"request_params": call.inputs.path, "query_params": call.inputs.query}.get(
        accessor, call.inputs.cookie
    )


def _of_response(accessor: Accessor, response: Response) -> Json:
    if accessor == "response_body":
        return (
            Unknown("the response was too large or too slow to read")
            if response.cut
            else body_value(response)
        )
    if accessor == "response_code":
        return response.status
    return response.headers if accessor == "response_headers" else response.milliseconds


def _of_read(accessor: Accessor, response: Response, target: str) -> Json:
    if accessor != "response_body" or response.ok:
        return _of_response(accessor, response)
    return None if response.status in (404, 410) else Unknown(f"GET {target} answered {response.status}")
