"""What the run has on the server, and how much it may still add that cannot be removed."""

from __future__ import annotations

from collections import Counter, defaultdict

from apophis_cli.engine.core.options import RunOptions
from apophis_cli.engine.undo.journal import Journal
from apophis_cli.engine.undo.request import Undo
from apophis_cli.model.graph.nodes import OperationModel, ResourceKind
from apophis_cli.model.state import Resource

_QUOTAS = {"quick": 5, "standard": 10, "thorough": 20}


class Inventory:
    def __init__(self, journal: Journal, options: RunOptions) -> None:
        self.journal = journal
        self.quota = _QUOTAS[options.depth]
        self.removed = 0
        self.restored: set[str] = set()
        self.entries: dict[Resource, int] = {}
        self.kept: dict[ResourceKind, list[Resource]] = defaultdict(
            list
        )  # of kinds with no DELETE, for reuse
        self.lent: set[Resource] = set()  # the kept resources that a plan is using
        self.highest_keys: dict[ResourceKind, int] = {}  # of those that the server counts up
        self.untraced: Counter[str] = Counter()  # successes that made something that we could not find
        self.undeletable_after: Counter[str] = Counter()  # writes after which a resource could not be deleted
        self.clean_deletes: Counter[ResourceKind] = Counter()
        self.singletons: dict[str, Undo] = {}  # how to put each back as it was at the start
        self.remembers = False  # a used key or name may stay taken

    def enter(self, resource: Resource, undo: Undo) -> None:
        self.entries[resource] = self.journal.add(undo)
        if isinstance(resource.key, int) and resource.key_source:
            self.highest_keys[resource.kind] = resource.key

    def undo_of(self, resource: Resource) -> Undo | None:
        return self.journal.pending.get(self.entries.get(resource, 0))

    def remove(self, resource: Resource) -> None:
        if entry := self.entries.pop(resource, None):
            self.journal.done(entry)
            self.removed += 1
        if resource in self.kept[resource.kind]:
            self.kept[resource.kind].remove(resource)

    def lasting(self, op: OperationModel, making: int = 0) -> int:
        """How many lasting rows the operation's kind has cost. `making` are those of the plan in hand."""
        kind = op.makes
        kept = len(self.kept[kind]) if kind else 0
        # Until one has outlived its plan, a child may be taken to go with its parent.
        sure = kind is not None and kind.delete is None and (kept > 0 or not (op.levels or op.references))
        return kept + making * sure + self.untraced[op.name] + self.undeletable_after[op.name]
