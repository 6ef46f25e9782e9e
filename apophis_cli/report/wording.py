"""Phrases that every kind of report shares. They may hold a server's text: make them inert to show them."""

from collections import Counter
from collections.abc import Iterable, Sequence

from apophis_cli.check.problem import SEVERITIES
from apophis_cli.engine.core.results import (
    Cause,
    ClauseCoverage,
    CleanupResult,
    Finding,
    FollowedRedirect,
    Notice,
    OperationCoverage,
    RunResult,
    RunVerdict,
    ShownExchange,
    ShownStep,
)
from apophis_cli.naming import count
from apophis_cli.report.text import clipped

LONG_LINE = 400  # characters past which a line, as of minified JSON, is no help in finding a place

_SHORT_ID = 6  # characters, which is enough for `replay --finding`
_LONGEST_NOTICE = 600
# The client adds these to every request, so they say nothing about one of them.
_ROUTINE_HEADERS = ("host", "content-length", "user-agent", "accept-encoding", "connection")
_ACTORS = {"anonymous": "without credentials", "forged": "with forged credentials"}
_ENDINGS = {
    "max-failures": "Stopped at --max-failures.",
    "max-time": "Stopped at --max-time.",
    "max-requests": "Stopped at --max-requests.",
    "interrupted": "Interrupted: this is what was found so far.",
    "server-lost": "The server stopped answering: this is what was found so far.",
    "credentials-lost": "The credentials stopped working: this is what was found so far.",
}

BOTH_WAYS, SEEN_TRUE, SEEN_FALSE = "seen true and false", "seen true", "seen false"
NEVER_FALSE, VACUOUS = "never seen false", "only vacuously true"
UNDECIDED, UNREACHED = "could not be evaluated", "never reached"
CLAUSE_STATES = (SEEN_TRUE, BOTH_WAYS, SEEN_FALSE, NEVER_FALSE, VACUOUS, UNDECIDED, UNREACHED)


def notable_headers(message: ShownExchange) -> dict[str, str]:
    """The request's headers, without those that every request has."""
    return {
        name: value
        for name, value in message.headers.items()
        if name.lower() not in _ROUTINE_HEADERS and (name.lower(), value) != ("accept", "*/*")
    }


def status_text(message: ShownExchange) -> str:
    return str(message.status or "---")


def actor_text(actor: str) -> str:
    return _ACTORS.get(actor, f"as {actor}")


def step_notes(steps: tuple[ShownStep, ...], index: int) -> list[str]:
    step = steps[index]
    notes = [actor_text(step.actor)] if step.actor else []
    if step.together or (index + 1 < len(steps) and steps[index + 1].together):
        notes.append("at once")
    return notes


def redirect_notes(message: ShownExchange) -> list[str]:
    return [f"{status} led to {method} {url}" for status, method, url in message.redirects]


def steps_heading(finding: Finding) -> str:
    if finding.steps_before_shrinking > len(finding.steps):
        return f"Shrunk from {finding.steps_before_shrinking} steps to {len(finding.steps)}"
    return "Steps" if len(finding.steps) > 1 else "Step"


def later_reads(finding: Finding) -> list[ShownExchange]:
    """The evidence, without what the steps already show."""
    steps = [step.message for step in finding.steps]
    repeats_the_last = [_outcome(message) for message in steps[-1:]]
    return [one for one in finding.evidence if one not in steps and _outcome(one) not in repeats_the_last]


def _outcome(message: ShownExchange) -> tuple[object, ...]:
    return message.method, message.url, message.headers, message.status, message.response_body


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


def short_id(finding: Finding) -> str:
    return finding.id[:_SHORT_ID]


def position_text(finding: Finding) -> str:
    """With the column, where the line is not shown or is too long to search by eye."""
    if finding.source and all(len(line) <= LONG_LINE for _, line in finding.source):
        return str(finding.position)
    return finding.position.with_column


def places_of(finding: Finding) -> list[str]:
    """The operations where a finding shows, with that of its steps first."""
    return list(dict.fromkeys(filter(None, (finding.operation, *finding.places))))


def places_text(finding: Finding) -> str:
    places = places_of(finding)
    if len(places) > 1:
        return f"{places[0]} and {len(places) - 1} more"
    return places[0] if places else "the whole API"


def grouped_causes(causes: Iterable[Cause]) -> list[list[Cause]]:
    """One list for each status, member or input, with the operations where it shows."""
    groups: dict[str, list[Cause]] = {}
    for cause in causes:
        groups.setdefault(cause.id, []).append(cause)
    return list(groups.values())


def cause_text(cause: Cause) -> str:
    return _with_operation(cause.message, cause.operation)


