"""Opens sockets to one origin: TLS, client certificates, and a proxy from the environment."""

from __future__ import annotations

import ipaddress
import os
import socket
from typing import TYPE_CHECKING

from apophis_cli.errors import UsageError
from apophis_cli.wire.address import Address, Origin, parse_url
from apophis_cli.wire.auth.credentials import basic
from apophis_cli.wire.settings import ClientSettings
from apophis_cli.wire.transport.connection import MAX_HEAD_BYTES, seconds_left

if TYPE_CHECKING:
    import ssl


class Dialer:
    def __init__(self, origin: Origin, settings: ClientSettings) -> None:
        self._origin = origin
        self._tls = tls_context(settings) if origin.scheme == "https" else None
        self._proxy = proxy_for(origin)
        user = self._proxy and self._proxy.user_info
        self._proxy_login = [(b"proxy-authorization", basic(user).encode())] if user else []
        # Plain HTTP is handed to a proxy with the whole URL; HTTPS goes through a tunnel.
        is_handed_over = self._proxy is not None and self._tls is None
        self.target_prefix = origin.url if is_handed_over else ""
        self.headers = self._proxy_login if is_handed_over else []

    def dial(self, deadline: float) -> socket.socket:
        """OSError where it cannot."""
        peer = self._proxy.origin if self._proxy else self._origin
        link = socket.create_connection((peer.host, peer.port), seconds_left(deadline))
        try:
            link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            if self._tls is None:
                return link
            if self._proxy:
                self._tunnel(link, deadline)
            link.settimeout(seconds_left(deadline))
            return self._tls.wrap_socket(link, server_hostname=self._origin.host)
        except OSError:
            link.close()
            raise

    def _tunnel(self, link: socket.socket, deadline: float) -> None:
        host = self._origin.host
        place = f"{f'[{host}]' if ':' in host else host}:{self._origin.port}".encode()
        lines = [b"CONNECT %s HTTP/1.1" % place, b"host: " + place, *map(b": ".join, self._proxy_login)]
        link.sendall(b"\r\n".join([*lines, b"", b""]))
        head = b""
        while b"\r\n\r\n" not in head and len(head) < MAX_HEAD_BYTES:
            link.settimeout(seconds_left(deadline))
            if not (data := link.recv(4096)):
                break
            head += data
        if head[9:10] != b"2":
            raise OSError(f"the proxy refused the tunnel: {head[9:12].decode('latin-1') or 'no answer'}")


def tls_context(settings: ClientSettings) -> ssl.SSLContext:
    import ssl

    verify = settings.tls_verify
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    if verify is False:
        context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
    elif verify is True:
        context.load_default_certs()
        if not (os.environ.get("SSL_CERT_FILE") or os.environ.get("SSL_CERT_DIR")):
            import certifi

            context.load_verify_locations(certifi.where())
    else:
        try:
            context.load_verify_locations(*((None, verify) if os.path.isdir(verify) else (verify,)))
        except OSError as error:
            raise UsageError(f"the CA bundle {verify} cannot be used: {_reason(error)}") from None
    if settings.cert:
        try:
            # With no password, OpenSSL would ask for one at the terminal.
            context.load_cert_chain(settings.cert, settings.cert_key, password="")
        except OSError as error:
            message = f"the client certificate {settings.cert} or its key cannot be used: {_reason(error)}"
            raise UsageError(message, "Both are PEM, and the key has no passphrase.") from None
    return context


def _reason(error: OSError) -> str:
    is_missing = isinstance(error, FileNotFoundError | PermissionError | IsADirectoryError)
    return str(error.strerror).lower() if is_missing else "it is not the expected PEM, in ASCII"


def proxy_for(origin: Origin) -> Address | None:
    if _is_loopback(origin.host) or not any(name.lower().endswith("_proxy") for name in os.environ):
        return None
    from urllib.request import getproxies, proxy_bypass

    proxies = getproxies()
    url = proxies.get(origin.scheme) or proxies.get("all")
    if not url or proxy_bypass(origin.authority):
        return None
    try:
        proxy = parse_url(url if "://" in url else f"http://{url}")
    except ValueError:
        proxy = None
    if proxy is None or proxy.origin.scheme != "http":
        hint = f"Name an http:// proxy, or add {origin.host} to NO_PROXY."
        raise UsageError("the proxy that the environment names cannot be used", hint)
    return proxy


def _is_loopback(host: str) -> bool:
    try:
        address = ipaddress.ip_address(host)
    except ValueError:
        return host == "localhost" or host.endswith(".localhost")
    return address.is_loopback or address.is_unspecified
