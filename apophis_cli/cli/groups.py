"""Groups of flags: shared among commands, and listed under headings in `--help`."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

from typer.core import TyperCommand, TyperOption

Group: TypeAlias = Mapping[str, Any]  # Annotated types, by the name of the setting
Command: TypeAlias = Callable[..., None]


def takes(*groups: Group) -> Callable[[Command], Command]:
    """Gives a function of `**flags` the signature that Typer reads. A flag that was not given is None."""

    def declare(command: Command) -> Command:
        annotations = {name: annotation for group in groups for name, annotation in group.items()}
        parameters = [
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)
            for name, annotation in annotations.items()
        ]
        command.__dict__["__signature__"] = inspect.Signature(parameters)
        command.__annotations__ = annotations
        return command

    return declare


class GroupedCommand(TyperCommand):
    """Typer shows headings only through Rich, whose import would double the time of `--help`."""

    def format_options(self, ctx: Any, formatter: Any) -> None:
        sections: dict[str, list[tuple[str, str]]] = {}
        for parameter in self.get_params(ctx):
            if record := parameter.get_help_record(ctx):
                is_option = isinstance(parameter, TyperOption)
                heading = getattr(parameter, "rich_help_panel", None) or "Other"
                sections.setdefault(heading if is_option else "Arguments", []).append(record)
        for heading, records in sections.items():
            with formatter.section(heading):
                formatter.write_dl(records)
