"""The `apophis` command."""

from typing import Annotated

import typer

from apophis_cli.cli import streams
from apophis_cli.cli.cleanup import cleanup
from apophis_cli.cli.demo import demo
from apophis_cli.cli.exits import clear_exits
from apophis_cli.cli.explain import explain
from apophis_cli.cli.generate import generate
from apophis_cli.cli.groups import GroupedCommand
from apophis_cli.cli.lint import lint
from apophis_cli.cli.mock import mock
from apophis_cli.cli.proxy import proxy
from apophis_cli.cli.replay import replay
from apophis_cli.cli.report import report
from apophis_cli.cli.run import run

app = typer.Typer(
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
app.command()(demo)
app.command()(explain)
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


def main() -> None:
    streams.make_harmless()
    with clear_exits():
        app(prog_name="apophis")
