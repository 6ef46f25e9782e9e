"""What the planner has learned about getting each operation to succeed."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Collection
from dataclasses import dataclass, field
from functools import cached_property

from apophis_cli.engine.build.actions import Action
from apophis_cli.engine.core.plan import Plan, needed_for, without
from apophis_cli.model.graph.nodes import OperationModel, Reference, ResourceKind
from apophis_cli.values import Json, Pointer, is_number
from apophis_cli.wire.inputs import Inputs

_GENEROUS = 100_000


@dataclass(frozen=True)
class SetupSequence:
    """Steps that bring resources into a state, and which step's resource stands at each position."""

    plan: Plan
    bindings: dict[Pointer, int]

    @cached_property
    def has_history(self) -> bool:
        """Whether it does more than create its cast."""
        return len(needed_for(self.plan, self.bindings.values())) < len(self.plan)

    @cached_property
    def cost(self) -> tuple[int, float]:
        """Short first. Then generous, so that a deposit leaves room for what is tried on it."""
        making = {step.label for step in needed_for(self.plan, self.bindings.values())}
        values = (
            value for step in self.plan if step.label not in making for _, value in step.inputs.leaves()
        )
        return len(self.plan), -sum(min(abs(value), _GENEROUS) for value in values if is_number(value))

    def for_others(self, given: Collection[Pointer]) -> SetupSequence | None:
        """The part that readies the other positions, where creating them is not enough."""
        taken = without(self.plan, [label for pointer, label in self.bindings.items() if pointer in given])
        bindings = {pointer: label for pointer, label in self.bindings.items() if pointer not in given}
        if not set(bindings.values()) <= {step.label for step in taken}:
            return None
        others = SetupSequence(needed_for(taken, bindings.values(), history=True), bindings)
        return others if others.has_history else None


@dataclass
class OperationFeedback:
    """What one operation's server takes and refuses, beyond its schema."""

    patches: dict[Pointer, Json] = field(default_factory=dict)  # values that got it through the door
    accepted: Counter[Pointer] = field(default_factory=Counter)  # of optional inputs
    blamed: Counter[Pointer] = field(default_factory=Counter)
    settled: dict[Pointer, ResourceKind | None] = field(
        default_factory=dict
    )  # what each unsure reference is to
    turn: int = 0  # through the candidates of the others
    templates: dict[bool, Inputs] = field(default_factory=dict)  # the smallest and the fullest request

    def is_troublesome(self, pointer: Pointer) -> bool:
        return self.blamed[pointer] >= 2 + 3 * self.accepted[pointer]


class Feedback:
    def __init__(self) -> None:
        self.by_operation: dict[OperationModel, OperationFeedback] = defaultdict(OperationFeedback)
        self.setups: dict[Action, SetupSequence] = {}  # the shortest known way to a success
        self.needs_setup: set[Action] = set()  # new resources are not enough for these
        self.misses: Counter[Action] = Counter()  # failures to succeed, in a row
        self.recycled: dict[Action, Inputs] = {}
        self.freeing: Counter[object] = Counter()  # variations that made something deletable
        self.stuck: Counter[ResourceKind] = Counter()  # failures to do that, in a row

    def kind_for(self, op: OperationModel, reference: Reference) -> ResourceKind | None:
        """None is no resource at all, which is tried first."""
        learned = self.by_operation[op]
        if reference.sure or reference.pointer in learned.settled:
            return learned.settled.get(reference.pointer, reference.kinds[0])
        options = (None, *reference.kinds)
        # At first all unsure references try their next candidate together; then every combination is tried.
        place = [other for other in op.references if not other.sure].index(reference)
        turn = learned.turn if learned.turn < len(options) else learned.turn // len(options) ** place
        return options[turn % len(options)]
