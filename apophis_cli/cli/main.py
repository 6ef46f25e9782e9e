"""The `apophis` command."""

import sys

import typer

from apophis_cli.errors import ApophisError

app = typer.Typer(add_completion=False, no_args_is_help=True, rich_markup_mode=None)


@app.callback()
def root() -> None:
    """Test an HTTP API against the contracts in its OpenAPI document."""


def main() -> None:
    try:
        app()
    except ApophisError as error:
        print(f"error: {error.message}", file=sys.stderr)
        if error.hint:
            print(f"hint: {error.hint}", file=sys.stderr)
        sys.exit(2)
