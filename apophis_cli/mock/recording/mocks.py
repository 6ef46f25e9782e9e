"""Writes recorded exchanges as the mocks of a scenario."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from typing import NamedTuple
from urllib.parse import unquote

from apophis_cli.mock.messages import JSON_TYPE, MockRequest, json_text
from apophis_cli.mock.recording.redaction import Redactor
from apophis_cli.mock.scenarios.criteria import is_like_a_strategy
from apophis_cli.mock.scenarios.templates import TEMPLATE
from apophis_cli.values import ABSENT, Json, leaves, value_at, with_value
from apophis_cli.wire.codec.media import essence

# These are about one exchange, and would be wrong or useless in a later one.
_NOT_KEPT = re.compile(r"date|server|age|via|alt-svc|vary|content-encoding|set-cookie|access-control-.*")
_PATTERN_SYNTAX = re.compile(r"[:(){}*+?\\]")


class RecordedExchange(NamedTuple):
    request: MockRequest
    status: int
    headers: tuple[tuple[str, str], ...]
    body: Json  # a JSON value, text, bytes, or ABSENT for none


class MockWriter:
    def __init__(self, redactor: Redactor, store_file: Callable[[bytes, str], str]) -> None:
        """`store_file(content, media_type)` keeps a body beside the scenario file, and gives its name."""
        self._redactor, self._store_file = redactor, store_file

    def mocks(self, exchanges: Sequence[RecordedExchange]) -> list[Json]:
        by_target: dict[str, list[RecordedExchange]] = {}
        for exchange in exchanges:
            by_target.setdefault(json_text(self._target(exchange.request)), []).append(exchange)
        return [mock for alike in by_target.values() for mock in self._mocks_of_target(alike)]

    def _target(self, request: MockRequest) -> dict[str, Json]:
        query = {name: value for name, value in sorted(request.query.items()) if self._is_open(name, value)}
        target: dict[str, Json] = {"method": request.method, "url": self._url(request.path)}
        return target | {"match": {"query": query}} if query else target

    def _url(self, path: str) -> str:
        """A segment that holds a secret becomes a parameter."""
        segments = [
            _PATTERN_SYNTAX.sub(r"\\\g<0>", segment)
            if self._is_open("", unquote(segment))
            else f":secret{index}"
            for index, segment in enumerate(path.split("/"))
        ]
        return "/".join(segments)

    def _is_open(self, name: str, value: Json) -> bool:
        redactor = self._redactor
        return not redactor.is_secret(name) and redactor.value([name, value]) == [name, value]

    def _mocks_of_target(self, exchanges: list[RecordedExchange]) -> list[Json]:
        """The members in which the requests' bodies differ are matched, and equal ones give a sequence."""
        bodies = [self._open_members(exchange.request) for exchange in exchanges]
        responses = [self._response(exchange) for exchange in exchanges]
        if all(response == responses[0] for response in responses):
            bodies = [{} for _ in bodies]
        by_body: dict[str, tuple[Json, list[Json]]] = {}
        for body, response in zip(bodies, responses, strict=True):
            match = _differing(body, bodies)
            by_body.setdefault(json_text(match), (match, []))[1].append(response)
        target = self._target(exchanges[0].request)
        return [_mock(target, match, answers) for match, answers in by_body.values()]

    def _open_members(self, request: MockRequest) -> Json:
        """The body's members as `match` takes them, without the secret ones."""
        members: Json = {}
        parts = {"form": request.form} if request.json is ABSENT else {"body": request.json}
        for pointer, value in leaves(parts):
            steps = tuple(map(str, pointer))
            if len(steps) > 1 and all(
                not is_like_a_strategy(step) and self._is_open(step, value) for step in steps
            ):
                members = with_value(members, steps, value)
        return members

    def _response(self, exchange: RecordedExchange) -> Json:
        redactor, body = self._redactor, exchange.body
        headers = {
            name: redactor.text(value)
            for name, value in _joined(exchange.headers).items()
            if not (_NOT_KEPT.fullmatch(name) or redactor.is_secret(name) or (name, value) == JSON_TYPE)
        }
        response: dict[str, Json] = {"status": exchange.status} | ({"headers": headers} if headers else {})
        media_type = essence(dict(exchange.headers).get("content-type", ""))
        if isinstance(body, bytes):
            is_safe = redactor.is_free_of_known_secrets(body)
            return response | {"bodyFile": self._store_file(body, media_type)} if is_safe else response
        if body is ABSENT:
            return response
        body = redactor.value(body)
        if TEMPLATE.search(json_text(body)):  # in a file it is not filled in
            text = body if isinstance(body, str) else json_text(body)
            return response | {"bodyFile": self._store_file(text.encode(errors="replace"), media_type)}
        return response | {"body": body}


def _joined(headers: Sequence[tuple[str, str]]) -> dict[str, str]:
    """A repeated header becomes a list, but for the media type, of which the last counts."""
    joined: dict[str, str] = {}
    for name, value in headers:
        joined[name] = f"{joined[name]}, {value}" if name in joined and name != "content-type" else value
    return joined


def _differing(body: Json, bodies: list[Json]) -> Json:
    match: Json = {}
    for pointer, value in leaves(body):
        if any(value_at(other, pointer) != value for other in bodies):
            match = with_value(match, pointer, value)
    return match


def _mock(target: dict[str, Json], members: Json, responses: list[Json]) -> Json:
    mock = target | {"match": target.get("match", {}) | members} if members else target
    while len(responses) > 1 and responses[-1] == responses[-2]:  # the last one repeats by itself
        responses.pop()
    if len(responses) == 1:
        return mock | {"response": responses[0]}
    return mock | {"sequence": {"responses": responses}}
