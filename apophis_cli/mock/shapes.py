"""Takes typed values out of a parsed file, and notes a flaw for each that has the wrong shape."""

from collections.abc import Collection
from difflib import get_close_matches
from typing import Literal

from apophis_cli.spec.flaw import Flaw
from apophis_cli.spec.parsed import Parsed
from apophis_cli.values import ABSENT, Json, Spot, value_at


class Shapes:
    """What is missing or wrong reads as empty, so that one pass finds every mistake."""

    def __init__(self, parsed: Parsed) -> None:
        self.parsed = parsed
        self.flaws: list[Flaw] = []

    def at(self, spot: Spot) -> Json:
        return value_at(self.parsed.data, spot)

    def has(self, spot: Spot) -> bool:
        return self.at(spot) is not ABSENT

    def flaw(
        self,
        code: str,
        message: str,
        spot: Spot,
        hint: str | None = None,
        *,
        key: bool = False,
        severity: Literal["error", "warning"] = "error",
    ) -> None:
        key = key and bool(spot) and isinstance(spot[-1], str)
        width = len(str(spot[-1])) if key else 1
        self.flaws.append(Flaw(code, message, self.parsed.position(spot, key=key), severity, hint, width))

    def wrong(self, spot: Spot, wanted: str, hint: str | None = None) -> None:
        name = (
            "the file"
            if not spot
            else f"`{spot[-1]}`"
            if isinstance(spot[-1], str)
            else f"each of `{spot[-2]}`"
        )
        self.flaw("bad-value", f"{name} must be {wanted}", spot, hint)

    def mapping(self, spot: Spot) -> dict[str, Json]:
        value = self.at(spot)
        if isinstance(value, dict):
            return value
        if value is not ABSENT:
            self.wrong(spot, "a mapping")
        return {}

    def record(self, spot: Spot, keys: Collection[str], required: Collection[str] = ()) -> dict[str, Json]:
        members = self.mapping(spot)
        meant = []
        for name in members:
            if name not in keys:
                close = get_close_matches(name, keys, 1)
                meant += close
                hint = f"Did you mean `{close[0]}`?" if close else f"The keys here are: {', '.join(keys)}."
                self.flaw("unknown-key", f"unknown key `{name}`", (*spot, name), hint, key=True)
        for name in required:
            if name not in members and name not in meant and isinstance(self.at(spot), dict):
                self.flaw("missing-key", f"`{name}` is missing", spot, key=True)
        return members

    def items(self, spot: Spot) -> list[Spot]:
        value = self.at(spot)
        if isinstance(value, list):
            return [(*spot, index) for index in range(len(value))]
        if value is not ABSENT:
            self.wrong(spot, "a list")
        return []

    def text(self, spot: Spot, default: str = "") -> str:
        value = self.at(spot)
        if isinstance(value, str):
            return value
        if value is not ABSENT:
            self.wrong(spot, "a string", "Put it in quotes.")
        return default
