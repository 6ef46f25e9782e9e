"""Puts a scope's headers and credentials on requests, and keeps the tokens that logins gave."""

from __future__ import annotations

import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal, TypeAlias

from apophis_cli.errors import ServerError, UsageError
from apophis_cli.wire.address import Address
from apophis_cli.wire.auth.credentials import (
    AUTHORIZATION,
    Alternatives,
    Credentials,
    Slot,
    basic,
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
from apophis_cli.wire.auth.login import Grant, client_credentials, log_in
from apophis_cli.wire.auth.masking import Masker, is_secret_name
from apophis_cli.wire.auth.scopes import Scope
from apophis_cli.wire.messages import Request, Response

if TYPE_CHECKING:
    from apophis_cli.spec.api import Operation, SecurityScheme

Whose: TypeAlias = Literal["own", "none", "forged"]

# A proxy meets a new scope for every caller.
_MOST_SCOPES = 256


@dataclass
class _Session:
    """One login. Copies of a scope with other headers share it, since a second login may end the first."""

    grant: Grant | None = None
    expired: set[str] = field(default_factory=set)  # values that a renewal replaced


@dataclass
class _Holder:
    """What is known of one scope."""

    scope: Scope
    plain: Credentials  # its headers that are no secrets
    secret: Credentials
    session: _Session
    placed: dict[Operation | None, Credentials] = field(default_factory=dict)


class Authenticator:
    def __init__(
        self,
        base: Address,
        schemes: Sequence[SecurityScheme],
        masker: Masker,
        post: Callable[[Address, Request], Response],
    ) -> None:
        self._base, self._schemes, self._masker, self._post = base, tuple(schemes), masker, post
        self._slots = {AUTHORIZATION, *(slot_of(one) for one in schemes if one.kind != "mutualTLS")}
        self._holders: dict[Scope, _Holder] = {}
        self._lock = threading.RLock()

    def authenticate(
        self, request: Request, scope: Scope, operation: Operation | None, whose: Whose
    ) -> Request:
        """The request's own values win, but for credentials where those are to be missing or forged."""
        holder = self._holder(scope)
        own = self._own(holder, operation, request.base_path)
        if whose == "own":
            if holder.session.expired:
                stale = [slot for slot, value in carried(request).items() if value in holder.session.expired]
                request = without(request, stale)
            return with_values(request, holder.plain | own) if own or holder.plain else request
        schemes = [one for group in _security(operation) for one in group if one.kind != "mutualTLS"]
        bare = without(request, {*self._slots, *own, *map(slot_of, schemes)})
        if whose == "none":
            return with_values(bare, holder.plain)
        model = own or {slot_of(scheme): made_up(scheme) for scheme in reversed(schemes)}
        return with_values(bare, holder.plain | {slot: forged(value) for slot, value in model.items()})

    def satisfies(self, request: Request, operation: Operation, has_certificate: bool) -> bool:
        if not operation.secured:
            return True
        present = {slot: value for slot, value in carried(request).items() if value}
        for schemes in operation.security:
            if all(
                has_certificate if one.kind == "mutualTLS" else slot_of(one) in present for one in schemes
            ):
                return True
        # The user may know a way in that the document does not.
        with self._lock:
            given = [own for holder in self._holders.values() for own in holder.placed.values()]
        return any(own and own.items() <= present.items() for own in given)

    def grant_of(self, scope: Scope) -> Grant | None:
        return self._holder(scope).session.grant if scope.auth else None

    def renew(self, scope: Scope, refused: Grant, base_path: str) -> bool:
        """Whether there is a newer grant than `refused`, which another thread may have got already."""
        holder = self._holder(scope)
        with self._lock:
            if holder.session.grant is refused:
                try:
                    holder.session.grant = self._obtain(holder, base_path)
                except (ServerError, ConnectionError):
                    return False
                for one in self._holders.values():
                    if one.session is holder.session:
                        old = {value for own in one.placed.values() for value in own.values()}
                        one.session.expired |= old - set(one.secret.values())
                        one.placed = {}
        return True

    def _holder(self, scope: Scope) -> _Holder:
        holder = self._holders.get(scope)
        if holder is None:
            with self._lock:
                holder = self._holders.get(scope) or self._meet(scope)
        return holder

    def _meet(self, scope: Scope) -> _Holder:
        unknown = set(scope.auth.schemes if scope.auth else ()) - {scheme.name for scheme in self._schemes}
        if unknown and self._schemes:
            hint = f"It has: {', '.join(scheme.name for scheme in self._schemes)}."
            raise UsageError(
                f"scope {scope.name!r}: the document has no security scheme {min(unknown)!r}", hint
            )
        if len(self._holders) >= _MOST_SCOPES:
            self._holders = {known: holder for known, holder in self._holders.items() if holder.session.grant}
        self._masker.learn_scope(scope)
        headers: Credentials = {("header", name): value for name, value in scope.all_headers.items()}
        secret = cookies_in(headers.pop(("header", "cookie"), ""))
        secret |= {slot: value for slot, value in headers.items() if self._is_secret(slot)}
        plain = {slot: value for slot, value in headers.items() if slot not in secret}
        kin = (one for one in self._holders.values() if scope.auth and one.scope.auth is scope.auth)
        session = next((one.session for one in kin), _Session())
        holder = self._holders[scope] = _Holder(scope, plain, secret, session)
        return holder

    def _is_secret(self, slot: Slot) -> bool:
        return slot in self._slots or is_secret_name(slot[1])

    def _own(self, holder: _Holder, operation: Operation | None, base_path: str) -> Credentials:
        auth = holder.scope.auth
        key = operation if auth else None
        own = holder.placed.get(key)
        if own is not None:
            return own
        with self._lock:
            own = {AUTHORIZATION: basic(self._base.user_info)} if self._base.user_info else {}
            if auth:
                if holder.session.grant is None and (auth.login or auth.client_id):
                    holder.session.grant = self._obtain(holder, base_path)
                grant = holder.session.grant or Grant(auth.token)
                # Documents often leave `security` out, so credentials go with every request.
                if alternatives := _security(operation):
                    own |= place_auth(auth, alternatives, grant.token) | grant.cookies
                else:
                    own |= place_anywhere(auth, self._schemes, grant.token) | grant.cookies
            own = holder.placed[key] = own | holder.secret
        return own

    def _obtain(self, holder: _Holder, base_path: str) -> Grant:
        auth, prefix = holder.scope.auth, self._base.path or base_path
        assert auth is not None

        def post(address: Address, request: Request) -> Response:
            if address.origin == self._base.origin:
                request = with_values(request, holder.plain | holder.secret)
            return self._post(address, request)

        try:
            if auth.login:
                grant = log_in(auth.login, self._base, prefix, post)
            else:
                grant = client_credentials(auth, self._schemes, self._base, prefix, post)
        except (ServerError, UsageError) as error:
            raise type(error)(
                self._masker.text(f"scope {holder.scope.name!r}: {error}"), error.hint
            ) from None
        self._masker.learn_headers({"authorization": grant.token or ""})
        self._masker.learn_headers({"cookie": "; ".join(f"{n}={v}" for (_, n), v in grant.cookies.items())})
        return grant


def _security(operation: Operation | None) -> Alternatives:
    return [schemes for schemes in operation.security if schemes] if operation else []
