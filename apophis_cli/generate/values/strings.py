"""The strings that a schema allows."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache

from apophis_cli.formula.evaluation.patterns import pattern_problem, search
from apophis_cli.generate.choices import DIGITS, LETTERS, Choices
from apophis_cli.generate.values import formats
from apophis_cli.generate.values.medium import Medium
from apophis_cli.generate.values.regex_sampler import NON_ASCII, Alphabet, sample
from apophis_cli.generate.values.regex_tree import ENDLESS, parse_pattern
from apophis_cli.generate.values.reserved_hosts import NETWORK_KINDS, with_reserved_hosts
from apophis_cli.generate.values.schemas import description_values, examples_in, sendable_example, size_bounds
from apophis_cli.heuristics.value_names import FREE_TEXTS, SETTINGS, is_key, kind_by_name, kind_of_text
from apophis_cli.spec.schemas.schema import Schema
from apophis_cli.values import ABSENT, Json

LONGEST = 70_000  # no string is made longer, whatever its bound
_USUAL_LENGTH = 8
_MOST_SAMPLED_CHARACTERS = 20_000  # for one string
# A pattern that holds the mark and matches the text describes that kind of string.
_KINDS_BY_PATTERN = (("@", "abcdef@example.com", "email"), ("http", "https://example.com/abcdef", "url"))
# An entry that stands several times is that much likelier.
_RANDOM_LENGTHS = (4, 12, 12, 12, 24, 60)
_RANDOM_ALPHABETS = (
    *[LETTERS + DIGITS] * 3,
    *[LETTERS + LETTERS.upper() + DIGITS + "   -_."] * 3,
    LETTERS + " !\"#$%&'()*+,-./:;<=>?@[\\]^_`{|}~",
    LETTERS + NON_ASCII + " ",
)


@dataclass(frozen=True)
class StringRules:
    """The rules for one input's text. A method that makes a text gives None where it finds none that fits."""

    name: str = ""
    medium: Medium = Medium.JSON
    shortest: int = 0
    longest: int = ENDLESS
    patterns: tuple[str, ...] = ()
    kind: str | None = None  # such as "email" or "date"
    kind_is_declared: bool = False  # by `format`, so that it is a rule rather than a guess
    documented: tuple[str, ...] = ()  # the default and the examples
    validator: Schema | None = None  # set where a match of the pattern may still break the format

    @property
    def is_free_text(self) -> bool:
        """Whether any text of the right length and pattern will do. A host is never left to chance."""
        return not self.kind_is_declared and self.kind not in NETWORK_KINDS

    @cached_property
    def match_lengths(self) -> tuple[int, int]:
        """The least and the greatest length of a text that all the patterns match."""
        trees = [parse_pattern(pattern) for pattern in self.patterns]
        shortest = max((tree.shortest for tree in trees), default=0)
        return shortest, min((tree.longest for tree in trees), default=ENDLESS)

    def fits(self, text: str) -> bool:
        return self.shortest <= len(text) <= self.longest and self.medium.carries(text) and self.matches(text)

    def matches(self, text: str) -> bool:
        if not all(search(pattern, text) for pattern in self.patterns):
            return False
        return self.validator is None or self.validator.is_valid(text)

    def clamp(self, length: int) -> int:
        return min(max(length, self.shortest), self.longest, LONGEST)

    def first_fitting(self, texts: Iterable[str | None]) -> str | None:
        return next((text for text in texts if text is not None and self.fits(text)), None)

    def usual(self, choices: Choices, week: int = 0) -> str | None:
        """The text that a server is likeliest to accept."""
        return self.first_fitting(self._usual_candidates(choices, week))

    def random(self, choices: Choices, week: int = 0) -> str | None:
        return self.first_fitting(self._random_candidates(choices, week))

    def of_length(self, choices: Choices, length: int) -> str | None:
        if not 0 <= length <= LONGEST:
            return None
        candidates = self._candidates_of_length(choices, length)
        return self.first_fitting(text for text in candidates if text is not None and len(text) == length)

    def samples(
        self,
        choices: Choices,
        length: int,
        alphabet: Alphabet = Alphabet.PLAIN,
        *,
        tries: int = 240,
        exact: bool = False,
    ) -> Iterator[str]:
        """Likely matches of the patterns. Later ones vary in length and alphabet, to pass lookarounds."""
        size = max(length, self.match_lengths[0], 1)
        if not self.patterns or size > LONGEST:
            return
        tries = min(tries, 1 + _MOST_SAMPLED_CHARACTERS // size)
        for attempt in range(tries):
            text = self._sample(choices, length, alphabet, attempt, exact=exact)
            if "." in text or self.kind in NETWORK_KINDS:
                safe = with_reserved_hosts(text, self.name)
                yield safe
                if safe != text and attempt < tries // 2:
                    continue  # a live host only where the pattern leaves no other
            yield text
            if len(self.patterns) > 1:
                yield from self._spliced(text, choices)

    def _sample(self, choices: Choices, length: int, alphabet: Alphabet, attempt: int, *, exact: bool) -> str:
        pattern = self.patterns[attempt % len(self.patterns)]
        if not exact and attempt >= 4:
            length = self.clamp(length + choices.noise(attempt) - 4)
        alphabet = Alphabet(max(alphabet, min(attempt // 4, 1 + attempt % 3)))
        # With one anchor it is a prefix or a suffix. With none, its author most likely meant both.
        is_affix = pattern.startswith("^") != pattern.endswith("$")
        needed = length if exact or is_affix else max(self.shortest, 1)
        wants_padding = parse_pattern(pattern).longest < needed or attempt % 8 == 7
        return sample(pattern, choices, length, alphabet, pad=wants_padding and not self._is_anchored)

    def _usual_candidates(self, choices: Choices, week: int) -> Iterator[str | None]:
        length = self.clamp(_USUAL_LENGTH)
        if self.kind:
            yield from self._candidates_of_kind(self.kind, choices, week)
        if self.kind in NETWORK_KINDS:
            yield from self.documented
        yield choices.trial().word(length)
        yield from self.samples(choices, length)
        yield from self.documented

    def _candidates_of_kind(self, kind: str, choices: Choices, week: int) -> Iterator[str | None]:
        usual = formats.usual(kind, choices.trial(), self.name, week)
        yield from usual
        base64_length = self.shortest + -self.shortest % 4
        for length in (24, _USUAL_LENGTH, base64_length):
            yield formats.of_length(kind, choices.trial(), self.clamp(length))
        if self.kind_is_declared:
            yield from self._spliced(usual[0], choices.trial())

    def _random_candidates(self, choices: Choices, week: int) -> Iterator[str | None]:
        if not self.kind or (self.is_free_text and choices.one_in(8)):
            yield from self._random_texts(choices)
        elif choices.one_in(8) and (unusual := list(formats.unusual(self.kind, choices))):
            yield choices.pick(unusual)[1]
        if choices.one_in(8):
            week = choices.noise(formats.WEEKS)
        yield from self._usual_candidates(choices, week)

    def _random_texts(self, choices: Choices) -> Iterator[str]:
        length = self.shortest + choices.noise(choices.pick(_RANDOM_LENGTHS))
        if not choices.one_in(6):
            length += 1  # the shortest, which may be empty, is often refused
        length = self.clamp(length)
        if self.patterns:
            yield from self.samples(choices, length, choices.pick(list(Alphabet)), tries=4)
        else:
            yield choices.text(choices.pick(_RANDOM_ALPHABETS), length)

    def _candidates_of_length(self, choices: Choices, length: int) -> Iterator[str | None]:
        if self.kind and not self.is_free_text:
            yield formats.of_length(self.kind, choices, length)
            if length == 0 and not self.kind_is_declared:
                yield ""
            return
        yield choices.word(length)
        shortest, longest = self.match_lengths
        if shortest <= length and (length <= longest or not self._is_anchored):
            yield from self.samples(choices, length, tries=24 if length < 100 else 4, exact=True)

    def _spliced(self, text: str, choices: Choices) -> Iterator[str]:
        """A match of one pattern with a match of another at either end, as for a prefix and a suffix."""
        for pattern in self.patterns:
            if not search(pattern, text):
                part = sample(pattern, choices, 0, Alphabet.PLAIN)
                kept = max(0, len(text) - len(part))
                for spliced in (part + text[len(part) :], text[:kept] + part, part + text, text + part):
                    yield with_reserved_hosts(spliced, self.name)
                yield text.partition("@")[0].removesuffix("Z") + part  # another domain, or another offset

    @property
    def _is_anchored(self) -> bool:
        return any(pattern.startswith("^") and pattern.endswith("$") for pattern in self.patterns)


@lru_cache(maxsize=8192)
def string_rules(schema: Schema, name: str = "", medium: Medium = Medium.JSON) -> StringRules:
    """The rules for an input called `name`. Without a `format`, its kind is guessed."""
    patterns = _usable_patterns(schema)
    given = (schema.keywords.get("default"), *examples_in(schema))
    documented = tuple(with_reserved_hosts(text, name) for text in given if isinstance(text, str))
    shortest, longest = size_bounds(schema, "Length")
    declared = formats.declared_kind(schema)
    kind = declared or _guessed_kind(name, documented, patterns)
    if not declared and kind in NETWORK_KINDS and longest < _USUAL_LENGTH:
        kind = None  # too short for what its name suggests
    is_rule = declared not in (None, "password")
    validator = schema if is_rule and patterns else None
    return StringRules(name, medium, shortest, longest, patterns, kind, is_rule, documented, validator)


@lru_cache(maxsize=8192)
def setting_values(schema: Schema, name: str, medium: Medium) -> tuple[str, ...]:
    """The known values of a string that chooses a setting, which often has an enum that is not declared."""
    rules, described = string_rules(schema, name, medium), description_values(schema)
    if not rules.is_free_text:
        return ()
    known: list[Json] = []
    if not (FREE_TEXTS.ends(name) or is_key(name, schema)):
        known.append(schema.keywords.get("default"))
    if described.are_all:
        known += described.values
    elif SETTINGS.ends(name):
        known += examples_in(schema)
    texts = (sendable_example(schema, text, name) for text in known if text and isinstance(text, str))
    return tuple(dict.fromkeys(text for text in texts if text is not ABSENT and rules.fits(text)))


def _usable_patterns(schema: Schema) -> tuple[str, ...]:
    patterns = list(schema.patterns)
    if isinstance(whole := schema.keywords.get("x-regex"), str):
        patterns.insert(0, f"^(?:{whole})$")
    return tuple(pattern for pattern in patterns if not pattern_problem(pattern))


def _guessed_kind(name: str, documented: tuple[str, ...], patterns: tuple[str, ...]) -> str | None:
    if documented and (kind := kind_of_text(documented[0])):
        return kind
    if kind := kind_by_name(name):
        return kind
    for mark, text, kind in _KINDS_BY_PATTERN:
        for pattern in patterns:
            if mark in pattern and search(pattern, text) and not search(pattern, "abcdefgh"):
                return kind
    return None
