"""JUnit XML: a test case for each operation, and one for each finding that belongs to none."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from apophis_cli.engine.core.results import Finding, RunResult
from apophis_cli.report import wording
from apophis_cli.report.files.writing import write_text
from apophis_cli.report.formats import Report
from apophis_cli.report.reproduce.commands import replay_command
from apophis_cli.report.reproduce.curl import curl_commands
from apophis_cli.report.reproduce.template import template_of
from apophis_cli.report.terminal.finding import finding_text
from apophis_cli.report.text import inert, inert_lines

VERSION = 1


def write_junit(path: Path, report: Report) -> None:
    write_text(path, junit_report(report.result, strict=report.strict))


def junit_report(result: RunResult, *, strict: bool = False) -> str:
    cases = [*_cases(result), _run_case(result, strict)]
    counts = {
        name: str(sum(case.find(tag) is not None for case in cases))
        for name, tag in (("failures", "failure"), ("errors", "error"), ("skipped", "skipped"))
    }
    totals = {"tests": str(len(cases)), **counts, "time": f"{result.seconds:.3f}"}
    root = Element("testsuites", {"name": "apophis", **totals})
    suite = _add(root, "testsuite", name=result.title, **totals)
    properties = SubElement(suite, "properties")
    facts = {"version": VERSION, "seed": result.seed, "source": result.source, "base-url": result.base_url}
    for name, value in facts.items():
        _add(properties, "property", name=name, value=str(value))
    suite.extend(cases)
    indent(root)
    return f'<?xml version="1.0" encoding="utf-8"?>\n{tostring(root, encoding="unicode")}\n'


def _cases(result: RunResult) -> Iterator[Element]:
    for operation in result.operations:
        findings = [finding for finding in result.findings if finding.operation == operation.name]
        yield _case(result, operation.name, findings, wording.untested_text(operation))
    names = {operation.name for operation in result.operations}
    for finding in result.findings:
        if finding.operation not in names:
            yield _case(result, f"{finding.title} ({finding.id})", [finding], None)


def _case(result: RunResult, name: str, findings: list[Finding], untested: str | None) -> Element:
    case = Element("testcase", classname=inert(result.title), name=inert(name), time="0")
    new = [finding for finding in findings if not finding.accepted]
    if new:
        case.attrib |= {"file": inert(new[0].position.file), "line": str(new[0].position.line)}
        # Many readers show only the first <failure> of a case, so one holds them all.
        details = "\n\n".join(_details(finding, result.seed) for finding in new)
        _add(case, "failure", details, message=_titles(new), type=new[0].check)
    elif findings or untested:
        _add(
            case,
            "skipped",
            message=f"known from the baseline: {_titles(findings)}" if findings else untested or "",
        )
    return case


def _run_case(result: RunResult, strict: bool) -> Element:
    """Fails where the exit status does with no finding to blame, so that the two always agree."""
    case = Element("testcase", classname=inert(result.title), name="the run as a whole", time="0")
    status, verdict = result.exit_status(strict=strict), wording.verdict(result, strict=strict)
    notices = [f"{notice.kind}: {wording.notice_text(notice)}" for notice in result.notices]
    if status in (2, 130):
        _add(case, "error", wording.ending_text(result) or "", message=verdict, type=result.ending)
    elif status and not result.exit_status():
        _add(case, "failure", "\n".join(notices), message=verdict, type="strict")
    clauses = [
        f"{wording.clause_state(one)}: {one.position} {' '.join(one.text.split())}" for one in result.clauses
    ]
    _add(case, "system-out", "\n".join([verdict, *notices, *clauses, wording.cleanup_text(result.cleanup)]))
    return case


def _details(finding: Finding, seed: int) -> str:
    commands = [replay_command(seed), *curl_commands(template_of(finding))]
    return finding_text(finding) + "\n\n" + "\n".join(f"  {command}" for command in commands)


def _titles(findings: Iterable[Finding]) -> str:
    return "; ".join(f"{finding.title} ({finding.position})" for finding in findings)


def _add(parent: Element, tag: str, text: str = "", /, **attributes: str) -> Element:
    """XML 1.0 has no way to write most control characters, so they are spelt out."""
    element = SubElement(parent, tag, {name: inert(value) for name, value in attributes.items()})
    element.text = inert_lines(text) or None
    return element
