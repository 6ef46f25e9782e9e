"""What one call did to the server, as the derived checks see it."""

from __future__ import annotations

import json
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum
from functools import cached_property

from apophis_cli.check.members.changes import MemberChange
from apophis_cli.check.members.changes import differing as differing
from apophis_cli.check.members.volatility import MOVES_BY_ITSELF, Excuse, Volatility, declared_volatility
from apophis_cli.check.problem import Difference, Problem
from apophis_cli.check.world import Call
from apophis_cli.model.envelopes import body_schema, envelope_of
from apophis_cli.model.graph.nodes import OperationModel
from apophis_cli.model.json_patch import written_members
from apophis_cli.model.snapshot import NOT_READ, Listing, Snapshot
from apophis_cli.model.state import USER, Actor, Resource, State
from apophis_cli.naming import Words
from apophis_cli.spec.position import Position
from apophis_cli.spec.schemas.schema import members_of
from apophis_cli.values import ABSENT, Json, Pointer, leaves, value_at
from apophis_cli.wire.messages import Exchange, Request, Response

_SHOWN = 100


class Observe(Enum):
    """Which of a plan's resources are read before and after each write."""

    LEAST = "least"  # the one that the call addresses; the invariants wait for a later write
    NAMED = "named"  # the one that the call addresses, and for a deletion what depends on it
    ALL = "all"  # also those that the call has nothing to do with


@dataclass(frozen=True)
class PastCall:
    """An earlier step of the plan that got an answer."""

    actor: Actor
    call: Call
    response: Response
    created: Resource | None = None


