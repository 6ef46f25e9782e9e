"""Keeps the run's journal in step with one plan: an entry before each creation, struck out on deletion."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterable
from dataclasses import replace

from apophis_cli.check.effect import sent_members
from apophis_cli.engine.execute.lasting_reads import beyond_reach
from apophis_cli.engine.execute.plan_client import PlanClient
from apophis_cli.engine.execute.prepare import Prepared, Unsendable
from apophis_cli.engine.execute.tracking import undos
from apophis_cli.engine.execute.tracking.addresses import collection_for, parent_for
from apophis_cli.engine.execute.tracking.opening_census import learn_if_listed
from apophis_cli.engine.execute.tracking.singletons import undo_for
from apophis_cli.engine.undo.request import DONE, Removal, Undo
from apophis_cli.model.graph.nodes import OperationModel
from apophis_cli.model.snapshot import Snapshot, is_plain_key, primary_collection
from apophis_cli.model.state import Resource, State
from apophis_cli.values import Json
from apophis_cli.wire.messages import Exchange, TransportFailure

_TRUSTED_AFTER = 3  # deletions of a kind that a read confirmed, after which the census checks the rest
_SPOT_CHECK = 16  # one in so many is still read back, so that a kind whose deletions fail is capped in time
_WRONGLY_ACCEPTED = 3  # rows beyond the quota, made by calls that should have been refused
_ODD_KEYS = 2  # rows that may stay because of an odd key, after which such keys are not sent
_NOT_FOUND = "no read shows it, so it could not be found"
_NOT_ANSWERED = "the call got no answer, and may still be carried out"


def _has_gateway_given_up(prepared: Prepared, exchange: Exchange) -> bool:
    """The server behind it may not have. A 504 that the document lists is the server's own last word."""
    return exchange.status == 504 and "504" not in prepared.op.operation.replies


