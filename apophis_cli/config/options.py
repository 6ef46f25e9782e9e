"""Settings as the engine's options."""

import base64
import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, cast

from apophis_cli.config.readers import FILTER_ATTRIBUTES
from apophis_cli.config.settings import Settings, flag_name, state_dir
from apophis_cli.engine.core.options import Filter, RunOptions
from apophis_cli.errors import UsageError
from apophis_cli.wire.auth.scopes import scopes_from_environment
from apophis_cli.wire.settings import ClientSettings

_SAME_NAME = (
    *("base_url", "mode", "depth", "strategy", "seed", "inputs", "scope", "max_failures", "max_time"),
    *("allow_destructive", "shrink", "workers", "shard", "mock", "test_id_header"),
)
_CLIENT_FIELDS = {
    "request_timeout": "timeout",
    "tls_verify": "tls_verify",
    "request_cert": "cert",
    "request_cert_key": "cert_key",
    "rate_limit": "rate_limit",
    "max_redirects": "max_redirects",
    "max_response_bytes": "max_response_bytes",
}


def run_options(settings: Settings, base: RunOptions, environ: Mapping[str, str] = os.environ) -> RunOptions:
    """`base`, with all that the settings say in place of its own."""
    options = replace(
        base,
        **{name: settings[name] for name in _SAME_NAME if name in settings},
        scopes={**base.scopes, **settings.get("scopes", {}), **scopes_from_environment(environ)},
        headers={**base.headers, **_basic(settings), **settings.get("header", {})},
        checks=settings.get("checks", base.checks) - settings.get("exclude_checks", frozenset()),
        include=_filters(settings, "include") or base.include,
        exclude=_filters(settings, "exclude") or base.exclude,
        values={**base.values, **settings.get("values", {})},
        operations={**base.operations, **settings.get("operations", {})},
        scenarios=settings.get("scenario", base.scenarios),
        client=_client(settings, base.client),
        state_dir=state_dir(settings),
    )
    if not options.checks:
        raise UsageError("--checks and --exclude-checks leave no check to run")
    if options.scenarios and not options.mock:
        raise UsageError("--scenario needs --mock URL", "start one with `apophis mock --scenarios FILE`")
    return options


def _basic(settings: Settings) -> dict[str, str]:
    if "auth" not in settings:
        return {}
    return {"authorization": "Basic " + base64.b64encode(os.fsencode(settings["auth"])).decode()}


def _filters(settings: Settings, side: str) -> tuple[Filter, ...]:
    found = [
        Filter(cast(Any, attribute), value, regex=bool(form))
        for attribute in FILTER_ATTRIBUTES
        for form in ("", "_regex")
        for value in settings.get(f"{side}_{attribute.replace('-', '_')}{form}", ())
    ]
    return (*found, Filter("deprecated")) if settings.get(f"{side}_deprecated") else tuple(found)


def _client(settings: Settings, base: ClientSettings) -> ClientSettings:
    for name in ("tls_verify", "request_cert", "request_cert_key"):
        if isinstance(settings.get(name), str) and not Path(settings[name]).exists():
            raise UsageError(f"{flag_name(name)}: there is no file {settings[name]}")
    client = replace(
        base, **{field: settings[name] for name, field in _CLIENT_FIELDS.items() if name in settings}
    )
    if client.cert_key and not client.cert:
        raise UsageError("--request-cert-key needs --request-cert")
    return client
