"""Tells whether a regular expression can take exponential time.

It can exactly when its automaton has two different ways from a state back to that state on the same text
(Weber and Seidl's criterion). The automaton here has one state for each character position of the pattern.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import dataclass

TOKEN = re.compile(
    r"\\[pPu]\{[^}]*\}|\\k<[^>]*>|\\u[0-9a-fA-F]{4}|\\x[0-9a-fA-F]{2}|\\c[A-Za-z]|\\."
    r"|\[(?:\\.|[^\]\\])*\]|\(\?<?[=!]|\(\?<[^>]*>|\(\?[a-z-]*:|(?:[*+?]|\{\d+(?:,\d*)?\})\??|.",
    re.DOTALL,
)
_REPEATED_GROUP = re.compile(r"\)[*+{]")
_COUNT = re.compile(r"\{(\d+)(,?)(\d*)\}")
_ASSERTIONS = frozenset({"^", "$", r"\b", r"\B"})
_ALPHABET = "".join(map(chr, range(128))) + "éÉ\u00a0\u2028٣中"
_MOST_STATES = 400
_MOST_UNROLLED = 16  # a group with more optional turns than this is as bad as an endless one


@dataclass(frozen=True)
class _Piece:
    first: tuple[int, ...] = ()
    last: tuple[int, ...] = ()
    optional: bool = True


class _TooLarge(Exception):
    pass


class _Automaton:
    def __init__(self, source: str) -> None:
        self.tokens: list[str] = TOKEN.findall(source)
        self.at = 0
        self.atoms: list[str] = []
        self.follow: dict[int, Counter[int]] = defaultdict(Counter)
        self.choice()

    def peek(self) -> str:
        return self.tokens[self.at] if self.at < len(self.tokens) else ")"

    def choice(self) -> _Piece:
        whole = self.sequence()
        while self.peek() == "|":
            self.at += 1
            other = self.sequence()
            whole = _Piece(
                whole.first + other.first, whole.last + other.last, whole.optional or other.optional
            )
        return whole

    def sequence(self) -> _Piece:
        whole = _Piece()
        while self.peek() not in ("|", ")"):
            whole = self.join(whole, self.repeat())
        return whole

    def repeat(self) -> _Piece:
        start = self.at
        piece = self.atom()
        bounds = _bounds(self.peek())
        if bounds is None:
            return piece
        end, (least, most) = self.at + 1, bounds
        if most is not None and most - least > _MOST_UNROLLED and self.tokens[start].startswith("("):
            most = None
        copies = [piece]
        for _ in range((most or least) - 1):
            self.at = start
            copies.append(self.atom())
        self.at = end
        if most is None:
            self.link(copies[-1], copies[-1])
        whole = _Piece()
        for index, copy in reversed(list(enumerate(copies))):
            whole = self.join(copy, whole)
            whole = _Piece(whole.first, whole.last, whole.optional or index >= least)
        return whole

    def atom(self) -> _Piece:
        token = self.peek()
        self.at += 1
        if token.startswith("("):
            inner = self.choice()
            self.at += 1
            return _Piece() if token[-1] in "=!" else inner
        if token in _ASSERTIONS:
            return _Piece()
        if len(self.atoms) == _MOST_STATES:
            raise _TooLarge
        self.atoms.append(token)
        state = (len(self.atoms) - 1,)
        return _Piece(state, state, optional=False)

    def join(self, left: _Piece, right: _Piece) -> _Piece:
        self.link(left, right)
        return _Piece(
            left.first + (right.first if left.optional else ()),
            right.last + (left.last if right.optional else ()),
            left.optional and right.optional,
        )

    def link(self, left: _Piece, right: _Piece) -> None:
        for state in left.last:
            self.follow[state].update(right.first)


def _bounds(token: str) -> tuple[int, int | None] | None:
    if count := _COUNT.match(token):
        least, comma, most = count.groups()
        if most:
            return int(least), int(most)
        return int(least), None if comma else int(least)
    return {"*": (0, None), "+": (1, None), "?": (0, 1)}.get(token[0])


def is_explosive(source: str, accepted: Callable[[str, str], frozenset[str]]) -> bool:
    """`accepted(atom, alphabet)` gives the characters that one atom of the pattern matches."""
    if not _REPEATED_GROUP.search(source):
        return False
    try:
        automaton = _Automaton(source)
    except (_TooLarge, RecursionError):
        return False  # the limit on each search still holds
    letters = {atom: accepted(atom, _ALPHABET + source) for atom in set(automaton.atoms)}
    accepts = [letters[atom] for atom in automaton.atoms]
    return any(_returns_two_ways(state, automaton.follow, accepts) for state in range(len(accepts)))


def _returns_two_ways(start: int, follow: dict[int, Counter[int]], accepts: list[frozenset[str]]) -> bool:
    """Walks two paths on one text, and notes whether they have parted."""
    waiting = [(start, start, False)]
    seen = set(waiting)
    while waiting:
        left, right, parted = waiting.pop()
        for one, ways in follow[left].items():
            for other in follow[right]:
                step = (one, other, parted or one != other or ways > 1)
                if step not in seen and not accepts[one].isdisjoint(accepts[other]):
                    seen.add(step)
                    waiting.append(step)
    return (start, start, True) in seen
