"""The inputs of an operation, each with its schema, and whether a request keeps them."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import lru_cache

from apophis_cli.errors import EncodingError
from apophis_cli.generate.maker import Site
from apophis_cli.generate.medium import Medium
from apophis_cli.spec.api import Content, Operation, Parameter
from apophis_cli.spec.schema import ANYTHING, Schema, schema_of
from apophis_cli.values import ABSENT, Json, Spot
from apophis_cli.wire.bodies import body_kind
from apophis_cli.wire.decode import decode
from apophis_cli.wire.encode import encode
from apophis_cli.wire.inputs import Inputs
from apophis_cli.wire.layout import FRAMING_HEADERS
from apophis_cli.wire.media import concrete

MEDIA = {"path": Medium.PATH, "query": Medium.TEXT, "header": Medium.HEADER, "cookie": Medium.COOKIE}
_ANY_OBJECT = schema_of({"type": "object"})


@dataclass(frozen=True, eq=False)
class Part:
    """A parameter, or the body."""

    spot: Spot
    schema: Schema
    required: bool
    medium: Medium
    name: str = ""
    examples: tuple[Json, ...] = ()

    @property
    def site(self) -> Site:
        return Site(self.spot, self.name)

    @property
    def is_body(self) -> bool:
        return self.spot == ("body",)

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


def spot_of(parameter: Parameter) -> Spot:
    return parameter.place, parameter.name.lower() if parameter.place == "header" else parameter.name


def content_of(operation: Operation, media_type: str | None) -> Content | None:
    contents = operation.body.contents if operation.body else ()
    return next((c for c in contents if c.media_type == media_type), contents[0] if contents else None)


@lru_cache(maxsize=4096)
def parts_of(operation: Operation, media_type: str | None = None) -> tuple[Part, ...]:
    """All that generation fills in. Credentials are left to the scope."""
    schemes = [scheme for together in operation.security for scheme in together]
    others = {(s.place, s.parameter.lower() if s.place == "header" else s.parameter) for s in schemes}
    others |= {("header", name) for name in FRAMING_HEADERS}
    parts = []
    for parameter in (p for p in operation.parameters if spot_of(p) not in others):
        spot, schema = spot_of(parameter), parameter.schema
        # The body brings its own label, which a parameter can only narrow down.
        labels_body = spot == ("header", "content-type") and operation.body is not None
        if "enum" in schema.keywords or not labels_body:
            required = parameter.required or parameter.place == "path" or labels_body
            parts.append(
                Part(spot, schema, required, MEDIA[parameter.place], parameter.name, parameter.examples)
            )
    if operation.body and (content := content_of(operation, media_type)):
        kind = body_kind(concrete(content.media_type, content.schema), content.schema)
        medium = Medium.JSON if kind == "json" else Medium.TEXT
        parts.append(Part(("body",), content.schema, operation.body.required, medium, "", content.examples))
    return tuple(parts)


def part_at(operation: Operation, inputs: Inputs, spot: Spot) -> Part | None:
    return next((p for p in parts_of(operation, inputs.media_type) if spot[: len(p.spot)] == p.spot), None)


def keeps(part: Part, inputs: Inputs) -> bool:
    value = inputs.at(part.spot)
    return not part.required if value is ABSENT else part.schema.is_valid(value)


def as_received(operation: Operation, part: Part, inputs: Inputs) -> Inputs | None:
    """`inputs` as the server will read `part`: "1" and 1 are one text, and an empty list is none.

    None where it cannot be sent at all.
    """
    if part.medium is Medium.JSON:
        return inputs
    try:
        return decode(operation, encode(operation, inputs if part.is_body else replace(inputs, body=ABSENT)))
    except EncodingError:
        return None


def arrives_valid(operation: Operation, part: Part, inputs: Inputs) -> bool:
    received = as_received(operation, part, inputs) if keeps(part, inputs) else None
    return received is not None and keeps(part, received)


def arrives_invalid(operation: Operation, part: Part, inputs: Inputs) -> bool:
    received = None if keeps(part, inputs) else as_received(operation, part, inputs)
    return received is not None and not keeps(part, received)
