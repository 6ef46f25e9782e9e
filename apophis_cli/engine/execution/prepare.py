"""A step made ready: its references resolved, its request encoded, and its precondition judged."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

from apophis_cli.check.precondition import Precondition, precondition
from apophis_cli.check.problem import Problem
from apophis_cli.check.request import is_ambiguous
from apophis_cli.check.world import Call, CallWorld, History
from apophis_cli.engine.execution.line import Line
from apophis_cli.engine.plan import ETAG, Ref, Step
from apophis_cli.errors import EncodingError
from apophis_cli.model.envelopes import body_schema, members_of
from apophis_cli.model.graph import EVERY, Reference, Role, Stop
from apophis_cli.model.hints import unique_members
from apophis_cli.model.sight import Sight, look_at
from apophis_cli.model.things import Actor, State, Thing
from apophis_cli.spec.lazy import lazy
from apophis_cli.values import ABSENT, Json, Spot, same
from apophis_cli.wire.decode import decode
from apophis_cli.wire.encode import encode, fill_path
from apophis_cli.wire.inputs import Inputs
from apophis_cli.wire.messages import Request


class Unsendable(Exception):
    """The step cannot be sent; the text says why."""


@dataclass(frozen=True)
class Prepared:
    step: Step
    role: Role
    inputs: Inputs  # with every reference resolved
    request: Request  # before the scope dresses it
    call: Call
    line: Line
    state: State
    history: History

    @property
    def reader(self) -> Actor:
        """Who looks before and after: the step's scope, with its proper credentials."""
        return Actor(self.step.actor.scope)

    @lazy
    def used(self) -> dict[Spot, Thing]:
        return {spot: self.state.by_label[ref.label] for spot, ref in self.step.refs}

    @lazy
    def addressed(self) -> tuple[tuple[Stop, Thing | None], ...]:
        """By the path as it goes on the wire."""
        scope = self.step.actor.scope
        return tuple((stop, self.state.at(stop, self.inputs.path, scope)) for stop in self.role.stops)

    @property
    def subject(self) -> Thing | None:
        return self.addressed[-1][1] if self.addressed else None

    @lazy
    def mentioned(self) -> tuple[tuple[Reference, Json, Thing | None], ...]:
        """Each key in the body or the query, with our thing that it names."""
        found = []
        for reference in self.role.references:
            for spot in spots_matching(self.inputs, reference.spot):
                if not (reference.sure or self.step.guessing or spot in self.used):
                    continue
                value, scope = self.inputs.at(spot), self.step.actor.scope
                ours = (self.state.find(kind, [value], scope) for kind in reference.kinds)
                found.append((reference, value, self.used.get(spot) or next(filter(None, ours), None)))
        return tuple(found)

    @lazy
    def referred(self) -> tuple[Thing, ...]:
        return tuple(dict.fromkeys(thing for _, _, thing in self.mentioned if thing))

    @lazy
    def around(self) -> tuple[Thing, ...]:
        """All of ours that the request names, nearest first."""
        named = [thing for _, thing in reversed(self.addressed) if thing]
        return tuple(dict.fromkeys([*named, *self.referred, *self.used.values()]))

    @property
    def trespasses(self) -> bool:
        return any(thing.owner.scope != self.step.actor.scope for thing in self.used.values())

    @lazy
    def misplaced(self) -> Thing | None:
        """Our thing that the path names under a parent that is not its own."""
        for stop, found in self.addressed:
            meant = self.used.get(("path", stop.parameters[-1]))
            if (
                meant
                and found is None
                and meant.kind is stop.kind
                and meant.owner.scope == self.step.actor.scope
            ):
                return meant
        return None

    @lazy
    def duplicated(self) -> Spot | None:
        """A member that is described as unique, and whose value a sibling has."""
        parent = self.subject if self.role.verb == "create" else None
        siblings = self.state.alive(self.role.makes, self.reader) if self.role.makes else []
        for spot in unique_members(self.role):
            value = self.inputs.at(spot)
            taken = (
                t.members.get(str(spot[-1])) for t in siblings if t.parent is parent and t is not self.subject
            )
            if value is not None and any(same(value, other) for other in taken):
                return spot
        return None

    @lazy
    def before(self) -> Precondition:
        world = CallWorld(self.line.reads(self.reader), self.call, history=self.history)
        implied = () if self.trespasses else tuple(self._implied())
        return precondition(self.call, world, implied=implied, doubt=next(self._doubts(), None))

    def for_set_up(self) -> Prepared:
        """The same step, marked as only there for what it makes."""
        marked = replace(self, step=replace(self.step, set_up=True))
        vars(marked).update(vars(self) | {"step": marked.step})  # what was worked out for it still holds
        return marked

    def sight_at(self, stop: Stop, actor: Actor | None = None) -> Sight:
        """What stands at one stop of the path, whoever owns it."""
        read = self.line.reads(actor or self.reader).get
        values = [self.inputs.path.get(name) for name in stop.parameters]
        if stop.alias is None:
            return look_at(stop.kind, values, read)
        path = self.role.operation.path
        end = path.index("{" + stop.parameters[-1] + "}") + len(stop.parameters[-1]) + 2
        getter = self.line.run.router.match("GET", path[:end])
        names = [name for name in self.inputs.path if "{" + name + "}" in path[:end]]
        twin = replace(stop.kind, read=getter[0], path=path[:end]) if getter else stop.kind
        ordered = [
            self.inputs.path[name] for name in sorted(names, key=lambda name: path.index("{" + name + "}"))
        ]
        return look_at(twin, ordered if getter else (), read)

    def _implied(self) -> Iterator[Problem]:
        operation = self.role.operation
        has_credentials = self.line.run.gateway.client.has_credentials(self.call.request, operation)
        if operation.secured and (self.step.actor.credentials != "own" or not has_credentials):
            how = "made-up" if self.step.actor.credentials == "forged" else "no"
            if self.step.actor.credentials != "own":
                yield Problem(
                    check="auth",
                    cause=operation.name,
                    title="accepted without credentials",
                    message=f"{operation.name} requires credentials, but succeeded with {how} credentials.",
                    position=operation.position,
                )
        if stop := self._missing_stop():
            values = [self.inputs.path.get(name) for name in stop.parameters]
            where = (
                fill_path(stop.kind.path, values) if stop.kind.path and stop.alias is None else stop.kind.name
            )
            yield Problem(
                check="precondition",
                cause=f"{operation.name} without its {stop.kind.name}",
                title="accepted for a missing resource",
                message=f"{operation.name} succeeded although {where} does not exist.",
                position=operation.position,
                weak=not self.role.writes,  # many servers answer with an empty list
            )

    def _missing_stop(self) -> Stop | None:
        operation = self.role.operation
        if operation.method in ("DELETE", "OPTIONS") or self.misplaced:
            return None
        # A read of the resource itself is the test of its existence, and a PUT may create it.
        exempt = (
            self.role.verb == "read"
            or self.role.names_its_key
            or (self.role.verb, operation.method) == ("update", "PUT")
        )
        for stop, thing in self.addressed[: -1 if exempt else None]:
            if thing is None or thing.life == "gone":
                state = self.sight_at(stop).state
                if state == "absent" or (thing and state == "hidden"):
                    return stop
        return None

    def _doubts(self) -> Iterator[str]:
        operation, actor = self.role.operation, self.step.actor
        stops = self.addressed[: -1 if self.role.names_its_key else None]
        if self.trespasses or actor.headers or actor.credentials != "own":
            yield "it is not sent as the owner would send it"
        if any(thing is None or not thing.alive for _, thing in stops):
            yield "what it addresses may not exist"
        if any(not (thing and thing.alive) for _, _, thing in self.mentioned):
            yield "what it refers to may not exist"
        if self.step.guessing:
            yield "one of its values may have to name a resource"
        if self.duplicated:
            yield "a unique value is taken"
        members = members_of(body_schema(operation))
        body = self.inputs.body if isinstance(self.inputs.body, dict) else {}
        if any(name in members and members[name].read_only for name in body):
            yield "it sends a readOnly member"
        current = [spot for spot, ref in self.step.refs if not ref.stale]
        conditions = [("header", name) for name in self.inputs.header if name.startswith("if-")]
        if len(current) < len(self.used) or any(spot not in current for spot in conditions):
            yield "it is conditional"
        if is_ambiguous(operation, self.call.request, self.call.inputs):
            yield "its encoding can be read in two ways"


