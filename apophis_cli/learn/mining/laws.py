"""Finds the simplest expression that gives a column of numbers from other columns."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations, permutations

from apophis_cli.learn.mining.table import variety
from apophis_cli.learn.mining.terms import Term
from apophis_cli.values import Json

_TOLERANCE = 0.0051  # servers round money to cents
_LEAST_VARIETY = 3  # a source with fewer values could fit by chance
_MOST_PAIRED = 14
_LARGEST_FACTOR = 1000


@dataclass(frozen=True)
class Law:
    """`sign` times an expression, which is a constant where there are no sources."""

    sign: int
    template: str  # with {0} and {1} for the sources
    sources: tuple[Term, ...] = ()

    def text(self, spell: Callable[[Term], str]) -> str:
        return self.template.format(*map(spell, self.sources))

    @property
    def words(self) -> str:
        template = self.template.replace(" * ", " times ").replace(" + ", " plus ").replace(" - ", " minus ")
        return template.format(*(term.words for term in self.sources))

    @property
    def is_sum(self) -> bool:
        return " + " in self.template or " - " in self.template


def law_for(
    wanted: Mapping[int, float], sources: Mapping[Term, Sequence[Json]], signs: Sequence[int] = (1,)
) -> Law | None:
    """`wanted` has a number for some samples, by index."""
    if len(values := {round(value, 6) for value in wanted.values()}) == 1:
        value = values.pop()
        if value and any(_is_always(abs(value), column, wanted) for column in sources.values()):
            return None
        return Law(-1 if value < 0 else 1, _spelt(abs(value)))
    # Zeros fit many expressions, so the other samples rule them out sooner.
    indexes = sorted(wanted, key=lambda index: wanted[index] in (0, 1))
    usable = {
        term: column
        for term, column in sources.items()
        if variety(column, indexes) > 1 and all(column[index] is not None for index in indexes)
    }
    if len(values) < _LEAST_VARIETY:
        return None
    for template, terms, compute in _expressions(usable, wanted, indexes[0]):
        columns = [usable[term] for term in terms]
        for sign in signs:
            if all(_is_near(sign * compute(*(one[at] for one in columns)), wanted[at]) for at in indexes):
                return Law(sign, template, terms)
    return None


def _is_always(value: float, column: Sequence[Json], indexes: Iterable[int]) -> bool:
    """Whether a source has this value in just these samples, so that it cannot be told from a constant."""
    return all(column[index] == value for index in indexes) and variety(column, range(len(column))) > 1


def _expressions(
    columns: Mapping[Term, Sequence[Json]], wanted: Mapping[int, float], first: int
) -> Iterator[tuple[str, tuple[Term, ...], Callable[..., float]]]:
    """The simplest first. A constant factor is read off the sample `first`."""
    for term in columns:
        yield "{0}", (term,), lambda value: value
    for term, column in columns.items():
        factor = abs(wanted[first] / column[first]) if 0 < abs(column[first]) < 1e18 else 0
        if factor % 1 == 0 and 1 < factor <= _LARGEST_FACTOR:
            yield f"{int(factor)} * {{0}}", (term,), lambda value, factor=int(factor): factor * value
    paired = list(columns)[:_MOST_PAIRED]
    for pair in combinations(paired, 2):
        if any(term.is_member for term in pair):
            yield "{0} * {1}", pair, lambda one, other: one * other
        yield "{0} + {1}", pair, lambda one, other: one + other
    for pair in permutations(paired, 2):
        yield "{0} - {1}", pair, lambda one, other: one - other


def _is_near(one: float, other: float) -> bool:
    return abs(one - other) <= _TOLERANCE


def _spelt(number: float) -> str:
    return str(int(number)) if number % 1 == 0 else f"{number:f}".rstrip("0")
