"""The data of a file, and where in its text each value stands."""

import re
from bisect import bisect_right
from itertools import accumulate

from apophis_cli.errors import DocumentError
from apophis_cli.spec.flaw import Flaw
from apophis_cli.spec.lazy import lazy
from apophis_cli.spec.position import Position
from apophis_cli.values import Json, Pointer

MAX_DEPTH = 128

_PROPERTIES = re.compile(r"(?:(?:&|!!)\S+\s+)*")  # an anchor or a tag before the value
_TOKEN = re.compile(r"[^\s,\]}]*")
_ESCAPE = re.compile(
    r"\\(?:u[dD][89abAB]..\\u[dD][c-fC-F]..|x[0-9a-fA-F]{2}|u[0-9a-fA-F]{4}|U00(?:0[0-9a-fA-F]|10)[0-9a-fA-F]{4}|.)",
    re.DOTALL,
)
_SPACE_ESCAPES = "tnrvfN_LP \t\n"  # with an escaped line break, which stands for nothing


class Parsed:
    """A parsed file. A pointer that does not exist in it has the position of the nearest value around it."""

    def __init__(self, text: str, file: str, data: Json = None) -> None:
        self.text = text
        self.file = file
        self.data = data
        self.flaws: tuple[Flaw, ...] = ()

    def offset(self, pointer: Pointer, key: bool) -> int:
        raise NotImplementedError

    def origin(self, pointer: Pointer, key: bool = False) -> tuple["Parsed", int]:
        """The file that the value was written in, and its offset there."""
        return self, self.offset(pointer, key)

    def position(self, pointer: Pointer, key: bool = False) -> Position:
        parsed, offset = self.origin(pointer, key)
        return parsed.position_at(offset)

    def position_at(self, offset: int) -> Position:
        line = bisect_right(self._line_starts, offset)
        return Position(self.file, line, offset - self._line_starts[line - 1] + 1)

    def written(self, pointer: Pointer) -> str:
        """A number or boolean as it was spelt, such as `1.10` or `007`."""
        parsed, offset = self.origin(pointer)
        start = _skip(_PROPERTIES, parsed.text, offset)
        return parsed.text[start : _skip(_TOKEN, parsed.text, start)]

    def places(self, pointer: Pointer, value: str, key: bool = False) -> tuple[Position, ...]:
        """The position of each character of the string at `pointer`."""
        parsed, offset = self.origin(pointer, key)
        return tuple(map(parsed.position_at, _align(parsed.text, offset, value)))

    def duplicate(self, name: str, first: int, second: int) -> Flaw:
        lines = f"lines {self.position_at(first).line} and {self.position_at(second).line}"
        message = f'the key "{name}" stands twice, on {lines}; only the later one counts'
        return Flaw("duplicate-key", message, self.position_at(second), width=max(len(name), 1))

    def too_deep(self) -> DocumentError:
        return DocumentError(f"{self.file} is nested deeper than the limit of {MAX_DEPTH} levels")

    @lazy
    def _line_starts(self) -> list[int]:
        return list(accumulate((len(line) + 1 for line in self.text.split("\n")[:-1]), initial=0))


def whole_characters(text: str) -> str:
    """Joins the halves of surrogate pairs. A half on its own, which no encoding can carry, becomes U+FFFD."""
    return text.encode("utf-16", "surrogatepass").decode("utf-16", "replace")


def _skip(pattern: re.Pattern[str], text: str, offset: int) -> int:
    found = pattern.match(text, offset)
    return found.end() if found else offset


def _align(text: str, offset: int, value: str) -> list[int]:
    """The offset in `text` of each character of a scalar's value. Folding changes only white space."""
    offset = _skip(_PROPERTIES, text, offset)
    style = text[offset : offset + 1]
    if style in ("|", ">"):
        offset = text.find("\n", offset) + 1 or len(text)
    elif style in ("'", '"'):
        offset += 1
    offsets = []
    for character in value:
        if character.isspace():
            offsets.append(min(offset, len(text)))
            if text[offset : offset + 1].isspace():
                offset += 1
            continue
        while offset < len(text) and _is_space(unit := _unit(text, offset, style)):
            offset += len(unit)
        offsets.append(min(offset, len(text)))
        offset += len(_unit(text, offset, style))
    return offsets


def _unit(text: str, offset: int, style: str) -> str:
    """The text at `offset` that stands for one character, such as an escape."""
    if style == '"' and (escape := _ESCAPE.match(text, offset)):
        return escape[0]
    return "''" if style == "'" and text.startswith("''", offset) else text[offset : offset + 1]


def _is_space(unit: str) -> bool:
    if len(unit) > 2:
        return len(unit) < 12 and chr(int(unit[2:], 16)).isspace()
    return unit.isspace() or (unit[0] == "\\" and len(unit) == 2 and unit[1] in _SPACE_ESCAPES)
