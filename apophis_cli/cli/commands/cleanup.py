"""`apophis cleanup`."""

from typing import Any

import typer

from apophis_cli.cli import run_flags as flags
from apophis_cli.cli.groups import takes


@takes(flags.BASE_URL, flags.APP, flags.CONNECTION, flags.GENERAL)
def cleanup(**given: Any) -> None:
    """Remove what a killed run left.

    The journal names each server and scope, but holds no secret: give those as you did for the run.
    Exit status: 0 nothing remains, 1 something does.
    """
    from apophis_cli.cli.session import clean_up_in_terminal

    raise typer.Exit(clean_up_in_terminal(given))
