"""Puts references to our own resources into a request."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Protocol

from apophis_cli.engine.build.actions import PATH, Action, Bindings
from apophis_cli.engine.build.sender import StepSender
from apophis_cli.engine.core.plan import ETAG, Ref
from apophis_cli.engine.execute.prepare import pointers_matching
from apophis_cli.generate.requests.pointers import schema_at
from apophis_cli.generate.values.plausible import nearest
from apophis_cli.heuristics.members import is_version
from apophis_cli.model.graph.nodes import PathLevel, Reference, ResourceKind
from apophis_cli.model.snapshot import Collection, read_listing
from apophis_cli.model.state import Actor, Resource
from apophis_cli.naming import noun
from apophis_cli.values import ABSENT, Json, Pointer, is_number
from apophis_cli.wire.codec.encode import fill_path
from apophis_cli.wire.inputs import Inputs

_FAR_AWAY = 900_000  # a number that is unlikely to be anybody's key
_MOST_RESOURCES_IN_A_LIST = 3


class Supply(Protocol):
    def __call__(
        self, kind: ResourceKind, near: Sequence[Resource], avoid: Sequence[Resource], needed: bool
    ) -> Resource | None: ...


@dataclass
class Binder:
    """For one request. `keep` is the pointer that the step is about, and stays as it is."""

    sender: StepSender
    action: Action
    given: Bindings
    supply: Supply
    actor: Actor
    keep: Pointer
    salt: int
    near: list[Resource] = field(default_factory=list)  # the resources in the path, innermost first
    taken: list[Resource] = field(default_factory=list)

    def bound(self, inputs: Inputs) -> Inputs:
        inputs = self.with_references(self._with_path(inputs))
        op = self.action.op
        if op.names_its_key and self.action.creating and op.own_key and not self._stays(op.own_key):
            key = inputs.at(("path", op.levels[-1].parameters[-1]))
            return inputs.put(op.own_key, key) if inputs.at(op.own_key) is not ABSENT else inputs
        return self._with_versions(inputs, self.near[0]) if self.near and op.writes else inputs

    def with_references(self, inputs: Inputs) -> Inputs:
        for reference in self.action.references:
            resources: list[Resource] = []
            for index, pointer in enumerate(list(pointers_matching(inputs, reference.pointer))):
                if not self._stays(pointer) and not isinstance(inputs.at(pointer), Ref):
                    inputs = self._with_reference(inputs, reference, pointer, resources, index)
        return inputs

    def guesses(self, inputs: Inputs) -> bool:
        """Whether a value that may be a reference is not yet known to be one, or to be none."""
        settled = self.sender.feedback.by_operation[self.action.op].settled
        return any(
            reference.pointer not in settled
            or (settled[reference.pointer] and not isinstance(inputs.at(pointer), Ref))
            for reference in self.action.references
            if not reference.sure
            for pointer in pointers_matching(inputs, reference.pointer)
        )

    def _stays(self, pointer: Pointer) -> bool:
        return pointer == self.keep or pointer in self.sender.run.overrides.fixed(self.action.op.operation)

    def _with_path(self, inputs: Inputs) -> Inputs:
        bound: set[str] = set()
        for level in reversed(self.action.levels):
            if (
                level.parameters[-1] in bound
                or not level.kind.creates
                or self._stays(("path", level.parameters[-1]))
            ):
                continue
            resource = self._resource_at(level)
            for index, name in enumerate(level.parameters) if resource else ():
                if resource and ("path", name) != self.keep:
                    inputs = inputs.put(
                        ("path", name),
                        Ref(resource.label, index if level.alias is None else level.alias or -1),
                    )
                bound.add(name)
            self.near += (
                [other for other in resource.ancestry() if other not in self.near] if resource else []
            )
        for level in self.action.levels:
            pointer = ("path", level.parameters[-1])
            if level.parameters[-1] not in bound and not self._stays(pointer):
                inputs = inputs.put(pointer, self._strange_key(level, inputs))
        return inputs

    def _resource_at(self, level: PathLevel) -> Resource | None:
        known = [
            *filter(None, [self.given.get(PATH)]),
            *self.near,
            *(o for t in self.near for o in t.refers_to),
            *self._key_holders(),
        ]
        resource = next((resource for resource in known if resource.kind is level.kind), None)
        return resource or self.supply(level.kind, [*self.given.values(), *self.near], (), True)

    def _key_holders(self) -> list[Resource]:
        """The parents without which a key in this request names nothing."""
        nested = (t for t in (*self.given.values(), *self.taken) if len(t.kind.parameters) > 1)
        return [above for resource in nested for above in list(resource.ancestry())[1:]]

    def _strange_key(self, level: PathLevel, inputs: Inputs) -> Json:
        """Where we have no such resource: a listed key if that is harmless, else one that is nobody's."""
        run, op = self.sender.run, self.action.op
        pointer = ("path", level.parameters[-1])
        if not op.writes or self.near or run.may_destroy(op.name):
            keys = self._listed_keys(level, inputs)
            if keys:
                return keys[self.salt % len(keys)]
        return self._far_away(inputs, pointer) if op.writes else inputs.at(pointer)

    def _listed_keys(self, level: PathLevel, inputs: Inputs) -> list[Json]:
        state = self.sender.executor.state
        above = [inputs.path.get(name) for name in level.parameters[:-1]]
        address = [
            state.by_label[v.label].address[v.part] if isinstance(v, Ref) and isinstance(v.part, int) else v
            for v in above
        ]
        for operation in level.kind.lists[:1]:
            if operation.path.count("{") == len(address) and not any(
                isinstance(value, Ref) for value in address
            ):
                collection = Collection(
                    level.kind, operation, fill_path(operation.path, address), is_primary=True
                )
                found = read_listing(
                    collection, self.sender.executor.client.reads(Actor(self.actor.scope)).get
                )
                for name in (level.alias,) if level.alias else level.kind.key_members:
                    keys = [
                        row.get(name) if isinstance(row, dict) else row
                        for row in (found.rows if found else ())
                    ]
                    if usable := [key for key in keys if isinstance(key, str | int) and key != ""]:
                        return usable
        return []

    def _with_reference(
        self, inputs: Inputs, reference: Reference, pointer: Pointer, resources: list[Resource], index: int
    ) -> Inputs:
        kind = self.sender.feedback.kind_for(self.action.op, reference)
        if kind is None:
            settled = reference.pointer in self.sender.feedback.by_operation[self.action.op].settled
            return inputs if settled else inputs.put(pointer, self._far_away(inputs, pointer))
        if index >= _MOST_RESOURCES_IN_A_LIST and resources:
            resource: Resource | None = resources[index % len(resources)]
        else:
            resource = (self.given.get(reference.pointer) if index == 0 else None) or self._resource_for(
                reference, kind
            )
        if resource is None:
            droppable = not reference.required and len(pointer) == 2
            return inputs.put(pointer, ABSENT if droppable else self._borrowed_key(kind, inputs, pointer))
        resources.append(resource)
        self.taken.append(resource)
        return inputs.put(pointer, self._key_of(resource, inputs, pointer))

    def _borrowed_key(self, kind: ResourceKind, inputs: Inputs, pointer: Pointer) -> Json:
        op = self.action.op
        harmless = not op.writes or self.sender.run.may_destroy(op.name)
        keys = (
            self._listed_keys(PathLevel(kind, kind.parameters), inputs)
            if harmless and len(kind.parameters) == 1
            else []
        )
        return keys[self.salt % len(keys)] if keys else self._far_away(inputs, pointer)

    def _resource_for(self, reference: Reference, kind: ResourceKind) -> Resource | None:
        name = noun(str(reference.pointer[-1]))
        # `bookId` in the body of /books/{id}/loans is that book; `toBookId` is another.
        repeats = kind.noun in (name, name[:-1]) or name == noun(kind.parameters[-1])
        in_path = next((resource for resource in self.near if resource.kind is kind and repeats), None)
        others = [*self.near, *self.taken, *self.given.values()]
        holders = self._key_holders() if all(other.kind is not kind for other in others) else []
        holder = next((resource for resource in holders if resource.kind is kind), None)
        near = [*self.near, *(self.taken if len(kind.parameters) > 1 else ()), *self.given.values()]
        return in_path or holder or self.supply(kind, near, others, reference.required)

    def _key_of(self, resource: Resource, inputs: Inputs, pointer: Pointer) -> Ref:
        schema = schema_at(self.action.op.operation, inputs, pointer)
        return Ref(
            resource.label, as_text=schema is not None and schema.non_null.types - {"null"} == {"string"}
        )

    def _far_away(self, inputs: Inputs, pointer: Pointer) -> Json:
        schema, value = schema_at(self.action.op.operation, inputs, pointer), inputs.at(pointer)
        return nearest(schema, _FAR_AWAY + self.salt % 99_999) if schema and is_number(value) else value

    def _with_versions(self, inputs: Inputs, resource: Resource) -> Inputs:
        """An update names its own key, and the version that it saw."""
        op = self.action.op
        if op.own_key and op.verb == "update" and inputs.at(op.own_key) is not ABSENT:
            inputs = inputs.put(op.own_key, self._key_of(resource, inputs, op.own_key))
        if "if-match" in inputs.header and self.keep != ("header", "if-match") and resource.first_etag:
            inputs = inputs.put(("header", "if-match"), Ref(resource.label, ETAG))
        for name in inputs.body if isinstance(inputs.body, dict) and not self.action.creating else ():
            current = (
                next((m for m in resource.members if is_version(m) and noun(m)[-1] == noun(name)[-1]), None)
                if is_version(name)
                else None
            )
            if current and not self._stays(("body", name)):
                inputs = inputs.put(("body", name), Ref(resource.label, current))
        return inputs
