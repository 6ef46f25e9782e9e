"""The problems that a run has dealt with, so that none is confirmed or reported twice."""

from apophis_cli.check.causes.crashes import KnownCrashes
from apophis_cli.check.problem import Problem, Severity
from apophis_cli.check.registry import CHECKS
from apophis_cli.values import pointer_text


def severity_of(problem: Problem) -> Severity:
    return problem.severity or CHECKS[problem.check].severity


def group_of(problem: Problem) -> str | None:
    """What the problems of one finding share. None for one that stands alone. Not for crashes."""
    if problem.group is not None:
        return f"group {problem.group}"
    if severity_of(problem) == "low" or CHECKS[problem.check].is_one_finding:
        return f"group {problem.check}: {problem.title}"
    return None


def cause_name(problem: Problem) -> str:
    """Tells a problem from the others of its group, in every run."""
    if group_of(problem) is None:
        return problem.key
    pointer = problem.difference.pointer if problem.difference else ()
    # The key of a wrong response has the member already, and by its place in a shared schema.
    if CHECKS[problem.check].stands_alone:
        pointer = ()
    return f"cause {problem.key} {pointer_text(tuple(step for step in pointer if isinstance(step, str)))}"


class KnownProblems:
    def __init__(self) -> None:
        self.crashes = KnownCrashes()
        self.groups: set[str] = set()  # those that have a finding
        self._silenced: set[str] = set()
        self._listed: set[tuple[str, str]] = set()

    def __contains__(self, key: object) -> bool:
        return key in self._silenced

    def silence(self, key: str) -> None:
        """No problem with that key is looked at again, at any operation."""
        self._silenced.add(key)

    def add(self, problem: Problem, operation: str) -> None:
        """A finding lists the problem at that operation."""
        group = group_of(problem)
        if group is None:
            self.silence(problem.key)
        else:
            self.groups.add(group)
            self._listed.add((cause_name(problem), operation))

    def is_new(self, problem: Problem, operation: str) -> bool:
        if problem.key in self._silenced:
            return False
        if problem.is_crash:
            return not self.crashes.has_met(problem)
        return (cause_name(problem), operation) not in self._listed

    def is_listed_with(self, symptom: Problem, problem: Problem) -> bool:
        """Whether another member that one step lost goes to the finding of `problem`, and not to its own."""
        return symptom.group == problem.group or not self.has_finding(symptom)

    def has_finding(self, problem: Problem) -> bool:
        """Whether the problem would join a finding, and so needs no confirmation."""
        return group_of(problem) in self.groups
