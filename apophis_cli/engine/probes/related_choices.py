"""A probe for a precondition that turns on how another resource was created, such as on a user's role."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from apophis_cli.engine.build.builder import PlanBuilder
from apophis_cli.engine.build.operation_uses import Action
from apophis_cli.engine.build.steering import boundary_goals
from apophis_cli.engine.build.transition_inputs import names_in, put_if_reachable
from apophis_cli.engine.probes.definition import Planner, Probe, ProbeTarget
from apophis_cli.spec.api import Clause
from apophis_cli.values import Json, Pointer

_MOST_CHOICES = 6  # for one clause


def _plans(target: ProbeTarget) -> Iterator[Planner]:
    run, op = target.run, target.action.op
    creations = [one for one in run.graph.operations.values() if one.makes and one is not op]
    for clause in op.operation.requires:
        names = names_in([clause.tree])
        choices = [
            (creation.name, pointer, value)
            for creation in creations
            for pointer, value in target.state_inputs.choices(creation)
            if pointer[-1] in names
        ]
        for choice in choices[:_MOST_CHOICES]:
            yield partial(_with_choice, target.action, clause, *choice)


def _with_choice(
    action: Action, clause: Clause, creation: str, pointer: Pointer, value: Json, builder: PlanBuilder
) -> None:
    """Sets the call up as it has worked before, but for that one value, and tries to break the clause."""
    setup = builder.feedback.setups.get(action)
    if setup is None or builder.run.stats.was_false(clause):
        return
    if all(step.operation != creation for step in setup.plan):
        return
    plan = (
        replace(step, inputs=put_if_reachable(step.inputs, pointer, value))
        if step.operation == creation
        else step
        for step in setup.plan
    )
    bindings = builder.follow(replace(setup, plan=tuple(plan)))
    if bindings is None:
        return
    for goal in (None, *(one for one in boundary_goals(action.op) if not one.want)):
        draft = builder.draft(action, builder.factory.base(action), bindings, goal=goal)
        if draft and draft.before.broken is clause:
            builder.sender.send(draft)
            return


RELATED_CHOICES = Probe(plans=_plans, check="precondition")
