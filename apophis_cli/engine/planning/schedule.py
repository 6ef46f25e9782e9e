"""Which plan runs next. Each source of plans gets its share of the steps, so all of them start early."""

from __future__ import annotations

import zlib
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from random import Random
from typing import Protocol, TypeAlias

from apophis_cli.engine.context import Run
from apophis_cli.engine.planning.author import Author
from apophis_cli.engine.planning.explore import Explorer
from apophis_cli.engine.planning.knobs import Knobs
from apophis_cli.engine.planning.limits import Limits
from apophis_cli.engine.planning.lore import Lore
from apophis_cli.engine.planning.moves import Move, moves_of
from apophis_cli.engine.planning.probes import Probes
from apophis_cli.engine.planning.properties import Properties
from apophis_cli.engine.planning.sequences import ordered, play_round, walk
from apophis_cli.engine.planning.uses import Use, uses_of

Job: TypeAlias = Callable[[Author], None]


class Batches(Protocol):
    """Work on one use that takes several plans."""

    use: Use

    @property
    def done(self) -> bool: ...

    def batch(self, author: Author) -> None: ...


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
class Source:
    mode: str
    share: int
    jobs: Iterator[Job | None]  # None: nothing for now
    expected: int  # steps, roughly
    head_start: int = 0  # steps, for the plans that are likeliest to find something at once
    steps: int = 0


def _takes_a_body(use: Use) -> bool:
    return use.role.writes and use.role.operation.body is not None


