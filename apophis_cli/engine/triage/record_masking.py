"""Prepares a run and its findings for the record, with every secret taken out."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

from apophis_cli.check.problem import Problem
from apophis_cli.engine.context import RunContext, without_credentials
from apophis_cli.engine.core.plan import Plan
from apophis_cli.engine.core.results import Finding
from apophis_cli.engine.execute.executor import Outcome
from apophis_cli.engine.triage.findings import operation_of, symptoms_of
from apophis_cli.engine.triage.record import Record, RecordedFinding
from apophis_cli.engine.triage.shrink import relabelled

_MOST_OTHER_PLANS = 100  # of one finding


def record_of(run: RunContext, failures: Sequence[RecordedFinding]) -> Record:
    options = replace(run.options, base_url=without_credentials(run.options.base_url))
    if options.scope is None and run.gateway.acting.name in options.scopes:
        options = replace(options, scope=run.gateway.acting.name)
    # A document may hold a token too, as an example.
    files = {name: run.gateway.client.masker.text(text) for name, text in run.api.files.items()}
    return Record(
        source=run.api.source,
        overlays=run.api.overlays,
        files=files,
        options=options,
        failures=tuple(failures),
    )


def recorded_finding(
    run: RunContext, finding: Finding, problem: Problem, outcomes: Sequence[Outcome]
) -> RecordedFinding:
    sent = [outcome for outcome in outcomes if not outcome.skipped]
    placeholders = {secret: _placeholder(name) for name, secret in run.overrides.secrets.items()}
    last = sent[-1].exchange if sent else None
    return RecordedFinding(
        id=finding.id,
        keys=(problem.key, *(symptom.key for symptom in symptoms_of(problem, outcomes))),
        check=finding.check,
        severity=finding.severity,
        title=problem.title,
        message=run.gateway.client.masker.text(problem.message),
        operation=operation_of(problem, outcomes),
        position=problem.position,
        plan=_with_texts(relabelled(tuple(outcome.step for outcome in sent)), placeholders),
        succeeded=tuple(number for number, outcome in enumerate(sent, 1) if outcome.succeeded),
        status=last.status if last else None,
        is_intermittent=finding.reproduced[0] < finding.reproduced[1],
        scenario=finding.scenario,
    )


def with_other_place(recorded: RecordedFinding, other: RecordedFinding) -> RecordedFinding:
    """Adds the plan of another cause of the finding. Causes that one plan shows share it."""
    entries = [replace(recorded, others=()), *recorded.others]
    for new in (replace(other, others=()), *other.others):
        index = next((index for index, entry in enumerate(entries) if entry.plan == new.plan), None)
        if index is not None:
            entries[index] = replace(
                entries[index], keys=tuple(dict.fromkeys(entries[index].keys + new.keys))
            )
        elif len(entries) <= _MOST_OTHER_PLANS:
            entries.append(new)
    return replace(entries[0], others=tuple(entries[1:]))


def with_secrets(run: RunContext, plan: Plan) -> Plan:
    """A recorded plan with the user's secret values back in their places."""
    return _with_texts(plan, {_placeholder(name): secret for name, secret in run.overrides.secrets.items()})


def _placeholder(name: str) -> str:
    return "${" + name + "}"


def _with_texts(plan: Plan, texts: Mapping[str, str]) -> Plan:
    return tuple(
        step.mapped(lambda value: texts.get(value, value) if isinstance(value, str) else value)
        for step in plan
    )
