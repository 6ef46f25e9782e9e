"""`apophis replay`."""

from typing import Annotated, Any

import typer

from apophis_cli.cli.setting_flags import takes
from apophis_cli.config.catalog import RESULTS, SETTINGS


@takes(*SETTINGS.keys() - set(RESULTS.names))
def replay(
    finding: Annotated[
        str | None, typer.Option(metavar="ID", help="Send only the finding whose id starts so.")
    ] = None,
    **given: Any,
) -> None:
    """Send a run's failures again: still failing, or fixed.

    --seed names the run. Its record holds the document, the options and the shrunk plans, but no secret:
    give those as you did before. With no record, give SPEC, --base-url and the run's flags, and the run is
    drawn again.

    Exit status: 0 all fixed, 1 still failing, 2 could not tell.
    """
    from apophis_cli.cli.session import replay_in_terminal

    raise typer.Exit(replay_in_terminal(given, finding))
