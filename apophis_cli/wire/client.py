"""Sends requests to the one server under test, as any scope."""

from __future__ import annotations

import contextlib
import threading
import time
from collections.abc import Callable, Generator, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import httpx

from apophis_cli.errors import ServerError, UsageError
from apophis_cli.net.transport import SAFE_METHODS
from apophis_cli.wire.address import parse_base_url, resolve, sendable
from apophis_cli.wire.auth.authenticator import Authenticator
from apophis_cli.wire.auth.flows import signed_requests
from apophis_cli.wire.auth.masking import Masker
from apophis_cli.wire.auth.recovery import Recovery
from apophis_cli.wire.auth.scopes import Scope
from apophis_cli.wire.dispatcher import Dispatcher, LoginUnanswered
from apophis_cli.wire.httpx_messages import from_httpx, httpx_response
from apophis_cli.wire.login_pages import LoginPages
from apophis_cli.wire.messages import (
    Exchange,
    Outgoing,
    Redirect,
    Request,
    Response,
    TransportFailure,
    Whose,
)
from apophis_cli.wire.negotiation import accept_header
from apophis_cli.wire.redirects import is_redirect, next_request
from apophis_cli.wire.settings import ClientSettings

if TYPE_CHECKING:
    from apophis_cli.spec.api import Operation, SecurityScheme

_LONGEST_TIMEOUT = 1_000_000


