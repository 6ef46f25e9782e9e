"""Ties one plan's resources to the run's journal: entered as they come, struck out as they go."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace

from apophis_cli.engine.execution.line import Line
from apophis_cli.engine.execution.prepare import Prepared, Unsendable
from apophis_cli.engine.execution.singletons import way_back
from apophis_cli.engine.undo import Undo, marks_of, take_back
from apophis_cli.model.graph import Role
from apophis_cli.model.likeness import alike
from apophis_cli.model.names import with_article
from apophis_cli.model.sight import Sight
from apophis_cli.model.things import State, Thing
from apophis_cli.values import Json
from apophis_cli.wire.encode import fill_path

_TRUSTED_AFTER = 3  # deletions that were seen to work, after which those of cleanup are not read back


class Ledger:
    def __init__(self, line: Line, state: State, spare: int) -> None:
        self._line, self._state, self._stock = line, state, line.run.stock
        self._quota = self._stock.quota + spare
        self._singletons: dict[int, Undo] = {}
        self._borrowed: list[Thing] = []

    def is_spent(self, role: Role) -> bool:
        """Whether the operation has left as much behind as it may."""
        making = [t for t in self._state.alive(role.makes) if t not in self._borrowed] if role.makes else []
        lasting = self._stock.lasting(role, len(making))
        return lasting >= self._quota and not self._line.run.may_destroy(role.name)

    def objection(self, prepared: Prepared) -> str | None:
        role = prepared.role
        if not self.is_spent(role) or (role.names_its_key and prepared.subject):
            return None
        # What should be refused adds nothing, unless the server takes it anyway.
        if prepared.before.truth is False and self._stock.lasting(role) < 2 * self._quota:
            return None
        return "what it creates or changes cannot be removed, and enough of that is left behind"

    def reuse(self, prepared: Prepared) -> Thing | None:
        """A kept thing that can stand for what a set-up step would create."""
        role = prepared.role
        if not (prepared.step.set_up and role.makes and self._stock.kept[role.makes]):
            return None
        kept = self._stock.kept[role.makes]
        parent = next((thing for thing in prepared.around if thing.kind.name == role.makes.parent), None)
        free = [
            t for t in kept if t.parent is parent and t.owner == prepared.reader and t not in self._stock.lent
        ]
        if not free or (not self.is_spent(role) and len(kept) < self._stock.quota // 2):
            return None
        thing = free[0]
        kept.append(kept.pop(kept.index(thing)))
        thing.label = prepared.step.label
        self._state.add(thing)
        self._borrowed.append(thing)
        self._stock.lent.add(thing)
        return thing

    def before_write(self, prepared: Prepared, mirrored: Sight, members: dict[str, Json]) -> None:
        journal, role = self._stock.journal, prepared.role
        if role.is_singleton:
            with suppress(*[Unsendable] * self._line.run.may_destroy(role.name)):
                undo = way_back(prepared, mirrored)
                if undo not in self._singletons.values():
                    self._singletons[journal.add(undo)] = undo
        elif role.writes and prepared.subject and (undo_of := self._stock.undo_of(prepared.subject)):
            journal.amend(self._stock.entries[prepared.subject], undo_of.marked(members))

    def take_in(self, prepared: Prepared, arrived: Thing | None, succeeded: bool) -> Thing | None:
        """The thing, if it is new."""
        if arrived is None:
            self._stock.untraced[prepared.role.name] += succeeded and prepared.role.verb == "create"
        if arrived is None or arrived in self._state.things:
            return None
        self._state.add(arrived)
        self._stock.enter(arrived, self._undo(arrived))
        return arrived

    def let_go(self, things: Iterable[Thing]) -> None:
        for thing in things:
            self._stock.remembers |= thing.life == "marked"
            self._stock.strike(thing)

    def remove(self, thing: Thing) -> str | None:
        """Deletes it with no checks. None if that worked, else why not."""
        undo = self._stock.undo_of(thing)
        verify = self._stock.clean_deletes[thing.kind] < _TRUSTED_AFTER
        reason = take_back(undo, self._line.send, verify=verify) if undo else None
        self._line.moved_on()
        if reason is None:
            self._stock.clean_deletes[thing.kind] += 1
            thing.life = "gone"
            self._stock.strike(thing)
        return reason

    def discard(self, thing: Thing) -> None:
        if thing.kind.delete and not self._state.dependents(thing):
            self.remove(thing)

    def remove_all(self) -> list[Thing]:
        """Newest first, and again while that helps. Gives those that could be deleted but were not."""
        blocked = [thing for thing in reversed(self._state.alive()) if thing.kind.delete]
        while (
            len(blocked)
            > len(blocked := [thing for thing in blocked if thing.alive and self.remove(thing)])
            > 0
        ):
            pass
        return blocked

    def close(self) -> None:
        """Puts the singletons back, and settles what has no DELETE or would not go."""
        stock = self._stock
        for entry, undo in self._singletons.items():
            if take_back(undo, self._line.send) is None:
                stock.journal.done(entry)
                stock.restored.add(undo.what)
        stock.lent.difference_update(self._borrowed)
        for thing in self._state.alive() if not self._line.run.gateway.lost else ():
            if thing.kind.delete:
                stock.dead_ends[thing.last_write] += thing.last_write != thing.made_by
                stock.remembers = True
            elif self._went_with_others(thing):
                stock.strike(thing)
            elif thing not in stock.kept[thing.kind]:
                stock.kept[thing.kind].append(thing)
                stock.remembers = True

    def _went_with_others(self, thing: Thing) -> bool:
        holders = [other for other in (*thing.lineage(), *thing.refers_to) if other.life == "gone"]
        if not holders:
            return False
        if self._stock.clean_deletes[thing.kind] >= _TRUSTED_AFTER and not self._stock.kept[thing.kind]:
            return True
        gone = not self._line.look(thing).present
        self._stock.clean_deletes[thing.kind] += gone
        return gone

    def _undo(self, thing: Thing) -> Undo:
        kind, line = thing.kind, self._line
        delete, read = (
            line.request_for(o.method, fill_path(o.path, thing.address))[1] if o else None
            for o in (kind.delete, kind.read)
        )
        names = {str(spot[-1]) for spot in line.run.identities(line.run.graph.roles[thing.made_by])}
        texts = {
            n: v
            for n, v in thing.members.items()
            if n in names and isinstance(v, str) and alike(thing.sent.get(n), v)
        }
        what = thing.target or f"{with_article(kind.name)} made by {thing.made_by}"
        return replace(Undo(what, delete, read, thing.owner), marks=marks_of(texts))