@dataclass(frozen=True, kw_only=True)
class Effect:
    """One call that got an answer, with snapshots of the plan's resources from before and after it."""

    op: OperationModel
    call: Call  # the request, and its decoded values
    actor: Actor = USER
    response: Response
    succeeded: bool
    precondition: bool | None = None  # whether the call should have been accepted; None is unknown
    is_expected_failure: bool = False  # no success, but a status that `x-ensures` provides for
    is_public: bool = False  # the operation needs no credentials, in an API where others do
    state: State
    volatility: Volatility
    subject: Resource | None  # the innermost resource that the path names
    involved: tuple[Resource, ...]  # the subject, what the call refers to, and what it made or returned
    reach: Collection[Resource] = ()  # what the call may change if it succeeds
    created: Resource | None = None
    crosses_tenant: bool = False  # it names a resource of another scope
    under_wrong_parent: Resource | None = None  # the child that it names under a parent that is not its own
    duplicated: Pointer | None = None  # a member that is described as unique, and whose value a sibling has
    before: Mapping[Resource, Snapshot] = field(default_factory=dict)
    after: Mapping[Resource, Snapshot] = field(default_factory=dict)  # empty after a read
    singleton: tuple[Snapshot, Snapshot] = (NOT_READ, NOT_READ)  # before and after a write to /settings, say
    listings: tuple[Listing, ...] = ()  # the lists of what was created, updated or deleted, afterwards
    read_again: Callable[[Resource], Snapshot] = lambda _: NOT_READ
    history: Sequence[PastCall] = ()  # oldest first
    other_tenants: frozenset[str] = frozenset()  # the scopes whose tenantId is not that of the acting scope
    read: Callable[[str], Exchange | None] = lambda _: None  # a GET of that target, as the actor
    # After a read: its request with some inputs changed, and a way to send such a request as the actor.
    request_with: Callable[[Mapping[Pointer, Json]], Request | None] = lambda _: None
    send_read: Callable[[Request], Exchange | None] = lambda _: None

    @property
    def is_ordinary_write(self) -> bool:
        """Whether it is a write, sent as its owner would send it, whose effect should show at once."""
        if not self.op.writes or self.crosses_tenant or self.under_wrong_parent:
            return False
        if self.subject and self.subject.owner.headers != self.actor.reader.headers:
            return False  # the header may choose a tenant, in which the path names another resource
        # A 202 promises its effect for later, and an expected failure may leave its mark.
        return self.response.status != 202 and not self.is_expected_failure

    @property
    def is_accepted_write(self) -> bool:
        """Whether it is an ordinary write that rightly succeeded, so that it must have been carried out."""
        if not (self.is_ordinary_write and self.succeeded) or self.precondition is False:
            return False
        # An option such as `?dryRun=true` may change what a success means.
        options = (p for p in self.op.operation.parameters if p.place == "query" and not p.required)
        return not any(option.name in self.call.inputs.query for option in options)

    @property
    def deleted(self) -> Resource | None:
        """The resource that the call was to delete, if it was there before."""
        if self.op.verb == "delete" and self.subject and self.snapshots(self.subject)[0].present:
            return self.subject
        return None

    def snapshots(self, resource: Resource) -> tuple[Snapshot, Snapshot]:
        """Before and after the call. NOT_READ stands for one that was not taken."""
        return self.before.get(resource, NOT_READ), self.after.get(resource, NOT_READ)

    @cached_property
    def client_values(self) -> frozenset[str]:
        """Every text that the plan has sent, and the keys of its resources."""
        calls = [self.call, *(past.call for past in self.history)]
        bodies = [*(call.inputs.body for call in calls), *(one.sent for one in self.state.resources)]
        sent = (value for _, value in leaves(bodies) if isinstance(value, str))
        return frozenset([*sent, *(str(resource.key) for resource in self.state.resources)])

    def is_soft_deleted(self, resource: Resource) -> bool:
        """Whether a resource that still answers after its deletion shows some change, if only a time."""
        before, after = self.snapshots(resource)
        if not (before.present and after.present):
            return False
        names = differing(before.members, after.members)
        return any(not self.moves_by_itself(resource, name) for name in names)

    def changes(self, resource: Resource) -> list[str]:
        """The members that differ after the call, and for which nothing else could account."""
        return [name for name, excuse in self.changes_in_doubt(resource).items() if excuse is None]

    def changes_in_doubt(self, resource: Resource) -> dict[str, Excuse | None]:
        """The members that differ after the call and may be its doing, each with what speaks against that."""
        before, after = self.snapshots(resource)
        if not (before.present and after.present):
            return {}
        excuses = {
            name: self.excuse_for_change(resource, name) for name in differing(before.members, after.members)
        }
        return {name: excuse for name, excuse in excuses.items() if not (excuse and excuse.is_certain)}

    def excuse_for_change(self, resource: Resource | None, name: str) -> Excuse | None:
        """Why the member may differ after the call although it was not written. None is the singleton."""
        before, after = self.snapshots(resource) if resource else self.singleton
        change = self.change_of(resource, name, before.members.get(name), after.members.get(name))
        excuse = change.excuse()
        if excuse and excuse.is_certain:
            self.volatility.note(resource.kind.name if resource else self.op.operation.path, name, excuse)
        elif resource and self.moves_by_itself(resource, name):
            return MOVES_BY_ITSELF
        return excuse

    def change_of(self, resource: Resource | None, name: str, old: Json, new: Json) -> MemberChange:
        schema = resource.kind.schema if resource else body_schema(self.op.operation)
        is_own = resource is None or resource is self.subject or (self.op.bulk and resource in self.involved)
        noun = resource.kind.noun if resource else ()
        return MemberChange(
            name=name,
            old=old,
            new=new,
            schema=members_of(schema).get(name),
            beside=resource.members if resource else self.singleton[1].members,
            client_values=self.client_values,
            was_ever_sent=any(name in sent_members(past.call, noun, {}) for past in self.history),
            is_own_write=bool(is_own) and self.is_accepted_write,
            since=self.volatility.started,
        )

    def moves_by_itself(self, resource: Resource, name: str) -> bool:
        """Reads the resource once more, unless the member is known to differ from one read to the next."""
        declared = declared_volatility(members_of(resource.kind.schema).get(name))
        if declared is not None:
            return declared
        moving = self.volatility.members[resource.kind]
        if name not in moving and resource not in self._read_twice:
            self._read_twice.add(resource)
            latest = self.after[resource].members if resource in self.after else resource.members
            if (again := self.read_again(resource)).present:
                moving.update(differing(latest, again.members))
        return name in moving

    @cached_property
    def _read_twice(self) -> set[Resource]:
        return set()

    def problem(
        self,
        check: str,
        *,
        detail: str,
        title: str,
        message: str,
        expected: str,
        actual: str,
        difference: Difference | None = None,
        evidence: tuple[Exchange, ...] = (),
        position: Position | None = None,
    ) -> Problem:
        """A problem of this operation. `detail` tells its causes apart, and holds no value of this run."""
        return Problem(
            check=check,
            cause=f"{self.op.name} {detail}".strip(),
            title=title,
            message=message,
            position=position or self.op.operation.position,
            expected=expected,
            actual=actual,
            difference=difference,
            evidence=evidence,
        )


def sent_members(call: Call, subject: Words, stored: Mapping[str, Json]) -> dict[str, Json]:
    """The members that a body sets, without its envelope. A `data` that the resource has is no envelope."""
    if (patched := written_members(call.inputs.body)) is not None:
        return patched
    envelope = envelope_of(call.inputs.body, subject)
    body = value_at(call.inputs.body, () if envelope and envelope[0] in stored else envelope)
    return body if isinstance(body, dict) else {}


def member_text(name: str, value: Json) -> str:
    """As in `title = "Dune"`, and short enough for one line."""
    if value is ABSENT:
        return f"no {name}"
    text = json.dumps(value, ensure_ascii=False)
    if isinstance(value, str) and len(value) > _SHOWN // 3:
        return f"{name} = {text[: _SHOWN // 3]}… ({len(value)} characters)"
    return f"{name} = {text if len(text) <= _SHOWN else text[:_SHOWN] + '…'}"
