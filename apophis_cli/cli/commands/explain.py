"""`apophis explain`."""

import sys
from typing import Annotated

import typer

from apophis_cli.cli.flags import AllowRemoteRefs, Overlays, Spec
from apophis_cli.errors import UsageError


def explain(
    spec: Spec,
    operation: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Only this one, as 'POST /books' or its operationId. Repeatable."),
    ] = None,
    as_overlay: Annotated[
        bool, typer.Option("--as-overlay", help="Print a starting set of contracts, as an overlay to edit.")
    ] = False,
    as_document: Annotated[
        bool, typer.Option("--as-document", help="Print the document with its overlays applied.")
    ] = False,
    overlays: Overlays = None,
    allow_remote_refs: AllowRemoteRefs = False,
) -> None:
    """Show categories, the resource graph and the derived contracts, offline."""
    from apophis_cli.api.loading import load
    from apophis_cli.explain.overlay import overlay_text
    from apophis_cli.report.terminal.console import make_console
    from apophis_cli.report.terminal.explanation import explanation_lines
    from apophis_cli.report.text import inert
    from apophis_cli.spec.files.dump import dump_yaml

    if as_document and (as_overlay or operation):
        raise UsageError(f"--as-document cannot go with {'--as-overlay' if as_overlay else '--operation'}")
    suite = load(spec, overlays=overlays or (), allow_remote_refs=allow_remote_refs)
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
    """A file, so UTF-8 whatever the terminal's encoding is."""
    sys.stdout.buffer.write(text.encode(errors="backslashreplace"))
    sys.stdout.buffer.flush()
