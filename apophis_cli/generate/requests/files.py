"""Which inputs of a request are files, and what goes into them."""

from __future__ import annotations

from base64 import b64encode
from dataclasses import dataclass
from pathlib import Path

from apophis_cli.errors import UsageError
from apophis_cli.generate.choices import DIGITS, LETTERS, Choices
from apophis_cli.generate.requests.pointers import context_at, schema_at
from apophis_cli.generate.values.formats import declared_kind
from apophis_cli.heuristics.value_names import file_type_named
from apophis_cli.spec.api import Content, Operation
from apophis_cli.spec.schemas.schema import ANYTHING, Schema
from apophis_cli.values import Json, Pointer, pointer_text
from apophis_cli.wire.codec.media import concrete, essence, is_binary, kind_of
from apophis_cli.wire.inputs import Inputs
from apophis_cli.wire.sample_files import MARK_LENGTH, SAMPLE_TYPES, as_text, sample_file

_ANY_FILE = "application/octet-stream"
_USUAL_UPLOADS = SAMPLE_TYPES[:7]


@dataclass(frozen=True)
class FileInput:
    media_types: tuple[str, ...]  # that the server may take, the likeliest first
    is_base64: bool = False

    def sample(self, choices: Choices, media_type: str | None = None) -> str:
        """A small file of a type; plain text for a type that has no sample."""
        mark = choices.text(LETTERS + DIGITS, MARK_LENGTH)
        return self.holding(sample_file(media_type or self.media_types[0], mark) or mark)

    def holding(self, file: str) -> str:
        """The value that sends `file`."""
        return b64encode(file.encode(errors="surrogateescape")).decode() if self.is_base64 else file


def file_input(content: Content | None, schema: Schema, pointer: Pointer) -> FileInput | None:
    """None unless the value at `pointer`, whose schema is `schema`, is a file."""
    if content is None or pointer[0] != "body" or not schema.types <= {"string", "null"}:
        return None
    if "enum" in schema.keywords:
        return None
    name = context_at(pointer).name
    guess = file_type_named(name, str(schema.keywords.get("description", "")))
    declared = str(schema.keywords.get("contentMediaType", ""))
    if declared_kind(schema) == "byte":
        return FileInput(_types(declared, guess), is_base64=True) if declared or guess else None
    family = kind_of(concrete(content.media_type, content.schema))
    if pointer == ("body",) and (family == "other" or is_binary(schema)):
        return FileInput(_types(content.media_type, guess or "text/plain"))
    if family == "multipart" and len(pointer) > 1:
        encoding = content.encoding.get(name)
        label = (encoding.content_type if encoding else None) or declared
        if is_binary(schema) or (label and kind_of(label) == "other"):
            return FileInput(_types(label, guess))
    return None


def with_file_read(operation: Operation, pointer: Pointer, value: Json) -> Json:
    """A user's fixed value for `pointer`. `@path` stands for that file's content, if the input is a file."""
    if not (isinstance(value, str) and value.startswith("@") and operation.body):
        return value
    for content in operation.body.contents:
        schema = (schema_at(operation, Inputs(media_type=content.media_type), pointer) or ANYTHING).non_null
        is_list = "array" in schema.types and schema.items is not None
        item = schema.items if is_list and schema.items else schema
        file = file_input(content, item, pointer)
        if file is None and declared_kind(item) == "byte":
            file = FileInput((_ANY_FILE,), is_base64=True)
        if file:
            held = file.holding(_read(value[1:], pointer))
            return [held] if is_list else held
    return value


def _read(path: str, pointer: Pointer) -> str:
    try:
        return as_text(Path(path).expanduser().read_bytes())
    except OSError as error:
        message = f"cannot read {path}, the file for {pointer_text(pointer)}: {error.strerror}"
        raise UsageError(message) from None


def _types(declared: str, guess: str | None) -> tuple[str, ...]:
    """Those of a list such as "image/png, image/jpeg". Where any file will do, the guess comes first."""
    labels = [essence(label) for label in declared.split(",") if label.strip()]
    types: list[str] = []
    for label in labels or [_ANY_FILE]:
        if label in (_ANY_FILE, "*/*"):
            types += filter(None, [guess, *_USUAL_UPLOADS])
        elif label.endswith("/*"):
            types.append(concrete(label, ANYTHING))  # the label that it is sent under
        else:
            types.append(label)
    return tuple(dict.fromkeys(types))
