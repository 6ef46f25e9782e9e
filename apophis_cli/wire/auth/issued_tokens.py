"""The tokens that a server put into its answers. A run may see thousands, so they are found by an index."""

import re
from os.path import commonprefix

from apophis_cli.heuristics.credentials import is_issued_secret

_TELLING = 16  # characters: a message may quote only the start of a long token
_MOST_KEPT = 5000

# A name and its text in JSON, XML, a form or a URL.
_NAMED_VALUE = re.compile(
    r"""(?<![\w-])([A-Za-z][\w-]{2,60}+)(?:"\s*+:\s*+"|[=>])(?=([^\s"'<>&;\\]{8,4096}+))"""
)
_JWT = re.compile(r"eyJ[\w-]{8,}+\.[\w-]{8,}+\.[\w-]++")
_WORD = re.compile(r"%[0-9A-Fa-f]{2}|\\[nrt]|([A-Za-z0-9]{1,8})[A-Za-z0-9]*+")


class IssuedTokens:
    def __init__(self) -> None:
        self._by_first_word: dict[str, list[str]] = {}
        self._known: dict[str, bool] = {}  # whether it is a secret, the oldest first

    def learn(self, answer: str, request: str) -> None:
        """What the request itself held is the run's own test data, and stays readable."""
        for token in _tokens_in(request):
            if token not in self._known:
                self._add(token, is_secret=False)
        for token in _tokens_in(answer):
            if token not in self._known:
                self._add(token, is_secret=token not in request)

    def masked(self, text: str, mask: str) -> str:
        if not self._by_first_word:
            return text
        words = self._by_first_word.keys() & _WORD.findall(text)
        candidates = [token for word in words for token in self._by_first_word[word]]
        for token in sorted(candidates, key=len, reverse=True):
            text = text.replace(token, mask)
        for token in candidates:
            if len(token) > _TELLING and token[:_TELLING] in text:
                head, *rests = text.split(token[:_TELLING])
                ends = (rest[len(commonprefix([rest, token[_TELLING:]])) :] for rest in rests)
                text = mask.join([head, *ends])
        return text

    def _add(self, token: str, *, is_secret: bool) -> None:
        word = _first_word(token)
        # A plain word, such as "required" or "disabled", says something about a secret and is none.
        is_word = (
            token.isalpha() and len(token) < _TELLING and token[1:] in (token[1:].lower(), token[1:].upper())
        )
        self._known[token] = is_secret = is_secret and bool(word) and not is_word
        if is_secret:
            self._by_first_word.setdefault(word, []).append(token)
        if len(self._known) > _MOST_KEPT:
            oldest = next(iter(self._known))
            if self._known.pop(oldest):
                self._by_first_word[_first_word(oldest)].remove(oldest)


def _tokens_in(text: str) -> list[str]:
    named = [value for name, value in _NAMED_VALUE.findall(text) if is_issued_secret(name)]
    return named + _JWT.findall(text)


def _first_word(token: str) -> str:
    return next(filter(None, _WORD.findall(token)), "")
