"""Who acts: a tenant, an application, headers and credentials."""

from __future__ import annotations

import json
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING

from apophis_cli.errors import UsageError
from apophis_cli.values import Json
from apophis_cli.wire.auth.masking import is_secret_name
from apophis_cli.wire.auth.settings import Auth, known_keys, one_line, parse_auth, parse_headers, table

if TYPE_CHECKING:
    import httpx

_PREFIX = "APOPHIS_SCOPE_"
_KEYS = ("tenantId", "applicationId", "headers", "auth", "attributes")
_EXAMPLE = 'For example: {"tenantId": "a", "headers": {"Authorization": "Bearer ..."}}'


@dataclass(frozen=True)
class Scope:
    name: str = "default"
    tenant_id: str | None = None
    application_id: str | None = None
    headers: Mapping[str, str] = field(default_factory=dict, repr=False, hash=False)
    auth: Auth | None = field(default=None, repr=False, hash=False)
    attributes: Mapping[str, Json] = field(default_factory=dict, hash=False)  # for formulas; never sent
    httpx_auth: httpx.Auth | None = field(default=None, repr=False, hash=False)  # from `apophis_auth`

    @cached_property
    def all_headers(self) -> dict[str, str]:
        """What every request of this scope carries, by lower-case name."""
        ids = {"x-tenant-id": self.tenant_id, "x-application-id": self.application_id}
        own = {name.lower(): value for name, value in self.headers.items()}
        return {name: value for name, value in ids.items() if value is not None} | own

    @property
    def has_credentials(self) -> bool:
        """Whether anything in it may tell the server who calls. Any header may, whatever its name."""
        return bool(self.auth or self.httpx_auth or self.headers)


def scopes_from_environment(environ: Mapping[str, str]) -> dict[str, Scope]:
    scopes = {}
    for variable in sorted(environ):
        if variable.startswith(_PREFIX) and environ[variable].strip():
            name = variable.removeprefix(_PREFIX).lower()
            scopes[name] = _parse(name, _json(variable, environ[variable]), variable)
    return scopes


def _json(variable: str, text: str) -> Json:
    try:
        return json.loads(text.removeprefix("\ufeff"))
    except json.JSONDecodeError as error:
        reason = f"{error.msg.removesuffix(' at')} at character {error.pos + 1}"
    except (ValueError, RecursionError):
        reason = "it is too large"
    raise UsageError(f"{variable} is not JSON: {reason}", _EXAMPLE)


def parse_scope(name: str, mapping: Json) -> Scope:
    return _parse(name, mapping, f"scope {name!r}")


def _parse(name: str, given: Json, source: str) -> Scope:
    try:
        if not name:
            raise UsageError("the scope has no name")
        found = known_keys(given, _KEYS, "the scope", {})
        ids = {key: one_line(found[key], key) for key in ("tenantId", "applicationId") if key in found}
        return Scope(
            name,
            tenant_id=ids.get("tenantId"),
            application_id=ids.get("applicationId"),
            headers=parse_headers(found.get("headers", {}), "headers"),
            auth=parse_auth(found["auth"]) if "auth" in found else None,
            attributes=table(found.get("attributes", {}), "attributes"),
        )
    except UsageError as error:
        raise UsageError(f"{source}: {error.message}", error.hint or _EXAMPLE) from None


def acting_scope(
    scopes: Mapping[str, Scope], name: str | None, extra_headers: Mapping[str, str] | None = None
) -> Scope:
    """The scope of that name. With no name: "default", else the first by name, else an empty one."""
    if name is None:
        scope = scopes.get("default") or scopes.get(min(scopes, default="")) or Scope()
    elif found := scopes.get(name) or scopes.get(name.lower()):
        scope = found
    elif name == "default" and not scopes:
        scope = Scope()
    else:
        known = f"Known scopes: {', '.join(sorted(scopes))}." if scopes else "No scope is defined."
        raise UsageError(f"unknown scope {name!r}", f"{known} Define it in {_PREFIX}{name} or apophis.toml.")
    if not extra_headers:
        return scope
    own = {header.lower(): value for header, value in scope.headers.items()}
    return replace(scope, headers=own | parse_headers(extra_headers, "-H"))


def scope_from_headers(headers: Mapping[str, str]) -> Scope:
    """The scope of somebody else's request: its ids, its credentials and its other `x-` headers."""
    kept = {
        name: value
        for given, value in headers.items()
        # An override would turn a read under this scope into a write.
        if ((name := given.lower()).startswith("x-") or is_secret_name(name)) and "method" not in name
    }
    tenant, application = kept.get("x-tenant-id"), kept.get("x-application-id")
    return Scope(f"{tenant}-{application or 'default'}" if tenant else "default", tenant, application, kept)
