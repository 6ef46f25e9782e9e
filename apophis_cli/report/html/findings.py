"""The findings of the HTML page: an index by severity, and each one in full."""

from collections.abc import Iterator, Sequence

from apophis_cli.engine.core.results import Cause, Finding, ShownExchange
from apophis_cli.naming import count
from apophis_cli.report import wording
from apophis_cli.report.formats import Report
from apophis_cli.report.html.markup import Children, Markup, table, tag
from apophis_cli.report.reproduce.commands import curl_script, replay_command
from apophis_cli.report.terminal.source import source_lines
from apophis_cli.report.text import brief, brief_body, clipped, file_stem

_COLUMNS, _LONGEST_BODY, _MOST_READS, _MOST_OPEN_CAUSES = 130, 20_000, 50, 8
_LONGEST_REQUEST, _BODY_IN_SUMMARY = 90, 60
_STATUS_CLASSES = {2: "good", 3: "good", 4: "open"}  # by the first digit; any other is "bad"


def index(findings: Sequence[Finding]) -> Children:
    if not findings:
        return None
    rows = (
        [badge(one), link(one), tag("code", wording.places_text(one)), tag("code", wording.short_id(one))]
        for one in sorted(findings, key=lambda finding: finding.accepted)
    )
    return table(("Severity", "Finding", "Where", "Id"), rows)


def badge(finding: Finding) -> Markup:
    if finding.accepted:
        return tag("span", f"known, {finding.severity}", class_="badge known")
    return tag("span", finding.severity, class_=f"badge {finding.severity}")


def link(finding: Finding) -> Markup:
    return tag("a", finding.title, href=f"#{_anchor(finding)}")


def article(finding: Finding, report: Report) -> Markup:
    source = "\n".join(line.plain for line in source_lines(finding, _COLUMNS)) or finding.formula
    witness = ", ".join(f"{name} = {brief(value, _COLUMNS)}" for name, value in finding.where)
    facts = [("where", witness), ("expected", finding.expected), ("actual", finding.actual)]
    if finding.steps:
        facts.append(("raised", finding.steps[-1].message.exception))
    facts += [("also", other) for other in finding.also]
    place = (finding.operation, wording.position_text(finding), f"check {finding.check}", f"id {finding.id}")
    script = curl_script(finding, report.reproduction)
    return tag(
        "article",
        tag("h3", badge(finding), " ", finding.title),
        tag("p", " · ".join(filter(None, place)), class_="soft"),
        tag("p", finding.message),
        tag("pre", source) if source else None,
        (tag("p", tag("b", label), " ", tag("code", text)) for label, text in facts if text),
        _steps(finding),
        (tag("p", text) for text in wording.circumstances(finding)),
        _causes(finding.causes),
        tag("h4", "Reproduce"),
        tag("pre", replay_command(report.result.seed, report.reproduction, finding)),
        tag("details", tag("summary", "With curl"), tag("pre", script)),
        class_="known" if finding.accepted else finding.severity,
        id=_anchor(finding),
    )


def _anchor(finding: Finding) -> str:
    return f"finding-{file_stem(finding.id)}"


def _causes(causes: Sequence[Cause]) -> Children:
    if len(causes) < 2:
        return None
    rows = (
        [tag("code", cause.operation), cause.message, "known" if cause.accepted else None]
        for group in wording.grouped_causes(causes)
        for cause in group
    )
    state = {"open": ""} if len(causes) <= _MOST_OPEN_CAUSES else {}
    summary = tag("summary", tag("b", f"Seen in {count(len(causes), 'way')}"))
    return tag("details", summary, table(("Operation", "What", ""), rows), **state)


def _steps(finding: Finding) -> Iterator[Markup]:
    if finding.steps:
        yield tag("h4", wording.steps_heading(finding))
    for number, step in enumerate(finding.steps, 1):
        notes = wording.step_notes(finding.steps, number - 1) + wording.redirect_notes(step.message)
        mark = tag("b", "← here", class_="bad") if number == len(finding.steps) else None
        yield _exchange(step.message, tag("span", number, class_="soft"), [tag("i", ", ".join(notes)), mark])
    reads = wording.later_reads(finding)
    if reads:
        yield tag("h4", wording.evidence_heading(finding))
    for message in reads[:_MOST_READS]:
        answer = tag("code", brief_body(message.response_body, _BODY_IN_SUMMARY), class_="soft")
        yield _exchange(message, None, answer)


def _exchange(message: ShownExchange, before: Children, after: Children) -> Markup:
    summary = tag(
        "summary",
        before,
        tag("code", clipped(f"{message.method} {message.target}", _LONGEST_REQUEST)),
        tag("code", brief_body(message.body, _BODY_IN_SUMMARY), class_="soft") if message.body else None,
        tag("code", wording.status_text(message), class_=_STATUS_CLASSES.get(message.status // 100, "bad")),
        after,
    )
    request = _message(f"{message.method} {message.url}", message.headers, message.body or "")
    response = _message(str(message.status or "no answer"), message.response_headers, message.response_body)
    return tag("details", summary, request, response)


def _message(start: str, headers: dict[str, str], body: str) -> Markup:
    lines = [start, *(f"{name}: {value}" for name, value in headers.items())]
    return tag("pre", "\n".join(lines), f"\n\n{clipped(body, _LONGEST_BODY)}" if body else None)
