"""ECMA-262 patterns on the `regex` module, which knows Unicode properties and can time out."""

from __future__ import annotations

import re
from functools import lru_cache
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import regex

TIMEOUT = 0.25  # seconds for one search
MAX_SIZE = 200_000  # `regex` writes out the least count of each repeat when it compiles
_SHORT = 256

_SPACE = r"\t\n\x0b\x0c\r \xa0\u1680\u2000-\u200a\u2028\u2029\u202f\u205f\u3000\ufeff"
_SETS = {
    "d": "0-9",
    "w": "A-Za-z0-9_",
    "s": _SPACE,
    "D": r"\x00-/:-\U0010ffff",
    "W": r"\x00-/:-@\[-\^`{-\U0010ffff",
    "S": r"\x00-\x08\x0e-\x1f!-\x9f\xa1-\u167f\u1681-\u1fff\u200b-\u2027\u202a-\u202e\u2030-\u205e"
    r"\u2060-\u2fff\u3001-\ufefe\uff00-\U0010ffff",
}
_CONTROLS = {"t": "\t", "n": "\n", "v": "\v", "f": "\f", "r": "\r", "b": "\b"}
# \A, \Z and \z are not ECMA-262, but whoever writes them means the anchor and not the letter.
_ANCHORS = {
    "^": "^",
    "$": r"\Z",
    r"\b": r"(?a:\b)",
    r"\B": r"(?a:\B)",
    r"\A": "^",
    r"\Z": r"\Z",
    r"\z": r"\Z",
}
_ESCAPE = (
    r"\\(?:u[dD][89abAB][0-9a-fA-F]{2}\\u[dD][c-fC-F][0-9a-fA-F]{2}|u[0-9a-fA-F]{4}|[ux]\{[0-9a-fA-F]+\}"
    r"|x[0-9a-fA-F]{2}|c[A-Za-z]|[pP]\{[^}]*\}|[pP][LMNPSZC]|[0-3][0-7]{0,2}|[4-7][0-7]?|.)"
)
_PIECE = re.compile(
    rf"""(?P<set>\[(?:\\.|[^\]\\])*\])
    |(?P<open>\((?:\?(?:[:=!>]|<[=!]|P?<(?P<name>[^>]*)>|[ims]*(?:-[ims]+)?:))?)
    |(?P<repeat>(?:[*+?]|\{{(?P<least>[0-9]+)(?:,[0-9]*)?\}})[?+]?)
    |(?P<back>\\[1-9][0-9]{{0,3}}|\\k<[^>]*>)
    |{_ESCAPE}|.""",
    re.VERBOSE | re.DOTALL,
)
_SET_PIECE = re.compile(rf"{_ESCAPE}|.", re.DOTALL)
_FLAGS = re.compile(r"(\^?)\(\?([ims]+)\)")


def search(pattern: str, text: str) -> bool | None:
    """Whether the pattern matches anywhere in the text; None if it is broken or ran out of time."""
    try:
        return (_remembered if len(text) <= _SHORT else _search)(pattern, text)
    except (TimeoutError, MemoryError):
        return None


def _search(pattern: str, text: str) -> bool | None:
    compiled = _compile(pattern)
    return None if isinstance(compiled, str) else compiled.search(text, timeout=TIMEOUT) is not None


_remembered = lru_cache(maxsize=8192)(_search)  # the rows of a list are checked at each read of it


def pattern_problem(pattern: str) -> str | None:
    """Why the pattern cannot be used, if so."""
    compiled = _compile(pattern)
    return compiled if isinstance(compiled, str) else None


@lru_cache(maxsize=2048)
def to_python(pattern: str) -> str:
    """The same pattern for the `regex` module. A broken one stays broken: ask `pattern_problem` first."""
    try:
        return _translate(pattern)
    except ValueError:
        return pattern


@lru_cache(maxsize=2048)
def _compile(pattern: str) -> regex.Pattern[str] | str:
    import regex

    try:
        return regex.compile(_translate(pattern), regex.VERSION0)
    except regex.error as error:
        return str(error).partition(" at position")[0]  # a position in the translation would mislead
    except (RecursionError, OverflowError):
        return "the pattern is too large"
    except ValueError as error:
        return str(error)


