"""How the client talks to a server."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class ClientSettings:
    timeout: float = 10.0  # seconds for one whole exchange
    tls_verify: bool | str = True  # or the path of a CA bundle
    cert: str | None = None
    cert_key: str | None = None
    rate_limit: str | None = None  # such as "100/m"
    max_redirects: int = 5
    max_response_bytes: int = 32 * 2**20
