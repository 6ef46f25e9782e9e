"""Picks values for free request spots, so that formulas come out as wanted."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache, partial

from apophis_cli.formula.analysis import PLACE_ACCESSORS, PLACES, request_spots
from apophis_cli.formula.domain import Domain
from apophis_cli.formula.evaluate import judge
from apophis_cli.formula.frame import Exhausted
from apophis_cli.formula.operators import as_text
from apophis_cli.formula.symbolic.boxes import MAX_TEXT, simple_answer
from apophis_cli.formula.symbolic.cases import FAR, Number
from apophis_cli.formula.symbolic.prover import Answer, Model, proved_answer
from apophis_cli.formula.symbolic.residual import Residual
from apophis_cli.formula.symbolic.script import FALSE, Script, Term
from apophis_cli.formula.symbolic.variables import on_grid, step_of
from apophis_cli.formula.tree import Accessor
from apophis_cli.formula.world import Goal, Unknown, World
from apophis_cli.values import ABSENT, Json, Spot, value_at, with_value

__all__ = ["Domain", "solve"]

_MAX_DECIMALS = 8


def solve(
    goals: Sequence[Goal], world: World, free: Mapping[Spot, Domain], names: Mapping[str, Spot]
) -> dict[Spot, Json] | None:
    """The fewest changes that give each goal its truth; None if there are none, or none were found.

    ABSENT drops a spot. Apply the changes in order: a list comes before its items.
    """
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


def _all_hold(goals: Sequence[Goal], world: World) -> bool:
    return all(judge(goal.node, world).truth is goal.want for goal in goals)


def _mentions(goals: Sequence[Goal], free: Mapping[Spot, Domain], names: Mapping[str, Spot]) -> bool:
    mentioned = {spot for goal in goals for spot in request_spots(goal.node, names)}
    return any(a[: len(b)] == b[: len(a)] for a in mentioned for b in free)


def _search(
    goals: Sequence[Goal], new_problem: Callable[[], Residual]
) -> tuple[dict[Spot, Json] | None, bool]:
    """The changes, and whether rows were left out in finding them."""
    for finer in (False, True):
        problem = new_problem()
        try:
            gaps = _state_goals(problem, goals)
        except Exhausted:
            return None, False
        if gaps is None or not problem.spots:
            break
        gridded = _state_spots(problem, finer)
        answer = _ask(problem, gaps)
        if not isinstance(answer, str):
            return _changes(problem, answer), problem.sampled
        if answer == "undecided" or not gridded:
            break
    return None, problem.sampled


def _state_goals(problem: Residual, goals: Sequence[Goal]) -> list[Term] | None:
    """The gaps to close; None if a goal is out of reach whatever the spots hold."""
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


def _state_spots(problem: Residual, finer: bool) -> bool:
    """Holds pinned spots still, and plain numbers to cents or as fine as the constants. Were there any?"""
    script, gridded = problem.script, False
    decimals = _MAX_DECIMALS if finer else max([2, *_decimals(problem.constants)])
    for spot, free in problem.spots.items():
        if any(spot[: len(pin)] == pin[: len(spot)] for pin in problem.pinned):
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


def _ask(problem: Residual, gaps: Sequence[Term]) -> Answer:
    script, spots = problem.script, problem.spots.values()
    costs = script.total(*problem.costs, *(spot.cost() for spot in spots))
    distances = script.total(*(spot.distance() for spot in spots))
    objectives = tuple(_objective(script, term) for term in (*gaps, costs, distances))
    text = script.text()
    return (best_model if len(text) <= MAX_TEXT else _long_answer)(text, tuple(script.variables), objectives)


@lru_cache(maxsize=512)
def best_model(text: str, variables: Sequence[str], objectives: Sequence[str]) -> Answer:
    answer = simple_answer(text, variables, objectives)
    return proved_answer(text, variables, objectives) if answer is None else answer


_long_answer = lru_cache(maxsize=16)(proved_answer)  # a question about each row of a list is large to keep


def _objective(script: Script, term: Term) -> str:
    name = script.variable("Real")
    script.require(f"(= {name} {term})")
    return name


def _changes(problem: Residual, model: Model) -> dict[Spot, Json]:
    strings = {identity: text for text, identity in problem.script.strings.items()}
    changed = [free for free in problem.spots.values() if model[free.variable.selector] != 0]
    changes: dict[Spot, Json] = {}
    for free in sorted(changed, key=lambda free: len(free.spot)):
        if not _is_cut_off(free.spot, changes):
            changes[free.spot] = free.result(model, strings)
    return changes


def _is_cut_off(spot: Spot, changes: Mapping[Spot, Json]) -> bool:
    """Whether a container above the spot was dropped, or shortened so that the spot is gone."""
    for length in range(1, len(spot)):
        above = changes.get(spot[:length], {})
        if above is ABSENT or above is None or (isinstance(above, list) and int(spot[length]) >= len(above)):
            return True
    return False


class _Changed:
    """A world whose request has the changes."""

    def __init__(self, world: World, changes: Mapping[Spot, Json], names: Mapping[str, Spot]) -> None:
        self._world, self._changes, self._names = world, changes, names

    def this(self, accessor: Accessor) -> Json:
        value = self._world.this(accessor)
        for spot, new in self._changes.items():
            if spot[0] == PLACES.get(accessor) and type(value) is not Unknown:
                spelt = spot[0] in ("header", "cookie") and new is not ABSENT and new is not None
                value = with_value(value, spot[1:], as_text(new) if spelt else new)
        return None if value is ABSENT else value

    def other(self, accessor: Accessor, method: str, target: str | None) -> Json:
        return self._world.other(accessor, method, target)

    def name(self, name: str) -> Json:
        spot = self._names.get(name)
        if spot is None or not any(spot[: len(other)] == other[: len(spot)] for other in self._changes):
            return self._world.name(name)
        value = value_at(self.this(PLACE_ACCESSORS[spot[0]]), spot[1:])
        return None if value is ABSENT else value

    def before(self) -> World:
        return _Changed(self._world.before(), self._changes, self._names)