def _translate(pattern: str) -> str:
    flags = ""
    if leading := _FLAGS.match(pattern):
        flags, pattern = leading[2], leading[1] + pattern[leading.end() :]
    pieces = list(_PIECE.finditer(pattern))
    _check_repeats(pieces)
    groups = [piece["name"] for piece in pieces if piece[0] == "(" or piece["name"] is not None]
    return (f"(?{flags})" if flags else "") + "".join(_piece(piece, groups, flags) for piece in pieces)


def _check_repeats(pieces: list[re.Match[str]]) -> None:
    sizes = [0]  # of each open group so far
    last = 0  # of what a repeat would apply to
    for piece in pieces:
        if piece["repeat"]:
            if not last:
                raise ValueError(f"`{piece[0]}` has nothing to repeat")
            sizes[-1] += last * max(int(piece["least"] or 1) - 1, 0)
            last = 0
        elif piece["open"]:
            sizes.append(0)
            last = 0
        else:
            if piece[0] == ")" and len(sizes) > 1:
                last = max(sizes.pop(), 1)
            else:
                last = 0 if piece[0] in "|^$" else 1
            sizes[-1] += last
        if sizes[-1] > MAX_SIZE:
            raise ValueError("the pattern repeats too much")


def _piece(piece: re.Match[str], groups: list[str | None], flags: str) -> str:
    text = piece[0]
    if piece["set"]:
        return _set(text[1:-1])
    if piece["back"]:
        return _back_reference(text, groups)
    if piece["name"] is not None:
        return "("  # references to it go by number, since ECMA-262 allows more names than Python
    if piece["open"] or piece["repeat"] or text in "|)" or (text == "$" and "m" in flags):
        return text
    if text == ".":
        return "." if "s" in flags else r"[^\n\r\u2028\u2029]"
    if text in ("[", "\\"):
        raise ValueError("a `[` is never closed" if text == "[" else "the pattern ends in a backslash")
    if _is_class(text):
        return f"[^{_SETS[text[1].lower()]}]" if text[1] in "DWS" else f"[{_member(text)}]"
    return _ANCHORS.get(text) or _member(text)


def _back_reference(text: str, groups: list[str | None]) -> str:
    if text[1] == "k" and text[3:-1] not in groups:
        raise ValueError(f"no group is named `{text[3:-1]}`")
    number = groups.index(text[3:-1]) + 1 if text[1] == "k" else int(text[1:])
    if number > len(groups):  # Annex B reads it as an octal escape
        return "".join(map(_member, _SET_PIECE.findall(text)))
    return rf"(?({number})\{number}|)"  # a group that took no part matches the empty string


def _set(inside: str) -> str:
    negated = inside.startswith("^")
    pieces = _SET_PIECE.findall(inside.removeprefix("^"))
    if not pieces:
        return r"[\x00-\U0010ffff]" if negated else r"[^\x00-\U0010ffff]"
    members = []
    at = 0
    while at < len(pieces):
        low, *rest = pieces[at : at + 3]
        if len(rest) == 2 and rest[0] == "-":
            dash = r"\-" if _is_class(low) or _is_class(rest[1]) else "-"  # [\w-.] holds a dash
            members.append(_member(low) + dash + _member(rest[1]))
            at += 3
        else:
            members.append(_member(low))
            at += 1
    return ("[^" if negated else "[") + "".join(members) + "]"


def _is_class(piece: str) -> bool:
    return len(piece) > 1 and (piece[1] in _SETS or (piece[1] in "pP" and len(piece) > 2))


def _member(piece: str) -> str:
    """One character or class, as it may stand in a set."""
    if _is_class(piece):
        return _SETS.get(piece[1], piece)
    character = _character(piece)
    if character.isprintable():
        return character if character == " " else re.escape(character)
    return f"\\U{ord(character):08x}"


def _character(piece: str) -> str:
    code = piece[1:]
    if not code:
        return piece
    if code[0] in "01234567":
        return chr(int(code, 8))
    if len(code) == 1:
        return _CONTROLS.get(code, code)
    if code[0] == "c":
        return chr(ord(code[1]) % 32)
    if "\\" in code:
        return bytes.fromhex(piece.replace("\\u", "")).decode("utf-16-be")
    point = int(code[1:].strip("{}"), 16)
    if point > 0x10FFFF:
        raise ValueError(f"`{piece}` is not a character")
    return chr(point)
