"""Writes one plan while it runs: makes what a call needs, and gets it through the door."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import islice
from random import Random
from typing import TypeAlias

from apophis_cli.engine.execution.episode import Outcome
from apophis_cli.engine.execution.prepare import Prepared, Unsendable
from apophis_cli.engine.identity import freshened, key_spots
from apophis_cli.engine.plan import Step
from apophis_cli.engine.planning.binding import Binder, Supply
from apophis_cli.engine.planning.knobs import Knobs
from apophis_cli.engine.planning.lore import Recipe
from apophis_cli.engine.planning.pilot import Pilot
from apophis_cli.engine.planning.refusals import mends, optional_spots
from apophis_cli.engine.planning.steering import is_on_course, steered
from apophis_cli.engine.planning.uses import Cast, Use
from apophis_cli.errors import GenerationError
from apophis_cli.formula.world import Goal
from apophis_cli.generate.plausible import nearest, vary
from apophis_cli.generate.spots import schema_at
from apophis_cli.model.graph import Kind
from apophis_cli.model.things import USER, Actor, Thing
from apophis_cli.values import ABSENT, Json, Spot, is_number
from apophis_cli.wire.inputs import Inputs

Tune: TypeAlias = Callable[[Use, Inputs], Inputs]

_DEEPEST_SET_UP = 6
_MOST_MENDS = 12
_PATIENCE = 3  # failures in a row, after which an operation is only tried now and then


class Author:
    def __init__(self, pilot: Pilot, knobs: Knobs, rng: Random) -> None:
        self.pilot, self.knobs, self.rng = pilot, knobs, rng
        self.run, self.lore, self.episode = pilot.run, pilot.lore, pilot.episode
        self.state = pilot.episode.state
        self.choose: Callable[[list[Thing]], Thing] = lambda things: things[-1]
        self.lavish = False  # whether the things that it makes on the way get their optional members
        self._making: list[Kind] = []

    @property
    def steps(self) -> int:
        return len(self.episode.outcomes)

    def salt(self) -> int:
        return self.rng.getrandbits(30)

    def base(self, use: Use, *, full: bool = False) -> Inputs:
        """A request that is likely to succeed, with names and keys of its own."""
        manners, cases = self.lore.manners[use.role], self.run.cases(use.role)
        if full not in manners.templates:
            try:
                manners.templates[full] = cases.fullest() if full else cases.smallest()
            except GenerationError as error:
                self.run.tally.calls[use.role.name].obstacle = error.message
                raise
        inputs = self.pruned(use, manners.templates[full]) if full else manners.templates[full]
        return self.renewed(use, _patched(inputs, manners.patches))

    def drawn(self, use: Use, _: Inputs | None = None) -> Inputs:
        """A random valid request, mostly without what the server is known to refuse."""
        return self.tamed(use, self.run.cases(use.role).draw())

    def tamed(self, use: Use, inputs: Inputs) -> Inputs:
        if self.rng.random() < 0.1:
            return inputs
        patches = self.lore.manners[use.role].patches
        fresh = self.base(use) if patches else inputs
        return _patched(self.pruned(use, inputs), {spot: fresh.at(spot) for spot in patches if len(spot) > 1})

    def renewed(self, use: Use, inputs: Inputs, keep: Spot = ()) -> Inputs:
        """With new values wherever two resources have to differ."""
        role, salt = use.role, self.salt()
        for spot in self.run.identities(role) if role.writes else ():
            value = inputs.at(spot)
            schema = schema_at(role.operation, inputs, spot) if value is not ABSENT else None
            if schema and not (keep and spot[: len(keep)] == keep):
                far = is_number(value) and spot in key_spots(role)
                inputs = inputs.put(spot, vary(schema, nearest(schema, 100_000) if far else value, salt))
        return inputs

    def pruned(self, use: Use, inputs: Inputs) -> Inputs:
        """Without the optional inputs that have only earned refusals."""
        manners = self.lore.manners[use.role]
        for spot in optional_spots(use.role, inputs) if manners.blamed else ():
            inputs = inputs.put(spot, ABSENT) if manners.is_troublesome(spot) else inputs
        return inputs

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
        binder = Binder(self.pilot, use, given or {}, supply, actor, keep, self.salt())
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
        inputs = self.base(use, full=full)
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
        inputs = self.base(use, full=full)
        inputs = tune(use, inputs) if tune else inputs
        for draft in self._drafts(use, inputs, given or {}, actor, reuse=True):
            if draft.before.truth is not False:
                outcome = self.pilot.do(
                    replace(draft, step=replace(draft.step, set_up=set_up)) if set_up else draft
                )
                outcome = outcome if outcome.succeeded else self._insist(use, inputs, outcome, given, actor)
                if outcome.succeeded:
                    misses[use] = 0
                    return outcome
                inputs = self.pruned(use, self.renewed(use, inputs)) if tune or full else self._another(use)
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
                roomy: Tune = lambda use, inputs: self.knobs.roomy(use.role, inputs)  # noqa: E731
                outcome = self.achieve(use, given, tune=tune or roomy, full=full, actor=owner, set_up=True)
                if outcome and outcome.made and outcome.made.kind is kind:
                    return outcome.made
        finally:
            self._making.pop()
        return None

    def follow(self, recipe: Recipe, owner: Actor = USER) -> dict[Spot, Thing] | None:
        """Goes through the recipe with new things. None where it does not work as it did."""
        labels: dict[int, int] = {}
        for step in freshened(recipe.plan, self.run.graph, self.run.identities, self.salt()):
            labels[step.label] = self.pilot.label()
            again = replace(step.relabelled(labels), label=labels[step.label], actor=owner, together=False)
            if not self.pilot.do(again).succeeded:
                return None
        cast = {spot: self.state.by_label.get(labels.get(label, 0)) for spot, label in recipe.cast.items()}
        return None if None in cast.values() else {spot: thing for spot, thing in cast.items() if thing}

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
        open_positions = [kind for spot, kind in use.positions if spot not in given]
        plainly = bool(given) or not (use in self.lore.needs_recipe and recipe and recipe.has_history)
        ways = [False] * (reuse and any(self.state.alive(kind) for kind in open_positions)) + [True]
        for fresh in (
            (ways if len(ways) > 1 or not reuse or open_positions else [True, True]) if plainly else ()
        ):
            if draft := self.draft(use, inputs, given, fresh=fresh, actor=actor):
                yield draft
            inputs = self.renewed(use, self.pruned(use, inputs))
        if recipe and recipe.cast and not given and (cast := self.follow(recipe, Actor(actor.scope))):
            self.lore.needs_recipe.update([use] if recipe.has_history else [])
            if draft := self.draft(use, inputs, cast, actor=actor):
                yield draft

    def _another(self, use: Use) -> Inputs:
        return self.renewed(use, self.run.cases(use.role).smallest(self.salt()))

    def _insist(
        self, use: Use, inputs: Inputs, refused: Outcome, given: Cast | None, actor: Actor
    ) -> Outcome:
        """Tries what the refusal suggests, and then other requests. Whatever works is kept."""
        manners, outcome = self.lore.manners[use.role], refused
        status = refused.exchange.status if refused.exchange else 0
        if (
            use in self.lore.recipes
            or status not in (400, 404, 409, 412, 415, 422, 428, 500)
            or self.lore.misses[use] > 2
        ):
            return refused
        patches: dict[Spot, Json] = {}
        pending = self._ideas(use, inputs, refused, patches)
        for _ in range(_MOST_MENDS):
            idea = next(pending, None)
            if idea is None:
                break
            changed = _patched(self.renewed(use, inputs), idea)
            draft = self.draft(use, changed, given, actor=actor)
            previous, outcome = (
                outcome,
                self.pilot.do(draft) if draft and draft.before.truth is not False else outcome,
            )
            if outcome.succeeded:
                manners.patches |= idea
                self.run.pin(use.role, [spot for spot in idea if inputs.at(spot) is not ABSENT])
                break
            if _answer(outcome) != _answer(previous) and outcome.exchange and outcome.exchange.status < 500:
                pending = _chained(islice(self._mends(use, changed, outcome, idea), 3), pending)
        return outcome

    def _mends(
        self, use: Use, inputs: Inputs, refused: Outcome, kept: dict[Spot, Json]
    ) -> Iterator[dict[Spot, Json]]:
        response = refused.response
        found = mends(use.role, inputs, response, self.salt()) if response else iter(())
        return (kept | mend for mend in found if not mend.keys() & kept.keys())

    def _ideas(
        self, use: Use, inputs: Inputs, refused: Outcome, kept: dict[Spot, Json]
    ) -> Iterator[dict[Spot, Json]]:
        role, cases = use.role, self.run.cases(use.role)
        unsure = [r for r in role.references if not r.sure and r.spot not in self.lore.manners[role].settled]
        # The same request again: each refusal moves the unsure references on to their next candidate.
        yield from ({} for _ in range(max((len(r.kinds) for r in unsure if r.required), default=0)))
        yield from islice(self._mends(use, inputs, refused, kept), 5)
        if refused.exchange and refused.exchange.status not in (404, 409):
            for other in (*cases.examples()[:2], cases.fullest(), cases.smallest(self.salt())):
                if other.body is not ABSENT and other.body != inputs.body:
                    yield {("body",): other.body}


def _patched(inputs: Inputs, patches: dict[Spot, Json]) -> Inputs:
    for spot, value in patches.items():
        inputs = inputs.put(spot, value)
    return inputs


def _answer(outcome: Outcome) -> bytes:
    return outcome.exchange.response.body if outcome.exchange and outcome.exchange.response else b""


def _chained(
    first: Iterator[dict[Spot, Json]], then: Iterator[dict[Spot, Json]]
) -> Iterator[dict[Spot, Json]]:
    yield from first
    yield from then
