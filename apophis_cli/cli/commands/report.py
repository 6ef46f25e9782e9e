"""`apophis report`."""

from typing import Annotated, Any

import typer

from apophis_cli.cli.headings import CommandWithHeadings
from apophis_cli.cli.setting_flags import takes
from apophis_cli.config.catalog import DISPLAY, FILES, RESULTS

report = typer.Typer(no_args_is_help=True, help="Merge and convert the JSON reports of earlier runs.")


@report.command(cls=CommandWithHeadings, short_help="Show several reports as one run, or convert one.")
@takes(*RESULTS.names, *DISPLAY.names, *FILES.names)
def merge(
    files: Annotated[
        list[str] | None, typer.Argument(metavar="REPORT", help="From --report json=PATH.")
    ] = None,
    **given: Any,
) -> None:
    """Show the reports of several shards as one run, and write it in any format but har and overlay.

    The exit status is the one that a single run would have had, and 2 if a shard is missing.
    """
    from apophis_cli.cli.session import merge_in_terminal

    raise typer.Exit(merge_in_terminal(files or [], given))


@report.command()
def export(
    file: Annotated[str, typer.Argument(metavar="REPORT", help="From --report json=PATH.")],
    folder: Annotated[str, typer.Argument(metavar="DIR", help="Where the test files go.")],
    finding: Annotated[
        list[str] | None, typer.Option(metavar="ID", help="Only the finding whose id starts so. Repeatable.")
    ] = None,
) -> None:
    """Write each finding as a pytest file that needs only httpx."""
    from pathlib import Path

    from apophis_cli.report.files.jsonfile import load_result
    from apophis_cli.report.reproduce.testfile import chosen_findings, export_findings

    paths = export_findings(chosen_findings(load_result(file).findings, finding or ()), Path(folder))
    print("\n".join(map(str, paths)) or f"{file} has no findings.")
