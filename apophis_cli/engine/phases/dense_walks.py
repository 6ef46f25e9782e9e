"""Long walks of writes on a few related resources with small, uneven amounts.

Other plans mostly use new resources with room to spare. Here limits are reached and histories interact, so
a rule that only held for simple states meets its counterexample.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from random import Random
from typing import TypeAlias

from apophis_cli.check.effect import Observe
from apophis_cli.engine.build.builder import PlanBuilder
from apophis_cli.engine.build.operation_uses import Action, Bindings
from apophis_cli.engine.build.refused_inputs import optional_pointers
from apophis_cli.engine.build.sender import bindings_of
from apophis_cli.engine.build.steering import boundary_goals
from apophis_cli.engine.build.transition_inputs import put_if_reachable
from apophis_cli.engine.execute.prepare import Prepared
from apophis_cli.generate.values.plausible import nearest
from apophis_cli.heuristics.keys import IDS
from apophis_cli.heuristics.members import is_state
from apophis_cli.model.graph.nodes import ResourceKind
from apophis_cli.values import ABSENT, Pointer, is_number
from apophis_cli.wire.inputs import Inputs

_Situation: TypeAlias = tuple[object, ...]  # an operation, and the stages of the resources that it names

LENGTH = 50
_MOST_ACTIONS = 14
_MOST_DRAFTS = 3 * LENGTH
_BOUNDARY_SHARE, _UNSTEERED_SHARE = 0.35, 0.3
_FILL_SHARE, _MOST_REPEATS = 0.3, 5
_PATIENCE, _REFUSED_SHARE = 4, 0.05
_WEIGHTS = (0.2, 1, 1, 3)  # each walk favours other actions, so that some get far before a final one
_POPULATIONS = (1, 2, 3, 5)  # of a kind that needs no other
_MOST_DEPENDENTS = 8  # of one kind
_LIMITS, _AMOUNTS = (2, 2, 4, 30, 500), (2, 3, 3, 10, 100)  # ceilings: for such a kind, and in other calls
_ZERO_SHARE, _HELD_SHARE, _DRAWN_SHARE, _CHOICE_SHARE = 0.1, 0.3, 0.2, 0.4


class DenseWalks:
    def __init__(self, actions: Sequence[Action]) -> None:
        self._actions = actions
        self._refusals: Counter[_Situation] = Counter()  # since the last success, over all walks

    def walk(self, focus: Action, builder: PlanBuilder) -> None:
        builder.choose = builder.rng.choice
        chooser = _Chooser(_related(focus, self._actions, builder.rng), builder)
        with builder.executor.observing(Observe.LEAST):
            for _ in range(_MOST_DRAFTS):
                if builder.steps < LENGTH and (action := chooser.action()):
                    self._step(builder, chooser, action)

    def _step(self, builder: PlanBuilder, chooser: _Chooser, action: Action) -> None:
        draft = chooser.draft(action)
        if draft and self._send(builder, draft) and action.creating and builder.rng.random() < _FILL_SHARE:
            self._fill(builder, chooser, action, bindings_of(draft))

    def _fill(self, builder: PlanBuilder, chooser: _Chooser, action: Action, bindings: Bindings) -> None:
        """Repeats a creation on one of its resources, with new ones for the rest, until that one is full."""
        if not bindings:
            return
        given = dict([builder.rng.choice(list(bindings.items()))])
        for _ in range(_MOST_REPEATS):
            draft = builder.draft(action, chooser.inputs(action), given, fresh=True)
            if draft is None or not self._send(builder, draft):
                return

    def _send(self, builder: PlanBuilder, draft: Prepared) -> bool:
        """Whether it succeeded. A call that keeps being refused in these stages is mostly left out."""
        stages = (
            (name, str(value))
            for resource in draft.named_resources
            for name, value in resource.members.items()
            if is_state(name) or isinstance(value, bool)
        )
        situation = (draft.op.name, *stages)
        if self._refusals[situation] >= _PATIENCE and builder.rng.random() > _REFUSED_SHARE:
            return False
        succeeded = builder.sender.send(draft).succeeded
        self._refusals[situation] = -_PATIENCE if succeeded else self._refusals[situation] + 1
        return succeeded


def _kinds_of(action: Action) -> set[ResourceKind]:
    named = {action.op.makes, action.op.subject, *(one.kinds[0] for one in action.references if one.sure)}
    return {kind for kind in named if kind}


def _related(focus: Action, actions: Sequence[Action], rng: Random) -> list[Action]:
    """Writes that share a kind with `focus`, or with one of those."""
    chosen, kinds = [focus], _kinds_of(focus)
    for _ in range(2):
        near = [action for action in actions if action not in chosen and kinds & _kinds_of(action)]
        rng.shuffle(near)
        near.sort(key=lambda action: not action.creating)
        chosen += near[: _MOST_ACTIONS - len(chosen)]
        kinds = kinds.union(*map(_kinds_of, chosen))
    return chosen


class _Chooser:
    """Chooses the calls of one walk."""

    def __init__(self, actions: list[Action], builder: PlanBuilder) -> None:
        self._builder, self._rng = builder, builder.rng
        self._weights = {action: self._rng.choice(_WEIGHTS) for action in actions}
        self._populations = {action: self._rng.choice(_POPULATIONS) for action in actions}
        self._ceilings: dict[tuple[Action, Pointer], int] = {}  # one limit is tight all through, another wide
        self._made = {action.op.makes for action in actions if action.creating}

    def action(self) -> Action | None:
        weights = list(map(self._weight, self._weights))
        if not any(weights):
            return None
        return self._rng.choices(list(self._weights), weights)[0]

    def draft(self, action: Action) -> Prepared | None:
        """At a clause's boundary, or with a value that the solver leaves alone, or meant to succeed.

        Were all calls steered by the clauses, a wrong one would keep its own counterexamples away.
        """
        builder, rng, op = self._builder, self._rng, action.op
        inputs, goals, way = self.inputs(action), boundary_goals(op), rng.random()
        if goals and way < _BOUNDARY_SHARE:
            return builder.draft(action, inputs, goal=rng.choice(goals))
        values = builder.state_inputs.plain_values(op)
        numbers = [pointer for pointer in values if is_number(inputs.at(pointer))]
        free = [pointer for pointer in numbers if not builder.run.overrides.is_fixed(op.operation, pointer)]
        if goals and free and way < _BOUNDARY_SHARE + _UNSTEERED_SHARE:
            return builder.draft(action, inputs, keep=rng.choice(free))
        return builder.draft(action, inputs)

    def _weight(self, action: Action) -> float:
        alive, weight = self._builder.state.alive, self._weights[action]
        if any(kind in self._made and not alive(kind) for _, kind in action.positions):
            return 0
        if action.op.verb == "delete":
            return weight / 6
        if not action.creating:
            return weight
        count = len(alive(action.op.makes))
        if action.positions:
            return 5 * max(weight, 1) if count < _MOST_DEPENDENTS else weight / 2
        return 10 if count < self._populations[action] else 0.1

    def inputs(self, action: Action) -> Inputs:
        factory, rng = self._builder.factory, self._rng
        if rng.random() < _DRAWN_SHARE:
            return self._varied(action, factory.with_fresh_keys(action, factory.drawn(action)))
        inputs, smallest = factory.base(action, full=True), factory.template(action, full=False)
        for pointer in optional_pointers(action.op, inputs):
            if smallest.at(pointer) is ABSENT and rng.random() < 0.5:
                inputs = put_if_reachable(inputs, pointer, ABSENT)
        return self._varied(action, inputs)

    def _varied(self, action: Action, inputs: Inputs) -> Inputs:
        """With other numbers and choices. New resources often agree in theirs, as currencies must."""
        builder, rng = self._builder, self._rng
        fixed = builder.feedback.by_operation[action.op].patches
        for pointer, schema in builder.state_inputs.plain_values(action.op).items():
            value = inputs.at(pointer)
            choices = schema.keywords.get("enum", [True, False] if isinstance(value, bool) else [])
            if value is ABSENT or pointer in fixed:
                continue
            if choices and (not action.creating or rng.random() < _CHOICE_SHARE):
                inputs = inputs.put(pointer, rng.choice(choices))
            elif is_number(value) and not choices:
                inputs = inputs.put(pointer, nearest(schema, self._number(action, pointer)))
        return inputs

    def _number(self, action: Action, pointer: Pointer) -> float:
        """A small one, or one beside a number that some resource holds."""
        rng = self._rng
        if rng.random() < _ZERO_SHARE:
            return 0
        if action.creating and not action.positions:
            return rng.randint(1, self._ceilings.setdefault((action, pointer), rng.choice(_LIMITS)))
        members = (item for resource in self._builder.state.alive() for item in resource.members.items())
        held = [value for name, value in members if is_number(value) and value and not IDS.ends(name)]
        if held and rng.random() < _HELD_SHARE:
            return float(rng.choice(held) + rng.choice((-1, 0, 0, 1)))
        return rng.randint(1, rng.choice(_AMOUNTS)) * rng.choice((1, 1, 1, 1, 1, -1))
