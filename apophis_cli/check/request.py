"""Whether a request, as it went on the wire, is what the document asks for."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache

from apophis_cli.spec.api import Content, Operation, Parameter
from apophis_cli.spec.schemas.schema import Mismatch, Schema, types_of
from apophis_cli.values import ABSENT, Json, Pointer
from apophis_cli.wire.auth.credentials import Slot, slot_at, slot_of
from apophis_cli.wire.codec.bodies import body_kind, read_body
from apophis_cli.wire.codec.decode import body_content, decode
from apophis_cli.wire.codec.layout import FRAMING_HEADERS
from apophis_cli.wire.codec.media import essence
from apophis_cli.wire.inputs import Inputs
from apophis_cli.wire.messages import Request

# OpenAPI says to ignore parameters named like the first three; the client sends the others unasked.
_UNJUDGED_HEADERS = FRAMING_HEADERS | {"accept", "content-type", "authorization", "user-agent"}


def request_problems(operation: Operation, request: Request, inputs: Inputs) -> tuple[Mismatch, ...]:
    """Nothing where any reading of the request is valid. `inputs` are its decoded values."""
    if not any(_mismatches(operation, request, inputs)):
        return ()
    return tuple(_mismatches(operation, request, _most_lenient_reading(operation, request)))


def is_ambiguous(operation: Operation, request: Request, inputs: Inputs) -> bool:
    """Whether the request is valid only by a reading that a sound server need not share.

    Such are `1` for true, `limit=` for no limit, and nothing at all for a required list that may be empty.
    A server may accept or refuse these.
    """
    return any(_mismatches(operation, request, inputs)) and not request_problems(operation, request, inputs)


def _mismatches(operation: Operation, request: Request, inputs: Inputs) -> Iterator[Mismatch]:
    for parameter, pointer in _judged_parameters(operation):
        value = getattr(inputs, parameter.place).get(pointer[1], ABSENT)
        if value is not ABSENT:
            yield from _against(parameter.schema, value, pointer)
        elif parameter.required:
            message = f"the required {parameter.place} parameter {parameter.name!r} is missing"
            yield Mismatch(pointer, "required", message, operation.position)
    if operation.body is not None:
        yield from _body_mismatches(operation, request, inputs.body)


@lru_cache(maxsize=4096)
def _judged_parameters(operation: Operation) -> tuple[tuple[Parameter, Slot], ...]:
    """Credentials are another check's business, also where the document repeats them as parameters."""
    unjudged = {slot_of(scheme) for schemes in operation.security for scheme in schemes}
    unjudged |= {("header", name) for name in _UNJUDGED_HEADERS}
    placed = ((parameter, slot_at(parameter.place, parameter.name)) for parameter in operation.parameters)
    return tuple((parameter, slot) for parameter, slot in placed if slot not in unjudged)


def _against(schema: Schema, value: Json, pointer: Pointer) -> Iterator[Mismatch]:
    if not schema.is_valid(value, "request"):
        for mismatch in schema.mismatches(value, "request"):
            yield replace(mismatch, pointer=(*pointer, *mismatch.pointer))


def _body_mismatches(operation: Operation, request: Request, value: Json) -> Iterator[Mismatch]:
    assert operation.body is not None
    if value is ABSENT:
        if operation.body.required:
            yield Mismatch(("body",), "required", "the required body is missing", operation.position)
        return
    content, label = body_content(operation, request)
    if content is None:
        documented = ", ".join(content.media_type for content in operation.body.contents)
        message = f"the media type {essence(label)} is not documented, only {documented}"
        yield Mismatch(("body",), "mediaType", message, operation.position)
    elif isinstance(value, str) and read_body(request.body or b"", content, label) is ABSENT:
        yield Mismatch(("body",), "syntax", f"the body is not valid {essence(label)}", operation.position)
    elif not (content.schema.is_valid(value, "request") or _is_unreadable_format(value, content, label)):
        yield from _against(content.schema, value, ("body",))


def _is_unreadable_format(value: Json, content: Content, label: str) -> bool:
    """A structure in a format that Apophis does not read, such as CSV or protobuf."""
    is_structure = not types_of(content.schema).isdisjoint(("object", "array"))
    return isinstance(value, str) and is_structure and body_kind(label, content.schema) in ("text", "other")


def _most_lenient_reading(operation: Operation, request: Request) -> Inputs:
    """The values of the request as the most forgiving server would decode them."""
    inputs = decode(operation, request, loose=True)
    for parameter, pointer in _judged_parameters(operation):
        if parameter.place != "path":
            inputs = inputs.put(pointer, _as_meant(inputs.at(pointer), parameter.schema, parameter.required))
    content, label = body_content(operation, request)
    if content is None or operation.body is None:
        return inputs
    if not request.body and not operation.body.required:
        return replace(inputs, body=ABSENT)
    if inputs.body is not ABSENT and body_kind(label, content.schema) in ("form", "multipart", "xml"):
        return replace(inputs, body=_as_meant(inputs.body, content.schema, True))
    return inputs


def _as_meant(value: Json, schema: Schema, required: bool) -> Json:
    """The valid value that a form or a parameter may stand for.

    Outside JSON, null and what is empty cannot be written, and an empty text often stands for nothing.
    """
    if value is ABSENT:
        if not (required and types_of(schema)):
            return ABSENT
        blanks: tuple[Json, ...] = ([], {}, None)
        return next((blank for blank in blanks if schema.is_valid(blank, "request")), ABSENT)
    if schema.is_valid(value, "request"):
        return value
    if value == "" and not required and "string" not in types_of(schema):
        return ABSENT
    if not isinstance(value, dict):
        return value
    readings = (_members_as_meant(value, branch) for branch in schema.branches)
    return next((reading for reading in readings if schema.is_valid(reading, "request")), value)


def _members_as_meant(members: dict[str, Json], schema: Schema) -> dict[str, Json]:
    meant = members | {
        name: _as_meant(members.get(name, ABSENT), member, name in schema.required)
        for name, member in schema.properties.items()
    }
    return {name: value for name, value in meant.items() if value is not ABSENT}