class Schedule:
    """The plans of a run under one scenario."""

    def __init__(self, run: Run, knobs: Knobs, scenario: str | None) -> None:
        self.scenario, self.lore = scenario, Lore()
        self._run, self._knobs, self._budget = run, knobs, BUDGETS[run.options.depth]
        self._uses = uses_of(run.selection.tested)
        self._haste = 3 if run.options.depth == "quick" else 1
        self._moves: list[Move] | None = None
        self._first: deque[Use] = deque(ordered(self._uses, run.options.strategy, Random(run.seed)))
        self._opening = Source("contract", 1, iter(()), len(self._uses))
        self._exploring: Source | None = None
        self._sources = self._all_sources()
        self._finished: list[Source] = []

    @property
    def moves(self) -> list[Move]:
        """Of every operation that may be sent. Worked out late, so that the first request goes early."""
        if self._moves is None:
            run = self._run
            uses = uses_of(role for role in run.graph.roles.values() if role.name in run.selection.usable)
            self._moves = [
                m
                for u in uses
                for m in moves_of(u, self._knobs, run.identities(u.role) if u.role.writes else ())
            ]
        return self._moves

    @property
    def opening(self) -> bool:
        """Whether some operation still waits for its first call."""
        return bool(self._first)

    @property
    def done(self) -> float:
        spent = sum(source.steps for source in self._finished)
        going = [(min(source.steps, source.expected * 0.95), source.expected) for source in self._sources]
        return (spent + sum(steps for steps, _ in going)) / max(1, spent + sum(total for _, total in going))

    def next(self) -> tuple[Source, Job] | None:
        """Every operation is called once before anything else."""
        if self._first:
            return self._opening, partial(play_round, 0, self._first)
        for source in sorted(
            self._sources, key=lambda source: (source.steps - source.head_start) / source.share
        ):
            job = next(source.jobs, self._end)
            if job == self._end:
                self._sources.remove(source)
                self._finished.append(source)
            elif job:
                return source, job
        return self.next() if self._sources else None

    def _end(self, _: Author) -> None:
        """Marks the end of a source's jobs."""

    def _all_sources(self) -> list[Source]:
        budget, options = self._budget, self._run.options
        mode, count = options.mode if options.inputs != "invalid" else "property", len(self._uses)
        writes = max(5, sum(use.role.writes for use in self._uses))
        stateful = mode in ("all", "stateful")
        self._exploring = Source("stateful", 4, self._explorations(stateful), writes * budget.exploring)
        sources = [self._exploring]
        if mode in ("all", "property"):
            sources.insert(0, Source("property", 5, self._properties(), count * budget.cases * 2 // 3, 120))
        if options.inputs != "invalid":
            sources.append(Source("stateful" if stateful else mode, 3, self._probes(), count * 12, 70))
        if stateful:
            sources.append(Source("stateful", 2, self._limits(), writes * 30))
            sources.append(Source("stateful", 1, self._walks(), budget.walks * budget.walk_length))
        if mode in ("all", "contract"):
            sources.append(Source("contract", 1, self._rounds(), count * budget.rounds))
        return sources

    def _is_mine(self, number: int) -> bool:
        index, shards = self._run.options.shard
        return number % shards == index - 1

    def _tested_moves(self) -> list[Move]:
        return [move for move in self.moves if move.use.role.name in self._run.tested]

    def _rounds(self) -> Iterator[Job]:
        run = self._run
        for number in filter(self._is_mine, range(1, self._budget.rounds)):
            waiting = deque(ordered(self._uses, run.options.strategy, Random(f"{run.seed} {number}")))
            while waiting:
                yield partial(play_round, number, waiting)

    def _walks(self) -> Iterator[Job]:
        for _ in filter(self._is_mine, range(self._budget.walks)):
            yield partial(walk, self._tested_moves(), self._budget.walk_length)

    def _explorations(self, stateful: bool) -> Iterator[Job]:
        """In the other modes, only as far as it takes to find a way to each operation."""
        moves = []
        for index, move in enumerate(self.moves):
            tested = move.use.role.name in self._run.tested
            telling = (
                move.use.role.writes or move.use.role.operation.ensures or move.use not in self.lore.recipes
            )
            # Every shard needs the moves that lead to new states.
            leads = move.how in ("usual", "choice", "size") and move.use.role.writes
            if leads or (stateful and tested and telling and self._is_mine(zlib.crc32(bytes(index)))):
                moves.append(move)
        explorer, source = Explorer(moves), self._exploring
        while source and explorer.is_worth_going_on(source.steps / source.expected * self._haste):
            if not stateful and all(use in self.lore.recipes for use in self._uses):
                return
            yield explorer.explore

    def _probes(self) -> Iterator[Job | None]:
        # Reading or deleting one plain resource takes the least set-up, and shows most.
        uses = sorted(
            self._uses,
            key=lambda use: (
                len(use.positions) != 1 or len(use.stops) > 1,
                use.role.verb not in ("read", "delete"),
            ),
        )
        return self._in_turn([Probes(self._run, use) for use in uses])

    def _limits(self) -> Iterator[Job | None]:
        moves = self._tested_moves()
        writers = [use for use in self._uses if use.role.writes]
        writers.sort(key=lambda use: (not (use.creating and use.positions), not use.role.operation.requires))
        yield from self._in_turn([Limits(self._run, self._knobs, use, moves) for use in writers])

    def _properties(self) -> Iterator[Job | None]:
        uses = sorted(self._uses, key=lambda use: (use.role.operation.body is None, not use.creating))
        return self._in_turn([Properties(use, self._budget.cases) for use in uses], _takes_a_body)

    def _in_turn(
        self, every: Sequence[Batches], urgent: Callable[[Use], bool] | None = None
    ) -> Iterator[Job | None]:
        """An operation that has not succeeded yet waits while the explorer may still find a way to it."""
        waiting = [batches for index, batches in enumerate(every) if self._is_mine(index)]
        first = [
            batches
            for batches in waiting
            if urgent and urgent(batches.use) and batches.use in self.lore.recipes
        ]
        yield from (batches.batch for batches in first if not batches.done)
        while waiting := [batches for batches in waiting if not batches.done]:
            exploring = self._exploring in self._sources
            ready = [batches for batches in waiting if batches.use in self.lore.recipes or not exploring]
            yield from (batches.batch for batches in ready if not batches.done) if ready else [None]
