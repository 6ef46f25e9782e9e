"""Answers a refusal of a scope's own credentials: presents them in another way, renews them, or gives up."""

from __future__ import annotations

import re
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

from apophis_cli.errors import ServerError
from apophis_cli.heuristics.credentials import TOKEN_PREFIXES
from apophis_cli.net.transport import SAFE_METHODS
from apophis_cli.wire.auth.authenticator import Authenticator
from apophis_cli.wire.auth.credentials import cookies_set_by
from apophis_cli.wire.auth.lapses import KnownRead, LapseDetector, may_be_refusal
from apophis_cli.wire.auth.scopes import Scope
from apophis_cli.wire.auth.session import LoginSession
from apophis_cli.wire.messages import Exchange, Outgoing

if TYPE_CHECKING:
    from apophis_cli.spec.api import Operation

_RENEWAL_PAUSE = 30.0  # seconds before an operation that refused a new token too may cause another login
_MOST_PREFIX_TRIALS = 3
_MOST_SCOPES = 256
_CHALLENGE = re.compile(r"(?:^|,)\s*([A-Za-z][\w-]*)(?=\s*$|\s*,|\s+[\w-]+\s*=)")
_NOT_FOR_TOKENS = ("basic", "digest", "negotiate", "ntlm")
_PAST_AUTHENTICATION = (404, 409, 422)


class CredentialsLost(ServerError):
    """A scope's credentials stopped working, and cannot be renewed."""

    def __init__(self, message: str, hint: str | None, exchange: Exchange) -> None:
        super().__init__(message, hint)
        self.exchange = exchange  # the refused one


@dataclass
class _History:
    lapses: LapseDetector = field(default_factory=LapseDetector)
    renewed_in_vain: dict[Operation | None, float] = field(default_factory=dict)  # until when to pause
    prefix_trials: set[Operation | None] = field(default_factory=set)


