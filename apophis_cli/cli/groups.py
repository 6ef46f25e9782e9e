"""Groups of flags: shared among commands, and listed under headings in `--help`."""

import inspect
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, TypeAlias

from typer.core import TyperCommand, TyperGroup, TyperOption

FlagGroup: TypeAlias = Mapping[str, Any]  # Annotated types, by the name of the setting
Command: TypeAlias = Callable[..., None]


def takes(*groups: FlagGroup) -> Callable[[Command], Command]:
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


class RootCommand(TyperGroup):
    def get_help_option(self, ctx: Any) -> Any:
        return _off_by_default(super().get_help_option(ctx))


class GroupedCommand(TyperCommand):
    """Typer shows headings only through Rich, whose import would double the time of `--help`."""

    def __init__(self, *arguments: Any, **settings: Any) -> None:
        super().__init__(*arguments, **settings)
        for parameter in self.params:
            vars(parameter)["process_value"] = partial(_as_typed, parameter, parameter.process_value)

    def get_help_option(self, ctx: Any) -> Any:
        return _off_by_default(super().get_help_option(ctx))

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


def _as_typed(parameter: Any, convert: Callable[[Any, Any], Any], context: Any, value: Any) -> Any:
    """A group holds only texts and switches, which Typer would import Pydantic to leave as they are."""
    is_many = parameter.multiple or parameter.nargs != 1
    if parameter.required or parameter.callback:
        return convert(context, value)
    if value is None:
        return () if is_many else None
    items = value if isinstance(value, list | tuple) else [value]
    is_plain = all(isinstance(item, bool) or (isinstance(item, str) and item.isascii()) for item in items)
    return value if is_plain else convert(context, value)


def _off_by_default(switch: Any) -> Any:
    """Typer takes False as it is, and imports Pydantic to convert None."""
    if switch is not None:
        switch.default = False
    return switch
