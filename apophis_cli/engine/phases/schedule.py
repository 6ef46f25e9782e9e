"""Which plan runs next: the widest and cheapest first, then each phase by its share of the steps."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache, cached_property, partial
from itertools import cycle, islice
from random import Random
from typing import Protocol, TypeVar

from apophis_cli.engine.build.builder import PlanBuilder
from apophis_cli.engine.build.feedback import Feedback
from apophis_cli.engine.build.operation_uses import Action, actions_of
from apophis_cli.engine.build.transition_inputs import StateInputs
from apophis_cli.engine.build.variations import EnumValue, FixedAmount, Plain, Variation, variations_of
from apophis_cli.engine.context import RunContext
from apophis_cli.engine.phases import dense_walks
from apophis_cli.engine.phases.calibration import Calibration
from apophis_cli.engine.phases.coverage_search import Explorer
from apophis_cli.engine.phases.input_cases import InputCases
from apophis_cli.engine.phases.rounds_and_walks import ordered, random_walk, send_round
from apophis_cli.engine.probes.definition import Planner, Probe, RefusalProbe
from apophis_cli.engine.probes.queue import ProbeQueue
from apophis_cli.engine.probes.registry import LIMIT_PROBES, PROBES


class Batches(Protocol):
    """Work on one action that takes several plans."""

    action: Action

    @property
    def done(self) -> bool: ...

    def batch(self, builder: PlanBuilder) -> None: ...


_AnyBatches = TypeVar("_AnyBatches", bound=Batches)


@dataclass(frozen=True)
class Budget:
    rounds: int
    cases: int
    walks: int
    walk_length: int
    exploring: int  # steps for each operation that writes; up to eight times that while all is new


BUDGETS = {
    "quick": Budget(10, 50, 5, 10, 1),
    "standard": Budget(50, 100, 20, 30, 32),
    "thorough": Budget(200, 1000, 100, 50, 600),
}

_PROBE_STEPS, _LIMIT_STEPS = 20, 30  # roughly, for one action
_FEWEST_WRITES = 5  # that the budget of exploration is worked out for
_ALMOST_DONE = 0.95  # what a phase that is still going counts as, at most


@dataclass(eq=False)
class Phase:
    """A source of plans."""

    mode: str
    planners: Iterator[Planner | None]  # None: nothing for now
    expected: int  # steps, roughly
    share: int = 1  # its weight among the phases that are still going
    head_start: int = 0  # steps by which it is ahead of its share at the start, or behind
    steps: int = 0

    @property
    def lead(self) -> float:
        """How far it is ahead of its share. The phase that is least ahead goes next."""
        return (self.steps - self.head_start) / self.share


def _first_batch(cases: InputCases) -> Iterator[Planner]:
    yield cases.batch
    if cases.has_suspects:
        yield cases.batch


class Schedule:
    """The plans of a run under one scenario."""

    def __init__(self, run: RunContext, state_inputs: StateInputs, scenario: str | None) -> None:
        self.scenario, self.feedback = scenario, Feedback()
        self._run, self._state_inputs, self._budget = run, state_inputs, BUDGETS[run.options.depth]
        self._actions = actions_of(run.selection.tested)
        self._first: deque[Action] = deque(ordered(self._actions, run.options.strategy, Random(run.seed)))
        self._opening = Phase("contract", iter(()), len(self._actions))
        self._calibration = Calibration(self._actions, self.feedback)
        self._mode = "property" if run.options.inputs == "invalid" else run.options.mode
        writes = max(_FEWEST_WRITES, sum(action.op.writes for action in self._actions))
        steps = math.ceil(writes * self._budget.exploring / run.options.shard[1])
        self._exploring = Phase("stateful", self._explorations(), steps, share=4)
        self._reading = Phase("property", iter(()), 0)
        self._first_read_cases = self._read_cases()
        self._phases = list(self._all_phases(writes))
        self._finished: list[Phase] = []

    @cached_property
    def variations(self) -> list[Variation]:
        """Of every operation that may be sent. Worked out late, so that the first request goes early."""
        run, found = self._run, list[Variation]()
        for action in actions_of(
            op for op in run.graph.operations.values() if op.name in run.selection.usable
        ):
            unique = run.unique_inputs(action.op) if action.op.writes else ()
            found += variations_of(action, self._state_inputs, unique)
        return found

    @property
    def opening(self) -> bool:
        """Whether some operation still waits for its first call."""
        return bool(self._first)

    @property
    def done(self) -> float:
        """The share of the work that is done, roughly."""
        spent = sum(phase.steps for phase in self._finished)
        going = sum(min(phase.steps, phase.expected * _ALMOST_DONE) for phase in self._phases)
        return (spent + going) / max(1, spent + sum(phase.expected for phase in self._phases))

    def next(self) -> tuple[Phase, Planner] | None:
        """Every operation is called once, and its guessed inputs are examined, before the phases begin.

        In between, the reads get their first input cases, which cost one request each.
        """
        if self._first:
            return self._opening, partial(send_round, 0, self._first)
        if planner := next(self._first_read_cases, None):
            return self._reading, planner
        if planner := self._calibration.next():
            return self._opening, planner
        while self._phases:
            for phase in sorted(self._phases, key=lambda phase: phase.lead):
                try:
                    planner = next(phase.planners)
                except StopIteration:
                    self._phases.remove(phase)
                    self._finished.append(phase)
                    continue
                if planner:
                    return phase, planner
        return None

    def _all_phases(self, writes: int) -> Iterator[Phase]:
        """Aimed plans find most for each request, so they start ahead, and random ones start late."""
        budget, mode, count = self._budget, self._mode, len(self._actions)
        if mode in ("all", "property"):
            yield Phase(
                "property", self._input_cases(), count * budget.cases * 2 // 3, share=5, head_start=120
            )
        yield self._exploring
        if self._run.options.inputs != "invalid":
            name = "stateful" if mode == "all" else mode
            yield Phase(name, self._probes(), count * _PROBE_STEPS, share=5, head_start=100)
        if mode in ("all", "stateful"):
            yield Phase("stateful", self._limit_probes(), writes * _LIMIT_STEPS, share=2)
            yield Phase("stateful", self._walks(), budget.walks * budget.walk_length, head_start=-3 * count)
        if walks := self._run.options.dense_walks * writes:
            yield Phase("stateful", self._dense_walks(walks), walks * dense_walks.LENGTH, share=10)
        if mode in ("all", "contract"):
            yield Phase("contract", self._rounds(), count * budget.rounds, head_start=-2 * count)

    def _is_in_shard(self, number: int) -> bool:
        index, shards = self._run.options.shard
        return number % shards == index - 1

    def _tested_variations(self) -> list[Variation]:
        return [variation for variation in self.variations if variation.action.op.name in self._run.tested]

    def _rounds(self) -> Iterator[Planner]:
        run = self._run
        for number in filter(self._is_in_shard, range(1, self._budget.rounds)):
            waiting = deque(ordered(self._actions, run.options.strategy, Random(f"{run.seed} {number}")))
            while waiting:
                yield partial(send_round, number, waiting)

    def _walks(self) -> Iterator[Planner]:
        for number in filter(self._is_in_shard, range(self._budget.walks)):
            yield partial(random_walk, number, self._tested_variations(), self._budget.walk_length)

    def _dense_walks(self, count: int) -> Iterator[Planner]:
        usable = (op for op in self._run.graph.operations.values() if op.name in self._run.selection.usable)
        writes = actions_of(op for op in usable if op.writes and op.category != "utility")
        walks = dense_walks.DenseWalks(writes)
        for focus in islice(cycle(one for one in writes if one in self._actions), count):
            yield partial(walks.walk, focus)

    def _explorations(self) -> Iterator[Planner]:
        """Outside the stateful mode, only as far as it takes to find a way to each operation."""
        is_stateful, phase = self._mode in ("all", "stateful"), self._exploring
        explorer = self._explorer(is_stateful)
        while explorer.is_worth_going_on(phase.steps / phase.expected):
            if not is_stateful and all(action in self.feedback.setups for action in self._actions):
                return
            yield explorer.explore

    def _explorer(self, is_stateful: bool) -> Explorer:
        """A shard tests its part of the variations. Of the others it uses those that lead to new states."""
        tested: list[Variation] = []
        leading: list[Variation] = []
        for index, variation in enumerate(self.variations):
            op = variation.action.op
            can_show = op.writes or op.operation.ensures or variation.action not in self.feedback.setups
            if is_stateful and op.name in self._run.tested and can_show and self._is_in_shard(index):
                tested.append(variation)
            elif op.writes and isinstance(variation, Plain | EnumValue | FixedAmount):
                leading.append(variation)
        return Explorer(tested, leading)

    def _probes(self) -> Iterator[Planner | None]:
        def cost(action: Action) -> tuple[bool, bool]:
            """Reading or deleting one plain resource takes the least set-up, and shows most."""
            needs_more = len(action.positions) != 1 or len(action.levels) > 1
            return needs_more, action.op.verb not in ("read", "delete")

        queues = self._queues(PROBES, sorted(self._actions, key=cost))
        while not all(queue.done for queue in queues):
            ready = self._ready(queues)
            yield min(ready, key=lambda queue: queue.rank).batch if ready else None

    def _limit_probes(self) -> Iterator[Planner | None]:
        writers = [action for action in self._actions if action.op.writes]
        writers.sort(key=lambda one: (not (one.creating and one.positions), not one.op.operation.requires))
        yield from self._in_turn(self._queues(LIMIT_PROBES, writers))

    def _queues(self, probes: Sequence[Probe | RefusalProbe], actions: list[Action]) -> list[ProbeQueue]:
        variations = cache(self._tested_variations)
        own = (action for index, action in enumerate(actions) if self._is_in_shard(index))
        return [ProbeQueue(probes, self._run, action, self._state_inputs, variations) for action in own]

    @cached_property
    def _cases(self) -> list[InputCases]:
        if self._mode not in ("all", "property"):
            return []
        actions = sorted(self._actions, key=lambda one: (one.op.operation.body is None, not one.creating))
        own = (action for index, action in enumerate(actions) if self._is_in_shard(index))
        return [InputCases(action, self._budget.cases) for action in own]

    def _read_cases(self) -> Iterator[Planner]:
        for cases in self._cases:
            op = cases.action.op
            if (
                not op.writes
                and (op.operation.parameters or op.operation.body)
                and cases.action in self.feedback.setups
            ):
                yield from _first_batch(cases)

    def _input_cases(self) -> Iterator[Planner | None]:
        """Writes with a body have the most inputs, so each gets a batch before the others go on."""
        for cases in self._cases:
            op = cases.action.op
            if op.writes and op.operation.body and cases.action in self.feedback.setups:
                yield from _first_batch(cases)
        yield from self._in_turn(self._cases)

    def _in_turn(self, every: Sequence[Batches]) -> Iterator[Planner | None]:
        while not all(batches.done for batches in every):
            ready = self._ready(every)
            if not ready:
                yield None
            yield from (batches.batch for batches in ready if not batches.done)

    def _ready(self, every: Sequence[_AnyBatches]) -> list[_AnyBatches]:
        """An operation that has not succeeded yet waits while the explorer may still find a way to it."""
        waiting = [batches for batches in every if not batches.done]
        if self._exploring in self._phases:
            return [batches for batches in waiting if batches.action in self.feedback.setups]
        return waiting
