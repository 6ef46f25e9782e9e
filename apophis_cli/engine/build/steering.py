"""Solves for the values of a step, so that its formulas come out as wanted."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

from apophis_cli.check.contract import contract_of
from apophis_cli.engine.core.plan import ETAG, Ref
from apophis_cli.engine.execute.prepare import Prepared
from apophis_cli.formula.analysis import (
    conditions,
    conjuncts,
    is_trivial,
    named_statuses,
    request_pointers,
    uses_response,
)
from apophis_cli.formula.evaluation.evaluate import judge
from apophis_cli.formula.evaluation.world import Goal
from apophis_cli.formula.syntax.tree import Binary, If, Node
from apophis_cli.generate.requests.pointers import name_pointers
from apophis_cli.generate.steering.steer import steer
from apophis_cli.model.equivalence import distinctive_strings
from apophis_cli.model.graph.nodes import OperationModel
from apophis_cli.values import Json, Pointer
from apophis_cli.wire.inputs import Inputs

_GENERATED_LENGTH = 12  # from which a text that the plan did not send is taken to be the server's own


def requirements(op: OperationModel) -> list[Node]:
    """The parts of the operation's preconditions, each of which must hold."""
    clauses = contract_of(op.operation).requires
    return [node for clause in clauses for node in conjuncts(clause.tree) if not is_trivial(node)]


def success_conditions(op: OperationModel) -> list[Goal]:
    """The conditions under which x-ensures promises a success, such as a role in a header."""
    return [goal for clause in contract_of(op.operation).about_status for goal in _enabling(clause.tree)]


def _enabling(node: Node) -> Iterator[Goal]:
    """The goals that lead a formula to a branch in which the call is not refused."""
    match node:
        case If(condition, then, otherwise) if not uses_response(condition):
            if _refuses(then):
                yield Goal(condition, False)
                if otherwise:
                    yield from _enabling(otherwise)
            elif otherwise and _refuses(otherwise):
                yield Goal(condition, True)
                yield from _enabling(then)
        case Binary("=>", condition, then) if not uses_response(condition) and _refuses(then):
            yield Goal(condition, False)
        case Binary("&&", left, right):
            yield from (*_enabling(left), *_enabling(right))


def _refuses(node: Node) -> bool:
    return min(named_statuses(node), default=0) >= 400


def should_succeed(prepared: Prepared) -> bool:
    """Whether no clause says that the call will be refused."""
    world = prepared.before.world
    hindered = (judge(goal.node, world).truth is (not goal.want) for goal in success_conditions(prepared.op))
    return prepared.before.broken is None and not any(hindered)


def boundary_goals(op: OperationModel) -> list[Goal]:
    """What the request alone can be steered to: each side of each bound, and of each branch."""
    names, contract = name_pointers(op.operation), contract_of(op.operation)
    branches = [node for clause in (*contract.ensures, *contract.always) for node in conditions(clause.tree)]
    branches += [node for clause in contract.requires for node in conditions(clause.tree)]
    nodes = [node for node in (*requirements(op), *branches) if not uses_response(node)]
    free = [node for node in nodes if any(pointer[0] != "path" for pointer in request_pointers(node, names))]
    return [Goal(node, want, tight=True) for node in free for want in (False, True)]


def steered(prepared: Prepared, goal: Goal | None, keep: Sequence[Pointer]) -> Inputs | None:
    """The step's inputs, changed so that `goal` is met and every other requirement is true.

    Nothing at or below a pointer in `keep` changes. None if no such inputs were found.
    """
    operation, world = prepared.op.operation, prepared.before.world
    target = goal.node if goal else None
    others = [node for node in requirements(prepared.op) if node is not target]
    goals = [Goal(node, True) for node in others if judge(node, world).truth is not None]
    if goal:
        goals.append(goal)
    fixed = [*_fixed_pointers(prepared, may_change_members=goal is not None), *keep]
    found = None
    if for_success := [other for other in success_conditions(prepared.op) if other.node is not target]:
        found = steer(operation, prepared.inputs, [*for_success, *goals], world, keep=fixed)
    # The server's state may rule a success out. The requirements still count then.
    found = found or steer(operation, prepared.inputs, goals, world, keep=fixed)
    return _with_references(prepared, found) if found else None


def _fixed_pointers(prepared: Prepared, *, may_change_members: bool) -> list[Pointer]:
    """The path, the user's fixed values, and what the step takes from a resource.

    With `may_change_members`, a value copied from a resource's member may change. Its key never does.
    """
    overrides = prepared.client.run.overrides
    from_resources = [
        pointer
        for pointer, ref in prepared.step.refs
        if not (may_change_members and isinstance(ref.part, str) and pointer[0] != "path")
    ]
    return [("path",), *from_resources, *overrides.supplied, *overrides.fixed(prepared.op.operation)]


def _with_references(prepared: Prepared, found: Inputs) -> Inputs:
    """Solved inputs as a plan holds them, with references in place of what the server supplied."""
    refs = dict(prepared.step.refs)
    for pointer, value in list(found.leaves()):
        if value != prepared.inputs.at(pointer):
            found = found.put(pointer, _as_reference(prepared, value))
        elif pointer in refs:
            found = found.put(pointer, refs[pointer])
    return replace(found, path=prepared.step.inputs.path)


def _as_reference(prepared: Prepared, value: Json) -> Json:
    """A Ref for a text that the server made up, which would be another on a fresh server. Else the value."""
    if not isinstance(value, str):
        return value
    for resource in prepared.named_resources:
        if prepared.client.read_resource(resource).etag == value:
            return Ref(resource.label, ETAG)
        for name, member in resource.members.items():
            if (
                member == value
                and name not in resource.sent
                and distinctive_strings(value, _GENERATED_LENGTH)
            ):
                return Ref(resource.label, name)
    return value
