"""`decode`, with a short way for the usual: JSON, and parameters that are one number, word or flag."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import replace
from urllib.parse import unquote, unquote_plus

from apophis_cli.spec.api import Operation, Parameter
from apophis_cli.spec.schemas.schema import Schema
from apophis_cli.values import ABSENT, Json
from apophis_cli.wire.codec.decode import decode
from apophis_cli.wire.codec.jsontext import parse_json
from apophis_cli.wire.codec.media import is_binary
from apophis_cli.wire.codec.typed import typed, types_of
from apophis_cli.wire.inputs import Inputs
from apophis_cli.wire.messages import Request

_USUAL_STYLES = {"path": "simple", "query": "form"}
_JSON = "application/json"
_TEXT, _INTEGER = frozenset({"string"}), frozenset({"integer"})
_is_natural = re.compile("[1-9][0-9]{0,17}").fullmatch


class Decoder:
    """Weighing every style's readings would take a third of the time that a whole request is allowed."""

    def __init__(self, operation: Operation) -> None:
        self._operation = operation
        in_target = [one for one in operation.parameters if one.place in _USUAL_STYLES]
        schemas = {one.name: one.schema for one in in_target if one.place == "path"}
        holes = [(at, part) for at, part in enumerate(operation.path.split("/")) if "{" in part]
        self._is_usual = all(map(_is_scalar, in_target)) and all(part[1:-1] in schemas for _, part in holes)
        self._holes = [(at, part[1:-1], schemas[part[1:-1]]) for at, part in holes if self._is_usual]
        self._query = {one.name: one.schema for one in in_target if one.place == "query"}
        others = tuple(one for one in operation.parameters if one not in in_target)
        self._rest = replace(operation, path="/", parameters=others)
        first = operation.body.contents[0] if operation.body else None
        self._takes_json = first is not None and first.media_type == _JSON and not is_binary(first.schema)

    def decode(self, request: Request) -> Inputs:
        path, _, query = request.target.partition("?")
        if not self._is_usual:
            return decode(self._operation, request)
        inputs = self._beside_the_target(request)
        for at, name, schema in self._holes:
            inputs.path[name] = _value(path.split("/")[at], schema, unquote)
        for field in query.split("&") if query else ():
            name, _, text = field.partition("=")
            if name not in self._query or name in inputs.query:  # escaped, undeclared or repeated
                return decode(self._operation, request)
            inputs.query[name] = _value(text, self._query[name], unquote_plus)
        return inputs

    def _beside_the_target(self, request: Request) -> Inputs:
        headers = request.headers
        if not (self._rest.parameters or "cookie" in headers):
            label = headers.get("content-type")
            if label is None and not request.body:
                return Inputs({}, {}, dict(headers), {})
            if (
                self._takes_json
                and label == _JSON
                and (body := parse_json(request.body or b"")) is not ABSENT
            ):
                return Inputs({}, {}, dict(headers), {}, body)
        return decode(self._rest, Request(request.method, "/", headers, request.body))


def _is_scalar(parameter: Parameter) -> bool:
    is_plain = parameter.style == _USUAL_STYLES[parameter.place] and not parameter.media_type
    return is_plain and types_of(parameter.schema).isdisjoint(("array", "object"))


def _value(raw: str, schema: Schema, unescape: Callable[[str], str]) -> Json:
    types = types_of(schema)
    if types == _INTEGER and _is_natural(raw):
        return int(raw)
    return unescape(raw) if types == _TEXT else typed(unescape(raw), schema)
