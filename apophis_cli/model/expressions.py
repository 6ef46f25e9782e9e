"""Evaluates the runtime expressions of OpenAPI links, such as `$response.body#/id`."""

import re
from urllib.parse import unquote

from apophis_cli.values import ABSENT, Json, value_at
from apophis_cli.wire.codec.styles import simple_text
from apophis_cli.wire.inputs import Inputs
from apophis_cli.wire.messages import Exchange

_EMBEDDED = re.compile(r"\{(\$[^{}]+)\}")
_WHOLE = re.compile(r"\$(?:url$|method$|statusCode$|request\.|response\.)")
_PARAMETER = re.compile(r"\$(request|response)\.(path|query|header|cookie)\.(.+)")


def is_expression(value: Json) -> bool:
    """Whether a link's value is computed, as opposed to a constant."""
    return isinstance(value, str) and bool(_WHOLE.match(value) or _EMBEDDED.search(value))


def evaluate(expression: str, inputs: Inputs, exchange: Exchange) -> Json:
    """The value for one call, whose request held `inputs`. ABSENT where the call does not have it."""
    if _WHOLE.match(expression):
        return _value(expression, inputs, exchange)
    if alone := _EMBEDDED.fullmatch(expression):
        return _value(alone[1], inputs, exchange)
    values = {inner: _value(inner, inputs, exchange) for inner in _EMBEDDED.findall(expression)}
    if any(value is ABSENT or isinstance(value, dict | list | None) for value in values.values()):
        return ABSENT
    return _EMBEDDED.sub(lambda match: simple_text(values[match[1]], str), expression)


def _value(expression: str, inputs: Inputs, exchange: Exchange) -> Json:
    response = exchange.response
    if response is None:
        return ABSENT
    source, _, json_pointer = expression.partition("#")
    if source == "$request.body":
        return _at(inputs.body, json_pointer)
    if source == "$response.body":
        return _at(response.json, json_pointer)
    if parameter := _PARAMETER.fullmatch(expression):
        side, place, name = parameter.groups()
        if place == "header":
            headers = exchange.request.headers if side == "request" else response.headers
            return headers.get(name.lower(), ABSENT)
        return inputs.at((place, name))
    known = {"$url": exchange.url, "$method": exchange.request.method, "$statusCode": response.status}
    return known.get(expression, ABSENT)


def _at(value: Json, json_pointer: str) -> Json:
    """RFC 6901, in its form for URI fragments."""
    for token in unquote(json_pointer).split("/")[1:]:
        name = token.replace("~1", "/").replace("~0", "~")
        is_index = isinstance(value, list) and name.isdecimal()
        value = value_at(value, (int(name) if is_index else name,))
    return value
