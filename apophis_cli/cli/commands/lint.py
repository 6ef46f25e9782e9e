"""`apophis lint`."""

import json
from enum import StrEnum
from typing import Annotated

import typer

from apophis_cli.cli.flags import AllowRemoteRefs, Overlays, Spec


class Format(StrEnum):
    text = "text"
    json = "json"
    sarif = "sarif"


def lint(
    spec: Spec,
    output: Annotated[Format, typer.Option("--format", help="How to print the flaws.")] = Format.text,
    overlays: Overlays = None,
    strict: Annotated[bool, typer.Option("--strict", help="Exit with 1 on warnings too.")] = False,
    allow_remote_refs: AllowRemoteRefs = False,
) -> None:
    """Check a document and its formulas, offline."""
    from apophis_cli.lint.lint import lint_document
    from apophis_cli.report.flaws import flaws_json, flaws_sarif, print_flaws, summary_line
    from apophis_cli.report.terminal.console import make_console
    from apophis_cli.spec.files.document import load_document

    document = load_document(spec, overlays=overlays or (), allow_remote_refs=allow_remote_refs)
    flaws = lint_document(document)
    if output is Format.text:
        console = make_console()
        print_flaws(flaws, document.files, console)
        console.print(summary_line(document.source, flaws))
    else:
        report = flaws_json(document.source, flaws) if output is Format.json else flaws_sarif(flaws)
        print(json.dumps(report, indent=2))
    raise typer.Exit(int(any(strict or flaw.severity == "error" for flaw in flaws)))
