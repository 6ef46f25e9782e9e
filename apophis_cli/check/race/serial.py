"""Looks for a serial order of racing calls that explains their answers and the state afterwards.

This is linearizability (Herlihy and Wing, 1990) for calls that all overlap, so every order is a candidate.
Histories are a few calls long, and each order is simply tried.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import permutations

from apophis_cli.check.effect import member_text
from apophis_cli.check.problem import Difference, Problem
from apophis_cli.check.race.model import Assignment, Cell, ModelWorld, applied, assignments_in, cell_of
from apophis_cli.check.world import CallWorld
from apophis_cli.formula.evaluation.evaluate import evaluate, judge
from apophis_cli.formula.evaluation.world import Unknown
from apophis_cli.formula.syntax.tree import Node
from apophis_cli.model.equivalence import equivalent
from apophis_cli.spec.api import Clause, Operation
from apophis_cli.values import Json

_LONGEST_HISTORY = 5


@dataclass(frozen=True)
class RacingCall:
    """One of the calls that succeeded. A refused one changes nothing, and any conflict may be refused."""

    operation: Operation
    world: CallWorld  # with its response, the reads after the race, and in `before()` those from before it
    requires: tuple[Clause, ...]  # those that were true before the race
    ensures: tuple[Clause, ...]

    @property
    def assignments(self) -> list[Assignment]:
        return [one for clause in self.ensures for one in assignments_in(clause.tree)]

    @property
    def written(self) -> list[str]:
        """The members that an update sets. Two updates may leave one as it was at the start."""
        if self.operation.method not in ("PUT", "PATCH") or self.world.call is None:
            return []
        return [str(pointer[-1]) for pointer, _ in self.world.call.inputs.leaves() if pointer[0] == "body"]


def has_model(operation: Operation) -> bool:
    """Whether its postconditions say enough about the state for a race to be judged."""
    if operation.method == "DELETE":  # servers commonly confirm each of two deletions at once
        return False
    return any(next(assignments_in(clause.tree), None) for clause in operation.ensures)


def serial_order_problems(calls: Sequence[RacingCall]) -> Iterator[Problem]:
    # What another operation does to a value is known only if its own postconditions name that value.
    if not 1 < len(calls) <= _LONGEST_HISTORY or len({call.operation for call in calls}) > 1:
        return
    places = _places(calls)
    actual = {cell: evaluate(place, call.world) for cell, (call, place, _) in places.items()}
    failures = [_failure(order, actual) for order in permutations(calls)]
    if None in failures:
        return
    name, count = calls[0].operation.name, len(calls)
    lost = [failure for failure in failures if isinstance(failure, tuple)]
    if lost:
        cell, expected = lost[0]
        clause, member = places[cell][2], ".".join(cell.members) or "status"
        read = places[cell][0].world.reads.seen.get(cell.target)
        is_member = cell.members[-1:] not in ((), ("length",))
        difference = Difference(("body", *cell.members), "serial", expected, actual[cell])
        yield Problem(
            check="race",
            cause=f"{clause.owner} {clause.text}",
            title="lost update",
            message=f"{count} calls of {name} succeeded at once, and no order explains {cell.target}.",
            position=clause.position,
            expected=f"{member_text(member, expected)}, as after one call at a time",
            actual=member_text(member, actual[cell]),
            difference=difference if is_member else None,
            evidence=(read,) if read else (),
        )
    elif isinstance(failures[0], Clause):
        clause = failures[0]
        yield Problem(
            check="race",
            cause=f"{clause.owner} {clause.text}",
            title="precondition broken by a race",
            message=f"{count} calls of {name} succeeded at once. In any order, this is false for one.",
            position=clause.position,
            expected="a refusal",
            actual=f"{count} successes",
        )


def _places(calls: Sequence[RacingCall]) -> dict[Cell, tuple[RacingCall, Node, Clause]]:
    """Each value that a postcondition assigns, with a way to read it."""
    places = {}
    for call in calls:
        for clause in call.ensures:
            for assignment in assignments_in(clause.tree):
                if cell := cell_of(assignment.place, ModelWorld(call.world)):
                    places[cell] = (call, assignment.place, clause)
    return places


def _failure(order: Sequence[RacingCall], actual: dict[Cell, Json]) -> Clause | tuple[Cell, Json] | None:
    """Why this order cannot be what happened: a false precondition, or a value that it would have left."""
    cells: dict[Cell, Json] = {}
    written = frozenset(name for call in order for name in call.written)
    for index, call in enumerate(order):
        world = ModelWorld(call.world, dict(cells), written if index else None)
        for clause in call.requires:
            if judge(clause.tree, world).truth is False:
                return clause
        cells |= applied(call.assignments, world)
    for cell, value in cells.items():
        seen = actual.get(cell, Unknown("it was not read"))
        if not (isinstance(value, Unknown) or isinstance(seen, Unknown) or equivalent(value, seen)):
            return cell, value
    return None
