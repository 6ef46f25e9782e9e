"""What the run has made on the server, and how much it may still add that cannot be removed."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field

from apophis_cli.engine.core.options import RunOptions
from apophis_cli.engine.undo.census import Census
from apophis_cli.engine.undo.journal import Journal
from apophis_cli.engine.undo.request import Undo
from apophis_cli.engine.undo.written_texts import Texts
from apophis_cli.model.graph.nodes import Graph, OperationModel, ResourceKind
from apophis_cli.model.state import Actor, Resource, same_key
from apophis_cli.values import Json, Pointer
from apophis_cli.wire.messages import Exchange

_QUOTAS = {"quick": 5, "standard": 10, "thorough": 20}
_PRESUMED_FOR_ONE = 20  # rows that the census will most likely remove weigh as one that stays
_REQUESTS_A_DELETION = 3  # with a read before and after


@dataclass
class KindRecord:
    """What the run has learned about removing the resources of one kind."""

    made: int = 0
    deleted: int = 0
    verified: int = 0  # deletions after which a read showed the row to be gone
    failed: int = 0  # deletions that were accepted and did nothing
    kept: list[Resource] = field(default_factory=list)  # those that could not be removed, for reuse
    faults_looked_into: int = 0  # deletions of cleanup that went wrong, and were sent again as steps
    stuck_by_key: int = 0  # rows that stay because no path can hold their key
    highest_key: int | None = None  # where the server counts its keys up
    looks_in_list: int = 0  # times that its whole list was searched for a row that was just made


@dataclass
class OperationRecord:
    """What the run has learned about one operation's effects, and how often it has looked at them."""

    keys_confirmed: int = 0  # creations in a row whose answer named the new row
    answers_confirmed: int = 0  # creations in a row whose answer was all that a read showed
    equal_read: Exchange | None = None  # the read after the latest of those, if its body was the same too
    wide_looks: Counter[bool] = field(default_factory=Counter)  # by whether the call should succeed
    list_looks: int = 0
    listed_choices: set[str] = field(default_factory=set)  # values of enums and flags, with lists read after
    untraced: int = 0  # calls that may have made something that could not be found, or not yet be removed
    made_undeletable: int = 0  # calls after which a resource could not be deleted
    watched: int = 0  # calls around which the lists near it were compared
    watched_successes: int = 0
    adds_rows: set[ResourceKind] = field(default_factory=set)  # where such a comparison showed new rows
    presumed: int = 0  # those of them that carried none of its values, and stay until the census
    jobs_finished: int = 0  # waits for what a call began that saw it end, and those that did not
    jobs_unfinished: int = 0


class Inventory:
    def __init__(self, journal: Journal, options: RunOptions) -> None:
        self.journal, self.census = journal, Census()
        self.quota = _QUOTAS[options.depth]
        self.kinds: dict[ResourceKind, KindRecord] = defaultdict(KindRecord)
        self.operations: dict[str, OperationRecord] = defaultdict(OperationRecord)
        self.written = Texts()  # every text that a write carried
        self.entries: dict[Resource, int] = {}  # the resources that are still in the journal
        self.untraced: dict[int, tuple[ResourceKind, Actor]] = {}  # entries of successes with no row found
        self.unproven: dict[Resource, str] = {}  # those that only a 403 or 404 says are gone
        # Rows that appeared during a call and carry none of its values, with that call's operation.
        self.presumed: dict[tuple[ResourceKind, tuple[str, ...]], str] = {}
        self.lent: set[Resource] = set()  # the kept resources that a plan is using
        self.singletons: dict[str, Undo] = {}  # how to put each back as it was at the start
        self.identity: dict[Pointer, Json] | None = None  # the headers under which it makes its rows
        self.fastest_read = math.inf  # milliseconds
        self.removed = 0
        self.restored: set[str] = set()
        self.remembers = False  # a used key or name may stay taken
        self.last_unanswered: float | None = None  # when a write last got no answer, by the monotonic clock
        self._by_key: dict[tuple[ResourceKind, str], list[Resource]] = defaultdict(list)

    @property
    def kept(self) -> dict[ResourceKind, list[Resource]]:
        """The resources that could not be removed, and are reused."""
        return {kind: record.kept for kind, record in self.kinds.items()}

    def enter(self, resource: Resource, undo: Undo, entry: int | None = None) -> None:
        """Puts a new resource in the journal, in place of the `entry` that announced its creation."""
        if entry is None:
            entry = self.journal.add(undo)
        self.entries[resource] = entry
        self.update(resource, undo)
        record = self.kinds[resource.kind]
        record.made += 1
        if isinstance(resource.key, int) and resource.key_source:
            record.highest_key = resource.key
        if resource.key_member:
            self.census.key_members.setdefault(resource.kind, resource.key_member)

    def update(self, resource: Resource, undo: Undo) -> None:
        """Notes a resource's new address, or new marks."""
        self.journal.amend(self.entries[resource], undo)
        same = self._by_key[resource.kind, str(resource.key)]
        if resource not in same:
            same.append(resource)

    def undo_of(self, resource: Resource) -> Undo | None:
        return self.journal.pending.get(self.entries.get(resource, 0))

    def find(self, kind: ResourceKind, address: Sequence[Json], scope: str | None) -> Resource | None:
        """The newest resource of any plan at an address, or at its end alone, deleted or not."""
        for resource in reversed(self._by_key.get((kind, str(address[-1])), ())):
            pairs = zip(reversed(resource.address), reversed(address), strict=False)
            if resource.owner.scope == scope and all(same_key(ours, given) for ours, given in pairs):
                return resource
        return None

    def live_with_key(self, kind: ResourceKind, key: Json) -> list[Resource]:
        """The resources in the journal that have that key, under any scope."""
        return [resource for resource in self._by_key.get((kind, str(key)), ()) if resource in self.entries]

    def cleanup_cost(self) -> int:
        """About the most requests that removing what is pending, and the closing census, will take."""
        pending = len(self.journal.pending) + len(self.presumed)
        return _REQUESTS_A_DELETION * pending + self.census.requests

    def remove(self, resource: Resource) -> None:
        """Strikes a resource out of the journal."""
        if entry := self.entries.pop(resource, None):
            self.journal.done(entry)
            self.removed += 1
        kept = self.kinds[resource.kind].kept
        if resource in kept:
            kept.remove(resource)

    def cannot_be_created(self, graph: Graph, kind: ResourceKind) -> bool:
        """Also where the only candidate is a PUT that is not said to create, and never has."""
        guessed = (graph.model_of(one).names_its_key and "201" not in one.replies for one in kind.creates)
        return all(guessed) and not self.kinds[kind].made

    def cannot_delete(self, kind: ResourceKind) -> bool:
        """Whether the kind has no DELETE, or one that has failed and never worked."""
        record = self.kinds[kind]
        return kind.delete is None or (bool(record.kept) and not record.deleted)

    def lasting(self, op: OperationModel, making: int = 0) -> int:
        """How many rows that stay the operation and its kind have cost. `making` are the current plan's."""
        record, kind = self.operations[op.name], op.makes
        count = record.untraced + record.made_undeletable + record.presumed // _PRESUMED_FOR_ONE
        if kind is None:
            return count
        kept = len(self.kinds[kind].kept)
        # Until one has outlived its plan, a child may be taken to go with its parent.
        if self.cannot_delete(kind) and (kept or not (op.levels or op.references)):
            count += making
        return count + kept
