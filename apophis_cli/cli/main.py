"""The `apophis` command."""

import sys
from collections.abc import Sequence
from typing import Annotated

import typer

from apophis_cli.cli import streams
from apophis_cli.cli.commands.cleanup import cleanup
from apophis_cli.cli.commands.demo import demo
from apophis_cli.cli.commands.explain import explain
from apophis_cli.cli.commands.generate import generate
from apophis_cli.cli.commands.lint import lint
from apophis_cli.cli.commands.mock import mock
from apophis_cli.cli.commands.proxy import proxy
from apophis_cli.cli.commands.replay import replay
from apophis_cli.cli.commands.report import report
from apophis_cli.cli.commands.run import run
from apophis_cli.cli.exits import clear_exits
from apophis_cli.cli.groups import GroupedCommand, RootCommand
from apophis_cli.cli.startup import lean_interpreter

app = typer.Typer(
    cls=RootCommand,
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)
app.command(cls=GroupedCommand)(run)
app.command()(lint)
app.command(cls=GroupedCommand)(replay)
app.command(cls=GroupedCommand)(cleanup)
app.command(short_help="See it work on the bundled tournaments service.")(demo)
app.command(short_help="Show the resources and the derived contracts, offline.")(explain)
app.command()(generate)
app.command()(mock)
app.command()(proxy)
app.add_typer(report, name="report")


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"apophis {version('apophis-cli')}")
        raise typer.Exit()


@app.callback()
def root(
    context: typer.Context,
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Test an HTTP API against the contracts in its OpenAPI document."""
    if context.invoked_subcommand in ("generate", "explain"):
        streams.end_with_reader()


def _leave_out_other_flags(words: Sequence[str]) -> None:
    """Typer builds every flag of every command first. Those not invoked need only their name and text."""
    invoked = next((word for word in words if not word.startswith("-")), None)
    for command in app.registered_commands:
        if command.callback and (name := command.name or command.callback.__name__) != invoked:
            command.name, command.help = name, command.help or command.callback.__doc__
            command.callback = lambda: None


def main() -> None:
    streams.make_harmless()
    _leave_out_other_flags(sys.argv[1:])
    with lean_interpreter(), clear_exits():
        app(prog_name="apophis")
