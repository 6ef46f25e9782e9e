"""One way to call an operation on one of our resources: the unit of exploration."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Literal, TypeAlias

from apophis_cli.engine.build.actions import PATH, Action
from apophis_cli.engine.build.builder import PlanBuilder
from apophis_cli.engine.build.sender import bindings_of
from apophis_cli.engine.build.state_inputs import StateInputs, names_in, put_if_reachable
from apophis_cli.engine.build.steering import boundary_goals
from apophis_cli.engine.execute.executor import Outcome
from apophis_cli.engine.execute.prepare import Prepared
from apophis_cli.formula.evaluation.world import Goal
from apophis_cli.formula.syntax.tree import Call, Member, Name, walk
from apophis_cli.model.graph.nodes import EVERY, ResourceKind
from apophis_cli.model.members import is_state, is_volatile
from apophis_cli.model.state import USER, Actor, Resource
from apophis_cli.naming import ID_WORDS, words
from apophis_cli.values import ABSENT, Json, Pointer, is_number
from apophis_cli.wire.inputs import Inputs

_SIZES = (0, 2, 3, 100_000)
_MOST_COPIES = 3

How: TypeAlias = Literal[
    "usual", "goal", "again", "self", "size", "match", "choice", "drain", "copy", "second"
]


@dataclass(frozen=True, eq=False)
class Variation:
    action: Action
    position: Pointer = ()  # where the resource stands; nowhere for a call that needs none
    kind: ResourceKind | None = None
    # "again" repeats the call with the same resources, "self" puts the resource at every position of its kind,
    # "match" takes its own number plus `value` for the amounts, "copy" takes a sibling's value, and "second"
    # adds an item to the list at `pointer` and leaves the first as it is. "drain" is a "choice" that matches.
    how: How = "usual"
    goal: Goal | None = None
    pointer: Pointer = ()
    value: Json = None

    @property
    def should_be_refused(self) -> bool:
        return (self.goal is not None and not self.goal.want) or (self.how, self.value) == ("match", 1)

    @property
    def is_largest(self) -> bool:
        return (self.how, self.value) == ("size", _SIZES[-1])

    @cached_property
    def reads(self) -> frozenset[str]:
        """The members that its goal speaks of, or for a transition its operation's contract."""
        operation = self.action.op.operation
        clauses = (*operation.requires, *operation.ensures) if self.is_transition else ()
        return names_in([self.goal.node] if self.goal else [clause.tree for clause in clauses])

    @cached_property
    def is_transition(self) -> bool:
        """Whether it picks the next stage or the caller's role, and so is a call in its own right."""
        if self.how != "choice":
            return False
        op = self.action.op
        return (
            self.pointer[0] == "header"
            or is_state(str(self.pointer[-1]))
            or (op.verb == "act" and isinstance(self.value, str))
        )


def variations_of(
    action: Action, state_inputs: StateInputs, unique_inputs: tuple[Pointer, ...]
) -> Iterator[Variation]:
    op = action.op
    places: tuple[tuple[Pointer, ResourceKind | None], ...] = action.positions
    if not any(r.required for r in action.references if r.sure) and action.holder is None:
        places = (((), None), *places)
    for index, (position, kind) in enumerate(places):
        yield Variation(action, position, kind)
        goals = (
            goal
            for goal in boundary_goals(op)
            if position in (_positions_read(action, goal) or [places[0][0]])
        )
        yield from (Variation(action, position, kind, "goal", goal) for goal in goals)
        if not op.writes:
            continue
        if op.verb in ("create", "act") or action.creating:
            yield Variation(action, position, kind, "again")
            headers = (pointer for pointer in unique_inputs if pointer[0] == "header" and index == 0)
            yield from (Variation(action, position, kind, "again", value=pointer) for pointer in headers)
        if sum(other is kind for _, other in places) > 1:
            yield Variation(action, position, kind, "self")
        if kind and state_inputs.amounts(op):
            yield from (Variation(action, position, kind, "match", value=more) for more in (1, 0))
        if index == 0:
            yield from _with_second_item(Variation(action, position, kind, "second"))
            yield from (
                Variation(action, position, kind, "size", value=size)
                for size in _SIZES
                if state_inputs.amounts(op)
            )
            yield from (
                Variation(action, position, kind, "choice", None, *choice)
                for choice in state_inputs.choices(op)
            )
            own = [
                pointer
                for pointer in unique_inputs
                if pointer[0] == "body" and (action.creating or op.verb == "update")
            ]
            own.sort(key=lambda pointer: pointer[-1] not in state_inputs.mentioned)
            yield from (
                Variation(action, position, kind, "copy", pointer=pointer) for pointer in own[:_MOST_COPIES]
            )


def _positions_read(action: Action, goal: Goal) -> list[Pointer]:
    """Those of the resources whose state the formula looks at."""
    urls = (part for call in walk(goal.node) if isinstance(call, Call) for part in walk(call))
    names = {part.name for part in urls if isinstance(part, Name | Member)}
    in_path = [PATH] if action.holder and action.holder.parameters[-1] in names else []
    return [
        *in_path,
        *(pointer for pointer, _ in action.positions if pointer != PATH and pointer[-1] in names),
    ]


