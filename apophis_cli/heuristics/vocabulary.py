"""A list of words, and what a name that holds one of them suggests."""

from collections.abc import Iterable, Iterator

from apophis_cli.naming import words


class Vocabulary:
    def __init__(self, reason: str, listed: str) -> None:
        """`reason` completes "this word suggests ...". `listed` has the words, the likeliest first."""
        self.reason = reason
        self.words = tuple(listed.split())
        self._members = frozenset(self.words)

    def __contains__(self, word: object) -> bool:
        return word in self._members

    def __iter__(self) -> Iterator[str]:
        return iter(self.words)

    def among(self, candidates: Iterable[str]) -> str | None:
        """The first of the candidates that is listed."""
        return next((word for word in candidates if word in self._members), None)

    def matches(self, name: str) -> bool:
        """Whether any word of the name is listed."""
        return not self._members.isdisjoint(words(name))

    def covers(self, name: str) -> bool:
        """Whether every word of the name is listed."""
        return self._members.issuperset(words(name))

    def ends(self, name: str) -> bool:
        """Whether the last word of the name is listed."""
        return not self._members.isdisjoint(words(name)[-1:])

    def explain(self, name: str) -> str | None:
        """The guess in words, for reports. None where no word of the name is listed."""
        word = self.among(words(name))
        if word is None:
            return None
        return f"`{word}` in its name suggests {self.reason}"
