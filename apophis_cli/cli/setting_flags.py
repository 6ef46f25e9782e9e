"""Gives a command the flags of settings from the catalog."""

import inspect
from collections.abc import Callable
from typing import Annotated, Any, TypeAlias

import typer

from apophis_cli.config import kinds
from apophis_cli.config.catalog import SECTIONS, Setting

Command: TypeAlias = Callable[..., None]

# For a command that reads a document and tests no server. Give them to `config.documents.open_document`.
DOCUMENT_SETTINGS = ("spec", "overlay", "allow_remote_refs", "app", "hooks", "header", "tls_verify", "config")


def takes(*names: str) -> Callable[[Command], Command]:
    """Puts these settings in the place of a command's `**given`. A flag that was not typed is None."""

    def declare(command: Command) -> Command:
        annotations = {
            setting.name: _annotation(setting, section.heading)
            for section in SECTIONS
            for setting in section.settings
            if setting.name in names
        }
        keyword_only = inspect.Parameter.KEYWORD_ONLY
        *own, _given = inspect.signature(command, eval_str=True).parameters.values()
        parameters = [parameter.replace(kind=keyword_only) for parameter in own]
        for name, annotation in annotations.items():
            parameters.append(inspect.Parameter(name, keyword_only, default=None, annotation=annotation))
        command.__dict__["__signature__"] = inspect.Signature(parameters)
        command.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return command

    return declare


def _annotation(setting: Setting, heading: str) -> Any:
    """Typer hands over text as it was typed. The setting's kind checks it, as it does for apophis.toml."""
    if not setting.flags:
        return Annotated[str | None, typer.Argument(metavar=setting.usage, help=setting.help)]
    is_switch = setting.kind is kinds.SWITCH
    option = typer.Option(
        *setting.flags,
        metavar=None if is_switch else setting.usage.split()[-1],
        help=setting.help,
        show_default=False,
        rich_help_panel=heading,
    )
    if is_switch:
        return Annotated[bool | None, option]
    if setting.kind.is_repeatable:
        return Annotated[list[str] | None, option]
    return Annotated[str | None, option]
