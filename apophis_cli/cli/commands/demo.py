"""`apophis demo`."""

import contextlib
import time
from typing import Annotated

import typer


def demo(
    serve: Annotated[
        bool, typer.Option("--serve", help="Only serve it, and print the commands to try.")
    ] = False,
    port: Annotated[
        int, typer.Option(metavar="N", min=0, max=65535, help="The port on 127.0.0.1; 0 takes a free one.")
    ] = 0,
    fault: Annotated[str | None, typer.Option(metavar="NAME", help="The fault to plant.")] = None,
    list_faults: Annotated[bool, typer.Option("--list-faults", help="List the faults, and stop.")] = False,
) -> None:
    """Test the bundled tournaments service: pass, plant a fault, find it, replay it."""
    from apophis_cli.demo.faults import FAULTS, fault_named
    from apophis_cli.demo.server import running
    from apophis_cli.demo.tour import DEFAULT_FAULT, fault_list, invitation, tour

    planted = None if fault is None else fault_named(fault, FAULTS)
    if list_faults:
        typer.echo(fault_list())
    elif serve:
        with running(fault, port) as server, contextlib.suppress(KeyboardInterrupt):
            typer.echo(invitation(server.url, planted))
            while True:
                time.sleep(3600)
    elif not tour(planted or FAULTS[DEFAULT_FAULT], port, typer.echo):
        raise typer.Exit(1)
