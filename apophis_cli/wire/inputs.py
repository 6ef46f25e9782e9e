"""A request's values, before they are encoded or after they are decoded."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field

from apophis_cli.values import ABSENT, Json, Pointer, leaves, value_at, with_value

PLACES = ("path", "query", "header", "cookie", "body")


@dataclass(frozen=True)
class Inputs:
    path: dict[str, Json] = field(default_factory=dict)
    query: dict[str, Json] = field(default_factory=dict)
    header: dict[str, Json] = field(default_factory=dict)  # by lower-case name
    cookie: dict[str, Json] = field(default_factory=dict)
    body: Json = ABSENT
    media_type: str | None = None  # None is the operation's first

    def at(self, pointer: Pointer) -> Json:
        return value_at(getattr(self, str(pointer[0])), pointer[1:])

    def put(self, pointer: Pointer, value: Json) -> Inputs:
        """A copy with `value` at `pointer`; ABSENT removes what is there."""
        place = str(pointer[0])
        return Inputs(**{**vars(self), place: with_value(getattr(self, place), pointer[1:], value)})

    def leaves(self) -> Iterator[tuple[Pointer, Json]]:
        for place in PLACES:
            if (value := getattr(self, place)) != {}:
                yield from leaves(value, (place,))
