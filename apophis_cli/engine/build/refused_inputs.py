"""Learns from ordinary calls which optional inputs the server refuses, and which values are no references."""

from __future__ import annotations

from apophis_cli.engine.build.binding.absent_keys import names_nothing
from apophis_cli.engine.build.feedback import Feedback, OperationFeedback
from apophis_cli.engine.build.repair.complaints import complaints_about, declared_inputs
from apophis_cli.engine.core.unique_inputs import key_pointers
from apophis_cli.engine.execute.executor import Outcome
from apophis_cli.engine.execute.prepare import Prepared, pointers_matching
from apophis_cli.heuristics.keys import KEYS
from apophis_cli.model.envelopes import body_schema
from apophis_cli.model.graph.nodes import OperationModel
from apophis_cli.model.state import Resource, same_key
from apophis_cli.spec.schemas.schema import members_of
from apophis_cli.values import ABSENT, Json, Pointer
from apophis_cli.wire.inputs import Inputs

_ABOUT_THE_REQUEST = frozenset({400, 404, 406, 409, 412, 415, 422, 428})
_FEW = 2  # optional inputs, which share the blame for a refusal that names none of them


def learn(feedback: Feedback, outcome: Outcome) -> None:
    """Takes note of the answer to a call that was meant to succeed."""
    prepared, response = outcome.prepared, outcome.response
    if prepared is None or response is None:
        return
    learned = feedback.by_operation[prepared.op]
    optional = optional_pointers(prepared.op, prepared.inputs)
    if outcome.succeeded:
        learned.accepted.update(optional)
        _clear_guesses(prepared)
        if learned.is_stuck and not learned.is_under_repair:
            _keep_what_worked(learned, prepared)
        if not has_ambiguous_key(prepared):
            for reference, _, resource in prepared.mentioned:
                if reference.likely and (resource or reference.kinds[0].is_fixed):
                    learned.accepted_keys.add(reference.pointer)
    elif response.status in _ABOUT_THE_REQUEST and not learned.is_under_repair:
        complaints = complaints_about(prepared.op, prepared.inputs, response)
        if named := [pointer for pointer in optional if pointer in complaints]:
            learned.blamed.update(2 * named)
        elif len(optional) <= _FEW and response.status != 409:
            learned.blamed.update(optional)


def optional_pointers(op: OperationModel, inputs: Inputs) -> list[Pointer]:
    """The parameters and members of a request that it could do without, each before those inside it."""
    declared = declared_inputs(op, inputs)
    return [one.pointer for one in declared if not one.required and inputs.at(one.pointer) is not ABSENT]


def has_ambiguous_key(prepared: Prepared) -> bool:
    """Whether a guessed reference holds a key that a resource of another kind has too, as 4 may well be."""
    for reference, value, resource in prepared.mentioned:
        if resource and reference.likely:
            older = (one for one in prepared.state.alive() if one.label != prepared.step.label)
            if any(one.kind is not resource.kind and has_key(one, value) for one in older):
                return True
    return False


def has_key(resource: Resource, value: Json) -> bool:
    """Whether the value is the resource's key, or its id beside that."""
    return same_key(resource.key, value) or same_key(resource.members.get("id"), value)


def _keep_what_worked(learned: OperationFeedback, prepared: Prepared) -> None:
    """An example or a random request has succeeded where the repair did not: later ones start from it."""
    learned.is_stuck = False
    is_by_state = any(one.last_write != one.made_by for one in prepared.named_resources)
    if is_by_state or not isinstance(prepared.inputs.body, dict):
        return
    op = prepared.op
    referring = {reference.pointer[:2] for reference in op.references}
    examples = {name: member.examples for name, member in members_of(body_schema(op.operation)).items()}
    for name, value in prepared.inputs.body.items():
        pointer = ("body", name)
        if pointer not in referring or learned.templates[False].at(pointer) is ABSENT:
            learned.patches[pointer] = value
            if value in examples.get(name, ()) and not KEYS.ends(name) and pointer not in key_pointers(op):
                learned.pinned.add(pointer)


def _clear_guesses(prepared: Prepared) -> None:
    """A value is no reference if the server has accepted one there that names nothing."""
    op, inputs = prepared.op, prepared.step.inputs
    for guess in op.possible_references:
        if guess.sure or guess.likely:
            continue
        for pointer in pointers_matching(inputs, guess.pointer):
            if names_nothing(op, inputs, pointer):
                op.settle(guess.pointer, None)
