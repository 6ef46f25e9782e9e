"""The httpx.Auth that `apophis_auth` returned, with its exceptions reported as the hook's."""

from collections.abc import Generator

import httpx

from apophis_cli.errors import HookError
from apophis_cli.hooks.calls import blaming


class HookAuth(httpx.Auth):
    def __init__(self, auth: object) -> None:
        if not isinstance(auth, httpx.Auth):
            hint = "Return an httpx.Auth, or None."
            raise HookError(f"apophis_auth returned {type(auth).__name__}", hint)
        self._auth = auth

    def sync_auth_flow(self, request: httpx.Request) -> Generator[httpx.Request, httpx.Response, None]:
        with blaming(f"{type(self._auth).__name__} of apophis_auth"):
            yield from self._auth.sync_auth_flow(request)
