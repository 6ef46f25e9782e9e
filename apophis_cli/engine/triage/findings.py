"""A proven problem as the plain, masked data that reports are made of."""

from __future__ import annotations

import hashlib
from collections.abc import Iterable, Sequence
from dataclasses import replace

from apophis_cli.check.problem import Difference, Problem
from apophis_cli.engine.build.sender import causes
from apophis_cli.engine.context import RunContext
from apophis_cli.engine.core.results import CreatedResource, Finding, ShownPart, ShownStep
from apophis_cli.engine.core.shown_exchange import shown_exchange
from apophis_cli.engine.execute.executor import Outcome
from apophis_cli.model.state import Actor
from apophis_cli.wire.auth.masking import Masker
from apophis_cli.wire.codec.encode import fill_path

_MOST_LINES = 12


def finding_id(key: str, details: Iterable[str] = ()) -> str:
    text = " ".join(" ".join([key, *sorted(details)]).split())
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()[:12]


def finding_of(run: RunContext, problem: Problem, outcomes: Sequence[Outcome] = ()) -> Finding:
    masker, clause = run.gateway.client.masker, problem.clause
    sent = [outcome for outcome in outcomes if outcome.exchange]
    numbers = {outcome.step.label: number for number, outcome in enumerate(sent, 1)}
    parts = (
        ShownPart(place.line, place.column, clause.text[part.start : part.end], masker.value(part.value))
        for part in problem.trace.parts
        if clause and (place := clause.places[part.start])
    )
    return Finding(
        id=finding_id(problem.key),
        check=problem.check,
        title=problem.title,
        message=masker.text(problem.message),
        operation=sent[-1].step.operation if sent else None,
        position=problem.position,
        source=tuple((number, masker.text(line)) for number, line in _source(run, problem)),
        formula=masker.text(clause.text) if clause else None,
        parts=tuple(parts),
        where=tuple((name, masker.value(value)) for name, value in problem.trace.where),
        expected=problem.expected and masker.text(problem.expected),
        actual=problem.actual and masker.text(problem.actual),
        difference=problem.difference and _masked(problem.difference, masker),
        also=tuple(masker.text(_in_brief(other)) for other in symptoms_of(problem, outcomes)),
        steps=tuple(_shown(run, outcome, numbers) for outcome in sent),
        evidence=tuple(shown_exchange(exchange, masker) for exchange in problem.evidence),
        steps_before_shrinking=len(sent),
    )


def symptoms_of(problem: Problem, outcomes: Sequence[Outcome]) -> tuple[Problem, ...]:
    groups = causes(outcomes[-1].problems) if outcomes else []
    return next((symptoms for cause, symptoms in groups if cause.key == problem.key), ())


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
    first = problem.position.line
    last = problem.clause.places[-1].line if problem.clause else first
    lines = run.api.files.get(problem.position.file, "").split("\n")
    shown = list(enumerate(lines[first - 1 : min(last, first + _MOST_LINES)], first))
    # One line of minified JSON is the whole document.
    return [] if not problem.clause and any(len(line) > 400 for _, line in shown) else shown


def _shown(run: RunContext, outcome: Outcome, numbers: dict[int, int]) -> ShownStep:
    assert outcome.exchange is not None
    step, resource, masker = outcome.step, outcome.made, run.gateway.client.masker
    made = None
    if resource and resource.address:
        undo = fill_path(resource.kind.delete.path, resource.address) if resource.kind.delete else None
        made = CreatedResource(
            key=masker.value(resource.key), source=resource.key_source, undo=undo and masker.text(undo)
        )
    uses = []
    for pointer, ref in step.refs:
        holder = outcome.prepared.used[pointer] if outcome.prepared else None
        if holder and isinstance(ref.part, int):
            # An address holds the keys of the parents too.
            depth = ref.part % len(holder.address) + 1
            maker = next((other for other in holder.ancestry() if len(other.address) == depth), None)
            uses += [(pointer, numbers[maker.label])] if maker and maker.label in numbers else []
    message = shown_exchange(outcome.exchange, masker)
    return ShownStep(
        operation=step.operation,
        message=message,
        actor=_name(step.actor),
        together=step.together,
        made=made,
        uses=tuple(uses),
    )


def _name(actor: Actor) -> str | None:
    return {"none": "anonymous", "forged": "forged"}.get(actor.credentials, actor.scope)
