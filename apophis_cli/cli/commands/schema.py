"""`apophis schema`."""

from importlib.resources import files
from typing import Annotated, Literal

import typer


def schema(
    name: Annotated[
        Literal["config", "scenarios"],
        typer.Argument(help="config is apophis.toml; scenarios is the mock's file."),
    ],
) -> None:
    """Print the JSON Schema of apophis.toml or of scenario files, for an editor."""
    print(files("apophis_cli").joinpath("schemas", f"{name}.schema.json").read_text(encoding="utf-8"), end="")
