"""What one call did to the server, as the derived checks see it."""

from __future__ import annotations

import json
from collections import defaultdict
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field

from apophis_cli.check.problem import Problem
from apophis_cli.check.world import Call
from apophis_cli.model.envelopes import envelope_of
from apophis_cli.model.equivalence import is_blank, parse_datetime
from apophis_cli.model.graph.nodes import OperationModel, ResourceKind
from apophis_cli.model.members import has_decay_rate, is_volatile
from apophis_cli.model.snapshot import NOT_READ, Listing, Snapshot
from apophis_cli.model.state import Resource, State
from apophis_cli.naming import Words
from apophis_cli.spec.position import Position
from apophis_cli.values import ABSENT, Json, is_number, same, value_at
from apophis_cli.wire.messages import Exchange, Response

_SHOWN = 100


class Volatility:
    """What a run has learned about the members that change by themselves."""

    def __init__(self) -> None:
        self.members: dict[ResourceKind, set[str]] = defaultdict(set)


@dataclass(frozen=True, kw_only=True)
class Effect:
    op: OperationModel
    call: Call
    response: Response
    succeeded: bool
    state: State
    volatility: Volatility
    subject: Resource | None  # the innermost resource that the path names
    involved: tuple[Resource, ...]  # the subject, what the call refers to, and what it made or returned
    created: Resource | None = None
    before: Mapping[Resource, Snapshot] = field(default_factory=dict)
    after: Mapping[Resource, Snapshot] = field(default_factory=dict)
    singleton_snapshots: tuple[Snapshot, Snapshot] = (
        NOT_READ,
        NOT_READ,
    )  # before and after, for a write that is to no resource
    listings: tuple[Listing, ...] = ()  # afterwards
    read_again: Callable[[Resource], Snapshot] = lambda _: NOT_READ

    def changes(
        self, resource: Resource, *, bookkeeping: bool = False, besides: Collection[str] = ()
    ) -> list[str]:
        """The members that differ after the call, without those that move by themselves."""
        before, after = self.before.get(resource, NOT_READ), self.after.get(resource, NOT_READ)
        if not (before.present and after.present):
            return []
        volatile = self.volatility.members[resource.kind]
        names = [
            n for n in differing(before.members, after.members) if n not in volatile and n not in besides
        ]
        if not bookkeeping:
            names = [name for name in names if not _keeps_itself(resource.kind, name, before, after)]
        if names and (again := self.read_again(resource)).present:
            volatile.update(differing(after.members, again.members))
        return [name for name in names if name not in volatile]

    def problem(
        self,
        check: str,
        detail: str,
        title: str,
        message: str,
        *,
        expected: str,
        actual: str,
        evidence: tuple[Exchange, ...] = (),
        position: Position | None = None,
    ) -> Problem:
        return Problem(
            check=check,
            cause=f"{self.op.name} {detail}".strip(),
            title=title,
            message=message,
            position=position or self.op.operation.position,
            expected=expected,
            actual=actual,
            evidence=evidence,
        )


def differing(before: Mapping[str, Json], after: Mapping[str, Json]) -> list[str]:
    pairs = ((name, before.get(name), after.get(name)) for name in {**before, **after})
    return [name for name, old, new in pairs if not (same(old, new) or (is_blank(old) and is_blank(new)))]


def sent_members(call: Call, subject: Words, stored: Mapping[str, Json]) -> dict[str, Json]:
    """The body without its envelope. A `data` that the resource has itself is no envelope."""
    envelope = envelope_of(call.inputs.body, subject)
    body = value_at(call.inputs.body, () if envelope and envelope[0] in stored else envelope)
    return body if isinstance(body, dict) else {}


def member_text(name: str, value: Json) -> str:
    if value is ABSENT:
        return f"no {name}"
    text = json.dumps(value, ensure_ascii=False)
    if isinstance(value, str) and len(value) > _SHOWN // 3:
        return f"{name} = {text[: _SHOWN // 3]}… ({len(value)} characters)"
    return f"{name} = {text if len(text) <= _SHOWN else text[:_SHOWN] + '…'}"


def _keeps_itself(kind: ResourceKind, name: str, before: Snapshot, after: Snapshot) -> bool:
    both_times = parse_datetime(before.members.get(name)) and parse_datetime(after.members.get(name))
    timed = is_number(after.members.get(name)) and has_decay_rate(after.members)
    return timed or is_volatile(name) or (bool(both_times) and name not in kind.writable)
