"""`apophis explain`."""

import sys
from typing import Annotated, Any

import typer

from apophis_cli.cli.setting_flags import DOCUMENT_SETTINGS, takes
from apophis_cli.errors import UsageError


@takes(*DOCUMENT_SETTINGS)
def explain(
    operation: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Only this one, as 'POST /books' or its operationId. Repeatable."),
    ] = None,
    as_overlay: Annotated[
        bool, typer.Option("--as-overlay", help="Print guessed business rules, commented out, as an overlay.")
    ] = False,
    as_document: Annotated[
        bool, typer.Option("--as-document", help="Print the document with its overlays applied.")
    ] = False,
    **given: Any,
) -> None:
    """Show categories, the resource graph and the derived contracts, offline."""
    from apophis_cli.api.suite import Suite
    from apophis_cli.config.documents import api_of, open_document
    from apophis_cli.explain.overlay import overlay_text
    from apophis_cli.report.terminal.console import make_console
    from apophis_cli.report.terminal.explanation import explanation_lines
    from apophis_cli.report.text import inert
    from apophis_cli.spec.files.dump import dump_yaml

    if as_document and (as_overlay or operation):
        raise UsageError(f"--as-document cannot go with {'--as-overlay' if as_overlay else '--operation'}")
    document, hooks = open_document(given)
    suite = Suite(document, api_of(document, hooks), {})
    for flaw in suite.source.flaws:
        if flaw.code == "overlay-target":
            make_console(stderr=True).print(inert(f"warning: {flaw.position}: {flaw.message}"))
    if as_document:
        return _write(dump_yaml(suite.source.data))
    explanation = suite.explain(operation or ())
    if as_overlay:
        return _write(overlay_text(explanation, suite.source.data))
    console = make_console()
    for line in explanation_lines(explanation, console.width):
        if console.color_system:
            console.print(line)
        else:
            print(line.plain)  # many times faster, and a large document has thousands of lines
    return None


def _write(text: str) -> None:
    """The output is meant for a file, so it is UTF-8 whatever the terminal's encoding is."""
    sys.stdout.buffer.write(text.encode(errors="backslashreplace"))
    sys.stdout.buffer.flush()
