"""A finding in the terminal: in full with its steps, or in a few lines."""

import re
from collections.abc import Sequence

from rich.text import Text

from apophis_cli.engine.core.events import Stepped
from apophis_cli.engine.core.results import Cause, Finding, ShownExchange
from apophis_cli.naming import count
from apophis_cli.report import wording
from apophis_cli.report.terminal.console import SEVERITY_STYLES, packed, spread, wrapped
from apophis_cli.report.terminal.source import source_lines
from apophis_cli.report.text import brief, brief_body, clipped, inert
from apophis_cli.wire.auth.masking import MASK

_ORIGIN = re.compile(r"^https?://[^/]*")
_HERE = "← here"
_MOST_READS, _MOST_CAUSES = 6, 4
_LONGEST_TEXT = 1000
_LINES_OF_A_BODY, _LINES_OF_A_CAUSE = 3, 2
_STATUS_STYLES = {2: "green", 3: "green", 4: "yellow"}  # by the first digit; any other is red
_STATUS_WIDTH = len("  200")


def finding_text(finding: Finding, width: int = 100) -> str:
    return "\n".join(line.plain for line in finding_lines(finding, width))


def finding_lines(finding: Finding, width: int, *, every_cause: bool = False) -> list[Text]:
    lines = _title(finding, width) + _explanation(finding, width)
    other_causes = _causes(finding.causes[1:], width, every_cause)
    if other_causes:
        other_causes.insert(0, Text("  Also:"))
    paragraphs = (_steps(finding, width), _evidence(finding, width), other_causes, _remarks(finding, width))
    for paragraph in paragraphs:
        if paragraph:
            lines += [Text(), *paragraph]
    return lines


def brief_lines(finding: Finding, width: int, *, every_cause: bool = False) -> list[Text]:
    """The first few causes, and the request of the first."""
    lines = _title(finding, width)
    lines += _causes(finding.causes, width, every_cause) or wrapped(_message(finding), width, "  - ")
    if finding.steps and not (finding.causes and finding.causes[0].accepted):
        lines.append(_exchange_row("  e.g. ", finding.steps[-1].message, width))
    return lines


def step_lines(event: Stepped, width: int) -> list[Text]:
    """One step of a run, for --verbose."""
    lines = [_exchange_row("  ↻ " if event.repeated else "  · ", event.message, width)]
    notes = [wording.actor_text(event.actor)] if event.actor else []
    lines += wrapped("; ".join(notes + wording.redirect_notes(event.message)), width, "      ", "cyan")
    return lines + wrapped("; ".join(event.problems), width, "      ✗ ", "red", "red")


def _title(finding: Finding, width: int) -> list[Text]:
    title = Text.assemble(
        (f"✗ {inert(finding.title)}", SEVERITY_STYLES[finding.severity]),
        (f" ({finding.severity}, {inert(wording.short_id(finding))})", "dim"),
    )
    position = _ORIGIN.sub("", wording.position_text(finding))  # the run's first lines give the whole URL
    return spread(title, inert(position), width)


def _message(finding: Finding) -> str:
    message = clipped(finding.message, _LONGEST_TEXT)
    if finding.operation and finding.operation not in message + finding.title:
        return f"{finding.operation}: {message}" if message else finding.operation
    return message


def _causes(causes: Sequence[Cause], width: int, every_cause: bool) -> list[Text]:
    """Those that the baseline does not accept."""
    groups = wording.grouped_causes(cause for cause in causes if not cause.accepted)
    shown = groups if every_cause else groups[:_MOST_CAUSES]
    lines = []
    for first, *others in shown:
        text = wording.cause_text(first)
        if every_cause:
            lines += wrapped(text, width, "  - ")
            lines += packed((other.operation or "" for other in others), width, "      ")
            continue
        text = clipped(text, len(first.operation or "") + _LINES_OF_A_CAUSE * width)
        if others:
            text += f" (and {count(len(others), 'more operation')})"
        lines += wrapped(text, width, "  - ")
    if len(groups) > len(shown):
        lines.append(Text(f"  - and {len(groups) - len(shown)} more", "dim"))
    return lines


def _explanation(finding: Finding, width: int) -> list[Text]:
    lines = wrapped(_message(finding), width) + source_lines(finding, width)
    if finding.formula and not finding.source:
        lines += wrapped(" ".join(finding.formula.split()), width, "    ")
    shown_lines = {number for number, _ in finding.source}
    for part in finding.parts:
        if part.line not in shown_lines:
            lines += wrapped(f"{part.text} = {brief(part.value, width // 2)}", width, "    ", "yellow")
    witness = ", ".join(f"{name} = {brief(value, width - 20)}" for name, value in finding.where)
    lines += wrapped(witness, width, "  where ", "yellow")
    lines += wrapped(clipped(finding.expected or "", _LONGEST_TEXT), width, "  expected  ", "green")
    return lines + wrapped(clipped(finding.actual or "", _LONGEST_TEXT), width, "  actual    ", "red")


