"""The ways to call an operation on one of our resources. Exploration tries each in each state."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial

from apophis_cli.engine.build.builder import PlanBuilder
from apophis_cli.engine.build.operation_uses import PATH, Action, Bindings
from apophis_cli.engine.build.sender import bindings_of
from apophis_cli.engine.build.steering import boundary_goals
from apophis_cli.engine.build.transition_inputs import StateInputs, names_in, put_if_reachable
from apophis_cli.engine.execute.executor import Outcome
from apophis_cli.engine.execute.prepare import Prepared
from apophis_cli.formula.evaluation.world import Goal
from apophis_cli.formula.syntax.tree import Call, Member, Name, walk
from apophis_cli.heuristics.members import is_state
from apophis_cli.model.graph.nodes import EVERY, ResourceKind
from apophis_cli.model.state import USER, Actor, Resource
from apophis_cli.values import ABSENT, Json, Pointer
from apophis_cli.wire.inputs import Inputs

_LARGEST = 100_000
_AMOUNTS = (0, 2, 3, _LARGEST)
_MOST_COPIES = 3


@dataclass(frozen=True, eq=False)
class Variation:
    """A call on one chosen resource. Each subclass changes the plain request in one way."""

    action: Action
    position: Pointer = ()  # where the resource stands in the request; empty for a call that needs none
    kind: ResourceKind | None = None
    goal: Goal | None = None  # a formula that the solver is to make true or false
    pointer: Pointer = ()  # the input that it sets
    value: Json = None

    @property
    def is_plain(self) -> bool:
        return isinstance(self, Plain)

    @property
    def should_be_refused(self) -> bool:
        return self.goal is not None and not self.goal.want

    @property
    def is_largest(self) -> bool:
        return isinstance(self, FixedAmount) and self.value == _LARGEST

    @cached_property
    def is_transition(self) -> bool:
        """Whether it picks the next stage or the caller's role, and so is a call in its own right."""
        if not isinstance(self, EnumValue):
            return False
        if self.pointer[0] == "header" or is_state(str(self.pointer[-1])):
            return True
        return self.action.op.verb == "act" and isinstance(self.value, str)

    @cached_property
    def reads(self) -> frozenset[str]:
        """The members that its goal names, or for a transition those of its operation's contract."""
        if self.goal:
            return names_in([self.goal.node])
        if self.is_transition:
            operation = self.action.op.operation
            return names_in(clause.tree for clause in (*operation.requires, *operation.ensures))
        return frozenset()

    def send(self, builder: PlanBuilder, resource: Resource | None) -> Outcome | None:
        """None where no such request can be built."""
        draft = self.draft(builder, resource)
        return builder.sender.send(draft) if draft else None

    def draft(self, builder: PlanBuilder, resource: Resource | None, actor: Actor = USER) -> Prepared | None:
        """The step, with its other resources chosen so that only this one's state can stand in the way."""
        action, given = self.action, self._given(resource)
        inputs = self._inputs(
            builder, resource, builder.factory.base(action, full=self._needs_every_member())
        )
        if inputs is None:
            return None
        draft = partial(builder.draft, action, inputs, keep=self._kept(builder), actor=actor, goal=self.goal)
        needs_others = any(pointer not in given for pointer, _ in action.positions)
        setup = builder.feedback.setups.get(action)
        if setup and needs_others and not builder.sender.cleaning_up and (others := setup.for_others(given)):
            return draft({**(builder.follow(others, actor) or {}), **given}, fresh=True)
        first = draft(given, fresh=not isinstance(self, Repeated))
        if self.is_plain and first and first.before.broken and needs_others:
            # The precondition may ask for resources that are already related.
            related = draft(given)
            return related if related and not related.before.broken else builder.prepare(first.step)
        return first

    def _given(self, resource: Resource | None) -> Bindings:
        return {self.position: resource} if resource else {}

    def _needs_every_member(self) -> bool:
        return any(one.pointer == self.position and not one.required for one in self.action.references)

    def _kept(self, builder: PlanBuilder) -> Pointer:
        """The input that neither binding nor the solver may change."""
        return self.pointer

    def _inputs(self, builder: PlanBuilder, resource: Resource | None, base: Inputs) -> Inputs | None:
        if self.action.creating:
            return builder.state_inputs.with_spare_capacity(self.action.op, base)
        return base


