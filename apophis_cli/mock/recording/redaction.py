"""Keeps secrets out of a recording."""

from __future__ import annotations

import re
from collections.abc import Collection
from urllib.parse import unquote, unquote_plus

from apophis_cli.heuristics.credentials import is_csrf_name
from apophis_cli.mock.messages import MockRequest
from apophis_cli.values import Json, is_number, leaves
from apophis_cli.wire.auth.masking import MASK, Masker, is_secret_name

_JWT = re.compile(r"eyJ[\w-]{8,}\.[\w-]{8,}\.[\w-]*")
_CODES = ("pin", "cvv", "cvc")
# In a URL or a form these hold a credential as often as not, so the value decides.
_DOUBTFUL = ("key", "code", "sig")
_RANDOM = re.compile(r"(?=.*\d)[\w+/=.~-]{12,}")
# A name and its value in text: in a URL or a form, in XML, and in quotes.
_NAMED_VALUES = (
    re.compile(r"(?<![\w.%-])([\w.%-]{1,100})(=)([^&\s\"'<>;,]+)"),
    re.compile(r"<([\w:.-]{1,100})([^<>]{0,200}>)([^<>]+)"),
    re.compile(r"(?<![\w-])([\w-]{1,100})([\"']?[ \t]{0,4}[:=][ \t]{0,4}[\"'])([^\"'\n]+)"),
)


class Redactor:
    """Masks what is named like a secret, and every value that was once seen under such a name."""

    def __init__(self, names: Collection[str]) -> None:
        """`names` are parameters that hold credentials, whatever they are called."""
        self._names = {*_CODES, *(name.lower() for name in names)}
        self._masker = Masker(self._names)

    def is_secret(self, name: str) -> bool:
        return name.lower() in self._names or is_secret_name(name) or is_csrf_name(name)

    def learn(self, request: MockRequest, headers: Collection[tuple[str, str]], body: Json) -> None:
        """From one exchange, with the response's headers and body."""
        self._masker.learn_headers(request.headers)
        for name in filter(is_csrf_name, request.headers):
            self._masker.learn(request.headers[name])
        for name, value in headers:
            if name == "set-cookie":
                name, value = "cookie", value.partition(";")[0]
            self._masker.learn_headers({name: value})
        texts = [request.target, request.body.decode(errors="replace"), dict(headers)]
        for pointer, value in leaves([request.query, request.json, request.form, body, texts]):
            if isinstance(value, str) and any(self.is_secret(str(step)) for step in pointer):
                self._masker.learn(value)
            elif isinstance(value, str):
                self._learn_in_text(value)

    def text(self, text: str) -> str:
        for pattern in _NAMED_VALUES:
            text = pattern.sub(self._masked_if_secret, text)
        return _JWT.sub(MASK, self._masker.text(text))

    def value(self, value: Json, *, is_secret: bool = False) -> Json:
        """A secret number becomes 0, so that the value keeps its type."""
        if isinstance(value, dict):
            return {
                self.text(name): self.value(member, is_secret=is_secret or self.is_secret(name))
                for name, member in value.items()
            }
        if isinstance(value, list):
            return [self.value(item, is_secret=is_secret) for item in value]
        if isinstance(value, str):
            return MASK if is_secret and value else self.text(value)
        return 0 if is_secret and is_number(value) else value

    def is_free_of_known_secrets(self, data: bytes) -> bool:
        text = data.decode("latin-1")
        return self._masker.text(text) == text

    def _learn_in_text(self, text: str) -> None:
        for pattern in _NAMED_VALUES:
            for name, _, value in pattern.findall(text):
                is_random = name.lower() in _DOUBTFUL and _RANDOM.fullmatch(unquote(value))
                if self.is_secret(name) or (is_random and pattern is _NAMED_VALUES[0]):
                    self._masker.learn(unquote_plus(value))

    def _masked_if_secret(self, found: re.Match[str]) -> str:
        if not self.is_secret(found[1]) or not found[3].strip():
            return found[0]
        return found[0].removesuffix(found[3]) + MASK
