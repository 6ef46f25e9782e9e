"""What a probe is. `registry` lists them all."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import TypeAlias

from apophis_cli.check.effect import Observe
from apophis_cli.engine.build.builder import PlanBuilder
from apophis_cli.engine.build.operation_uses import Action, actions_of
from apophis_cli.engine.build.transition_inputs import StateInputs
from apophis_cli.engine.build.variations import Variation
from apophis_cli.engine.context import RunContext
from apophis_cli.engine.execute.prepare import Prepared
from apophis_cli.model.graph.nodes import ResourceKind
from apophis_cli.values import Pointer

# Builds and sends one plan.
Planner: TypeAlias = Callable[[PlanBuilder], None]
# Gets a step that would succeed, and sends it with one change.
Alteration: TypeAlias = Callable[[PlanBuilder, Prepared], None]


@dataclass(frozen=True, kw_only=True)
class ProbeTarget:
    """The action that probes are planned for, and what they may know."""

    run: RunContext
    action: Action
    state_inputs: StateInputs
    variations: Callable[[], list[Variation]]  # of every tested operation
    follow_up: Callable[[Planner], None]  # queues a plan that an earlier one showed the need for

    def writes(self) -> list[Variation]:
        return [variation for variation in self.variations() if variation.action.op.writes]

    def usable_actions(self) -> list[Action]:
        """Those of every operation that the run may call, selected or not."""
        usable = (op for op in self.run.graph.operations.values() if op.name in self.run.selection.usable)
        return actions_of(usable)

    def creations_on(self, kind: ResourceKind) -> list[tuple[Action, Pointer]]:
        """Each way to create something that depends on a resource of the kind, and where it names that."""
        return [
            (creation, position)
            for creation in self.usable_actions()
            for position, other in creation.positions
            if creation.creating and other is kind
        ]

    def own_writes(self) -> list[Variation]:
        return [variation for variation in self.writes() if variation.action == self.action]


@dataclass(frozen=True, kw_only=True)
class Probe:
    """Plans that are aimed at one kind of fault. Each makes its own resources."""

    plans: Callable[[ProbeTarget], Iterable[Planner]]  # none where the probe does not apply
    observe: Observe | None = Observe.NAMED  # None leaves it to the executor
    check: str | None = None  # the check without which it is not sent


@dataclass(frozen=True, kw_only=True)
class RefusalProbe:
    """Calls that should be refused. They change nothing, so those of one action share their set-up."""

    alterations: Callable[[ProbeTarget], Iterable[Alteration]]
    check: str | None = None
