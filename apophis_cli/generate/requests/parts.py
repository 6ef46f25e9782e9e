"""The inputs of an operation, each with its schema, and whether a request is valid in them."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import lru_cache

from apophis_cli.errors import EncodingError
from apophis_cli.generate.values.builder import ValueContext
from apophis_cli.generate.values.medium import Medium
from apophis_cli.heuristics.descriptions import described_values
from apophis_cli.spec.api import Content, Operation, Parameter
from apophis_cli.spec.schemas.schema import Schema, schema_of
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
    def context(self) -> ValueContext:
        return ValueContext(self.pointer, self.name)

    @property
    def is_body(self) -> bool:
        return self.pointer == ("body",)

    @property
    def effective_schema(self) -> Schema:
        """What to build from: a JSON body that may be anything is most likely meant to be an object."""
        schema = self.schema
        says_something = schema.types or schema.variants or schema.conditionals or schema.examples
        if self.is_body and self.medium is Medium.JSON and not says_something and schema.is_valid({}):
            return _ANY_OBJECT
        return schema


def pointer_of(parameter: Parameter) -> Pointer:
    return _pointer(parameter.place, parameter.name)


def _pointer(place: str, name: str) -> Pointer:
    return place, name.lower() if place == "header" else name


def content_of(operation: Operation, media_type: str | None) -> Content | None:
    """The body's description for a media type, else its first."""
    if operation.body is None:
        return None
    contents = operation.body.contents
    return next((content for content in contents if content.media_type == media_type), contents[0])


@lru_cache(maxsize=4096)
def parts_of(operation: Operation, media_type: str | None = None) -> tuple[RequestPart, ...]:
    """All that generation fills in, the body last. Credentials and framing are left to the client."""
    schemes = [scheme for together in operation.security for scheme in together]
    left_out = {_pointer(scheme.place, scheme.parameter) for scheme in schemes}
    left_out |= {("header", name) for name in FRAMING_HEADERS}
    parts = [_parameter_part(operation, p) for p in operation.parameters if pointer_of(p) not in left_out]
    return tuple(filter(None, [*parts, _body_part(operation, media_type)]))


def _parameter_part(operation: Operation, parameter: Parameter) -> RequestPart | None:
    pointer, schema = pointer_of(parameter), parameter.schema
    # The body brings its own Content-Type, which a parameter can only narrow down.
    labels_body = pointer == ("header", "content-type") and operation.body is not None
    if labels_body and "enum" not in schema.keywords:
        return None
    required = parameter.required or parameter.place == "path" or labels_body
    examples = parameter.examples
    if "string" in schema.types:
        examples += described_values(parameter.description).values
    return RequestPart(pointer, schema, required, MEDIA[parameter.place], parameter.name, examples)


def _body_part(operation: Operation, media_type: str | None) -> RequestPart | None:
    content = content_of(operation, media_type)
    if operation.body is None or content is None:
        return None
    kind = body_kind(concrete(content.media_type, content.schema), content.schema)
    medium = Medium.JSON if kind == "json" else Medium.TEXT
    return RequestPart(("body",), content.schema, operation.body.required, medium, "", content.examples)


def part_at(operation: Operation, inputs: Inputs, pointer: Pointer) -> RequestPart | None:
    """The parameter or body that `pointer` lies in."""
    parts = parts_of(operation, inputs.media_type)
    return next((part for part in parts if pointer[: len(part.pointer)] == part.pointer), None)


def is_valid_in(part: RequestPart, inputs: Inputs) -> bool:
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
    """Whether `part` is valid both as it stands and as the server will read it."""
    if not is_valid_in(part, inputs):
        return False
    received = as_received(operation, part, inputs)
    return received is not None and is_valid_in(part, received)


def arrives_invalid(operation: Operation, part: RequestPart, inputs: Inputs) -> bool:
    """Whether `part` is invalid both as it stands and as the server will read it."""
    if is_valid_in(part, inputs):
        return False
    received = as_received(operation, part, inputs)
    return received is not None and not is_valid_in(part, received)
