"""Whether a resource that a response points to is one that the call created, or somebody's old row."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

from apophis_cli.engine.execute.prepare import Prepared
from apophis_cli.model.equivalence import distinctive_strings, equivalent, normalize_text, parse_datetime
from apophis_cli.model.graph.nodes import ResourceKind
from apophis_cli.model.snapshot import Listing
from apophis_cli.model.state import Resource, same_key
from apophis_cli.naming import words
from apophis_cli.values import Json
from apophis_cli.wire.messages import Response

_CLOCK_SKEW = timedelta(hours=15)  # a time with no zone may be that far from ours
_TELLING = 5  # characters


@dataclass(frozen=True)
class Ownership:
    prepared: Prepared
    kind: ResourceKind
    response: Response
    sent: dict[str, Json]
    earlier: Listing | None  # the kind's list before the call
    parent: Resource | None

    def holds(self, address: tuple[Json, ...], members: dict[str, Json], *, sure: bool) -> bool:
        """`sure` says that the key came from where the document puts it."""
        key, status = address[-1], self.response.status
        member = next((name for name in self.kind.key_members if same_key(members.get(name), key)), None)
        keys = self.earlier.keys(member) if self.earlier else None
        if self.earlier and keys is not None and (str(key) in keys or self.earlier.complete):
            return str(key) not in keys
        says_old = status == 200 and {"200", "201"} <= self.prepared.op.operation.replies.keys()
        if says_old or (status != 201 and self._is_old(members)):
            return False
        # The next in a series of ours is ours, even if a value was stored wrongly.
        highest = self.prepared.client.run.inventory.highest_keys.get(self.kind)
        follows = status == 201 and highest is not None and key == highest + 1
        nested = self.parent is not None and len(address) > 1
        return (sure and (follows or nested)) or self.fits(members, sure)

    def fits(self, members: dict[str, Json], by_default: bool = False) -> bool:
        """`by_default` is the answer where nothing that was sent can be compared."""
        settable = self.kind.writable or self.sent.keys()
        shared = {name: value for name, value in self.sent.items() if name in members and name in settable}
        starts = tuple(normalize_text(text)[:_TELLING] for text in distinctive_strings(shared, _TELLING))
        stored = distinctive_strings({name: members[name] for name in shared}, 1)
        if starts and not any(normalize_text(text).startswith(starts) for text in stored):
            return False
        return self._agrees(shared, members) if shared else by_default

    def _agrees(self, shared: dict[str, Json], members: dict[str, Json]) -> bool:
        """In a member that tells one row from another, or else in half of all."""
        unique_inputs = self.prepared.client.run.unique_inputs(self.prepared.op)
        if named := {str(pointer[-1]) for pointer in unique_inputs} & shared.keys():
            return any(_is_start(members[name], shared[name]) for name in named)
        return 2 * sum(equivalent(value, members[name]) for name, value in shared.items()) >= len(shared)

    def _is_old(self, members: dict[str, Json]) -> bool:
        stamps = (
            v for name, v in members.items() if words(name)[:1] == ("created",) and name not in self.sent
        )
        return any(
            when < datetime.now(UTC) - _CLOCK_SKEW for when in filter(None, map(parse_datetime, stamps))
        )


def _is_start(stored: Json, sent: Json) -> bool:
    """A row whose text was cut short is still ours."""
    texts = isinstance(stored, str) and isinstance(sent, str)
    return (texts and len(stored) >= _TELLING and sent.startswith(stored)) or equivalent(sent, stored)
