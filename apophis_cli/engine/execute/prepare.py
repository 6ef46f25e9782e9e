"""Makes a step ready to send: resolves its references, encodes it, and judges its precondition."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Protocol

from apophis_cli.check.precondition import Precondition, precondition
from apophis_cli.check.problem import Problem
from apophis_cli.check.request import is_ambiguous
from apophis_cli.check.world import Call, CallWorld, History
from apophis_cli.engine.core.plan import ETAG, LinkRef, Ref, Step
from apophis_cli.engine.execute.plan_client import PlanClient
from apophis_cli.errors import EncodingError
from apophis_cli.heuristics.keys import IDS
from apophis_cli.model.envelopes import body_schema
from apophis_cli.model.expressions import evaluate, is_expression
from apophis_cli.model.graph.nodes import (
    EVERY,
    OperationModel,
    PathLevel,
    Reference,
    ReferenceTarget,
    ResourceKind,
)
from apophis_cli.model.graph.paths import documented_prefix
from apophis_cli.model.snapshot import NOT_READ, Snapshot, read_address, snapshot_of
from apophis_cli.model.state import Actor, Resource, State, same_key
from apophis_cli.model.uniqueness import unique_members
from apophis_cli.spec.lazy import lazy
from apophis_cli.spec.routes import parameter_names
from apophis_cli.spec.schemas.schema import members_of
from apophis_cli.values import ABSENT, Json, Pointer, same
from apophis_cli.wire.codec.decode import decode
from apophis_cli.wire.codec.encode import encode, fill_path
from apophis_cli.wire.inputs import Inputs
from apophis_cli.wire.messages import Exchange, Request


class Unsendable(Exception):
    """The step cannot be sent; the text says why."""


class SentStep(Protocol):
    """What a link may take a value from."""

    @property
    def prepared(self) -> Prepared | None: ...

    @property
    def exchange(self) -> Exchange | None: ...


@dataclass(frozen=True)
class Prepared:
    """A step with its request, and what that request names among the plan's resources."""

    step: Step
    op: OperationModel
    inputs: Inputs  # with every reference resolved
    request: Request  # without the scope's headers and credentials
    call: Call
    client: PlanClient
    state: State
    history: History

    @property
    def reader(self) -> Actor:
        """Who reads before and after the call: the step's scope, with its proper credentials."""
        return self.step.actor.reader

    @lazy
    def used(self) -> dict[Pointer, Resource]:
        """The resource behind each of the step's references."""
        return {pointer: self.state.by_label[ref.label] for pointer, ref in self.step.refs}

    @lazy
    def addressed(self) -> tuple[tuple[PathLevel, Resource | None], ...]:
        """Each level of the path, with the resource of ours that its values name, if they name one."""
        return tuple((level, self._resource_at(level)) for level in self.op.levels)

    @property
    def subject(self) -> Resource | None:
        """The resource of ours at the innermost level of the path."""
        return self.addressed[-1][1] if self.addressed else None

    @lazy
    def mentioned(self) -> tuple[tuple[Reference, Json, Resource | None], ...]:
        """Each key in the body or the query, with the resource of ours that it names, if it names one."""
        found = {}
        for reference in self.op.references:
            for pointer in pointers_matching(self.inputs, reference.pointer):
                if reference.sure or self.step.guessing or pointer in self.used:
                    value = self.inputs.at(pointer)
                    resource = self.used.get(pointer) or self._named(reference, value)
                    found[pointer] = (reference, value, resource)
        for pointer, reference in self._references_of_the_plan():
            found.setdefault(pointer, (reference, self.inputs.at(pointer), self.used[pointer]))
        return tuple(found.values())

    @lazy
    def referred(self) -> tuple[Resource, ...]:
        """The resources of ours that the body or the query names."""
        return tuple(dict.fromkeys(resource for _, _, resource in self.mentioned if resource))

    @lazy
    def named_resources(self) -> tuple[Resource, ...]:
        """All of ours that the request names, nearest first."""
        named = [resource for _, resource in reversed(self.addressed) if resource]
        return tuple(dict.fromkeys([*named, *self.referred, *self.used.values()]))

    @property
    def crosses_tenant(self) -> bool:
        """Whether it names a resource of another scope."""
        return any(resource.owner.scope != self.step.actor.scope for resource in self.used.values())

    @lazy
    def under_wrong_parent(self) -> Resource | None:
        """Our resource that the path names under a parent that is not its own."""
        for level, found in self.addressed:
            meant = self.used.get(level.key_pointer)
            if (
                found is None
                and meant
                and meant.kind is level.kind
                and meant.owner.scope == self.reader.scope
            ):
                return meant
        return None

    @lazy
    def duplicated(self) -> Pointer | None:
        """A member that is described as unique, and whose value a sibling has."""
        if self.op.makes is None:
            return None
        parent = self.subject if self.op.verb == "create" else None
        alive = self.state.alive(self.op.makes, self.reader)
        siblings = [other for other in alive if other.parent is parent and other is not self.subject]
        for pointer in unique_members(self.op):
            value, name = self.inputs.at(pointer), str(pointer[-1])
            if value is not None and any(same(value, sibling.members.get(name)) for sibling in siblings):
                return pointer
        return None

    @lazy
    def before(self) -> Precondition:
        """The precondition, judged when this is first read."""
        scope = self.client.run.gateway.scope_of(self.reader)
        reads, watch_mock = self.client.reads(self.reader), self.client.watch_mock
        world = CallWorld(reads, self.call, history=self.history, scope=scope, watch_mock=watch_mock)
        implied = () if self.crosses_tenant else tuple(self._problems_if_accepted())
        return precondition(self.call, world, implied=implied, doubt=next(self._doubts(), None))

    def for_set_up(self) -> Prepared:
        """The same step, marked as only there for what it makes."""
        marked = replace(self, step=replace(self.step, set_up=True))
        vars(marked).update(vars(self) | {"step": marked.step})  # what was worked out for it still holds
        return marked

    def outer_address(self, kind: ResourceKind) -> tuple[Json, ...]:
        """The values before the key in the address of a resource that is created by this request."""
        above = kind.parameters[: -len(kind.key_parameters)]
        given = parameter_names(self.op.operation.path)
        if not above or len(given) < len(above):
            return ()
        if any(level.alias is not None and level.parameters[-1] not in above for level in self.op.levels):
            return ()  # the request has a parent by another key than the resource's own path does
        return tuple(self.inputs.path.get(name) for name in given[: len(above)])

    def linked_address(self, kind: ResourceKind, exchange: Exchange) -> tuple[Json, ...] | None:
        """The address of what the call created, where an OpenAPI link to its read or deletion gives it."""
        for operation in filter(None, (kind.read, kind.delete)):
            op = self.client.run.graph.model_of(operation)
            for link in op.links:
                if link.source != self.op.name or op.levels[-1].alias is not None:
                    continue
                address = [*self.outer_address(kind)]
                for pointer in op.levels[-1].pointers[len(address) :]:
                    value = link.values.get(pointer, ABSENT)
                    address.append(evaluate(value, self.inputs, exchange) if is_expression(value) else value)
                if all(isinstance(part, str | int) and part != "" for part in address):
                    return tuple(address)
        return None

    def snapshot_at(self, level: PathLevel, actor: Actor | None = None) -> Snapshot:
        """What stands at one level of the path, whoever owns it."""
        read = self.client.reads(actor or self.reader).get
        if level.alias is None:
            return read_address(level.kind, level.address(self.inputs), read)
        prefix = documented_prefix(self.op.operation, level.parameters[-1])
        if level.key_in_query or self.client.run.router.match("GET", prefix) is None:
            return NOT_READ
        values = [self.inputs.path.get(name) for name in parameter_names(prefix)]
        return snapshot_of(read(fill_path(prefix, values)), level.kind.noun)

    def _resource_at(self, level: PathLevel) -> Resource | None:
        scope, address = self.step.actor.scope, level.address(self.inputs)
        meant = self.used.get(level.key_pointer)
        ref = self.step.inputs.at(level.key_pointer)
        is_by_member = isinstance(ref, Ref) and isinstance(ref.part, str)
        if is_by_member and meant and meant.kind is level.kind and meant.owner.scope == scope:
            return meant  # several resources may share the member
        if level.alias:
            return self._holding(ReferenceTarget(level.kind, level.alias), address[0])
        return self.state.find(level.kind, address, scope)

    def _named(self, reference: Reference, value: Json) -> Resource | None:
        return next(filter(None, (self._holding(target, value) for target in reference.targets)), None)

    def _holding(self, target: ReferenceTarget, value: Json) -> Resource | None:
        """The newest resource of ours that has this key, or this value in the target's member."""
        scope = self.step.actor.scope
        if target.member is None:
            return self.state.find(target.kind, [value], scope)
        for resource in reversed(self.state.resources):
            is_candidate = resource.kind is target.kind and resource.owner.scope == scope
            if is_candidate and same_key(resource.members.get(target.member), value):
                return resource
        return None

    def _references_of_the_plan(self) -> Iterator[tuple[Pointer, Reference]]:
        """A replayed plan knows of references that the run had learned and the document does not show."""
        in_path = {other for _, found in self.addressed if found for other in found.ancestry()}
        addresses = {pointer for level in self.op.levels for pointer in level.pointers}
        for pointer, ref in self.step.refs:
            resource = self.used[pointer]
            if pointer in addresses or resource in in_path or not self.op.writes or ref.part == ETAG:
                continue
            target = ReferenceTarget(resource.kind, ref.part if isinstance(ref.part, str) else None)
            yield pointer, Reference(pointer, (target,), required=False, reason="the plan says so")

    def _problems_if_accepted(self) -> Iterator[Problem]:
        """What a success would show, whatever the contract says."""
        operation, credentials = self.op.operation, self.step.actor.credentials
        if operation.secured and credentials != "own":
            how = "made-up" if credentials == "forged" else "no"
            if self.step.actor.kept_schemes:
                how = f"only the {' and '.join(self.step.actor.kept_schemes)}"
            yield Problem(
                check="auth",
                cause=operation.name,
                title="accepted without credentials",
                message=f"{operation.name} requires credentials, but succeeded with {how} credentials.",
                position=operation.position,
            )
        if level := self._missing_level():
            where = level.kind.name
            if level.kind.path and level.alias is None:
                where = level.kind.target(None, level.address(self.inputs))
            yield Problem(
                check="precondition",
                cause=f"{operation.name} without its {level.kind.name}",
                title="accepted for a missing resource",
                message=f"{operation.name} succeeded although {where} does not exist.",
                position=operation.position,
                group=f"accepted without its {level.kind.name}",
                weak=not self.op.writes,  # many servers answer with an empty list
            )

    def _missing_level(self) -> PathLevel | None:
        """The first level of the path that has to exist and is shown not to."""
        op, levels = self.op, self.addressed
        if op.operation.method in ("DELETE", "OPTIONS") or self.under_wrong_parent:
            return None
        # A read of the resource itself is the test of its existence, and a PUT may create it.
        if op.verb == "read" or op.names_its_key or (op.verb, op.operation.method) == ("update", "PUT"):
            levels = levels[:-1]
        for level, resource in levels:
            if resource is None or resource.life == "gone":
                state = self.snapshot_at(level).state
                if state == "absent" or (resource and state == "hidden"):
                    return level
        return None

    def _doubts(self) -> Iterator[str]:
        """The reasons for which a sound server may refuse the call although its contract allows it."""
        operation, actor = self.op.operation, self.step.actor
        levels = self.addressed[:-1] if self.op.names_its_key else self.addressed
        if self.crosses_tenant or actor.headers or actor.credentials != "own":
            yield "it is not sent as the owner would send it"
        if any(resource is None or not resource.alive for _, resource in levels):
            yield "what it addresses may not exist"
        if any(resource is None or not resource.alive for _, _, resource in self.mentioned):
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
        if any(isinstance(value, str) and "\0" in value for _, value in self.inputs.leaves()):
            yield "it holds NUL, which many databases cannot store"
        if is_ambiguous(operation, self.call.request, self.call.inputs):
            yield "its encoding can be read in two ways"


