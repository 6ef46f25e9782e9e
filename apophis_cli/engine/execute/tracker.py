"""Ties one plan's resources to the run's journal: entered as they come, struck out as they go."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace

from apophis_cli.engine.execute.plan_client import PlanClient
from apophis_cli.engine.execute.prepare import Prepared, Unsendable
from apophis_cli.engine.execute.singletons import undo_for
from apophis_cli.engine.undo.request import Undo, marks_of, send_undo
from apophis_cli.model.equivalence import equivalent
from apophis_cli.model.graph.nodes import OperationModel
from apophis_cli.model.snapshot import Snapshot
from apophis_cli.model.state import Resource, State
from apophis_cli.naming import with_article
from apophis_cli.values import Json
from apophis_cli.wire.codec.encode import fill_path

_TRUSTED_AFTER = 3  # deletions that were seen to work, after which those of cleanup are not read back


class ResourceTracker:
    def __init__(self, client: PlanClient, state: State, spare: int) -> None:
        self._client, self._state, self._inventory = client, state, client.run.inventory
        self._quota = self._inventory.quota + spare
        self._singletons: dict[int, Undo] = {}
        self._borrowed: list[Resource] = []

    def is_spent(self, op: OperationModel) -> bool:
        """Whether the operation has left as much behind as it may."""
        making = [t for t in self._state.alive(op.makes) if t not in self._borrowed] if op.makes else []
        lasting = self._inventory.lasting(op, len(making))
        return lasting >= self._quota and not self._client.run.may_destroy(op.name)

    def why_unsafe(self, prepared: Prepared) -> str | None:
        op = prepared.op
        if not self.is_spent(op) or (op.names_its_key and prepared.subject):
            return None
        # What should be refused adds nothing, unless the server takes it anyway.
        if prepared.before.truth is False and self._inventory.lasting(op) < 2 * self._quota:
            return None
        return "what it creates or changes cannot be removed, and enough of that is left behind"

    def reuse(self, prepared: Prepared) -> Resource | None:
        """A kept resource that can stand for what a set-up step would create."""
        op = prepared.op
        if not (prepared.step.set_up and op.makes and self._inventory.kept[op.makes]):
            return None
        kept = self._inventory.kept[op.makes]
        parent = next(
            (resource for resource in prepared.named_resources if resource.kind.name == op.makes.parent), None
        )
        free = [
            t
            for t in kept
            if t.parent is parent and t.owner == prepared.reader and t not in self._inventory.lent
        ]
        if not free or (not self.is_spent(op) and len(kept) < self._inventory.quota // 2):
            return None
        resource = free[0]
        kept.append(kept.pop(kept.index(resource)))
        resource.label = prepared.step.label
        self._state.add(resource)
        self._borrowed.append(resource)
        self._inventory.lent.add(resource)
        return resource

    def before_write(
        self, prepared: Prepared, singleton_snapshots: Snapshot, members: dict[str, Json]
    ) -> None:
        journal, op = self._inventory.journal, prepared.op
        if op.is_singleton:
            with suppress(*[Unsendable] * self._client.run.may_destroy(op.name)):
                undo = undo_for(prepared, singleton_snapshots)
                if undo not in self._singletons.values():
                    self._singletons[journal.add(undo)] = undo
        elif op.writes and prepared.subject and (undo_of := self._inventory.undo_of(prepared.subject)):
            journal.amend(self._inventory.entries[prepared.subject], undo_of.marked(members))

    def add(self, prepared: Prepared, arrived: Resource | None, succeeded: bool) -> Resource | None:
        """The resource, if it is new."""
        if arrived is None:
            self._inventory.untraced[prepared.op.name] += succeeded and prepared.op.verb == "create"
        if arrived is None or arrived in self._state.resources:
            return None
        self._state.add(arrived)
        self._inventory.enter(arrived, self._undo(arrived))
        return arrived

    def forget(self, resources: Iterable[Resource]) -> None:
        for resource in resources:
            self._inventory.remembers |= resource.life == "marked"
            self._inventory.remove(resource)

    def remove(self, resource: Resource) -> str | None:
        """Deletes it with no checks. None if that worked, else why not."""
        undo = self._inventory.undo_of(resource)
        verify = self._inventory.clean_deletes[resource.kind] < _TRUSTED_AFTER
        reason = send_undo(undo, self._client.send, verify=verify) if undo else None
        self._client.invalidate()
        if reason is None:
            self._inventory.clean_deletes[resource.kind] += 1
            resource.life = "gone"
            self._inventory.remove(resource)
        return reason

    def discard(self, resource: Resource) -> None:
        if resource.kind.delete and not self._state.dependents(resource):
            self.remove(resource)

    def remove_all(self) -> list[Resource]:
        """Newest first, and again while that helps. Gives those that could be deleted but were not."""
        blocked = [resource for resource in reversed(self._state.alive()) if resource.kind.delete]
        while (
            len(blocked)
            > len(blocked := [resource for resource in blocked if resource.alive and self.remove(resource)])
            > 0
        ):
            pass
        return blocked

    def close(self) -> None:
        """Puts the singletons back, and settles what has no DELETE or would not go."""
        inventory = self._inventory
        for entry, undo in self._singletons.items():
            if send_undo(undo, self._client.send) is None:
                inventory.journal.done(entry)
                inventory.restored.add(undo.what)
        inventory.lent.difference_update(self._borrowed)
        for resource in self._state.alive() if not self._client.run.gateway.lost else ():
            if resource.kind.delete:
                inventory.undeletable_after[resource.last_write] += resource.last_write != resource.made_by
                inventory.remembers = True
            elif self._went_with_others(resource):
                inventory.remove(resource)
            elif resource not in inventory.kept[resource.kind]:
                inventory.kept[resource.kind].append(resource)
                inventory.remembers = True

    def _went_with_others(self, resource: Resource) -> bool:
        holders = [other for other in (*resource.ancestry(), *resource.refers_to) if other.life == "gone"]
        if not holders:
            return False
        if (
            self._inventory.clean_deletes[resource.kind] >= _TRUSTED_AFTER
            and not self._inventory.kept[resource.kind]
        ):
            return True
        gone = not self._client.read_resource(resource).present
        self._inventory.clean_deletes[resource.kind] += gone
        return gone

    def _undo(self, resource: Resource) -> Undo:
        kind, client = resource.kind, self._client
        delete, read = (
            client.request_for(o.method, fill_path(o.path, resource.address))[1] if o else None
            for o in (kind.delete, kind.read)
        )
        names = {
            str(pointer[-1])
            for pointer in client.run.unique_inputs(client.run.graph.operations[resource.made_by])
        }
        texts = {
            n: v
            for n, v in resource.members.items()
            if n in names and isinstance(v, str) and equivalent(resource.sent.get(n), v)
        }
        what = resource.target or f"{with_article(kind.name)} made by {resource.made_by}"
        return replace(Undo(what, delete, read, resource.owner), marks=marks_of(texts))