def clause_state(clause: ClauseCoverage) -> str:
    if clause.false:
        return BOTH_WAYS if clause.true or (clause.vacuous and clause.is_tested) else SEEN_FALSE
    if clause.true:
        return SEEN_TRUE if clause.is_tested else NEVER_FALSE
    if clause.vacuous:
        return VACUOUS
    return UNDECIDED if clause.unknown else UNREACHED


def is_broken(clause: ClauseCoverage) -> bool:
    """A precondition, or a reason to refuse, is made false on purpose. Any other clause is broken then."""
    return clause.kind not in ("requires", "refuses") and not clause.is_about_request and clause.false > 0


def notice_text(notice: Notice) -> str:
    text = clipped(_with_operation(notice.message, notice.operation), _LONGEST_NOTICE)
    return f"{text} ({notice.position})" if notice.position else text


def untested_text(operation: OperationCoverage) -> str | None:
    if operation.succeeded:
        return None
    state = "skipped" if operation.skipped else "never succeeded"
    return "; ".join(filter(None, (state, operation.why, operation.advice)))


def redirect_text(redirect: FollowedRedirect) -> str:
    text = f"{redirect.operation or redirect.target}: {redirect.status} to {redirect.location}"
    return f"{text} ({redirect.count:,} times)" if redirect.count > 1 else text


def cleanup_text(cleanup: CleanupResult) -> str:
    said = [f"{count(cleanup.removed, 'resource')} removed"]
    if cleanup.restored:
        said.append(f"{cleanup.restored} put back")
    if cleanup.left:
        said.append(f"{len(cleanup.left)} left behind")
    if cleanup.differences:
        said.append(f"{count(len(cleanup.differences), 'other difference')} in the server's lists")
    if cleanup.unchecked:
        said.append(f"{count(len(cleanup.unchecked), 'place')} could not be checked")
    if cleanup.is_clean:
        said.append("nothing left behind")
    if cleanup.is_clean and cleanup.lists_compared:
        return f"{', '.join(said)} ({count(cleanup.lists_compared, 'list')} compared)"
    return ", ".join(said)


def ending_text(result: RunResult) -> str | None:
    return _ENDINGS.get(result.ending)


def severity_counts(findings: Iterable[Finding]) -> str:
    """Such as "1 high, 3 low"."""
    counts = Counter(finding.severity for finding in findings)
    return ", ".join(f"{counts[severity]} {severity}" for severity in SEVERITIES if counts[severity])


def verdict(result: RunResult, *, strict: bool = False) -> str:
    """The last line of a run, without its counts of steps and requests."""
    judged = result.verdict(strict=strict)
    if judged.conclusion == "incomplete":
        return f"Incomplete: {'; '.join(judged.why_incomplete)}"
    headline, asides = _findings_text(result, judged), _asides(judged)
    if judged.conclusion == "inconclusive":
        if judged.exit_status:
            asides.append("this fails under --strict")
        return "; ".join([f"{headline.capitalize()}, but {_gaps_text(judged)}", *asides])
    word = judged.conclusion.capitalize()
    if judged.conclusion == "failed" and not judged.failing:
        word = "Failed under --strict"
    return f"{word}: {', '.join([headline, *asides])}"


def _findings_text(result: RunResult, judged: RunVerdict) -> str:
    if judged.failing:
        failing = [finding for finding in result.findings if finding.fails(result.fail_on)]
        return f"{count(judged.failing, 'finding')} ({severity_counts(failing)})"
    text = "no new findings" if judged.known else "no findings"
    return f"{text} at or above {result.fail_on}" if judged.tolerated else text


def _asides(judged: RunVerdict) -> list[str]:
    counted: Sequence[tuple[int, str]] = (
        (judged.tolerated, f"{judged.tolerated} below --fail-on"),
        (judged.known, f"{judged.known} known"),
        (judged.warnings, count(judged.warnings, "warning")),
        (judged.unknowns, count(judged.unknowns, "unknown result")),
    )
    return [text for number, text in counted if number]


def _gaps_text(judged: RunVerdict) -> str:
    gaps = []
    if judged.never_succeeded:
        gaps.append(f"{judged.never_succeeded} of {count(judged.operations, 'operation')} never succeeded")
    if judged.never_called:
        gaps[0] += f" ({judged.never_called} never called)"
    if judged.untested_clauses:
        gaps.append(f"{judged.untested_clauses} of {count(judged.clauses, 'clause')} went untested")
    return " and ".join(gaps)


def _with_operation(message: str, operation: str | None) -> str:
    if operation and operation not in message:
        return f"{operation}: {message}"
    return message
