"""Picks values of a request, so that formulas come out as wanted."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import timedelta
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache, partial

from apophis_cli.formula.analysis import (
    PLACE_ACCESSORS,
    PLACES,
    per_node,
    request_pointers,
    uses_clock,
    with_clock_moved,
)
from apophis_cli.formula.evaluation.access import as_text
from apophis_cli.formula.evaluation.evaluate import judge
from apophis_cli.formula.evaluation.frame import Exhausted
from apophis_cli.formula.evaluation.world import Goal, Unknown, World
from apophis_cli.formula.solver.domain import Domain
from apophis_cli.formula.solver.prover import Model, SolverAnswer, proved_answer
from apophis_cli.formula.solver.residual import Residual
from apophis_cli.formula.solver.script import FALSE, Script, Term
from apophis_cli.formula.solver.symbolic import FAR, Number
from apophis_cli.formula.solver.variables import on_grid, step_of
from apophis_cli.formula.syntax.tree import Accessor, Node
from apophis_cli.values import ABSENT, Json, Pointer, value_at, with_value

__all__ = ["Domain", "solve"]

_MAX_DECIMALS = 8
_CLOCK_MARGIN = timedelta(minutes=1)  # kept from a bound that moves with `now()`
_LONG_SCRIPT = 20_000  # characters. A question about each row of a list is large, so fewer of those are kept.

_short_answer = lru_cache(maxsize=512)(proved_answer)
_long_answer = lru_cache(maxsize=16)(proved_answer)


def solve(
    goals: Sequence[Goal], world: World, free: Mapping[Pointer, Domain], names: Mapping[str, Pointer]
) -> dict[Pointer, Json] | None:
    """The fewest changes that give each goal its truth; None if there are none, or none were found.

    ABSENT drops a pointer. Apply the changes in order: a list comes before its items.
    """
    goals = [replace(goal, node=node) for goal in goals for node in _with_clock_margin(goal.node)]
    holds = _all_hold(goals, world)
    if (holds and not any(goal.tight for goal in goals)) or not _mentions(goals, free, names):
        return {} if holds else None
    for may_sample in (True, False):
        changes, sampled = _search(goals, partial(Residual, world, free, names, may_sample=may_sample))
        # The model leaves things out, patterns above all, so its answer is put to the evaluator.
        if changes and _all_hold(goals, _Changed(world, changes, names)):
            return changes
        if not sampled or (holds and changes == {}):
            break
    return {} if holds else None


@per_node
def _with_clock_margin(node: Node) -> tuple[Node, ...]:
    """The formula a little earlier and a little later, since the server's `now` is not quite ours."""
    if not uses_clock(node):
        return (node,)
    return with_clock_moved(node, -_CLOCK_MARGIN), with_clock_moved(node, _CLOCK_MARGIN)


def _all_hold(goals: Sequence[Goal], world: World) -> bool:
    return all(judge(goal.node, world).truth is goal.want for goal in goals)


def _mentions(goals: Sequence[Goal], free: Mapping[Pointer, Domain], names: Mapping[str, Pointer]) -> bool:
    mentioned = {pointer for goal in goals for pointer in request_pointers(goal.node, names)}
    return any(a[: len(b)] == b[: len(a)] for a in mentioned for b in free)


def _search(
    goals: Sequence[Goal], new_problem: Callable[[], Residual]
) -> tuple[dict[Pointer, Json] | None, bool]:
    """The changes, and whether rows were left out in finding them."""
    for finer in (False, True):
        problem = new_problem()
        try:
            gaps = _state_goals(problem, goals)
        except Exhausted:
            return None, False
        if gaps is None or not problem.pointers:
            break
        gridded = _state_pointers(problem, finer)
        answer = _ask(problem, gaps)
        if not isinstance(answer, str):
            return _changes(problem, answer), problem.sampled
        if answer == "undecided" or not gridded:
            break
    return None, problem.sampled


def _state_goals(problem: Residual, goals: Sequence[Goal]) -> list[Term] | None:
    """The gaps to close; None if a goal is out of reach whatever the pointers hold."""
    gaps = []
    for goal in goals:
        problem.measuring = goal.tight
        truth = problem.truth(goal.node)
        wanted = truth.yes if goal.want else truth.no
        if wanted == FALSE:
            return None
        problem.script.require(wanted)
        if goal.tight and truth.gap != FAR:
            gaps.append(truth.gap)
    return gaps


