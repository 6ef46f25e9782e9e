"""One HTML page that needs nothing else: no script, and no file beside it."""

from collections.abc import Iterator
from importlib.resources import files
from pathlib import Path

from apophis_cli.engine.core.results import (
    ClauseCoverage,
    Finding,
    OperationCoverage,
    RunResult,
    ShownExchange,
)
from apophis_cli.report import wording
from apophis_cli.report.files.writing import write_text
from apophis_cli.report.formats import Report
from apophis_cli.report.html.graph import graph_svg
from apophis_cli.report.html.markup import Children, Markup, table, tag
from apophis_cli.report.reproduce.commands import curl_script, replay_command
from apophis_cli.report.terminal.source import source_lines
from apophis_cli.report.text import brief, brief_body, clipped, count

VERSION = 1

_HEAD = Markup(
    '<meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">'
    """<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">"""
    f'<meta name="apophis-report-version" content="{VERSION}">'
)
_COLUMNS, _LONGEST_BODY, _MOST_READS = 130, 20_000, 50


def write_html(path: Path, report: Report) -> None:
    write_text(path, html_report(report.result, strict=report.strict))


def html_report(result: RunResult, *, strict: bool = False) -> str:
    sections: dict[str, Children] = {
        "Findings": [_finding(finding, result.seed) for finding in result.findings],
        "Notices": [tag("p", tag("b", one.kind, ": "), wording.notice_text(one)) for one in result.notices],
        "Contract coverage": _clauses(result),
        "Operations": table(
            ("Operation", "Category", "Answers", "Outcome"), map(_operation, result.operations)
        ),
        "Resources": _resources(result),
        "Cleanup": _cleanup(result),
    }
    shown = {title: content for title, content in sections.items() if content}
    body = tag(
        "body",
        _header(result, strict),
        tag("nav", (tag("a", title, href=f"#{_anchor(title)}") for title in shown)),
        (tag("section", tag("h2", title), content, id=_anchor(title)) for title, content in shown.items()),
    )
    style = Markup(files("apophis_cli.report.html").joinpath("page.css").read_text(encoding="utf-8"))
    head = tag("head", _HEAD, tag("title", f"Apophis: {result.title}"), tag("style", style))
    return f"<!DOCTYPE html>\n{tag('html', head, body, lang='en')}\n"


def _header(result: RunResult, strict: bool) -> Markup:
    mood = {0: "good", 1: "bad"}.get(result.exit_status(strict=strict), "open")
    work = f"{count(result.steps, 'step')} and {count(result.requests, 'request')} in {result.seconds:.1f} s"
    options = f"mode {result.mode}, depth {result.depth}, seed {result.seed}"
    return tag(
        "header",
        tag("h1", result.title),
        tag("p", wording.verdict(result, strict=strict), class_=f"verdict {mood}"),
        tag("p", wording.ending_text(result), class_="open"),
        tag("p", f"{result.source} against {result.base_url}; {options}; {work}", class_="soft"),
    )


def _finding(finding: Finding, seed: int) -> Markup:
    source = "\n".join(line.plain for line in source_lines(finding, _COLUMNS)) or finding.formula
    witness = ", ".join(f"{name} = {brief(value, _COLUMNS)}" for name, value in finding.where)
    facts = [("where", witness), ("expected", finding.expected), ("actual", finding.actual)]
    facts += [("also", other) for other in finding.also]
    place = (finding.operation, str(finding.position), f"check {finding.check}", f"id {finding.id}")
    return tag(
        "article",
        tag("h3", finding.title, " (known from the baseline)" * finding.accepted),
        tag("p", " · ".join(filter(None, place)), class_="soft"),
        tag("p", finding.message),
        tag("pre", source) if source else None,
        (tag("p", tag("b", label), " ", tag("code", text)) for label, text in facts if text),
        _steps(finding),
        (tag("p", text) for text in wording.circumstances(finding)),
        tag("h4", "Reproduce"),
        tag("pre", replay_command(seed)),
        tag("details", tag("summary", "With curl"), tag("pre", curl_script(finding))),
        class_="known" if finding.accepted else "",
    )


def _steps(finding: Finding) -> Iterator[Markup]:
    if finding.steps:
        yield tag("h4", wording.steps_heading(finding))
    for index, step in enumerate(finding.steps):
        last = index == len(finding.steps) - 1
        notes = tag("i", ", ".join(wording.step_notes(finding.steps, index)))
        mark = tag("b", "← here", class_="bad") if last else None
        yield _exchange(step.message, tag("span", index + 1, class_="soft"), [notes, mark])
    if wording.later_reads(finding):
        yield tag("h4", wording.evidence_heading(finding))
    for message in wording.later_reads(finding)[:_MOST_READS]:
        yield _exchange(message, None, tag("code", brief_body(message.response_body, 60), class_="soft"))


def _exchange(message: ShownExchange, before: Children, after: Children) -> Markup:
    mood = {2: "good", 3: "good", 4: "open"}.get(message.status // 100, "bad")
    summary = tag(
        "summary",
        before,
        tag("code", clipped(f"{message.method} {message.target}", 90)),
        tag("code", brief_body(message.body, 60), class_="soft") if message.body else None,
        tag("code", wording.status_text(message), class_=mood),
        after,
    )
    request = _message(f"{message.method} {message.url}", message.headers, message.body or "")
    response = _message(str(message.status or "no answer"), message.response_headers, message.response_body)
    return tag("details", summary, request, response)


def _message(start: str, headers: dict[str, str], body: str) -> Markup:
    lines = [start, *(f"{name}: {value}" for name, value in headers.items())]
    return tag("pre", "\n".join(lines), f"\n\n{clipped(body, _LONGEST_BODY)}" if body else None)


def _clauses(result: RunResult) -> Children:
    headings = ("Clause", "State", "True", "False", "Vacuous", "Unknown")
    return table(headings, map(_clause, result.clauses)) if result.clauses else None


def _clause(clause: ClauseCoverage) -> list[Children]:
    mood = "bad" if wording.is_broken(clause) else "good" if clause.true else "open"
    place = tag("div", f"{clause.owner} {clause.kind} · {clause.position}".strip(), class_="soft")
    state = tag("span", wording.clause_state(clause), class_=mood)
    return [
        [place, tag("code", clause.text)],
        state,
        clause.true,
        clause.false,
        clause.vacuous,
        clause.unknown,
    ]


def _operation(operation: OperationCoverage) -> list[Children]:
    answers = ", ".join(
        f"{'none' if status == '0' else status}×{times}"
        for status, times in sorted(operation.statuses.items())
    )
    untested = wording.untested_text(operation)
    outcome = tag("span", untested or "succeeded", class_="open" if untested else "good")
    return [tag("code", operation.name), operation.category, answers, outcome]


def _resources(result: RunResult) -> Children:
    if not result.resources:
        return None
    failing = {finding.operation for finding in result.findings if not finding.accepted}
    legend = "A child hangs under its parent. A dashed arrow is a reference, and a red box has a finding."
    return [tag("p", legend, class_="soft"), tag("div", graph_svg(result.resources, failing), class_="wide")]


def _cleanup(result: RunResult) -> Children:
    left = ([tag("code", one.target), one.reason] for one in result.cleanup.left)
    return [
        tag("p", wording.cleanup_text(result.cleanup)),
        table(("Left", "Why"), left) if result.cleanup.left else None,
    ]


def _anchor(title: str) -> str:
    return title.lower().replace(" ", "-")
