"""`apophis lint`."""

import json
from enum import StrEnum
from typing import Annotated, Any

import typer

from apophis_cli.cli.setting_flags import DOCUMENT_SETTINGS, takes


class Format(StrEnum):
    text = "text"
    json = "json"
    sarif = "sarif"


@takes(*DOCUMENT_SETTINGS)
def lint(
    output: Annotated[Format, typer.Option("--format", help="How to print the flaws.")] = Format.text,
    strict: Annotated[bool, typer.Option("--strict", help="Exit with 1 on warnings too.")] = False,
    **given: Any,
) -> None:
    """Check a document and its formulas, offline."""
    from apophis_cli.config.documents import open_document
    from apophis_cli.lint.lint import lint_document
    from apophis_cli.report.flaws import flaws_json, flaws_sarif, print_flaws, summary_line
    from apophis_cli.report.terminal.console import make_console

    document, hooks = open_document(given)
    flaws = lint_document(document, functions=hooks.functions)
    if output is Format.text:
        console = make_console()
        print_flaws(flaws, document.files, console)
        console.print(summary_line(document.source, flaws))
    else:
        report = flaws_json(document.source, flaws) if output is Format.json else flaws_sarif(flaws)
        print(json.dumps(report, indent=2))
    has_failed = any(strict or flaw.severity == "error" for flaw in flaws)
    raise typer.Exit(1 if has_failed else 0)
