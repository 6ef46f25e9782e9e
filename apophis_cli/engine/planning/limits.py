"""Repeats a call until something is full, makes room again, and races for the last seat."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

from apophis_cli.engine.context import Run
from apophis_cli.engine.plan import Step
from apophis_cli.engine.planning.author import Author
from apophis_cli.engine.planning.knobs import Knobs, largest_count
from apophis_cli.engine.planning.moves import Move, draft_move, play
from apophis_cli.engine.planning.pilot import cast_of
from apophis_cli.engine.planning.rivals import rival_plans
from apophis_cli.engine.planning.steering import requirements
from apophis_cli.engine.planning.uses import PATH, Use
from apophis_cli.model.things import Thing

_SIZES = (2, 3, 1)
_LEAST_REPEATS, _MOST_REPEATS = 6, 30
_RACERS = 3
_MOST_FEEDS = 3


class Limits:
    """The plans that push one use to its limits."""

    def __init__(self, run: Run, knobs: Knobs, use: Use, moves: list[Move]) -> None:
        self.use, self._run = use, run
        self._writes = [move for move in moves if move.use.role.writes]
        self._races = bool(run.api.invariants) and run.checks("race", use.role.name)
        self._jobs = deque(self._first_jobs(knobs))

    @property
    def done(self) -> bool:
        return not self._jobs

    def batch(self, author: Author) -> None:
        if self._jobs:
            self._jobs.popleft()(author)

    def _first_jobs(self, knobs: Knobs) -> Iterator[Callable[[Author], None]]:
        run, role = self._run, self.use.role
        own = [move for move in self._writes if move.use == self.use]
        quick = run.options.depth == "quick"
        for move in own:
            if move.how == "usual" and move.kind and role.verb != "delete":
                sized = any(knobs.amounts(run.graph.role(create)) for create in move.kind.creates)
                sizes = (*_SIZES * (sized and role.verb != "update"), None)
                yield from (partial(self._fill, move, size) for size in sizes[: 1 if quick else None])
            elif move.is_transition and move.kind and role.verb == "act" and not quick:
                yield partial(self._fill, move, None)  # such as the declines after which a card is blocked
        bounds = [m for m in own if m.how == "goal" and m.kind and _is_required_of_amounts(m, knobs)]
        inside = [move for move in bounds if not (quick or move.should_be_refused)]
        yield from (partial(_climb, move, bounds) for move in inside)
        yield from rival_plans(self.use, self._writes, inside)
        racers = [m for m in own if m.how in ("again", "match", "goal") and not m.should_be_refused]
        racers += [replace(m, how="drain") for m in own if m.is_transition and knobs.amounts(role)]
        # With no invariant to break, a race can only show a crash.
        plain = own[:1] if run.checks("race", role.name) and not quick else []
        feeds = [m for m in self._writes if _may_feed(m, knobs)]
        for move in (*racers[: 1 if quick else None] * self._races, *plain):
            yield partial(_race, move, None, 0, [feed for feed in feeds if feed.kind is move.kind])

    def _fill(self, move: Move, size: int | None, author: Author) -> None:
        thing, operation = _focus(author, move, size), self.use.role.operation
        clauses = [*operation.requires, *operation.ensures, *self._run.api.invariants]
        repeats = max(_LEAST_REPEATS, largest_count(clauses, _MOST_REPEATS) + 2)
        for done in range(3 if self.use.role.verb == "update" else repeats):
            author.episode.wide = done < 3
            outcome = play(author, move, thing) if thing and thing.alive else None
            if outcome is None or not outcome.succeeded:
                if done and thing and outcome and outcome.exchange:
                    self._jobs.extendleft([partial(_race, move, size, done - 1, [])] * self._races)
                    _make_room(author, move, thing, self._writes)
                return


def _focus(author: Author, move: Move, size: int | None) -> Thing | None:
    if move.kind is None:
        return None
    if size is None and move.use in author.lore.needs_recipe:
        draft = author.ready(move.use)
        return cast_of(draft).get(move.position) if draft else None
    return author.make(move.kind) if size is None else author.make_sized(move.kind, size)


def _is_required_of_amounts(move: Move, knobs: Knobs) -> bool:
    role = move.use.role
    required = any(move.goal and move.goal.node is node for node in requirements(role))
    return required and role.verb != "update" and any(spot[-1] in move.reads for spot in knobs.amounts(role))


def _climb(move: Move, bounds: list[Move], author: Author) -> None:
    """A quota may be more than one call can use up. Each call takes as much as it may, after one too much."""
    author.episode.wide = False
    thing = _focus(author, move, None)
    beyond = [
        m for m in bounds if m.should_be_refused and (m.position, m.reads) == (move.position, move.reads)
    ]
    for _ in range(_LEAST_REPEATS) if thing else ():
        refusals = [play(author, other, thing) for other in beyond]
        outcome = play(author, move, thing)
        if any(refusals) or not (outcome and outcome.succeeded):
            return


def _make_room(author: Author, move: Move, thing: Thing, writes: list[Move]) -> None:
    """Whatever gives a seat back, or adds seats, has to make the call possible again, as often."""
    plain = [other for other in writes if _may_make_room(other, thing) and other.use != move.use]
    for other in sorted(plain, key=lambda other: (other.kind is thing.kind, other.how != "usual")):
        seated = sorted(author.state.dependents(thing), key=lambda seat: seat.last_write != seat.made_by)
        around = (*seated, thing, *(guest for seat in seated for guest in seat.refers_to))
        holder = next((t for t in around if t.kind is other.kind and t.alive), None)
        outcome = play(author, other, holder) if holder and thing.alive else None
        for _ in range(2) if outcome and outcome.succeeded and thing.alive else ():
            again = play(author, move, thing)
            if again is None or not again.succeeded:
                break


def _may_make_room(move: Move, thing: Thing) -> bool:
    verb, own = move.use.role.verb, move.kind is thing.kind
    if move.position != PATH or move.use.creating or (own and verb == "delete"):
        return False
    return move.how == "usual" or (own and verb == "update" and move.is_largest)


def _may_feed(move: Move, knobs: Knobs) -> bool:
    """Such as a deposit, without which a new account has nothing to race for."""
    role = move.use.role
    return move.how == "usual" and role.verb in ("act", "create") and bool(move.kind and knobs.amounts(role))


def _race(move: Move, size: int | None, before: int, feeds: list[Move], author: Author) -> None:
    author.episode.wide = False
    thing = _focus(author, move, size)
    if move.kind and thing is None:
        return
    for _ in range(before):
        play(author, move, thing)
    steps = _racing(author, move, thing)
    for feed in feeds[:_MOST_FEEDS]:
        if not steps and play(author, feed, thing):
            steps = _racing(author, move, thing)
    if len(steps) > 1:
        author.pilot.do_together(steps)


def _racing(author: Author, move: Move, thing: Thing | None) -> list[Step]:
    steps: list[Step] = []
    for _ in range(_RACERS):
        if move.how == "again" and steps:
            steps.append(replace(steps[0], label=author.pilot.label()))
        elif (draft := draft_move(author, move, thing)) and draft.before.truth is not False:
            steps.append(draft.step)
        elif not steps:
            break
    return steps
