"""One HTML page that needs nothing else: no script, and no file beside it."""

from collections.abc import Sequence
from importlib.resources import files
from pathlib import Path

from apophis_cli.engine.core.results import (
    ClauseCoverage,
    CleanupResult,
    Finding,
    OperationCoverage,
    RunResult,
)
from apophis_cli.naming import count
from apophis_cli.report import wording
from apophis_cli.report.files.writing import write_text
from apophis_cli.report.formats import Report
from apophis_cli.report.html import findings
from apophis_cli.report.html.graph import graph_svg
from apophis_cli.report.html.markup import Children, Markup, table, tag

VERSION = 1

_HEAD = Markup(
    '<meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">'
    """<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">"""
    f'<meta name="apophis-report-version" content="{VERSION}">'
)
_CONCLUSION_CLASSES = {"passed": "good", "failed": "bad"}  # any other is "open"


def write_html(path: Path, report: Report) -> None:
    write_text(path, html_report(report))


def html_report(report: Report) -> str:
    result = report.result
    sections: dict[str, Children] = {
        "Index": findings.index(result.findings),
        "Findings": [findings.article(finding, report) for finding in result.findings],
        "Operations": _operations(result),
        "Contract coverage": _clauses(result.clauses),
        "Notices": [tag("p", tag("b", one.kind, ": "), wording.notice_text(one)) for one in result.notices],
        "Members not compared": _table(
            ("Member", "Why"),
            [(f"{one.resource}.{one.member}", one.reason) for one in result.unchecked_members],
        ),
        "Redirects followed": [tag("p", tag("code", wording.redirect_text(one))) for one in result.redirects],
        "Resources": _resources(result),
        "Cleanup": _cleanup(result.cleanup),
    }
    shown = {title: content for title, content in sections.items() if content}
    body = tag(
        "body",
        _header(result, report.strict),
        tag("nav", (tag("a", title, href=f"#{_anchor(title)}") for title in shown)),
        (tag("section", tag("h2", title), content, id=_anchor(title)) for title, content in shown.items()),
    )
    style = Markup(files("apophis_cli.report.html").joinpath("page.css").read_text(encoding="utf-8"))
    head = tag("head", _HEAD, tag("title", f"Apophis: {result.title}"), tag("style", style))
    return f"<!DOCTYPE html>\n{tag('html', head, body, lang='en')}\n"


def _header(result: RunResult, strict: bool) -> Markup:
    colour = _CONCLUSION_CLASSES.get(result.verdict(strict=strict).conclusion, "open")
    work = f"{count(result.steps, 'step')} and {count(result.requests, 'request')} in {result.seconds:.1f} s"
    options = f"mode {result.mode}, depth {result.depth}, seed {result.seed}"
    return tag(
        "header",
        tag("h1", result.title),
        tag("p", wording.verdict(result, strict=strict), class_=f"verdict {colour}"),
        tag("p", wording.ending_text(result), class_="open"),
        tag("p", f"{result.source} against {result.base_url}; {options}; {work}", class_="soft"),
    )


def _clauses(clauses: Sequence[ClauseCoverage]) -> Children:
    headings = ("Clause", "State", "True", "False", "Vacuous", "Unknown")
    return table(headings, map(_clause, clauses)) if clauses else None


def _clause(clause: ClauseCoverage) -> list[Children]:
    colour = "good" if clause.is_tested else "open"
    if wording.is_broken(clause):
        colour = "bad"
    place = tag("div", f"{clause.owner} {clause.kind} · {clause.position}".strip(), class_="soft")
    state = tag("span", wording.clause_state(clause), class_=colour)
    counts = (clause.true, clause.false, clause.vacuous, clause.unknown)
    return [[place, tag("code", clause.text)], state, *counts]


def _operations(result: RunResult) -> Children:
    found: dict[str, list[Finding]] = {}
    for finding in result.findings:
        for name in wording.places_of(finding):
            found.setdefault(name, []).append(finding)
    rows = (_operation(operation, found.get(operation.name, ())) for operation in result.operations)
    return table(("Operation", "Category", "Answers", "Outcome"), rows)


def _operation(operation: OperationCoverage, found: Sequence[Finding]) -> list[Children]:
    answers = ", ".join(
        f"{'none' if status == '0' else status}×{times}"
        for status, times in sorted(operation.statuses.items())
    )
    outcome = [tag("div", findings.badge(finding), " ", findings.link(finding)) for finding in found]
    if untested := wording.untested_text(operation):
        outcome.append(tag("div", untested, class_="open lines"))
    if not outcome:
        outcome.append(tag("div", "succeeded", class_="good"))
    return [tag("code", operation.name), operation.category, answers, outcome]


def _resources(result: RunResult) -> Children:
    borrowed = _table(
        ("Borrowed, and not changed", "Kind"), [(one.target, one.kind) for one in result.borrowed]
    )
    if not result.resources:
        return borrowed
    failing = {name for one in result.findings if not one.accepted for name in wording.places_of(one)}
    legend = "A child hangs under its parent. A dashed arrow is a reference, and a red box has a finding."
    graph = tag("div", graph_svg(result.resources, failing), class_="wide")
    return [tag("p", legend, class_="soft"), graph, borrowed]


def _cleanup(cleanup: CleanupResult) -> Children:
    lists = {"Left": cleanup.left, "Differs": cleanup.differences, "Not checked": cleanup.unchecked}
    tables = [
        _table((title, "Why"), [(one.target, one.reason) for one in rows]) for title, rows in lists.items()
    ]
    return [tag("p", wording.cleanup_text(cleanup)), tables]


def _table(headings: tuple[str, str], rows: Sequence[tuple[str, str]]) -> Children:
    """A name as code, and what is to be said about it. Nothing where there are no rows."""
    return table(headings, ([tag("code", name), text] for name, text in rows)) if rows else None


def _anchor(title: str) -> str:
    return title.lower().replace(" ", "-")
