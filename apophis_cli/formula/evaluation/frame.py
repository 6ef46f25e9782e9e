"""The state of one evaluation: its world, its variables and what it may still spend."""

from __future__ import annotations

from collections.abc import Callable, Collection
from typing import TypeAlias

from apophis_cli.formula.evaluation.world import ChangingWorld, Unknown, World
from apophis_cli.formula.syntax.tree import Accessor, Quantifier
from apophis_cli.values import Json

MAX_READS = 5_000  # different URLs
MAX_STEPS = 2_000_000  # rows

Skip: TypeAlias = Callable[[Quantifier, Json], bool]

_TOO_MANY_READS = Unknown(f"the formula needs more than {MAX_READS:,} reads")
_TOO_MANY_STEPS = Unknown(f"the formula ranges over more than {MAX_STEPS:,} rows")


class Exhausted(Exception):
    """A limit was passed, so the whole formula is unknown."""

    def __init__(self, unknown: Unknown) -> None:
        self.unknown = unknown


class Frame:
    """What compiled formulas are run with."""

    __slots__ = ("rows", "skip", "skippable", "steps", "targets", "world")

    def __init__(self, world: World, skip: Skip | None = None, skippable: Collection[int] = ()) -> None:
        self.world = world
        self.skip = skip
        self.skippable = skippable  # the ids of the quantifiers that `skip` applies to
        self.rows: dict[str, Json] = {}
        self.steps = 0
        self.targets: set[str] = set()

    def spend(self, steps: int, reason: Unknown = _TOO_MANY_STEPS) -> None:
        self.steps += steps
        if self.steps > MAX_STEPS:
            raise Exhausted(reason)

    def read(self, accessor: Accessor, method: str, target: str) -> Json:
        self.targets.add(target)
        if len(self.targets) > MAX_READS:
            raise Exhausted(_TOO_MANY_READS)
        return self.world.other(accessor, method, target)

    def wait(self, limit: float) -> bool:
        """Moves on to a later state of the world. False where there is none within `limit` seconds."""
        later = self.world.later(limit) if isinstance(self.world, ChangingWorld) else None
        if later is None:
            return False
        self.world = later
        return True

    def earlier(self, code: Callable[[Frame], Json]) -> Json:
        """What `code` gives in the world before the call."""
        now = self.world
        self.world = now.before()
        value = code(self)
        self.world = now
        return value
