"""How the client talks to a server."""

from dataclasses import dataclass

from apophis_cli.net.settings import ConnectionSettings


@dataclass(frozen=True, kw_only=True)
class ClientSettings(ConnectionSettings):
    timeout: float = 10.0  # seconds for one whole exchange
    rate_limit: str | None = None  # such as "100/m"
    max_redirects: int = 5
    max_response_bytes: int = 32 * 2**20
