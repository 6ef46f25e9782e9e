"""Which redirects are followed, and with what request."""

from __future__ import annotations

from dataclasses import replace
from urllib.parse import parse_qsl, unquote, urljoin, urlsplit

from apophis_cli.net.transport import SAFE_METHODS
from apophis_cli.wire.address import Origin, resolve
from apophis_cli.wire.messages import Exchange, Request, Response

_STATUSES = frozenset((301, 302, 303, 307, 308))


def is_redirect(response: Response) -> bool:
    return response.status in _STATUSES and "location" in response.headers


def next_request(
    sent: Request, response: Response, origin: Origin, *, is_login: bool = False
) -> Request | None:
    """None where the response is the answer. The targets are whole paths, with the base path.

    A write is sent again only to the same resource, as when a server adds a slash: one that redirects
    `DELETE /items/1` to `/items` does not mean that the collection is to be deleted.
    """
    if not is_redirect(response):
        return None
    target = resolve(origin, sent.target, response.headers["location"])
    if target is None:
        return None
    is_respelled = target != sent.target and is_same_resource(sent.target, target)
    if is_login and is_respelled and response.status == 301:
        return replace(sent, target=target)
    # As browsers do (RFC 9110, section 15.4).
    if (response.status == 303 and sent.method != "HEAD") or (
        response.status < 303 and sent.method == "POST"
    ):
        headers = {name: value for name, value in sent.headers.items() if not name.startswith("content-")}
        return Request("GET", target, headers)
    # After a 302 to the very same address, the write is done and the client is to look at the result.
    if sent.method in SAFE_METHODS or is_login or is_respelled:
        return replace(sent, target=target)
    return None


def is_same_resource(one: str, other: str) -> bool:
    """Whether two targets differ only in escapes and in a slash at the end of the path."""
    return _resource(one) == _resource(other)


def _resource(target: str) -> tuple[list[str], list[tuple[str, str]]]:
    path, _, query = target.partition("?")
    segments = [unquote(segment) for segment in path.removesuffix("/").split("/")]
    return segments, sorted(parse_qsl(query, keep_blank_values=True))


def landing_of(exchange: Exchange) -> str | None:
    """The host and path that a redirect to another resource led to, without a key at its end."""
    response = exchange.response
    try:
        if response and is_redirect(response):
            last_url = exchange.redirects[-1].url if exchange.redirects else exchange.url
            end = urlsplit(urljoin(last_url, response.headers["location"]))
        elif exchange.redirects:
            end = urlsplit(exchange.redirects[-1].url)
        else:
            return None
    except ValueError:
        return None
    start = urlsplit(exchange.url)
    if end.hostname == start.hostname and is_same_resource(start.path, end.path):
        return None
    folder, _, last = end.path.removesuffix("/").rpartition("/")
    is_key = bool(folder) and not last.replace("_", "").replace("-", "").isalpha()
    return f"{end.netloc}{folder}/{'' if is_key else last}"
