"""The findings of a run: each cause once, said as it is found, and written to the record."""

from __future__ import annotations

from collections import Counter
from dataclasses import replace

from apophis_cli.check.problem import Problem
from apophis_cli.engine.build.sender import UnconfirmedProblem
from apophis_cli.engine.context import RunContext, StopRun, without_credentials
from apophis_cli.engine.core.events import Emit, Found
from apophis_cli.engine.core.results import Finding, Notice
from apophis_cli.engine.phases.runner import PlanRunner, Rerun
from apophis_cli.engine.triage.confirm import Confirmation, Reproducer
from apophis_cli.engine.triage.findings import finding_id, finding_of, symptoms_of
from apophis_cli.engine.triage.record import Record, RecordedFinding, save_record
from apophis_cli.engine.triage.shrink import relabelled
from apophis_cli.values import pointer_text

_CHANCES = 3  # for a problem that does not show again, before it is left as a warning


class FindingCollector:
    def __init__(self, run: RunContext, emit: Emit) -> None:
        self.findings: list[Finding] = []
        self._run, self._emit = run, emit
        self._failures: list[RecordedFinding] = []
        self._unproven: Counter[str] = Counter()

    def investigate(self, runner: PlanRunner, unconfirmed: UnconfirmedProblem) -> None:
        run, problem = self._run, unconfirmed.problem
        if run.ending == "max-failures" or (problem.key in run.known and problem.check != "server-error"):
            return
        try:
            confirmation = Reproducer(runner, unconfirmed).confirmation()
        except StopRun as stopped:
            # A call that brought the server down cannot be sent again, and needs no more proof.
            fatal = stopped.ending == "server-lost" and problem.check == "server-error"
            message = f"{problem.message}. The server has not answered since, so this was not sent again."
            confirmation = (
                Confirmation(Rerun(unconfirmed.outcomes, replace(problem, message=message)))
                if fatal
                else None
            )
        if confirmation and confirmation.rerun.problem:
            self.enter(
                confirmation.rerun.problem, confirmation, runner.schedule.scenario, len(unconfirmed.outcomes)
            )
            run.known.update(symptom.key for symptom in unconfirmed.symptoms)
        else:
            self._doubt(unconfirmed)

    def enter(
        self, problem: Problem, confirmation: Confirmation, scenario: str | None = None, length: int = 0
    ) -> None:
        run, outcomes = self._run, confirmation.rerun.outcomes
        keys = (problem.key, *(symptom.key for symptom in symptoms_of(problem, outcomes)))
        run.known.update(keys)
        run.stats.notices.pop(problem.key, None)
        culprits = confirmation.essential if problem.check == "server-error" else frozenset()
        run.crash_inputs[problem.key] |= culprits
        # A header that crashes one operation usually crashes them all, in the code that they share.
        shared = culprits and all(pointer[0] == "header" for pointer in culprits)
        name = finding_id(problem.check if shared else problem.key, map(pointer_text, culprits))
        if any(finding.id == name for finding in self.findings):
            return
        finding = replace(
            finding_of(run, problem, outcomes),
            id=name,
            steps_before_shrinking=length,
            reproduced=confirmation.reproduced,
            scenario=scenario,
            accepted=name in run.options.accepted,
        )
        self.findings.append(finding)
        self._failures.append(self._failure(finding, keys, confirmation.rerun))
        self.save()
        self._emit(Found(finding))
        if sum(not finding.accepted for finding in self.findings) >= (
            run.options.max_failures or float("inf")
        ):
            run.ending = run.ending or "max-failures"

    def save(self) -> None:
        run, api = self._run, self._run.api
        options = replace(run.options, base_url=without_credentials(run.options.base_url))
        if options.scope is None and run.gateway.acting.name in options.scopes:
            options = replace(options, scope=run.gateway.acting.name)
        mask = run.gateway.client.masker.text
        # A document may hold a token too, as an example.
        files = {name: mask(text) for name, text in api.files.items()}
        failures = tuple(self._failures)
        save_record(
            Record(source=api.source, overlays=api.overlays, files=files, options=options, failures=failures)
        )

    def _failure(self, finding: Finding, keys: tuple[str, ...], rerun: Rerun) -> RecordedFinding:
        sent = [outcome for outcome in rerun.outcomes if not outcome.skipped]
        names = {secret: "${" + name + "}" for name, secret in self._run.overrides.secrets.items()}
        plan = (
            s.mapped(lambda v: names.get(v, v) if isinstance(v, str) else v) for s in relabelled(rerun.plan)
        )
        return RecordedFinding(
            id=finding.id,
            keys=keys,
            check=finding.check,
            title=finding.title,
            message=finding.message,
            operation=finding.operation,
            position=finding.position,
            plan=tuple(plan),
            succeeded=tuple(number for number, outcome in enumerate(sent, 1) if outcome.succeeded),
            scenario=finding.scenario,
        )

    def _doubt(self, unconfirmed: UnconfirmedProblem) -> None:
        run, problem = self._run, unconfirmed.problem
        self._unproven[problem.key] += 1
        is_concurrent = run.is_concurrent
        if self._unproven[problem.key] >= _CHANCES * (4 if is_concurrent else 1):
            run.known.add(problem.key)
        # Among workers, what does not show again when sent alone was their own doing.
        if (not is_concurrent or problem.check == "server-error") and not any(
            f.title == problem.title and f.position == problem.position for f in self.findings
        ):
            message = (
                f"Seen, but not confirmed by sending the steps again: {problem.title}. {problem.message}"
            )
            notice = Notice(
                kind="warning",
                message=message,
                operation=unconfirmed.plan[-1].operation,
                position=problem.position,
            )
            run.stats.add_notice(problem.key, notice)
