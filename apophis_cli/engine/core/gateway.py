"""The engine's way to the server: it sends as any actor, and notices when the server is lost."""

from __future__ import annotations

import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace

from apophis_cli.errors import ServerError, UsageError
from apophis_cli.model.state import Actor
from apophis_cli.spec.api import Operation
from apophis_cli.wire.auth.scopes import Scope
from apophis_cli.wire.client import Client
from apophis_cli.wire.messages import Exchange, Request, TransportFailure

_SILENCES_IN_A_ROW = 3


class Gateway:
    """Workers take turns: whoever holds `turn` may touch the run's state, and gives it up to wait for I/O."""

    def __init__(self, client: Client, acting: Scope, scopes: Mapping[str, Scope]) -> None:
        self.client, self.acting = client, acting
        self.turn = threading.Condition(threading.Lock())
        self.lost: str | None = None
        self.fatal: ServerError | None = None  # with `lost`, where the cause is not that the server stopped
        self._scopes = scopes
        self._silences = 0
        for scope in (acting, *scopes.values()):
            client.masker.learn_scope(scope)

    def other_tenants(self) -> list[str]:
        """The scopes of other tenants."""
        mine = self.acting.tenant_id
        others = (scope for scope in self._scopes.values() if mine and scope.tenant_id not in (None, mine))
        return sorted(scope.name for scope in others)

    def other_users(self) -> list[str]:
        """The scopes whose credentials differ from those of the acting scope, whatever their tenant."""
        mine = _credentials_of(self.acting)
        return sorted(
            scope.name
            for scope in self._scopes.values()
            if scope.name != self.acting.name and scope.has_credentials and _credentials_of(scope) != mine
        )

    def other_scopes(self) -> list[str]:
        """Every scope but the acting one."""
        return sorted(name for name in self._scopes if name != self.acting.name)

    def scope_of(self, actor: Actor) -> Scope:
        scope = self.acting if actor.scope is None else self._scopes.get(actor.scope)
        if scope is None:
            raise UsageError(
                f"the scope {actor.scope!r} is needed", f"Set APOPHIS_SCOPE_{actor.scope} as it was."
            )
        if not actor.headers:
            return scope
        changed: dict[str, str | None] = {**scope.all_headers, **dict(actor.headers)}
        headers = {name: value for name, value in changed.items() if value is not None}
        return replace(scope, tenant_id=None, application_id=None, headers=headers)

    def authenticate(self, request: Request, actor: Actor, operation: Operation | None) -> Request:
        return self.client.authenticate(
            request, self.scope_of(actor), operation=operation, credentials=actor.credentials
        )

    def send(
        self, request: Request, actor: Actor, operation: Operation | None, *, retry_on_429: bool = True
    ) -> Exchange:
        if self.lost:
            return Exchange(request, self.client.url_of(request), TransportFailure("unreachable", self.lost))
        scope = self.scope_of(actor)
        with self._waiting():
            exchange = self.client.send(
                request, scope, operation=operation, credentials=actor.credentials, retry_on_429=retry_on_429
            )
        self._notice(exchange)
        return exchange

    def send_together(self, calls: Sequence[tuple[Request, Actor, Operation]]) -> list[Exchange]:
        scoped = [(request, self.scope_of(actor), operation) for request, actor, operation in calls]
        with self._waiting():
            return self.client.send_together(scoped)

    def try_again(self) -> None:
        """Gives a lost server one more request to answer."""
        self.lost, self._silences = None, _SILENCES_IN_A_ROW - 1

    def _notice(self, exchange: Exchange) -> None:
        # A dropped connection shows that something is still listening.
        if isinstance(exchange.answer, TransportFailure) and exchange.answer.kind != "dropped":
            self._silences += 1
            self.lost = exchange.answer.reason if self._silences >= _SILENCES_IN_A_ROW else None
        else:
            self._silences = 0

    @contextmanager
    def _waiting(self) -> Iterator[None]:
        self.turn.release()
        try:
            yield
        finally:
            self.turn.acquire()


def _credentials_of(scope: Scope) -> object:
    return scope.auth, scope.httpx_auth, {name.lower(): value for name, value in scope.headers.items()}
