"""What the planner has learned about getting each operation to succeed."""

from __future__ import annotations

from collections import Counter, defaultdict
from dataclasses import dataclass, field

from apophis_cli.engine.plan import Plan
from apophis_cli.engine.planning.uses import Use
from apophis_cli.model.graph import Kind, Reference, Role
from apophis_cli.values import Json, Spot
from apophis_cli.wire.inputs import Inputs


@dataclass(frozen=True)
class Recipe:
    """Steps that bring things into a state, and which step's thing stands at each position."""

    plan: Plan
    cast: dict[Spot, int]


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
