"""A step made ready: its references resolved, its request encoded, and its precondition judged."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

from apophis_cli.check.precondition import Precondition, precondition
from apophis_cli.check.problem import Problem
from apophis_cli.check.request import is_ambiguous
from apophis_cli.check.world import Call, CallWorld, History
from apophis_cli.engine.core.plan import ETAG, Ref, Step
from apophis_cli.engine.execute.plan_client import PlanClient
from apophis_cli.errors import EncodingError
from apophis_cli.model.envelopes import body_schema, members_of
from apophis_cli.model.graph.nodes import EVERY, OperationModel, PathLevel, Reference
from apophis_cli.model.snapshot import Snapshot, read_address
from apophis_cli.model.state import Actor, Resource, State
from apophis_cli.model.uniqueness import unique_members
from apophis_cli.spec.lazy import lazy
from apophis_cli.values import ABSENT, Json, Pointer, same
from apophis_cli.wire.codec.decode import decode
from apophis_cli.wire.codec.encode import encode, fill_path
from apophis_cli.wire.inputs import Inputs
from apophis_cli.wire.messages import Request


class Unsendable(Exception):
    """The step cannot be sent; the text says why."""


@dataclass(frozen=True)
class Prepared:
    step: Step
    op: OperationModel
    inputs: Inputs  # with every reference resolved
    request: Request  # before the scope dresses it
    call: Call
    client: PlanClient
    state: State
    history: History

    @property
    def reader(self) -> Actor:
        """Who looks before and after: the step's scope, with its proper credentials."""
        return Actor(self.step.actor.scope)

    @lazy
    def used(self) -> dict[Pointer, Resource]:
        return {pointer: self.state.by_label[ref.label] for pointer, ref in self.step.refs}

    @lazy
    def addressed(self) -> tuple[tuple[PathLevel, Resource | None], ...]:
        """By the path as it goes on the wire."""
        scope = self.step.actor.scope
        return tuple((level, self.state.at(level, self.inputs.path, scope)) for level in self.op.levels)

    @property
    def subject(self) -> Resource | None:
        return self.addressed[-1][1] if self.addressed else None

    @lazy
    def mentioned(self) -> tuple[tuple[Reference, Json, Resource | None], ...]:
        """Each key in the body or the query, with our resource that it names."""
        found = []
        for reference in self.op.references:
            for pointer in pointers_matching(self.inputs, reference.pointer):
                if not (reference.sure or self.step.guessing or pointer in self.used):
                    continue
                value, scope = self.inputs.at(pointer), self.step.actor.scope
                ours = (self.state.find(kind, [value], scope) for kind in reference.kinds)
                found.append((reference, value, self.used.get(pointer) or next(filter(None, ours), None)))
        return tuple(found)

    @lazy
    def referred(self) -> tuple[Resource, ...]:
        return tuple(dict.fromkeys(resource for _, _, resource in self.mentioned if resource))

    @lazy
    def named_resources(self) -> tuple[Resource, ...]:
        """All of ours that the request names, nearest first."""
        named = [resource for _, resource in reversed(self.addressed) if resource]
        return tuple(dict.fromkeys([*named, *self.referred, *self.used.values()]))

    @property
    def crosses_tenant(self) -> bool:
        return any(resource.owner.scope != self.step.actor.scope for resource in self.used.values())

    @lazy
    def under_wrong_parent(self) -> Resource | None:
        """Our resource that the path names under a parent that is not its own."""
        for level, found in self.addressed:
            meant = self.used.get(("path", level.parameters[-1]))
            if (
                meant
                and found is None
                and meant.kind is level.kind
                and meant.owner.scope == self.step.actor.scope
            ):
                return meant
        return None

    @lazy
    def duplicated(self) -> Pointer | None:
        """A member that is described as unique, and whose value a sibling has."""
        parent = self.subject if self.op.verb == "create" else None
        siblings = self.state.alive(self.op.makes, self.reader) if self.op.makes else []
        for pointer in unique_members(self.op):
            value = self.inputs.at(pointer)
            taken = (
                t.members.get(str(pointer[-1]))
                for t in siblings
                if t.parent is parent and t is not self.subject
            )
            if value is not None and any(same(value, other) for other in taken):
                return pointer
        return None

    @lazy
    def before(self) -> Precondition:
        world = CallWorld(self.client.reads(self.reader), self.call, history=self.history)
        implied = () if self.crosses_tenant else tuple(self._implied())
        return precondition(self.call, world, implied=implied, doubt=next(self._doubts(), None))

    def for_set_up(self) -> Prepared:
        """The same step, marked as only there for what it makes."""
        marked = replace(self, step=replace(self.step, set_up=True))
        vars(marked).update(vars(self) | {"step": marked.step})  # what was worked out for it still holds
        return marked

    def snapshot_at(self, level: PathLevel, actor: Actor | None = None) -> Snapshot:
        """What stands at one level of the path, whoever owns it."""
        read = self.client.reads(actor or self.reader).get
        values = [self.inputs.path.get(name) for name in level.parameters]
        if level.alias is None:
            return read_address(level.kind, values, read)
        path = self.op.operation.path
        end = path.index("{" + level.parameters[-1] + "}") + len(level.parameters[-1]) + 2
        getter = self.client.run.router.match("GET", path[:end])
        names = [name for name in self.inputs.path if "{" + name + "}" in path[:end]]
        twin = replace(level.kind, read=getter[0], path=path[:end]) if getter else level.kind
        ordered = [
            self.inputs.path[name] for name in sorted(names, key=lambda name: path.index("{" + name + "}"))
        ]
        return read_address(twin, ordered if getter else (), read)

    def _implied(self) -> Iterator[Problem]:
        operation = self.op.operation
        has_credentials = self.client.run.gateway.client.has_credentials(self.call.request, operation)
        if operation.secured and (self.step.actor.credentials != "own" or not has_credentials):
            how = "made-up" if self.step.actor.credentials == "forged" else "no"
            if self.step.actor.kept_schemes:
                how = f"only the {' and '.join(self.step.actor.kept_schemes)}"
            if self.step.actor.credentials != "own":
                yield Problem(
                    check="auth",
                    cause=operation.name,
                    title="accepted without credentials",
                    message=f"{operation.name} requires credentials, but succeeded with {how} credentials.",
                    position=operation.position,
                )
        if level := self._missing_level():
            values = [self.inputs.path.get(name) for name in level.parameters]
            where = (
                fill_path(level.kind.path, values)
                if level.kind.path and level.alias is None
                else level.kind.name
            )
            yield Problem(
                check="precondition",
                cause=f"{operation.name} without its {level.kind.name}",
                title="accepted for a missing resource",
                message=f"{operation.name} succeeded although {where} does not exist.",
                position=operation.position,
                weak=not self.op.writes,  # many servers answer with an empty list
            )

    def _missing_level(self) -> PathLevel | None:
        operation = self.op.operation
        if operation.method in ("DELETE", "OPTIONS") or self.under_wrong_parent:
            return None
        # A read of the resource itself is the test of its existence, and a PUT may create it.
        exempt = (
            self.op.verb == "read"
            or self.op.names_its_key
            or (self.op.verb, operation.method) == ("update", "PUT")
        )
        for level, resource in self.addressed[: -1 if exempt else None]:
            if resource is None or resource.life == "gone":
                state = self.snapshot_at(level).state
                if state == "absent" or (resource and state == "hidden"):
                    return level
        return None

    def _doubts(self) -> Iterator[str]:
        operation, actor = self.op.operation, self.step.actor
        levels = self.addressed[: -1 if self.op.names_its_key else None]
        if self.crosses_tenant or actor.headers or actor.credentials != "own":
            yield "it is not sent as the owner would send it"
        if any(resource is None or not resource.alive for _, resource in levels):
            yield "what it addresses may not exist"
        if any(not (resource and resource.alive) for _, _, resource in self.mentioned):
            yield "what it refers to may not exist"
        if self.step.guessing:
            yield "one of its values may have to name a resource"
        if self.duplicated:
            yield "a unique value is taken"
        members = members_of(body_schema(operation))
        body = self.inputs.body if isinstance(self.inputs.body, dict) else {}
        if any(name in members and members[name].read_only for name in body):
            yield "it sends a readOnly member"
        current = [pointer for pointer, ref in self.step.refs if not ref.stale]
        conditions = [("header", name) for name in self.inputs.header if name.startswith("if-")]
        if len(current) < len(self.used) or any(pointer not in current for pointer in conditions):
            yield "it is conditional"
        if is_ambiguous(operation, self.call.request, self.call.inputs):
            yield "its encoding can be read in two ways"


