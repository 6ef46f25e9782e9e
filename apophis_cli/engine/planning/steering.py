"""Solves for the values of a step, so that its formulas come out as wanted."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

from apophis_cli.check.contract import contract_of
from apophis_cli.engine.execution.prepare import Prepared
from apophis_cli.engine.plan import ETAG, Ref
from apophis_cli.formula.analysis import (
    conditions,
    conjuncts,
    is_trivial,
    named_statuses,
    request_spots,
    uses_response,
)
from apophis_cli.formula.evaluate import judge
from apophis_cli.formula.tree import Binary, If, Node
from apophis_cli.formula.world import Goal
from apophis_cli.generate.spots import name_spots
from apophis_cli.generate.steer import steer
from apophis_cli.model.graph import Role
from apophis_cli.model.likeness import telling_texts
from apophis_cli.values import Json, Spot
from apophis_cli.wire.inputs import Inputs


def requirements(role: Role) -> list[Node]:
    clauses = contract_of(role.operation).requires
    return [node for clause in clauses for node in conjuncts(clause.tree) if not is_trivial(node)]


def enablers(role: Role) -> list[Goal]:
    """The conditions under which x-ensures promises a success, such as a role in a header."""
    return [goal for clause in contract_of(role.operation).about_status for goal in _enabling(clause.tree)]


def _enabling(node: Node) -> Iterator[Goal]:
    match node:
        case If(condition, then, otherwise) if not uses_response(condition):
            want = not _refuses(then)
            if not want or (otherwise and _refuses(otherwise)):
                yield Goal(condition, want)
                yield from _enabling(taken) if (taken := then if want else otherwise) else ()
        case Binary("=>", condition, then) if not uses_response(condition) and _refuses(then):
            yield Goal(condition, False)
        case Binary("&&", left, right):
            yield from (*_enabling(left), *_enabling(right))


def _refuses(node: Node) -> bool:
    return min(named_statuses(node), default=0) >= 400


def is_on_course(prepared: Prepared) -> bool:
    world = prepared.before.world
    hindered = (judge(goal.node, world).truth is (not goal.want) for goal in enablers(prepared.role))
    return prepared.before.broken is None and not any(hindered)


def aims(role: Role) -> list[Goal]:
    """What the request alone can be steered to: each side of each bound, and of each branch."""
    names, contract = name_spots(role.operation), contract_of(role.operation)
    branches = [node for clause in (*contract.ensures, *contract.always) for node in conditions(clause.tree)]
    branches += [node for clause in contract.requires for node in conditions(clause.tree)]
    nodes = [node for node in (*requirements(role), *branches) if not uses_response(node)]
    free = [node for node in nodes if any(spot[0] != "path" for spot in request_spots(node, names))]
    return [Goal(node, want, tight=True) for node in free for want in (False, True)]


def steered(prepared: Prepared, goal: Goal | None, keep: Sequence[Spot]) -> Inputs | None:
    """The step's inputs with every requirement true but `goal`, which is as it says."""
    run, step, operation = prepared.line.run, prepared.step, prepared.role.operation
    world = prepared.before.world
    others = [node for node in requirements(prepared.role) if goal is None or node is not goal.node]
    goals = [Goal(node, True) for node in others if judge(node, world).truth is not None]
    wishes = [other for other in enablers(prepared.role) if goal is None or other.node is not goal.node]
    refs = dict(step.refs)
    movable = {spot for spot, ref in refs.items() if goal and isinstance(ref.part, str) and spot[0] != "path"}
    fixed = [("path",), *(refs.keys() - movable), *keep, *run.givens.supplied, *run.givens.fixed(operation)]
    goals += filter(None, [goal])
    found = steer(operation, prepared.inputs, [*wishes, *goals], world, keep=fixed) if wishes else None
    # If the wishes cannot be met, it is the state that stands in their way. The requirements still count.
    found = found or steer(operation, prepared.inputs, goals, world, keep=fixed)
    if found is None:
        return None
    for spot, value in list(found.leaves()):
        if value != prepared.inputs.at(spot):
            found = found.put(spot, _lifted(prepared, value))
        elif spot in refs:
            found = found.put(spot, refs[spot])
    return replace(found, path=step.inputs.path)


def _lifted(prepared: Prepared, value: Json) -> Json:
    """A text that the server made up would be another on a fresh server, so the plan refers to it."""
    for thing in prepared.around if isinstance(value, str) else ():
        if prepared.line.look(thing).etag == value:
            return Ref(thing.label, ETAG)
        for name, member in thing.members.items():
            if member == value and name not in thing.sent and telling_texts(value, 12):
                return Ref(thing.label, name)
    return value
