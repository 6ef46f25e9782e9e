"""The table of findings that closes a run, worst first."""

from collections.abc import Sequence

from rich.text import Text

from apophis_cli.engine.core.results import Finding
from apophis_cli.report import wording
from apophis_cli.report.terminal.console import SEVERITY_STYLES, table_lines
from apophis_cli.report.text import inert

_MOST_LINES = 15  # which leaves room for the replay command and the verdict on a screen of 24


def ranking_lines(findings: Sequence[Finding], width: int, *, whole: bool = False) -> list[Text]:
    if not findings:
        return []
    ranked = sorted(findings, key=lambda finding: finding.accepted)
    shown = ranked if whole else ranked[:_MOST_LINES]
    lines = _table(shown, width)
    while not whole and len(lines) > _MOST_LINES:
        shown = shown[:-1]
        lines = _table(shown, width)
    if rest := ranked[len(shown) :]:
        lines.append(Text(f"  and {len(rest)} more ({wording.severity_counts(rest)}): see --verbose", "dim"))
    return [Text("Findings:", "bold"), *lines]


def _table(findings: Sequence[Finding], width: int) -> list[Text]:
    """Four columns where they fit. Else the title follows the operation, or stands under it."""
    rows = [_cells(finding) for finding in findings]
    lines = table_lines(rows)
    if all(line.cell_len <= width for line in lines):
        return lines
    room = width - max(line.cell_len for line in table_lines(row[:2] for row in rows)) - 2
    stacked = []
    for severity, short_id, places, title in rows:
        fits = places.cell_len + 2 + title.cell_len <= room
        stacked.append((severity, short_id, Text("  " if fits else "\n  ").join((places, title))))
    return table_lines(stacked)


def _cells(finding: Finding) -> tuple[Text, Text, Text, Text]:
    if finding.accepted:
        severity, title_style = Text("known", "dim"), "dim"
    else:
        severity, title_style = Text(finding.severity, SEVERITY_STYLES[finding.severity]), "bold"
    short_id, places = inert(wording.short_id(finding)), inert(wording.places_text(finding))
    return severity, Text(short_id, "dim"), Text(places), Text(inert(finding.title), title_style)