class ResourceTracker:
    def __init__(self, client: PlanClient, state: State, spare: int) -> None:
        self._client, self._state, self._inventory = client, state, client.run.inventory
        self._quota = self._inventory.quota + spare
        self._singletons: dict[int, Undo] = {}  # by entry
        self._reused: list[Resource] = []
        self._extras: list[Resource] = []  # made on the side, and used by no step
        self._untraced_children: dict[int, Resource] = {}  # by entry, the parent in the path of each
        self.failures: dict[Resource, Removal] = {}  # of the resources whose latest deletion failed
        self._failed_after: dict[Resource, str] = {}  # the write that had last changed each by then

    def is_spent(self, op: OperationModel) -> bool:
        """Whether the operation has left as much behind as it may."""
        making = [one for one in self._state.alive(op.makes) if one not in self._reused] if op.makes else []
        lasting = self._inventory.lasting(op, len(making))
        if op.makes and not self._inventory.cannot_delete(op.makes):
            lasting += sum(one in self.failures and self.failures[one].is_ignored for one in making)
        return lasting >= self._quota and not self._client.run.may_destroy(op.name)

    def why_unsafe(self, prepared: Prepared) -> str | None:
        """Why the step would leave too much behind, if it would."""
        op = prepared.op
        if self._sends_an_odd_key(prepared):
            return "rows with a key like its own could not be removed"
        if not self.is_spent(op) or (op.names_its_key and prepared.subject):
            return None
        # What should be refused adds nothing, unless the server takes it anyway.
        if prepared.before.truth is False and self._inventory.lasting(op) < self._quota + _WRONGLY_ACCEPTED:
            return None
        return "what it creates or changes cannot be removed, and enough of that is left behind"

    def reuse(self, prepared: Prepared) -> Resource | None:
        """A resource that could not be removed, and can stand for what a set-up step would create."""
        op, inventory = prepared.op, self._inventory
        if not (prepared.step.set_up and op.makes):
            return None
        kept = inventory.kinds[op.makes].kept
        is_plenty = inventory.cannot_delete(op.makes) and len(kept) >= inventory.quota // 2
        if not kept or not (is_plenty or self.is_spent(op)):
            return None
        parent = next((one for one in prepared.named_resources if one.kind.name == op.makes.parent), None)
        for resource in kept:
            if (
                resource.parent is parent
                and resource.owner == prepared.reader
                and resource not in inventory.lent
            ):
                kept.append(kept.pop(kept.index(resource)))
                resource.label = prepared.step.label
                self._state.add(resource)
                self._reused.append(resource)
                inventory.lent.add(resource)
                return resource
        return None

    def before_write(self, prepared: Prepared, singleton: Snapshot) -> int | None:
        """Journals what the write may do. Returns the entry of the creation that it may turn out to be."""
        op, inventory, subject = prepared.op, self._inventory, prepared.subject
        if op.is_singleton:
            self._journal_singleton(prepared, singleton)
        inventory.written.add([prepared.inputs.body, prepared.inputs.query, prepared.inputs.path])
        if subject and (undo := inventory.undo_of(subject)):
            members = sent_members(prepared.call, subject.kind.noun, subject.members)
            inventory.update(subject, undos.with_texts(self._client, subject, undo, members))
        if op.makes is None or (op.names_its_key and subject and subject.alive):
            return None
        return inventory.journal.add(undos.undo_of_creation(prepared, op.makes))

    def add(self, resource: Resource, entry: int | None) -> None:
        """Takes a new resource into the plan. `entry` is that of its creation."""
        self._state.add(resource)
        self._enter(resource, entry)
        learn_if_listed(self._client, resource)

    def add_extra(self, resource: Resource) -> None:
        """Takes on a resource that is only to be removed."""
        self._extras.append(resource)
        self._enter(resource, None)

    def nothing_found(self, prepared: Prepared, exchange: Exchange, entry: int, *, is_claimed: bool) -> None:
        """Settles the entry of a creation that shows no row. `is_claimed`: the server says it made one."""
        inventory, kind = self._inventory, prepared.op.makes
        answer, undo = exchange.answer, inventory.journal.pending[entry]
        if isinstance(answer, TransportFailure) and answer.kind == "timeout":
            inventory.last_unanswered = time.monotonic()
            inventory.journal.amend(entry, replace(undo, doubt=_NOT_ANSWERED))
        elif kind and _has_gateway_given_up(prepared, exchange):
            inventory.journal.amend(entry, replace(undo, doubt=_NOT_ANSWERED))
            inventory.untraced[entry] = (kind, prepared.reader)
        elif is_claimed and kind and not self._list_is_unchanged(prepared):
            inventory.journal.amend(entry, replace(undo, doubt=_NOT_FOUND))
            inventory.untraced[entry] = (kind, prepared.reader)
            if (parent := parent_for(prepared, kind)) and len(kind.parameters) > len(kind.key_parameters):
                self._untraced_children[entry] = parent
            if self._odd_keys(prepared):
                inventory.kinds[kind].stuck_by_key += 1
            else:
                inventory.operations[prepared.op.name].untraced += 1
        else:
            inventory.journal.done(entry)
        if exchange.status == 504:  # the census waits for it
            inventory.last_unanswered = time.monotonic()

    def move(self, resource: Resource, address: tuple[Json, ...]) -> None:
        """Gives a resource, and those whose path lies under it, a new address."""
        old, old_target = resource.address, resource.target or ""
        resource.address = address
        for other in self._state.alive():
            if other is not resource and resource in other.ancestry() and other.address[: len(old)] == old:
                other.address = (*address, *other.address[len(old) :])
            if other.list_path and resource.target and other.list_path.startswith(old_target + "/"):
                other.list_path = resource.target + other.list_path.removeprefix(old_target)
            if resource in other.ancestry() and (undo := self._inventory.undo_of(other)):
                moved = undos.undo_at(self._client, other.kind, other.address, other.members, other.owner)
                self._inventory.update(other, replace(moved, marks=undo.marks, search=undo.search))

    def forget(self, resources: Iterable[Resource]) -> None:
        """Strikes out resources that a step was seen to delete. One with a `purge` stays for `close`."""
        for resource in resources:
            self._inventory.remembers |= resource.life == "marked"
            self._inventory.kinds[resource.kind].deleted += 1
            if resource.kind.purge is None:
                self._inventory.remove(resource)

    def remove(self, resource: Resource) -> str | None:
        """Deletes a resource with no checks. None if that worked, else why not."""
        undo, earlier = self._inventory.undo_of(resource), self.failures.pop(resource, None)
        if earlier and earlier.is_ignored and self._failed_after.get(resource) == resource.last_write:
            removal = earlier
        else:
            removal = self._delete(resource, undo) if undo else DONE
            self._client.invalidate(self._lasting_reads(resource))
        if removal.state in ("missing", "hidden") and self._is_listed(resource):
            removal = Removal("left", removal.reason)
        if removal.state == "left":
            self.failures[resource], self._failed_after[resource] = removal, resource.last_write
            return removal.reason
        self._inventory.kinds[resource.kind].deleted += 1
        resource.life = "gone"
        self._strike_out(resource, removal)
        return None

    def discard(self, resource: Resource) -> None:
        """Deletes a resource that the plan no longer needs, unless others depend on it."""
        if resource.kind.delete and not self._state.dependents(resource):
            self.remove(resource)

    def remove_all(self) -> list[Resource]:
        """Deletes the newest first, and again while that helps. Returns those whose deletion failed."""
        waiting = [one for one in reversed([*self._state.alive(), *self._extras]) if one.kind.delete]
        while True:
            blocked = [one for one in waiting if one.alive and self.remove(one) is not None]
            if len(blocked) in (0, len(waiting)):
                return blocked
            waiting = blocked

    def close(self) -> None:
        """Puts the singletons back, and settles what has no DELETE or would not go."""
        inventory = self._inventory
        for entry, undo in self._singletons.items():
            if self._client.undoer().undo(undo).state != "left":
                inventory.journal.done(entry)
                inventory.restored.add(undo.what)
        inventory.lent.difference_update(self._reused)
        if self._client.run.gateway.lost:
            return
        for entry, parent in self._untraced_children.items():
            if parent.life == "gone":  # no path leads to the child now
                inventory.journal.done(entry)
                del inventory.untraced[entry]
        for resource in [*self._state.resources, *self._extras]:
            if resource not in inventory.entries:
                continue
            if not resource.alive:
                self._settle_vanished(resource)
            elif resource.kind.delete is None and self._went_with_its_holder(resource):
                inventory.remove(resource)
            else:
                self._keep(resource)

    def _enter(self, resource: Resource, entry: int | None) -> None:
        announced = self._inventory.journal.pending.get(entry or 0)
        undo = undos.undo_of_resource(self._client, resource, announced.search if announced else None)
        self._inventory.enter(resource, undo, entry)

    def _journal_singleton(self, prepared: Prepared, snapshot: Snapshot) -> None:
        try:
            undo = undo_for(prepared, snapshot)
        except Unsendable:
            if self._client.run.may_destroy(prepared.op.name):
                return
            raise
        if undo not in self._singletons.values():
            self._singletons[self._inventory.journal.add(undo)] = undo

    def _odd_keys(self, prepared: Prepared) -> list[Json]:
        """The key that a creation chooses, if a path may well be unable to hold it."""
        op = prepared.op
        pointer = op.levels[-1].key_pointer if op.names_its_key else op.own_key
        key = prepared.inputs.at(pointer) if op.makes and pointer else None
        return [key] if isinstance(key, str) and not is_plain_key(key) else []

    def _sends_an_odd_key(self, prepared: Prepared) -> bool:
        kind = prepared.op.makes
        allowed = _ODD_KEYS if self._quota == self._inventory.quota else _ODD_KEYS + 1
        if kind is None or self._inventory.kinds[kind].stuck_by_key < allowed:
            return False
        return bool(self._odd_keys(prepared)) and prepared.subject is None

    def _list_is_unchanged(self, prepared: Prepared) -> bool:
        """Whether a list that shows every row holds no more than the census and the run know of."""
        inventory, kind = self._inventory, prepared.op.makes
        collection = collection_for(prepared, kind) if kind else None
        baseline = inventory.census.of(collection, prepared.reader)
        if baseline is None or not inventory.census.can_vouch_for(baseline):
            return False
        now = self._client.read_listing(baseline.collection, prepared.reader, every_page=True)
        ours = sum(one.kind is kind and one.owner == prepared.reader for one in inventory.entries)
        return now is not None and now.is_whole and len(now.rows) <= len(baseline.rows) + ours

    def _delete(self, resource: Resource, undo: Undo) -> Removal:
        record, undoer = self._inventory.kinds[resource.kind], self._client.undoer(resource.kind)
        is_trusted = record.verified >= _TRUSTED_AFTER and not record.failed and undo.stage == "seen"
        if is_trusted and record.deleted % _SPOT_CHECK:
            removal = undoer.send_only(undo)
            if removal.state == "done" and (
                self._is_checked_later(resource) or not undoer.read(undo).present
            ):
                return removal
            if removal.state == "left" and not removal.is_unclear:
                return removal
        removal = undoer.undo(undo)
        if removal.state == "done":
            record.verified += 1
        elif removal.is_ignored:
            record.failed += 1
        return removal

    def _lasting_reads(self, deleted: Resource) -> Callable[[str], bool] | None:
        """A row with no ties, such as each of a batch of input cases, takes only its list's read with it."""
        if deleted.parent or deleted.refers_to or deleted in self._extras or self._state.dependents(deleted):
            return None
        return beyond_reach(self._client.run, self._state, [deleted])

    def _is_listed(self, resource: Resource) -> bool:
        """Whether a resource that a deletion did not find is in its list."""
        if resource.has_lost_a_holder:
            return False
        graph = self._client.run.graph
        collection = primary_collection(graph, resource.kind, resource.ancestry(), resource.list_path)
        listing = (
            self._client.read_listing(collection, resource.owner, every_page=True) if collection else None
        )
        return listing is not None and listing.has(resource.address, resource.key_member)

    def _is_checked_later(self, resource: Resource) -> bool:
        """Whether the census would show the resource, or its path will end with its parent's."""
        census = self._inventory.census
        if resource.parent and len(resource.address) > len(resource.parent.address):
            return True
        return any(map(census.can_vouch_for, census.of_kind(resource.kind, resource.owner)))

    def _settle_vanished(self, resource: Resource) -> None:
        """Removes a resource that no longer answers, though no step was seen to delete it for good."""
        undo = self._inventory.undo_of(resource)
        successor = self._inventory.find(resource.kind, resource.address or (None,), resource.owner.scope)
        if undo is None or successor not in (None, resource):
            self._inventory.remove(resource)
            return
        undoer = self._client.undoer(resource.kind)
        if resource.was_deleted:
            undoer.purge(undo)
            self._inventory.remove(resource)
        else:
            self._strike_out(resource, undoer.undo(replace(undo, stage="made")))

    def _strike_out(self, resource: Resource, removal: Removal) -> None:
        """A 403 or a 404 is believed where a deletion explains it. Else the end of the run looks again."""
        if removal.state == "done" or (removal.state != "left" and resource.has_lost_a_holder):
            self._inventory.remove(resource)
        elif removal.state == "missing":
            self._inventory.unproven[resource] = removal.reason
            if not resource.was_seen and not self._is_checked_later(resource):
                self._inventory.operations[resource.made_by].untraced += 1
            self._inventory.remove(resource)

    def _went_with_its_holder(self, resource: Resource) -> bool:
        """Whether a resource with no DELETE of its own ended with its parent, or with what it refers to."""
        if not resource.has_lost_a_holder:
            return False
        record = self._inventory.kinds[resource.kind]
        if record.verified >= _TRUSTED_AFTER and not record.kept:
            return True
        if self._client.read_resource(resource).present:
            return False
        record.verified += 1
        return True

    def _keep(self, resource: Resource) -> None:
        """Counts a resource that stays against whatever caused that, so that few more do."""
        inventory, record = self._inventory, self._inventory.kinds[resource.kind]
        inventory.remembers = True
        if resource in record.kept:
            return
        if resource.kind.delete and record.deleted:
            if resource.last_write not in ("", resource.made_by):
                inventory.operations[resource.last_write].made_undeletable += 1
                return
            if self._state.dependents(resource):
                return  # those are counted
            if isinstance(resource.key, str) and not resource.key_source and not is_plain_key(resource.key):
                record.stuck_by_key += 1
                return
        if resource in self._extras:
            inventory.operations[resource.made_by].untraced += 1
        else:
            record.kept.append(resource)
