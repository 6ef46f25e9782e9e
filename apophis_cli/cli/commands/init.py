"""`apophis init`."""

import os
from pathlib import Path
from typing import Annotated, Any

import typer

from apophis_cli.cli.setting_flags import DOCUMENT_SETTINGS, takes
from apophis_cli.errors import UsageError

_STANDARD_OUTPUT = "-"


@takes(*set(DOCUMENT_SETTINGS) - {"config"}, "base_url")
def init(
    output: Annotated[
        str, typer.Option("--output", "-o", metavar="FILE", help="Where to write it; - prints it.")
    ] = "apophis.toml",
    **given: Any,
) -> None:
    """Write a commented apophis.toml for a document, with the login that it implies."""
    from apophis_cli.api.suite import Suite
    from apophis_cli.config.documents import api_of, document_and_hooks
    from apophis_cli.config.settings import read_flags
    from apophis_cli.config.starter.file import starter_text, variables_of
    from apophis_cli.naming import count
    from apophis_cli.report.files.writing import write_text
    from apophis_cli.report.text import inert

    if output != _STANDARD_OUTPUT and os.path.lexists(output):
        raise UsageError(f"{output} exists already", "--output - prints a new one, to copy from")
    settings = read_flags(given)
    document, hooks = document_and_hooks(settings)
    api = api_of(document, hooks)
    unsafe = {one.name: one.unsafe for one in Suite(document, api, {}).explain().operations if one.unsafe}
    text = starter_text(api, settings, unsafe, Path(output).parent)
    if output == _STANDARD_OUTPUT:
        print(text, end="")
        return
    write_text(Path(output), text)
    print(inert(f"Wrote {output} for {api.title}, which has {count(len(api.operations), 'operation')}."))
    command = "apophis run" if output == "apophis.toml" else f"apophis run --config {output}"
    variables = ", ".join(variables_of(text))
    print(f"Set {variables}, then: {command}" if variables else f"Next: {command}")
