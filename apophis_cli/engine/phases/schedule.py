"""Which plan runs next. Each phase gets its share of the steps, so all of them start early."""

from __future__ import annotations

import zlib
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, partial
from random import Random
from typing import Protocol

from apophis_cli.engine.build.actions import Action, actions_of
from apophis_cli.engine.build.builder import PlanBuilder
from apophis_cli.engine.build.feedback import Feedback
from apophis_cli.engine.build.state_inputs import StateInputs
from apophis_cli.engine.build.variations import EnumValue, FixedAmount, Plain, Variation, variations_of
from apophis_cli.engine.context import RunContext
from apophis_cli.engine.phases.explore import Explorer
from apophis_cli.engine.phases.input_cases import InputCases
from apophis_cli.engine.phases.sequences import ordered, random_walk, send_round
from apophis_cli.engine.probes.definition import Planner, Probe, RefusalProbe
from apophis_cli.engine.probes.queue import ProbeQueue
from apophis_cli.engine.probes.registry import LIMIT_PROBES, PROBES


class Batches(Protocol):
    """Work on one action that takes several plans."""

    action: Action

    @property
    def done(self) -> bool: ...

    def batch(self, builder: PlanBuilder) -> None: ...


@dataclass(frozen=True)
class Budget:
    rounds: int
    cases: int
    walks: int
    walk_length: int
    exploring: int  # steps for each operation that writes


BUDGETS = {
    "quick": Budget(10, 50, 5, 10, 20),
    "standard": Budget(50, 100, 20, 30, 120),
    "thorough": Budget(200, 1000, 100, 50, 600),
}


@dataclass(eq=False)
class Phase:
    """A source of plans. `share` is its weight among the phases that are still going."""

    mode: str
    share: int
    planners: Iterator[Planner | None]  # None: nothing for now
    expected: int  # steps, roughly
    head_start: int = 0  # steps, for the plans that are likeliest to find something at once
    steps: int = 0


def _takes_a_body(action: Action) -> bool:
    return action.op.writes and action.op.operation.body is not None


