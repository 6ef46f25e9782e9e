"""A request's values, before they are encoded or after they are decoded."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field

from apophis_cli.values import ABSENT, Json, Spot, leaves, value_at, with_value

PLACES = ("path", "query", "header", "cookie", "body")


@dataclass(frozen=True)
class Inputs:
    path: dict[str, Json] = field(default_factory=dict)
    query: dict[str, Json] = field(default_factory=dict)
    header: dict[str, Json] = field(default_factory=dict)  # by lower-case name
    cookie: dict[str, Json] = field(default_factory=dict)
    body: Json = ABSENT
    media_type: str | None = None  # None is the operation's first

    def at(self, spot: Spot) -> Json:
        return value_at(getattr(self, str(spot[0])), spot[1:])

    def put(self, spot: Spot, value: Json) -> Inputs:
        """A copy with `value` at `spot`; ABSENT removes what is there."""
        place = str(spot[0])
        return Inputs(**{**vars(self), place: with_value(getattr(self, place), spot[1:], value)})

    def leaves(self) -> Iterator[tuple[Spot, Json]]:
        for place in PLACES:
            if (value := getattr(self, place)) != {}:
                yield from leaves(value, (place,))
