"""The hooks that a user may write. A function may leave out the arguments that it does not need."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import pluggy

if TYPE_CHECKING:
    import httpx

    from apophis_cli.hooks.calls import HookExchange

PROJECT = "apophis"  # also the entry point group under which a package ships hooks
_hookspec = pluggy.HookspecMarker(PROJECT)


@_hookspec(firstresult=True)
def apophis_auth(scope: Any) -> httpx.Auth | None:
    """How the requests of this scope are authenticated, or None to leave that to its settings."""


@_hookspec(firstresult=True)
def apophis_values(operation: str, name: str, schema: Any) -> Any:
    """A Hypothesis strategy for this parameter or member, or None to leave it to its schema."""


@_hookspec
def apophis_check(exchange: HookExchange) -> None:
    """A rule about one request and its response. An AssertionError is a finding."""


@_hookspec
def apophis_set_up(client: httpx.Client) -> None:
    """Prepares the server, once, before the first plan."""


@_hookspec
def apophis_reset(client: httpx.Client) -> None:
    """Puts the server back into its starting state, between plans."""


@_hookspec
def apophis_functions() -> Mapping[str, Callable[..., Any]] | None:
    """Functions that formulas may call, by name."""
