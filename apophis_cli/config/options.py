"""Turns settings into the engine's options."""

import base64
import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, cast

from apophis_cli.check.registry import CHECKS, with_dependents
from apophis_cli.config.catalog import FILTER_ATTRIBUTES, SETTINGS
from apophis_cli.config.kinds import ALL_CHECKS, CHECK_OF_PART
from apophis_cli.config.settings import Settings, flag_name, state_dir
from apophis_cli.engine.core.options import Filter, RunOptions
from apophis_cli.errors import UsageError
from apophis_cli.hooks.calls import Hooks
from apophis_cli.hooks.loading import load_hooks
from apophis_cli.wire.auth.scopes import Scope, scopes_from_environment
from apophis_cli.wire.settings import ClientSettings


def run_options(
    settings: Settings,
    base: RunOptions,
    environ: Mapping[str, str] = os.environ,
    *,
    scopes: Mapping[str, Scope] | None = None,
) -> RunOptions:
    """`base`, with all that the settings say in place of its own. `scopes` win over all others."""
    hooks = load_hooks(settings.get("hooks", ()))
    scopes = {
        **base.scopes,
        **settings.get("scopes", {}),
        **scopes_from_environment(environ),
        **(scopes or {}),
    }
    options = replace(
        _with_checks(base, settings),
        **_fields(settings, owner=""),
        hooks=hooks,
        scopes=_with_hook_auth(scopes, hooks),
        headers={**base.headers, **_basic_auth(settings), **settings.get("header", {})},
        include=_filters(settings, "include") or base.include,
        exclude=_filters(settings, "exclude") or base.exclude,
        values={**base.values, **settings.get("values", {})},
        operations={**base.operations, **settings.get("operations", {})},
        client=_client(settings, base.client),
        state_dir=state_dir(settings),
    )
    if not options.mock and options.scenarios:
        raise UsageError("--scenario needs --mock URL", "start one with `apophis mock --scenarios FILE`")
    if not options.mock and options.chaos:
        raise UsageError("--chaos needs --mock URL", "start one with `apophis mock SPEC`")
    return options


def _fields(settings: Settings, *, owner: str) -> dict[str, Any]:
    """The values that the catalog sends as they are to RunOptions, or to the member of it that is named."""
    fields = {}
    for setting in SETTINGS.values():
        if setting.field and setting.name in settings:
            its_owner, _, name = setting.field.rpartition(".")
            if its_owner == owner:
                fields[name] = settings[setting.name]
    return fields


def _with_checks(base: RunOptions, settings: Settings) -> RunOptions:
    checks, named, excluded_parts = set(base.checks), set(base.named_checks), set(base.excluded_parts)
    if "checks" in settings:
        asked = settings["checks"]
        named = {CHECK_OF_PART.get(name, name) for name in asked - {ALL_CHECKS}}
        checks = set(CHECKS) if ALL_CHECKS in asked else set(named)
        excluded_parts = {
            part
            for part, check in CHECK_OF_PART.items()
            if check in checks and asked.isdisjoint((part, check, ALL_CHECKS))
        }
    excluded = with_dependents(settings.get("exclude_checks", ()))
    excluded_parts |= excluded & CHECK_OF_PART.keys()
    checks -= excluded
    if not checks:
        raise UsageError("--checks and --exclude-checks leave no check to run")
    return replace(
        base,
        checks=frozenset(checks),
        named_checks=frozenset(named & checks),
        excluded_parts=frozenset(excluded_parts),
    )


def _with_hook_auth(scopes: Mapping[str, Scope], hooks: Hooks) -> Mapping[str, Scope]:
    """Where no scope is defined, the hook is asked about the default one."""
    authenticated = dict(scopes)
    for name, scope in (scopes or {"default": Scope()}).items():
        if auth := hooks.auth(scope):
            authenticated[name] = replace(scope, httpx_auth=auth)
    return authenticated


def _basic_auth(settings: Settings) -> dict[str, str]:
    if "auth" not in settings:
        return {}
    return {"authorization": "Basic " + base64.b64encode(os.fsencode(settings["auth"])).decode()}


def _filters(settings: Settings, side: str) -> tuple[Filter, ...]:
    found = []
    for attribute in FILTER_ATTRIBUTES:
        name = f"{side}_{attribute.replace('-', '_')}"
        found += [Filter(cast(Any, attribute), text) for text in settings.get(name, ())]
        found += [
            Filter(cast(Any, attribute), text, regex=True) for text in settings.get(f"{name}_regex", ())
        ]
    if settings.get(f"{side}_deprecated"):
        found.append(Filter("deprecated"))
    return tuple(found)


def _client(settings: Settings, base: ClientSettings) -> ClientSettings:
    for name in ("tls_verify", "request_cert", "request_cert_key"):
        if isinstance(settings.get(name), str) and not Path(settings[name]).exists():
            raise UsageError(f"{flag_name(name)}: there is no file {settings[name]}")
    client = replace(base, **_fields(settings, owner="client"))
    if client.cert_key and not client.cert:
        raise UsageError("--request-cert-key needs --request-cert")
    return client
