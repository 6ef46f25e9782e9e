"""Puts references to our own things into a request."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Protocol

from apophis_cli.engine.execution.prepare import spots_matching
from apophis_cli.engine.plan import ETAG, Ref
from apophis_cli.engine.planning.pilot import Pilot
from apophis_cli.engine.planning.uses import PATH, Cast, Use
from apophis_cli.generate.plausible import nearest
from apophis_cli.generate.spots import schema_at
from apophis_cli.model.graph import Kind, Reference, Stop
from apophis_cli.model.hints import is_version
from apophis_cli.model.names import noun
from apophis_cli.model.sight import Shelf, listing
from apophis_cli.model.things import Actor, Thing
from apophis_cli.values import ABSENT, Json, Spot, is_number
from apophis_cli.wire.encode import fill_path
from apophis_cli.wire.inputs import Inputs

_FAR_AWAY = 900_000  # a number that is unlikely to be anybody's key
_MOST_THINGS_IN_A_LIST = 3


class Supply(Protocol):
    def __call__(
        self, kind: Kind, near: Sequence[Thing], avoid: Sequence[Thing], needed: bool
    ) -> Thing | None: ...


@dataclass
class Binder:
    """For one request. `keep` is the spot that the step is about, and stays as it is."""

    pilot: Pilot
    use: Use
    given: Cast
    supply: Supply
    actor: Actor
    keep: Spot
    salt: int
    near: list[Thing] = field(default_factory=list)  # the things in the path, innermost first
    taken: list[Thing] = field(default_factory=list)

    def bound(self, inputs: Inputs) -> Inputs:
        inputs = self.with_references(self._with_path(inputs))
        role = self.use.role
        if role.names_its_key and self.use.creating and role.own_key and not self._stays(role.own_key):
            key = inputs.at(("path", role.stops[-1].parameters[-1]))
            return inputs.put(role.own_key, key) if inputs.at(role.own_key) is not ABSENT else inputs
        return self._with_versions(inputs, self.near[0]) if self.near and role.writes else inputs

    def with_references(self, inputs: Inputs) -> Inputs:
        for reference in self.use.references:
            things: list[Thing] = []
            for index, spot in enumerate(list(spots_matching(inputs, reference.spot))):
                if not self._stays(spot) and not isinstance(inputs.at(spot), Ref):
                    inputs = self._with_reference(inputs, reference, spot, things, index)
        return inputs

    def guesses(self, inputs: Inputs) -> bool:
        """Whether a value that may be a reference is not yet known to be one, or to be none."""
        settled = self.pilot.lore.manners[self.use.role].settled
        return any(
            reference.spot not in settled
            or (settled[reference.spot] and not isinstance(inputs.at(spot), Ref))
            for reference in self.use.references
            if not reference.sure
            for spot in spots_matching(inputs, reference.spot)
        )

    def _stays(self, spot: Spot) -> bool:
        return spot == self.keep or spot in self.pilot.run.givens.fixed(self.use.role.operation)

    def _with_path(self, inputs: Inputs) -> Inputs:
        bound: set[str] = set()
        for stop in reversed(self.use.stops):
            if (
                stop.parameters[-1] in bound
                or not stop.kind.creates
                or self._stays(("path", stop.parameters[-1]))
            ):
                continue
            thing = self._thing_at(stop)
            for index, name in enumerate(stop.parameters) if thing else ():
                if thing and ("path", name) != self.keep:
                    inputs = inputs.put(
                        ("path", name), Ref(thing.label, index if stop.alias is None else stop.alias or -1)
                    )
                bound.add(name)
            self.near += [other for other in thing.lineage() if other not in self.near] if thing else []
        for stop in self.use.stops:
            spot = ("path", stop.parameters[-1])
            if stop.parameters[-1] not in bound and not self._stays(spot):
                inputs = inputs.put(spot, self._strange_key(stop, inputs))
        return inputs

    def _thing_at(self, stop: Stop) -> Thing | None:
        known = [
            *filter(None, [self.given.get(PATH)]),
            *self.near,
            *(o for t in self.near for o in t.refers_to),
            *self._key_holders(),
        ]
        thing = next((thing for thing in known if thing.kind is stop.kind), None)
        return thing or self.supply(stop.kind, [*self.given.values(), *self.near], (), True)

    def _key_holders(self) -> list[Thing]:
        """The parents without which a key in this request names nothing."""
        nested = (t for t in (*self.given.values(), *self.taken) if len(t.kind.parameters) > 1)
        return [above for thing in nested for above in list(thing.lineage())[1:]]

    def _strange_key(self, stop: Stop, inputs: Inputs) -> Json:
        """Where we have no such thing: a listed key if that is harmless, else one that is nobody's."""
        run, role = self.pilot.run, self.use.role
        spot = ("path", stop.parameters[-1])
        if not role.writes or self.near or run.may_destroy(role.name):
            keys = self._listed_keys(stop, inputs)
            if keys:
                return keys[self.salt % len(keys)]
        return self._far_away(inputs, spot) if role.writes else inputs.at(spot)

    def _listed_keys(self, stop: Stop, inputs: Inputs) -> list[Json]:
        state = self.pilot.episode.state
        above = [inputs.path.get(name) for name in stop.parameters[:-1]]
        address = [
            state.by_label[v.label].address[v.part] if isinstance(v, Ref) and isinstance(v.part, int) else v
            for v in above
        ]
        for operation in stop.kind.lists[:1]:
            if operation.path.count("{") == len(address) and not any(
                isinstance(value, Ref) for value in address
            ):
                shelf = Shelf(stop.kind, operation, fill_path(operation.path, address), home=True)
                found = listing(shelf, self.pilot.episode.line.reads(Actor(self.actor.scope)).get)
                for name in (stop.alias,) if stop.alias else stop.kind.key_members:
                    keys = [
                        row.get(name) if isinstance(row, dict) else row
                        for row in (found.rows if found else ())
                    ]
                    if usable := [key for key in keys if isinstance(key, str | int) and key != ""]:
                        return usable
        return []

    def _with_reference(
        self, inputs: Inputs, reference: Reference, spot: Spot, things: list[Thing], index: int
    ) -> Inputs:
        kind = self.pilot.lore.kind_for(self.use.role, reference)
        if kind is None:
            settled = reference.spot in self.pilot.lore.manners[self.use.role].settled
            return inputs if settled else inputs.put(spot, self._far_away(inputs, spot))
        if index >= _MOST_THINGS_IN_A_LIST and things:
            thing: Thing | None = things[index % len(things)]
        else:
            thing = (self.given.get(reference.spot) if index == 0 else None) or self._thing_for(
                reference, kind
            )
        if thing is None:
            droppable = not reference.required and len(spot) == 2
            return inputs.put(spot, ABSENT if droppable else self._borrowed_key(kind, inputs, spot))
        things.append(thing)
        self.taken.append(thing)
        return inputs.put(spot, self._key_of(thing, inputs, spot))

    def _borrowed_key(self, kind: Kind, inputs: Inputs, spot: Spot) -> Json:
        role = self.use.role
        harmless = not role.writes or self.pilot.run.may_destroy(role.name)
        keys = (
            self._listed_keys(Stop(kind, kind.parameters), inputs)
            if harmless and len(kind.parameters) == 1
            else []
        )
        return keys[self.salt % len(keys)] if keys else self._far_away(inputs, spot)

    def _thing_for(self, reference: Reference, kind: Kind) -> Thing | None:
        name = noun(str(reference.spot[-1]))
        # `bookId` in the body of /books/{id}/loans is that book; `toBookId` is another.
        repeats = kind.noun in (name, name[:-1]) or name == noun(kind.parameters[-1])
        in_path = next((thing for thing in self.near if thing.kind is kind and repeats), None)
        others = [*self.near, *self.taken, *self.given.values()]
        holders = self._key_holders() if all(other.kind is not kind for other in others) else []
        holder = next((thing for thing in holders if thing.kind is kind), None)
        near = [*self.near, *(self.taken if len(kind.parameters) > 1 else ()), *self.given.values()]
        return in_path or holder or self.supply(kind, near, others, reference.required)

    def _key_of(self, thing: Thing, inputs: Inputs, spot: Spot) -> Ref:
        schema = schema_at(self.use.role.operation, inputs, spot)
        return Ref(thing.label, as_text=schema is not None and schema.solid.types - {"null"} == {"string"})

    def _far_away(self, inputs: Inputs, spot: Spot) -> Json:
        schema, value = schema_at(self.use.role.operation, inputs, spot), inputs.at(spot)
        return nearest(schema, _FAR_AWAY + self.salt % 99_999) if schema and is_number(value) else value

    def _with_versions(self, inputs: Inputs, thing: Thing) -> Inputs:
        """An update names its own key, and the version that it saw."""
        role = self.use.role
        if role.own_key and role.verb == "update" and inputs.at(role.own_key) is not ABSENT:
            inputs = inputs.put(role.own_key, self._key_of(thing, inputs, role.own_key))
        if "if-match" in inputs.header and self.keep != ("header", "if-match") and thing.first_etag:
            inputs = inputs.put(("header", "if-match"), Ref(thing.label, ETAG))
        for name in inputs.body if isinstance(inputs.body, dict) and not self.use.creating else ():
            current = (
                next((m for m in thing.members if is_version(m) and noun(m)[-1] == noun(name)[-1]), None)
                if is_version(name)
                else None
            )
            if current and not self._stays(("body", name)):
                inputs = inputs.put(("body", name), Ref(thing.label, current))
        return inputs
