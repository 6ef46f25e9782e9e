"""The closing census of one list: which of its new rows are the run's, and what else differs."""

from __future__ import annotations

from dataclasses import replace
from typing import Literal, NamedTuple

from apophis_cli.engine.core.results import Leftover
from apophis_cli.engine.execute.plan_client import PlanClient
from apophis_cli.engine.execute.tracking.opening_census import MAY_BE_FILTERED, why_not_whole
from apophis_cli.engine.execute.tracking.undos import undo_at, undo_of_resource
from apophis_cli.engine.undo.census import Change, PriorList
from apophis_cli.engine.undo.request import NO_DELETE
from apophis_cli.engine.undo.written_texts import carries, shares_a_text
from apophis_cli.heuristics.members import is_deletion_mark, is_state
from apophis_cli.model.graph.nodes import ResourceKind
from apophis_cli.model.state import Actor, Resource, target_of
from apophis_cli.values import Json

_MOST_RETRIES = 25  # rows of one list that are deleted a second time
_LEAST_PRESUMED = 3  # somebody else may add one or two rows just while a call is under way
_SHARED = "another run was at work on the server, so only this run's known rows were looked for"


class _NewRow(NamedTuple):
    # "journalled": the journal still has it. "deleted": the run deleted it, or so the server said.
    # "written": it carries the run's values. "coincident": it appeared during a call of the run's.
    # "presumed": so did several others, during calls of the same operation.
    origin: Literal["journalled", "deleted", "written", "presumed", "coincident", "unknown"]
    row: Json
    address: tuple[Json, ...] | None  # None where no path can hold it
    resource: Resource | None = None


