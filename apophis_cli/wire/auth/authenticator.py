"""Puts a scope's headers and credentials on requests."""

from __future__ import annotations

import threading
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

from apophis_cli.errors import UsageError
from apophis_cli.heuristics.credentials import OPEN_HEADERS, is_secret_name
from apophis_cli.wire.address import Address
from apophis_cli.wire.auth.credentials import (
    AUTHORIZATION,
    Alternatives,
    Credentials,
    Slot,
    basic,
    basic_pair,
    carried,
    cookies_in,
    forged,
    made_up,
    place_anywhere,
    place_auth,
    slot_of,
    with_values,
    without,
)
from apophis_cli.wire.auth.csrf import csrf_headers
from apophis_cli.wire.auth.grant import LoginServer
from apophis_cli.wire.auth.masking import Masker, looks_like_secret
from apophis_cli.wire.auth.scopes import Scope
from apophis_cli.wire.auth.session import LoginSession
from apophis_cli.wire.auth.settings import Auth
from apophis_cli.wire.messages import Request, Response, Whose

if TYPE_CHECKING:
    from apophis_cli.spec.api import Operation, SecurityScheme

_MOST_SCOPES = 256  # a run makes a copy of a scope for each header that it varies


@dataclass
class _ScopeState:
    session: LoginSession
    plain: Credentials  # the scope's headers that are no credentials
    secret: Credentials  # and those that are
    basic_header: str | None  # as the user gave it; the session may trade it for something better
    placed: dict[Operation | None, Credentials] = field(default_factory=dict)
    placed_version: int = 0  # of the session
    outdated: set[str] = field(default_factory=set)  # values that were placed before the session changed


