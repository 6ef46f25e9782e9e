"""`decode`, with a short way for the usual parameters: one number, word or flag under its own name."""

from __future__ import annotations

from dataclasses import replace
from urllib.parse import unquote, unquote_plus

from apophis_cli.spec.api import Operation, Parameter
from apophis_cli.spec.schema import Schema
from apophis_cli.values import Json
from apophis_cli.wire.decode import decode
from apophis_cli.wire.inputs import Inputs
from apophis_cli.wire.messages import Request
from apophis_cli.wire.typed import typed, types_of

_USUAL_STYLES = {"path": "simple", "query": "form"}
_TEXT = frozenset({"string"})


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

    def decode(self, request: Request) -> Inputs:
        path, _, query = request.target.partition("?")
        if not self._is_usual or not (query or self._holes):
            return decode(self._operation, request)
        inputs = decode(
            self._rest, Request(request.method, "/", request.headers, request.body) if query else request
        )
        segments = path.split("/")
        for at, name, schema in self._holes:
            inputs.path[name] = _value(unquote(segments[at]), schema)
        for field in query.split("&") if query else ():
            name, _, text = field.partition("=")
            if name not in self._query or name in inputs.query:  # escaped, undeclared or repeated
                return decode(self._operation, request)
            inputs.query[name] = _value(unquote_plus(text), self._query[name])
        return inputs


def _is_scalar(parameter: Parameter) -> bool:
    is_plain = parameter.style == _USUAL_STYLES[parameter.place] and not parameter.media_type
    return is_plain and types_of(parameter.schema).isdisjoint(("array", "object"))


def _value(text: str, schema: Schema) -> Json:
    return text if types_of(schema) == _TEXT else typed(text, schema)
