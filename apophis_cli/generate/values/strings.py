"""The strings that a schema allows."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache

from apophis_cli.formula.evaluation.patterns import pattern_problem, search
from apophis_cli.generate import names
from apophis_cli.generate.choices import DIGITS, LETTERS, Choices
from apophis_cli.generate.values import formats as kinds
from apophis_cli.generate.values.charsets import Medium
from apophis_cli.generate.values.regex_sampler import FOREIGN, Alphabet, sample
from apophis_cli.generate.values.regex_tree import ENDLESS, parse_pattern
from apophis_cli.generate.values.reserved_hosts import reserve
from apophis_cli.spec.schemas.schema import Schema
from apophis_cli.values import is_number

_EFFORT = 20_000  # characters sampled for one string
LONGEST = 70_000  # no string or list is made longer, whatever its bound
# What a pattern holds, the kind that it then may describe, and a value of that kind.
_TELLING = (("@", "email", "abcdef@example.com"), ("http", "url", "https://example.com/abcdef"))
_ALPHABETS = (
    *[LETTERS + DIGITS] * 3,
    *[LETTERS + LETTERS.upper() + DIGITS + "   -_."] * 3,
    LETTERS + " !\"#$%&'()*+,-./:;<=>?@[\\]^_`{|}~",
    LETTERS + FOREIGN + " ",
)


@dataclass(frozen=True)
class Strings:
    """The rules for one member's text. Each method gives None where it finds nothing that fits."""

    name: str = ""
    medium: Medium = Medium.JSON
    shortest: int = 0
    longest: int = ENDLESS
    patterns: tuple[str, ...] = ()
    kind: str | None = None
    bound: bool = False  # the kind comes from `format`, and is a rule rather than a guess
    given: tuple[str, ...] = ()  # the default and the examples
    judge: Schema | None = None  # where a match of the pattern may still break the format

    @property
    def free(self) -> bool:
        """Whether any text that keeps the rules will do. A host is never left to chance."""
        return not self.bound and self.kind not in names.NETWORK

    def fits(self, text: str) -> bool:
        return self.shortest <= len(text) <= self.longest and self.medium.carries(text) and self.matches(text)

    def matches(self, text: str) -> bool:
        return all(search(p, text) for p in self.patterns) and (not self.judge or self.judge.is_valid(text))

    def first(self, texts: Iterable[str | None]) -> str | None:
        return next((text for text in texts if text is not None and self.fits(text)), None)

    def usual(self, choices: Choices, week: int = 0) -> str | None:
        return self.first(self._usual(choices, week))

    def _usual(self, choices: Choices, week: int) -> Iterator[str | None]:
        length = self.clamp(8)
        if self.kind:
            yield from (usual := kinds.usual(self.kind, choices.trial(), self.name, week))
            yield from (kinds.stretched(self.kind, choices.trial(), self.clamp(wanted)) for wanted in (24, 8))
            yield kinds.stretched(self.kind, choices.trial(), self.clamp(self.shortest + -self.shortest % 4))
            yield from self._spliced(usual[0], choices.trial()) if self.bound else ()
        if self.kind in names.NETWORK:
            yield from self.given
        yield choices.trial().word(length)
        yield from self.samples(choices, length)
        yield from self.given

    def random(self, choices: Choices, week: int = 0) -> str | None:
        return self.first(self._random(choices, week))

    def _random(self, choices: Choices, week: int) -> Iterator[str | None]:
        if self.kind and not (self.free and choices.one_in(8)):
            if choices.one_in(8) and (odd := list(kinds.awkward(self.kind, choices))):
                yield choices.pick(odd)[1]
        else:
            length = self.clamp(
                self.shortest + choices.noise(choices.pick((4, 12, 12, 12, 24, 60))) + (not choices.one_in(6))
            )
            if self.patterns:
                yield from self.samples(choices, length, choices.pick(list(Alphabet)), tries=4)
            else:
                yield choices.text(choices.pick(_ALPHABETS), length)
        yield from self._usual(choices, choices.noise(360) if choices.one_in(8) else week)

    def sized(self, choices: Choices, length: int) -> str | None:
        """One of just this length."""
        if not 0 <= length <= LONGEST:
            return None
        return self.first(
            text for text in self._sized(choices, length) if text is not None and len(text) == length
        )

    def _sized(self, choices: Choices, length: int) -> Iterator[str | None]:
        if self.kind and not self.free:
            yield kinds.stretched(self.kind, choices, length)
            yield None if self.bound or length else ""
            return
        yield choices.word(length)
        shortest, longest = self.reach
        if shortest <= length and (length <= longest or not self._anchored):
            yield from self.samples(choices, length, tries=24 if length < 100 else 4, exact=True)

    def samples(
        self,
        choices: Choices,
        length: int,
        alphabet: Alphabet = Alphabet.PLAIN,
        *,
        tries: int = 240,
        exact: bool = False,
    ) -> Iterator[str]:
        """Likely matches. Later ones stray in length and alphabet, to get past lookarounds."""
        size = max(length, self.reach[0], 1)
        tries = min(tries, 1 + _EFFORT // size) if self.patterns and size <= LONGEST else 0
        for attempt in range(tries):
            pattern = self.patterns[attempt % len(self.patterns)]
            wanted = length if exact or attempt < 4 else self.clamp(length + choices.noise(attempt) - 4)
            wider = Alphabet(max(alphabet, min(attempt // 4, 1 + attempt % 3)))
            # With one anchor it is a prefix or a suffix. With none, its author most likely meant both.
            partial = exact or pattern.startswith("^") != pattern.endswith("$")
            short = parse_pattern(pattern).longest < (wanted if partial else max(self.shortest, 1))
            text = sample(
                pattern, choices, wanted, wider, pad=not self._anchored and (short or attempt % 8 == 7)
            )
            if "." in text or self.kind in names.NETWORK:
                safe = reserve(text, self.name)
                yield safe
                if safe != text and attempt < tries // 2:
                    continue  # a live host only where the pattern leaves no other
            yield text
            yield from self._spliced(text, choices) if len(self.patterns) > 1 else ()

    def _spliced(self, text: str, choices: Choices) -> Iterator[str]:
        """A match of one pattern with a match of another at either end, as for a prefix and a suffix."""
        for pattern in self.patterns:
            if not search(pattern, text):
                part = sample(pattern, choices, 0, Alphabet.PLAIN)
                kept = max(0, len(text) - len(part))
                spliced = (part + text[len(part) :], text[:kept] + part, part + text, text + part)
                yield from (reserve(each, self.name) for each in spliced)
                yield text.partition("@")[0].removesuffix("Z") + part  # another domain, or another offset

    def clamp(self, length: int) -> int:
        return min(max(length, self.shortest), self.longest, LONGEST)

    @cached_property
    def reach(self) -> tuple[int, int]:
        """The least and the greatest length that the patterns ask for."""
        trees = [parse_pattern(pattern) for pattern in self.patterns]
        return max((t.shortest for t in trees), default=0), min((t.longest for t in trees), default=ENDLESS)

    @property
    def _anchored(self) -> bool:
        return any(pattern.startswith("^") and pattern.endswith("$") for pattern in self.patterns)


@lru_cache(maxsize=8192)
def strings_of(schema: Schema, name: str = "", medium: Medium = Medium.JSON) -> Strings:
    keywords = schema.keywords
    whole = f"^(?:{keywords['x-regex']})$" if isinstance(keywords.get("x-regex"), str) else None
    patterns = tuple(p for p in (whole, *schema.patterns) if isinstance(p, str) and not pattern_problem(p))
    given = tuple(reserve(g, name) for g in (keywords.get("default"), *schema.examples) if isinstance(g, str))
    declared = names.kind_by_format(schema)
    shortest, longest = size_bounds(schema, "Length")
    kind = declared or _guess(name, given, patterns)
    if not declared and kind in names.NETWORK and longest < 8:
        kind = None  # too short for what its name suggests
    bound = declared not in (None, "password")
    judge = schema if bound and patterns else None
    return Strings(name, medium, shortest, longest, patterns, kind, bound, given, judge)


def _guess(name: str, given: tuple[str, ...], patterns: tuple[str, ...]) -> str | None:
    kind = (names.kind_by_look(given[0]) if given else None) or names.kind_by_name(name)
    told = (
        told
        for mark, told, text in _TELLING
        if any(mark in p and search(p, text) and not search(p, "abcdefgh") for p in patterns)
    )
    return kind or next(told, None)


def size_bounds(schema: Schema, what: str) -> tuple[int, int]:
    """`minLength` and `maxLength`, or the like for "Items" and "Properties"."""
    low, high = schema.keywords.get(f"min{what}", 0), schema.keywords.get(f"max{what}", ENDLESS)
    return int(min(max(low, 0), ENDLESS)) if is_number(low) else 0, int(min(high, ENDLESS)) if is_number(
        high
    ) else ENDLESS