class Authenticator:
    def __init__(
        self,
        base: Address,
        schemes: Sequence[SecurityScheme],
        masker: Masker,
        send_login: Callable[[Address, Request], Response],
    ) -> None:
        self._base, self._schemes, self._masker = base, tuple(schemes), masker
        self._send_login = send_login
        self._slots = {AUTHORIZATION, *(slot_of(one) for one in schemes if one.kind != "mutualTLS")}
        self._states: dict[Scope, _ScopeState] = {}
        self._sessions: dict[object, LoginSession] = {}
        self._lock = threading.RLock()

    def authenticate(self, request: Request, scope: Scope, operation: Operation | None) -> Request:
        """With the scope's headers and credentials. The request's own values win, but for a CSRF token."""
        state = self._state(scope)
        own = self._own(state, operation, request.base_path)
        if state.outdated:
            outdated = [slot for slot, value in carried(request).items() if value in state.outdated]
            request = without(request, outdated)
        if csrf := self._csrf(state, operation):
            # Over HTTPS, Django also wants to see where the request comes from.
            request = with_values(
                without(request, csrf), {("header", "referer"): self._base.origin.url + "/"}
            )
        if not own and not state.plain:
            return request
        return with_values(request, state.plain | own)

    def deauthenticate(
        self, request: Request, scope: Scope, operation: Operation | None, whose: Whose, kept: Collection[str]
    ) -> Request:
        """With no credentials but those of the `kept` schemes, or with forged ones."""
        state = self._state(scope)
        own = self._own(state, operation, request.base_path) or _unnamed_credentials(state.plain)
        plain = {slot: value for slot, value in state.plain.items() if slot not in own}
        schemes = [one for group in _security(operation) for one in group if one.kind != "mutualTLS"]
        bare = without(request, {*self._slots, *own, *map(slot_of, schemes)})
        if whose == "forged":
            model = own or {slot_of(scheme): made_up(scheme) for scheme in reversed(schemes)}
            return with_values(bare, plain | {slot: forged(value) for slot, value in model.items()})
        kept_slots = {slot_of(scheme) for scheme in schemes if scheme.name in kept}
        return with_values(bare, plain | {slot: own[slot] for slot in own if slot in kept_slots})

    def satisfies(self, request: Request, operation: Operation, has_certificate: bool) -> bool:
        """Whether the request has what the operation asks for, or else all that some scope has."""
        if not operation.secured:
            return True
        present = {slot: value for slot, value in carried(request).items() if value}

        def has(scheme: SecurityScheme) -> bool:
            return has_certificate if scheme.kind == "mutualTLS" else slot_of(scheme) in present

        if any(all(map(has, schemes)) for schemes in operation.security):
            return True
        # The user may know a way in that the document does not.
        with self._lock:
            if any(scope.httpx_auth or state.session.digest for scope, state in self._states.items()):
                return True
            given = [own for state in self._states.values() for own in state.placed.values()]
        return any(own and own.items() <= present.items() for own in given)

    def session_of(self, scope: Scope) -> LoginSession:
        return self._state(scope).session

    def renew(self, scope: Scope, refused_version: int, base_path: str) -> bool:
        """Whether the scope now has newer credentials than those of that version of its session."""
        state = self._state(scope)
        return state.session.renew(refused_version, self._login_server(state, base_path))

    def _state(self, scope: Scope) -> _ScopeState:
        state = self._states.get(scope)
        if state is None:
            with self._lock:
                if len(self._states) >= _MOST_SCOPES:
                    self._states = dict(list(self._states.items())[: _MOST_SCOPES // 2])
                state = self._states.setdefault(scope, self._new_state(scope))
        return state

    def _new_state(self, scope: Scope) -> _ScopeState:
        self._check_scheme_names(scope)
        self._masker.learn_scope(scope)
        headers: Credentials = {("header", name): value for name, value in scope.all_headers.items()}
        secret = cookies_in(headers.pop(("header", "cookie"), ""))
        secret |= {slot: value for slot, value in headers.items() if self._is_secret(slot)}
        plain = {slot: value for slot, value in headers.items() if slot not in secret}
        auth, basic_header = scope.auth, None
        if auth is None:
            given = secret.get(AUTHORIZATION) or (self._base.user_info and basic(self._base.user_info))
            if given and (pair := basic_pair(given)):
                auth, basic_header = Auth(username=pair[0], password=pair[1]), given
                secret.pop(AUTHORIZATION, None)
        key = scope.name, basic_header or id(auth)
        if key not in self._sessions:
            self._sessions[key] = LoginSession(scope.name, auth or Auth(), self._schemes, self._masker)
        return _ScopeState(self._sessions[key], plain, secret, basic_header)

    def _check_scheme_names(self, scope: Scope) -> None:
        names = [scheme.name for scheme in self._schemes]
        if scope.auth and names and (unknown := set(scope.auth.schemes) - set(names)):
            message = f"scope {scope.name!r}: the document has no security scheme {min(unknown)!r}"
            raise UsageError(message, f"It has: {', '.join(names)}.")

    def _is_secret(self, slot: Slot) -> bool:
        return slot in self._slots or is_secret_name(slot[1])

    def _own(self, state: _ScopeState, operation: Operation | None, base_path: str) -> Credentials:
        session = state.session
        oauth_scopes = self._oauth_scopes(operation) if session.can_log_in else ()
        if not session.is_ready(oauth_scopes):
            session.get_ready(oauth_scopes, self._login_server(state, base_path))
        with self._lock:
            if state.placed_version != session.version:
                placed = {value for own in state.placed.values() for value in own.values()}
                state.outdated |= placed - set(state.secret.values())
                state.placed, state.placed_version = {}, session.version
            if operation not in state.placed:
                state.placed[operation] = self._placed(state, operation)
            return state.placed[operation]

    def _placed(self, state: _ScopeState, operation: Operation | None) -> Credentials:
        """Documents often leave `security` out, so credentials go with every request."""
        session, own = state.session, {}
        token = session.grant.token
        if state.basic_header and not token and not session.digest:
            own[AUTHORIZATION] = state.basic_header
        else:
            if self._base.user_info and not state.basic_header:
                own[AUTHORIZATION] = basic(self._base.user_info)
            auth = replace(session.auth, token=token, prefix=session.prefix)
            if alternatives := _security(operation):
                own |= place_auth(auth, alternatives)
            else:
                own |= place_anywhere(auth, self._schemes)
        cookies = {("cookie", name): value for name, value in session.grant.cookies.items()}
        return own | cookies | self._csrf(state, operation) | state.secret

    def _csrf(self, state: _ScopeState, operation: Operation | None) -> Credentials:
        grant = state.session.grant
        cookies = {
            **grant.cookies,
            **{name: v for (place, name), v in state.secret.items() if place == "cookie"},
        }
        if not cookies:
            return {}
        headers = csrf_headers(state.session.auth.csrf, cookies, grant.csrf_token, operation, self._schemes)
        return {slot: value for slot, value in headers.items() if slot not in state.secret | state.plain}

    def _oauth_scopes(self, operation: Operation | None) -> Sequence[str]:
        """Those of the operation's first OAuth2 requirement. With no operation, all that the document has."""
        for schemes in _security(operation) if operation else [self._schemes]:
            if any(scheme.kind == "oauth2" for scheme in schemes):
                return list(dict.fromkeys(name for scheme in schemes for name in scheme.scopes))
        return ()

    def _login_server(self, state: _ScopeState, base_path: str) -> LoginServer:
        def send(address: Address, request: Request) -> Response:
            if address.origin == self._base.origin:
                request = with_values(request, state.plain | state.secret)
            return self._send_login(address, request)

        return LoginServer(self._base, self._base.path or base_path, send, self._masker.text)


def _security(operation: Operation | None) -> Alternatives:
    if operation is None:
        return []
    return [schemes for schemes in operation.security if schemes]


def _unnamed_credentials(headers: Credentials) -> Credentials:
    """Where a scope has no header that is known to be a credential, any that looks like one may be."""
    return {
        slot: value
        for slot, value in headers.items()
        if slot[1] not in OPEN_HEADERS and looks_like_secret(value)
    }
