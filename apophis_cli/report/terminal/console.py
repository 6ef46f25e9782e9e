"""The console, and lines that fit it."""

import io
import os
import re
import sys
import textwrap
from collections.abc import Iterable, Sequence

from rich.console import Console
from rich.table import Table
from rich.text import Text

from apophis_cli.report.text import inert

SEVERITY_STYLES = {"high": "bold red", "medium": "red", "low": "yellow"}

_NARROWEST, _PIPED, _WIDEST = 40, 80, 120
_LEAST_ROOM = 20  # for text beside a long lead
_UNLIMITED = 100_000
_AFTER_METHOD = re.compile(r"(?<=[A-Z]{3}) (?=/)")
_GLUE = "\0"  # stands for a space at which no line may break; inert text never holds it


def make_console(*, plain: bool = False, stderr: bool = False) -> Console:
    """Text is never read as markup. A pipe's width does not depend on the window that started it."""
    plain = plain or bool(os.environ.get("NO_COLOR"))
    console = Console(
        stderr=stderr,
        color_system=None if plain else "auto",
        markup=False,
        emoji=False,
        highlight=False,
        soft_wrap=True,
    )
    has_width = (sys.stderr if stderr else sys.stdout).isatty() or os.environ.get("COLUMNS", "").isdigit()
    console.width = max(_NARROWEST, min(console.width, _WIDEST)) if has_width else _PIPED
    return console


def wrapped(text: str, width: int, lead: str = "  ", style: str = "", lead_style: str = "dim") -> list[Text]:
    """Inert lines of at most `width`. `lead` starts the first, and the others hang under its end.

    An operation's method and path stay on one line.
    """
    glued = _AFTER_METHOD.sub(_GLUE, inert(text))
    pieces = textwrap.wrap(glued, max(width - len(lead), _LEAST_ROOM), break_on_hyphens=False)
    lines = []
    for piece in pieces:
        lines.append(Text.assemble((lead, lead_style), (piece.replace(_GLUE, " "), style)))
        lead = " " * len(lead)
    return lines


def packed(items: Iterable[str], width: int, lead: str) -> list[Text]:
    """Items separated by commas, as many to a line as fit. An item is never broken, however long."""
    rows: list[str] = []
    for item in map(inert, items):
        if rows and len(f"{lead}{rows[-1]}, {item}") <= width:
            rows[-1] += f", {item}"
        else:
            rows.append(item)
    return [Text(lead + row) for row in rows]


def spread(left: Text, right: str, width: int) -> list[Text]:
    """`left`, and `right` at the far edge; on a line of its own where the two do not fit."""
    gap = width - left.cell_len - len(right)
    if gap < 2:
        return [left, Text(right.rjust(width), "dim")]
    return [Text.assemble(left, " " * gap, (right, "dim"))]


def table_lines(rows: Iterable[Sequence[Text]]) -> list[Text]:
    """Aligned and indented columns. No cell is cut or wrapped, so the caller decides what fits."""
    table = Table(box=None, show_header=False, padding=(0, 0, 0, 2))
    for row in rows:
        table.add_row(*row)
    lines = []
    for segments in Console(file=io.StringIO(), width=_UNLIMITED).render_lines(table, pad=False):
        line = Text.assemble(*((segment.text, segment.style or "") for segment in segments))
        line.rstrip()
        lines.append(line)
    return lines
