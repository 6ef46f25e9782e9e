"""The inputs of an operation, each with its schema, and whether a request keeps them."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import lru_cache

from apophis_cli.errors import EncodingError
from apophis_cli.generate.values.builder import ValueContext
from apophis_cli.generate.values.charsets import Medium
from apophis_cli.spec.api import Content, Operation, Parameter
from apophis_cli.spec.schemas.schema import ANYTHING, Schema, schema_of
from apophis_cli.values import ABSENT, Json, Pointer
from apophis_cli.wire.codec.bodies import body_kind
from apophis_cli.wire.codec.decode import decode
from apophis_cli.wire.codec.encode import encode
from apophis_cli.wire.codec.layout import FRAMING_HEADERS
from apophis_cli.wire.codec.media import concrete
from apophis_cli.wire.inputs import Inputs

MEDIA = {"path": Medium.PATH, "query": Medium.TEXT, "header": Medium.HEADER, "cookie": Medium.COOKIE}
_ANY_OBJECT = schema_of({"type": "object"})


@dataclass(frozen=True, eq=False)
class RequestPart:
    """A parameter, or the body."""

    pointer: Pointer
    schema: Schema
    required: bool
    medium: Medium
    name: str = ""
    examples: tuple[Json, ...] = ()

    @property
    def site(self) -> ValueContext:
        return ValueContext(self.pointer, self.name)

    @property
    def is_body(self) -> bool:
        return self.pointer == ("body",)

    @property
    def shape(self) -> Schema:
        """What to build from: a body that may be anything is most likely meant to be an object."""
        schema = self.schema
        loose = schema is ANYTHING or not (
            schema.types or schema.variants or schema.required or schema.examples
        )
        return (
            _ANY_OBJECT
            if self.is_body and self.medium is Medium.JSON and loose and schema.is_valid({})
            else schema
        )


def pointer_of(parameter: Parameter) -> Pointer:
    return parameter.place, parameter.name.lower() if parameter.place == "header" else parameter.name


def content_of(operation: Operation, media_type: str | None) -> Content | None:
    contents = operation.body.contents if operation.body else ()
    return next((c for c in contents if c.media_type == media_type), contents[0] if contents else None)


@lru_cache(maxsize=4096)
def parts_of(operation: Operation, media_type: str | None = None) -> tuple[RequestPart, ...]:
    """All that generation fills in. Credentials are left to the scope."""
    schemes = [scheme for together in operation.security for scheme in together]
    others = {(s.place, s.parameter.lower() if s.place == "header" else s.parameter) for s in schemes}
    others |= {("header", name) for name in FRAMING_HEADERS}
    parts = []
    for parameter in (p for p in operation.parameters if pointer_of(p) not in others):
        pointer, schema = pointer_of(parameter), parameter.schema
        # The body brings its own label, which a parameter can only narrow down.
        labels_body = pointer == ("header", "content-type") and operation.body is not None
        if "enum" in schema.keywords or not labels_body:
            required = parameter.required or parameter.place == "path" or labels_body
            parts.append(
                RequestPart(
                    pointer, schema, required, MEDIA[parameter.place], parameter.name, parameter.examples
                )
            )
    if operation.body and (content := content_of(operation, media_type)):
        kind = body_kind(concrete(content.media_type, content.schema), content.schema)
        medium = Medium.JSON if kind == "json" else Medium.TEXT
        parts.append(
            RequestPart(("body",), content.schema, operation.body.required, medium, "", content.examples)
        )
    return tuple(parts)


def part_at(operation: Operation, inputs: Inputs, pointer: Pointer) -> RequestPart | None:
    return next(
        (p for p in parts_of(operation, inputs.media_type) if pointer[: len(p.pointer)] == p.pointer), None
    )


def keeps(part: RequestPart, inputs: Inputs) -> bool:
    value = inputs.at(part.pointer)
    return not part.required if value is ABSENT else part.schema.is_valid(value)


def as_received(operation: Operation, part: RequestPart, inputs: Inputs) -> Inputs | None:
    """`inputs` as the server will read `part`: "1" and 1 are one text, and an empty list is none.

    None where it cannot be sent at all.
    """
    if part.medium is Medium.JSON:
        return inputs
    try:
        return decode(operation, encode(operation, inputs if part.is_body else replace(inputs, body=ABSENT)))
    except EncodingError:
        return None


def arrives_valid(operation: Operation, part: RequestPart, inputs: Inputs) -> bool:
    received = as_received(operation, part, inputs) if keeps(part, inputs) else None
    return received is not None and keeps(part, received)


def arrives_invalid(operation: Operation, part: RequestPart, inputs: Inputs) -> bool:
    received = None if keeps(part, inputs) else as_received(operation, part, inputs)
    return received is not None and not keeps(part, received)
