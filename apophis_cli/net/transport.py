"""The httpx transport to a server on the network."""

from __future__ import annotations

import ssl
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import httpx
from socksio import ProtocolError as SocksError  # type: ignore[import-untyped, unused-ignore]

from apophis_cli.net.proxies import proxy_for
from apophis_cli.net.settings import ConnectionSettings
from apophis_cli.net.streams import Attempt, Backend, Connected, Stream, current_attempt
from apophis_cli.net.tls import tls_context

SAFE_METHODS = frozenset(("GET", "HEAD", "OPTIONS", "TRACE", "QUERY"))
EVENT_STREAM_SECONDS = 1.0  # an event stream has no end to wait for

_LIMITS = httpx.Limits(max_connections=None, max_keepalive_connections=None, keepalive_expiry=None)
_DEFAULT_SECONDS = 3600.0


def deadline_of(request: httpx.Request) -> float:
    """When the whole exchange must be over, by the monotonic clock."""
    seconds: float | None = request.extensions.get("timeout", {}).get("read")
    return time.monotonic() + (seconds or _DEFAULT_SECONDS)


class NetworkTransport(httpx.HTTPTransport):
    """To one origin. A request's read time-out is the limit for its whole exchange.

    A request whose `burst` extension holds a Burst joins it. Errors have messages that are fit to show.
    """

    def __init__(self, origin: str, settings: ConnectionSettings, *, also_public: bool = False) -> None:
        """With `also_public`, the public authorities are trusted beside a CA bundle of the settings."""
        self._origin = httpx.URL(origin)
        self.proxy = proxy_for(self._origin, settings)
        if self.proxy and self.proxy.url.scheme == "https":
            self.proxy.ssl_context = tls_context(settings.elsewhere(), also_public=True)
        is_tls = self._origin.scheme == "https"  # loading the authorities is slow
        verify = tls_context(settings, also_public=also_public) if is_tls else False
        super().__init__(verify=verify, limits=_LIMITS, proxy=self.proxy, uds=settings.unix_socket)
        # httpcore takes a backend as an argument, which httpx does not pass on.
        self._backend = self._pool._network_backend = Backend()

    def connect(self, seconds: float) -> None:
        """Opens a connection, through any tunnel and TLS, and sends no request. Raises as a request would."""
        attempt = Attempt(b"GET", True, time.monotonic() + seconds, connect_only=True)
        try:
            self._try(httpx.Request("GET", self._origin), attempt)
        except Connected:
            return

    def handle_request(self, request: httpx.Request) -> httpx.Response:
        if self.proxy and self.proxy.url.scheme.startswith("http"):
            _drop_exact_target(request)
        burst = request.extensions.get("burst")
        attempt = Attempt(
            request.method.encode("ascii", "replace"),
            is_safe=request.method in SAFE_METHODS,
            deadline=deadline_of(request),
            burst=burst,
            needs_new_connection=burst is not None,
        )
        again = replace(attempt, needs_new_connection=True)
        try:
            return self._try(request, attempt)
        except (httpx.RemoteProtocolError, httpx.ReadError):
            if attempt.follows_status is None or attempt.received_bytes:
                raise
            # Either the server had closed this idle connection, or the request made it crash.
            if not attempt.is_safe:
                self._backend.stays_open[attempt.follows_status] = False
                raise
        response = self._try(request, again)
        self._backend.stays_open[attempt.follows_status] = False
        return response

    def _try(self, request: httpx.Request, attempt: Attempt) -> httpx.Response:
        token = current_attempt.set(attempt)
        try:
            with _explained(attempt, is_proxied=self.proxy is not None):
                response = super().handle_request(request)
        finally:
            current_attempt.reset(token)
        if attempt.follows_status is not None:
            self._backend.stays_open.setdefault(attempt.follows_status, True)
        if self.proxy and response.status_code == httpx.codes.PROXY_AUTHENTICATION_REQUIRED:
            response.close()
            raise httpx.ProxyError("the proxy refuses its credentials, or wants some (407)")
        if response.headers.get("content-type", "").lower().startswith("text/event-stream"):
            attempt.deadline = min(attempt.deadline, time.monotonic() + EVENT_STREAM_SECONDS)
        response.stream = _Body(response, attempt)
        return response


