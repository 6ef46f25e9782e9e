"""The base URL, and what lies on its origin."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from functools import cached_property
from urllib.parse import quote, unquote, urljoin, urlsplit

from apophis_cli.errors import UsageError
from apophis_cli.wire.auth.masking import Masker

_PORTS = {"http": 80, "https": 443}
_is_sendable = re.compile(r'[!"$-~]*').fullmatch
_LONGEST_LABEL = 63  # of a host name; the IDNA codec refuses a longer one
_URL_SAFE = "!$%&'()*+,/:;=?@[]"


@dataclass(frozen=True)
class Origin:
    scheme: str
    host: str
    port: int

    @property
    def authority_with_port(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{host}:{self.port}"

    @cached_property
    def authority(self) -> str:
        """As in a Host header: without the scheme's default port."""
        return self.authority_with_port.removesuffix(f":{_PORTS[self.scheme]}")

    @cached_property
    def url(self) -> str:
        return f"{self.scheme}://{self.authority}"


@dataclass(frozen=True)
class Address:
    origin: Origin
    path: str = ""
    query: str = ""
    user_info: str | None = field(default=None, repr=False)  # "user:password", unescaped

    @property
    def target(self) -> str:
        return (self.path or "/") + (f"?{self.query}" if self.query else "")


def sendable(target: str) -> str:
    """The target with whatever cannot stand in a request line escaped."""
    return target if _is_sendable(target) else quote(target, _URL_SAFE, errors="replace")


def parse_url(url: str) -> Address:
    """The parts of an HTTP URL. ValueError, with a reason, for anything else."""
    parts = urlsplit(url.strip())
    if parts.scheme not in _PORTS:
        raise ValueError("it must start with http:// or https://")
    try:
        port = _PORTS[parts.scheme] if parts.port is None else parts.port
    except ValueError:
        raise ValueError("its port is not a number up to 65535") from None
    host = parts.hostname or ""
    if not re.fullmatch(r"[\w.:%-]+", host) or "" in host.removesuffix(".").split("."):
        raise ValueError("it names no valid host")
    if len(host) > _LONGEST_LABEL or not host.isascii():
        host = host.encode("idna").decode()
    user = None if parts.username is None else f"{unquote(parts.username)}:{unquote(parts.password or '')}"
    return Address(Origin(parts.scheme, host, port), sendable(parts.path), sendable(parts.query), user)


def parse_base_url(url: str) -> Address:
    """The base URL, with no slash at the end of its path. UsageError where it cannot be used."""
    try:
        address = parse_url(url)
        if address.query or "#" in url:
            raise ValueError("it cannot have a query or a fragment")
    except ValueError as error:
        shown = Masker().text(re.sub(r"^(\w+://)?.*@", r"\1***@", url).partition("?")[0])
        hint = "For example: --base-url http://127.0.0.1:8000"
        raise UsageError(f"the base URL {shown!r} cannot be used: {error}", hint) from None
    return Address(address.origin, address.path.rstrip("/"), "", address.user_info)


def resolve(origin: Origin, start: str, location: str) -> str | None:
    """`location`, seen from the path `start`, as a path and query; None where it leaves the origin."""
    try:
        address = parse_url(urljoin(origin.url + start, location.strip()))
    except ValueError:
        return None
    return address.target if address.origin == origin else None
