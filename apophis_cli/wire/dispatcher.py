"""Puts requests on the wire at the allowed pace, counts them, and waits while the server asks for that."""

from __future__ import annotations

import contextlib
import itertools
import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import httpx

from apophis_cli.errors import ServerError
from apophis_cli.net.transport import SAFE_METHODS
from apophis_cli.wire.address import Address
from apophis_cli.wire.auth.masking import Masker
from apophis_cli.wire.messages import Answer, Exchange, Outgoing, Request, Response, TransportFailure
from apophis_cli.wire.pacing import LONGEST_WAIT, MOST_RETRIES, Pacer, retry_delay
from apophis_cli.wire.settings import ClientSettings
from apophis_cli.wire.transport.reachability import check_reachable, connection_fault, is_real_answer
from apophis_cli.wire.transport.sender import Sender

if TYPE_CHECKING:
    from apophis_cli.spec.api import Operation

_STARTING_SECONDS = 30.0  # for a server whose first answers are 503 with Retry-After


class LoginUnanswered(ConnectionError):
    pass


class Dispatcher:
    """A request's target is the whole path here, with the base path."""

    def __init__(
        self,
        base: Address,
        settings: ClientSettings,
        masker: Masker,
        transport: httpx.BaseTransport | None,
        on_exchange: Callable[[Exchange], None] | None,
        stop: threading.Event,
    ) -> None:
        self.count = 0
        self.logins: dict[tuple[str, str], Exchange] = {}  # that the server accepted, by method and URL
        self._base, self._settings, self._masker = base, settings, masker
        self._on_exchange, self._stop = on_exchange, stop
        self._root = Request("GET", base.path or "/")
        self._pacer = Pacer(settings.rate_limit, stop)
        self._sender = Sender(base.origin, settings, transport)
        self._lock = threading.Lock()
        self._waited_in_vain: set[Operation | None] = set()
        self._is_up = False  # whether the server itself has answered, and not only a gateway before it

    def send(self, call: Outgoing, shown: Request, request: Request) -> Exchange:
        """Sends `request`, and again after a wait if the server asks for one. The exchange holds `shown`."""
        exchange = self._once(call, shown, request)
        waited, attempt = 0.0, 0
        while exchange.response and self._is_worth_waiting(call, request, exchange.response):
            delay = retry_delay(exchange.response.headers.get("retry-after", ""), attempt)
            waited, attempt = waited + delay, attempt + 1
            if not self._may_wait(exchange.status, waited, attempt) or not self._pacer.pause(delay):
                self._waited_in_vain.add(call.operation)
                break
            exchange = self._once(call, shown, request)
        if exchange.status not in (429, 503):
            self._waited_in_vain.discard(call.operation)
        return exchange

    def send_together(
        self, requests: Sequence[tuple[Request, Request]], timeout: float | None
    ) -> list[Exchange]:
        """Each pair is a request as its exchange is to hold it, and as it is sent."""
        self._pacer.wait_turn(len(requests))
        started = time.time()
        answers = self._sender.send_together([sent for _, sent in requests], timeout)
        return [self._noted(*pair, answer, started) for pair, answer in zip(requests, answers, strict=True)]

    def send_login(self, address: Address, request: Request) -> Response:
        """To any origin. It is neither counted nor shown. Raises LoginUnanswered."""
        request = replace(request, target=address.target)
        if address.origin == self._base.origin:
            answer = self._send_patiently(request)
            if isinstance(answer, Response) and answer.status < 400:
                url = address.origin.url + address.path
                self.logins[request.method, url] = Exchange(request, url, answer)
        else:
            settings = replace(self._settings, unix_socket=None)
            with contextlib.closing(Sender(address.origin, settings)) as elsewhere:
                answer = elsewhere.send(request)
        if isinstance(answer, TransportFailure):
            raise LoginUnanswered(f"the login at {address.origin.url}{address.path} failed: {answer.reason}")
        self._masker.learn_answer(request, answer)
        return answer

    def probe(self) -> None:
        check_reachable(self._sender, self._settings, self._root.target, self._stop)

    def connection_fault(self) -> ServerError | None:
        """Why the server has given no real answer yet. None once it has, or if it now does."""
        if self._is_up:
            return None
        fault = connection_fault(self._sender, self._settings, self._root.target)
        self._is_up = fault is None
        return fault

    def close(self) -> None:
        self._sender.close()

    def _is_worth_waiting(self, call: Outgoing, request: Request, response: Response) -> bool:
        if call.operation in self._waited_in_vain:
            return False
        if response.status == 429:
            return call.retry_on_429
        if not _asks_for_patience(response):
            return False
        if not self._is_up:
            return True
        if call.operation and "503" in call.operation.replies:
            return False
        # A write may have had some effect before it failed, unless the server takes no request at all.
        return request.method in SAFE_METHODS or _asks_for_patience(self._sender.send(self._root))

    def _may_wait(self, status: int, seconds: float, attempt: int) -> bool:
        if status == 503 and not self._is_up:
            return seconds <= _STARTING_SECONDS
        return seconds <= LONGEST_WAIT and attempt <= MOST_RETRIES

    def _send_patiently(self, request: Request) -> Answer:
        waited = 0.0
        for attempt in itertools.count():
            self._pacer.wait_turn()
            answer = self._sender.send(request)
            if not isinstance(answer, Response) or not (answer.status == 429 or _asks_for_patience(answer)):
                break
            delay = retry_delay(answer.headers.get("retry-after", ""), attempt)
            waited += delay
            if not self._may_wait(answer.status, waited, attempt + 1) or not self._pacer.pause(delay):
                break
        return answer

    def _once(self, call: Outgoing, shown: Request, request: Request) -> Exchange:
        self._pacer.wait_turn()
        started = time.time()
        return self._noted(shown, request, self._sender.send(request, call.timeout), started)

    def _noted(self, shown: Request, request: Request, answer: Answer, started: float) -> Exchange:
        if shown.headers is not request.headers:
            shown = replace(shown, headers=request.headers)
        exchange = Exchange(shown, self._base.origin.url + request.target, answer, started)
        with self._lock:
            self.count += 1
        if is_real_answer(answer):
            self._is_up = True
        if isinstance(answer, Response):
            self._masker.learn_answer(request, answer)
        if self._on_exchange:
            self._on_exchange(exchange)
        return exchange


def _asks_for_patience(answer: Answer) -> bool:
    return isinstance(answer, Response) and answer.status == 503 and "retry-after" in answer.headers