class Recovery:
    """A call is sent again only after a refusal, so it has had no effect."""

    def __init__(self, authenticator: Authenticator, send: Callable[[Outgoing], Exchange]) -> None:
        """`send` puts the scope's current credentials on the call."""
        self._authenticator, self._send = authenticator, send
        self._histories: dict[Scope, _History] = {}

    def settled(self, call: Outgoing, exchange: Exchange, version: int) -> Exchange:
        """The exchange, or one that takes its place. `version` is that of the session when it was sent."""
        session, history = self._authenticator.session_of(call.scope), self._history(call.scope)
        if self._adapts(session, exchange) and exchange.status in (401, 403):
            version, exchange = session.version, self._send(call)
        if exchange.status in (401, 403) and self._may_try_prefixes(call, exchange):
            exchange = self._try_prefixes(call, exchange)
            version = session.version
        if may_be_refusal(exchange):
            exchange = self._after_refusal(call, exchange, version)
        if exchange.response and not may_be_refusal(exchange):
            history.lapses.note_answer(call.request, call.operation, exchange.status)
            if exchange.response.ok and call.operation and call.operation.secured:
                session.is_accepted = True
        return exchange

    def _history(self, scope: Scope) -> _History:
        if scope not in self._histories and len(self._histories) >= _MOST_SCOPES:
            self._histories = dict(list(self._histories.items())[: _MOST_SCOPES // 2])
        return self._histories.get(scope) or self._histories.setdefault(scope, _History())

    @staticmethod
    def _adapts(session: LoginSession, exchange: Exchange) -> bool:
        """Takes up a new CSRF cookie or a Digest challenge, and says whether there was one."""
        response = exchange.response
        if response is None:
            return False
        if "set-cookie" in response.headers and session.take_csrf_cookies(cookies_set_by(response)):
            return True
        offered = [name.lower() for name in _challenges(exchange)]
        return "digest" in offered and "basic" not in offered and session.use_digest()

    def _may_try_prefixes(self, call: Outgoing, refusal: Exchange) -> bool:
        session, trials = self._authenticator.session_of(call.scope), self._history(call.scope).prefix_trials
        token = session.grant.token
        if not token or " " in token or session.is_accepted or session.prefix is not None:
            return False
        is_in_authorization = refusal.request.headers.get("authorization", "").endswith(token)
        return is_in_authorization and call.operation not in trials and len(trials) < _MOST_PREFIX_TRIALS

    def _try_prefixes(self, call: Outgoing, refusal: Exchange) -> Exchange:
        """Tries the word that the challenge names before the token, and the usual ones if it names none."""
        session, history = self._authenticator.session_of(call.scope), self._history(call.scope)
        history.prefix_trials.add(call.operation)
        sent = refusal.request.headers["authorization"].rpartition(" ")[0].lower()
        named = [name for name in _challenges(refusal) if name.lower() not in _NOT_FOR_TOKENS]
        guessed = []
        if not named and not history.lapses.has_accepted(call.operation) and not _says_bearer(call.operation):
            guessed = [*TOKEN_PREFIXES, ""]
        for prefix in named + guessed:
            if prefix.lower() == sent:
                continue
            session.use_prefix(prefix)
            exchange = self._send(call)
            if exchange.status not in (401, 403):
                is_proof = 200 <= exchange.status < 300 or exchange.status in _PAST_AUTHENTICATION
                if not is_proof and prefix not in named:
                    session.use_prefix(None)
                    history.prefix_trials.discard(call.operation)
                return exchange
        if session.prefix is not None:
            session.use_prefix(None)
        return refusal

    def _after_refusal(self, call: Outgoing, refusal: Exchange, version: int) -> Exchange:
        session, lapses = self._authenticator.session_of(call.scope), self._history(call.scope).lapses
        if session.refusal and refusal.status == 401 and not session.is_accepted and _is_secured(call):
            error, session.refusal = session.refusal, None  # once, so that cleanup can go on
            raise error
        if refusal.status == 401 and session.can_log_in:
            refusal = self._renewed_on_suspicion(call, refusal, version)
            version = session.version
            if refusal.status != 401:
                return refusal
        is_repeatable = refusal.status in (401, 403) or call.request.method in SAFE_METHODS

        def is_outdated() -> bool:
            """Another thread has logged in meanwhile, so a read that works now proves nothing."""
            return is_repeatable and session.version != version

        has_lapsed = is_outdated() or lapses.has_lapsed(
            refusal, call.operation, lambda read: self._is_refused(read, call) or is_outdated()
        )
        if has_lapsed is None and refusal.status == 403 and lapses.has_accepted(call.operation):
            return self._renewed_on_suspicion(call, refusal, version)
        if not has_lapsed:
            return refusal
        if self._authenticator.renew(call.scope, version, call.request.base_path):
            refusal = self._send(call)
            if not may_be_refusal(refusal):
                return refusal
            if refusal.status not in (401, 403):  # the call may itself log out, and then redirect
                self._authenticator.renew(call.scope, session.version, call.request.base_path)
        # One read may have become forbidden for a reason of its own. A 401 speaks of the credentials.
        witnesses = lapses.witnesses(call.operation, refusal.status)[: 1 if refusal.status == 401 else 2]
        if not witnesses and (refusal.status != 401 or (session.can_log_in and not session.renewal_failure)):
            return refusal
        if all(self._is_refused(read, call) for read in witnesses):
            raise _lost(call.scope, session, refusal)
        return refusal

    def _renewed_on_suspicion(self, call: Outgoing, refusal: Exchange, version: int) -> Exchange:
        pauses = self._history(call.scope).renewed_in_vain
        if time.monotonic() < pauses.get(call.operation, 0.0):
            return refusal
        exchange = refusal
        if self._authenticator.renew(call.scope, version, call.request.base_path):
            exchange = self._send(call)
        if exchange.status == refusal.status:
            pauses[call.operation] = time.monotonic() + _RENEWAL_PAUSE
        return exchange

    def _is_refused(self, read: KnownRead, call: Outgoing) -> bool:
        return may_be_refusal(self._send(replace(call, request=read.request, operation=read.operation)))


def _challenges(exchange: Exchange) -> list[str]:
    """The schemes that a 401 names in WWW-Authenticate."""
    if exchange.response is None or exchange.status != 401:
        return []
    return _CHALLENGE.findall(re.sub(r'"[^"]*"', '""', exchange.response.headers.get("www-authenticate", "")))


def _is_secured(call: Outgoing) -> bool:
    return call.operation is None or call.operation.secured


def _says_bearer(operation: Operation | None) -> bool:
    alternatives = operation.security if operation else ()
    return any(scheme.kind in ("bearer", "oauth2") for schemes in alternatives for scheme in schemes)


def _lost(scope: Scope, session: LoginSession, refusal: Exchange) -> CredentialsLost:
    whose = "the credentials" if scope.name == "default" else f"the credentials of scope {scope.name!r}"
    now = f"get {refusal.status}" if refusal.status in (401, 403) else "are redirected"
    message = f"{whose} stopped working: calls that had succeeded now {now}"
    if session.renewal_failure:
        return CredentialsLost(f"{message}, and {session.renewal_failure}", "Check the account.", refusal)
    if session.can_log_in:
        return CredentialsLost(f"{message}, also after a new login", "Check the account.", refusal)
    hint = "Give a token that lasts longer, or auth.login in a scope, so that Apophis can get a new one."
    return CredentialsLost(message, hint, refusal)
