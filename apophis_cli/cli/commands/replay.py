"""`apophis replay`."""

from typing import Any

import typer

from apophis_cli.cli import run_flags as flags
from apophis_cli.cli.commands.run import RUN_FLAGS
from apophis_cli.cli.groups import takes


@takes(*RUN_FLAGS, flags.CONNECTION, flags.CURL, flags.GENERAL)
def replay(**given: Any) -> None:
    """Send a run's failures again: still failing, or fixed.

    --seed names the run. Its record holds the document, the options and the shrunk plans, but no secret:
    give those as you did before. With no record, give SPEC, --base-url and the run's flags, and the run is
    drawn again.

    Exit status: 0 all fixed, 1 still failing, 2 could not tell.
    """
    from apophis_cli.cli.session import replay_in_terminal

    raise typer.Exit(replay_in_terminal(given))
