"""Part of the `refusal` check: a value that the document allows is not refused as malformed.

The evidence is two calls in a row that differ in one input, of which the first is refused and the second
accepted. In that order, neither a used-up key nor a change of state can explain the refusal. The problem is
raised when the value is then refused once more, so that a finding ends with the call that fails.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

from apophis_cli.check.contract import contract_of
from apophis_cli.check.effect import Effect, PastCall, member_text
from apophis_cli.check.problem import Difference, Problem
from apophis_cli.check.request import request_problems
from apophis_cli.generate.requests.pointers import context_at, schema_at
from apophis_cli.generate.values.schemas import branch_for, enum_values
from apophis_cli.heuristics.errors import DUPLICATE
from apophis_cli.heuristics.value_names import BUSINESS_RULE, MALFORMED, NEVER_NEGATIVE, STATES, names_input
from apophis_cli.naming import words
from apophis_cli.spec.api import Operation
from apophis_cli.spec.schemas.schema import Schema
from apophis_cli.values import Json, Pointer, is_number, leaves, pointer_text, same
from apophis_cli.wire.inputs import PLACES, Inputs
from apophis_cli.wire.messages import Response

_AS_MALFORMED = (400, 422)
_AS_DUPLICATE = (400, 409, 422)


@dataclass(frozen=True)
class RefusedEdge:
    name: str  # such as "null"
    is_certain: bool  # False where a business rule may be the reason
    neighbour: Json = None  # for a bound: the next value inside it, whose acceptance rules out such a rule


def refused_edge(
    operation: Operation, inputs: Inputs, pointer: Pointer, response: Response
) -> RefusedEdge | None:
    """What a refusal would mean if the input at `pointer` were its only cause. None if it is no edge."""
    schema = schema_at(operation, inputs, pointer)
    if response.status not in _AS_MALFORMED or schema is None or pointer[0] == "path":
        return None
    if contract_of(operation).says_when_it_refuses:  # then every refusal is judged already
        return None
    value, name, said = inputs.at(pointer), context_at(pointer).name, refusal_text(response)
    edge = _edge(branch_for(schema, value), value, name)
    if edge is None:
        return None
    others = {context_at(other).name for other, _ in inputs.leaves()} - set(pointer)
    blames_another = any(names_input(said, other) for other in others)
    calls_it_malformed = value is None or bool(MALFORMED.among(words(said)))
    if edge.neighbour is not None:  # but a bound may depend on another number, as a day does on its month
        numbers = sum(is_number(other) for _, other in inputs.leaves())
        calls_it_malformed = numbers == 1 or names_input(said, name)
    is_rule = blames_another or not calls_it_malformed or BUSINESS_RULE.among(words(said))
    return replace(edge, is_certain=False) if is_rule else edge


def edge_problems(effect: Effect) -> Iterator[Problem]:
    if not 400 <= effect.response.status < 500 or effect.precondition is False:
        return
    operation = effect.op.operation
    yield from _own_values_problems(effect)
    for first, second in pairwise(effect.history):
        if not _is_refused_then_accepted(first, second, operation):
            continue
        pointer = _only_difference(first.call.inputs, second.call.inputs)
        if pointer is None or not same(first.call.inputs.at(pointer), effect.call.inputs.at(pointer)):
            continue
        edge = refused_edge(operation, first.call.inputs, pointer, first.response)
        is_shown = edge is not None and edge.neighbour in (None, second.call.inputs.at(pointer))
        if edge and is_shown and not request_problems(operation, first.call.request, first.call.inputs):
            yield _problem(effect, pointer, edge, first, second)


def _own_values_problems(effect: Effect) -> Iterator[Problem]:
    """An update is refused, accepted with other texts, and refused with those: it is its own duplicate."""
    if effect.op.verb != "update" or effect.subject is None or len(effect.history) < 2:
        return
    refused, accepted = effect.history[-2:]
    calls = (refused.call, accepted.call, effect.call)
    if len({(call.operation, call.request.target) for call in calls}) > 1 or not accepted.response.ok:
        return
    if (
        contract_of(effect.op.operation).says_when_it_refuses
        or not refused.actor == accepted.actor == effect.actor
    ):
        return
    changed = list(_differences(refused.call.inputs.body, accepted.call.inputs.body, ("body",)))
    shown = {value for _, value in leaves(effect.subject.members) if isinstance(value, str)}
    # Not a password, which may have to be new, nor a stamp, which the server has replaced by now.
    texts = [accepted.call.inputs.at(pointer) for pointer in changed]
    are_texts = all(isinstance(text, str) and text in shown for text in texts)
    if any(_is_choice(effect, pointer) for pointer in changed):
        return  # a stage cannot always be entered twice
    is_repeat = same(accepted.call.inputs.body, effect.call.inputs.body)
    if (
        changed
        and are_texts
        and is_repeat
        and refused.response.status == effect.response.status in _AS_DUPLICATE
    ):
        problem = effect.problem(
            "refusal",
            detail="own values",
            title="valid input refused",
            message=f"{effect.op.name} answered {effect.response.status} to the values that the resource "
            "has already, and accepts others.",
            expected="a success",
            actual=str(effect.response.status),
        )
        is_duplicate = effect.response.status == 409 or DUPLICATE.among(words(refusal_text(effect.response)))
        yield replace(problem, severity="low", weak=not is_duplicate)


def _is_choice(effect: Effect, pointer: Pointer) -> bool:
    schema = schema_at(effect.op.operation, effect.call.inputs, pointer)
    return STATES.ends(str(pointer[-1])) or (schema is not None and "enum" in schema.non_null.keywords)


def refusal_text(response: Response) -> str:
    """The texts of an error body and the names that they stand under, without any echo of the request."""
    found = (
        f"{pointer_text(pointer[1:] or pointer)} {value}"
        for pointer, value in leaves(response.json)
        if isinstance(value, str) and "input" not in pointer
    )
    return " ".join(found) or response.body[:2000].decode(errors="replace")


def _edge(schema: Schema, value: Json, name: str) -> RefusedEdge | None:
    keywords = schema.keywords
    if value is None:
        return RefusedEdge("null", True)
    if value in (enum_values(schema) or ()):
        return RefusedEdge("a value of the enum", not STATES.ends(name))
    if is_number(value) and "integer" in schema.types and value > 1 and value == keywords.get("maximum"):
        return RefusedEdge("the maximum", True, value - keywords.get("multipleOf", 1))
    if is_number(value) and value < 0:
        has_minimum = "minimum" in keywords or "exclusiveMinimum" in keywords
        if has_minimum or value == -1:
            return RefusedEdge("a negative number", has_minimum or not NEVER_NEGATIVE.matches(name))
    if isinstance(value, str) and len(value) == keywords.get("maxLength") != keywords.get("minLength"):
        return RefusedEdge("the longest text", True)
    if value == []:
        return RefusedEdge("an empty list", False)
    return None


def _is_refused_then_accepted(first: PastCall, second: PastCall, operation: Operation) -> bool:
    are_alike = first.call.operation is operation is second.call.operation and first.actor == second.actor
    return are_alike and first.response.status in _AS_MALFORMED and 200 <= second.response.status < 300


def _only_difference(first: Inputs, second: Inputs) -> Pointer | None:
    found = [
        pointer
        for place in PLACES
        for pointer in _differences(first.at((place,)), second.at((place,)), (place,))
    ]
    return found[0] if len(found) == 1 and len(found[0]) > 1 else None


def _differences(first: Json, second: Json, pointer: Pointer) -> Iterator[Pointer]:
    if isinstance(first, dict) and isinstance(second, dict) and first.keys() == second.keys():
        for name in first:
            yield from _differences(first[name], second[name], (*pointer, name))
    elif isinstance(first, list) and isinstance(second, list) and len(first) == len(second):
        for index, items in enumerate(zip(first, second, strict=True)):
            yield from _differences(items[0], items[1], (*pointer, index))
    elif not same(first, second):
        yield pointer


def _problem(
    effect: Effect, pointer: Pointer, edge: RefusedEdge, refused: PastCall, accepted: PastCall
) -> Problem:
    name, value = pointer_text(pointer), refused.call.inputs.at(pointer)
    ordinary = member_text(name, accepted.call.inputs.at(pointer))
    message = (
        f"{effect.op.name} answered {refused.response.status} to {member_text(name, value)}, which its "
        f"schema allows, and accepted the same request with {ordinary}."
    )
    if not edge.is_certain:
        message += " If that is a rule, say so in the schema or in x-refuses."
    schema = schema_at(effect.op.operation, refused.call.inputs, pointer)
    problem = effect.problem(
        "refusal",
        detail=f"{name} {edge.name}",
        title="valid input refused",
        message=message,
        expected="a success",
        actual=str(refused.response.status),
        difference=Difference(pointer, "accepted", actual=value),
        position=schema.position if schema else None,
    )
    return replace(problem, severity="low", weak=not edge.is_certain)