class Plain(Variation):
    """The request that is likeliest to succeed."""

    def _needs_every_member(self) -> bool:
        updates = self.action.op.verb == "update" and not self.action.creating
        return updates or super()._needs_every_member()


class AtBoundary(Variation):
    """Solved so that `goal` is only just true, or only just false."""


class Repeated(Variation):
    """Sent twice on the same resources. `value` may name a header that stays: an idempotency key."""

    def send(self, builder: PlanBuilder, resource: Resource | None) -> Outcome | None:
        draft = self.draft(builder, resource)
        outcome = builder.sender.send(draft) if draft else None
        if draft is None or outcome is None or not outcome.succeeded:
            return outcome
        keep = self.value or ()
        inputs = builder.factory.with_fresh_keys(self.action, draft.step.inputs, keep)
        second = builder.draft(self.action, inputs, bindings_of(draft), keep=keep)
        return builder.sender.send(second) if second else outcome

    def _needs_every_member(self) -> bool:
        return bool(self.value) or super()._needs_every_member()


class SelfReference(Variation):
    """The resource stands at every position of its kind, as in a transfer to the same account."""

    def _given(self, resource: Resource | None) -> Bindings:
        if resource is None:
            return {}
        return {pointer: resource for pointer, kind in self.action.positions if kind is resource.kind}


class FixedAmount(Variation):
    """Every amount is as near to `value` as its schema allows."""

    def _inputs(self, builder: PlanBuilder, resource: Resource | None, base: Inputs) -> Inputs | None:
        return builder.state_inputs.with_amounts(self.action.op, base, self.value)


class HeldAmount(Variation):
    """Every amount is what the resource holds, such as its balance, plus `value`."""

    @property
    def should_be_refused(self) -> bool:
        return bool(self.value > 0)

    def _kept(self, builder: PlanBuilder) -> Pointer:
        return next(iter(builder.state_inputs.amounts(self.action.op)), ())

    def _inputs(self, builder: PlanBuilder, resource: Resource | None, base: Inputs) -> Inputs | None:
        held = builder.state_inputs.held_amount(resource) if resource else None
        if held is None:
            return None
        return builder.state_inputs.with_amounts(self.action.op, base, held + self.value)


class EnumValue(Variation):
    """The enum or flag at `pointer` is `value`."""

    def _inputs(self, builder: PlanBuilder, resource: Resource | None, base: Inputs) -> Inputs | None:
        inputs = super()._inputs(builder, resource, base)
        return inputs and put_if_reachable(inputs, self.pointer, self.value)


class EnumValueWithHeldAmount(Variation):
    """Both at once, as in a withdrawal of the whole balance where an enum says that it is a withdrawal."""

    def _inputs(self, builder: PlanBuilder, resource: Resource | None, base: Inputs) -> Inputs | None:
        held = builder.state_inputs.held_amount(resource) if resource else None
        if held is None:
            return None
        inputs = builder.state_inputs.with_amounts(self.action.op, base, held)
        return put_if_reachable(inputs, self.pointer, self.value)


class SiblingValue(Variation):
    """The member at `pointer` has the value that a new sibling was created with."""

    def _inputs(self, builder: PlanBuilder, resource: Resource | None, base: Inputs) -> Inputs | None:
        inputs = super()._inputs(builder, resource, base)
        kind = self.action.op.makes or self.action.op.subject
        if inputs is None or kind is None:
            return None
        sibling = builder.make(kind, [resource] if resource else [], full=inputs.at(self.pointer) is ABSENT)
        if sibling is None or self.pointer[-1] not in sibling.sent:
            return None
        return put_if_reachable(inputs, self.pointer, sibling.sent[str(self.pointer[-1])])


