"""An ECMA-262 pattern as a tree that knows how long its matches can be."""

from __future__ import annotations

import re
from dataclasses import dataclass
from functools import lru_cache

ENDLESS = 10**9

_ESCAPE = r"\\(?:[pPu]\{[^}]*\}|u[dD][89abAB]\w\w\\u\w{4}|u[0-9a-fA-F]{4}|x[0-9a-fA-F]{2}|c[A-Za-z]|.)"
_ATOM = re.compile(rf"\[(?:\\.|[^\]\\])*\]|{_ESCAPE}|.", re.DOTALL)
_OPENING = re.compile(r"\((?:\?(?:(?P<look><?[=!])|P?<(?P<name>[^>]+)>|(?P<plain>[a-z-]*:|>|[a-z]+(?=\)))))?")
_REFERENCE = re.compile(r"\\(?:([1-9]\d*)|k<([^>]+)>)")
_ANCHOR = re.compile(r"[$^]|\\[bBAZz]")
_COUNT = re.compile(r"(?:([*+?])|\{(\d+)(,?)(\d*)\})[?+]?")
_COUNT_OF_SIGN = {"*": (0, ENDLESS), "+": (1, ENDLESS), "?": (0, 1)}


@dataclass(frozen=True)
class Piece:
    """A part of a pattern, with the least and the greatest length of its matches."""

    shortest: int
    longest: int


@dataclass(frozen=True)
class Character(Piece):
    source: str  # a literal, an escape, a class or the dot


@dataclass(frozen=True)
class Chain(Piece):
    pieces: tuple[Piece, ...]


@dataclass(frozen=True)
class Alternation(Piece):
    options: tuple[Piece, ...]


@dataclass(frozen=True)
class Repeat(Piece):
    piece: Piece
    least: int
    most: int


@dataclass(frozen=True)
class CaptureGroup(Piece):
    piece: Piece
    labels: tuple[str, ...]  # its number, and its name


@dataclass(frozen=True)
class Backreference(Piece):
    label: str


NOTHING = Chain(0, 0, ())


def chain(*pieces: Piece) -> Chain:
    longest = min(ENDLESS, sum(piece.longest for piece in pieces))
    return Chain(sum(piece.shortest for piece in pieces), longest, pieces)


def repeat(piece: Piece, least: int, most: int) -> Repeat:
    return Repeat(piece.shortest * least, min(ENDLESS, piece.longest * most), piece, least, most)


@lru_cache(maxsize=2048)
def parse_pattern(pattern: str) -> Piece:
    """Anchors and lookarounds take no room and are left out, so a sample must still be checked."""
    try:
        return _Parser(pattern).alternation()
    except RecursionError:
        return NOTHING


class _Parser:
    def __init__(self, pattern: str) -> None:
        self.pattern = pattern
        self.at = 0
        self.group_number = 0
        self.groups: dict[str, Piece] = {}

    def take(self, token: re.Pattern[str]) -> re.Match[str] | None:
        found = token.match(self.pattern, self.at)
        self.at = found.end() if found else self.at
        return found

    def alternation(self) -> Piece:
        options = [self.sequence()]
        while self.pattern.startswith("|", self.at):
            self.at += 1
            options.append(self.sequence())
        if len(options) == 1:
            return options[0]
        return Alternation(min(o.shortest for o in options), max(o.longest for o in options), tuple(options))

    def sequence(self) -> Piece:
        pieces = []
        while self.at < len(self.pattern) and self.pattern[self.at] not in "|)":
            pieces.append(self.counted(self.atom()))
        pieces = [piece for piece in pieces if piece is not NOTHING]
        return pieces[0] if len(pieces) == 1 else chain(*pieces)

    def counted(self, piece: Piece) -> Piece:
        if not (count := self.take(_COUNT)):
            return piece
        sign, least, comma, most = count.groups()
        if sign:
            return repeat(piece, *_COUNT_OF_SIGN[sign])
        if not most:
            most = ENDLESS if comma else least
        return repeat(piece, int(least), max(int(least), int(most)))

    def atom(self) -> Piece:
        if opening := self.take(_OPENING):
            return self.group(opening)
        if self.take(_ANCHOR):
            return NOTHING
        if reference := self.take(_REFERENCE):
            label = reference[1] or reference[2]
            target = self.groups.get(label, NOTHING)
            return Backreference(target.shortest, target.longest, label)
        character = self.take(_ATOM)
        return Character(1, 1, character[0]) if character else NOTHING

    def group(self, opening: re.Match[str]) -> Piece:
        captures = not (opening["look"] or opening["plain"])
        if captures:
            self.group_number += 1
        labels = (str(self.group_number), *filter(None, [opening["name"]]))
        inner = self.alternation()
        self.at += 1
        if not captures:
            return NOTHING if opening["look"] else inner
        self.groups.update(dict.fromkeys(labels, inner))
        return CaptureGroup(inner.shortest, inner.longest, inner, labels)