class Client:
    """Safe to use from several threads. Setting `stop` ends its waits.

    `on_exchange` hears of every request that goes out, retries and redirects included, but not of logins.
    """

    def __init__(
        self,
        base_url: str,
        settings: ClientSettings,
        *,
        schemes: Sequence[SecurityScheme] = (),
        transport: httpx.BaseTransport | None = None,
        on_exchange: Callable[[Exchange], None] | None = None,
        stop: threading.Event | None = None,
    ) -> None:
        if not 0 < settings.timeout < _LONGEST_TIMEOUT:
            raise UsageError(f"the request time-out must be above 0 and under {_LONGEST_TIMEOUT} seconds")
        self.masker = Masker(scheme.parameter for scheme in schemes)
        self.masker.learn_url(base_url)
        self.masker.learn_url(settings.proxy or "")
        self._base, self._settings = parse_base_url(base_url), settings
        self._dispatcher = Dispatcher(
            self._base, settings, self.masker, transport, on_exchange, stop or threading.Event()
        )
        self._authenticator = Authenticator(self._base, schemes, self.masker, self._dispatcher.send_login)
        self._recovery = Recovery(self._authenticator, self._send_authenticated)
        self._login_pages = LoginPages()
        self._refuses_accept: set[Operation] = set()

    @property
    def count(self) -> int:
        """The requests sent so far, without logins."""
        return self._dispatcher.count

    def send(
        self,
        request: Request,
        scope: Scope,
        *,
        operation: Operation | None = None,
        credentials: Whose = "own",
        retry_on_429: bool = True,
    ) -> Exchange:
        return self.perform(Outgoing(request, scope, operation, credentials, retry_on_429=retry_on_429))

    def perform(self, call: Outgoing) -> Exchange:
        """The request as first sent, with the last answer. Network trouble is a TransportFailure.

        Raises ServerError where the scope's first login is refused, and CredentialsLost.
        """
        try:
            call = replace(call, request=self._authenticated(call))
            version = self._authenticator.session_of(call.scope).version
            exchange = self._send_negotiated(call)
            if call.credentials == "own" and (call.scope.has_credentials or self._base.user_info):
                return self._recovery.settled(call, exchange, version)
            return exchange
        except LoginUnanswered as error:
            return self.unsent(call.request, str(error))

    def perform_together(self, calls: Sequence[Outgoing]) -> list[Exchange]:
        """All at the same moment, as far as a client can. Nothing is retried or followed."""
        try:
            requests = [self._ready_for_burst(call) for call in calls]
        except LoginUnanswered as error:
            return [self.unsent(call.request, str(error)) for call in calls]
        timeout = max((call.timeout or self._settings.timeout for call in calls), default=None)
        return self._dispatcher.send_together(requests, timeout)

    def authenticated(self, call: Outgoing) -> Request:
        """The request with the scope's headers and credentials. The first use of a scope may log in."""
        with contextlib.suppress(LoginUnanswered):  # `perform` reports it
            return self._authenticated(call)
        return call.request

    def has_credentials(self, request: Request, operation: Operation) -> bool:
        """Whether an authenticated request has what the operation asks for, which may be nothing."""
        return self._authenticator.satisfies(request, operation, self._settings.cert is not None)

    def accepted_login(self, operation: Operation) -> Exchange | None:
        """The latest login that called this operation and was accepted."""
        url = self.url_of(Request(operation.method, operation.path, base_path=operation.base_path))
        return self._dispatcher.logins.get((operation.method, url))

    def httpx_client(self, scope: Scope, base_path: str = "") -> httpx.Client:
        """For the user's hooks: it has the base URL, and sends as `scope`. `base_path` is the document's."""
        transport = httpx.MockTransport(partial(self._send_for_hook, scope, base_path))
        client = httpx.Client(
            base_url=self._base.origin.url + (self._base.path or base_path),
            transport=transport,
            trust_env=False,
        )
        client.headers.clear()
        return client

    def unsent(self, request: Request, reason: str) -> Exchange:
        return Exchange(request, self.url_of(request), TransportFailure("unreachable", reason), time.time())

    def url_of(self, request: Request) -> str:
        return self._base.origin.url + self._located(request).target

    def target_of(self, location: str, base_path: str) -> str | None:
        """A Location as a request's target; None where it leaves the origin or the base path."""
        prefix = self._base.path or sendable(base_path)
        path = resolve(self._base.origin, prefix + "/", location)
        if path is None or not path.startswith(prefix + "/"):
            return None
        return path.removeprefix(prefix)

    def probe(self) -> None:
        """ServerError if nothing listens. A request is sent only to wait for a server that is starting."""
        self._dispatcher.probe()

    def connection_fault(self) -> ServerError | None:
        """Why the server has given no real answer yet, such as that it speaks only TLS. None once it has."""
        return self._dispatcher.connection_fault()

    def close(self) -> None:
        self._dispatcher.close()

    def _authenticated(self, call: Outgoing) -> Request:
        if call.credentials == "own":
            return self._authenticator.authenticate(call.request, call.scope, call.operation)
        return self._authenticator.deauthenticate(
            call.request, call.scope, call.operation, call.credentials, call.kept_schemes
        )

    def _send_authenticated(self, call: Outgoing) -> Exchange:
        return self._send_negotiated(replace(call, request=self._authenticated(call)))

    def _with_accept(self, call: Outgoing) -> Request:
        request, operation = call.request, call.operation
        if operation is None or "accept" in request.headers or operation in self._refuses_accept:
            return request
        accept = accept_header(operation)
        return replace(request, headers=request.headers | {"accept": accept}) if accept else request

    def _send_negotiated(self, call: Outgoing) -> Exchange:
        request = self._with_accept(call)
        exchange = self._follow(call, request)
        if exchange.status == 406 and call.operation and request is not call.request:
            self._refuses_accept.add(call.operation)
            if request.method in SAFE_METHODS:  # a server may do a write first and negotiate afterwards
                return self._follow(call, call.request)
        return exchange

    def _located(self, request: Request) -> Request:
        """With the whole path as its target."""
        path = sendable((self._base.path or request.base_path) + request.target)
        if not path.startswith("/"):
            path = "/" + path
        return Request(request.method, path, request.headers, request.body)

    def _follow(self, call: Outgoing, request: Request) -> Exchange:
        hop = self._located(request)
        exchange = self._send_signed(call, request, hop)
        while (response := exchange.response) and is_redirect(response):
            if _documents_redirect(call.operation, response.status):
                break
            if self._login_pages.is_sent_to_login(call, exchange):
                return exchange._replace(answer=replace(response, sent_to_login=True))
            following = next_request(hop, response, self._base.origin)
            if following is None or len(exchange.redirects) >= self._settings.max_redirects:
                break
            hop = following
            redirect = Redirect(response.status, hop.method, self._base.origin.url + hop.target)
            answer = self._send_signed(call, hop, hop).answer
            exchange = exchange._replace(answer=answer, redirects=(*exchange.redirects, redirect))
        return exchange

    def _send_signed(self, call: Outgoing, shown: Request, hop: Request) -> Exchange:
        flow = self._signed(call, hop)
        with contextlib.closing(flow):
            exchange = self._dispatcher.send(call, shown, _first(flow))
            with contextlib.suppress(StopIteration):
                while exchange.response:
                    exchange = self._dispatcher.send(call, shown, flow.send(exchange.response))
        return exchange

    def _signed(self, call: Outgoing, hop: Request) -> Generator[Request, Response, None]:
        """The request each time that it is to be sent: once and unchanged, unless an httpx.Auth applies."""
        auth = call.scope.httpx_auth or self._authenticator.session_of(call.scope).digest
        if auth is None or call.credentials != "own":
            yield hop
        else:
            yield from signed_requests(auth, hop, self._base.origin, self._dispatcher.send_login, self.masker)

    def _ready_for_burst(self, call: Outgoing) -> tuple[Request, Request]:
        request = self._with_accept(replace(call, request=self._authenticated(call)))
        with contextlib.closing(self._signed(call, self._located(request))) as flow:
            return request, _first(flow)

    def _send_for_hook(self, scope: Scope, base_path: str, sent: httpx.Request) -> httpx.Response:
        address, request = from_httpx(sent)
        target = self.target_of(str(sent.url), base_path)
        if target is not None:
            exchange = self.send(replace(request, target=target, base_path=base_path), scope)
        elif address.origin == self._base.origin:
            call = Outgoing(request, scope)
            request = self._authenticated(call)
            exchange = self._send_signed(call, request, request)
        else:
            return httpx_response(self._dispatcher.send_login(address, request), sent)
        if isinstance(exchange.answer, TransportFailure):
            raise httpx.TransportError(exchange.answer.reason, request=sent)
        return httpx_response(exchange.answer, sent)


def _documents_redirect(operation: Operation | None, status: int) -> bool:
    return operation is not None and (str(status) in operation.replies or "3XX" in operation.replies)


def _first(flow: Generator[Request, Response, None]) -> Request:
    request = next(flow, None)
    if request is None:
        raise ServerError("the httpx.Auth of apophis_auth ended without sending the request")
    return request
