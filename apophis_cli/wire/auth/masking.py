"""Keeps secrets out of reports and records."""

from __future__ import annotations

import base64
import json
import re
import threading
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING
from urllib.parse import quote, quote_plus, unquote

from apophis_cli.heuristics.credentials import LOGIN_SECRETS, OPEN_HEADERS, is_secret_name
from apophis_cli.values import Json, leaves
from apophis_cli.wire.auth.issued_tokens import IssuedTokens

if TYPE_CHECKING:
    from apophis_cli.wire.auth.scopes import Scope
    from apophis_cli.wire.auth.settings import Auth, Login
    from apophis_cli.wire.messages import Request, Response

__all__ = ["MASK", "Masker", "is_secret_name", "looks_like_secret"]

MASK = "***"

# A shorter secret cannot be told from other text. One under _WHOLE_WORD is masked only as a whole word.
_SHORTEST, _WHOLE_WORD = 4, 12
# Logins give new secrets without end, so this many of the first and of the latest are kept.
_KEPT = 1000

_SHORTEST_UNNAMED = 6
_PLAIN_VALUE = re.compile(r"[A-Za-z][a-z]{0,10}|[A-Z]{1,11}|\d{1,7}|v?\d+(\.\d+)+|\d{4}-\d\d-\d\d")
_SCANNED_BYTES = 128 * 1024  # of a body; no more of it is ever shown
_USER_INFO = re.compile(r"(?<=://)[^/?#\s@\"'<>]+@")


def looks_like_secret(value: str) -> bool:
    """False for a short word, a small number, a date or a version, which other text is full of."""
    if _PLAIN_VALUE.fullmatch(value):
        return False
    return len(value) >= _SHORTEST_UNNAMED


