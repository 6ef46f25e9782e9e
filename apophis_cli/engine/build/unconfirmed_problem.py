"""A problem that a plan has met, and how it stands to those that the run knows already."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, TypeAlias

from apophis_cli.check.causes.known import KnownProblems, cause_name, severity_of
from apophis_cli.check.causes.triggers import CrashedRequest
from apophis_cli.check.problem import Problem
from apophis_cli.check.registry import CHECKS
from apophis_cli.engine.core.plan import Plan, needed_for
from apophis_cli.engine.execute.executor import Outcome
from apophis_cli.values import Pointer

# "known" has nothing to add. "joins" is another place or member of a finding. "new" has to be confirmed.
# "unsorted" is a crash of an operation whose like crashes were looked into several times in vain.
Novelty: TypeAlias = Literal["known", "joins", "new", "unsorted"]


@dataclass(frozen=True)
class UnconfirmedProblem:
    problem: Problem
    symptoms: tuple[Problem, ...]  # what else the same step broke, most likely for the same reason
    outcomes: tuple[Outcome, ...]  # of the plan so far
    aim: Pointer = ()  # the one input that the step was about, if there is one

    @property
    def plan(self) -> Plan:
        return tuple(outcome.step for outcome in self.outcomes)

    @property
    def operation(self) -> str:
        return self.problem.operation or self.outcomes[-1].step.operation

    @property
    def last_labels(self) -> list[int]:
        """Of the failing step, and of those that were sent at once with it."""
        plan = self.plan
        start = max(index for index, step in enumerate(plan) if not step.together)
        return [step.label for step in plan[start:]]

    @property
    def related_outcomes(self) -> tuple[Outcome, ...]:
        """Without the steps that have nothing to do with the resources of the failing one."""
        return self._outcomes_of(needed_for(self.plan, self.last_labels, history=True))

    @property
    def needed_outcomes(self) -> tuple[Outcome, ...]:
        """Only the failing step, and those that made what it uses."""
        return self._outcomes_of(needed_for(self.plan, self.last_labels))

    def _outcomes_of(self, plan: Plan) -> tuple[Outcome, ...]:
        labels = {step.label for step in plan}
        return tuple(outcome for outcome in self.outcomes if outcome.step.label in labels)

    @property
    def other_members(self) -> list[Problem]:
        """The symptoms in which another member is wrong in the same way."""
        sort = (self.problem.check, self.problem.title)
        return [
            one
            for one in self.symptoms
            if self.problem.group and one.group and (one.check, one.title) == sort
        ]

    @cached_property
    def identity(self) -> Hashable:
        if self.problem.is_crash:
            return self.problem.key, self.problem.signature, self.aim[:2]
        return cause_name(self.problem), self.operation

    @cached_property
    def request(self) -> CrashedRequest:
        return crashed_request(self.outcomes[-1], self.aim)

    def novelty(self, known: KnownProblems) -> Novelty:
        problem = self.problem
        if problem.key in known:
            return "known"
        if problem.is_crash:
            return self._crash_novelty(known)
        if not known.is_new(problem, self.operation):
            others = (other for other in self.other_members if known.is_listed_with(other, problem))
            return "joins" if any(other.key not in known for other in others) else "known"
        return "joins" if known.has_finding(problem) else "new"

    def _crash_novelty(self, known: KnownProblems) -> Novelty:
        if explained := known.crashes.explain(self.problem, self.request):
            cause, crash = explained
            return "known" if cause.covers(crash) else "joins"
        return "new" if known.crashes.is_worth_investigating(self.problem) else "unsorted"

    def silence_symptoms(self, known: KnownProblems) -> None:
        """A symptom of a known problem is no finding when it shows alone later."""
        for symptom in self.symptoms:
            known.silence(symptom.key)


def crashed_request(outcome: Outcome, aim: Pointer = ()) -> CrashedRequest:
    assert outcome.prepared is not None
    step = outcome.step
    own_keys = {*dict(step.refs), *dict(step.links), *step.pinned}
    for level, resource in outcome.prepared.addressed:
        if resource or level.kind.is_fixed:
            own_keys.update(level.pointers)
    invalid = [mismatch.pointer for mismatch in outcome.prepared.before.mismatches]
    return CrashedRequest(outcome.prepared.op, outcome.prepared.inputs, own_keys, aim, invalid)


def with_symptoms(problems: Sequence[Problem]) -> list[tuple[Problem, tuple[Problem, ...]]]:
    """Sorts the problems of one step, which come in order of precedence, into causes and their symptoms.

    A fault in the logic shows in several checks, and the first of them that is grave stands for it.
    A wrong shape, and a problem that its check puts in another group, stand alone.
    """
    strong = [problem for problem in problems if not problem.weak]
    logic = [problem for problem in strong if not CHECKS[problem.check].stands_alone]
    alone = [problem for problem in strong if CHECKS[problem.check].stands_alone]
    if not logic:
        return [(problem, ()) for problem in alone]
    first = next((problem for problem in logic if severity_of(problem) != "low"), logic[0])
    rest = [problem for problem in logic if problem is not first]
    apart = [problem for problem in rest if _is_another_fault(first, problem)]
    symptoms = tuple(problem for problem in rest if problem not in apart)
    return [(first, symptoms), *((problem, ()) for problem in (*apart, *alone))]


def _is_another_fault(first: Problem, other: Problem) -> bool:
    """Two crashes in one race are two, and so are a lost value and a change to a member that was not sent."""
    if first.is_crash and other.is_crash:
        return True
    are_values = first.difference is not None and other.difference is not None
    return are_values and first.check == other.check and first.title != other.title
