"""JSON files. Positions are found on demand, one object or list at a time."""

import json
import re
from collections.abc import Iterator

from apophis_cli.spec.files.parsed import MAX_DEPTH, Parsed, whole_characters
from apophis_cli.spec.flaw import Flaw
from apophis_cli.values import Json, Pointer

_DECODER = json.JSONDecoder(strict=False)
_SEPARATORS = re.compile(r"[ \t\r\n,:]*")
_SURROGATE = re.compile(r"\\u[dD][89a-fA-F]")


class JsonFile(Parsed):
    """A JSON file's data and positions."""

    def __init__(self, text: str, file: str) -> None:
        """Raises ValueError for what is not JSON."""
        super().__init__(text, file)
        self._members: dict[int, dict[str | int, tuple[int, int]]] = {}
        self._repeats = False
        try:
            self.data = json.loads(text, object_pairs_hook=self._object, strict=False)
        except RecursionError:
            raise self.too_deep() from None
        if is_too_deep(self.data):
            raise self.too_deep()
        if _SURROGATE.search(text):
            self.data = json.loads(whole_characters(json.dumps(self.data, ensure_ascii=False)))
        if self._repeats:
            self.flaws = tuple(self._duplicates(self._skip(0)))

    def offset(self, pointer: Pointer, key: bool) -> int:
        offsets = (self._skip(0),) * 2
        for step in pointer:
            start = offsets[1]
            if start not in self._members:
                self._members[start] = {name: (at, value) for name, at, value in self._scan(start)}
            if step not in self._members[start]:
                break
            offsets = self._members[start][step]
        return offsets[0 if key else 1]

    def _object(self, pairs: list[tuple[str, Json]]) -> dict[str, Json]:
        members = dict(pairs)
        if len(members) < len(pairs):
            self._repeats = True
        return members

    def _skip(self, offset: int) -> int:
        found = _SEPARATORS.match(self.text, offset)
        return found.end() if found else offset

    def _scan(self, start: int) -> Iterator[tuple[str | int, int, int]]:
        """The name or index of each member of the value at `start`, with the offsets of its key and value."""
        opener = self.text[start]
        if opener not in "{[":
            return
        offset, index = self._skip(start + 1), 0
        while self.text[offset] not in "}]":
            name, value = index, offset
            if opener == "{":
                name, end = _DECODER.raw_decode(self.text, offset)
                value = self._skip(end)
            yield name, offset, value
            offset, index = self._skip(_DECODER.raw_decode(self.text, value)[1]), index + 1

    def _duplicates(self, start: int) -> Iterator[Flaw]:
        seen: dict[str | int, int] = {}
        for name, at, value in self._scan(start):
            if name in seen:
                yield self.duplicate(str(name), seen[name], at)
            seen[name] = at
            yield from self._duplicates(value)


def is_too_deep(data: Json) -> bool:
    level = [data] if isinstance(data, dict | list) else []
    for _ in range(MAX_DEPTH):
        level = [
            inner
            for value in level
            for inner in (value.values() if type(value) is dict else value)
            if type(inner) is dict or type(inner) is list
        ]
    return bool(level)