def prepare(step: Step, client: PlanClient, state: State, history: History) -> Prepared:
    op = client.run.graph.operations.get(step.operation)
    if op is None:
        raise Unsendable(f"the document no longer has {step.operation}")
    inputs = step.inputs
    for pointer, ref in step.refs:
        inputs = inputs.put(pointer, _resolved(ref, client, state))
    try:
        request = encode(op.operation, inputs)
    except EncodingError as error:
        raise Unsendable(error.message) from None
    authenticated = client.run.gateway.authenticate(client.tagged(request), step.actor, op.operation)
    call = Call(op.operation, authenticated, decode(op.operation, authenticated))
    return Prepared(step, op, inputs, request, call, client, state, history)


def pointers_matching(inputs: Inputs, pattern: Pointer) -> Iterator[Pointer]:
    """The pointers of a reference that hold a value, with an index in place of each EVERY."""
    if EVERY not in pattern:
        if isinstance(inputs.at(pattern), str | int | float | Ref):
            yield pattern
        return
    at = pattern.index(EVERY)
    items = inputs.at(pattern[:at])
    for index in range(len(items) if isinstance(items, list) else 0):
        yield from pointers_matching(inputs, (*pattern[:at], index, *pattern[at + 1 :]))


def _resolved(ref: Ref, client: PlanClient, state: State) -> Json:
    resource = state.by_label.get(ref.label)
    if resource is None:
        raise Unsendable("an earlier step did not create what it needs")
    if isinstance(ref.part, int):
        value = (
            resource.address[ref.part]
            if -len(resource.address) <= ref.part < len(resource.address)
            else ABSENT
        )
    elif ref.stale:
        value = resource.first_etag if ref.part == ETAG else resource.first.get(ref.part, ABSENT)
    elif ref.part == ETAG:
        value = client.read_resource(resource).etag
    else:
        client.read_resource(resource)
        value = resource.members.get(ref.part, resource.sent.get(ref.part, ABSENT))
    if value is ABSENT or value is None:
        raise Unsendable(f"{resource} does not show its {str(ref.part).lstrip('@')}")
    return str(value) if ref.as_text else value
