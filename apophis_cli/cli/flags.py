"""The document's flags, for the commands that do not read apophis.toml."""

from typing import Annotated

import typer

Spec = Annotated[str, typer.Argument(metavar="SPEC", help="The OpenAPI document: a file or a URL.")]
Overlays = Annotated[
    list[str] | None,
    typer.Option("--overlay", metavar="FILE", help="Apply an OpenAPI Overlay first. Repeatable."),
]
AllowRemoteRefs = Annotated[
    bool, typer.Option("--allow-remote-refs", help="Fetch a $ref that points to another host.")
]