class SecondItem(Variation):
    """A second item follows the one at `pointer`: a server may act on one before it refuses the next."""

    def _needs_every_member(self) -> bool:
        return True

    def _inputs(self, builder: PlanBuilder, resource: Resource | None, base: Inputs) -> Inputs | None:
        inputs = super()._inputs(builder, resource, base)
        if inputs is None or (second := inputs.at(self.pointer)) is ABSENT:
            return None
        if self.value:
            second = builder.state_inputs.with_amounts(self.action.op, inputs, self.value).at(self.pointer)
        return inputs.put((*self.pointer[:-1], 1), second)


def variations_of(
    action: Action, state_inputs: StateInputs, unique_inputs: tuple[Pointer, ...]
) -> Iterator[Variation]:
    """All the variations of an action, for each position at which it takes a resource."""
    op = action.op
    positions: tuple[tuple[Pointer, ResourceKind | None], ...] = action.positions
    if not any(r.required for r in action.references if r.sure) and action.holder is None:
        positions = (((), None), *positions)
    for index, (position, kind) in enumerate(positions):
        yield Plain(action, position, kind)
        for goal in boundary_goals(op):
            if position in (_positions_read(action, goal) or [positions[0][0]]):
                yield AtBoundary(action, position, kind, goal)
        if not op.writes:
            continue
        if op.verb in ("create", "act") or action.creating:
            yield Repeated(action, position, kind)
            headers = [pointer for pointer in unique_inputs if pointer[0] == "header" and index == 0]
            yield from (Repeated(action, position, kind, value=pointer) for pointer in headers)
        if sum(other is kind for _, other in positions) > 1:
            yield SelfReference(action, position, kind)
        if kind and state_inputs.amounts(op):
            yield from (HeldAmount(action, position, kind, value=more) for more in (1, 0))
        if index == 0:
            yield from _input_variations(action, position, kind, state_inputs, unique_inputs)


def _input_variations(
    action: Action,
    position: Pointer,
    kind: ResourceKind | None,
    state_inputs: StateInputs,
    unique_inputs: tuple[Pointer, ...],
) -> Iterator[Variation]:
    """Those that change only the inputs, so that one position is enough for them."""
    op = action.op
    in_lists = (reference.pointer for reference in action.references if EVERY in reference.pointer)
    for item in dict.fromkeys((*pointer[: pointer.index(EVERY)], 0) for pointer in in_lists):
        yield from (SecondItem(action, position, kind, None, item, amount) for amount in (None, _LARGEST))
        yield from (SecondItem(action, position, kind, goal, item) for goal in boundary_goals(op))
    if state_inputs.amounts(op):
        yield from (FixedAmount(action, position, kind, value=amount) for amount in _AMOUNTS)
    for pointer, value in state_inputs.choices(op):
        yield EnumValue(action, position, kind, None, pointer, value)
    if action.creating or op.verb == "update":
        members = [pointer for pointer in unique_inputs if pointer[0] == "body"]
        members.sort(key=lambda pointer: pointer[-1] not in state_inputs.mentioned)
        yield from (SiblingValue(action, position, kind, pointer=member) for member in members[:_MOST_COPIES])


def _positions_read(action: Action, goal: Goal) -> list[Pointer]:
    """The positions of the resources that the goal's formula reads."""
    urls = (part for call in walk(goal.node) if isinstance(call, Call) for part in walk(call))
    names = {part.name for part in urls if isinstance(part, Name | Member)}
    positions = [pointer for pointer, _ in action.positions if pointer != PATH and pointer[-1] in names]
    if action.holder and action.holder.parameters[-1] in names:
        return [PATH, *positions]
    return positions
