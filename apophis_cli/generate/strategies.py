"""Generators as Hypothesis strategies, and drawing from a strategy with a seed.

A run cannot use `@given` for its draws. Its engine mixes in constants from whatever local modules are loaded,
so a seed would not repeat elsewhere, and it caches them in the working folder. `fuzz_one_input` runs the same
strategy on bytes that we supply, and does neither.
"""

from __future__ import annotations

import threading
from collections.abc import Callable
from functools import lru_cache
from hashlib import shake_128
from typing import Any, TypeVar

import hypothesis
from hypothesis import strategies
from hypothesis.strategies import DrawFn, SearchStrategy

from apophis_cli.errors import GenerationError
from apophis_cli.generate.choices import Choices, KeyedChoices, spelled

T = TypeVar("T")

# Hypothesis abandons an example whose choices take more than 8 KB. Those past this share follow from the
# earlier ones, so that a huge body is still made.
_MOST_BYTES = 4000
_BYTES_OF_A_CHOICE = 4
_MOST_DRAWN_CHARACTERS = 128  # of one text
_SEED_BYTES = 16_384
_TRIES = 20  # for a strategy that rejects some of what it draws
_BOOLEANS = strategies.booleans()


class DrawnChoices(Choices):
    """Choices that Hypothesis makes, and can shrink."""

    def __init__(self, draw: DrawFn) -> None:
        self.draw = draw
        self._drawn: list[int | bytes] = []
        self._bytes = 0
        self._overflow: KeyedChoices | None = None

    def below(self, count: int) -> int:
        if count == 1:
            return 0
        if self._overflow:
            return self._overflow.below(count)
        number = int(self.draw(_BOOLEANS)) if count == 2 else self.draw(_numbers_below(count))
        self._record(number, count.bit_length() // 8)
        return number

    def text(self, alphabet: str, length: int) -> str:
        if length <= 0:
            return ""
        if self._overflow:
            return self._overflow.text(alphabet, length)
        data = self.draw(_bytes_of(min(length, _MOST_DRAWN_CHARACTERS)))
        self._record(data, len(data))
        return spelled(data + shake_128(data).digest(length - len(data)), alphabet)

    def _record(self, choice: int | bytes, size: int) -> None:
        self._drawn.append(choice)
        self._bytes += _BYTES_OF_A_CHOICE + size
        if self._bytes > _MOST_BYTES:
            self._overflow = KeyedChoices(repr(self._drawn))


def strategy_of(generator: Callable[[DrawnChoices], T]) -> SearchStrategy[T]:
    """The strategy whose values `generator` builds."""

    @strategies.composite
    def generated(draw: DrawFn) -> T:
        return generator(DrawnChoices(draw))

    return generated()


def draw_seeded(strategy: SearchStrategy[T], seed: str) -> T:
    """The value of `strategy` for a seed, whatever Hypothesis profile is active and whatever is imported."""
    for attempt in range(_TRIES):
        data = shake_128(f"{seed} {attempt}".encode(errors="replace")).digest(_SEED_BYTES)
        if values := _drawer().run(strategy, data):
            return values[0]
    raise GenerationError(f"the strategy gave no value in {_TRIES} tries")


class _Drawer:
    """One Hypothesis test that draws from whichever strategy it is given. Making a test is slow."""

    def __init__(self) -> None:
        self._strategy: SearchStrategy[Any] = strategies.nothing()
        self._values: list[Any] = []

        @strategies.composite
        def current(draw: DrawFn) -> Any:
            return [draw(self._strategy)]

        @hypothesis.settings(database=None, deadline=None, verbosity=hypothesis.Verbosity.quiet)
        @hypothesis.given(current())
        def keep(values: list[Any]) -> None:
            self._values = values

        self._fuzz_one_input = keep.hypothesis.fuzz_one_input  # type: ignore[attr-defined]

    def run(self, strategy: SearchStrategy[T], data: bytes) -> list[T]:
        """The value in a list, which is empty where the strategy rejected what it drew."""
        self._strategy = strategy
        self._fuzz_one_input(data)
        values, self._values = self._values, []
        return values


_THREAD = threading.local()


def _drawer() -> _Drawer:
    if not hasattr(_THREAD, "drawer"):
        _THREAD.drawer = _Drawer()
    drawer: _Drawer = _THREAD.drawer
    return drawer


@lru_cache(maxsize=4096)
def _numbers_below(count: int) -> SearchStrategy[int]:
    return strategies.integers(0, count - 1)


@lru_cache(maxsize=_MOST_DRAWN_CHARACTERS)
def _bytes_of(length: int) -> SearchStrategy[bytes]:
    return strategies.binary(min_size=length, max_size=length)
