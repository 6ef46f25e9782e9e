"""A value of a document together with where it stands."""

from __future__ import annotations

import json
from typing import Literal, NamedTuple

from apophis_cli.spec.files.parsed import Parsed
from apophis_cli.spec.flaw import Flaw
from apophis_cli.spec.position import Position
from apophis_cli.values import Json, Pointer

_SHOWN = 60


class Located(NamedTuple):
    """A value and its place, called a site. A step into what is missing gives a site whose value is None."""

    source: Parsed
    pointer: Pointer
    value: Json

    def at(self, name: str) -> Located:
        value = self.value.get(name) if isinstance(self.value, dict) else None
        return Located(self.source, (*self.pointer, name), value)

    def has(self, name: str) -> bool:
        return isinstance(self.value, dict) and name in self.value

    def members(self) -> dict[str, Located]:
        if not isinstance(self.value, dict):
            return {}
        return {
            name: Located(self.source, (*self.pointer, name), value) for name, value in self.value.items()
        }

    def items(self) -> list[Located]:
        if not isinstance(self.value, list):
            return []
        return [Located(self.source, (*self.pointer, index), value) for index, value in enumerate(self.value)]

    @property
    def name(self) -> str:
        """The key or index under which it stands."""
        return str(self.pointer[-1]) if self.pointer else ""

    @property
    def text(self) -> str:
        """A scalar as text, also where YAML took it for a number. Anything else is empty."""
        if isinstance(self.value, int | float):
            return self.source.written(self.pointer)
        return self.value if isinstance(self.value, str) else ""

    @property
    def truth(self) -> bool | None:
        """A boolean, also where it was quoted or spelt as in YAML 1.1."""
        if isinstance(self.value, str):
            return _TRUTHS.get(self.value.lower())
        return self.value if isinstance(self.value, bool) else None

    @property
    def position(self) -> Position:
        """The position of its key, or of the value itself where it has none."""
        return self.source.position(self.pointer, key=True)

    def flaw(
        self,
        code: str,
        message: str,
        hint: str | None = None,
        severity: Literal["error", "warning"] = "error",
    ) -> Flaw:
        width = len(self.name) if self.pointer and isinstance(self.pointer[-1], str) else 1
        return Flaw(code, message, self.position, severity, hint, max(width, 1))


_TRUTHS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


def shown(value: Json) -> str:
    """A value for a message: JSON, cut short."""
    text = json.dumps(_outline(value, 3), ensure_ascii=False, default=str)
    return text if len(text) <= _SHOWN else text[: _SHOWN - 1] + "…"


def _outline(value: Json, depth: int) -> Json:
    """The start of a value, so that a huge or deep one is cheap to show."""
    if isinstance(value, dict | list) and not depth:
        return "…"
    if isinstance(value, dict):
        return {name: _outline(value[name], depth - 1) for name, _ in zip(value, range(12), strict=False)}
    if isinstance(value, list):
        return [_outline(item, depth - 1) for item in value[:24]]
    return value[:_SHOWN] if isinstance(value, str) else value


def did_you_mean(word: str, known: list[str]) -> str | None:
    from difflib import get_close_matches

    close = get_close_matches(word, known, n=1)
    return f'Did you mean "{close[0]}"?' if close else None
