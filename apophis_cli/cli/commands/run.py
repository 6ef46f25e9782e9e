"""`apophis run`."""

from typing import Any

import typer

from apophis_cli.cli import run_flags as flags
from apophis_cli.cli.groups import takes

RUN_FLAGS = (flags.DOCUMENT, flags.BASE_URL, flags.APP, flags.PLANNING, flags.FILTERS, flags.SCOPE)


@takes(*RUN_FLAGS, flags.CONNECTION, flags.REPORTS, flags.CURL, flags.GENERAL)
def run(**given: Any) -> None:
    """Test a live server against its document.

    Exit status: 0 nothing found, 1 findings, 2 could not run or tested nothing, 3 a fault in Apophis,
    130 interrupted.
    """
    from apophis_cli.cli.session import run_in_terminal

    raise typer.Exit(run_in_terminal(given))
