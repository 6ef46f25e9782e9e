"""The findings of a run: one for each cause, announced as it is found, and written to the record."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, replace

from apophis_cli.check.causes.crashes import Crash, CrashCause
from apophis_cli.check.causes.known import group_of
from apophis_cli.check.causes.triggers import CrashedRequest
from apophis_cli.check.problem import Problem
from apophis_cli.engine.build.unconfirmed_problem import UnconfirmedProblem, crashed_request
from apophis_cli.engine.context import RunContext, StopRun
from apophis_cli.engine.core.events import Found
from apophis_cli.engine.core.merge import with_causes, worst_first
from apophis_cli.engine.core.results import Cause, Finding, Notice
from apophis_cli.engine.execute.executor import Outcome
from apophis_cli.engine.phases.plan_lifecycle import PlanRunner, Rerun
from apophis_cli.engine.triage.confirm import Confirmation, Reproducer, is_race
from apophis_cli.engine.triage.findings import cause_of, finding_of, operation_of, symptoms_of
from apophis_cli.engine.triage.ids import crash_id, former_crash_ids, id_of
from apophis_cli.engine.triage.outage import is_down
from apophis_cli.engine.triage.record import RecordedFinding, save_record
from apophis_cli.engine.triage.record_masking import record_of, recorded_finding, with_other_place
from apophis_cli.values import Pointer, pointer_text

_CHANCES = 3  # for a problem that does not show again, before it is left as a warning
_CHANCES_AMONG_WORKERS = 12
_MOST_INPUTS_NAMED = 8


@dataclass
class _Entry:
    finding: Finding
    recorded: RecordedFinding


class FindingCollector:
    def __init__(self, run: RunContext) -> None:
        self._run = run
        self._entries: dict[str, _Entry] = {}  # by group, or by the key of a problem that stands alone
        self._adopted_groups: dict[str, str] = {}  # of symptoms, to the group of their finding
        self._has_fatal_crash = False
        self._failed_confirmations: Counter[Hashable] = Counter()
        self._unsorted_crashes: dict[str, list[Pointer]] = defaultdict(list)  # their aims, by operation

    @property
    def findings(self) -> tuple[Finding, ...]:
        return worst_first(entry.finding for entry in self._entries.values())

    def notices(self) -> Iterator[Notice]:
        """Names the crashes that were neither explained by a finding nor looked into."""
        for operation, aims in self._unsorted_crashes.items():
            if not self._run.stats.calls[operation].succeeded:
                continue  # it crashes whatever is sent
            inputs = list(dict.fromkeys(pointer_text(aim[:2]) for aim in aims if aim))[:_MOST_INPUTS_NAMED]
            message = f"{operation} crashed {len(aims)} more times in words that do not tell the cause."
            if inputs:
                message += f" Those steps were about: {', '.join(inputs)}."
            yield Notice(kind="warning", message=message, operation=operation)

    def investigate(self, runner: PlanRunner, unconfirmed: UnconfirmedProblem) -> None:
        """Makes the problem a finding, a further cause of one, or a warning."""
        run, scenario = self._run, runner.schedule.scenario
        self._follow_known_members(unconfirmed)
        novelty = unconfirmed.novelty(run.known)
        if novelty == "known":
            return
        if novelty == "unsorted":
            self._unsorted_crashes[unconfirmed.operation].append(unconfirmed.aim)
            return
        has_joined = novelty == "joins" and self._join(unconfirmed, scenario)
        if not has_joined and run.ending != "max-failures":
            self._confirm(runner, unconfirmed)

    def enter(self, confirmation: Confirmation, scenario: str | None = None, length: int = 0) -> None:
        """Adds a confirmed problem. `length` is that of its plan before shrinking."""
        run, problem, outcomes = self._run, confirmation.rerun.problem, confirmation.rerun.outcomes
        assert problem is not None
        run.stats.notices.pop(_doubt_key(problem), None)
        if problem.is_crash:
            request = crashed_request(outcomes[-1])
            crash = _crash_of(problem, request, confirmation)
            crash_cause = run.known.crashes.cause_of(crash)
            is_covered = crash_cause.covers(crash)
            crash_cause.crashes.append(crash)
            group, causes = crash_cause.group, [self._crash_cause(problem, outcomes, crash, request)]
            if is_covered:
                return
        else:
            group, causes = self._group_of(problem), self._causes(problem, outcomes)
            run.known.add(problem, operation_of(problem, outcomes) or "")
        self._adopt_symptoms(problem, outcomes, group)
        finding = finding_of(run, problem, outcomes)
        finding = replace(
            finding,
            id=id_of(group),
            also=(*finding.also, *filter(None, [confirmation.caveat])),
            steps_before_shrinking=length,
            reproduced=confirmation.reproduced,
            scenario=scenario,
        )
        finding = with_causes(finding, causes).against_baseline(run.options.accepted)
        self._add(group, _Entry(finding, recorded_finding(run, finding, problem, outcomes)))
        self._widen_title(self._entries[group], problem)

    def save(self) -> None:
        save_record(record_of(self._run, [entry.recorded for entry in self._entries.values()]))

    def _confirm(self, runner: PlanRunner, unconfirmed: UnconfirmedProblem) -> None:
        try:
            self._stop_if_server_is_down(runner, unconfirmed)
            confirmation = Reproducer(runner, unconfirmed).confirmation()
        except StopRun as stopped:
            confirmation = None
            if stopped.ending == "server-lost" and unconfirmed.problem.is_crash:
                if self._has_fatal_crash:
                    return  # it only met the server that the first had brought down
                self._has_fatal_crash, confirmation = True, _as_fatal_crash(unconfirmed)
        if confirmation is None:
            self._doubt(unconfirmed)
            return
        self.enter(confirmation, runner.schedule.scenario, len(unconfirmed.outcomes))
        # Shrinking may have ended at another member or operation than the one that was first met.
        if unconfirmed.novelty(self._run.known) == "joins":
            self._join(unconfirmed, runner.schedule.scenario, is_confirmed=True)
        unconfirmed.silence_symptoms(self._run.known)

    def _stop_if_server_is_down(self, runner: PlanRunner, unconfirmed: UnconfirmedProblem) -> None:
        run, exchange = self._run, unconfirmed.outcomes[-1].exchange
        if run.gateway.lost or exchange is None or not unconfirmed.problem.is_crash:
            return
        run.checkpoint(confirming=True)
        if is_down(runner, exchange.status):
            run.gateway.lost = "the reads that worked before now fail too"
            run.ending = "server-lost"
            raise StopRun(run.ending)

    def _add(self, group: str, entry: _Entry) -> None:
        earlier = self._entries.get(group)
        if earlier and (entry.finding.accepted or not earlier.finding.accepted):
            self._extend(earlier, entry.finding.causes, entry.recorded)
            return
        if earlier:  # the baseline has all of those, so the new cause is the one to show
            self._extend(entry, earlier.finding.causes, earlier.recorded)
        self._entries[group] = entry
        self.save()
        run = self._run
        run.emit(Found(entry.finding))
        failing = sum(other.finding.fails(run.options.fail_on) for other in self._entries.values())
        if run.options.max_failures and failing >= run.options.max_failures:
            run.ending = run.ending or "max-failures"

    def _extend(self, entry: _Entry, causes: Sequence[Cause], recorded: RecordedFinding) -> None:
        finding = with_causes(entry.finding, [*entry.finding.causes, *causes])
        entry.finding = finding.against_baseline(self._run.options.accepted)
        entry.recorded = with_other_place(entry.recorded, recorded)

    def _join(
        self, unconfirmed: UnconfirmedProblem, scenario: str | None, *, is_confirmed: bool = False
    ) -> bool:
        """Adds the problem to its finding without confirming it, unless it alone would fail the run."""
        run, problem, outcomes = self._run, unconfirmed.problem, unconfirmed.related_outcomes
        explained: tuple[CrashCause, Crash] | None = None
        if problem.is_crash and (explained := run.known.crashes.explain(problem, unconfirmed.request)):
            group = explained[0].group
            causes = [self._crash_cause(problem, outcomes, explained[1], unconfirmed.request)]
        else:
            group, causes = self._group_of(problem), self._causes(problem, outcomes)
        entry = self._entries[group]
        joining = replace(entry.finding, causes=tuple(causes), scenario=scenario, reproduced=(1, 1))
        decides_run = entry.finding.accepted and not joining.against_baseline(run.options.accepted).accepted
        if decides_run and not is_confirmed:
            return False
        if explained:
            explained[0].crashes.append(explained[1])
        else:
            run.known.add(problem, unconfirmed.operation)
        self._adopt_symptoms(problem, outcomes, group)
        self._extend(entry, causes, recorded_finding(run, joining, problem, outcomes))
        self._widen_title(entry, problem)
        return True

    def _widen_title(self, entry: _Entry, problem: Problem) -> None:
        """A finding whose problems have several titles goes by the name of their group."""
        if problem.group and problem.title != entry.finding.title:
            entry.finding = replace(entry.finding, title=problem.group)

    def _group_of(self, problem: Problem) -> str:
        group = group_of(problem) or problem.key
        return self._adopted_groups.get(group, group)

    def _follow_known_members(self, unconfirmed: UnconfirmedProblem) -> None:
        """Where a step loses several members that a finding has, one more belongs to that finding too."""
        known, problem = self._run.known, unconfirmed.problem
        others = [other for other in unconfirmed.other_members if known.has_finding(other)]
        if len(others) > 1 and not known.has_finding(problem):
            self._adopted_groups[self._group_of(problem)] = self._group_of(others[0])
            known.groups.add(group_of(problem) or problem.key)

    def _adopt_symptoms(self, problem: Problem, outcomes: Sequence[Outcome], group: str) -> None:
        """A member that was lost together with another belongs to that finding at other operations too."""
        known = self._run.known
        for symptom in symptoms_of(problem, outcomes):
            known.silence(symptom.key)
            if symptom.group and symptom.check == problem.check and not known.has_finding(symptom):
                self._adopted_groups[self._group_of(symptom)] = group
                known.add(symptom, operation_of(problem, outcomes) or "")

    def _causes(self, problem: Problem, outcomes: Sequence[Outcome]) -> list[Cause]:
        """The problem, and the other members for which the same step failed in the same way."""
        first = cause_of(self._run, problem, outcomes)
        causes = [first]
        for symptom in symptoms_of(problem, outcomes):
            is_alike = problem.group and (symptom.check, symptom.title) == (problem.check, problem.title)
            if is_alike and self._run.known.is_listed_with(symptom, problem):
                cause = cause_of(self._run, symptom, outcomes)
                # Version 0.1.0 put only the first in a baseline.
                causes.append(replace(cause, former_ids=(*cause.former_ids, *first.former_ids)))
        return causes

    def _crash_cause(
        self, problem: Problem, outcomes: Sequence[Outcome], crash: Crash, request: CrashedRequest
    ) -> Cause:
        cause = cause_of(self._run, problem, outcomes)
        inputs = ", ".join(f"{one.sort.value} in {pointer_text(one.pointer)}" for one in crash.triggers)
        return replace(
            cause,
            id=crash_id(crash),
            former_ids=former_crash_ids(crash, request, self._run.options.accepted),
            message=f"{cause.message} (given {inputs})" if inputs else cause.message,
        )

    def _doubt(self, unconfirmed: UnconfirmedProblem) -> None:
        """Leaves a warning for a problem that did not show again."""
        run, problem = self._run, unconfirmed.problem
        if problem.is_crash:
            run.known.crashes.count_fruitless(problem.key, problem.signature or ())
        else:
            self._failed_confirmations[problem.key] += 1
            chances = _CHANCES_AMONG_WORKERS if run.is_concurrent else _CHANCES
            if self._failed_confirmations[problem.key] >= chances:
                run.known.silence(problem.key)
            # Among workers, what does not show again when sent alone was their own doing.
            if run.is_concurrent or self._is_like_a_finding(problem):
                return
        message = f"Seen, but not confirmed by sending the steps again: {problem.title}. {problem.message}"
        notice = Notice(
            kind="warning", message=message, operation=unconfirmed.operation, position=problem.position
        )
        run.stats.add_notice(_doubt_key(problem), notice)

    def _is_like_a_finding(self, problem: Problem) -> bool:
        findings = (entry.finding for entry in self._entries.values())
        return any((one.title, one.position) == (problem.title, problem.position) for one in findings)


def _doubt_key(problem: Problem) -> str:
    return " ".join((problem.key, *(problem.signature or ())))


def _crash_of(problem: Problem, request: CrashedRequest, confirmation: Confirmation) -> Crash:
    """Blames what shrinking had to keep and what breaks the schema, or else the last key that is made up."""
    blamed = dict.fromkeys([*confirmation.essential, *request.invalid])
    triggers = tuple(request.trigger_at(pointer) for pointer in blamed if pointer not in request.own_keys)
    triggers = triggers or request.unknown_keys()[-1:]
    return Crash(problem.key, problem.signature or (), triggers, is_race(confirmation.rerun.plan))


def _as_fatal_crash(unconfirmed: UnconfirmedProblem) -> Confirmation:
    """A call that brought the server down cannot be sent again, and needs no more proof."""
    problem = unconfirmed.problem
    message = (
        f"{problem.message}. The server has not answered since, so this was not sent again. "
        "An earlier call may be what brought it down."
    )
    return Confirmation(Rerun(unconfirmed.outcomes, replace(problem, message=message)))