class CensusComparison:
    def __init__(self, client: PlanClient, baseline: PriorList, *, is_shared: bool) -> None:
        """`is_shared` says that another run is at work on the server, whose rows look like this one's."""
        self.baseline, self._client, self._is_shared = baseline, client, is_shared
        self._inventory, self._kind = client.run.inventory, baseline.collection.kind
        self.gap = baseline.gap
        self.left: list[Leftover] = []
        self.differences: list[Leftover] = []
        self._new: list[_NewRow] = []
        self._changes: list[Change] = []
        self._entries: dict[tuple[Json, ...], int] = {}  # of the rows that this has journalled

    def vouches_for(self, kind: ResourceKind, actor: Actor) -> bool:
        """Whether every row of that kind that the actor has left is accounted for here."""
        is_about = kind is self._kind and actor == self.baseline.actor
        return is_about and self.gap is None and self._inventory.census.can_vouch_for(self.baseline)

    def read_differs(self) -> bool:
        """Reads the list, and says whether it differs from its baseline by more than the journal holds."""
        baseline, census, run = self.baseline, self._inventory.census, self._client.run
        self._new, self._changes = [], []
        if baseline.gap and not baseline.rows and not self._inventory.kinds[self._kind].made:
            return False
        now = self._client.read_listing(baseline.collection, baseline.actor, every_page=True)
        gaps = [baseline.gap, why_not_whole(self._client, baseline.collection, baseline.actor, now)]
        if self._is_shared:
            gaps.append(_SHARED)
        self.gap = next(filter(None, gaps), None)
        if now is None:
            return False
        self._new = [self._classified(row) for row in census.new_rows(baseline, now)]
        # A list that may hide some rows, or that has grown too long, still shows which are new.
        if self._is_shared or baseline.gap not in (None, MAY_BE_FILTERED):
            self._new = [new for new in self._new if new.origin == "deleted"]
        elif set(gaps) <= {None, MAY_BE_FILTERED} and not run.options.hooks.has("apophis_reset"):
            self._changes = list(census.changes(baseline, now, run.volatility.members[self._kind]))
        self._new = [new for new in self._new if new.origin != "journalled"]
        return bool(self._new or self._changes)

    def journal_what_is_ours(self) -> int:
        """Enters the new rows that are the run's and can be deleted. Returns how many."""
        # Rows that merely appeared during a call are the run's only if nobody else has added any.
        is_quiet = not any(new.origin == "unknown" and new.address for new in self._new)
        origins = (
            ("written", "presumed") if is_quiet and self.gap in (None, MAY_BE_FILTERED) else ("written",)
        )
        retries = [new for new in self._new if new.origin == "deleted" and not _is_marked(new)]
        count = len(self._entries)
        for new in (*(one for one in self._new if one.origin in origins), *retries[:_MOST_RETRIES]):
            if new.address and self._kind.delete and new.address not in self._entries:
                members = new.row if isinstance(new.row, dict) else {}
                actor = new.resource.owner if new.resource else self.baseline.actor
                undo = undo_at(self._client, self._kind, new.address, members, actor)
                self._entries[new.address] = self._inventory.journal.add(replace(undo, stage="made"))
        return len(self._entries) - count

    def account(self) -> None:
        """Sorts the differences that remain into `left` and `differences`."""
        inventory = self._inventory
        # The journal's rows that have no address cannot be told from these, so as many are passed over.
        unaddressed = sum(one.kind is self._kind and not one.address for one in inventory.entries)
        for new in sorted(self._new, key=lambda new: new.origin == "unknown")[unaddressed:]:
            target = self._name(new.row)
            if reason := self._why_left(new):
                self.left.append(Leftover(target=target, reason=reason))
            else:
                self.differences.append(
                    Leftover(target=target, reason="it is new, and has none of the run's values")
                )
        for row, members in self._changes:
            reason = (
                f"its {', '.join(members)} changed during the run" if members else "it is no longer listed"
            )
            self.differences.append(Leftover(target=self._name(row), reason=reason))

    def _why_left(self, new: _NewRow) -> str | None:
        """None for a row that is not known to be the run's."""
        if new.origin == "unknown":
            if self._kind.creates and shares_a_text(
                self._kind, new.row, self._inventory.written, self.baseline.texts
            ):
                return "it has only some of the run's values, so it may be somebody else's"
            is_suspect = (self._kind, self.baseline.actor) in self._inventory.untraced.values()
            return "it may be what a call made that did not name it" if is_suspect else None
        if new.origin == "deleted":
            if _is_marked(new):
                return "the server keeps it, marked as deleted"
            return "the server accepted its deletion, and still lists it"
        if self._kind.delete is None:
            return NO_DELETE
        if new.address is None:
            return "no path can address it"
        if new.address in self._entries:
            return "the server accepted its deletion, and still lists it"
        if new.origin == "coincident":
            return "it appeared during a call of the run's, but has none of the run's values"
        return "it appeared during a call of the run's, but others added rows too, so it may be theirs"

    def _classified(self, row: Json) -> _NewRow:
        inventory, collection, kind = self._inventory, self.baseline.collection, self._kind
        tail = collection.address_of(row, inventory.census.key_members.get(kind))
        is_written = carries(kind, row, inventory.written, [self.baseline.texts])
        if tail is None:
            return _NewRow("written" if is_written else "unknown", row, None)
        address = (*collection.outer, *tail) if target_of(kind, None, (*collection.outer, *tail)) else None
        ours = inventory.find(kind, (*collection.outer, *tail), self.baseline.actor.scope)
        is_pending = self._entries.get(address or ()) in inventory.journal.pending
        if (
            is_pending
            or ours in inventory.entries
            or (is_written and not ours and inventory.live_with_key(kind, tail[-1]))
        ):
            return _NewRow("journalled", row, address)
        members = row if isinstance(row, dict) else {}
        if ours and (is_written or not undo_of_resource(self._client, ours, None).names_another(members)):
            return _NewRow("deleted", row, ours.address, ours)
        if is_written:
            return _NewRow("written", row, address)
        operation = inventory.presumed.get((kind, tuple(map(str, tail))))
        if operation is None:
            return _NewRow("unknown", row, address)
        is_presumed = inventory.operations[operation].presumed >= _LEAST_PRESUMED
        return _NewRow("presumed" if is_presumed else "coincident", row, address)

    def _name(self, row: Json) -> str:
        collection = self.baseline.collection
        tail = collection.address_of(row, self._inventory.census.key_members.get(self._kind))
        if tail is None:
            return f"row {self._position(row)} of those new in {collection.path}"
        return target_of(self._kind, None, (*collection.outer, *tail)) or f"{tail[-1]!r} in {collection.path}"

    def _position(self, row: Json) -> int:
        return next((number for number, new in enumerate(self._new, 1) if new.row is row), 1)


def _is_marked(new: _NewRow) -> bool:
    """Whether the server keeps a deleted row on purpose."""
    if new.resource and new.resource.life == "marked":
        return True
    row = new.row if isinstance(new.row, dict) else {}
    last_read = new.resource.members if new.resource else {}
    has_changed_state = any(
        is_state(name) and last_read.get(name, value) != value for name, value in row.items()
    )
    return has_changed_state or any(value and is_deletion_mark(name) for name, value in row.items())
