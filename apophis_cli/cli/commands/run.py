"""`apophis run`."""

from typing import Annotated, Any

import typer

from apophis_cli.cli.setting_flags import takes
from apophis_cli.config.catalog import SETTINGS


@takes(*SETTINGS)
def run(
    mutation_score: Annotated[
        bool,
        typer.Option(
            "--mutation-score", help="Also say which wrong values in the answers nothing would notice."
        ),
    ] = False,
    **given: Any,
) -> None:
    """Test a live server against its document.

    Exit status: 0 nothing found, 1 findings, 2 could not run or tested too little, 3 a fault in Apophis,
    130 interrupted.
    """
    from apophis_cli.cli.session import run_in_terminal

    raise typer.Exit(run_in_terminal(given, mutation_score=mutation_score))
