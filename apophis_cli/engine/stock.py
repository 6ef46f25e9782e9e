"""What the run has on the server, and how much it may still add that cannot be removed."""

from __future__ import annotations

from collections import Counter, defaultdict

from apophis_cli.engine.journal import Journal
from apophis_cli.engine.options import RunOptions
from apophis_cli.engine.undo import Undo
from apophis_cli.model.graph import Kind, Role
from apophis_cli.model.things import Thing

_QUOTAS = {"quick": 5, "standard": 10, "thorough": 20}


class Stock:
    def __init__(self, journal: Journal, options: RunOptions) -> None:
        self.journal = journal
        self.quota = _QUOTAS[options.depth]
        self.removed = 0
        self.restored: set[str] = set()
        self.entries: dict[Thing, int] = {}
        self.kept: dict[Kind, list[Thing]] = defaultdict(list)  # of kinds with no DELETE, for reuse
        self.lent: set[Thing] = set()  # the kept things that a plan is using
        self.highest_keys: dict[Kind, int] = {}  # of those that the server counts up
        self.untraced: Counter[str] = Counter()  # successes that made something that we could not find
        self.dead_ends: Counter[str] = Counter()  # writes after which a resource could not be deleted
        self.clean_deletes: Counter[Kind] = Counter()
        self.singletons: dict[str, Undo] = {}  # how to put each back as it was at the start
        self.remembers = False  # a used key or name may stay taken

    def enter(self, thing: Thing, undo: Undo) -> None:
        self.entries[thing] = self.journal.add(undo)
        if isinstance(thing.key, int) and thing.key_source:
            self.highest_keys[thing.kind] = thing.key

    def undo_of(self, thing: Thing) -> Undo | None:
        return self.journal.pending.get(self.entries.get(thing, 0))

    def strike(self, thing: Thing) -> None:
        if entry := self.entries.pop(thing, None):
            self.journal.done(entry)
            self.removed += 1
        if thing in self.kept[thing.kind]:
            self.kept[thing.kind].remove(thing)

    def lasting(self, role: Role, making: int = 0) -> int:
        """How many lasting rows the operation's kind has cost. `making` are those of the plan in hand."""
        kind = role.makes
        kept = len(self.kept[kind]) if kind else 0
        # Until one has outlived its plan, a child may be taken to go with its parent.
        sure = kind is not None and kind.delete is None and (kept > 0 or not (role.stops or role.references))
        return kept + making * sure + self.untraced[role.name] + self.dead_ends[role.name]
