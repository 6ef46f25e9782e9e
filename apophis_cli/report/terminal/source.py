"""A finding's lines of the document, with the value of each part under its column."""

import re
from collections.abc import Iterator, Sequence

from rich.cells import cell_len
from rich.text import Text

from apophis_cli.engine.core.results import Finding, ShownPart
from apophis_cli.report.text import brief, clipped, inert, value_text
from apophis_cli.report.wording import LONG_LINE

_BRANCH = "└─ "
_BREAK = re.compile("(?<![A-Z]{3}) ")  # a space, but not the one after a method
_VALUE_ROOM = 24  # the least that a long value is given


def source_lines(finding: Finding, width: int) -> list[Text]:
    if not finding.source:
        return []
    digits = max(len(str(number)) for number, _ in finding.source)
    room = width - digits - len("   │ ")
    indent = min((len(line) - len(line.lstrip()) for _, line in finding.source if line.strip()), default=0)
    shown = []
    for number, line in finding.source:
        parts = sorted((part for part in finding.parts if part.line == number), key=lambda part: part.column)
        line = "".join(one if one.isprintable() else " " for one in line).rstrip()
        start, end = _stretch(finding, number, line, indent)
        label = str(number)
        for piece_start, piece_end in _pieces(line[:end], start, parts, room):
            shown.append(
                Text.assemble((f"  {label:>{digits}} │ ", "dim"), line[piece_start:piece_end].rstrip())
            )
            here = [part for part in parts if piece_start < part.column <= piece_end]
            for row in _values(here, line, piece_start, room):
                shown.append(Text.assemble((f"  {'':>{digits}} │ ", "dim"), (row, "yellow")))
            label = ""
    return shown


def _stretch(finding: Finding, number: int, line: str, indent: int) -> tuple[int, int]:
    """The part of a line to show: of a very long one, only where the finding is."""
    if len(line) - indent <= LONG_LINE:
        return indent, len(line)
    start = finding.position.column - 1 if number == finding.position.line else indent
    length = len(value_text(finding.formula)) - 2 if finding.formula else LONG_LINE // 4
    return start, start + length


def _pieces(line: str, start: int, parts: Sequence[ShownPart], room: int) -> Iterator[tuple[int, int]]:
    """Breaks a line where it is too long, and before a part whose value would not fit under it."""
    while True:
        end = len(line)
        if end - start > room:
            places = [found.end() for found in _BREAK.finditer(line, start + room // 8, start + room)]
            end = places[-1] if places else line.rfind("/", start + 1, start + room) + 1 or start + room
        for part in parts:
            needed = len(_BRANCH) + min(len(_label(part, parts) + value_text(part.value)), _VALUE_ROOM)
            if start < part.column - 1 < end and part.column - 1 - start + needed > room:
                end = part.column - 1
        yield start, end
        if end >= len(line):
            return
        start = end


def _values(parts: Sequence[ShownPart], line: str, start: int, room: int) -> Iterator[str]:
    """A row for each part, from the right, so that no stem crosses a value."""
    columns = [cell_len(line[start : part.column - 1]) for part in parts]
    for index in reversed(range(len(parts))):
        stems = "".join("│" if column in columns[:index] else " " for column in range(columns[index]))
        lead = stems + ("├─ " if columns[index] in columns[:index] else _BRANCH) + _label(parts[index], parts)
        yield lead + brief(parts[index].value, max(room - len(lead), 8))


def _label(part: ShownPart, parts: Sequence[ShownPart]) -> str:
    """Parts that start at one column are told apart by how they end."""
    if sum(other.column == part.column for other in parts) == 1:
        return ""
    return clipped(inert(" ".join(part.text.split()))[::-1], 20)[::-1] + " = "
