"""The `apophis` command."""

import sys
from collections.abc import Sequence
from importlib import import_module
from typing import Annotated

import typer

from apophis_cli.cli import streams
from apophis_cli.cli.exits import clear_exits
from apophis_cli.cli.startup import fewer_collections

# Each is the function, or the Typer, of the same name in the module of the same name in `commands`.
COMMANDS = {
    "run": "Test a live server against its document.",
    "init": "Write a first apophis.toml for a document.",
    "lint": "Check a document and its formulas, offline.",
    "learn": "Print an overlay of the contracts that a server keeps.",
    "replay": "Send a run's failures again: still failing, or fixed.",
    "cleanup": "Remove what a killed run left.",
    "demo": "See it work on the bundled tournaments service.",
    "explain": "Show the resources and the derived contracts, offline.",
    "generate": "Print valid requests as JSON lines, without sending them.",
    "mock": "Stand in for an API: from scenarios, from its document, or both.",
    "proxy": "Check contracts on real traffic, in front of a server.",
    "report": "Merge and convert the JSON reports of earlier runs.",
    "schema": "Print the JSON Schema of apophis.toml or of scenario files.",
}


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"apophis {version('apophis-cli')}")
        raise typer.Exit()


def _root(
    context: typer.Context,
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Test an HTTP API against the contracts in its OpenAPI document."""
    if context.invoked_subcommand in ("generate", "explain", "schema"):
        streams.end_with_reader()


def _application(words: Sequence[str]) -> typer.Typer:
    """Imports only the command that `words` invoke. The others need no more than a line in `--help`."""
    app = typer.Typer(
        callback=_root,
        add_completion=False,
        no_args_is_help=True,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
    )
    invoked = next((word for word in words if not word.startswith("-")), None)
    for name, summary in COMMANDS.items():
        if name == invoked:
            _add_command(app, name)
        else:
            app.command(name, short_help=summary)(lambda: None)
    return app


def _add_command(app: typer.Typer, name: str) -> None:
    from apophis_cli.cli.headings import CommandWithHeadings

    command = getattr(import_module(f"apophis_cli.cli.commands.{name}"), name)
    if isinstance(command, typer.Typer):
        app.add_typer(command, name=name)
    else:
        app.command(name, cls=CommandWithHeadings)(command)


def main() -> None:
    streams.make_harmless()
    with fewer_collections(), clear_exits():
        _application(sys.argv[1:])(prog_name="apophis")
