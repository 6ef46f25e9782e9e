"""Learns from what the server accepts and refuses, and mends a request by the words of a refusal."""

from __future__ import annotations

import re
from collections.abc import Iterator

from apophis_cli.engine.build.feedback import Feedback
from apophis_cli.engine.execute.executor import Outcome
from apophis_cli.engine.execute.prepare import pointers_matching
from apophis_cli.generate.requests.pointers import schema_at
from apophis_cli.generate.values.plausible import nearest, plausible
from apophis_cli.model.envelopes import body_schema, members_of
from apophis_cli.model.graph.nodes import OperationModel
from apophis_cli.naming import words
from apophis_cli.spec.schemas.schema import Schema, schema_of
from apophis_cli.values import ABSENT, Json, Pointer, is_number, leaves
from apophis_cli.wire.inputs import Inputs
from apophis_cli.wire.messages import Response

_ABOUT_THE_REQUEST = frozenset({400, 404, 406, 409, 412, 415, 422, 428})
_ECHOES = frozenset({"input", "request", "received", "value"})  # what was sent, not what is wrong with it
_MISSING = re.compile(
    r"""['"`]?(\w+)['"`]?:? (?:field |parameter )?(?:is )?(?:required|missing)|"""
    r"""(?:missing|required)(?: required)?(?: field| parameter| property)?:? ['"`]?(\w+)""",
    re.I,
)
_LISTED = re.compile(r"(?:one of|expected|allowed(?: values)?(?: are)?|should be|must be)[: ]+(.+)", re.I)
_TEXT = schema_of({"type": "string"})


def learn(feedback: Feedback, outcome: Outcome) -> None:
    """From a call that was meant to succeed."""
    prepared, response = outcome.prepared, outcome.response
    if (
        prepared is None
        or response is None
        or not (outcome.succeeded or response.status in _ABOUT_THE_REQUEST)
    ):
        return
    op, learned = prepared.op, feedback.by_operation[prepared.op]
    optional = optional_pointers(op, prepared.inputs)
    unsure = [r for r in op.references if not r.sure and r.pointer not in learned.settled]
    tried = [r for r in unsure if any(pointers_matching(prepared.inputs, r.pointer))]
    if outcome.succeeded:
        learned.accepted.update(optional)
        learned.settled |= {reference.pointer: feedback.kind_for(op, reference) for reference in tried}
        return
    learned.turn += bool(tried)
    said = _error_text(response)
    named = [pointer for pointer in optional if _names(said, pointer)]
    learned.blamed.update(named * 2 or (optional if len(optional) <= 2 and response.status != 409 else ()))


def optional_pointers(op: OperationModel, inputs: Inputs) -> list[Pointer]:
    return [
        pointer
        for pointer, _, required in _declared(op, inputs)
        if not required and inputs.at(pointer) is not ABSENT
    ]


def suggested_patches(
    op: OperationModel, inputs: Inputs, response: Response, salt: int
) -> Iterator[dict[Pointer, Json]]:
    """Changes that the refusal suggests, likeliest first."""
    said = _error_text(response)
    declared = list(_declared(op, inputs))
    named = [(pointer, schema) for pointer, schema, _ in declared if _names(said, pointer)]
    absent = {
        pointer: plausible(schema, str(pointer[-1]), salt)
        for pointer, schema in named
        if inputs.at(pointer) is ABSENT
    }
    yield from ({pointer: value} for pointer, value in absent.items())
    for pointer, schema in named:
        if inputs.at(pointer) is not ABSENT:
            others = (value for value in _suggested(said, schema.non_null) if value != inputs.at(pointer))
            yield from ({pointer: value} for value in others if schema.is_valid(value))
    if len(absent) > 1:
        yield absent
    known = {pointer[-1] for pointer, _, _ in declared}
    for name in (a or b for a, b in _MISSING.findall(said)) if isinstance(inputs.body, dict) else ():
        if name not in known and name.lower() not in ("field", "is", "body", "value"):
            yield {("body", name): plausible(_TEXT, name, salt)}


def _suggested(said: str, schema: Schema) -> Iterator[Json]:
    if schema.types & {"integer", "number"}:
        numbers = [float(number) for number in re.findall(r"(?<![\w.])-?\d{1,15}(?:\.\d+)?", said)][:3]
        yield from (nearest(schema, number + step) for number in numbers for step in (0, 1, -1))
        return
    yield from schema.examples[:2]
    listed = _LISTED.search(said)
    yield from re.findall(r"""['"`]([^'"`]{1,60})['"`]""", listed[1] if listed else said)[:3]
    if length := re.search(r"(\d{1,3}) (?:char|letter)", said):
        yield ("Aa1-" * 250)[: int(length[1])]
    yield from re.findall(r"[\w.-]+", listed[1])[:2] if listed else ()
    yield from schema.keywords.get("enum", [])[:4]


def _error_text(response: Response) -> str:
    found = [
        str(v)
        for pointer, v in leaves(response.json)
        if not is_number(v) and not _ECHOES.intersection(pointer)
    ]
    return (" ".join(found) or response.body.decode(errors="replace"))[:2000]


def _names(said: str, pointer: Pointer) -> bool:
    name = r"[-_ ]?".join(map(re.escape, words(str(pointer[-1]))))
    return bool(name) and re.search(rf"(?<![a-z0-9_]){name}(?![a-z0-9_])", said, re.IGNORECASE) is not None


def _declared(op: OperationModel, inputs: Inputs) -> Iterator[tuple[Pointer, Schema, bool]]:
    """The parameters, and the members of the body and of the objects in it."""
    for parameter in op.operation.parameters:
        if parameter.place != "path":
            name = parameter.name.lower() if parameter.place == "header" else parameter.name
            yield (parameter.place, name), parameter.schema, parameter.required
    if body_schema(op.operation) and isinstance(inputs.body, dict):
        holders: list[Pointer] = [
            ("body",),
            *(("body", n) for n, value in inputs.body.items() if isinstance(value, dict)),
        ]
        for holder in holders:
            schema = schema_at(op.operation, inputs, holder)
            for name, member in members_of(schema and schema.non_null).items():
                if schema and not member.read_only:
                    yield (*holder, name), member, name in schema.non_null.required
