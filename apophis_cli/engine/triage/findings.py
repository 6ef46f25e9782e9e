"""Turns a confirmed problem into the plain, masked data that reports are made of."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

from apophis_cli.check.causes.known import cause_name, severity_of
from apophis_cli.check.problem import Difference, Problem
from apophis_cli.engine.build.sender import actor_name
from apophis_cli.engine.build.unconfirmed_problem import with_symptoms
from apophis_cli.engine.context import RunContext
from apophis_cli.engine.core.plan import ETAG
from apophis_cli.engine.core.results import Cause, CreatedResource, Finding, ShownPart, ShownStep
from apophis_cli.engine.core.shown_exchange import shown_exchange
from apophis_cli.engine.execute.executor import Outcome
from apophis_cli.engine.triage.ids import id_of
from apophis_cli.model.state import Resource
from apophis_cli.values import Pointer
from apophis_cli.wire.auth.masking import Masker
from apophis_cli.wire.codec.media import essence

_MOST_SOURCE_LINES = 12
_LONGEST_SOURCE_LINE = 400  # one line of minified JSON is the whole document


def finding_of(run: RunContext, problem: Problem, outcomes: Sequence[Outcome] = ()) -> Finding:
    """The finding, still without its causes. `outcomes` are those of the plan that showed the problem."""
    masker, clause = run.gateway.client.masker, problem.clause
    sent = [outcome for outcome in outcomes if outcome.exchange]
    numbers = {outcome.step.label: number for number, outcome in enumerate(sent, 1)}
    operation = operation_of(problem, outcomes)
    return Finding(
        id=id_of(problem.key),
        check=problem.check,
        severity=severity_of(problem),
        places=(operation,) if operation else (),
        title=problem.title,
        message=masker.text(problem.message),
        operation=operation,
        position=problem.position,
        source=tuple((number, masker.text(line)) for number, line in _source(run, problem)),
        formula=masker.text(clause.text) if clause else None,
        holds=masker.text(problem.trace.standalone) if problem.trace.standalone else None,
        parts=tuple(_parts(problem, masker)),
        where=tuple((name, masker.value(value)) for name, value in problem.trace.where),
        expected=problem.expected and masker.text(problem.expected),
        actual=problem.actual and masker.text(problem.actual),
        difference=problem.difference and _masked(problem.difference, masker),
        also=tuple(masker.text(_in_brief(other)) for other in symptoms_of(problem, outcomes)),
        steps=tuple(_shown_step(outcome, numbers, masker) for outcome in sent),
        evidence=tuple(shown_exchange(exchange, masker) for exchange in problem.evidence),
        steps_before_shrinking=len(sent),
    )


def cause_of(run: RunContext, problem: Problem, outcomes: Sequence[Outcome]) -> Cause:
    """The problem as one entry in a finding's list of causes."""
    masker = run.gateway.client.masker
    response = outcomes[-1].response if outcomes else None
    label = response.headers.get("content-type") if response and response.body else None
    name = id_of(cause_name(problem))
    return Cause(
        id=name,
        former_ids=tuple(one for one in map(id_of, (problem.key, *problem.former_keys)) if one != name),
        operation=operation_of(problem, outcomes),
        message=masker.text(problem.message),
        position=problem.position,
        status=response.status if response else 0,
        media_type=essence(label) if label else None,
        difference=problem.difference and _masked(problem.difference, masker),
    )


def operation_of(problem: Problem, outcomes: Sequence[Outcome]) -> str | None:
    """None for an invariant that was false without any step."""
    return problem.operation or (outcomes[-1].step.operation if outcomes else None)


def symptoms_of(problem: Problem, outcomes: Sequence[Outcome]) -> tuple[Problem, ...]:
    groups = with_symptoms(outcomes[-1].problems) if outcomes else []
    return next((symptoms for cause, symptoms in groups if cause.key == problem.key), ())


def _parts(problem: Problem, masker: Masker) -> Iterator[ShownPart]:
    clause = problem.clause
    if clause is None:
        return
    for part in problem.trace.parts:
        place = clause.places[part.start]
        yield ShownPart(
            place.line, place.column, clause.text[part.start : part.end], masker.value(part.value)
        )


def _masked(difference: Difference, masker: Masker) -> Difference:
    """The member's name goes to the masker too, since it may be what marks the value as a secret."""
    name = str(difference.pointer[-1])
    expected, actual = (
        masker.value({name: value}).popitem()[1] for value in (difference.expected, difference.actual)
    )
    return replace(difference, expected=expected, actual=actual)


def _in_brief(problem: Problem) -> str:
    detail = " ".join(problem.clause.text.split()) if problem.clause else problem.message
    return f"{problem.title} ({problem.position}): {detail}"


def _source(run: RunContext, problem: Problem) -> list[tuple[int, str]]:
    """The numbered lines of the document that state the rule."""
    first = problem.position.line
    last = problem.clause.places[-1].line if problem.clause else first
    lines = run.api.files.get(problem.position.file, "").split("\n")
    shown = list(enumerate(lines[first - 1 : min(last, first + _MOST_SOURCE_LINES)], first))
    if not problem.clause and any(len(line) > _LONGEST_SOURCE_LINE for _, line in shown):
        return []
    return shown


def _shown_step(outcome: Outcome, numbers: dict[int, int], masker: Masker) -> ShownStep:
    """`numbers` gives the place in the finding of each step, by its label."""
    assert outcome.exchange is not None
    return ShownStep(
        operation=outcome.step.operation,
        message=shown_exchange(outcome.exchange, masker),
        actor=actor_name(outcome.step.actor),
        together=outcome.step.together,
        made=_created(outcome.made, masker),
        current_tag=_current_tag(outcome, masker),
        uses=tuple(_keys_used(outcome, numbers)),
    )


def _created(resource: Resource | None, masker: Masker) -> CreatedResource | None:
    if resource is None or not resource.address:
        return None
    delete = resource.kind.delete
    undo = masker.text(resource.kind.target(delete, resource.address, resource.members)) if delete else None
    return CreatedResource(key=masker.value(resource.key), source=resource.key_source, undo=undo)


def _current_tag(outcome: Outcome, masker: Masker) -> tuple[str, str] | None:
    for pointer, ref in outcome.step.refs:
        holder = outcome.prepared.used.get(pointer) if outcome.prepared else None
        if holder and holder.kind.read and pointer[0] == "header" and ref.part == ETAG and not ref.stale:
            target = holder.kind.target(holder.kind.read, holder.address, holder.members)
            return str(pointer[1]).lower(), masker.text(target)
    return None


def _keys_used(outcome: Outcome, numbers: dict[int, int]) -> Iterator[tuple[Pointer, int]]:
    for pointer, ref in outcome.step.refs:
        holder = outcome.prepared.used.get(pointer) if outcome.prepared else None
        if holder and holder.address and isinstance(ref.part, int):
            # An address holds the keys of the parents too.
            depth = ref.part % len(holder.address) + 1
            maker = next((other for other in holder.ancestry() if len(other.address) == depth), None)
            if maker and maker.label in numbers:
                yield pointer, numbers[maker.label]
