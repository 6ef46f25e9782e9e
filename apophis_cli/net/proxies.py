"""Which proxy, if any, a request goes through."""

import ipaddress
from urllib.request import getproxies, proxy_bypass

import httpx

from apophis_cli.errors import UsageError
from apophis_cli.net.settings import ConnectionSettings

_FORMS = "an http://, https:// or socks5:// proxy"


def proxy_for(url: httpx.URL, settings: ConnectionSettings) -> httpx.Proxy | None:
    """The proxy of the settings, else that of the environment, which never gets loopback traffic."""
    if settings.proxy and settings.unix_socket:
        raise UsageError("--proxy and --unix-socket exclude each other")
    if settings.proxy:
        return _parsed(settings.proxy, "--proxy", f"Name {_FORMS}, as in http://127.0.0.1:3128.")
    if settings.unix_socket or is_loopback(url.host):
        return None
    proxies = getproxies()
    address = proxies.get(url.scheme) or proxies.get("all")
    if not address or proxy_bypass(url.netloc.decode()):
        return None
    hint = f"Name {_FORMS}, or add {url.host} to NO_PROXY."
    return _parsed(address, "the proxy that the environment names", hint)


def _parsed(address: str, source: str, hint: str) -> httpx.Proxy:
    """No error repeats the address, which may hold a password."""
    if "://" not in address:
        address = f"http://{address}"
    try:
        proxy = httpx.Proxy(address)
    except (ValueError, httpx.InvalidURL):
        raise UsageError(f"{source} cannot be used", hint) from None
    if not proxy.url.host or not 0 < (proxy.url.port or 1) < 2**16:
        raise UsageError(f"{source} cannot be used", hint)
    return proxy


def is_loopback(host: str) -> bool:
    try:
        address = ipaddress.ip_address(host)
    except ValueError:
        return host == "localhost" or host.endswith(".localhost")
    return address.is_loopback or address.is_unspecified
