"""The failure block."""

from rich.text import Text

from apophis_cli.engine.core.results import Finding, ShownExchange
from apophis_cli.report.terminal.console import spread, wrapped
from apophis_cli.report.terminal.source import source_lines
from apophis_cli.report.text import brief, brief_body, clipped, inert
from apophis_cli.report.wording import (
    circumstances,
    evidence_heading,
    later_reads,
    status_text,
    step_notes,
    steps_heading,
    telling_headers,
)
from apophis_cli.wire.auth.masking import MASK

_HERE = "← here"
_MOST_READS = 6
_LONGEST_TEXT = 1000


def finding_lines(finding: Finding, width: int) -> list[Text]:
    title = Text(f"✗ {inert(finding.title)}", "bold red")
    lines = spread(title, inert(str(finding.position)), width)
    lines += _explanation(finding, width)
    for paragraph in (_steps(finding, width), _evidence(finding, width), _circumstances(finding, width)):
        lines += [Text(), *paragraph] if paragraph else []
    return lines


def finding_text(finding: Finding, width: int = 100) -> str:
    return "\n".join(line.plain for line in finding_lines(finding, width))


def _explanation(finding: Finding, width: int) -> list[Text]:
    message = clipped(finding.message, _LONGEST_TEXT)
    if finding.operation and finding.operation not in message + finding.title:
        message = f"{finding.operation}: {message}" if message else finding.operation
    lines = wrapped(message, width) + source_lines(finding, width)
    if finding.formula and not finding.source:
        lines += wrapped(" ".join(finding.formula.split()), width, "    ")
    numbers = {number for number, _ in finding.source}
    for part in finding.parts:
        if part.line not in numbers:
            lines += wrapped(f"{part.text} = {brief(part.value, width // 2)}", width, "    ", "yellow")
    witness = ", ".join(f"{name} = {brief(value, width - 20)}" for name, value in finding.where)
    lines += wrapped(witness, width, "  where ", "yellow")
    lines += wrapped(clipped(finding.expected or "", _LONGEST_TEXT), width, "  expected  ", "green")
    return lines + wrapped(clipped(finding.actual or "", _LONGEST_TEXT), width, "  actual    ", "red")


def _steps(finding: Finding, width: int) -> list[Text]:
    steps = finding.steps
    if not steps:
        return []
    requests = [_request(step.message) for step in steps]
    notes = [", ".join(map(inert, step_notes(steps, index))) for index in range(len(steps))]
    digits = len(str(len(steps)))
    room = width - len(f"    {'':{digits}}  " + "  " + "  200  " + _HERE)
    beside_bodies = [len(request) for request, step in zip(requests, steps, strict=True) if step.message.body]
    left = min(max(beside_bodies, default=0), room * 2 // 3)
    bodies = [brief_body(step.message.body or "", room - left) for step in steps]
    span = min(max(left + 2 + max(map(len, bodies)), *map(len, requests)), room + 2)
    lines = [Text(f"  {steps_heading(finding)}:")]
    for index, step in enumerate(steps):
        lead, request = f"    {index + 1:>{digits}}  ", requests[index]
        if len(request) > (left if bodies[index] else span):
            lines += wrapped(clipped(request, 3 * room), width, lead)
            lead, request = " " * len(lead), ""
        cells = f"{request:<{left}}  {bodies[index]}".rstrip().ljust(span)
        row = Text.assemble((lead, "dim"), cells, "  ", _status(step.message))
        remarks = [(notes[index], "cyan"), (_HERE * (index == len(steps) - 1), "bold red")]
        lines += _with_remarks(row, [remark for remark in remarks if remark[0]], len(lead), width)
    return lines + _last_exchange(finding, bodies[-1], width)


def _with_remarks(row: Text, remarks: list[tuple[str, str]], indent: int, width: int) -> list[Text]:
    """The last remark that fits stays in the row, since the mark must; the others go below."""
    below = []
    while (
        remarks
        and row.cell_len + sum(len(text) + 2 for text, _ in remarks) > width
        and remarks[0][0] != _HERE
    ):
        text, style = remarks.pop(0)
        below.append(Text(" " * indent + f"└─ {text}", style))
    for text, style in remarks:
        row.append(f"  {text}", style)
    return [row, *below]


def _last_exchange(finding: Finding, body_shown: str, width: int) -> list[Text]:
    """What the row of the failing step had no room for."""
    *earlier, last = (step.message for step in finding.steps)
    room = 3 * (width - 16)
    usual = {header for message in earlier for header in message.headers.items()}
    usual |= {("content-type", "application/json"), ("authorization", MASK)}
    headers = [
        f"{name}: {value}" for name, value in telling_headers(last).items() if (name, value) not in usual
    ]
    body = brief_body(last.body or "", room)
    lines = wrapped(clipped("; ".join(headers), room), width, "    headers   ")
    lines += wrapped(body, width, "    sent      ") if body != body_shown else []
    lines += wrapped(
        brief_body(last.response_body, room), width, f"    {'answer' if last.status else 'no answer':10}"
    )
    return [Text(), *lines] if lines else []


def _evidence(finding: Finding, width: int) -> list[Text]:
    reads = later_reads(finding)
    if not reads:
        return []
    lines = [Text(f"  {evidence_heading(finding)}:")]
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


def _circumstances(finding: Finding, width: int) -> list[Text]:
    also = [line for other in finding.also for line in wrapped(other, width, "  also  ")]
    return also + [line for text in circumstances(finding) for line in wrapped(text, width)]


def _request(message: ShownExchange) -> str:
    return inert(f"{message.method} {message.target}")


def _status(message: ShownExchange) -> tuple[str, str]:
    return status_text(message), {2: "green", 3: "green", 4: "yellow"}.get(message.status // 100, "red")
