"""Loads the document for the commands that serve traffic, `mock` and `proxy`."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from apophis_cli.spec.api import Api

FunctionHooks = Annotated[
    list[str] | None,
    typer.Option("--hooks", metavar="FILE", help="A Python file with apophis_functions. Repeatable."),
]


def load_contracts(
    spec: str, overlays: Sequence[str] | None, allow_remote_refs: bool, hooks: Sequence[str] | None
) -> Api:
    from apophis_cli.hooks.loading import load_hooks
    from apophis_cli.spec.load import load_api

    functions = load_hooks(hooks or ()).functions
    return load_api(spec, overlays=overlays or (), allow_remote_refs=allow_remote_refs, functions=functions)