class _Body(httpx.SyncByteStream):
    """The body of a response. At its end, the connection is released for reuse if that is safe."""

    def __init__(self, response: httpx.Response, attempt: Attempt) -> None:
        assert isinstance(response.stream, httpx.SyncByteStream)
        self._chunks = response.stream
        self._status = response.status_code
        self._is_chunked = "transfer-encoding" in response.headers
        self._connection = response.extensions.get("network_stream")
        self._attempt = attempt

    def __iter__(self) -> Iterator[bytes]:
        size = 0
        with _explained(self._attempt):
            for chunk in self._chunks:
                size += len(chunk)
                yield chunk
        # Servers often close after a 5xx without saying so.
        if isinstance(self._connection, Stream) and self._status < 500 and self._nothing_follows(size):
            self._connection.mark_idle(self._status)

    def _nothing_follows(self, size: int) -> bool:
        """Stray bytes, such as a body after a 204, would be read as the start of the next answer."""
        attempt = self._attempt
        if self._is_chunked and size:
            return attempt.last_received.endswith(b"0\r\n\r\n")
        return attempt.received_bytes == attempt.head_bytes + size

    def close(self) -> None:
        self._chunks.close()


def _drop_exact_target(request: httpx.Request) -> None:
    """httpcore would send the `target` extension to a proxy in place of the whole URL."""
    target = request.extensions.pop("target", None)
    if target and target != request.url.raw_path and request.url.raw_path == b"/":
        raise httpx.InvalidURL("the URL is too long to go through a proxy")


@contextmanager
def _explained(attempt: Attempt, *, is_proxied: bool = False) -> Iterator[None]:
    """Gives httpx's errors messages that a user can act on."""
    try:
        yield
    except SocksError:
        raise httpx.ProxyError("the proxy does not speak SOCKS5") from None
    except httpx.ProxyError as error:
        raise httpx.ProxyError(f"the proxy refused the tunnel: {error}") from None
    except httpx.ConnectError as error:
        cause = _os_error(error)
        if is_proxied and not isinstance(cause, ssl.SSLError):
            raise httpx.ProxyError(f"the proxy does not answer: {_reason(error)}") from None
        raise httpx.ConnectError(_reason(error)) from cause
    except httpx.ReadError as error:
        cause = _os_error(error)
        # In TLS 1.3, the refusal of a client certificate comes after the handshake.
        if isinstance(cause, ssl.SSLError) and "CERTIFICATE" in str(cause.reason):
            raise httpx.ConnectError(_reason(error)) from cause
        raise httpx.ReadError(f"the connection broke: {_reason(error)}") from None
    except httpx.RemoteProtocolError as error:
        raise httpx.RemoteProtocolError(_why_broken(attempt, error)) from None


def _why_broken(attempt: Attempt, error: Exception) -> str:
    if not attempt.received_bytes:
        return "the server closed the connection with no answer"
    if attempt.met_end:
        return "the server closed the connection in the middle of its answer"
    return f"the answer is not valid HTTP: {str(error)[:120]}"


def _os_error(error: httpx.HTTPError) -> OSError | None:
    """httpx wraps an error of httpcore, which holds that of the socket."""
    arguments = error.__cause__.args if error.__cause__ else ()
    return next((one for one in arguments if isinstance(one, OSError)), None)


def _reason(error: httpx.HTTPError) -> str:
    cause = _os_error(error)
    if isinstance(cause, ssl.SSLCertVerificationError):
        return f"the certificate is not trusted: {cause.verify_message}"
    if isinstance(cause, ssl.SSLError):
        return f"the TLS handshake failed: {str(cause.reason).lower().replace('_', ' ')}"
    return (cause and cause.strerror) or str(error) or type(error).__name__


def is_tls_failure(error: BaseException) -> bool:
    return isinstance(error.__cause__, ssl.SSLError)
