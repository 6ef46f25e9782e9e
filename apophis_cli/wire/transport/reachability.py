"""Tells a fault of the connection from a fault of the server, and waits for a server that is starting."""

import contextlib
import threading

import httpx

from apophis_cli.errors import ServerError
from apophis_cli.net.settings import ConnectionSettings
from apophis_cli.net.transport import NetworkTransport, is_tls_failure
from apophis_cli.net.waiting import NOT_READY_STATUSES, tries_within
from apophis_cli.wire.messages import Answer, Request, Response, TransportFailure
from apophis_cli.wire.settings import ClientSettings
from apophis_cli.wire.transport.sender import Sender

_HANDSHAKE_SECONDS = 2.0
_TLS_HINT = "Check the scheme. --tls-verify names the server's CA, and --request-cert your own certificate."
_WAIT_HINT = "Is the server running, and is --base-url right? --wait SECONDS waits for one that is starting."


class _Final(ServerError):
    """Waiting would not help."""


def check_reachable(sender: Sender, settings: ClientSettings, path: str, stop: threading.Event) -> None:
    """ServerError if no connection can be made. Only `settings.wait` makes it send requests, to `path`."""
    error = None
    for _ in tries_within(settings.wait, stop):
        error = _connection_error(sender, settings)
        if error is None and settings.wait:
            error = _silence(sender, settings, sender.send(Request("GET", path)))
        if error is None:
            return
        if isinstance(error, _Final):
            raise error
    assert error is not None
    if settings.wait:
        raise ServerError(f"{error.message} (waited {settings.wait:g} s)", error.hint)
    raise error


def connection_fault(sender: Sender, settings: ClientSettings, path: str) -> ServerError | None:
    """For a server with no real answer yet: the error, if a plain GET of `path` gets none either."""
    if sender.network is None:
        return None
    return _silence(sender, settings, sender.send(Request("GET", path)))


def is_real_answer(answer: Answer) -> bool:
    """False for what a gateway with nothing behind it says, or a TLS port that gets plain HTTP (400)."""
    return isinstance(answer, Response) and answer.status != 400 and answer.status not in NOT_READY_STATUSES


def _connection_error(sender: Sender, settings: ClientSettings) -> ServerError | None:
    if sender.network is None:
        return None
    try:
        sender.network.connect(settings.timeout)
    except httpx.TransportError as error:
        message = f"cannot reach {settings.unix_socket or sender.origin.url}: {error}"
        if is_tls_failure(error):
            return _Final(message, _TLS_HINT)
        if isinstance(error, httpx.ProxyError):
            return ServerError(message, "Check --proxy, or HTTP_PROXY, HTTPS_PROXY and NO_PROXY.")
        return ServerError(message, _WAIT_HINT)
    return None


def _silence(sender: Sender, settings: ClientSettings, answer: Answer) -> ServerError | None:
    if is_real_answer(answer):
        return None
    origin = sender.origin
    if origin.scheme == "http" and _speaks_tls(f"https://{origin.authority_with_port}", settings):
        hint = f"Write the base URL as https://{origin.authority_with_port}."
        return _Final(f"{origin.url} gives no answer in plain HTTP: that port speaks TLS", hint)
    if isinstance(answer, TransportFailure):
        hint = _TLS_HINT if origin.scheme == "https" else _WAIT_HINT
        return ServerError(f"{origin.url} answers no request: {answer.reason}", hint)
    if answer.status in NOT_READY_STATUSES:
        return ServerError(f"{origin.url} is not ready: it answers only {answer.status}", _WAIT_HINT)
    return None


def _speaks_tls(url: str, settings: ClientSettings) -> bool:
    anyone = ConnectionSettings(tls_verify=False, proxy=settings.proxy, unix_socket=settings.unix_socket)
    with NetworkTransport(url, anyone) as transport, contextlib.suppress(httpx.TransportError):
        transport.connect(min(settings.timeout, _HANDSHAKE_SECONDS))
        return True
    return False
