"""Evidence from recorded traffic. The reads between two writes show the state between them."""

from __future__ import annotations

import json
from base64 import b64decode
from collections.abc import Iterator
from pathlib import Path
from urllib.parse import urlsplit

from apophis_cli.check.reads import ReadCache, ServerLayout
from apophis_cli.check.request import request_problems
from apophis_cli.check.verdict import succeeded
from apophis_cli.check.world import Call, CallWorld
from apophis_cli.errors import UsageError
from apophis_cli.learn.observations import (
    NOT_ABOUT_THE_CALL,
    Evidence,
    Observation,
    is_worth_observing,
    refusal,
)
from apophis_cli.spec.api import Api, Operation
from apophis_cli.spec.routes import Router
from apophis_cli.values import Json
from apophis_cli.wire.codec.decode import decode
from apophis_cli.wire.messages import Exchange, Request, Response

# A recording does not show who may do what, nor what never existed.
_NOT_A_RULE = NOT_ABOUT_THE_CALL | {403, 404, 405, 410}


def add_recording(evidence: Evidence, api: Api, path: str) -> int:
    """Adds the calls of a HAR file. Returns how many of its entries belong to the API."""
    router = Router(api.operations)
    layout, count = ServerLayout(router), 0
    reads = ReadCache(None, layout)
    for operation, exchange in _exchanges(path, api, router):
        assert exchange.response
        count += 1
        op, before = evidence.graph.model_of(operation), reads
        evidence.count_answer(exchange.response)
        if not op.writes:
            reads.seen[exchange.request.target] = exchange
        elif not 400 <= exchange.status < 500:  # a refusal is taken to change nothing
            reads = ReadCache(None, layout)
        if is_worth_observing(op) and (call := _observation(operation, exchange, before, reads)):
            evidence.calls[op.name].append(call)
    if not count:
        raise UsageError(f"no request in {path} fits an operation of {api.source}")
    return count


def _observation(
    operation: Operation, exchange: Exchange, before: ReadCache, after: ReadCache
) -> Observation | None:
    request, response = exchange.request, exchange.response
    assert response
    call = Call(operation, request, decode(operation, request))
    if request_problems(operation, request, call.inputs):
        return None
    world = CallWorld(before, call).after(response, after)
    if succeeded(operation, response.status):
        return Observation(world, response, True)
    if 400 <= response.status < 500 and response.status not in _NOT_A_RULE:
        return refusal(world, response)
    return None


def _exchanges(path: str, api: Api, router: Router) -> Iterator[tuple[Operation, Exchange]]:
    for number, entry in enumerate(_entries(path), 1):
        try:
            found = _exchange(entry, router)
        except (KeyError, TypeError, ValueError, AttributeError, OverflowError) as error:
            problem = f"it has no {error}" if isinstance(error, KeyError) else "a value has the wrong form"
            raise UsageError(f"entry {number} of {path} is not HAR: {problem}") from None
        if found:
            yield found


def _entries(path: str) -> list[Json]:
    try:
        data = json.loads(Path(path).read_bytes())
    except OSError as error:
        raise UsageError(f"cannot read {path}: {error.strerror}") from None
    except (ValueError, RecursionError) as error:
        raise UsageError(f"{path} is not JSON: {error}") from None
    log = data.get("log") if isinstance(data, dict) else None
    if not isinstance(log, dict) or not isinstance(log.get("entries"), list):
        raise UsageError(f"{path} is not a HAR file: it has no list log.entries")
    return list(log["entries"])


def _exchange(entry: Json, router: Router) -> tuple[Operation, Exchange] | None:
    sent, answer = entry["request"], entry["response"]
    url, method = urlsplit(sent["url"]), sent["method"].upper()
    segments = url.path.split("/")
    for start in range(1, len(segments)):  # the base path is whatever stands before a documented path
        path = "/" + "/".join(segments[start:])
        if (match := router.match(method, path)) and int(answer["status"]) > 0:
            target = f"{path}?{url.query}" if url.query else path
            request = Request(method, target, _headers(sent), _body(sent.get("postData")))
            response = Response(int(answer["status"]), _headers(answer), _body(answer.get("content")) or b"")
            return match[0], Exchange(request, sent["url"], response)
    return None


def _headers(message: Json) -> dict[str, str]:
    return {header["name"].lower(): str(header["value"]) for header in message.get("headers", ())}


def _body(content: Json) -> bytes | None:
    if not content or not content.get("text"):
        return None
    if "base64" in (content.get("encoding"), content.get("_encoding")):
        return b64decode(content["text"])
    return str(content["text"]).encode(errors="replace")
