"""The one source of choices under every generator.

Hypothesis makes the choices of random values (see `strategies`). The ordinary values and the edge cases
follow from a key. Generators arrange their choices so that 0 and False give the simplest value, which is
the way that Hypothesis shrinks.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from copy import copy
from hashlib import blake2b, shake_128
from typing import Self, TypeVar

T = TypeVar("T")

LETTERS = "abcdefghijklmnopqrstuvwxyz"
DIGITS = "0123456789"
_MASK = 2**64 - 1
_SALTED_CHARACTERS = 6


class Choices(ABC):
    @abstractmethod
    def below(self, count: int) -> int:
        """A number from 0 to `count - 1`."""

    @abstractmethod
    def text(self, alphabet: str, length: int) -> str: ...

    def noise(self, count: int) -> int:
        """Like `below`, for a choice that may not show in the result."""
        return self.below(count)

    def trial(self) -> Self:
        """The source for an attempt that may be thrown away."""
        return self

    def between(self, low: int, high: int) -> int:
        return low + self.below(high - low + 1)

    def pick(self, options: Sequence[T]) -> T:
        return options[self.below(len(options))]

    def one_in(self, count: int) -> bool:
        return self.noise(count) == count - 1

    def flip(self) -> bool:
        return self.one_in(2)

    def word(self, length: int = 8) -> str:
        """Lower-case letters and digits, starting with a letter."""
        return self.text(LETTERS, min(length, 2)) + self.text(LETTERS + DIGITS, length - 2)


class KeyedChoices(Choices):
    """Choices that follow from `key`, the same in every process and Python version.

    `salt` is added to them digit by digit, so two salts give two different results for as long as there are
    results left. `noise` and `trial` use none of it up.
    """

    def __init__(self, key: str, salt: int | None = None) -> None:
        self._state = int.from_bytes(blake2b(key.encode(errors="replace"), digest_size=8).digest())
        self.salt = salt or 0
        self._is_salted = salt is not None
        self._unused_salt = self.salt & _MASK

    def trial(self) -> Self:
        return copy(self) if self._is_salted else self

    def noise(self, count: int) -> int:
        self._state = (self._state * 6364136223846793005 + 1442695040888963407) & _MASK  # Knuth's MMIX
        high = self._state >> 24
        return high % count if count < 2**32 else (self.noise((count >> 24) + 1) << 40 | high) % count

    def below(self, count: int) -> int:
        if not self._unused_salt:
            return self.noise(count)
        self._unused_salt, digit = divmod(self._unused_salt, count)
        result = (self.noise(count) + digit) % count
        self._state += digit
        return result

    def text(self, alphabet: str, length: int) -> str:
        """Only the start takes salt. The rest comes from one hash, which is much quicker."""
        start = ""
        if self._is_salted:
            start = "".join(self.pick(alphabet) for _ in range(min(length, _SALTED_CHARACTERS)))
        if len(start) >= length:
            return start
        rest = shake_128(b"%d %d" % (self.noise(2), self._state)).digest(length - len(start))
        return start + spelled(rest, alphabet)


def spelled(data: bytes, alphabet: str) -> str:
    """One character for each byte."""
    return "".join([alphabet[byte % len(alphabet)] for byte in data])
