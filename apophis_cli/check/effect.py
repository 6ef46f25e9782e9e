"""What one call did to the server, as the derived checks see it."""

from __future__ import annotations

import json
from collections import defaultdict
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field

from apophis_cli.check.problem import Problem
from apophis_cli.check.world import Call
from apophis_cli.model.envelopes import envelope_of
from apophis_cli.model.graph import Kind, Role
from apophis_cli.model.hints import is_bookkeeping, runs_down
from apophis_cli.model.likeness import is_blank, moment
from apophis_cli.model.names import Words
from apophis_cli.model.sight import UNSEEN, Listing, Sight
from apophis_cli.model.things import State, Thing
from apophis_cli.spec.position import Position
from apophis_cli.values import ABSENT, Json, is_number, same, value_at
from apophis_cli.wire.messages import Exchange, Response

_SHOWN = 100


class Habits:
    """What a run has learned about the members that change by themselves."""

    def __init__(self) -> None:
        self.restless: dict[Kind, set[str]] = defaultdict(set)


@dataclass(frozen=True, kw_only=True)
class Effect:
    role: Role
    call: Call
    response: Response
    succeeded: bool
    state: State
    habits: Habits
    subject: Thing | None  # the innermost thing that the path names
    involved: tuple[Thing, ...]  # the subject, what the call refers to, and what it made or returned
    created: Thing | None = None
    before: Mapping[Thing, Sight] = field(default_factory=dict)
    after: Mapping[Thing, Sight] = field(default_factory=dict)
    mirrored: tuple[Sight, Sight] = (UNSEEN, UNSEEN)  # before and after, for a write that is to no thing
    listings: tuple[Listing, ...] = ()  # afterwards
    look_again: Callable[[Thing], Sight] = lambda _: UNSEEN

    def changes(self, thing: Thing, *, bookkeeping: bool = False, besides: Collection[str] = ()) -> list[str]:
        """The members that differ after the call, without those that move by themselves."""
        before, after = self.before.get(thing, UNSEEN), self.after.get(thing, UNSEEN)
        if not (before.present and after.present):
            return []
        restless = self.habits.restless[thing.kind]
        names = [
            n for n in differing(before.members, after.members) if n not in restless and n not in besides
        ]
        if not bookkeeping:
            names = [name for name in names if not _keeps_itself(thing.kind, name, before, after)]
        if names and (again := self.look_again(thing)).present:
            restless.update(differing(after.members, again.members))
        return [name for name in names if name not in restless]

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
            cause=f"{self.role.name} {detail}".strip(),
            title=title,
            message=message,
            position=position or self.role.operation.position,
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


def shown(name: str, value: Json) -> str:
    if value is ABSENT:
        return f"no {name}"
    text = json.dumps(value, ensure_ascii=False)
    if isinstance(value, str) and len(value) > _SHOWN // 3:
        return f"{name} = {text[: _SHOWN // 3]}… ({len(value)} characters)"
    return f"{name} = {text if len(text) <= _SHOWN else text[:_SHOWN] + '…'}"


def _keeps_itself(kind: Kind, name: str, before: Sight, after: Sight) -> bool:
    moved_on = moment(before.members.get(name)) and moment(after.members.get(name))
    timed = is_number(after.members.get(name)) and runs_down(after.members)
    return timed or is_bookkeeping(name) or (bool(moved_on) and name not in kind.writable)