def _steps(finding: Finding, width: int) -> list[Text]:
    """Columns of number, request, body and status. The last row has the mark."""
    steps = finding.steps
    if not steps:
        return []
    requests = [_request(step.message) for step in steps]
    digits = len(str(len(steps)))
    room = width - len(f"    {'':{digits}}    {'':{_STATUS_WIDTH}}  {_HERE}")  # for a request and its body
    beside_bodies = [len(request) for request, step in zip(requests, steps, strict=True) if step.message.body]
    request_width = min(max(beside_bodies, default=0), room * 2 // 3)
    bodies = [brief_body(step.message.body or "", room - request_width) for step in steps]
    both_width = min(max(request_width + 2 + max(map(len, bodies)), *map(len, requests)), room + 2)
    lines = [Text(f"  {wording.steps_heading(finding)}:")]
    for index, step in enumerate(steps):
        lead, request = f"    {index + 1:>{digits}}  ", requests[index]
        if len(request) > (request_width if bodies[index] else both_width):
            lines += wrapped(clipped(request, _LINES_OF_A_BODY * room), width, lead)
            lead, request = " " * len(lead), ""
        cells = f"{request:<{request_width}}  {bodies[index]}".rstrip().ljust(both_width)
        row = Text.assemble((lead, "dim"), cells, "  ", _status(step.message))
        lines += _annotated(row, finding, index, " " * len(lead), width)
    return lines + _last_exchange(finding, bodies[-1], width)


def _annotated(row: Text, finding: Finding, index: int, indent: str, width: int) -> list[Text]:
    """A step's row with its notes, which go below it where they do not fit."""
    mark = f"  {_HERE}" if index == len(finding.steps) - 1 else ""
    notes = inert(", ".join(wording.step_notes(finding.steps, index)))
    below = wording.redirect_notes(finding.steps[index].message)
    if notes and row.cell_len + len(f"  {notes}{mark}") <= width:
        row.append(f"  {notes}", "cyan")
    elif notes:
        below.insert(0, notes)
    lines = [row.append(mark, "bold red")]
    for note in below:
        lines += wrapped(note, width, f"{indent}└─ ", "cyan", "cyan")
    return lines


def _last_exchange(finding: Finding, body_shown: str, width: int) -> list[Text]:
    """What the row of the failing step had no room for."""
    *earlier, last = (step.message for step in finding.steps)
    room = _LINES_OF_A_BODY * (width - 16)
    usual = {header for message in earlier for header in message.headers.items()}
    usual |= {("content-type", "application/json"), ("accept", "application/json"), ("authorization", MASK)}
    headers = [header for header in wording.notable_headers(last).items() if header not in usual]
    body = brief_body(last.body or "", room)
    facts = {
        "headers": clipped("; ".join(map(": ".join, headers)), room),
        "sent": body if body != body_shown else "",
        "answer" if last.status else "no answer": brief_body(last.response_body, room),
        "raised": clipped(last.exception or "", _LONGEST_TEXT),
    }
    lines = [line for label, text in facts.items() for line in wrapped(text, width, f"    {label:10}")]
    return [Text(), *lines] if lines else []


def _evidence(finding: Finding, width: int) -> list[Text]:
    reads = wording.later_reads(finding)
    if not reads:
        return []
    lines = [Text(f"  {wording.evidence_heading(finding)}:")]
    for message in reads[:_MOST_READS]:
        row = Text.assemble("    ", clipped(_request(message), width - 10), "  ", _status(message))
        body = brief_body(message.response_body, 2 * (width - 12))
        if body and row.cell_len + 2 + len(body) <= width:
            lines.append(row.append(f"  {body}"))
        else:
            lines += [row, *wrapped(body, width, "      ")]
    if len(reads) > _MOST_READS:
        lines.append(Text(f"    and {len(reads) - _MOST_READS} more", "dim"))
    return lines


def _remarks(finding: Finding, width: int) -> list[Text]:
    lines = [line for other in finding.also for line in wrapped(other, width, "  also  ")]
    return lines + [line for text in wording.circumstances(finding) for line in wrapped(text, width)]


def _exchange_row(lead: str, message: ShownExchange, width: int) -> Text:
    """The request, as much of its body as fits, and the status, on one line."""
    room = width - len(lead) - _STATUS_WIDTH
    text = clipped(_request(message), room)
    if message.body and room - len(text) > len("  {…}") * 2:
        text += f"  {brief_body(message.body, room - len(text) - 2)}"
    return Text.assemble((lead, "dim"), text, "  ", _status(message))


def _request(message: ShownExchange) -> str:
    return inert(f"{message.method} {message.target}")


def _status(message: ShownExchange) -> tuple[str, str]:
    return wording.status_text(message), _STATUS_STYLES.get(message.status // 100, "red")
