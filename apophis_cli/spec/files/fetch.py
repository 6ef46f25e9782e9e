"""Fetches one file of a document from a server."""

import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import httpx

from apophis_cli.errors import DocumentError
from apophis_cli.net.bodies import ReceivedBody, read_body
from apophis_cli.net.settings import ConnectionSettings
from apophis_cli.net.transport import NetworkTransport, is_tls_failure
from apophis_cli.net.waiting import NOT_READY_STATUSES, tries_within
from apophis_cli.spec.files.text import MAX_BYTES, check_size

MAX_REDIRECTS = 5
FETCH_SECONDS = 30.0

_HEADERS = {"user-agent": "apophis", "accept": "*/*", "accept-encoding": "gzip, br, zstd"}
_LOCKED = "Save the document to a file. `apophis run` also takes credentials with -H."
_STATUS_HINTS = {401: _LOCKED, 403: _LOCKED, 404: "Name the document itself, often at /openapi.json."}


class Fetched(NamedTuple):
    content: bytes
    charset: str | None


class _NotReady(DocumentError):
    """The server may still be starting."""


@dataclass(frozen=True)
class Fetcher:
    """Headers, the user and password in `root`, and a client certificate go to the origin of `root` only."""

    root: str
    headers: Mapping[str, str]
    connection: ConnectionSettings

    def fetch(self, url: str, name: str, is_own: Callable[[str], bool]) -> Fetched:
        """`is_own` says whether a URL is on the root's origin, and raises for one that is not allowed."""
        for _ in tries_within(self.connection.wait):
            try:
                return self._follow(url, name, is_own)
            except _NotReady as error:
                failure = error
        raise DocumentError(failure.message, failure.hint)

    def _follow(self, url: str, name: str, is_own: Callable[[str], bool]) -> Fetched:
        deadline = time.monotonic() + FETCH_SECONDS
        try:
            for _ in range(MAX_REDIRECTS + 1):
                response, body = self._get(httpx.URL(url), is_own(url), deadline)
                if not response.has_redirect_location:
                    return _accepted(response, body, name)
                url = str(httpx.URL(url).join(response.headers["location"]))
        except httpx.TimeoutException:
            raise _too_slow(name) from None
        except httpx.TransportError as error:
            if is_tls_failure(error):
                hint = "Check the scheme, or name the server's CA with --tls-verify."
                raise DocumentError(f"cannot fetch {name}: {error}", hint) from None
            hint = "Is the server running, and is the URL right?"
            raise _NotReady(f"cannot fetch {name}: {error}", hint) from None
        except (httpx.InvalidURL, ValueError) as error:
            raise DocumentError(f"cannot fetch {name}: {error}") from None
        raise DocumentError(f"cannot fetch {name}: more than {MAX_REDIRECTS} redirects")

    def _get(self, url: httpx.URL, is_own: bool, deadline: float) -> tuple[httpx.Response, ReceivedBody]:
        timeout = httpx.Timeout(max(deadline - time.monotonic(), 0.001))
        request = httpx.Request("GET", url, headers=_HEADERS, extensions={"timeout": timeout.as_dict()})
        credentials = url
        if is_own:
            request.headers.update(httpx.Headers(self.headers, encoding="utf-8"))
            credentials = httpx.URL(self.root)
        if credentials.userinfo:
            request = next(httpx.BasicAuth(credentials.username, credentials.password).auth_flow(request))
        connection = self.connection if is_own else self.connection.elsewhere()
        with NetworkTransport(str(url), connection, also_public=True) as transport:
            response = transport.handle_request(request)
            return response, read_body(response, MAX_BYTES)


def _accepted(response: httpx.Response, body: ReceivedBody, name: str) -> Fetched:
    status = response.status_code
    message = f"cannot fetch {name}: the server answered {status}"
    if status in NOT_READY_STATUSES:
        raise _NotReady(message, "If it is still starting, --wait SECONDS waits for it.")
    if not response.is_success:
        raise DocumentError(message, _STATUS_HINTS.get(status))
    if body.is_too_long:
        check_size(MAX_BYTES + 1, name)
    if body.is_too_slow:
        raise _too_slow(name)
    return Fetched(body.data, response.charset_encoding)


def _too_slow(name: str) -> DocumentError:
    return DocumentError(f"cannot fetch {name}: it took longer than the limit of {FETCH_SECONDS:g} s")
