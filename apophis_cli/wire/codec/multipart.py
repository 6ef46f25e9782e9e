"""Multipart bodies (RFC 7578)."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass

from apophis_cli.spec.api import Content, Encoding
from apophis_cli.spec.schemas.schema import Schema, members_of, types_of
from apophis_cli.values import ABSENT, Json
from apophis_cli.wire.codec.forms import field_of
from apophis_cli.wire.codec.jsontext import parse_json
from apophis_cli.wire.codec.media import (
    bytes_of,
    concrete,
    essence,
    is_binary,
    kind_of,
    label_parameter,
    text_of,
)
from apophis_cli.wire.codec.parse_styles import StyleReader
from apophis_cli.wire.codec.styles import checked_header, content_text, query_pairs
from apophis_cli.wire.codec.typed import best, item_schema, member_schema, typed
from apophis_cli.wire.sample_files import media_type_of

_BOUNDARY = "apophis-boundary"
# As browsers escape a name (HTML, "multipart/form-data encoding algorithm").
_NAME_ESCAPES = str.maketrans({'"': "%22", "\r": "%0D", "\n": "%0A"})
_EXTENSIONS = {"octet-stream": "bin", "plain": "txt", "jpeg": "jpg", "mpeg": "mp3", "gzip": "gz"}
_ANY_BYTES = "application/octet-stream"


@dataclass(frozen=True)
class _Part:
    name: str
    data: bytes
    label: str = ""
    is_file: bool = False


def write_multipart(members: dict[str, Json], content: Content, label: str) -> tuple[str, bytes]:
    """The Content-Type and the body. The boundary is the same every time, unless a part holds it."""
    parts = [_written(part) for name, value in members.items() for part in _parts(name, value, content)]
    boundary = _BOUNDARY
    while any(boundary.encode() in part for part in parts):
        boundary += f"-{len(boundary)}"
    line = b"--" + boundary.encode()
    body = b"".join(line + b"\r\n" + part + b"\r\n" for part in parts) + line + b"--\r\n"
    return f"{essence(label)}; boundary={boundary}", body


def _parts(name: str, value: Json, content: Content) -> Iterator[_Part]:
    field = field_of(content, name)
    schema = item_schema(field.schema) if "array" in types_of(field.schema) else field.schema
    if field.style and not is_binary(schema):
        yield from (_Part(key, bytes_of(text)) for key, text in query_pairs(field, value, str))
        return
    given = (content.encoding.get(name) or Encoding()).content_type
    label = concrete(given, schema) if given else ""
    is_file = is_binary(schema) or (bool(label) and kind_of(label) == "other")
    if is_file and not label:
        given = schema.non_null.keywords.get("contentMediaType", _ANY_BYTES)
        label = concrete(given, schema)
    is_whole = not isinstance(value, list) or (kind_of(label) == "json" and not is_file)
    items = [value] if is_whole else value
    for item in items:
        if item is not None:
            yield _part(name, item, label, is_file=is_file, is_label_open=_is_open(given or label))


def _is_open(media_types: str) -> bool:
    """Whether a file's own type may be chosen: the document lists several, a range, or just bytes."""
    return "*" in media_types or "," in media_types or essence(media_types) == _ANY_BYTES


def _part(name: str, value: Json, label: str, *, is_file: bool, is_label_open: bool) -> _Part:
    if is_file and isinstance(value, str):
        if is_label_open:
            label = media_type_of(value) or label
        return _Part(name, bytes_of(value, label, is_file=True), label, is_file)
    if not label and isinstance(value, dict | list):
        label = "application/json"
    return _Part(name, bytes_of(content_text(label, value), label, is_file=is_file), label, is_file)


def _written(part: _Part) -> bytes:
    head = f'Content-Disposition: form-data; name="{part.name.translate(_NAME_ESCAPES)}"'
    if part.is_file:
        head += f'; filename="file.{_extension(part.label)}"'
    if part.label:
        head += f"\r\nContent-Type: {checked_header(part.label)}"
    return bytes_of(head) + b"\r\n\r\n" + part.data


def _extension(label: str) -> str:
    subtype = essence(label).rpartition("/")[2]
    if subtype == "svg+xml":
        return "svg"
    subtype = subtype.rpartition("+")[2]
    return _EXTENSIONS.get(subtype) or (subtype if subtype.isalnum() else "bin")


def read_multipart(data: bytes, content: Content, label: str, loose: bool) -> Json:
    """The members, or ABSENT where the body is not multipart."""
    parts = _split(data, label_parameter(label, "boundary"))
    if parts is None:
        return ABSENT
    by_name: dict[str, list[_Part]] = {}
    for part in parts:
        by_name.setdefault(part.name, []).append(part)
    styled = [field for name in members_of(content.schema) if (field := field_of(content, name)).style]
    texts = {name: [text_of(part.data, part.label) for part in group] for name, group in by_name.items()}
    styled = [field for field in styled if not is_binary(item_schema(field.schema))]
    values, rest = StyleReader(str, loose).fields(styled, texts)
    return values | {name: _member(by_name[name], content, loose) for name in rest}


def _member(parts: list[_Part], content: Content, loose: bool) -> Json:
    schema = member_schema(content.schema, parts[0].name)
    readings = []
    if len(parts) > 1 or "array" in types_of(schema):
        readings.append([_value(part, item_schema(schema), loose) for part in parts])
    if len(parts) == 1 or loose:
        whole = _value(parts[-1], schema, loose)
        readings.insert(0 if isinstance(whole, list) else len(readings), whole)
    return best(readings, schema)


def _value(part: _Part, schema: Schema, loose: bool) -> Json:
    value = parse_json(part.data) if kind_of(part.label) == "json" and not is_binary(schema) else ABSENT
    return typed(text_of(part.data, part.label), schema, loose) if value is ABSENT else value


def _split(data: bytes, boundary: str | None) -> list[_Part] | None:
    if not boundary:
        return None
    _, *pieces = (b"\r\n" + data).split(b"\r\n--" + boundary.encode("utf-8", "replace"))
    parts: list[_Part] = []
    for piece in pieces:
        if piece.startswith(b"--"):
            return parts
        head, blank, body = piece.partition(b"\r\n\r\n")
        if not blank:
            return None
        lines = (line.partition(":") for line in text_of(head).split("\r\n"))
        headers = {name.strip().lower(): value.strip() for name, _, value in lines}
        name = label_parameter(headers.get("content-disposition", ""), "name") or ""
        name = re.sub("%22|%0D|%0A", lambda found: chr(int(found[0][1:], 16)), name)
        parts.append(_Part(name, body, headers.get("content-type", "")))
    return None
