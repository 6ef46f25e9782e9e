"""Links three resources of one kind in a ring, which a check of direct links alone lets through."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import combinations

from apophis_cli.engine.planning.author import Author
from apophis_cli.engine.planning.uses import Use
from apophis_cli.model.graph import Kind
from apophis_cli.model.things import Thing
from apophis_cli.values import Spot

_SIZE = 3


def links_of(use: Use) -> Iterator[tuple[Kind, Spot, Spot]]:
    """Two places for one kind, as a folder and its new parent have. Only a contract forbids a ring."""
    pairs = combinations(use.positions, 2) if use.role.writes and use.role.operation.requires else ()
    return ((kind, one, other) for (one, kind), (other, same) in pairs if kind is same)


def in_a_ring(use: Use, kind: Kind, one: Spot, other: Spot, author: Author) -> None:
    author.episode.wide = False
    things: list[Thing] = []
    while len(things) < _SIZE:
        thing = author.make(kind, things)
        if thing is None:
            return
        things.append(thing)
    for index, thing in enumerate(things):
        cast = {one: thing, other: things[(index + 1) % _SIZE]}
        if draft := author.draft(use, author.material.base(use, full=True), cast):
            author.pilot.do(draft)