class Schedule:
    """The plans of a run under one scenario."""

    def __init__(self, run: RunContext, state_inputs: StateInputs, scenario: str | None) -> None:
        self.scenario, self.feedback = scenario, Feedback()
        self._run, self._state_inputs, self._budget = run, state_inputs, BUDGETS[run.options.depth]
        self._actions = actions_of(run.selection.tested)
        self._haste = 3 if run.options.depth == "quick" else 1
        self._variations: list[Variation] | None = None
        self._first: deque[Action] = deque(ordered(self._actions, run.options.strategy, Random(run.seed)))
        self._opening = Phase("contract", 1, iter(()), len(self._actions))
        self._exploring: Phase | None = None
        self._phases = self._all_phases()
        self._finished: list[Phase] = []

    @property
    def variations(self) -> list[Variation]:
        """Of every operation that may be sent. Worked out late, so that the first request goes early."""
        if self._variations is None:
            run = self._run
            actions = actions_of(
                op for op in run.graph.operations.values() if op.name in run.selection.usable
            )
            self._variations = []
            for action in actions:
                unique = run.unique_inputs(action.op) if action.op.writes else ()
                self._variations += variations_of(action, self._state_inputs, unique)
        return self._variations

    @property
    def opening(self) -> bool:
        """Whether some operation still waits for its first call."""
        return bool(self._first)

    @property
    def done(self) -> float:
        spent = sum(phase.steps for phase in self._finished)
        going = [(min(phase.steps, phase.expected * 0.95), phase.expected) for phase in self._phases]
        return (spent + sum(steps for steps, _ in going)) / max(1, spent + sum(total for _, total in going))

    def next(self) -> tuple[Phase, Planner] | None:
        """Every operation is called once before anything else."""
        if self._first:
            return self._opening, partial(send_round, 0, self._first)
        for phase in sorted(self._phases, key=lambda phase: (phase.steps - phase.head_start) / phase.share):
            planner = next(phase.planners, self._end)
            if planner == self._end:
                self._phases.remove(phase)
                self._finished.append(phase)
            elif planner:
                return phase, planner
        return self.next() if self._phases else None

    def _end(self, _: PlanBuilder) -> None:
        """Stands for the end of a phase's plans."""

    def _all_phases(self) -> list[Phase]:
        budget, options = self._budget, self._run.options
        mode, count = options.mode if options.inputs != "invalid" else "property", len(self._actions)
        writes = max(5, sum(action.op.writes for action in self._actions))
        stateful = mode in ("all", "stateful")
        self._exploring = Phase("stateful", 4, self._explorations(stateful), writes * budget.exploring)
        phases = [self._exploring]
        if mode in ("all", "property"):
            phases.insert(0, Phase("property", 5, self._properties(), count * budget.cases * 2 // 3, 120))
        if options.inputs != "invalid":
            phases.append(Phase("stateful" if stateful else mode, 3, self._probes(), count * 12, 70))
        if stateful:
            phases.append(Phase("stateful", 2, self._limits(), writes * 30))
            phases.append(Phase("stateful", 1, self._walks(), budget.walks * budget.walk_length))
        if mode in ("all", "contract"):
            phases.append(Phase("contract", 1, self._rounds(), count * budget.rounds))
        return phases

    def _is_mine(self, number: int) -> bool:
        index, shards = self._run.options.shard
        return number % shards == index - 1

    def _tested_variations(self) -> list[Variation]:
        return [variation for variation in self.variations if variation.action.op.name in self._run.tested]

    def _rounds(self) -> Iterator[Planner]:
        run = self._run
        for number in filter(self._is_mine, range(1, self._budget.rounds)):
            waiting = deque(ordered(self._actions, run.options.strategy, Random(f"{run.seed} {number}")))
            while waiting:
                yield partial(send_round, number, waiting)

    def _walks(self) -> Iterator[Planner]:
        for _ in filter(self._is_mine, range(self._budget.walks)):
            yield partial(random_walk, self._tested_variations(), self._budget.walk_length)

    def _explorations(self, stateful: bool) -> Iterator[Planner]:
        """In the other modes, only as far as it takes to find a way to each operation."""
        variations = []
        for index, variation in enumerate(self.variations):
            tested = variation.action.op.name in self._run.tested
            telling = (
                variation.action.op.writes
                or variation.action.op.operation.ensures
                or variation.action not in self.feedback.setups
            )
            # Every shard needs the variations that lead to new states.
            leads = isinstance(variation, Plain | EnumValue | FixedAmount) and variation.action.op.writes
            if leads or (stateful and tested and telling and self._is_mine(zlib.crc32(bytes(index)))):
                variations.append(variation)
        explorer, phase = Explorer(variations), self._exploring
        while phase and explorer.is_worth_going_on(phase.steps / phase.expected * self._haste):
            if not stateful and all(action in self.feedback.setups for action in self._actions):
                return
            yield explorer.explore

    def _probes(self) -> Iterator[Planner | None]:
        # Reading or deleting one plain resource takes the least set-up, and shows most.
        actions = sorted(
            self._actions,
            key=lambda action: (
                len(action.positions) != 1 or len(action.levels) > 1,
                action.op.verb not in ("read", "delete"),
            ),
        )
        return self._in_turn(self._queues(PROBES, actions))

    def _limits(self) -> Iterator[Planner | None]:
        writers = [action for action in self._actions if action.op.writes]
        writers.sort(
            key=lambda action: (not (action.creating and action.positions), not action.op.operation.requires)
        )
        yield from self._in_turn(self._queues(LIMIT_PROBES, writers))

    def _queues(self, probes: Sequence[Probe | RefusalProbe], actions: list[Action]) -> list[ProbeQueue]:
        variations = cache(self._tested_variations)
        return [ProbeQueue(probes, self._run, action, self._state_inputs, variations) for action in actions]

    def _properties(self) -> Iterator[Planner | None]:
        actions = sorted(
            self._actions, key=lambda action: (action.op.operation.body is None, not action.creating)
        )
        return self._in_turn([InputCases(action, self._budget.cases) for action in actions], _takes_a_body)

    def _in_turn(
        self, every: Sequence[Batches], urgent: Callable[[Action], bool] | None = None
    ) -> Iterator[Planner | None]:
        """An operation that has not succeeded yet waits while the explorer may still find a way to it."""
        waiting = [batches for index, batches in enumerate(every) if self._is_mine(index)]
        first = [
            batches
            for batches in waiting
            if urgent and urgent(batches.action) and batches.action in self.feedback.setups
        ]
        yield from (batches.batch for batches in first if not batches.done)
        while waiting := [batches for batches in waiting if not batches.done]:
            exploring = self._exploring in self._phases
            ready = [
                batches for batches in waiting if batches.action in self.feedback.setups or not exploring
            ]
            yield from ((batches.batch for batches in ready if not batches.done) if ready else [None])
