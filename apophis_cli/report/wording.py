"""Phrases that every kind of report shares. They may hold a server's text: make them inert to show them."""

from apophis_cli.engine.core.results import (
    ClauseCoverage,
    CleanupResult,
    Finding,
    Notice,
    OperationCoverage,
    RunResult,
    ShownExchange,
    ShownStep,
)
from apophis_cli.report.text import clipped, count

# The client adds these to every request, so they say nothing about one of them.
_ROUTINE_HEADERS = ("host", "content-length", "user-agent", "accept-encoding", "connection")
_ACTORS = {"anonymous": "without credentials", "forged": "with forged credentials"}
_ENDINGS = {
    "max-failures": "Stopped at --max-failures.",
    "max-time": "Stopped at --max-time.",
    "interrupted": "Interrupted: this is what was found so far.",
    "server-lost": "The server stopped answering: this is what was found so far.",
}

BOTH_WAYS, SEEN_TRUE, SEEN_FALSE = "seen true and false", "seen true", "seen false"
VACUOUS, UNDECIDED, UNREACHED = "only vacuously true", "could not be evaluated", "never reached"
CLAUSE_STATES = (SEEN_TRUE, BOTH_WAYS, SEEN_FALSE, VACUOUS, UNDECIDED, UNREACHED)


def telling_headers(message: ShownExchange) -> dict[str, str]:
    return {
        name: value
        for name, value in message.headers.items()
        if name.lower() not in _ROUTINE_HEADERS and (name.lower(), value) != ("accept", "*/*")
    }


def status_text(message: ShownExchange) -> str:
    return str(message.status or "---")


def step_notes(steps: tuple[ShownStep, ...], index: int) -> list[str]:
    step = steps[index]
    notes = [_ACTORS.get(step.actor, f"as {step.actor}")] if step.actor else []
    if step.together or (index + 1 < len(steps) and steps[index + 1].together):
        notes.append("at once")
    return notes


def steps_heading(finding: Finding) -> str:
    if finding.steps_before_shrinking > len(finding.steps):
        return f"Shrunk from {finding.steps_before_shrinking} steps to {len(finding.steps)}"
    return "Steps" if len(finding.steps) > 1 else "Step"


def later_reads(finding: Finding) -> list[ShownExchange]:
    """The evidence, without what the steps already show."""
    steps = [step.message for step in finding.steps]
    return [message for message in finding.evidence if message not in steps]


def evidence_heading(finding: Finding) -> str:
    return "Read afterwards" if finding.steps else "Read before the first step"


def circumstances(finding: Finding) -> list[str]:
    times, tries = finding.reproduced
    said = []
    if times < tries or any(step.together for step in finding.steps):
        said.append(f"Reproduced {count(times, 'time')} in {tries} {'try' if tries == 1 else 'tries'}.")
    if finding.scenario:
        said.append(f"Under the mock's scenario {finding.scenario}.")
    return said


def clause_state(clause: ClauseCoverage) -> str:
    if clause.false:
        return BOTH_WAYS if clause.true else SEEN_FALSE
    if clause.true:
        return SEEN_TRUE
    return VACUOUS if clause.vacuous else UNDECIDED if clause.unknown else UNREACHED


def is_broken(clause: ClauseCoverage) -> bool:
    """A precondition is made false on purpose; any other clause is broken then."""
    return clause.kind != "requires" and clause.false > 0


def notice_text(notice: Notice) -> str:
    named = notice.operation and notice.operation not in notice.message
    text = clipped(f"{notice.operation}: {notice.message}" if named else notice.message, 600)
    return f"{text} ({notice.position})" if notice.position else text


def untested_text(operation: OperationCoverage) -> str | None:
    if operation.succeeded:
        return None
    state = "skipped" if operation.skipped else "never succeeded"
    return "; ".join(filter(None, (state, operation.why, operation.advice)))


def cleanup_text(cleanup: CleanupResult) -> str:
    done = [f"{count(cleanup.removed, 'resource')} removed"]
    done += [f"{cleanup.restored} put back"] if cleanup.restored else []
    return ", ".join([*done, f"{len(cleanup.left)} left behind" if cleanup.left else "nothing left behind"])


def ending_text(result: RunResult) -> str | None:
    return _ENDINGS.get(result.ending)


def verdict(result: RunResult, *, strict: bool = False) -> str:
    new = sum(not finding.accepted for finding in result.findings)
    said = [count(new, "finding") if new else "no new findings" if result.findings else "no findings"]
    if new < len(result.findings):
        said.append(f"{len(result.findings) - new} known")
    for kind, noun in (("warning", "warning"), ("unknown", "unknown result")):
        if number := sum(notice.kind == kind for notice in result.notices):
            said.append(count(number, noun))
    status = result.exit_status(strict=strict)
    if status == 2 and result.ending != "server-lost":
        return "Nothing tested: no operation succeeded"
    word = {0: "Passed", 1: "Failed" if new else "Failed under --strict", 2: "Incomplete", 130: "Interrupted"}
    return f"{word[status]}: {', '.join(said)}"
