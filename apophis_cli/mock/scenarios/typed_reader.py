"""Takes typed values out of a parsed file, and notes a flaw for each that has the wrong shape."""

from collections.abc import Collection
from difflib import get_close_matches
from typing import Literal

from apophis_cli.spec.files.parsed import Parsed
from apophis_cli.spec.flaw import Flaw
from apophis_cli.values import ABSENT, Json, Pointer, value_at


class TypedReader:
    """What is missing or wrong reads as empty, so that one pass finds every mistake."""

    def __init__(self, parsed: Parsed) -> None:
        self.parsed = parsed
        self.flaws: list[Flaw] = []

    def at(self, pointer: Pointer) -> Json:
        return value_at(self.parsed.data, pointer)

    def has(self, pointer: Pointer) -> bool:
        return self.at(pointer) is not ABSENT

    def flaw(
        self,
        code: str,
        message: str,
        pointer: Pointer,
        hint: str | None = None,
        *,
        key: bool = False,
        severity: Literal["error", "warning"] = "error",
    ) -> None:
        key = key and bool(pointer) and isinstance(pointer[-1], str)
        width = len(str(pointer[-1])) if key else 1
        self.flaws.append(Flaw(code, message, self.parsed.position(pointer, key=key), severity, hint, width))

    def wrong(self, pointer: Pointer, wanted: str, hint: str | None = None) -> None:
        if not pointer:
            name = "the file"
        elif isinstance(pointer[-1], str):
            name = f"`{pointer[-1]}`"
        else:
            name = f"each of `{pointer[-2]}`"
        self.flaw("bad-value", f"{name} must be {wanted}", pointer, hint)

    def mapping(self, pointer: Pointer) -> dict[str, Json]:
        value = self.at(pointer)
        if isinstance(value, dict):
            return value
        if value is not ABSENT:
            self.wrong(pointer, "a mapping")
        return {}

    def record(
        self, pointer: Pointer, keys: Collection[str], required: Collection[str] = ()
    ) -> dict[str, Json]:
        members = self.mapping(pointer)
        meant = []
        for name in members:
            if name not in keys:
                close = get_close_matches(name, keys, 1)
                meant += close
                hint = f"Did you mean `{close[0]}`?" if close else f"The keys here are: {', '.join(keys)}."
                self.flaw("unknown-key", f"unknown key `{name}`", (*pointer, name), hint, key=True)
        for name in required:
            if name not in members and name not in meant and isinstance(self.at(pointer), dict):
                self.flaw("missing-key", f"`{name}` is missing", pointer, key=True)
        return members

    def items(self, pointer: Pointer) -> list[Pointer]:
        value = self.at(pointer)
        if isinstance(value, list):
            return [(*pointer, index) for index in range(len(value))]
        if value is not ABSENT:
            self.wrong(pointer, "a list")
        return []

    def text(self, pointer: Pointer, default: str = "") -> str:
        value = self.at(pointer)
        if isinstance(value, str):
            return value
        if value is not ABSENT:
            self.wrong(pointer, "a string", "Put it in quotes.")
        return default