def prepare(
    step: Step, client: PlanClient, state: State, history: History, earlier: Sequence[SentStep] = ()
) -> Prepared:
    """Raises Unsendable where a reference cannot be resolved, or a value cannot be encoded."""
    op = client.run.graph.operations.get(step.operation)
    if op is None:
        raise Unsendable(f"the document no longer has {step.operation}")
    inputs = step.inputs
    for pointer, ref in step.refs:
        inputs = inputs.put(pointer, _resolved(ref, client, state))
    for pointer, link in step.links:
        inputs = inputs.put(pointer, _linked(link, earlier))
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
    if isinstance(items, list):
        for index in range(len(items)):
            yield from pointers_matching(inputs, (*pattern[:at], index, *pattern[at + 1 :]))


def _resolved(ref: Ref, client: PlanClient, state: State) -> Json:
    resource = state.by_label.get(ref.label)
    if resource is None:
        raise Unsendable("an earlier step did not create what it needs")
    value = _part_of(resource, ref, client)
    if value is ABSENT or value is None:
        name = "key" if isinstance(ref.part, int) else ref.part.lstrip("@")
        raise Unsendable(f"{resource} does not show its {name}")
    return str(value) if ref.as_text else value


def _part_of(resource: Resource, ref: Ref, client: PlanClient) -> Json:
    if isinstance(ref.part, int):
        is_inside = -len(resource.address) <= ref.part < len(resource.address)
        return resource.address[ref.part] if is_inside else ABSENT
    if ref.stale:
        return resource.first_etag if ref.part == ETAG else resource.first.get(ref.part, ABSENT)
    if ref.part == ETAG:
        return client.read_resource(resource).etag
    if ref.part not in IDS or ref.part not in resource.members:  # an id never changes
        client.read_resource(resource)
    return resource.members.get(ref.part, resource.sent.get(ref.part, ABSENT))


def _linked(link: LinkRef, earlier: Sequence[SentStep]) -> Json:
    for sent in reversed(earlier):
        if sent.prepared and sent.exchange and sent.prepared.step.label == link.label:
            value = evaluate(str(link.part), sent.prepared.inputs, sent.exchange)
            if value is ABSENT or value is None:
                raise Unsendable(f"the answer of {sent.prepared.op.name} has no {link.part}")
            return str(value) if link.as_text else value
    raise Unsendable("the step that its link starts from was not sent")
