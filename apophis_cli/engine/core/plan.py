"""A test as plain data: steps whose values may refer to what earlier steps made."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import TypeAlias

from apophis_cli.model.state import USER, Actor
from apophis_cli.spec.lazy import lazy
from apophis_cli.values import ABSENT, Json, Pointer
from apophis_cli.wire.inputs import PLACES, Inputs

ETAG = "@etag"
_REF = "$apophis-ref"


@dataclass(frozen=True)
class Ref:
    """Something of the resource that a step made, as it is when it is needed."""

    label: int
    part: int | str = -1  # an index into its address, a member's name, or ETAG
    as_text: bool = False
    stale: bool = False  # as it was when the resource was new


@dataclass(frozen=True)
class Step:
    label: int  # stays with the step when others are dropped
    operation: str
    inputs: Inputs
    actor: Actor = USER
    together: bool = False  # sent at once with the step before
    guessing: bool = False  # one of its plain values may turn out to be a reference
    set_up: bool = False  # only there for what it makes, so a kept resource will do

    @lazy
    def refs(self) -> tuple[tuple[Pointer, Ref], ...]:
        return tuple((pointer, value) for pointer, value in self.inputs.leaves() if isinstance(value, Ref))

    @lazy
    def needs(self) -> frozenset[int]:
        """The labels of the steps whose resources it uses."""
        return frozenset(ref.label for _, ref in self.refs)

    def put(self, pointer: Pointer, value: Json) -> Step:
        return replace(self, inputs=self.inputs.put(pointer, value))

    def mapped(self, change: Callable[[Json], Json]) -> Step:
        """With `change` applied to every value that is no object or list."""
        places = {place: _mapped(getattr(self.inputs, place), change) for place in PLACES}
        return replace(self, inputs=Inputs(**places, media_type=self.inputs.media_type))

    def relabelled(self, labels: dict[int, int]) -> Step:
        return self.mapped(
            lambda v: replace(v, label=labels.get(v.label, v.label)) if isinstance(v, Ref) else v
        )


Plan: TypeAlias = tuple[Step, ...]


def batches(plan: Plan) -> Iterator[Plan]:
    """Each step, with those that are sent at once with it."""
    starts = [index for index, step in enumerate(plan) if not step.together or index == 0]
    for start, end in zip(starts, [*starts[1:], len(plan)], strict=False):
        yield plan[start:end]


def without(plan: Plan, labels: Iterable[int]) -> Plan:
    """Drops the steps, and those that need what they made."""
    dropped, kept = set(labels), []
    for batch in batches(plan):
        dropped |= {step.label for step in batch if not dropped.isdisjoint(step.needs)}
        left = [step for step in batch if step.label not in dropped]
        if left:
            kept += [replace(left[0], together=False) if left[0].together else left[0], *left[1:]]
    return tuple(kept)


def needed_for(plan: Plan, labels: Iterable[int], *, history: bool = False) -> Plan:
    """The steps and those that made what they use; with `history`, also all that was done to those."""
    uses = {step.label: step.needs for step in plan}
    kept = set(labels)
    while True:
        more = {used for label in kept for used in uses.get(label, ())}
        more |= {label for label, used in uses.items() if history and used & kept}
        if more <= kept:
            return without(plan, uses.keys() - kept)
        kept |= more


def step_to_json(step: Step) -> Json:
    plain = step.mapped(
        lambda v: {_REF: [v.label, v.part, v.as_text, v.stale]} if isinstance(v, Ref) else v
    ).inputs
    inputs = {place: getattr(plain, place) for place in PLACES if getattr(plain, place) is not ABSENT}
    return {
        "label": step.label,
        "operation": step.operation,
        "inputs": inputs | {"media_type": plain.media_type},
        "actor": actor_to_json(step.actor),
        "together": step.together,
        "guessing": step.guessing,
        "set_up": step.set_up,
    }


def step_from_json(data: Json) -> Step:
    inputs = Inputs(**_revived(data["inputs"]))
    return Step(
        data["label"],
        data["operation"],
        inputs,
        actor_from_json(data["actor"]),
        data["together"],
        data["guessing"],
        data["set_up"],
    )


def actor_to_json(actor: Actor) -> Json:
    return {"scope": actor.scope, "credentials": actor.credentials, "headers": dict(actor.headers)}


def actor_from_json(data: Json) -> Actor:
    return Actor(data["scope"], data["credentials"], tuple(data["headers"].items()))


def _mapped(value: Json, change: Callable[[Json], Json]) -> Json:
    if isinstance(value, dict):
        return {name: _mapped(member, change) for name, member in value.items()}
    return [_mapped(item, change) for item in value] if isinstance(value, list) else change(value)


def _revived(value: Json) -> Json:
    if isinstance(value, dict):
        return (
            Ref(*value[_REF]) if _REF in value else {name: _revived(member) for name, member in value.items()}
        )
    return [_revived(item) for item in value] if isinstance(value, list) else value
