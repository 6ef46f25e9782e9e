"""Keeps secrets out of reports and records."""

from __future__ import annotations

import base64
import json
import re
import threading
from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import TYPE_CHECKING
from urllib.parse import quote, quote_plus, unquote

from apophis_cli.values import Json, leaves

if TYPE_CHECKING:
    from apophis_cli.wire.auth.scopes import Scope
    from apophis_cli.wire.auth.settings import Auth

MASK = "***"

# A shorter secret cannot be told from other text. One under _WHOLE_WORD is masked only as a whole word.
_SHORTEST, _WHOLE_WORD = 4, 12
# A proxy meets new secrets without end, so it keeps this many of the first and of the latest.
_KEPT = 1000

_SECRET = re.compile(
    r"authorization|cookie|passw(or)?d|passphrase|secret|credential|token\b|apikey|session(id|\b)|signature"
    r"|\b(auth|authentication|jwt|pwd|pass|bearer|sid|otp)\b"
    r"|\b(api|access|private|subscription|functions|license|app|application|master|client|signing) key\b"
    r"|^x (\w+ )*key$"
)
_INNOCENT = re.compile(
    r"\b(page|next|continuation|cursor|sync|idempotency|public|partition) ?(token|key)\b"
    r"| (type|url|uri|name|count|at|in|method|enabled|required)$|^access control "
)
_USER_INFO = re.compile(r"(?<=://)[^/?#\s@\"'<>]+@")


@lru_cache(maxsize=2048)
def is_secret_name(name: str) -> bool:
    """Whether a header, parameter or member of this name is likely to hold a credential."""
    words = " ".join(re.findall("[a-z0-9]+", re.sub("(?<=[a-z0-9])(?=[A-Z])", " ", name[:200]).lower()))
    return bool(_SECRET.search(words)) and not _INNOCENT.search(words)


class Masker:
    """Masks the secrets that it was told of wherever they show, and others by their names."""

    def __init__(self, names: Iterable[str] = ()) -> None:
        """`names` are headers that hold credentials, whatever they are called."""
        self._names = {name.lower() for name in names}
        self._secrets: dict[str, set[str]] = {}  # with their forms, the oldest first
        self._forms: list[str] | None = []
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
            self.learn_url(auth.login.path)
            self.learn_headers(auth.login.headers)
            for pointer, value in leaves(dict(auth.login.form) if auth.login.form else auth.login.body):
                if not pointer or is_secret_name(str(pointer[-1])) or pointer[-1] in ("key", "pin", "code"):
                    self.learn(None if value is None or isinstance(value, bool) else str(value))

    def _is_secret(self, name: str) -> bool:
        return name.lower() in self._names or is_secret_name(name)

    def text(self, text: str) -> str:
        for form in self._longest_first():
            if form in text:
                text = re.sub(_form_pattern(form), MASK, text)
        return _USER_INFO.sub(MASK + "@", text) if "@" in text else text

    def headers(self, headers: Mapping[str, str]) -> dict[str, str]:
        return {name: MASK if self._is_secret(name) else self.text(value) for name, value in headers.items()}

    def value(self, value: Json, *, by_name: bool = True) -> Json:
        """With `by_name`, the text of members such as `password` is masked too."""
        if isinstance(value, str):
            return self.text(value)
        if isinstance(value, list | tuple):
            return [self.value(item, by_name=by_name) for item in value]
        if not isinstance(value, dict):
            return value
        return {
            self.value(name): MASK
            if by_name and isinstance(member, str) and self._is_secret(str(name))
            else self.value(member, by_name=by_name)
            for name, member in value.items()
        }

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
