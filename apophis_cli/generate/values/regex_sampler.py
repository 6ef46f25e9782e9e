"""Text that matches a pattern, at a wanted length."""

from enum import IntEnum
from functools import cache, lru_cache

from apophis_cli.formula.evaluation.patterns import to_python
from apophis_cli.generate.choices import DIGITS, LETTERS, Choices
from apophis_cli.generate.values.regex_tree import (
    ENDLESS,
    Alternation,
    Backreference,
    CaptureGroup,
    Chain,
    Character,
    Piece,
    Repeat,
    chain,
    parse_pattern,
    repeat,
)

NON_ASCII = "éñüßøÅÉÑжЖλΩ日本語한😀"
_PRINTABLE = "".join(map(chr, range(32, 127)))
_SHORT_OPTION = 40  # characters
_FILLER = repeat(Character(1, 1, "."), 0, ENDLESS)


class Alphabet(IntEnum):
    """Which characters to prefer where a class leaves a choice."""

    PLAIN = 0
    MIXED = 1
    ASCII = 2
    WIDE = 3


_PREFERRED = (LETTERS + DIGITS, LETTERS + DIGITS + LETTERS.upper(), _PRINTABLE, _PRINTABLE + NON_ASCII * 3)


def sample(pattern: str, choices: Choices, length: int, alphabet: Alphabet, *, pad: bool = False) -> str:
    """A likely match, as near `length` as the pattern allows. `pad` counts on a missing anchor."""
    tree = parse_pattern(pattern)
    if pad:
        tree = chain(_FILLER, tree) if pattern.endswith("$") else chain(tree, _FILLER)
    sampler = _Sampler(choices, alphabet)
    sampler.write(tree, length)
    return "".join(sampler.written)


class _Sampler:
    def __init__(self, choices: Choices, alphabet: Alphabet) -> None:
        self.choices = choices
        self.alphabet = alphabet
        self.written: list[str] = []
        self.captured: dict[str, list[str]] = {}

    def write(self, piece: Piece, length: int) -> None:
        match piece:
            case Character():
                if pool := _pool(piece.source, self.alphabet, not self.written):
                    self.written.append(self.choices.pick(pool))
            case Chain():
                self.share(piece.pieces, length)
            case Repeat(piece=Character(source=source)) if self.written:
                if pool := _pool(source, self.alphabet, False):
                    self.written += self.choices.text(pool, min(max(length, piece.least), piece.most))
            case Repeat():
                self.share((piece.piece,) * self.count(piece, length), length)
            case Alternation():
                self.write(self.option(piece, length), length)
            case CaptureGroup():
                start = len(self.written)
                self.write(piece.piece, length)
                self.captured.update(dict.fromkeys(piece.labels, self.written[start:]))
            case Backreference():
                self.written += self.captured.get(piece.label, [])

    def option(self, alternation: Alternation, length: int) -> Piece:
        """One that comes closest to `length`; among short options, now and then any."""
        options = alternation.options
        if alternation.longest < _SHORT_OPTION and self.choices.one_in(2):
            return self.choices.pick(options)
        misses = [max(option.shortest - length, length - option.longest, 0) for option in options]
        closest = [option for option, miss in zip(options, misses, strict=True) if miss == min(misses)]
        return self.choices.pick(closest)

    def count(self, piece: Repeat, length: int) -> int:
        inner = piece.piece
        fewest = max(piece.least, min(piece.most, -(-length // max(inner.longest, 1))))
        most = max(piece.least, min(piece.most, length // max(inner.shortest, 1)))
        if most <= fewest or self.alphabet is Alphabet.PLAIN:
            return min(fewest, most)
        return fewest + self.choices.noise(min(most - fewest, 3) + 1)

    def share(self, pieces: tuple[Piece, ...], length: int) -> None:
        """Gives each piece a part of `length` that leaves the rest a part they can fill."""
        end = len(self.written) + length
        least, most = sum(p.shortest for p in pieces), sum(p.longest for p in pieces)
        for piece in pieces:
            least, most, left = least - piece.shortest, most - piece.longest, end - len(self.written)
            high = max(piece.shortest, min(piece.longest, left - least))
            low = min(high, max(piece.shortest, left - most))
            greedy = low == high or (self.alphabet is Alphabet.PLAIN and not self.choices.one_in(4))
            self.write(piece, high if greedy else low + self.choices.noise(high - low + 1))


@lru_cache(maxsize=8192)
def _pool(source: str, alphabet: Alphabet, first: bool) -> str:
    """The characters to choose from for a literal or a class. `first` is for the start of the text."""
    if len(source) == 1 and source != ".":
        return source
    members = _members(source)
    preferred = list(_PREFERRED[alphabet:])
    if first and alphabet is Alphabet.PLAIN:
        preferred[:0] = [LETTERS, LETTERS.upper(), DIGITS[1:]]
    if alphabet is Alphabet.WIDE:
        preferred[0] += "".join(c for c in members[:200] if c.isprintable() and not c.isascii())
    pools = ("".join(c for c in characters if c in members) for characters in preferred)
    return next(filter(None, pools), members)[:256]


@lru_cache(maxsize=4096)
def _members(source: str) -> str:
    """Some characters of a class. Asking the engine that checks patterns keeps the two in step."""
    import regex

    try:
        matcher = regex.compile(to_python(source))
    except (regex.error, ValueError):
        return source[-1]
    named = "".join(c for c in source if c.isprintable())
    found = matcher.findall(_PRINTABLE + NON_ASCII + named) or matcher.findall(_every_character())[:200]
    return "".join(dict.fromkeys("".join(found)))


@cache
def _every_character() -> str:
    return "".join(map(chr, [*range(0xA1, 0xD800), *range(0xE000, 0x20000), *range(1, 0xA1)]))