def _with_second_item(variation: Variation) -> Iterator[Variation]:
    """A server that goes through a list may have acted on one item before it refuses the next."""
    pointers = (reference.pointer for reference in variation.action.references if EVERY in reference.pointer)
    for pointer in dict.fromkeys((*pointer[: pointer.index(EVERY)], 0) for pointer in pointers):
        yield from (replace(variation, pointer=pointer, value=size) for size in (None, _SIZES[-1]))
        yield from (
            replace(variation, pointer=pointer, goal=goal) for goal in boundary_goals(variation.action.op)
        )


def send_variation(builder: PlanBuilder, variation: Variation, resource: Resource | None) -> Outcome | None:
    draft = draft_variation(builder, variation, resource)
    outcome = builder.sender.send(draft) if draft else None
    if variation.how == "again" and draft and outcome and outcome.succeeded:
        keep = variation.value or ()  # a header that is to stay the same, such as an idempotency key
        repeated = builder.draft(
            variation.action,
            builder.factory.with_fresh_keys(variation.action, draft.step.inputs, keep),
            bindings_of(draft),
            keep=keep,
        )
        return builder.sender.send(repeated) if repeated else outcome
    return outcome


def draft_variation(
    builder: PlanBuilder, variation: Variation, resource: Resource | None, actor: Actor = USER
) -> Prepared | None:
    """The others are chosen so that only the resource's state can stand in the way."""
    action = variation.action
    given = {variation.position: resource} if resource else {}
    if variation.how == "self" and resource:
        given = {pointer: resource for pointer, kind in action.positions if kind is resource.kind}
    inputs = _inputs(
        builder, variation, resource, builder.factory.base(action, full=_needs_every_member(variation))
    )
    if inputs is None:
        return None
    keep = variation.pointer or next(
        iter(builder.state_inputs.amounts(action.op) if variation.how == "match" else ()), ()
    )
    draft = partial(builder.draft, action, inputs, keep=keep, actor=actor, goal=variation.goal)
    alone = all(pointer in given for pointer, _ in action.positions)
    setup = builder.feedback.setups.get(action)
    if setup and not alone and not builder.sender.cleaning_up and (others := setup.for_others(given)):
        return draft({**(builder.follow(others, actor) or {}), **given}, fresh=True)
    first = draft(given, fresh=variation.how != "again")
    if variation.how == "usual" and first and first.before.broken and not alone:
        # It may ask for resources that already have to do with each other.
        coupled = draft(given)
        return coupled if coupled and not coupled.before.broken else builder.prepare(first.step)
    return first


def _needs_every_member(variation: Variation) -> bool:
    action = variation.action
    optional = any(
        reference.pointer == variation.position and not reference.required for reference in action.references
    )
    updates = action.op.verb == "update" and not action.creating
    return (
        optional
        or variation.how == "second"
        or (variation.how == "again" and bool(variation.value))
        or (updates and variation.how == "usual")
    )


def _inputs(
    builder: PlanBuilder, variation: Variation, resource: Resource | None, base: Inputs
) -> Inputs | None:
    op, state_inputs = variation.action.op, builder.state_inputs
    if variation.how == "size":
        return state_inputs.with_amounts(op, base, variation.value)
    if variation.how in ("match", "drain"):
        number = _own_number(resource, state_inputs) if resource else None
        if number is None:
            return None
        if variation.how == "match":
            return state_inputs.with_amounts(op, base, number + variation.value)
        return put_if_reachable(
            state_inputs.with_amounts(op, base, number), variation.pointer, variation.value
        )
    base = state_inputs.with_spare_capacity(op, base) if variation.action.creating else base
    if variation.how == "second":
        first = base.at(variation.pointer)
        if first is ABSENT:
            return None
        second = (
            state_inputs.with_amounts(op, base, variation.value).at(variation.pointer)
            if variation.value
            else first
        )
        return base.put((*variation.pointer[:-1], 1), second)
    if variation.how == "choice":
        return put_if_reachable(base, variation.pointer, variation.value)
    return _with_siblings_value(builder, variation, resource, base) if variation.how == "copy" else base


def _own_number(resource: Resource, state_inputs: StateInputs) -> float | None:
    """Such as its balance or its stock."""
    numbers = {
        name: value
        for name, value in resource.members.items()
        if is_number(value) and value > 0 and not ID_WORDS.intersection(words(name)) and not is_volatile(name)
    }
    numbers.pop(resource.key_member or "", None)
    held = ("balance", "stock", "available", "remaining", "quantity", "total", "amount", "credit")

    def rank(name: str) -> tuple[int, bool]:
        places = [held.index(word) for word in words(name) if word in held]
        return min(places, default=len(held)), name not in state_inputs.mentioned

    return numbers[min(numbers, key=rank)] if numbers else None


def _with_siblings_value(
    builder: PlanBuilder, variation: Variation, resource: Resource | None, base: Inputs
) -> Inputs | None:
    kind = variation.action.op.makes or variation.action.op.subject
    near = [resource] if resource else []
    sibling = builder.make(kind, near, full=base.at(variation.pointer) is ABSENT) if kind else None
    value = sibling.sent.get(str(variation.pointer[-1]), ABSENT) if sibling else ABSENT
    return None if value is ABSENT else put_if_reachable(base, variation.pointer, value)
