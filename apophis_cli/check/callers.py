"""Who calls, for `scope(this)` on traffic that Apophis does not send itself: in the guard and the mock."""

from __future__ import annotations

import base64
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass

from apophis_cli.check.world import CallWorld
from apophis_cli.formula.evaluation.world import Unknown
from apophis_cli.formula.syntax.tree import Accessor
from apophis_cli.values import Json
from apophis_cli.wire.auth.scopes import Scope

_UNKNOWN = Unknown("no scope has this caller's credentials")
_UNKNOWN_CALLER = dict.fromkeys(("name", "tenantId", "applicationId", "attributes"), _UNKNOWN)


@dataclass(eq=False)
class TrafficWorld(CallWorld):
    """The world of somebody else's call."""

    caller: Callable[[], Json] = lambda: _UNKNOWN

    def this(self, accessor: Accessor) -> Json:
        return self.caller() if accessor == "scope" else super().this(accessor)


def caller_of(headers: Mapping[str, str], scopes: Iterable[Scope]) -> Json:
    """The value of `scope(this)`: the one scope whose credentials the request has, else its id headers."""
    fitting = [scope for scope in scopes if _is_sent_by(headers, scope)]
    if len(fitting) == 1:
        scope = fitting[0]
        ids = {"tenantId": scope.tenant_id, "applicationId": scope.application_id}
        return {"name": scope.name, "attributes": dict(scope.attributes)} | ids
    ids = {"tenantId": headers.get("x-tenant-id"), "applicationId": headers.get("x-application-id")}
    return partly_known_caller({name: value for name, value in ids.items() if value is not None})


def partly_known_caller(known: Mapping[str, Json]) -> Json:
    """What is not given is unknown, where null would make a clause false."""
    return _UNKNOWN_CALLER | dict(known)


def _is_sent_by(headers: Mapping[str, str], scope: Scope) -> bool:
    if not scope.all_headers.items() <= headers.items():
        return False
    if scope.auth is None:
        return bool(scope.all_headers)
    auth = scope.auth
    basic = base64.b64encode(f"{auth.username}:{auth.password or ''}".encode()).decode()
    secrets = {auth.token, auth.api_key, basic, *auth.schemes.values()}
    return any(value.rpartition(" ")[2] in secrets for value in headers.values())
