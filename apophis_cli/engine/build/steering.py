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


def requirements(op: OperationModel) -> list[Node]:
    clauses = contract_of(op.operation).requires
    return [node for clause in clauses for node in conjuncts(clause.tree) if not is_trivial(node)]


def success_conditions(op: OperationModel) -> list[Goal]:
    """The conditions under which x-ensures promises a success, such as a role in a header."""
    return [goal for clause in contract_of(op.operation).about_status for goal in _enabling(clause.tree)]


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


def should_succeed(prepared: Prepared) -> bool:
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
    """The step's inputs with every requirement true but `goal`, which is as it says."""
    run, step, operation = prepared.client.run, prepared.step, prepared.op.operation
    world = prepared.before.world
    others = [node for node in requirements(prepared.op) if goal is None or node is not goal.node]
    goals = [Goal(node, True) for node in others if judge(node, world).truth is not None]
    wishes = [
        other for other in success_conditions(prepared.op) if goal is None or other.node is not goal.node
    ]
    refs = dict(step.refs)
    movable = {
        pointer
        for pointer, ref in refs.items()
        if goal and isinstance(ref.part, str) and pointer[0] != "path"
    }
    fixed = [
        ("path",),
        *(refs.keys() - movable),
        *keep,
        *run.overrides.supplied,
        *run.overrides.fixed(operation),
    ]
    goals += filter(None, [goal])
    found = steer(operation, prepared.inputs, [*wishes, *goals], world, keep=fixed) if wishes else None
    # If the wishes cannot be met, it is the state that stands in their way. The requirements still count.
    found = found or steer(operation, prepared.inputs, goals, world, keep=fixed)
    if found is None:
        return None
    for pointer, value in list(found.leaves()):
        if value != prepared.inputs.at(pointer):
            found = found.put(pointer, _lifted(prepared, value))
        elif pointer in refs:
            found = found.put(pointer, refs[pointer])
    return replace(found, path=step.inputs.path)


def _lifted(prepared: Prepared, value: Json) -> Json:
    """A text that the server made up would be another on a fresh server, so the plan refers to it."""
    for resource in prepared.named_resources if isinstance(value, str) else ():
        if prepared.client.read_resource(resource).etag == value:
            return Ref(resource.label, ETAG)
        for name, member in resource.members.items():
            if member == value and name not in resource.sent and distinctive_strings(value, 12):
                return Ref(resource.label, name)
    return value
