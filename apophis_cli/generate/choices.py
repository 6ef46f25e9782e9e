"""Repeatable choices, the same in every process and Python version."""

from collections.abc import Iterable, Sequence
from copy import copy
from hashlib import blake2b, shake_128
from typing import Self, TypeVar

T = TypeVar("T")

LETTERS = "abcdefghijklmnopqrstuvwxyz"
DIGITS = "0123456789"
_MASK = 2**64 - 1


class Choices:
    """Choices that follow from `key`.

    `salt` is spent on them digit by digit, like an odometer, so two salts give two different results
    for as long as there are results left. `flips` are answers for `flip`, drawn elsewhere.
    """

    def __init__(self, key: str, salt: int | None = None, flips: Iterable[bool] = ()) -> None:
        self._state = int.from_bytes(blake2b(key.encode(errors="replace"), digest_size=8).digest())
        self.salt = salt or 0
        self._salted = salt is not None
        self._unspent = self.salt & _MASK
        self._flips = iter(flips)

    def trial(self) -> Self:
        """Choices for an attempt that may be thrown away, so that the next one still has the salt."""
        return copy(self) if self._salted else self

    def noise(self, count: int) -> int:
        """A number below `count` that spends no salt: for choices that may not show in the result."""
        self._state = (self._state * 6364136223846793005 + 1442695040888963407) & _MASK  # Knuth's MMIX
        high = self._state >> 24
        return high % count if count < 2**32 else (self.noise((count >> 24) + 1) << 40 | high) % count

    def below(self, count: int) -> int:
        if not self._unspent:
            return self.noise(count)
        self._unspent, digit = divmod(self._unspent, count)
        result = (self.noise(count) + digit) % count
        self._state += digit
        return result

    def between(self, low: int, high: int) -> int:
        return low + self.below(high - low + 1)

    def pick(self, options: Sequence[T]) -> T:
        return options[self.below(len(options))]

    def one_in(self, count: int) -> bool:
        return self.noise(count) == 0

    def flip(self) -> bool:
        drawn = next(self._flips, None)
        return self.one_in(2) if drawn is None else drawn

    def text(self, alphabet: str, length: int) -> str:
        """Only the start spends salt. The rest comes from one hash, which is much quicker."""
        salted = [self.pick(alphabet) for _ in range(min(length, 6) if self._salted else 0)]
        if len(salted) >= length:
            return "".join(salted)
        rest = shake_128(b"%d %d" % (self.noise(2), self._state)).digest(length - len(salted))
        return "".join(salted + [alphabet[byte % len(alphabet)] for byte in rest])

    def word(self, length: int = 8) -> str:
        """Lower-case letters and digits, starting with a letter."""
        return self.text(LETTERS, min(length, 2)) + self.text(LETTERS + DIGITS, length - 2)
