"""A request to its values, as a server would read them. Nothing here raises, whatever was sent."""

from __future__ import annotations

import re
from collections.abc import Mapping
from functools import lru_cache
from urllib.parse import unquote, unquote_plus

from apophis_cli.spec.api import Content, Operation, Parameter
from apophis_cli.spec.schemas.schema import ANYTHING, Schema, types_of
from apophis_cli.values import ABSENT, Json
from apophis_cli.wire.codec.bodies import body_kind, read_body, read_json
from apophis_cli.wire.codec.forms import read_form
from apophis_cli.wire.codec.layout import Layout, PathTemplate, layout_of
from apophis_cli.wire.codec.media import concrete, content_for, essence, kind_of, text_of
from apophis_cli.wire.codec.parse_styles import Fields, StyleReader, split_fields
from apophis_cli.wire.codec.styles import spans_segments
from apophis_cli.wire.codec.typed import best
from apophis_cli.wire.inputs import Inputs
from apophis_cli.wire.messages import Request, Response


def decode(operation: Operation, request: Request, *, loose: bool = False) -> Inputs:
    """Values have their schema's type where the text allows, and else stay text.

    `loose` also takes the spellings that only some servers take, such as `1` for true.
    """
    layout = layout_of(operation)
    path, _, query = request.target.partition("?")
    body, media_type = _body(operation, request, loose)
    return Inputs(
        _path(layout, path, loose),
        _query(layout, query, loose),
        _headers(layout, request.headers, loose),
        _cookies(layout, request.headers.get("cookie", ""), loose),
        body,
        media_type,
    )


def header_value(parameter: Parameter, text: str, *, loose: bool = False) -> Json:
    return StyleReader(str.strip, loose).text(parameter, text)


def body_value(response: Response, schema: Schema | None = None) -> Json:
    """JSON, else text, and None when empty. With a schema, XML, forms and text get its types."""
    label = response.headers.get("content-type", "")
    if kind_of(label) == "json" and response.json is not ABSENT:
        return response.json
    if not response.body:
        return None
    if schema is not None and label and kind_of(label) != "json" and types_of(schema):
        value = read_body(response.body, Content(label, schema), label)
    elif (value := response.json) is ABSENT:
        value = read_json(response.body, label)
    if value is ABSENT:
        value = response.json
    return text_of(response.body, label) if value is ABSENT else value


def body_content(operation: Operation, request: Request) -> tuple[Content | None, str]:
    """What the document says of this request's media type, and that type. No label means the first."""
    contents = operation.body.contents if operation.body else ()
    label = request.headers.get("content-type")
    if label:
        return content_for(contents, label), label
    if contents:
        return contents[0], concrete(contents[0].media_type, contents[0].schema)
    return None, "application/json"


def _body(operation: Operation, request: Request, loose: bool) -> tuple[Json, str | None]:
    if not request.body and "content-type" not in request.headers:
        return ABSENT, None
    content, label = body_content(operation, request)
    data = request.body or b""
    if not data and (content is None or body_kind(label, content.schema) in ("json", "xml", "multipart")):
        return ABSENT, None
    value = read_body(data, content or Content(label, ANYTHING), label, loose)
    if value is ABSENT:
        value = text_of(data, label)
    if content is None or operation.body is None:
        return value, essence(label)
    if essence(concrete(content.media_type, content.schema)) != essence(label):
        return value, essence(label)
    return value, None if content is operation.body.contents[0] else content.media_type


def _path(layout: Layout, path: str, loose: bool) -> dict[str, Json]:
    if not layout.template.names:
        return {}
    reader = StyleReader(unquote, loose)
    return {
        name: reader.text(layout.path[name], raw) if name in layout.path else unquote(raw)
        for name, raw in _holes(layout.template, _rejoined(layout, path)).items()
    }


def _rejoined(layout: Layout, path: str) -> str:
    """The path with the slashes inside a value escaped, so that it has as many segments as its template."""
    patterns, segments = _segments(layout.template), path.split("/")
    extra = len(segments) - len(patterns)
    for index, (names, _) in enumerate(patterns):
        if extra > 0 and any(name in layout.path and spans_segments(layout.path[name]) for name in names):
            segments[index : index + extra + 1] = ["%2F".join(segments[index : index + extra + 1])]
            break
    return "/".join(segments)


def _holes(template: PathTemplate, path: str) -> dict[str, str]:
    """The text of each path parameter. It goes segment by segment, since escapes may differ from ours."""
    found: dict[str, str] = {}
    patterns = _segments(template)
    for (names, literals), segment in zip(patterns, path.split("/", len(patterns) - 1), strict=False):
        if names:
            found.update(zip(names, _between(literals, segment), strict=False))
    return found


@lru_cache(maxsize=4096)
def _segments(template: PathTemplate) -> list[tuple[tuple[str, ...], list[str]]]:
    names = iter(template.names)
    split = [segment.split("{}") for segment in "{}".join(template.literals).split("/")]
    return [(tuple(next(names) for _ in literals[1:]), literals) for literals in split]


def _between(literals: list[str], segment: str) -> list[str]:
    """What stands between the literals. The first value takes all it can: `a.b.json` is `a.b` and `json`."""
    if literals == ["", ""]:
        return [segment]
    if not (segment.startswith(literals[0]) and segment.endswith(literals[-1])):
        segment = re.sub("%(3A|40|2C|3B|3D|24|28|29)", lambda found: unquote(found[0]), segment, flags=re.I)
    rest, texts = segment.removeprefix(literals[0]).removesuffix(literals[-1]), []
    for literal in reversed(literals[1:-1]):
        at = rest.rfind(literal, 1, len(rest) - 1)
        if at < 0:
            return []
        rest, last = rest[:at], rest[at + len(literal) :]
        texts.append(last)
    return [rest, *reversed(texts)]


def _query(layout: Layout, query: str, loose: bool) -> dict[str, Json]:
    if not query:
        return {}
    whole = layout.whole_query
    if whole is None:
        return _fields(layout.query, split_fields(query), StyleReader(unquote_plus, loose))
    if kind_of(whole.media_type or "") == "form":
        return {whole.name: read_form(query, Content("", whole.schema), loose)}
    return {whole.name: StyleReader(unquote, loose).text(whole, query)}


def _fields(parameters: Mapping[str, Parameter], fields: Fields, reader: StyleReader) -> dict[str, Json]:
    values, rest = reader.fields(list(parameters.values()), fields)
    return {name: reader.shape(raws) for name, raws in rest.items()} | values


def _headers(layout: Layout, headers: Mapping[str, str], loose: bool) -> dict[str, Json]:
    values: dict[str, Json] = dict(headers)
    for name, parameter in layout.header.items():
        if name in headers:
            values[name] = header_value(parameter, headers[name], loose=loose)
    return values


def _cookies(layout: Layout, text: str, loose: bool) -> dict[str, Json]:
    if not text:
        return {}
    fields = split_fields(text, ";", unquote)
    values = _fields(layout.cookie, fields, StyleReader(unquote, loose))
    if "%" in text or '"' in text:
        # RFC 6265 knows no escapes, so servers differ on them and on quotes.
        verbatim = _fields(layout.cookie, fields, StyleReader(str, loose))
        bare = _fields(layout.cookie, fields, StyleReader(lambda raw: raw.strip('"'), loose))
        for name in layout.cookie.keys() & values.keys():
            parameter = layout.cookie[name]
            readings = [verbatim[name], bare[name]]
            if parameter.style != "cookie":
                readings.insert(0, values[name])
            values[name] = best(readings, parameter.schema)
    return values