def prepare(step: Step, line: Line, state: State, history: History) -> Prepared:
    role = line.run.graph.roles.get(step.operation)
    if role is None:
        raise Unsendable(f"the document no longer has {step.operation}")
    inputs = step.inputs
    for spot, ref in step.refs:
        inputs = inputs.put(spot, _resolved(ref, line, state))
    try:
        request = encode(role.operation, inputs)
    except EncodingError as error:
        raise Unsendable(error.message) from None
    dressed = line.run.gateway.dress(line.tagged(request), step.actor, role.operation)
    call = Call(role.operation, dressed, decode(role.operation, dressed))
    return Prepared(step, role, inputs, request, call, line, state, history)


def spots_matching(inputs: Inputs, pattern: Spot) -> Iterator[Spot]:
    """The spots of a reference that hold a value, with an index in place of each EVERY."""
    if EVERY not in pattern:
        if isinstance(inputs.at(pattern), str | int | float | Ref):
            yield pattern
        return
    at = pattern.index(EVERY)
    items = inputs.at(pattern[:at])
    for index in range(len(items) if isinstance(items, list) else 0):
        yield from spots_matching(inputs, (*pattern[:at], index, *pattern[at + 1 :]))


def _resolved(ref: Ref, line: Line, state: State) -> Json:
    thing = state.by_label.get(ref.label)
    if thing is None:
        raise Unsendable("an earlier step did not create what it needs")
    if isinstance(ref.part, int):
        value = thing.address[ref.part] if -len(thing.address) <= ref.part < len(thing.address) else ABSENT
    elif ref.stale:
        value = thing.first_etag if ref.part == ETAG else thing.first.get(ref.part, ABSENT)
    elif ref.part == ETAG:
        value = line.look(thing).etag
    else:
        line.look(thing)
        value = thing.members.get(ref.part, thing.sent.get(ref.part, ABSENT))
    if value is ABSENT or value is None:
        raise Unsendable(f"{thing} does not show its {str(ref.part).lstrip('@')}")
    return str(value) if ref.as_text else value
