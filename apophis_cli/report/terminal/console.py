"""The console, and lines that fit it."""

import os
import sys
import textwrap

from rich.console import Console
from rich.text import Text

from apophis_cli.report.text import inert

_NARROWEST, _PIPED, _WIDEST = 40, 80, 120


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
    sized = (sys.stderr if stderr else sys.stdout).isatty() or os.environ.get("COLUMNS", "").isdigit()
    console.width = max(_NARROWEST, min(console.width, _WIDEST)) if sized else _PIPED
    return console


def wrapped(text: str, width: int, lead: str = "  ", style: str = "", lead_style: str = "dim") -> list[Text]:
    """Inert lines of at most `width`. `lead` starts the first, and the others hang under its end."""
    pieces = textwrap.wrap(inert(text), max(width - len(lead), 20), break_on_hyphens=False)
    return [
        Text.assemble((" " * len(lead) if number else lead, lead_style), (piece, style))
        for number, piece in enumerate(pieces)
    ]


def spread(left: Text, right: str, width: int) -> list[Text]:
    """`left`, and `right` at the far edge; on a line of its own where the two do not fit."""
    gap = width - left.cell_len - len(right)
    if gap < 2:
        return [left, Text(right.rjust(width), "dim")]
    return [Text.assemble(left, " " * gap, (right, "dim"))]
