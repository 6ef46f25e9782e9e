"""Builds a request from the values of its parameters and its body."""

from __future__ import annotations

from collections.abc import Sequence

from apophis_cli.errors import EncodingError
from apophis_cli.spec.api import Content, Operation, Parameter, Place
from apophis_cli.spec.schemas.schema import ANYTHING
from apophis_cli.values import ABSENT, Json
from apophis_cli.wire.codec import styles
from apophis_cli.wire.codec.bodies import write_body
from apophis_cli.wire.codec.layout import FRAMING_HEADERS, Layout, PathTemplate, layout_of, template_of
from apophis_cli.wire.codec.media import concrete, content_for, kind_of
from apophis_cli.wire.inputs import Inputs
from apophis_cli.wire.messages import Request


def encode(operation: Operation, inputs: Inputs) -> Request:
    """Invalid and undeclared values too. EncodingError where one would not reach the server as meant."""
    layout = layout_of(operation)
    target = _path(layout, inputs.path)
    if query := _query(layout, inputs.query):
        target += "?" + query
    headers = _headers(layout, inputs)
    body = None
    if inputs.body is not ABSENT:
        label, body = _body(operation, inputs)
        # A declared Content-Type parameter may refine the label, but not contradict the bytes.
        own = headers.get("content-type")
        if own is None or kind_of(own) != kind_of(label) or kind_of(label) == "multipart":
            headers["content-type"] = styles.checked_header(label.strip())
    return Request(operation.method, target, headers, body, operation.base_path)


def fill_path(template: str, values: Sequence[Json]) -> str:
    """`template` with its holes filled in order, in the simple style."""
    return _filled(template_of(template), [styles.simple_text(value, styles.percent) for value in values])


def _declared(parameters: dict[str, Parameter], name: str, place: Place) -> Parameter:
    if name in parameters:
        return parameters[name]
    is_form = place in ("query", "cookie")
    return Parameter(name, place, ANYTHING, style="form" if is_form else "simple", explode=is_form)


def _path(layout: Layout, values: dict[str, Json]) -> str:
    template = layout.template
    texts = [
        styles.path_text(_declared(layout.path, name, "path"), values[name]) if name in values else ""
        for name in template.names
    ]
    return _filled(template, texts)


def _filled(template: PathTemplate, texts: Sequence[str]) -> str:
    path = template.literals[0]
    if len(texts) != len(template.names):
        raise EncodingError(f"the path takes {len(template.names)} values, not {len(texts)}")
    for name, text, literal in zip(template.names, texts, template.literals[1:], strict=True):
        if not text:
            raise EncodingError(f"the path parameter {name!r} is missing or empty")
        path += text + literal
    # Clients, proxies and servers resolve dot segments, escaped or not (RFC 3986, section 5.2.4).
    if texts and not {".", ".."}.isdisjoint(path.replace("%2E", ".").split("/")):
        raise EncodingError("a path segment cannot be '.' or '..'")
    return path


def _query(layout: Layout, values: dict[str, Json]) -> str:
    fields: list[str] = []
    for name, value in values.items():
        parameter = _declared(layout.query, name, "query")
        if parameter is layout.whole_query:
            fields += filter(None, [styles.whole_query(parameter, value)])
        else:
            fields += map("=".join, styles.query_pairs(parameter, value))
    if layout.template.query:
        fixed = layout.template.query.split("&")
        fields[:0] = [field for field in fixed if field.partition("=")[0] not in values]
    return "&".join(fields)


def _headers(layout: Layout, inputs: Inputs) -> dict[str, str]:
    headers = {}
    for name, value in inputs.header.items():
        name = name.lower()
        if not styles.is_token(name):
            raise EncodingError(f"{name!r} cannot name a header")
        if value is not None and name not in FRAMING_HEADERS:
            headers[name] = styles.header_text(_declared(layout.header, name, "header"), value)
    cookies = [
        f"{key}={text}"
        for name, value in inputs.cookie.items()
        for key, text in styles.cookie_pairs(_declared(layout.cookie, name, "cookie"), value)
    ]
    if cookies:
        headers["cookie"] = "; ".join(filter(None, [headers.get("cookie"), *cookies]))
    return headers


def _body(operation: Operation, inputs: Inputs) -> tuple[str, bytes]:
    contents = operation.body.contents if operation.body else (Content("application/json", ANYTHING),)
    label = inputs.media_type or contents[0].media_type
    content = content_for(contents, label) or contents[0]
    return write_body(inputs.body, content, concrete(label, content.schema))
