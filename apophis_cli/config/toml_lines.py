"""Where a key stands in a TOML file. tomllib keeps no positions."""

import re
import tomllib
from collections.abc import Iterator

_PART = r"""\s*(?:[\w-]+|"(?:[^"\\]|\\.)*"|'[^']*')\s*"""
_KEY = rf"{_PART}(?:\.{_PART})*"
_HEADER = re.compile(rf"\s*\[\[?({_KEY})\]")
_ASSIGNMENT = re.compile(rf"({_KEY})=")


def line_of(text: str, key: tuple[str, ...]) -> int:
    """The first line that writes the most of `key`."""
    best, found = 0, 1
    for number, written in _keys(text):
        shared = min(len(key), len(written))
        if shared > best and key[:shared] == written[:shared]:
            best, found = shared, number
    return found


def _keys(text: str) -> Iterator[tuple[int, tuple[str, ...]]]:
    table: tuple[str, ...] = ()
    for number, line in enumerate(text.split("\n"), 1):
        if header := _HEADER.match(line):
            table = _steps(header[1])
            yield number, table
        elif assignment := _ASSIGNMENT.match(line):
            yield number, (*table, *_steps(assignment[1]))


def _steps(key: str) -> tuple[str, ...]:
    try:
        nested = tomllib.loads(f"{key} = 0")
    except tomllib.TOMLDecodeError:  # a line inside a multi-line string
        return ()
    steps = []
    while isinstance(nested, dict):
        [(step, nested)] = nested.items()
        steps.append(step)
    return tuple(steps)
