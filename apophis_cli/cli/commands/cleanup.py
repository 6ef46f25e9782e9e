"""`apophis cleanup`."""

from typing import Any

import typer

from apophis_cli.cli.setting_flags import takes
from apophis_cli.config.catalog import CONNECTION, FILES


@takes("base_url", "app", "hooks", *set(CONNECTION.names) - {"scope"}, "no_color", *FILES.names)
def cleanup(**given: Any) -> None:
    """Remove what a killed run left.

    The journal names each server and scope, but holds no secret: give those as you did for the run.
    Exit status: 0 nothing remains, 1 something does.
    """
    from apophis_cli.cli.session import clean_up_in_terminal

    raise typer.Exit(clean_up_in_terminal(given))
