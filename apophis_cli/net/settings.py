"""How a server is reached."""

import re
from dataclasses import dataclass, field, replace
from typing import Self


@dataclass(frozen=True, kw_only=True)
class ConnectionSettings:
    tls_verify: bool | str = True  # or the path of a CA bundle
    cert: str | None = None
    cert_key: str | None = None
    proxy: str | None = field(default=None, repr=False)  # a URL, which may hold a password
    unix_socket: str | None = None
    wait: float = 0.0  # seconds for a server that is still starting

    def elsewhere(self) -> Self:
        """For a host other than the server under test: no client certificate, Unix socket or waiting."""
        return replace(self, cert=None, cert_key=None, unix_socket=None, wait=0.0)

    def without_secrets(self) -> Self:
        """As it may be stored or shown: the proxy has no user and password."""
        if self.proxy is None:
            return self
        return replace(self, proxy=re.sub(r"^(\w+://)?.*@", r"\1", self.proxy))
