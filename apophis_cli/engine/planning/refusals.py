"""Learns from what the server accepts and refuses, and mends a request by the words of a refusal."""

from __future__ import annotations

import re
from collections.abc import Iterator

from apophis_cli.engine.execution.episode import Outcome
from apophis_cli.engine.execution.prepare import spots_matching
from apophis_cli.engine.planning.lore import Lore
from apophis_cli.generate.plausible import nearest, plausible
from apophis_cli.generate.spots import schema_at
from apophis_cli.model.envelopes import body_schema, members_of
from apophis_cli.model.graph import Role
from apophis_cli.model.names import words
from apophis_cli.spec.schema import Schema, schema_of
from apophis_cli.values import ABSENT, Json, Spot, is_number, leaves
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


def learn(lore: Lore, outcome: Outcome) -> None:
    """From a call that was meant to succeed."""
    prepared, response = outcome.prepared, outcome.response
    if (
        prepared is None
        or response is None
        or not (outcome.succeeded or response.status in _ABOUT_THE_REQUEST)
    ):
        return
    role, manners = prepared.role, lore.manners[prepared.role]
    optional = optional_spots(role, prepared.inputs)
    unsure = [r for r in role.references if not r.sure and r.spot not in manners.settled]
    tried = [r for r in unsure if any(spots_matching(prepared.inputs, r.spot))]
    if outcome.succeeded:
        manners.accepted.update(optional)
        manners.settled |= {reference.spot: lore.kind_for(role, reference) for reference in tried}
        return
    manners.turn += bool(tried)
    said = _said(response)
    named = [spot for spot in optional if _names(said, spot)]
    manners.blamed.update(named * 2 or (optional if len(optional) <= 2 and response.status != 409 else ()))


def optional_spots(role: Role, inputs: Inputs) -> list[Spot]:
    return [
        spot
        for spot, _, required in _declared(role, inputs)
        if not required and inputs.at(spot) is not ABSENT
    ]


def mends(role: Role, inputs: Inputs, response: Response, salt: int) -> Iterator[dict[Spot, Json]]:
    """Changes that the refusal suggests, likeliest first."""
    said = _said(response)
    declared = list(_declared(role, inputs))
    named = [(spot, schema) for spot, schema, _ in declared if _names(said, spot)]
    absent = {
        spot: plausible(schema, str(spot[-1]), salt) for spot, schema in named if inputs.at(spot) is ABSENT
    }
    yield from ({spot: value} for spot, value in absent.items())
    for spot, schema in named:
        if inputs.at(spot) is not ABSENT:
            others = (value for value in _suggested(said, schema.solid) if value != inputs.at(spot))
            yield from ({spot: value} for value in others if schema.is_valid(value))
    if len(absent) > 1:
        yield absent
    known = {spot[-1] for spot, _, _ in declared}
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


def _said(response: Response) -> str:
    found = [
        str(v) for spot, v in leaves(response.json) if not is_number(v) and not _ECHOES.intersection(spot)
    ]
    return (" ".join(found) or response.body.decode(errors="replace"))[:2000]


def _names(said: str, spot: Spot) -> bool:
    name = r"[-_ ]?".join(map(re.escape, words(str(spot[-1]))))
    return bool(name) and re.search(rf"(?<![a-z0-9_]){name}(?![a-z0-9_])", said, re.IGNORECASE) is not None


def _declared(role: Role, inputs: Inputs) -> Iterator[tuple[Spot, Schema, bool]]:
    """The parameters, and the members of the body and of the objects in it."""
    for parameter in role.operation.parameters:
        if parameter.place != "path":
            name = parameter.name.lower() if parameter.place == "header" else parameter.name
            yield (parameter.place, name), parameter.schema, parameter.required
    if body_schema(role.operation) and isinstance(inputs.body, dict):
        holders: list[Spot] = [
            ("body",),
            *(("body", n) for n, value in inputs.body.items() if isinstance(value, dict)),
        ]
        for holder in holders:
            schema = schema_at(role.operation, inputs, holder)
            for name, member in members_of(schema and schema.solid).items():
                if schema and not member.read_only:
                    yield (*holder, name), member, name in schema.solid.required
