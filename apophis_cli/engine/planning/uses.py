"""The ways to use an operation. A PUT that can create has two."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TypeAlias

from apophis_cli.model.graph import Kind, Reference, Role, Stop
from apophis_cli.model.things import Thing
from apophis_cli.values import Spot

PATH: Spot = ("path",)  # the position of the innermost resource in the path

# Which of our things stands at each position: PATH, or a reference's spot.
Cast: TypeAlias = Mapping[Spot, Thing]


@dataclass(frozen=True)
class Use:
    role: Role
    creating: bool

    @property
    def stops(self) -> tuple[Stop, ...]:
        """Those that have to exist."""
        return self.role.stops[: -1 if self.creating and self.role.names_its_key else None]

    @property
    def references(self) -> tuple[Reference, ...]:
        return tuple(r for r in self.role.references if self.creating or r.spot[0] != "path")

    @property
    def holder(self) -> Stop | None:
        """The innermost stop whose kind can be created."""
        return next((stop for stop in reversed(self.stops) if stop.kind.creates), None)

    @property
    def positions(self) -> tuple[tuple[Spot, Kind], ...]:
        in_path = [(PATH, self.holder.kind)] if self.holder else []
        return (*in_path, *((r.spot, r.kinds[0]) for r in self.references if r.sure and r.kinds[0].creates))


def uses_of(roles: Iterable[Role]) -> list[Use]:
    uses = []
    for role in roles:
        uses += [Use(role, creating=True)] if role.makes else []
        uses += [Use(role, creating=False)] if role.verb != "create" else []
    return uses
