"""The census: what each list held before the run first wrote, and how a later reading differs from that."""

from __future__ import annotations

import json
from collections.abc import Collection as Names
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from apophis_cli.check.effect import differing
from apophis_cli.engine.undo.written_texts import Texts, digest
from apophis_cli.model.compact_set import CompactSet
from apophis_cli.model.graph.nodes import ResourceKind
from apophis_cli.model.snapshot import Collection, Listing
from apophis_cli.model.state import Actor
from apophis_cli.spec.api import Operation
from apophis_cli.values import Json, leaves


@dataclass(eq=False)
class PriorList:
    """One list as one actor saw it before the run wrote there. All its rows are other people's."""

    collection: Collection
    actor: Actor
    rows: list[Json]
    gap: str | None  # why these may not be all its rows
    _addresses: dict[str | None, CompactSet] = field(default_factory=dict)
    _values: dict[str, CompactSet] = field(default_factory=dict)

    @property
    def is_whole(self) -> bool:
        return self.gap is None

    @cached_property
    def texts(self) -> Texts:
        return Texts(self.rows)

    @cached_property
    def _marks(self) -> CompactSet:
        return CompactSet(digest(text) for _, text in leaves(self.rows) if isinstance(text, str))

    def has_mark(self, text: str) -> bool:
        """Whether the journal would take a text of an older row for this one."""
        return digest(text) in self._marks

    def has(self, address: Sequence[Json], key_member: str | None) -> bool:
        """Whether an older row has this address, if `key_member` is the member that shows a row's key."""
        if key_member not in self._addresses:
            self._addresses[key_member] = self.collection.addresses(self.rows, key_member)
        return self.collection.is_among(address, self._addresses[key_member])

    def holds(self, member: str, value: Json) -> bool:
        """Whether an older row has that value in that member, whatever its case or type."""
        if member not in self._values:
            values = (row.get(member) if isinstance(row, dict) else row for row in self.rows)
            self._values[member] = CompactSet(_folded(one) for one in values if one is not None)
        return _folded(value) in self._values[member]


class Change(NamedTuple):
    """An older row that is not as it was."""

    row: Json
    members: tuple[str, ...]  # those that differ; none where the row is gone


class Census:
    """The baselines of a run, and what it has learned about the lists."""

    def __init__(self) -> None:
        self.baselines: dict[tuple[str, Actor], PriorList] = {}  # by the list's target
        self.actors: set[Actor] = set()  # those for whom every top-level list was read
        self.is_being_taken = False
        self.requests = 0  # that the baselines took
        # The lists in which a new row was seen. Any other may filter or cut its rows without saying so.
        self.showing_new_rows: set[Operation] = set()
        self.key_members: dict[ResourceKind, str] = {}  # as the run's own resources showed them

    def of(self, collection: Collection | None, actor: Actor) -> PriorList | None:
        return self.baselines.get((collection.target, actor)) if collection else None

    def of_kind(self, kind: ResourceKind, actor: Actor) -> list[PriorList]:
        return [one for one in self.baselines.values() if one.collection.kind is kind and one.actor == actor]

    def is_older(self, kind: ResourceKind, address: Sequence[Json], actor: Actor) -> bool:
        """Whether a row at that address was there before the run."""
        return any(one.has(address, self.key_members.get(kind)) for one in self.of_kind(kind, actor))

    def can_vouch_for(self, baseline: PriorList) -> bool:
        """Whether a row that the list does not show is known not to exist."""
        return baseline.is_whole and baseline.collection.operation in self.showing_new_rows

    def new_rows(self, baseline: PriorList, now: Listing) -> list[Json]:
        old = CompactSet(self._identity(baseline, row) for row in baseline.rows)
        rows = ((self._identity(baseline, row), row) for row in now.rows)
        return list({identity: row for identity, row in rows if identity not in old}.values())

    def changes(self, baseline: PriorList, now: Listing, volatile: Names[str]) -> Iterator[Change]:
        """Only rows that show a key can be followed."""
        kind = baseline.collection.kind
        # Large answers share the rows that did not change, so those need no comparison.
        shared = set(map(id, baseline.rows)).intersection(map(id, now.rows))
        rows = {self._identity(baseline, row): row for row in now.rows if id(row) not in shared}
        for old in baseline.rows:
            if id(old) in shared:
                continue
            identity = self._identity(baseline, old)
            if not isinstance(identity, tuple):
                continue
            new = rows.get(identity)
            if new is None:
                yield Change(old, ())
            elif isinstance(old, dict) and isinstance(new, dict) and old != new:
                # Of what the server works out only counts are compared: the rest may be times in any form.
                names = (name for name in differing(old, new) if name not in volatile)
                if telling := tuple(n for n in names if n in kind.writable or isinstance(new.get(n), int)):
                    yield Change(old, telling)

    def _identity(self, baseline: PriorList, row: Json) -> tuple[str, ...] | str:
        address = baseline.collection.address_of(row, self.key_members.get(baseline.collection.kind))
        return tuple(map(str, address)) if address else json.dumps(row, sort_keys=True)


def _folded(value: Json) -> str:
    return str(value).strip().casefold()
