"""Lists a command's flags under headings in `--help`."""

from typing import Any

from typer.core import TyperCommand, TyperOption


class CommandWithHeadings(TyperCommand):
    """Typer itself shows headings only inside Rich's panels, which cut long flags at 80 columns."""

    def format_options(self, ctx: Any, formatter: Any) -> None:
        sections: dict[str, list[tuple[str, str]]] = {"Arguments": [], "Options": []}
        for parameter in self.get_params(ctx):
            if record := parameter.get_help_record(ctx):
                sections.setdefault(_heading(parameter), []).append(record)
        if any(parameter.name == "checks" for parameter in self.params):
            from apophis_cli.check.registry import CHECKS

            sections["Checks"] = [(check.name, check.summary) for check in CHECKS.values()]
        for heading, records in sections.items():
            if records:
                with formatter.section(heading):
                    formatter.write_dl(records)


def _heading(parameter: Any) -> str:
    if not isinstance(parameter, TyperOption):
        return "Arguments"
    return parameter.rich_help_panel or "Options"
