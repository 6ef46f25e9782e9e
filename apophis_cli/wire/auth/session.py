"""One scope's login: when it is made and renewed, and what the server has shown about how to present it."""

from __future__ import annotations

import math
import threading
import time
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import httpx

from apophis_cli.errors import ApophisError, ServerError, UsageError
from apophis_cli.heuristics.credentials import is_csrf_name
from apophis_cli.wire.auth.grant import Grant, LoginServer
from apophis_cli.wire.auth.login import log_in
from apophis_cli.wire.auth.masking import Masker
from apophis_cli.wire.auth.oauth import request_token, uses_password_flow
from apophis_cli.wire.auth.settings import Auth

if TYPE_CHECKING:
    from apophis_cli.spec.api import SecurityScheme


class LoginSession:
    """Copies of a scope with other headers share one, since a second login may end the first."""

    def __init__(self, name: str, auth: Auth, schemes: Sequence[SecurityScheme], masker: Masker) -> None:
        self._name, self._schemes, self._masker = name, schemes, masker
        self.auth = auth
        self.grant = Grant(auth.token)
        self.prefix = auth.prefix  # before the token in Authorization; None leaves it to the document
        self.digest: httpx.Auth | None = None
        self.version = 0  # grows with every change to what is sent
        self.is_accepted = False  # whether an operation that needs credentials took these
        self.refusal: ApophisError | None = None  # of the password flow, while Basic is tried in its place
        self.renewal_failure: str | None = None
        self._is_password_flow = uses_password_flow(auth, schemes)
        self.can_log_in = bool(auth.login or auth.client_id or self._is_password_flow)
        self._has_logged_in = False
        self._oauth_scopes: list[str] = []
        self._asked_scopes: set[str] = set()
        self._lock = threading.RLock()
        kinds = {scheme.kind for scheme in schemes}
        if "digest" in kinds and "basic" not in kinds:
            self.use_digest()

    def is_ready(self, oauth_scopes: Sequence[str]) -> bool:
        """Whether the grant serves a request that needs these OAuth2 scopes."""
        if not self.can_log_in:
            return True
        is_fresh = self._has_logged_in and time.monotonic() < self.grant.renew_at
        return is_fresh and not self._lacking(oauth_scopes)

    def get_ready(self, oauth_scopes: Sequence[str], server: LoginServer) -> None:
        """Logs in if need be. Only the first login raises: ServerError, UsageError or ConnectionError."""
        with self._lock:
            if self.is_ready(oauth_scopes):
                return
            lacking = self._lacking(oauth_scopes)
            self._asked_scopes.update(lacking)
            if not self._has_logged_in:
                self._first_login(lacking, server)
            elif not self._try_login([*self._oauth_scopes, *lacking], server) and not lacking:
                self.grant = replace(self.grant, renew_at=math.inf)  # a refusal will prompt the next try

    def renew(self, refused_version: int, server: LoginServer) -> bool:
        """Whether there are newer credentials than the refused ones, which another thread may have got."""
        with self._lock:
            if self.version != refused_version:
                return True
            return self.can_log_in and self._try_login(self._oauth_scopes, server)

    def use_digest(self) -> bool:
        """Whether that is a change."""
        if self.digest or self.auth.username is None:
            return False
        self.digest = httpx.DigestAuth(self.auth.username, self.auth.password or "")
        self.auth = replace(self.auth, username=None, password=None)
        self.can_log_in = bool(self.auth.login or self.auth.client_id)
        self.refusal = None
        self.version += 1
        return True

    def use_prefix(self, prefix: str | None) -> None:
        self.prefix = prefix
        self.version += 1

    def take_csrf_cookies(self, cookies: dict[str, str]) -> bool:
        """Whether the CSRF cookie changed. One that comes with a new session cookie is another user's."""
        held = self.grant.cookies
        changed = {name: value for name, value in cookies.items() if value and held.get(name) != value}
        csrf = {name: value for name, value in changed.items() if is_csrf_name(name)}
        if not held or not csrf or any(name in held for name in changed.keys() - csrf.keys()):
            return False
        self._keep(replace(self.grant, cookies={**held, **csrf}))
        return True

    def _lacking(self, oauth_scopes: Sequence[str]) -> list[str]:
        if self.auth.login or self.auth.oauth_scopes:
            return []
        return [scope for scope in oauth_scopes if scope not in self._asked_scopes]

    def _first_login(self, oauth_scopes: list[str], server: LoginServer) -> None:
        try:
            self._log_in(oauth_scopes, server)
        except (ServerError, UsageError) as error:
            named = type(error)(self._masker.text(f"scope {self._name!r}: {error}"), error.hint)
            if not self._is_password_flow or self.auth.client_id:
                raise named from None
            self.refusal, self.can_log_in = named, False
        self._has_logged_in = True

    def _try_login(self, oauth_scopes: list[str], server: LoginServer) -> bool:
        try:
            self._log_in(oauth_scopes, server)
        except (ServerError, ConnectionError) as error:
            self.renewal_failure = self._masker.text(str(error))
            return False
        return True

    def _log_in(self, oauth_scopes: list[str], server: LoginServer) -> None:
        if self.auth.login:
            self._keep(log_in(self.auth.login, server))
        else:
            self._keep(request_token(self.auth, self._schemes, oauth_scopes, server))
        self._oauth_scopes, self.renewal_failure = oauth_scopes, None

    def _keep(self, grant: Grant) -> None:
        self._masker.learn_headers({"authorization": grant.token or ""})
        self._masker.learn_headers({"cookie": "; ".join(map("=".join, grant.cookies.items()))})
        self._masker.learn(grant.csrf_token)
        self.grant = grant
        self.version += 1
