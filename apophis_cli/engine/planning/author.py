"""Writes one plan while it runs: makes what a call needs, and gets it through the door."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from random import Random
from typing import TypeAlias

from apophis_cli.engine.execution.episode import Outcome
from apophis_cli.engine.execution.prepare import Prepared, Unsendable
from apophis_cli.engine.identity import freshened
from apophis_cli.engine.plan import Step
from apophis_cli.engine.planning.binding import Binder, Supply
from apophis_cli.engine.planning.door import insist
from apophis_cli.engine.planning.knobs import Knobs
from apophis_cli.engine.planning.lore import Recipe
from apophis_cli.engine.planning.material import Material
from apophis_cli.engine.planning.pilot import Pilot
from apophis_cli.engine.planning.steering import is_on_course, steered
from apophis_cli.engine.planning.uses import Cast, Use
from apophis_cli.formula.world import Goal
from apophis_cli.model.graph import Kind
from apophis_cli.model.things import USER, Actor, Thing
from apophis_cli.values import ABSENT, Spot
from apophis_cli.wire.inputs import Inputs

Tune: TypeAlias = Callable[[Use, Inputs], Inputs]

_DEEPEST_SET_UP = 6
_PATIENCE = 3  # failures in a row, after which an operation is only tried now and then


class Author:
    def __init__(self, pilot: Pilot, knobs: Knobs, rng: Random) -> None:
        self.pilot, self.knobs, self.rng = pilot, knobs, rng
        self.run, self.lore, self.episode = pilot.run, pilot.lore, pilot.episode
        self.state, self.material = pilot.episode.state, Material(pilot.run, pilot.lore, rng)
        self.choose: Callable[[list[Thing]], Thing] = lambda things: things[-1]
        self.lavish = False  # whether the things that it makes on the way get their optional members
        self._making: list[Kind] = []

    @property
    def steps(self) -> int:
        return len(self.episode.outcomes)

    def draft(
        self,
        use: Use,
        inputs: Inputs,
        given: Cast | None = None,
        *,
        fresh: bool = False,
        keep: Spot = (),
        actor: Actor = USER,
        goal: Goal | None = None,
    ) -> Prepared | None:
        """The step, bound to our things and steered. Only a `goal` that cannot be met, or a value that
        cannot be sent, gives None. Things are made as needed, and with `fresh` all that are not given."""
        inputs = self.run.givens.applied(use.role.operation, inputs, keep)
        if keep[:1] == ("header",) and keep[:2] in self.run.givens.supplied:
            value = inputs.at(keep[:2])
            actor = replace(actor, headers=((str(keep[1]), None if value is ABSENT else str(value)),))
            inputs = inputs.put(keep[:2], ABSENT)
        supply: Supply = partial(self._supply, fresh=fresh, owner=Actor(actor.scope))
        binder = Binder(self.pilot, use, given or {}, supply, actor, keep, self.material.salt())
        bound = binder.bound(inputs)
        prepared = self.prepare(
            Step(self.pilot.label(), use.role.name, bound, actor, guessing=binder.guesses(bound))
        )
        if prepared is None or prepared.trespasses or (goal is None and is_on_course(prepared)):
            return prepared
        solved = steered(prepared, goal, [keep] if keep else [])
        if solved is None:
            return None if goal else prepared
        return self.prepare(replace(prepared.step, inputs=binder.with_references(solved)))

    def prepare(self, step: Step) -> Prepared | None:
        try:
            return self.episode.prepare(step)
        except Unsendable as reason:
            calls = self.run.tally.calls[step.operation]
            calls.obstacle = calls.obstacle or str(reason)
            return None

    def ready(self, use: Use, *, full: bool = False, actor: Actor = USER) -> Prepared | None:
        """A step on new things that should succeed, not yet sent."""
        inputs = self.material.base(use, full=full)
        drafts = self._drafts(use, inputs, {}, actor, reuse=False)
        return next((draft for draft in drafts if draft.before.truth is not False), None)

    def achieve(
        self,
        use: Use,
        given: Cast | None = None,
        *,
        tune: Tune | None = None,
        full: bool = False,
        actor: Actor = USER,
        set_up: bool = False,
    ) -> Outcome | None:
        """A success, if one can be had."""
        misses = self.lore.misses
        misses[use] += 1
        if misses[use] > _PATIENCE and misses[use] % 8 and use not in self.lore.recipes:
            return None
        inputs = self.material.base(use, full=full)
        inputs = tune(use, inputs) if tune else inputs

        def send(draft: Prepared | None) -> Outcome | None:
            if draft is None or draft.before.truth is False:
                return None
            return self.pilot.do(draft.for_set_up() if set_up else draft)

        for draft in self._drafts(use, inputs, given or {}, actor, reuse=True):
            outcome = send(draft)
            refusal = outcome.response if outcome and not outcome.succeeded else None
            if refusal and use not in self.lore.recipes and misses[use] < _PATIENCE:
                outcome = insist(
                    self.material,
                    use,
                    inputs,
                    refusal,
                    lambda v: send(self.draft(use, v, given, actor=actor)),
                )
            if outcome and outcome.succeeded:
                misses[use] = 0
                return outcome
        return None

    def make(
        self,
        kind: Kind,
        near: Sequence[Thing] = (),
        *,
        tune: Tune | None = None,
        full: bool = False,
        owner: Actor = USER,
    ) -> Thing | None:
        """A new thing; under a parent among `near`, if there is one."""
        if len(self._making) >= _DEEPEST_SET_UP or self._making.count(kind) >= 2:
            return None
        roles = (self.run.graph.role(create) for create in kind.creates)
        uses = [Use(role, creating=True) for role in roles if role.name in self.run.selection.usable]
        parent = next(
            (t for thing in near for t in thing.lineage() if t.kind.name == kind.parent and t.alive), None
        )
        self._making.append(kind)
        try:
            for use in sorted(uses, key=lambda use: (self.lore.misses[use], len(use.positions))):
                given = {
                    spot: parent for spot, wanted in use.positions[:1] if parent and wanted is parent.kind
                }
                outcome = self.achieve(
                    use, given, tune=tune or self._roomy, full=full, actor=owner, set_up=True
                )
                if outcome and outcome.made and outcome.made.kind is kind:
                    return outcome.made
        finally:
            self._making.pop()
        return None

    def make_sized(self, kind: Kind, size: float) -> Thing | None:
        """With each amount, such as its capacity, as near to `size` as may be."""
        return self.make(kind, tune=lambda use, inputs: self.knobs.sized(use.role, inputs, size))

    def follow(self, recipe: Recipe, owner: Actor = USER) -> dict[Spot, Thing] | None:
        """Goes through the recipe with new things. None where it does not work as it did."""
        labels: dict[int, int] = {}
        for step in freshened(recipe.plan, self.run.graph, self.run.identities, self.material.salt()):
            labels[step.label] = self.pilot.label()
            again = replace(step.relabelled(labels), label=labels[step.label], actor=owner, together=False)
            if not self.pilot.do(again).succeeded:
                return None
        cast = {spot: self.state.by_label.get(labels.get(label, 0)) for spot, label in recipe.cast.items()}
        return None if None in cast.values() else {spot: thing for spot, thing in cast.items() if thing}

    def _roomy(self, use: Use, inputs: Inputs) -> Inputs:
        return self.knobs.roomy(use.role, inputs)

    def _supply(
        self,
        kind: Kind,
        near: Sequence[Thing],
        avoid: Sequence[Thing],
        needed: bool,
        *,
        fresh: bool,
        owner: Actor,
    ) -> Thing | None:
        parents = [t for thing in near for t in thing.lineage() if t.kind.name == kind.parent]
        things = [
            t
            for t in self.state.alive(kind, owner)
            if t not in avoid and (not parents or t.parent in parents)
        ]
        if things and (not fresh or self.pilot.quiet):
            return self.choose(things)
        made = self.make(kind, near, full=self.lavish, owner=owner) if needed or not self._making else None
        return made or (things[-1] if things else None)

    def _drafts(
        self, use: Use, inputs: Inputs, given: Cast, actor: Actor, *, reuse: bool
    ) -> Iterator[Prepared]:
        """On what there is, on new things, then in a state in which it is known to have worked."""
        recipe = self.lore.recipes.get(use)
        if given or not (use in self.lore.needs_recipe and recipe and recipe.has_history):
            needed = [kind for spot, kind in use.positions if spot not in given]
            for fresh in (
                (False, True) if reuse and (not needed or any(map(self.state.alive, needed))) else (True,)
            ):
                if draft := self.draft(use, inputs, given, fresh=fresh, actor=actor):
                    yield draft
                inputs = self.material.retried(use, inputs)
        if recipe and recipe.cast and not given and (cast := self.follow(recipe, Actor(actor.scope))):
            self.lore.needs_recipe.update([use] if recipe.has_history else [])
            if draft := self.draft(use, inputs, cast, actor=actor):
                yield draft
