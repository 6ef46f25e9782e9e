"""Sends requests to the one server under test."""

from __future__ import annotations

import contextlib
import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from apophis_cli.errors import UsageError
from apophis_cli.wire.address import Address, parse_base_url, resolve, sendable
from apophis_cli.wire.auth.authenticator import Authenticator, Whose
from apophis_cli.wire.auth.masking import Masker
from apophis_cli.wire.auth.scopes import Scope
from apophis_cli.wire.messages import Exchange, Request, Response, TransportFailure
from apophis_cli.wire.pacing import LONGEST_WAIT, MOST_RETRIES, Pacer, retry_delay
from apophis_cli.wire.settings import ClientSettings
from apophis_cli.wire.transport.reachability import check_reachable
from apophis_cli.wire.transport.sender import Sender

if TYPE_CHECKING:
    import httpx

    from apophis_cli.spec.api import Operation, SecurityScheme

_REDIRECTS = frozenset((301, 302, 303, 307, 308))
# Seconds before an operation that refused a new token too may cause another login.
_RENEWAL_PAUSE = 30.0


class _LoginUnanswered(ConnectionError):
    pass


class Client:
    """Safe to use from several threads. Setting `stop` ends its waits for a rate limit or a 429.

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
        if not 0 < settings.timeout < 1e6:
            raise UsageError("the request time-out must be above 0 and under 1000000 seconds")
        self.count = 0
        self.masker = Masker(scheme.parameter for scheme in schemes)
        self.masker.learn_url(base_url)
        self._base, self._settings, self._on_exchange = parse_base_url(base_url), settings, on_exchange
        self._keyring = Authenticator(self._base, schemes, self.masker, self._post_login)
        self._stop = stop or threading.Event()
        self._pacer = Pacer(settings.rate_limit, self._stop)
        self._sender = Sender(self._base.origin, settings, transport)
        self._lock = threading.Lock()
        self._always_limited: set[Operation | None] = set()
        self._renewed_in_vain: dict[tuple[str, Operation | None], float] = {}

    def send(
        self,
        request: Request,
        scope: Scope,
        *,
        operation: Operation | None = None,
        credentials: Whose = "own",
        retry_on_429: bool = True,
    ) -> Exchange:
        """The request as first sent, with the last answer. Network trouble is a TransportFailure.

        ServerError only where the scope's first login is refused.
        """
        try:
            authenticated = self._dress(request, scope, operation, credentials)
        except _LoginUnanswered as error:
            return Exchange(
                request, self.url_of(request), TransportFailure("unreachable", str(error)), time.time()
            )
        grant = self._keyring.grant_of(scope)
        exchange = self._fetch(authenticated, operation, retry_on_429)
        if grant is None or exchange.status != 401 or credentials != "own":
            return exchange
        key = (scope.name, operation)
        if time.monotonic() < self._renewed_in_vain.get(key, 0.0):
            return exchange
        if self._keyring.renew(scope, grant, request.base_path):
            exchange = self._fetch(
                self.authenticate(request, scope, operation=operation), operation, retry_on_429
            )
        if exchange.status == 401:
            self._renewed_in_vain[key] = time.monotonic() + _RENEWAL_PAUSE
        return exchange

    def authenticate(
        self,
        request: Request,
        scope: Scope,
        *,
        operation: Operation | None = None,
        credentials: Whose = "own",
    ) -> Request:
        """The request with the scope's headers and credentials. The first use of a scope may log in."""
        with contextlib.suppress(_LoginUnanswered):  # `send` reports it
            return self._dress(request, scope, operation, credentials)
        return request

    def send_together(self, calls: Sequence[tuple[Request, Scope, Operation]]) -> list[Exchange]:
        """All at the same moment, as far as a client can. Nothing is retried or followed."""
        authenticated = [
            self.authenticate(request, scope, operation=operation) for request, scope, operation in calls
        ]
        self._pacer.wait_turn(len(authenticated))
        started = time.time()
        answers = self._sender.send_together([self._located(request) for request in authenticated])
        return [
            self._noted(Exchange(request, self.url_of(request), answer, started))
            for request, answer in zip(authenticated, answers, strict=True)
        ]

    def has_credentials(self, request: Request, operation: Operation) -> bool:
        """Whether a dressed request has what the operation asks for, which may be nothing."""
        return self._keyring.satisfies(request, operation, self._settings.cert is not None)

    def url_of(self, request: Request) -> str:
        return self._base.origin.url + self._path_of(request)

    def target_of(self, location: str, base_path: str) -> str | None:
        """A Location as a request's target; None where it leaves the origin or the base path."""
        prefix = self._base.path or sendable(base_path)
        path = resolve(self._base.origin, prefix + "/", location)
        return path.removeprefix(prefix) if path and path.startswith(prefix + "/") else None

    def probe(self) -> None:
        """ServerError if nothing listens. A request is sent only to wait for a server that is starting."""
        check_reachable(self._sender, self._settings, self._base.path or "/", self._stop)

    def close(self) -> None:
        self._sender.close()

    def _dress(self, request: Request, scope: Scope, operation: Operation | None, whose: Whose) -> Request:
        return self._keyring.authenticate(request, scope, operation, whose)

    def _path_of(self, request: Request) -> str:
        path = sendable((self._base.path or request.base_path) + request.target)
        return path if path.startswith("/") else "/" + path

    def _located(self, request: Request) -> Request:
        return Request(request.method, self._path_of(request), request.headers, request.body)

    def _fetch(self, request: Request, operation: Operation | None, retry_on_429: bool) -> Exchange:
        hop = self._located(request)
        first = last = self._wait_out(request, hop, operation, retry_on_429)
        for _ in range(self._settings.max_redirects):
            following = self._redirected(hop, last.answer, operation) if last.status in _REDIRECTS else None
            if following is None:
                break
            hop = following
            last = self._wait_out(hop, hop, operation, retry_on_429)
        return first if last is first else first._replace(answer=last.answer)

    def _redirected(
        self, hop: Request, answer: Response | TransportFailure, operation: Operation | None
    ) -> Request | None:
        if isinstance(answer, TransportFailure) or "location" not in answer.headers:
            return None
        if operation and (str(answer.status) in operation.replies or "3XX" in operation.replies):
            return None
        target = resolve(self._base.origin, hop.target, answer.headers["location"])
        if target is None:
            return None
        # As browsers do (RFC 9110, section 15.4).
        if hop.method != "HEAD" and answer.status == 303 or hop.method == "POST" and answer.status < 303:
            headers = {name: value for name, value in hop.headers.items() if not name.startswith("content-")}
            return Request("GET", target, headers)
        return replace(hop, target=target)

    def _wait_out(
        self, shown: Request, hop: Request, operation: Operation | None, retry_on_429: bool
    ) -> Exchange:
        exchange = self._once(shown, hop)
        if exchange.status != 429:
            self._always_limited.discard(operation)
            return exchange
        waited = 0.0
        for attempt in range(MOST_RETRIES if retry_on_429 and operation not in self._always_limited else 0):
            assert exchange.response is not None
            delay = retry_delay(exchange.response.headers.get("retry-after", ""), attempt)
            waited += delay
            if waited > LONGEST_WAIT or not self._pacer.pause(delay):
                break
            exchange = self._once(shown, hop)
            if exchange.status != 429:
                return exchange
        if retry_on_429:
            self._always_limited.add(operation)
        return exchange

    def _once(self, shown: Request, hop: Request) -> Exchange:
        self._pacer.wait_turn()
        started = time.time()
        return self._noted(
            Exchange(shown, self._base.origin.url + hop.target, self._sender.send(hop), started)
        )

    def _noted(self, exchange: Exchange) -> Exchange:
        with self._lock:
            self.count += 1
        if self._on_exchange:
            self._on_exchange(exchange)
        return exchange

    def _post_login(self, address: Address, request: Request) -> Response:
        request = replace(request, target=address.target)
        if address.origin == self._base.origin:
            self._pacer.wait_turn()
            answer = self._sender.send(request)
        else:
            settings = replace(self._settings, unix_socket=None)
            with contextlib.closing(Sender(address.origin, settings)) as elsewhere:
                answer = elsewhere.send(request)
        if isinstance(answer, TransportFailure):
            raise _LoginUnanswered(f"the login at {address.origin.url}{address.path} failed: {answer.reason}")
        return answer
