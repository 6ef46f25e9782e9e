"""Puts into a request the keys of our own resources, and whatever else has to come from the server."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Protocol

from apophis_cli.engine.build.binding.absent_keys import far_key, moved_far
from apophis_cli.engine.build.binding.existing_rows import ExistingRows
from apophis_cli.engine.build.operation_uses import PATH, Action, Bindings
from apophis_cli.engine.build.refused_inputs import optional_pointers
from apophis_cli.engine.build.sender import StepSender
from apophis_cli.engine.core.plan import ETAG, LinkRef, Ref
from apophis_cli.engine.core.unique_inputs import generalised
from apophis_cli.engine.execute.prepare import pointers_matching
from apophis_cli.generate.requests.pointers import schema_at
from apophis_cli.heuristics.members import is_version
from apophis_cli.model.expressions import evaluate, is_expression
from apophis_cli.model.graph.nodes import IncomingLink, PathLevel, Reference, ReferenceTarget, ResourceKind
from apophis_cli.model.state import Actor, Resource
from apophis_cli.naming import noun
from apophis_cli.values import ABSENT, Json, Pointer
from apophis_cli.wire.inputs import Inputs

_MOST_RESOURCES_IN_A_LIST = 3  # later items repeat them
_IF_MATCH = ("header", "if-match")


class Supply(Protocol):
    def __call__(
        self, kind: ResourceKind, near: Sequence[Resource], avoid: Sequence[Resource], needed: bool
    ) -> Resource | None:
        """A resource of ours, under a parent among `near` if there is one, and not one of `avoid`."""


class LinkSupply(Protocol):
    def __call__(self, link: IncomingLink, near: Sequence[Resource]) -> int | None:
        """The label of a successful call of the link's source, on the resources `near` if it takes any."""


