"""A test as plain data: steps whose values may refer to what earlier steps made or were answered."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import TypeAlias

from apophis_cli.model.state import USER, Actor
from apophis_cli.spec.lazy import lazy
from apophis_cli.values import ABSENT, Json, Pointer
from apophis_cli.wire.inputs import PLACES, Inputs

ETAG = "@etag"
_STORED_REF = "$apophis-ref"
_STORED_LINK = "$apophis-link"


@dataclass(frozen=True)
class Ref:
    """Stands for a key or a member of the resource that an earlier step made. Resolved just before use."""

    label: int  # of that step
    part: int | str = -1  # an index into the resource's address, a member's name, or ETAG
    as_text: bool = False
    stale: bool = False  # take the value from when the resource was new, not the current one


@dataclass(frozen=True)
class LinkRef(Ref):
    """Stands for a value of an earlier step's request or answer. `part` is an OpenAPI runtime expression."""


@dataclass(frozen=True)
class Step:
    """One call of a plan."""

    label: int  # stays with the step when others are dropped
    operation: str
    inputs: Inputs
    actor: Actor = USER
    together: bool = False  # sent at once with the step before
    guessing: bool = False  # one of its plain values may turn out to be a reference
    set_up: bool = False  # only there for what it makes, so a kept resource will do
    pinned: tuple[Pointer, ...] = ()  # values that the user fixed or the server demands; never varied

    @lazy
    def refs(self) -> tuple[tuple[Pointer, Ref], ...]:
        """Its references to resources."""
        return tuple((pointer, value) for pointer, value in self.inputs.leaves() if type(value) is Ref)

    @lazy
    def links(self) -> tuple[tuple[Pointer, LinkRef], ...]:
        """Its references to earlier exchanges."""
        return tuple((pointer, value) for pointer, value in self.inputs.leaves() if type(value) is LinkRef)

    @lazy
    def needs(self) -> frozenset[int]:
        """The labels of the steps that it refers to."""
        return frozenset(ref.label for _, ref in (*self.refs, *self.links))

    def put(self, pointer: Pointer, value: Json) -> Step:
        """A copy with `value` at `pointer`. ABSENT removes what is there."""
        return replace(self, inputs=self.inputs.put(pointer, value))

    def mapped(self, change: Callable[[Json], Json]) -> Step:
        """A copy with `change` applied to every value that is no object or list."""
        places = {place: _mapped(getattr(self.inputs, place), change) for place in PLACES}
        return replace(self, inputs=Inputs(**places, media_type=self.inputs.media_type))

    def relabelled(self, labels: dict[int, int]) -> Step:
        """A copy that refers to the step `labels[n]` wherever this one refers to step n."""

        def moved(value: Json) -> Json:
            if isinstance(value, Ref) and value.label in labels:
                return replace(value, label=labels[value.label])
            return value

        return self.mapped(moved)


Plan: TypeAlias = tuple[Step, ...]


def batches(plan: Plan) -> Iterator[Plan]:
    """Each step, with those that are sent at once with it."""
    starts = [index for index, step in enumerate(plan) if not step.together or index == 0]
    for start, end in zip(starts, [*starts[1:], len(plan)], strict=False):
        yield plan[start:end]


def without(plan: Plan, labels: Iterable[int]) -> Plan:
    """The plan without these steps, and without those that need them."""
    dropped = set(labels)
    kept: list[Step] = []
    for batch in batches(plan):
        dropped |= {step.label for step in batch if not dropped.isdisjoint(step.needs)}
        left = [step for step in batch if step.label not in dropped]
        if left and left[0].together:
            left[0] = replace(left[0], together=False)
        kept += left
    return tuple(kept)


def needed_for(plan: Plan, labels: Iterable[int], *, history: bool = False) -> Plan:
    """These steps and those that they need. With `history`, also every step that refers to one of them."""
    needs = {step.label: step.needs for step in plan}
    kept = set(labels)
    while True:
        more = {needed for label in kept for needed in needs.get(label, ())}
        if history:
            more |= {label for label, needed in needs.items() if needed & kept}
        if more <= kept:
            return without(plan, needs.keys() - kept)
        kept |= more


def step_to_json(step: Step) -> Json:
    """The step as a record stores it."""
    plain = step.mapped(_ref_to_json).inputs
    inputs = {place: getattr(plain, place) for place in PLACES if getattr(plain, place) is not ABSENT}
    return {
        "label": step.label,
        "operation": step.operation,
        "inputs": inputs | {"media_type": plain.media_type},
        "actor": actor_to_json(step.actor),
        "together": step.together,
        "guessing": step.guessing,
        "set_up": step.set_up,
        "pinned": [list(pointer) for pointer in step.pinned],
    }


def step_from_json(data: Json) -> Step:
    """Records of the first release have no `pinned`."""
    return Step(
        label=data["label"],
        operation=data["operation"],
        inputs=Inputs(**_refs_from_json(data["inputs"])),
        actor=actor_from_json(data["actor"]),
        together=data["together"],
        guessing=data["guessing"],
        set_up=data["set_up"],
        pinned=tuple(map(tuple, data.get("pinned", ()))),
    )


def actor_to_json(actor: Actor) -> Json:
    data: Json = {"scope": actor.scope, "credentials": actor.credentials, "headers": dict(actor.headers)}
    if actor.kept_schemes:
        data["kept_schemes"] = list(actor.kept_schemes)
    return data


def actor_from_json(data: Json) -> Actor:
    headers, kept_schemes = tuple(data["headers"].items()), tuple(data.get("kept_schemes", ()))
    return Actor(data["scope"], data["credentials"], headers, kept_schemes)


def _mapped(value: Json, change: Callable[[Json], Json]) -> Json:
    if isinstance(value, dict):
        return {name: _mapped(member, change) for name, member in value.items()}
    if isinstance(value, list):
        return [_mapped(item, change) for item in value]
    return change(value)


def _ref_to_json(value: Json) -> Json:
    if not isinstance(value, Ref):
        return value
    tag = _STORED_LINK if isinstance(value, LinkRef) else _STORED_REF
    return {tag: [value.label, value.part, value.as_text, value.stale]}


def _refs_from_json(value: Json) -> Json:
    if isinstance(value, list):
        return [_refs_from_json(item) for item in value]
    if not isinstance(value, dict):
        return value
    if _STORED_REF in value:
        return Ref(*value[_STORED_REF])
    if _STORED_LINK in value:
        return LinkRef(*value[_STORED_LINK])
    return {name: _refs_from_json(member) for name, member in value.items()}
