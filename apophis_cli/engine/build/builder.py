"""Writes one plan while it runs: makes the resources that a call needs, and gets the call to succeed."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from random import Random
from typing import TypeAlias

from apophis_cli.check.effect import Observe
from apophis_cli.engine.build.binding.binder import Binder
from apophis_cli.engine.build.binding.existing_rows import ExistingRows
from apophis_cli.engine.build.feedback import SetupSequence
from apophis_cli.engine.build.inputs import InputFactory
from apophis_cli.engine.build.operation_uses import PATH, Action, Bindings, actions_of
from apophis_cli.engine.build.refused_inputs import has_ambiguous_key
from apophis_cli.engine.build.repair.advice import note_foreign_subject, note_missing_resource, note_refusal
from apophis_cli.engine.build.repair.search import QUICK, THOROUGH, Repair, is_mendable
from apophis_cli.engine.build.sender import StepSender
from apophis_cli.engine.build.steering import should_succeed, steered
from apophis_cli.engine.build.transition_inputs import StateInputs
from apophis_cli.engine.core.plan import Step
from apophis_cli.engine.core.unique_inputs import with_fresh_keys
from apophis_cli.engine.execute.executor import Outcome
from apophis_cli.engine.execute.prepare import Prepared, Unsendable
from apophis_cli.formula.evaluation.world import Goal
from apophis_cli.model.graph.nodes import IncomingLink, ResourceKind
from apophis_cli.model.state import USER, Actor, Resource
from apophis_cli.values import ABSENT, Pointer
from apophis_cli.wire.inputs import Inputs

# Changes the inputs of a creation before they are bound.
Tune: TypeAlias = Callable[[Action, Inputs], Inputs]

_DEEPEST_SET_UP = 6
_PATIENCE = 3  # failures in a row, after which an operation is only tried now and then
_NOW_AND_THEN = 8
_MOST_REDRAFTS = 3


class PlanBuilder:
    """What phases and probes write their plans with."""

    def __init__(self, sender: StepSender, state_inputs: StateInputs, rng: Random) -> None:
        self.sender, self.state_inputs, self.rng = sender, state_inputs, rng
        self.run, self.feedback, self.executor = sender.run, sender.feedback, sender.executor
        self.state, self.factory = sender.executor.state, InputFactory(sender.run, sender.feedback, rng)
        self.choose: Callable[[list[Resource]], Resource] = lambda resources: resources[-1]
        self.fill_optional = False  # whether the resources made on the way get their optional members
        self.fill_references = False  # and also new resources for their optional references
        self._making: list[ResourceKind] = []
        self._following: list[IncomingLink] = []
        self._retrying: Action | None = None

    @property
    def steps(self) -> int:
        """How many the plan has so far."""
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
        """A step with these inputs, bound to our resources and solved for its contract. It is not sent.

        Resources are made as needed; with `fresh`, all that are not `given`. `keep` is an input to leave
        as it is. None where `goal` cannot be met, or a value cannot be sent.
        """
        overrides, salt = self.run.overrides, self.factory.salt()
        inputs = overrides.applied(action.op.operation, inputs, keep, salt)
        if keep[:1] == ("header",) and keep[:2] in overrides.supplied:
            value = inputs.at(keep[:2])
            actor = replace(actor, headers=((str(keep[1]), None if value is ABSENT else str(value)),))
            inputs = inputs.put(keep[:2], ABSENT)
        owner = Actor(actor.scope)
        supply, supply_link = (
            partial(self._supply, fresh=fresh, owner=owner),
            partial(self._link_source, owner),
        )
        binder = Binder(self.sender, action, given or {}, supply, supply_link, actor, keep, salt)
        bound = binder.bound(inputs)
        step = Step(self.sender.label(), action.op.name, bound, actor, guessing=binder.is_guessing(bound))
        prepared = self.prepare(replace(step, pinned=self._pinned(action, bound, keep)))
        if prepared is None or prepared.crosses_tenant or (goal is None and should_succeed(prepared)):
            return prepared
        links = dict(step.links)
        solved = steered(prepared, goal, [keep, *links] if keep else list(links))
        if solved is None:
            return None if goal else prepared
        for pointer, link in links.items():
            solved = solved.put(pointer, link)
        return self.prepare(replace(prepared.step, inputs=binder.with_references(solved)))

    def prepare(self, step: Step) -> Prepared | None:
        """None where the step cannot be sent. The report then says why."""
        try:
            return self.executor.prepare(step)
        except Unsendable as reason:
            calls = self.run.stats.calls[step.operation]
            calls.obstacle = calls.obstacle or str(reason)
            return None

    def draft_valid(self, action: Action, *, full: bool = False, actor: Actor = USER) -> Prepared | None:
        """A step on new resources that should succeed. It is not sent."""
        inputs = self.factory.base(action, full=full)
        drafts = self._drafts(action, inputs, {}, actor, reuse=False)
        return next((draft for draft in drafts if draft.before.truth is not False), None)

    def attempt(self, action: Action, inputs: Inputs, *, keep: Pointer = ()) -> Outcome | None:
        """Sends exactly these inputs once, to resources in a state in which the action has succeeded."""
        setup = self.feedback.setups.get(action)
        bindings = self.follow(setup) if setup and setup.has_history else None
        lasts = action.creating and action.op.makes is not None and action.op.makes.delete is None
        uses_up = lasts or action.op.verb in ("act", "delete")
        draft = self._unambiguous_draft(action, inputs, bindings, fresh=uses_up, keep=keep)
        if draft is None or (draft.before.truth is False and not keep):
            return None
        return self.sender.send(draft, keep)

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
        """Tries other resources, and then other inputs, until the action succeeds. None if it does not."""
        feedback = self.feedback
        feedback.misses[action] += 1
        misses = feedback.misses[action]
        if misses > _PATIENCE and misses % _NOW_AND_THEN and action not in feedback.setups:
            return None
        inputs = self.factory.base(action, full=full)
        if tune:
            inputs = tune(action, inputs)
        outcome = None
        for draft in self._drafts(action, inputs, given or {}, actor, reuse=True):
            outcome = self._send_if_valid(draft, set_up) or outcome
            if outcome and outcome.succeeded:
                break
        if outcome and not outcome.succeeded and action not in {*feedback.setups, *feedback.repaired}:
            outcome = self._repair(action, inputs, outcome, given, set_up)
        if outcome is None or not outcome.succeeded:
            return None
        feedback.misses[action] = 0
        return outcome

    def retry(self, action: Action) -> None:
        """A longer search for a success, with what the other operations have taught since the first."""
        op, calls = action.op, self.run.stats.calls
        for _, kind in action.positions:
            is_made = any(one.op.makes is kind and one.creating for one in self.feedback.setups)
            if not is_made and self._is_needed(action, kind):
                note_missing_resource(self.run, action, kind)
                return
        if self._changes_a_fixed_resource(action) and op.subject:
            note_foreign_subject(self.run, op, op.subject)
            return
        if calls[op.name].succeeded:
            return  # a PUT that replaces, and does not create
        self.feedback.repaired.discard(action)
        self.feedback.misses[action] = 0
        self._retrying = action
        if self.send_until_success(action) is None:
            # It may need a state that only exploration reaches, which a far-away amount would never pass.
            for suspect in op.suspects:
                if suspect.required:
                    op.settle(suspect.pointer, None)

    def make(
        self,
        kind: ResourceKind,
        near: Sequence[Resource] = (),
        *,
        tune: Tune | None = None,
        full: bool = False,
        owner: Actor = USER,
    ) -> Resource | None:
        """A new resource; under a parent among `near`, if there is one. None where none can be made."""
        if len(self._making) >= _DEEPEST_SET_UP or self._making.count(kind) >= 2:
            return None
        ops = (self.run.graph.model_of(create) for create in kind.creates)
        actions = [Action(op, creating=True) for op in ops if op.name in self.run.selection.usable]
        actions.sort(key=lambda action: (self.feedback.misses[action], len(action.positions)))
        parent = next((one for one in _parents_among(near, kind) if one.alive), None)
        tune = tune or self._with_spare_capacity
        self._making.append(kind)
        try:
            for action in actions:
                first = action.positions[:1]
                given = {pointer: parent for pointer, wanted in first if parent and wanted is parent.kind}
                outcome = self.send_until_success(
                    action, given, tune=tune, full=full, actor=owner, set_up=True
                )
                if outcome and outcome.made and outcome.made.kind is kind:
                    return outcome.made
        finally:
            self._making.pop()
        return None

    def make_with_amounts(self, kind: ResourceKind, size: float) -> Resource | None:
        """A new resource with each amount, such as its capacity, as near to `size` as may be."""

        def sized(action: Action, inputs: Inputs) -> Inputs:
            return self.state_inputs.with_amounts(action.op, inputs, size)

        return self.make(kind, tune=sized)

    def follow(self, setup: SetupSequence, owner: Actor = USER) -> dict[Pointer, Resource] | None:
        """Sends the sequence again, on new resources. None where it does not work as it did."""
        labels: dict[int, int] = {}
        run = self.run
        for step in with_fresh_keys(setup.plan, run.graph, run.unique_inputs, self.factory.salt(), run.cases):
            labels[step.label] = self.sender.label()
            again = replace(step.relabelled(labels), label=labels[step.label], actor=owner, together=False)
            if not self.sender.send(again).succeeded:
                return None
        bindings = {}
        for pointer, label in setup.bindings.items():
            if labels.get(label) not in self.state.by_label:
                return None
            bindings[pointer] = self.state.by_label[labels[label]]
        return bindings

    def _pinned(self, action: Action, inputs: Inputs, keep: Pointer) -> tuple[Pointer, ...]:
        fixed = self.run.overrides.fixed(action.op.operation)
        demanded = sorted(self.feedback.by_operation[action.op].pinned, key=str)
        return tuple(one for one in (*fixed, *demanded) if one != keep and inputs.at(one) is not ABSENT)

    def _with_spare_capacity(self, action: Action, inputs: Inputs) -> Inputs:
        return self.state_inputs.with_spare_capacity(action.op, inputs)

    def _send_if_valid(self, draft: Prepared | None, set_up: bool) -> Outcome | None:
        if draft is None or draft.before.truth is False:
            return None
        return self.sender.send(draft.for_set_up() if set_up else draft)

    def _repair(
        self, action: Action, inputs: Inputs, refused: Outcome, given: Bindings | None, set_up: bool
    ) -> Outcome | None:
        prepared, actor = refused.prepared, refused.step.actor
        if (
            prepared is None
            or not is_mendable(refused)
            or self.feedback.by_operation[action.op].is_under_repair
        ):
            return None
        named = {resource.kind for resource in prepared.named_resources}
        missing = [
            kind for _, kind in action.positions if kind not in named and self._is_needed(action, kind)
        ]
        if missing or self._changes_a_fixed_resource(action):
            return None  # no change of the inputs can help

        def send(changed: Inputs) -> Outcome | None:
            return self._send_if_valid(self._unambiguous_draft(action, changed, given, actor=actor), set_up)

        repair = Repair(self.factory, action, ExistingRows(self.sender, actor.scope), send)
        with self.executor.observing(Observe.NAMED):
            outcome = repair.of_request(inputs, refused, THOROUGH if action is self._retrying else QUICK)
        self.feedback.repaired.add(action)
        if outcome is None and (obstacle := repair.last_obstacle):
            note_refusal(self.run, *obstacle)
        return outcome

    def _is_needed(self, action: Action, kind: ResourceKind) -> bool:
        """Whether the action cannot do without a resource of this kind that the run has made."""
        if self.run.inventory.cannot_be_created(self.run.graph, kind) or not action.op.writes:
            return not action.op.writes and kind is action.op.subject and not kind.is_fixed
        required = [one.pointer for one in action.references if one.required and one.kinds[0] is kind]
        if action.holder and action.holder.kind is kind:
            required.append(action.holder.key_pointer)
        return not all(self.run.overrides.is_fixed(action.op.operation, pointer) for pointer in required)

    def _changes_a_fixed_resource(self, action: Action) -> bool:
        op = action.op
        if not op.writes or action.creating or op.subject is None or self.run.may_destroy(op.name):
            return False
        if any(map(self.feedback.links_to_new_keys.get, op.links)):
            return False
        return all(self.run.inventory.cannot_be_created(self.run.graph, level.kind) for level in op.levels)

    def _unambiguous_draft(
        self,
        action: Action,
        inputs: Inputs,
        given: Bindings | None,
        *,
        fresh: bool = False,
        keep: Pointer = (),
        actor: Actor = USER,
    ) -> Prepared | None:
        """For an experiment: a guessed reference gets a key that no resource of another kind has too."""
        draft = self.draft(action, inputs, given, fresh=fresh, keep=keep, actor=actor)
        for _ in range(_MOST_REDRAFTS):
            if draft is None or not has_ambiguous_key(draft):
                break
            path = {PATH: draft.subject} if draft.subject else {}
            draft = self.draft(action, inputs, {**path, **(given or {})}, fresh=True, keep=keep, actor=actor)
        return draft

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
        parents = _parents_among(near, kind)
        resources = [one for one in self.state.alive(kind, owner) if one not in avoid]
        if parents:
            resources = [one for one in resources if one.parent in parents]
        if resources and (not fresh or self.sender.cleaning_up):
            return self.choose(resources)
        # A set-up mostly does without optional references, or each resource would bring along many others.
        may_make = needed or len(self._making) <= int(self.fill_references)
        if may_make and (made := self.make(kind, near, full=self.fill_optional, owner=owner)):
            return made
        return resources[-1] if resources else None

    def _link_source(self, owner: Actor, link: IncomingLink, near: Sequence[Resource]) -> int | None:
        """The call that made a resource of the request; else a new one, as its value may be for one use."""
        for resource in near:
            if resource.made_by == link.source:
                return resource.label
        op = self.run.graph.operations[link.source]
        if link in self._following or op.name not in self.run.selection.usable or op.verb == "delete":
            return None
        action = actions_of([op])[0]
        given = {pointer: one for pointer, kind in action.positions for one in near if one.kind is kind}
        self._following.append(link)
        try:
            outcome = self.send_until_success(action, given, actor=owner)
        finally:
            self._following.pop()
        earlier = (one for one in reversed(self.executor.outcomes) if one.step.operation == op.name)
        outcome = outcome or next((one for one in earlier if one.succeeded and one.exchange), None)
        return outcome.step.label if outcome else None

    def _drafts(
        self, action: Action, inputs: Inputs, given: Bindings, actor: Actor, *, reuse: bool
    ) -> Iterator[Prepared]:
        """On the resources that there are, on new ones, then in a state in which it has worked before."""
        setup = self.feedback.setups.get(action)
        needs_history = action in self.feedback.needs_setup and setup is not None and setup.has_history
        if given or not needs_history:
            kinds = [kind for pointer, kind in action.positions if pointer not in given]
            can_reuse = reuse and (not kinds or any(map(self.state.alive, kinds)))
            for fresh in (False, True) if can_reuse else (True,):
                if draft := self.draft(action, inputs, given, fresh=fresh, actor=actor):
                    yield draft
                inputs, refused = self.factory.retried(action, inputs), inputs
                if inputs == refused and not kinds:
                    break
        if given or setup is None or not setup.bindings:
            return
        if bindings := self.follow(setup, Actor(actor.scope)):
            if setup.has_history:
                self.feedback.needs_setup.add(action)
            if draft := self.draft(action, inputs, bindings, actor=actor):
                yield draft


def _parents_among(resources: Sequence[Resource], kind: ResourceKind) -> list[Resource]:
    """Those of the resources and of their parents under which one of `kind` can stand."""
    return [one for resource in resources for one in resource.ancestry() if one.kind.name == kind.parent]
