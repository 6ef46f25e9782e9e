"""JUnit XML: a test case for each operation, and one for each finding that belongs to none."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from apophis_cli.engine.core.results import Finding
from apophis_cli.report import wording
from apophis_cli.report.files.writing import write_text
from apophis_cli.report.formats import Report
from apophis_cli.report.reproduce.commands import replay_command, shell_commands
from apophis_cli.report.terminal.finding import finding_text
from apophis_cli.report.text import inert, inert_lines

VERSION = 1


def write_junit(path: Path, report: Report) -> None:
    write_text(path, junit_report(report))


def junit_report(report: Report) -> str:
    result = report.result
    cases = [*_cases(report), _run_case(report)]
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


def _cases(report: Report) -> Iterator[Element]:
    result = report.result
    for operation in result.operations:
        findings = [finding for finding in result.findings if operation.name in wording.places_of(finding)]
        yield _case(report, operation.name, findings, wording.untested_text(operation))
    names = {operation.name for operation in result.operations}
    for finding in result.findings:
        places = names.intersection(wording.places_of(finding))
        if not any(finding.accepted or _is_new_at(finding, name) for name in places):
            yield _case(report, f"{finding.title} ({finding.id})", [finding], None)


def _is_new_at(finding: Finding, name: str) -> bool:
    """A baseline may accept a finding's causes at one operation, and not those at another."""
    causes = [cause for cause in finding.causes if cause.operation == name]
    if finding.accepted:
        return False
    return not causes or not all(cause.accepted for cause in causes)


def _case(report: Report, name: str, findings: list[Finding], untested: str | None) -> Element:
    result = report.result
    case = Element("testcase", classname=inert(result.title), name=inert(name), time="0")
    new = [finding for finding in findings if _is_new_at(finding, name)]
    failing = [finding for finding in new if finding.fails(result.fail_on)]
    # Many readers show only the first <failure> of a case, so one holds them all.
    details = "\n\n".join(_details(report, finding, name) for finding in new)
    if failing:
        case.attrib |= {"file": inert(failing[0].position.file), "line": str(failing[0].position.line)}
        _add(case, "failure", details, message=_titles(failing), type=failing[0].check)
    elif new:
        _add(case, "skipped", details, message=f"below --fail-on {result.fail_on}: {_titles(new)}")
    elif findings:
        _add(case, "skipped", message=f"known from the baseline: {_titles(findings)}")
    elif untested:
        _add(case, "skipped", message=untested)
    return case


def _run_case(report: Report) -> Element:
    """Fails where the exit status does with no finding to blame, so that the two always agree."""
    result = report.result
    case = Element("testcase", classname=inert(result.title), name="the run as a whole", time="0")
    judged, verdict = result.verdict(strict=report.strict), wording.verdict(result, strict=report.strict)
    notices = [f"{notice.kind}: {wording.notice_text(notice)}" for notice in result.notices]
    if judged.conclusion in ("incomplete", "interrupted"):
        _add(case, "error", wording.ending_text(result) or "", message=verdict, type=result.ending)
    elif judged.exit_status and not judged.failing:
        _add(case, "failure", "\n".join(notices), message=verdict, type="strict")
    clauses = [
        f"{wording.clause_state(one)}: {one.position} {' '.join(one.text.split())}" for one in result.clauses
    ]
    _add(case, "system-out", "\n".join([verdict, *notices, *clauses, wording.cleanup_text(result.cleanup)]))
    return case


def _details(report: Report, finding: Finding, name: str) -> str:
    """The steps stand at the operation that they end in. Its other places get their own causes."""
    replay = replay_command(report.result.seed, report.reproduction, finding)
    if name in wording.places_of(finding)[1:]:
        causes = [f"  {cause.message}" for cause in finding.causes if cause.operation == name]
        heading = f"{finding.title} ({finding.severity}), whose steps stand under {finding.operation}"
        return "\n".join([heading, *causes, "", f"  {replay}"])
    commands = [replay, *shell_commands(finding, report.reproduction)]
    return finding_text(finding) + "\n\n" + "\n".join(f"  {command}" for command in commands)


def _titles(findings: Iterable[Finding]) -> str:
    return "; ".join(f"{finding.title} ({wording.position_text(finding)})" for finding in findings)


def _add(parent: Element, tag: str, text: str = "", /, **attributes: str) -> Element:
    """XML 1.0 has no way to write most control characters, so they are spelt out."""
    element = SubElement(parent, tag, {name: inert(value) for name, value in attributes.items()})
    element.text = inert_lines(text) or None
    return element
