"""Bodies of every media type, to bytes and back."""

from __future__ import annotations

from apophis_cli.spec.api import Content
from apophis_cli.spec.schemas.schema import Schema, types_of
from apophis_cli.values import ABSENT, Json
from apophis_cli.wire.codec.forms import read_form, write_form
from apophis_cli.wire.codec.jsontext import json_text, parse_json
from apophis_cli.wire.codec.media import MediaFamily, bytes_of, is_binary, kind_of, text_of
from apophis_cli.wire.codec.multipart import read_multipart, write_multipart
from apophis_cli.wire.codec.styles import plain_text
from apophis_cli.wire.codec.typed import typed
from apophis_cli.wire.codec.xmltext import read_xml, write_xml


def body_kind(label: str, schema: Schema) -> MediaFamily:
    """How a body is written and read.

    A schema that says "string" of XML or of a form describes the text itself, not what it holds.
    """
    kind = kind_of(label)
    if kind == "json":
        return "other" if is_binary(schema) else kind
    return "other" if kind != "text" and types_of(schema) - {"null"} == {"string"} else kind


def write_body(value: Json, content: Content, label: str) -> tuple[str, bytes]:
    """The Content-Type and the bytes. A value that the media type cannot hold goes as plain text."""
    kind = body_kind(label, content.schema)
    if kind == "json":
        return label, bytes_of(json_text(value))
    if kind == "multipart" and isinstance(value, dict):
        return write_multipart(value, content, label)
    if kind == "form" and isinstance(value, dict):
        return label, write_form(value, content).encode()
    if kind == "xml":
        return label, bytes_of(write_xml(value, content.schema), label)
    if kind == "lines":
        lines = value if isinstance(value, list) else [value]
        return label, bytes_of("".join(json_text(line) + "\n" for line in lines))
    return label, bytes_of(plain_text(value), label, is_file=kind_of(label) == "other")


def read_body(data: bytes, content: Content, label: str, loose: bool = False) -> Json:
    """The value, or ABSENT where the bytes are not what the label says."""
    schema = content.schema
    match body_kind(label, schema):
        case "json":
            return read_json(data, label)
        case "multipart":
            return read_multipart(data, content, label, loose)
        case "form":
            return read_form(text_of(data, label), content, loose)
        case "xml":
            return read_xml(data, schema, label, loose)
        case "lines":
            return _read_lines(data, schema)
    return typed(text_of(data, label), schema, loose)


def read_json(data: bytes, label: str) -> Json:
    value = parse_json(data)
    if value is ABSENT and "charset" in label.lower() and "utf-8" not in label.lower():
        return parse_json(text_of(data, label).encode("utf-8", "replace"))
    return value


def _read_lines(data: bytes, schema: Schema) -> Json:
    lines = [parse_json(line) for line in data.splitlines() if line.strip()]
    if any(line is ABSENT for line in lines):
        return ABSENT
    return lines[0] if len(lines) == 1 and "array" not in types_of(schema) else lines
