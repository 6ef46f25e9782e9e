"""A model of the server for races: what reads would show, had the calls run one after another.

The model starts from the reads before the race. A postcondition of the form `read == value` is taken as an
assignment, so `balance == previous(balance) + {amount}` adds the amount.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from apophis_cli.formula.analysis import conjuncts
from apophis_cli.formula.evaluation.evaluate import evaluate, judge
from apophis_cli.formula.evaluation.world import Unknown, World
from apophis_cli.formula.syntax.tree import Access, Accessor, Binary, If, Member, Node, Previous, children
from apophis_cli.values import Json, same, with_value

_CHANGED = Unknown("an earlier call may have changed it")


class Cell(NamedTuple):
    """One value that a read shows: `response_body(GET target).a.b`, or its `response_code`."""

    accessor: Accessor
    target: str
    members: tuple[str, ...]


@dataclass(frozen=True)
class ModelWorld:
    """The world of one call, in which reads show the model's state."""

    real: World  # of the call, with its response; `real.before()` has the reads from before the race
    cells: Mapping[Cell, Json] = field(default_factory=dict)  # all that earlier calls have assigned
    # None for the first call. For a later one, the members that the requests set themselves.
    written: frozenset[str] | None = None

    def this(self, accessor: Accessor) -> Json:
        return self.real.this(accessor)

    def name(self, name: str) -> Json:
        return self.real.name(name)

    def before(self) -> World:
        return self

    def other(self, accessor: Accessor, method: str, target: str | None) -> Json:
        value = self.real.before().other(accessor, method, target)
        if self.written is not None and method == "GET":
            value = _unless_changed(value, self.real.other(accessor, method, target), self.written)
        for cell, assigned in self.cells.items():
            if (cell.accessor, cell.target) == (accessor, target) and method == "GET":
                value = _assigned(value, cell.members, assigned)
        return value


def _unless_changed(before: Json, after: Json, written: frozenset[str]) -> Json:
    """What the race changed has no known value between two calls, unless a clause assigns it."""
    if not (isinstance(before, dict) and isinstance(after, dict)):
        return before if same(before, after) else _CHANGED
    return {
        name: _CHANGED if name in written else _unless_changed(value, after.get(name), written)
        for name, value in before.items()
    }


def _assigned(value: Json, members: tuple[str, ...], new: Json) -> Json:
    if members == ("length",) and isinstance(value, list | Unknown) and isinstance(new, int):
        return [_CHANGED] * new
    if members and not isinstance(value, dict):
        return value
    if len(members) > 1:
        return with_value(value, members[:1], _assigned(value.get(members[0]), members[1:], new))
    return with_value(value, members, new)


class Assignment(NamedTuple):
    """`place == value` in a postcondition, where `place` is a read and `value` needs no later one."""

    place: Node
    value: Node
    conditions: tuple[tuple[Node, bool], ...]  # of the `if` and `=>` around it, each with the truth needed


def assignments_in(node: Node, conditions: tuple[tuple[Node, bool], ...] = ()) -> Iterator[Assignment]:
    for part in conjuncts(node):
        match part:
            case If(condition, then, otherwise) if not _reads_later_state(condition):
                yield from assignments_in(then, (*conditions, (condition, True)))
                if otherwise:
                    yield from assignments_in(otherwise, (*conditions, (condition, False)))
            case Binary("=>", condition, then) if not _reads_later_state(condition):
                yield from assignments_in(then, (*conditions, (condition, True)))
            case Binary("==", left, right):
                for place, value in (_isolated(left, right), _isolated(right, left)):
                    if _read_of(place) and not _reads_later_state(value):
                        yield Assignment(place, value, conditions)


def _isolated(side: Node, value: Node) -> tuple[Node, Node]:
    """`read - a == value` as `read == value + a`, and the same for other sums and differences."""
    match side:
        case Binary("+" | "-" as sign, left, right) if not _reads_later_state(right):
            return _isolated(left, Binary("+" if sign == "-" else "-", value, right))
        case Binary("+", left, right) if not _reads_later_state(left):
            return _isolated(right, Binary("-", value, left))
        case Binary("-", left, right) if not _reads_later_state(left):
            return _isolated(right, Binary("-", left, value))
    return side, value


def applied(assignments: list[Assignment], world: ModelWorld) -> dict[Cell, Json]:
    """What one successful call assigns. A value that cannot be worked out is an Unknown."""
    cells: dict[Cell, Json] = {}
    for assignment in assignments:
        cell = cell_of(assignment.place, world)
        truths = [(judge(node, world).truth, wanted) for node, wanted in assignment.conditions]
        if cell is None or any(truth is (not wanted) for truth, wanted in truths):
            continue
        if any(truth is None for truth, _ in truths):
            cells[cell] = Unknown("its condition is unknown")
        else:
            cells[cell] = evaluate(assignment.value, world)
    return cells


def cell_of(place: Node, world: ModelWorld) -> Cell | None:
    read = _read_of(place)
    if read is None:
        return None
    access, members = read
    target = evaluate(access, _TargetWorld(world.real, world.cells))
    if isinstance(target, str) and target.startswith(_TARGET):
        return Cell(access.accessor, target.removeprefix(_TARGET), members)
    return None


_TARGET = "\0target "


@dataclass(frozen=True)
class _TargetWorld(ModelWorld):
    """Answers a read with its target, which is how a URL with terms in it is worked out."""

    def other(self, accessor: Accessor, method: str, target: str | None) -> Json:
        return _TARGET + target if target else None

    def before(self) -> World:
        return ModelWorld(self.real, self.cells)


def _read_of(node: Node) -> tuple[Access, tuple[str, ...]] | None:
    members: tuple[str, ...] = ()
    while isinstance(node, Member):
        members = (node.name, *members)
        node = node.owner
    if not isinstance(node, Access) or node.call is None or node.call.method != "GET":
        return None
    return (node, members) if node.accessor in ("response_body", "response_code") else None


def _reads_later_state(node: Node) -> bool:
    """Whether it has a read outside `previous`. The state between two racing calls was never seen."""
    if isinstance(node, Previous):
        return False
    if isinstance(node, Access) and node.call:
        return True
    return any(map(_reads_later_state, children(node)))
