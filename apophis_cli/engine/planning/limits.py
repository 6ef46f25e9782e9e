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
from apophis_cli.engine.planning.uses import PATH, Use
from apophis_cli.model.things import Thing

Job = Callable[[Author], None]

_SIZES = (2, 3, 1)
_LEAST_REPEATS, _MOST_REPEATS = 6, 30
_RACERS = 3


def limit_jobs(
    run: Run, knobs: Knobs, moves: list[Move], more: deque[tuple[Use, Job]]
) -> Iterator[tuple[Use, Job]]:
    """A job that finds a last seat adds the race for it to `more`."""
    writes = [move for move in moves if move.use.role.writes]
    for move in writes:
        role = move.use.role
        if move.how == "usual" and move.kind and role.verb != "delete":
            sized = any(knobs.amounts(run.graph.role(create)) for create in move.kind.creates)
            for size in (*_SIZES * (sized and role.verb != "update"), None):
                yield move.use, partial(_fill, move, size, writes, more)
    for move in writes:
        competes = (
            move.how in ("again", "match", "goal") and not move.should_be_refused and run.api.invariants
        )
        first = move.how == "usual" and (run.api.invariants or move.position in ((), PATH))
        if (competes or first) and run.checks("race", move.use.role.name):
            yield move.use, partial(_race, move, None, 0)


def _focus(author: Author, move: Move, size: int | None) -> Thing | None:
    if move.kind is None:
        return None
    if size is None and move.use in author.lore.needs_recipe:
        draft = author.ready(move.use)
        return cast_of(draft).get(move.position) if draft else None
    return author.make(
        move.kind,
        tune=None if size is None else lambda use, inputs: author.knobs.sized(use.role, inputs, size),
    )


def _fill(
    move: Move, size: int | None, writes: list[Move], more: deque[tuple[Use, Job]], author: Author
) -> None:
    thing, run, role = _focus(author, move, size), author.run, move.use.role
    clauses = [*role.operation.requires, *role.operation.ensures, *run.api.invariants]
    repeats = 3 if role.verb == "update" else max(_LEAST_REPEATS, largest_count(clauses, _MOST_REPEATS) + 2)
    for done in range(repeats) if thing else ():
        author.episode.wide = done < 3
        outcome = play(author, move, thing) if thing and thing.alive else None
        if outcome is None or not outcome.succeeded:
            if done and thing and outcome and outcome.exchange:
                if run.api.invariants and run.checks("race", role.name):
                    more.appendleft((move.use, partial(_race, move, size, done - 1)))
                _make_room(author, move, thing, writes)
            return


def _make_room(author: Author, move: Move, thing: Thing, writes: list[Move]) -> None:
    """Whatever gives a seat back has to make the call possible again, once."""
    plain = [
        other for other in writes if other.how == "usual" and other.position == PATH and other.use != move.use
    ]
    for other in sorted(plain, key=lambda other: other.kind is thing.kind):
        holders = [t for t in (*author.state.dependents(thing), thing) if t.kind is other.kind and t.alive]
        ends_it = other.use.role.verb == "delete" and other.kind is thing.kind
        if holders and thing.alive and not ends_it and not other.use.creating:
            outcome = play(author, other, holders[0])
            for _ in range(2) if outcome and outcome.succeeded and thing.alive else ():
                again = play(author, move, thing)
                if again is None or not again.succeeded:
                    break


def _race(move: Move, size: int | None, before: int, author: Author) -> None:
    author.episode.wide = False
    thing = _focus(author, move, size)
    if move.kind and thing is None:
        return
    for _ in range(before):
        play(author, move, thing)
    steps: list[Step] = []
    for _ in range(_RACERS):
        if move.how == "again" and steps:
            steps.append(replace(steps[0], label=author.pilot.label()))
        elif (draft := draft_move(author, move, thing)) and draft.before.truth is not False:
            steps.append(draft.step)
    if len(steps) > 1:
        author.pilot.do_together(steps)