def _state_pointers(problem: Residual, finer: bool) -> bool:
    """Holds pinned values still, and rounds plain numbers to cents, or as finely as the constants are.

    Returns whether it rounded any, so that a finer try could succeed.
    """
    script, gridded = problem.script, False
    decimals = _MAX_DECIMALS if finer else max([2, *_decimals(problem.constants)])
    for pointer, free in problem.pointers.items():
        if any(pointer[: len(pin)] == pin[: len(pointer)] for pin in problem.pinned):
            script.require(free.kept)
            continue
        for form in free.variable.forms:
            if isinstance(form, Number) and step_of(free.domain) is None:
                whole = free.domain.type == "string" and decimals == 2  # a header that spells a number
                script.require(
                    f"(= {form.term} {on_grid(script, Fraction(1, 1 if whole else 10**decimals))})"
                )
                gridded = True
    return gridded


def _decimals(constants: Sequence[Json]) -> Iterator[int]:
    for number in constants:
        if isinstance(number, float) and isinstance(
            exponent := Decimal(repr(number)).as_tuple().exponent, int
        ):
            yield min(-exponent, _MAX_DECIMALS)


def _ask(problem: Residual, gaps: Sequence[Term]) -> SolverAnswer:
    script, pointers = problem.script, problem.pointers.values()
    costs = script.total(*problem.costs, *(pointer.cost() for pointer in pointers))
    distances = script.total(*(pointer.distance() for pointer in pointers))
    objectives = tuple(_objective(script, term) for term in (*gaps, costs, distances))
    text = script.text()
    answer = _short_answer if len(text) <= _LONG_SCRIPT else _long_answer
    return answer(text, tuple(script.variables), objectives)


def _objective(script: Script, term: Term) -> str:
    name = script.variable("Real")
    script.require(f"(= {name} {term})")
    return name


def _changes(problem: Residual, model: Model) -> dict[Pointer, Json]:
    strings = {identity: text for text, identity in problem.script.strings.items()}
    changed = [free for free in problem.pointers.values() if model[free.variable.selector] != 0]
    changes: dict[Pointer, Json] = {}
    for free in sorted(changed, key=lambda free: len(free.pointer)):
        if not _is_cut_off(free.pointer, changes):
            changes[free.pointer] = free.result(model, strings)
    return changes


def _is_cut_off(pointer: Pointer, changes: Mapping[Pointer, Json]) -> bool:
    """Whether a container above the pointer was dropped, or shortened so that the pointer is gone."""
    for length in range(1, len(pointer)):
        above = changes.get(pointer[:length], {})
        if (
            above is ABSENT
            or above is None
            or (isinstance(above, list) and int(pointer[length]) >= len(above))
        ):
            return True
    return False


class _Changed:
    """A world whose request has the changes."""

    def __init__(self, world: World, changes: Mapping[Pointer, Json], names: Mapping[str, Pointer]) -> None:
        self._world, self._changes, self._names = world, changes, names

    def this(self, accessor: Accessor) -> Json:
        value = self._world.this(accessor)
        for pointer, new in self._changes.items():
            if pointer[0] == PLACES.get(accessor) and type(value) is not Unknown:
                spelt = pointer[0] in ("header", "cookie") and new is not ABSENT and new is not None
                value = with_value(value, pointer[1:], as_text(new) if spelt else new)
        return None if value is ABSENT else value

    def other(self, accessor: Accessor, method: str, target: str | None) -> Json:
        return self._world.other(accessor, method, target)

    def name(self, name: str) -> Json:
        pointer = self._names.get(name)
        if pointer is None or not any(
            pointer[: len(other)] == other[: len(pointer)] for other in self._changes
        ):
            return self._world.name(name)
        value = value_at(self.this(PLACE_ACCESSORS[pointer[0]]), pointer[1:])
        return None if value is ABSENT else value

    def before(self) -> World:
        return _Changed(self._world.before(), self._changes, self._names)
