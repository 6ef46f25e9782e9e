"""The findings of a run: each cause once, said as it is found, and written to the record."""

from __future__ import annotations

from collections import Counter
from dataclasses import replace

from apophis_cli.check.problem import Problem
from apophis_cli.engine.context import Halt, Run, without_credentials
from apophis_cli.engine.events import Emit, Found
from apophis_cli.engine.findings import finding_id, finding_of, symptoms_of
from apophis_cli.engine.investigate import Investigation, Proof
from apophis_cli.engine.planning.pilot import Suspect
from apophis_cli.engine.record import Failure, Record, save_record
from apophis_cli.engine.results import Finding, Notice
from apophis_cli.engine.sessions import Stage, Trial
from apophis_cli.engine.shrink import relabelled
from apophis_cli.values import spot_text

_CHANCES = 3  # for a problem that does not show again, before it is left as a warning


class Docket:
    def __init__(self, run: Run, emit: Emit) -> None:
        self.findings: list[Finding] = []
        self._run, self._emit = run, emit
        self._failures: list[Failure] = []
        self._unproven: Counter[str] = Counter()

    def look_into(self, stage: Stage, suspect: Suspect) -> None:
        run, problem = self._run, suspect.problem
        if run.ending == "max-failures" or (problem.key in run.known and problem.check != "server-error"):
            return
        try:
            proof = Investigation(stage, suspect).proof()
        except Halt as halt:
            # A call that brought the server down cannot be sent again, and needs no more proof.
            fatal = halt.ending == "server-lost" and problem.check == "server-error"
            message = f"{problem.message}. The server has not answered since, so this was not sent again."
            proof = Proof(Trial(suspect.outcomes, replace(problem, message=message))) if fatal else None
        if proof and proof.trial.problem:
            self.enter(proof.trial.problem, proof, stage.schedule.scenario, len(suspect.outcomes))
            run.known.update(symptom.key for symptom in suspect.symptoms)
        else:
            self._doubt(suspect)

    def enter(self, problem: Problem, proof: Proof, scenario: str | None = None, length: int = 0) -> None:
        run, outcomes = self._run, proof.trial.outcomes
        keys = (problem.key, *(symptom.key for symptom in symptoms_of(problem, outcomes)))
        run.known.update(keys)
        run.tally.notices.pop(problem.key, None)
        culprits = proof.essential if problem.check == "server-error" else frozenset()
        run.crash_inputs[problem.key] |= culprits
        # A header that crashes one operation usually crashes them all, in the code that they share.
        shared = culprits and all(spot[0] == "header" for spot in culprits)
        name = finding_id(problem.check if shared else problem.key, map(spot_text, culprits))
        if any(finding.id == name for finding in self.findings):
            return
        finding = replace(
            finding_of(run, problem, outcomes),
            id=name,
            steps_before_shrinking=length,
            reproduced=proof.reproduced,
            scenario=scenario,
            accepted=name in run.options.accepted,
        )
        self.findings.append(finding)
        self._failures.append(self._failure(finding, keys, proof.trial))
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

    def _failure(self, finding: Finding, keys: tuple[str, ...], trial: Trial) -> Failure:
        sent = [outcome for outcome in trial.outcomes if not outcome.skipped]
        names = {secret: "${" + name + "}" for name, secret in self._run.givens.secrets.items()}
        plan = (
            s.mapped(lambda v: names.get(v, v) if isinstance(v, str) else v) for s in relabelled(trial.plan)
        )
        return Failure(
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

    def _doubt(self, suspect: Suspect) -> None:
        run, problem = self._run, suspect.problem
        self._unproven[problem.key] += 1
        crowded = run.crowded
        if self._unproven[problem.key] >= _CHANCES * (4 if crowded else 1):
            run.known.add(problem.key)
        # Among workers, what does not show again when sent alone was their own doing.
        if (not crowded or problem.check == "server-error") and not any(
            f.title == problem.title and f.position == problem.position for f in self.findings
        ):
            message = (
                f"Seen, but not confirmed by sending the steps again: {problem.title}. {problem.message}"
            )
            notice = Notice(
                kind="warning",
                message=message,
                operation=suspect.plan[-1].operation,
                position=problem.position,
            )
            run.tally.say(problem.key, notice)