@dataclass
class Binder:
    """Binds one request."""

    sender: StepSender
    action: Action
    given: Bindings
    supply: Supply
    supply_link: LinkSupply
    actor: Actor
    keep: Pointer  # the input that the step is about, which is not bound
    salt: int
    in_path: list[Resource] = field(default_factory=list)  # with their parents, innermost first
    referred: list[Resource] = field(default_factory=list)

    def __post_init__(self) -> None:
        self._op = self.action.op
        self._learned = self.sender.feedback.by_operation[self._op]
        self._linked: set[Pointer] = set()
        self._composites: dict[tuple[Pointer, ResourceKind], Resource] = {}

    def bound(self, inputs: Inputs) -> Inputs:
        inputs = self._with_own_path(inputs)
        for link in self._op.links:
            inputs = self._with_link(inputs, link)
        inputs = self.with_references(self._with_rest_of_path(inputs))
        inputs = self._with_harmless_aim(inputs)
        if self._op.names_its_key and self.action.creating:
            return self._with_key_from_path(inputs)
        if self.in_path and self._op.writes:
            inputs = self._with_versions(self._with_own_key(inputs, self.in_path[0]), self.in_path[0])
        return self._with_echoes(inputs, self.in_path[0]) if self.in_path else inputs

    def with_references(self, inputs: Inputs) -> Inputs:
        """Binds the references that are not bound yet, and keeps numbers that may be references far away."""
        for reference in (*self.action.references, *self._op.suspects):
            taken: list[Resource] = []
            for pointer in list(pointers_matching(inputs, reference.pointer)):
                if self._is_taken(inputs, pointer) or inputs.at(pointer) is ABSENT:
                    continue
                if reference.sure or reference.likely:
                    inputs = self._with_reference(inputs, reference, pointer, taken)
                elif not self._learned.has_value_for(pointer):
                    inputs = inputs.put(pointer, far_key(self._op, inputs, pointer, self.salt))
        return inputs

    def is_guessing(self, inputs: Inputs) -> bool:
        """Whether the request holds a value that is not yet known to be a reference, or to be none."""
        guesses = (one for one in (*self.action.references, *self._op.suspects) if not one.sure)
        return any(next(pointers_matching(inputs, guess.pointer), None) for guess in guesses)

    @cached_property
    def _existing(self) -> ExistingRows:
        return ExistingRows(self.sender, self.actor.scope)

    def _cannot_be_created(self, kind: ResourceKind) -> bool:
        return self.sender.run.inventory.cannot_be_created(self.sender.run.graph, kind)

    def _stays(self, pointer: Pointer) -> bool:
        return pointer == self.keep or self.sender.run.overrides.is_fixed(self._op.operation, pointer)

    def _is_taken(self, inputs: Inputs, pointer: Pointer) -> bool:
        return self._stays(pointer) or pointer in self._linked or isinstance(inputs.at(pointer), Ref)

    def _with_own_path(self, inputs: Inputs) -> Inputs:
        """From the inside out, since the address of a child also names its parents."""
        bound: set[Pointer] = set()
        for level in reversed(self.action.levels):
            if level.key_pointer in bound or level.kind.is_fixed or self._stays(level.key_pointer):
                continue
            resource = self._resource_at(level)
            if resource is None:
                continue
            for index, pointer in enumerate(level.pointers):
                part = index if level.alias is None else level.alias or -1
                if pointer != self.keep:
                    inputs = inputs.put(pointer, Ref(resource.label, part))
            bound.update(level.pointers)
            self.in_path += [other for other in resource.ancestry() if other not in self.in_path]
        return inputs

    def _resource_at(self, level: PathLevel) -> Resource | None:
        related = (other for resource in self.in_path for other in resource.refers_to)
        for resource in (self.given.get(PATH), *self.in_path, *related, *self._parents_of_keys()):
            if resource and resource.kind is level.kind:
                return resource
        return self.supply(level.kind, [*self.given.values(), *self.in_path], (), True)

    def _parents_of_keys(self) -> list[Resource]:
        """The parents without which a key in this request names nothing."""
        nested = (one for one in (*self.given.values(), *self.referred) if len(one.kind.parameters) > 1)
        return [above for resource in nested for above in list(resource.ancestry())[1:]]

    def _with_rest_of_path(self, inputs: Inputs) -> Inputs:
        """Where we have no resource: a listed key if that is harmless, else one that is nobody's."""
        for level in self.action.levels:
            pointer = level.key_pointer
            if self._is_taken(inputs, pointer):
                continue
            keys = []
            if self._may_use_listed(level):
                keys = self._listed_keys(level, inputs) or self._documented_keys(level, inputs)
            if keys:
                inputs = inputs.put(pointer, self._one_of(keys, inputs, pointer))
            elif self._op.writes:
                inputs = inputs.put(pointer, far_key(self._op, inputs, pointer, self.salt))
        return inputs

    def _may_use_listed(self, level: PathLevel) -> bool:
        op = self._op
        if not op.writes or self.in_path or self.sender.run.may_destroy(op.name):
            return True
        only_gets_a_child = self.action.creating or level is not op.levels[-1]
        return only_gets_a_child and self._cannot_be_created(level.kind)

    def _listed_keys(self, level: PathLevel, inputs: Inputs) -> list[Json]:
        above = []
        for value in level.address(inputs)[: -len(level.kind.key_parameters)]:
            if type(value) is Ref:
                resource = self.sender.executor.state.by_label[value.label]
                is_key = isinstance(value.part, int)
                value = resource.address[int(value.part)] if is_key else resource.members.get(str(value.part))
            above.append(None if isinstance(value, Ref) else value)
        holder = self.in_path[0] if self.in_path else None
        return self._existing.keys(ReferenceTarget(level.kind, level.alias or None), above, holder)

    def _documented_keys(self, level: PathLevel, inputs: Inputs) -> list[Json]:
        """Where nothing lists a kind that cannot be created, the document's example may name one."""
        if not level.kind.is_fixed or level.kind.lists:
            return []
        return self.sender.run.cases(self._op).documented(inputs, level.key_pointer)[:1]

    def _one_of(self, keys: list[Json], inputs: Inputs, pointer: Pointer) -> Json:
        """Writes keep to one row, so that what they create is under one parent. Reads try them all."""
        if inputs.at(pointer) in keys and self._learned.has_value_for(pointer):
            return inputs.at(pointer)
        key = keys[0] if self._op.writes else keys[self.salt % len(keys)]
        return str(key) if self._takes_text(inputs, pointer) else key

    def _with_link(self, inputs: Inputs, link: IncomingLink) -> Inputs:
        values = {pointer: value for pointer, value in link.values.items() if self._wants(inputs, pointer)}
        if self._op.writes and not self._hands_out_its_keys(link, values):
            keys = {level.key_pointer for level in self._op.levels}
            values = {pointer: value for pointer, value in values.items() if pointer not in keys}
        label = None
        if any(map(is_expression, values.values())):
            label = self.supply_link(link, [*self.in_path, *self.given.values()])
            if label is None:
                return inputs
        for pointer, value in values.items():
            if label is not None and is_expression(value):
                value = LinkRef(label, value, self._takes_text(inputs, pointer))
            inputs = inputs.put(pointer, value)
        self._linked.update(values)
        return inputs

    def _hands_out_its_keys(self, link: IncomingLink, values: dict[Pointer, Json]) -> bool:
        """Whether the keys that the link puts in the path are the run's own: each call gives new ones."""
        expressions = [values[level.key_pointer] for level in self._op.levels if level.key_pointer in values]
        if not expressions or not all(map(is_expression, expressions)):
            return False
        known = self.sender.feedback.links_to_new_keys
        if link not in known and self.sender.run.graph.operations[link.source].writes:
            labels = {self.supply_link(link, ()), self.supply_link(link, ())}
            calls = [one for one in self.sender.executor.outcomes if one.step.label in labels]
            pairs = [(one.prepared.inputs, one.exchange) for one in calls if one.prepared and one.exchange]
            if len(pairs) == 2:
                known[link] = all(evaluate(one, *pairs[0]) != evaluate(one, *pairs[1]) for one in expressions)
        return known.get(link, False)

    def _wants(self, inputs: Inputs, pointer: Pointer) -> bool:
        """Whether a link should fill this place: it is sent, and no resource of ours belongs there."""
        pattern = generalised(pointer)
        if self._is_taken(inputs, pointer) or any(pattern == place for place, _ in self.action.positions):
            return False
        is_undeclared = pointer[0] == "body" and schema_at(self._op.operation, inputs, pointer) is None
        return inputs.at(pointer) is not ABSENT or is_undeclared

    def _with_reference(
        self, inputs: Inputs, reference: Reference, pointer: Pointer, taken: list[Resource]
    ) -> Inputs:
        """`taken` has the resources of the list's earlier items."""
        target = reference.targets[0]
        resource: Resource | None
        if len(taken) >= _MOST_RESOURCES_IN_A_LIST:
            resource = taken[len(taken) % _MOST_RESOURCES_IN_A_LIST]
        elif not taken and reference.pointer in self.given:
            resource = self.given[reference.pointer]
        else:
            resource = self._composites.get((pointer[:-1], target.kind)) or self._resource_for(reference)
        if resource is None:
            return self._without_resource(inputs, reference, pointer)
        taken.append(resource)
        self.referred.append(resource)
        if len(target.kind.key_parameters) > 1:
            self._composites[pointer[:-1], target.kind] = resource
        inputs = inputs.put(
            pointer, Ref(resource.label, target.member or -1, self._takes_text(inputs, pointer))
        )
        return self._with_type_of(resource, inputs, pointer)

    def _resource_for(self, reference: Reference) -> Resource | None:
        kind, name = reference.kinds[0], noun(str(reference.pointer[-1]))
        if kind.is_fixed:
            return None
        # `bookId` in the body of /books/{id}/loans is that book; `toBookId` is another.
        repeats_path = kind.noun in (name, name[:-1]) or name in map(noun, kind.parameters[-1:])
        used = [*self.in_path, *self.referred, *self.given.values()]
        candidates = self.in_path if repeats_path else []
        if all(other.kind is not kind for other in used):
            candidates = self._parents_of_keys()
        if known := next((resource for resource in candidates if resource.kind is kind), None):
            return known
        near = [*self.in_path, *(self.referred if len(kind.parameters) > 1 else ()), *self.given.values()]
        return self.supply(
            kind, near, used, reference.required or self._learned.has_value_for(reference.pointer)
        )

    def _without_resource(self, inputs: Inputs, reference: Reference, pointer: Pointer) -> Inputs:
        """A listed row where that is harmless; else nothing, or a key that is nobody's."""
        target, op = reference.targets[0], self._op
        is_harmless = not op.writes or self.sender.run.may_destroy(op.name)
        if is_harmless or (self._cannot_be_created(target.kind) and not self._acts_on(target.kind)):
            above = [inputs.path.get(name) for name in target.kind.parameters[:-1]]
            if keys := self._existing.keys(target, [None if isinstance(one, Ref) else one for one in above]):
                return inputs.put(pointer, self._one_of(keys, inputs, pointer))
        holders = [one for one in optional_pointers(op, inputs) if pointer[: len(one)] == one]
        if holders and self.keep[: len(holders[-1])] != holders[-1]:
            return inputs.put(holders[-1], ABSENT)
        return inputs.put(pointer, far_key(op, inputs, pointer, self.salt))

    def _acts_on(self, kind: ResourceKind) -> bool:
        """Whether the call may change the row that it names, as POST /users/ban does, and not just refer."""
        op, makes = self._op, self._op.makes
        adds_a_row = makes is not None and bool(makes.path or makes.lists)
        return not adds_a_row and not self.in_path and op.operation.path.startswith(kind.collection)

    def _with_type_of(self, resource: Resource, inputs: Inputs, pointer: Pointer) -> Inputs:
        """In JSON:API, a reference is a key with the resource's `type` beside it."""
        place, members = (*pointer[:-1], "type"), resource.members
        if pointer[-1] != "id" or inputs.at(place) is ABSENT or not members.keys() >= {"type", "attributes"}:
            return inputs
        return inputs if self._stays(place) else inputs.put(place, members["type"])

    def _takes_text(self, inputs: Inputs, pointer: Pointer) -> bool:
        schema = schema_at(self._op.operation, inputs, pointer)
        return schema is not None and schema.non_null.types - {"null"} == {"string"}

    def _with_harmless_aim(self, inputs: Inputs) -> Inputs:
        """An edge or a broken rule at a reference is sent with a value that no server reads as a real key."""
        aim, op = generalised(self.keep), self._op
        if not (aim and op.writes and any(one.pointer[: len(aim)] == aim for one in op.possible_references)):
            return inputs
        value, schema = inputs.at(self.keep), schema_at(op.operation, inputs, self.keep)
        moved = moved_far(value, self.salt)
        if moved == value or (schema and schema.is_valid(moved) != schema.is_valid(value)):
            return inputs
        return inputs.put(self.keep, moved)

    def _with_key_from_path(self, inputs: Inputs) -> Inputs:
        """A PUT that creates has the same key in its body as in its path."""
        own_key = self._op.own_key
        if own_key is None or self._stays(own_key) or inputs.at(own_key) is ABSENT:
            return inputs
        return inputs.put(own_key, inputs.at(self._op.levels[-1].key_pointer))

    def _with_own_key(self, inputs: Inputs, resource: Resource) -> Inputs:
        """An update that repeats its key in the body repeats each part of it unchanged."""
        own_key = self._op.own_key
        if own_key is None or self._op.verb != "update":
            return inputs
        outer_parts = [(*own_key[:-1], name) for name in resource.kind.leading_key_members]
        for index, pointer in enumerate([*outer_parts, own_key], -len(outer_parts) - 1):
            if inputs.at(pointer) is not ABSENT and (pointer == own_key or not self._stays(pointer)):
                inputs = inputs.put(pointer, Ref(resource.label, index, self._takes_text(inputs, pointer)))
        return inputs

    def _with_versions(self, inputs: Inputs, resource: Resource) -> Inputs:
        """A write names the version that it has just read."""
        if inputs.at(_IF_MATCH) is not ABSENT and self.keep != _IF_MATCH and resource.first_etag:
            inputs = inputs.put(_IF_MATCH, Ref(resource.label, ETAG))
        if self.action.creating or not isinstance(inputs.body, dict):
            return inputs
        versions = {noun(member)[-1]: member for member in reversed(resource.members) if is_version(member)}
        for name in inputs.body:
            if is_version(name) and noun(name)[-1] in versions and not self._stays(("body", name)):
                inputs = inputs.put(("body", name), Ref(resource.label, versions[noun(name)[-1]]))
        return inputs

    def _with_echoes(self, inputs: Inputs, resource: Resource) -> Inputs:
        for pointer, member in self._learned.echoes.items():
            if inputs.at(pointer) is not ABSENT and member in resource.members and not self._stays(pointer):
                inputs = inputs.put(pointer, Ref(resource.label, member, self._takes_text(inputs, pointer)))
        return inputs