class Masker:
    """Masks the secrets that it was told of wherever they show, and others by their names."""

    def __init__(self, names: Iterable[str] = ()) -> None:
        """`names` are headers that hold credentials, whatever they are called."""
        self._names = {name.lower() for name in names}
        self._secrets: dict[str, set[str]] = {}  # with their forms, the oldest first
        self._forms: list[str] | None = []
        self._given: set[tuple[str, str]] = set()  # headers that the user gave, with their values
        self._signature_names: set[str] = set()
        self._last_signature: Mapping[str, str] = {}
        self._issued = IssuedTokens()
        self._lock = threading.Lock()

    def learn(self, secret: str | None) -> None:
        if secret and len(secret) >= _SHORTEST and secret not in self._secrets:
            with self._lock:
                self._secrets[secret], self._forms = _forms(secret), None
                if len(self._secrets) > 2 * _KEPT:
                    del self._secrets[list(self._secrets)[_KEPT]]

    def learn_scope(self, scope: Scope) -> None:
        self.learn_headers(scope.all_headers)
        if scope.auth:
            self._learn_auth(scope.auth)

    def learn_given_headers(self, headers: Mapping[str, str]) -> None:
        """Any header of the user's may be a credential. A plain value is masked only in that header."""
        for name, value in headers.items():
            if name.lower() in OPEN_HEADERS:
                continue
            self._given.add((name.lower(), value))
            if name.lower() != "cookie" and looks_like_secret(value):
                self._learn_credential(value)

    def learn_signature(self, headers: Mapping[str, str]) -> None:
        """The headers that an httpx.Auth set. A value that comes twice is a token, not a signature."""
        added = {name: value for name, value in headers.items() if name not in OPEN_HEADERS}
        self._signature_names.update(added)
        for name, value in added.items():
            if self._last_signature.get(name) == value and not value.isdecimal() and looks_like_secret(value):
                self._learn_credential(value)
        self._last_signature = added

    def learn_answer(self, request: Request, response: Response) -> None:
        """Learns the tokens that the server issues, by their names or their form."""
        sent = f"{request.target} {(request.body or b'')[:_SCANNED_BYTES].decode('latin-1')}"
        named = " ".join(
            f"{name}={value}" for name, value in response.headers.items() if is_secret_name(name)
        )
        body = response.body[:_SCANNED_BYTES].decode("latin-1")
        text = f"{body} {response.headers.get('location', '')} {named}"
        with self._lock:
            self._issued.learn(text.replace("\\/", "/"), sent)

    def learn_url(self, url: str) -> None:
        if found := _USER_INFO.search(url):
            self._learn_pair(unquote(found[0][:-1]))

    def learn_headers(self, headers: Mapping[str, str]) -> None:
        for name, value in headers.items():
            if name.lower() == "cookie":
                for cookie in value.split(";"):
                    key, _, text = cookie.strip().partition("=")
                    if len(text) >= 8 or self._is_secret(key):  # not `lang=en`, `theme=dark`
                        self.learn(text.strip('"'))
            elif self._is_secret(name):
                self._learn_credential(value)

    def _learn_credential(self, value: str) -> None:
        kind, _, rest = value.partition(" ")
        self.learn(rest.strip() if rest and kind.isalpha() else value)
        if kind.lower() == "basic":
            try:
                self._learn_pair(base64.b64decode(rest).decode())
            except ValueError:
                return

    def _learn_pair(self, pair: str) -> None:
        """A user's name is a secret only where it stands alone, as some services take a key."""
        user, _, password = pair.partition(":")
        self.learn(password or user)
        self.learn(f"{user}:{password}")

    def _learn_auth(self, auth: Auth) -> None:
        for secret in (auth.token, auth.api_key, *auth.schemes.values()):
            self._learn_credential(secret or "")
            if secret and ":" in secret:
                self._learn_pair(secret)
        for user, password in ((auth.username, auth.password), (auth.client_id, auth.client_secret)):
            if user is not None:
                self._learn_pair(f"{user}:{password or ''}")
        self.learn_url(auth.token_url or "")
        if auth.login:
            self._learn_login(auth.login)

    def _learn_login(self, login: Login) -> None:
        self.learn_url(login.path)
        self.learn_headers(login.headers)
        for pointer, value in leaves(dict(login.form) if login.form else login.body):
            is_secret = not pointer or is_secret_name(str(pointer[-1])) or pointer[-1] in LOGIN_SECRETS
            if is_secret and value is not None and not isinstance(value, bool):
                self.learn(str(value))

    def _is_secret(self, name: str) -> bool:
        return name.lower() in self._names or is_secret_name(name)

    def text(self, text: str) -> str:
        for form in self._longest_first():
            if form in text:
                text = re.sub(_form_pattern(form), MASK, text)
        with self._lock:
            text = self._issued.masked(text, MASK)
        return _USER_INFO.sub(MASK + "@", text) if "@" in text else text

    def headers(self, headers: Mapping[str, str]) -> dict[str, str]:
        return {name: self._header(name, value) for name, value in headers.items()}

    def _header(self, name: str, value: str) -> str:
        if (
            self._is_secret(name)
            or name.lower() in self._signature_names
            or (name.lower(), value) in self._given
        ):
            return MASK
        return self.text(value)

    def value(self, value: Json, *, by_name: bool = True) -> Json:
        """With `by_name`, the text of members such as `password` is masked too."""
        if isinstance(value, str):
            return self.text(value)
        if isinstance(value, list | tuple):
            return [self.value(item, by_name=by_name) for item in value]
        if not isinstance(value, dict):
            return value
        masked = {}
        for name, member in value.items():
            if by_name and isinstance(member, str) and self._is_secret(str(name)):
                masked[self.value(name)] = MASK
            else:
                masked[self.value(name)] = self.value(member, by_name=by_name)
        return masked

    def _longest_first(self) -> list[str]:
        with self._lock:
            if self._forms is None:
                forms = {form for forms in self._secrets.values() for form in forms}
                self._forms = sorted(forms, key=lambda form: (-len(form), form))
            return self._forms


def _forms(secret: str) -> set[str]:
    data = secret.encode("utf-8", "replace")
    encoded = {base64.b64encode(data).decode(), base64.urlsafe_b64encode(data).decode()}
    forms = {secret, json.dumps(secret)[1:-1], json.dumps(secret, ensure_ascii=False)[1:-1]}
    forms |= {secret.replace("/", "\\/"), *encoded, *(text.rstrip("=") for text in encoded)}
    for raw in (data, *(text.encode() for text in encoded)):
        forms |= {quote(raw, ""), quote(raw), quote_plus(raw)}
    return forms | {re.sub("%[0-9A-F]{2}", lambda found: found[0].lower(), form) for form in forms}


def _form_pattern(form: str) -> str:
    if len(form) >= _WHOLE_WORD:
        return re.escape(form)
    # An escape such as %20 or \n before it ends the previous word too.
    return rf"(?:(?<![A-Za-z0-9])|(?<=%[0-9A-Fa-f]{{2}})|(?<=\\[nrt])){re.escape(form)}(?![A-Za-z0-9])"
