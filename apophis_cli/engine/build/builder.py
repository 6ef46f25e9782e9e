"""Writes one plan while it runs: makes what a call needs, and gets it through the door."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from random import Random
from typing import TypeAlias

from apophis_cli.engine.build.actions import Action, Bindings
from apophis_cli.engine.build.binding import Binder, Supply
from apophis_cli.engine.build.feedback import SetupSequence
from apophis_cli.engine.build.inputs import InputFactory
from apophis_cli.engine.build.repair import repair_request
from apophis_cli.engine.build.sender import StepSender
from apophis_cli.engine.build.state_inputs import StateInputs
from apophis_cli.engine.build.steering import should_succeed, steered
from apophis_cli.engine.core.plan import Step
from apophis_cli.engine.core.unique_inputs import with_fresh_keys
from apophis_cli.engine.execute.executor import Outcome
from apophis_cli.engine.execute.prepare import Prepared, Unsendable
from apophis_cli.formula.evaluation.world import Goal
from apophis_cli.model.graph.nodes import ResourceKind
from apophis_cli.model.state import USER, Actor, Resource
from apophis_cli.values import ABSENT, Pointer
from apophis_cli.wire.inputs import Inputs

Tune: TypeAlias = Callable[[Action, Inputs], Inputs]

_DEEPEST_SET_UP = 6
_PATIENCE = 3  # failures in a row, after which an operation is only tried now and then


class PlanBuilder:
    def __init__(self, sender: StepSender, state_inputs: StateInputs, rng: Random) -> None:
        self.sender, self.state_inputs, self.rng = sender, state_inputs, rng
        self.run, self.feedback, self.executor = sender.run, sender.feedback, sender.executor
        self.state, self.factory = sender.executor.state, InputFactory(sender.run, sender.feedback, rng)
        self.choose: Callable[[list[Resource]], Resource] = lambda resources: resources[-1]
        self.fill_optional = (
            False  # whether the resources that it makes on the way get their optional members
        )
        self._making: list[ResourceKind] = []

    @property
    def steps(self) -> int:
        return len(self.executor.outcomes)

    def draft(
        self,
        action: Action,
        inputs: Inputs,
        given: Bindings | None = None,
        *,
        fresh: bool = False,
        keep: Pointer = (),
        actor: Actor = USER,
        goal: Goal | None = None,
    ) -> Prepared | None:
        """The step, bound to our resources and steered. Only a `goal` that cannot be met, or a value that
        cannot be sent, gives None. Resources are made as needed, and with `fresh` all that are not given."""
        inputs = self.run.overrides.applied(action.op.operation, inputs, keep)
        if keep[:1] == ("header",) and keep[:2] in self.run.overrides.supplied:
            value = inputs.at(keep[:2])
            actor = replace(actor, headers=((str(keep[1]), None if value is ABSENT else str(value)),))
            inputs = inputs.put(keep[:2], ABSENT)
        supply: Supply = partial(self._supply, fresh=fresh, owner=Actor(actor.scope))
        binder = Binder(self.sender, action, given or {}, supply, actor, keep, self.factory.salt())
        bound = binder.bound(inputs)
        prepared = self.prepare(
            Step(self.sender.label(), action.op.name, bound, actor, guessing=binder.guesses(bound))
        )
        if prepared is None or prepared.crosses_tenant or (goal is None and should_succeed(prepared)):
            return prepared
        solved = steered(prepared, goal, [keep] if keep else [])
        if solved is None:
            return None if goal else prepared
        return self.prepare(replace(prepared.step, inputs=binder.with_references(solved)))

    def prepare(self, step: Step) -> Prepared | None:
        try:
            return self.executor.prepare(step)
        except Unsendable as reason:
            calls = self.run.stats.calls[step.operation]
            calls.obstacle = calls.obstacle or str(reason)
            return None

    def draft_valid(self, action: Action, *, full: bool = False, actor: Actor = USER) -> Prepared | None:
        """A step on new resources that should succeed, not yet sent."""
        inputs = self.factory.base(action, full=full)
        drafts = self._drafts(action, inputs, {}, actor, reuse=False)
        return next((draft for draft in drafts if draft.before.truth is not False), None)

    def send_until_success(
        self,
        action: Action,
        given: Bindings | None = None,
        *,
        tune: Tune | None = None,
        full: bool = False,
        actor: Actor = USER,
        set_up: bool = False,
    ) -> Outcome | None:
        """A success, if one can be had."""
        misses = self.feedback.misses
        misses[action] += 1
        if misses[action] > _PATIENCE and misses[action] % 8 and action not in self.feedback.setups:
            return None
        inputs = self.factory.base(action, full=full)
        inputs = tune(action, inputs) if tune else inputs

        def send(draft: Prepared | None) -> Outcome | None:
            if draft is None or draft.before.truth is False:
                return None
            return self.sender.send(draft.for_set_up() if set_up else draft)

        for draft in self._drafts(action, inputs, given or {}, actor, reuse=True):
            outcome = send(draft)
            refusal = outcome.response if outcome and not outcome.succeeded else None
            if refusal and action not in self.feedback.setups and misses[action] < _PATIENCE:
                outcome = repair_request(
                    self.factory,
                    action,
                    inputs,
                    refusal,
                    lambda v: send(self.draft(action, v, given, actor=actor)),
                )
            if outcome and outcome.succeeded:
                misses[action] = 0
                return outcome
        return None

    def make(
        self,
        kind: ResourceKind,
        near: Sequence[Resource] = (),
        *,
        tune: Tune | None = None,
        full: bool = False,
        owner: Actor = USER,
    ) -> Resource | None:
        """A new resource; under a parent among `near`, if there is one."""
        if len(self._making) >= _DEEPEST_SET_UP or self._making.count(kind) >= 2:
            return None
        ops = (self.run.graph.model_of(create) for create in kind.creates)
        actions = [Action(op, creating=True) for op in ops if op.name in self.run.selection.usable]
        parent = next(
            (t for resource in near for t in resource.ancestry() if t.kind.name == kind.parent and t.alive),
            None,
        )
        self._making.append(kind)
        try:
            for action in sorted(
                actions, key=lambda action: (self.feedback.misses[action], len(action.positions))
            ):
                given = {
                    pointer: parent
                    for pointer, wanted in action.positions[:1]
                    if parent and wanted is parent.kind
                }
                outcome = self.send_until_success(
                    action, given, tune=tune or self._with_spare_capacity, full=full, actor=owner, set_up=True
                )
                if outcome and outcome.made and outcome.made.kind is kind:
                    return outcome.made
        finally:
            self._making.pop()
        return None

    def make_with_amounts(self, kind: ResourceKind, size: float) -> Resource | None:
        """With each amount, such as its capacity, as near to `size` as may be."""
        return self.make(
            kind, tune=lambda action, inputs: self.state_inputs.with_amounts(action.op, inputs, size)
        )

    def follow(self, setup: SetupSequence, owner: Actor = USER) -> dict[Pointer, Resource] | None:
        """Goes through the setup with new resources. None where it does not work as it did."""
        labels: dict[int, int] = {}
        for step in with_fresh_keys(setup.plan, self.run.graph, self.run.unique_inputs, self.factory.salt()):
            labels[step.label] = self.sender.label()
            again = replace(step.relabelled(labels), label=labels[step.label], actor=owner, together=False)
            if not self.sender.send(again).succeeded:
                return None
        bindings = {
            pointer: self.state.by_label.get(labels.get(label, 0))
            for pointer, label in setup.bindings.items()
        }
        return (
            None
            if None in bindings.values()
            else {pointer: resource for pointer, resource in bindings.items() if resource}
        )

    def _with_spare_capacity(self, action: Action, inputs: Inputs) -> Inputs:
        return self.state_inputs.with_spare_capacity(action.op, inputs)

    def _supply(
        self,
        kind: ResourceKind,
        near: Sequence[Resource],
        avoid: Sequence[Resource],
        needed: bool,
        *,
        fresh: bool,
        owner: Actor,
    ) -> Resource | None:
        parents = [t for resource in near for t in resource.ancestry() if t.kind.name == kind.parent]
        resources = [
            t
            for t in self.state.alive(kind, owner)
            if t not in avoid and (not parents or t.parent in parents)
        ]
        if resources and (not fresh or self.sender.cleaning_up):
            return self.choose(resources)
        made = (
            self.make(kind, near, full=self.fill_optional, owner=owner)
            if needed or not self._making
            else None
        )
        return made or (resources[-1] if resources else None)

    def _drafts(
        self, action: Action, inputs: Inputs, given: Bindings, actor: Actor, *, reuse: bool
    ) -> Iterator[Prepared]:
        """On what there is, on new resources, then in a state in which it is known to have worked."""
        setup = self.feedback.setups.get(action)
        if given or not (action in self.feedback.needs_setup and setup and setup.has_history):
            needed = [kind for pointer, kind in action.positions if pointer not in given]
            for fresh in (
                (False, True) if reuse and (not needed or any(map(self.state.alive, needed))) else (True,)
            ):
                if draft := self.draft(action, inputs, given, fresh=fresh, actor=actor):
                    yield draft
                inputs = self.factory.retried(action, inputs)
        if setup and setup.bindings and not given and (bindings := self.follow(setup, Actor(actor.scope))):
            self.feedback.needs_setup.update([action] if setup.has_history else [])
            if draft := self.draft(action, inputs, bindings, actor=actor):
                yield draft
