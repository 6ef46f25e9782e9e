"""What a run has learned about getting each operation to succeed."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Collection
from dataclasses import dataclass, field
from functools import cached_property

from apophis_cli.engine.build.operation_uses import Action
from apophis_cli.engine.core.plan import Plan, needed_for, without
from apophis_cli.model.graph.nodes import IncomingLink, OperationModel, ResourceKind
from apophis_cli.values import Json, Pointer, is_number
from apophis_cli.wire.inputs import Inputs

_LARGEST_USEFUL_AMOUNT = 100_000
_REFUSALS_TO_DROP = 2  # after which an optional input that was never accepted is left out
_REFUSALS_PER_SUCCESS = 3


@dataclass(frozen=True)
class SetupSequence:
    """Steps that bring resources into a state, and which step's resource stands at each position."""

    plan: Plan
    bindings: dict[Pointer, int]

    @cached_property
    def has_history(self) -> bool:
        """Whether it does more than create those resources."""
        return len(needed_for(self.plan, self.bindings.values())) < len(self.plan)

    @cached_property
    def cost(self) -> tuple[int, float]:
        """Lower for fewer steps, then for larger amounts: a large deposit leaves room for later calls."""
        creations = {step.label for step in needed_for(self.plan, self.bindings.values())}
        others = (step for step in self.plan if step.label not in creations)
        numbers = (value for step in others for _, value in step.inputs.leaves() if is_number(value))
        return len(self.plan), -sum(min(abs(number), _LARGEST_USEFUL_AMOUNT) for number in numbers)

    def for_others(self, given: Collection[Pointer]) -> SetupSequence | None:
        """The part that readies the positions that are not given. None where creating them is enough."""
        rest = without(self.plan, [label for pointer, label in self.bindings.items() if pointer in given])
        bindings = {pointer: label for pointer, label in self.bindings.items() if pointer not in given}
        if not set(bindings.values()) <= {step.label for step in rest}:
            return None
        others = SetupSequence(needed_for(rest, bindings.values(), history=True), bindings)
        return others if others.has_history else None


@dataclass
class OperationFeedback:
    """What the server takes and refuses in one operation, beyond what its schema says."""

    templates: dict[bool, Inputs] = field(default_factory=dict)  # the smallest and the fullest request
    patches: dict[Pointer, Json] = field(default_factory=dict)  # values without which it is refused
    preferred: dict[Pointer, Json] = field(default_factory=dict)  # values for optional inputs, if sent
    pinned: set[Pointer] = field(default_factory=set)  # those of both that must not be varied
    echoes: dict[Pointer, str] = field(default_factory=dict)  # inputs that repeat a member just read
    accepted: Counter[Pointer] = field(default_factory=Counter)  # successes with each optional input
    blamed: Counter[Pointer] = field(default_factory=Counter)  # refusals that each may have caused
    refused: set[Pointer] = field(default_factory=set)  # optional inputs that are shown to cause one
    accepted_keys: set[Pointer] = field(default_factory=set)  # guessed references that took a real key
    is_under_repair: bool = False
    is_stuck: bool = False  # the last search for a repair found none

    def is_troublesome(self, pointer: Pointer) -> bool:
        """Whether an optional input is better left out."""
        tolerated = _REFUSALS_TO_DROP + _REFUSALS_PER_SUCCESS * self.accepted[pointer]
        return pointer in self.refused or self.blamed[pointer] >= tolerated

    def has_value_for(self, pointer: Pointer) -> bool:
        return pointer in self.patches or pointer in self.preferred


class Feedback:
    """What all the plans under one scenario share."""

    def __init__(self) -> None:
        self.by_operation: dict[OperationModel, OperationFeedback] = defaultdict(OperationFeedback)
        self.setups: dict[Action, SetupSequence] = {}  # the shortest known way to a success
        self.needs_setup: set[Action] = set()  # new resources are not enough for these
        self.misses: Counter[Action] = Counter()  # failures to succeed, in a row
        self.repaired: set[Action] = set()  # those for which a search for a repair has run to its end
        self.fixed_rows: dict[str, list[Json]] = {}  # of lists that the API cannot add to, by target
        self.links_to_new_keys: dict[IncomingLink, bool] = {}  # whether two calls of the source differed
        self.recycled: dict[Action, Inputs] = {}  # a request of an earlier round
        self.freeing: Counter[object] = Counter()  # variations that made something deletable
        self.stuck: Counter[ResourceKind] = Counter()  # failures to do that, in a row
