"""What the planner has learned about getting each operation to succeed."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Collection
from dataclasses import dataclass, field
from functools import cached_property

from apophis_cli.engine.plan import Plan, needed_for, without
from apophis_cli.engine.planning.uses import Use
from apophis_cli.model.graph import Kind, Reference, Role
from apophis_cli.values import Json, Spot, is_number
from apophis_cli.wire.inputs import Inputs

_GENEROUS = 100_000


@dataclass(frozen=True)
class Recipe:
    """Steps that bring things into a state, and which step's thing stands at each position."""

    plan: Plan
    cast: dict[Spot, int]

    @cached_property
    def has_history(self) -> bool:
        """Whether it does more than create its cast."""
        return len(needed_for(self.plan, self.cast.values())) < len(self.plan)

    @cached_property
    def cost(self) -> tuple[int, float]:
        """Short first. Then generous, so that a deposit leaves room for what is tried on it."""
        making = {step.label for step in needed_for(self.plan, self.cast.values())}
        values = (
            value for step in self.plan if step.label not in making for _, value in step.inputs.leaves()
        )
        return len(self.plan), -sum(min(abs(value), _GENEROUS) for value in values if is_number(value))

    def for_others(self, given: Collection[Spot]) -> Recipe | None:
        """The part that readies the other positions, where creating them is not enough."""
        taken = without(self.plan, [label for spot, label in self.cast.items() if spot in given])
        cast = {spot: label for spot, label in self.cast.items() if spot not in given}
        if not set(cast.values()) <= {step.label for step in taken}:
            return None
        others = Recipe(needed_for(taken, cast.values(), history=True), cast)
        return others if others.has_history else None


@dataclass
class Manners:
    """What one operation's server takes and refuses, beyond its schema."""

    patches: dict[Spot, Json] = field(default_factory=dict)  # values that got it through the door
    accepted: Counter[Spot] = field(default_factory=Counter)  # of optional inputs
    blamed: Counter[Spot] = field(default_factory=Counter)
    settled: dict[Spot, Kind | None] = field(default_factory=dict)  # what each unsure reference is to
    turn: int = 0  # through the candidates of the others
    templates: dict[bool, Inputs] = field(default_factory=dict)  # the smallest and the fullest request

    def is_troublesome(self, spot: Spot) -> bool:
        return self.blamed[spot] >= 2 + 3 * self.accepted[spot]


class Lore:
    def __init__(self) -> None:
        self.manners: dict[Role, Manners] = defaultdict(Manners)
        self.recipes: dict[Use, Recipe] = {}  # the shortest known way to a success
        self.needs_recipe: set[Use] = set()  # new things are not enough for these
        self.misses: Counter[Use] = Counter()  # failures to succeed, in a row
        self.recycled: dict[Use, Inputs] = {}
        self.freeing: Counter[object] = Counter()  # moves that made something deletable
        self.stuck: Counter[Kind] = Counter()  # failures to do that, in a row

    def kind_for(self, role: Role, reference: Reference) -> Kind | None:
        """None is no resource at all, which is tried first."""
        manners = self.manners[role]
        if reference.sure or reference.spot in manners.settled:
            return manners.settled.get(reference.spot, reference.kinds[0])
        options = (None, *reference.kinds)
        # First all the unsure references of an operation move together, then like the wheels of a counter.
        place = [other for other in role.references if not other.sure].index(reference)
        turn = manners.turn if manners.turn < len(options) else manners.turn // len(options) ** place
        return options[turn % len(options)]
