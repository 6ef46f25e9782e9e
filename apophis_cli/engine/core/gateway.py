"""The engine's way to the server: it sends as any actor, and notices when the server is lost."""

from __future__ import annotations

import threading
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace

from apophis_cli.engine.core.slashes import SlashSpelling
from apophis_cli.errors import ServerError, UsageError
from apophis_cli.model.state import USER, Actor
from apophis_cli.spec.api import Operation
from apophis_cli.wire.auth.recovery import CredentialsLost
from apophis_cli.wire.auth.scopes import Scope
from apophis_cli.wire.client import Client
from apophis_cli.wire.messages import Exchange, Outgoing, Request, TransportFailure
from apophis_cli.wire.transport.reachability import is_real_answer

_SILENCES_IN_A_ROW = 3


class Gateway:
    """Workers take turns: whoever holds `turn` may touch the run's state, and gives it up to wait for I/O."""

    def __init__(
        self,
        client: Client,
        acting: Scope,
        scopes: Mapping[str, Scope],
        timeouts: Mapping[str, float] | None = None,
    ) -> None:
        """`timeouts` are those of single operations, by name."""
        self.client, self.acting = client, acting
        self.turn = threading.Condition(threading.Lock())
        self.lost: str | None = None  # why no request is sent any more
        self.fatal: ServerError | None = (
            None  # with `lost`, where the credentials or the connection are at fault
        )
        # Those that were followed, by operation, status, target and the URL that they led to.
        self.redirects: Counter[tuple[str | None, int, str, str]] = Counter()
        self.sent_to_login: set[str] = set()  # the operations that did so to the acting scope
        self._scopes = scopes
        self._timeouts = timeouts or {}
        self._silences = 0
        self._slashes = SlashSpelling()
        for scope in (acting, *scopes.values()):
            client.masker.learn_scope(scope)
            client.masker.learn_given_headers(scope.headers)

    @property
    def credentials_lost(self) -> str | None:
        """Says so, where a scope's credentials stopped working and could not be renewed."""
        return self.fatal.message if isinstance(self.fatal, CredentialsLost) else None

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
        return self.client.authenticated(self._outgoing(request, actor, operation))

    def send(
        self, request: Request, actor: Actor, operation: Operation | None, *, retry_on_429: bool = True
    ) -> Exchange:
        """An answer that says nothing about the server, since `fatal` is its cause, comes as a failure."""
        if self.lost:
            return self.client.unsent(request, self.lost)
        outgoing = replace(self._outgoing(request, actor, operation), retry_on_429=retry_on_429)
        try:
            with self._waiting():
                exchange = self._slashes.send(
                    request, lambda spelled: self.client.perform(replace(outgoing, request=spelled))
                )
                fault = None if is_real_answer(exchange.answer) else self._connection_fault(exchange)
        except CredentialsLost as error:
            # A changed header may name a tenant that is gone. After `try_again`, other scopes may still work.
            if actor.headers or (self.fatal and not self.lost):
                return error.exchange
            fault = error
        if fault:
            self.fatal, self.lost = fault, fault.message
            return self.client.unsent(request, fault.message)
        self._notice(exchange, actor, operation)
        return exchange

    def send_together(self, calls: Sequence[tuple[Request, Actor, Operation]]) -> list[Exchange]:
        outgoing = [self._outgoing(self._slashes.spelled(request), actor, op) for request, actor, op in calls]
        with self._waiting():
            return self.client.perform_together(outgoing)

    def try_again(self) -> None:
        """Gives a lost server one more request to answer."""
        self.lost, self._silences = None, _SILENCES_IN_A_ROW - 1

    def _outgoing(self, request: Request, actor: Actor, operation: Operation | None) -> Outgoing:
        timeout = self._timeouts.get(operation.name) if operation else None
        scope = self.scope_of(actor)
        call = Outgoing(request, scope, operation, actor.credentials, actor.kept_schemes, timeout=timeout)
        return replace(call, is_other_user=True) if actor.scope else call

    def _connection_fault(self, exchange: Exchange) -> ServerError | None:
        """One slow operation says nothing about the connection."""
        if isinstance(exchange.answer, TransportFailure) and exchange.answer.kind == "timeout":
            return None
        return self.client.connection_fault()

    def _notice(self, exchange: Exchange, actor: Actor, operation: Operation | None) -> None:
        name, answer = operation.name if operation else None, exchange.answer
        for redirect in exchange.redirects:
            self.redirects[name, redirect.status, exchange.request.target, redirect.url] += 1
        if name and actor == USER and exchange.response and exchange.response.sent_to_login:
            self.sent_to_login.add(name)
        # A dropped connection shows that something is still listening.
        if not isinstance(answer, TransportFailure) or answer.kind == "dropped":
            self._silences = 0
            return
        self._silences += 1
        if self._silences >= _SILENCES_IN_A_ROW:
            self.lost = self.lost or answer.reason

    @contextmanager
    def _waiting(self) -> Iterator[None]:
        self.turn.release()
        try:
            yield
        finally:
            self.turn.acquire()


def _credentials_of(scope: Scope) -> object:
    return scope.auth, scope.httpx_auth, {name.lower(): value for name, value in scope.headers.items()}
