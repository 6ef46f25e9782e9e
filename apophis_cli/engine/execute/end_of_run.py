"""The end of a run: the last deletions, the closing census, and the account of what stays."""

from __future__ import annotations

import time
from collections.abc import Iterable, Iterator
from dataclasses import replace

from apophis_cli.engine.context import RunContext
from apophis_cli.engine.core.results import CleanupResult, Leftover
from apophis_cli.engine.execute.plan_client import PlanClient
from apophis_cli.engine.execute.tracking.closing_census import CensusComparison
from apophis_cli.engine.undo.pending import LEAST_PATIENCE, PendingUndos
from apophis_cli.engine.undo.request import Removal
from apophis_cli.model.graph.nodes import ResourceKind

_ROUNDS = 3  # of comparing the lists and removing what that shows to be the run's
_LONGEST_WAIT_FOR_A_CALL = 10.0  # seconds


def finish_cleaning(run: RunContext) -> CleanupResult:
    """Undoes what the journal still holds, and checks by the census that the server is as it was found."""
    if run.gateway.lost:
        run.ending = run.ending or "server-lost"
        run.gateway.try_again()
    result, mask = _Closing(run).result(), run.gateway.client.masker.text

    def masked(items: Iterable[Leftover]) -> tuple[Leftover, ...]:
        return tuple(Leftover(target=mask(item.target), reason=mask(item.reason)) for item in items)

    return replace(
        result,
        left=masked(result.left),
        differences=masked(result.differences),
        unchecked=masked(result.unchecked),
    )


class _Closing:
    def __init__(self, run: RunContext) -> None:
        self._run, self._inventory, self._client = run, run.inventory, PlanClient(run, {})
        self._removals: dict[int, Removal] = {}
        self._removed = 0
        is_shared = run.options.shard[1] > 1 or run.inventory.journal.has_running_neighbours()
        baselines = run.inventory.census.baselines.values()
        self._comparisons = [CensusComparison(self._client, one, is_shared=is_shared) for one in baselines]

    def result(self) -> CleanupResult:
        self._await_late_writes()
        self._undo_pending()
        self._compare_lists()
        self._drop_what_the_census_rules_out()
        inventory, comparisons = self._inventory, self._comparisons
        pending = inventory.journal.pending.items()
        left = [Leftover(target=undo.what, reason=self._removals[entry].reason) for entry, undo in pending]
        return CleanupResult(
            removed=inventory.removed + self._removed,
            restored=len(inventory.restored),
            left=tuple(dict.fromkeys(item for one in comparisons for item in one.left)) + tuple(left),
            lists_compared=sum(one.gap is None for one in comparisons),
            differences=tuple(dict.fromkeys(item for one in comparisons for item in one.differences)),
            unchecked=tuple(dict.fromkeys(self._unchecked())),
        )

    def _await_late_writes(self) -> None:
        """A call that timed out gets as long again to be carried out."""
        options, since = self._run.options, self._inventory.last_unanswered
        if since is not None:
            longest = min(options.client.timeout, _LONGEST_WAIT_FOR_A_CALL)
            self._client.pause(since + longest - time.monotonic())
        if self._comparisons:
            self._client.pause(options.settle)

    def _undo_pending(self) -> None:
        inventory = self._inventory
        singletons = {entry: undo.what for entry, undo in inventory.journal.pending.items() if undo.restores}
        undos = PendingUndos(inventory.journal, self._client.undoer())
        self._removed += undos.undo_all().removed
        self._removals |= undos.removals
        inventory.restored.update(
            what for entry, what in singletons.items() if entry not in inventory.journal.pending
        )
        for resource, entry in list(inventory.entries.items()):
            if entry not in inventory.journal.pending:
                del inventory.entries[resource]
                resource.life = "gone"
                if self._removals[entry].state == "missing":
                    inventory.unproven[resource] = self._removals[entry].reason
        self._client.invalidate()

    def _compare_lists(self) -> None:
        unsettled = self._comparisons
        for round_number in range(1, _ROUNDS + 1):
            unsettled = [one for one in unsettled if one.read_differs()]
            if unsettled and not self._run.gateway.lost:  # the lists may only be lagging
                self._client.pause(max(self._run.options.settle, LEAST_PATIENCE))
                self._client.invalidate()
                unsettled = [one for one in unsettled if one.read_differs()]
            if round_number == _ROUNDS or not sum(one.journal_what_is_ours() for one in unsettled):
                break
            self._undo_pending()
        for comparison in unsettled:
            comparison.account()

    def _drop_what_the_census_rules_out(self) -> None:
        """Where every new row is accounted for, a creation that was never traced is no leftover."""
        for entry, (kind, actor) in self._inventory.untraced.items():
            if any(one.vouches_for(kind, actor) for one in self._comparisons):
                self._inventory.journal.done(entry)

    def _unchecked(self) -> Iterator[Leftover]:
        inventory = self._inventory
        for comparison in self._comparisons:
            collection = comparison.baseline.collection
            if comparison.gap and (collection.kind.creates or collection.kind.delete):
                yield Leftover(target=collection.path, reason=comparison.gap)
        for kind, record in list(inventory.kinds.items()):
            if record.made and (reason := self._why_uncounted(kind)):
                yield Leftover(target=kind.collection, reason=reason)
        for resource, reason in inventory.unproven.items():
            is_vouched_for = any(one.vouches_for(resource.kind, resource.owner) for one in self._comparisons)
            if not (is_vouched_for or resource.has_lost_a_holder):
                yield Leftover(target=str(resource), reason=reason)

    def _why_uncounted(self, kind: ResourceKind) -> str | None:
        """Why the census says nothing about a kind that the run made, where no gap in its list says so."""
        own = [one for one in self._comparisons if one.baseline.collection.kind is kind]
        if any(one.gap or one.vouches_for(kind, one.baseline.actor) for one in own):
            return None
        if own:
            return "it never showed a row that the run made, so it may hide some"
        parent = self._run.graph.kinds.get(kind.parent or "")
        if parent and not parent.is_fixed and (kind.lists or len(kind.parameters) != 1):
            return None  # they are only reached through parents, which are counted
        return "there is no list to compare; only the rows that the run knew of were removed"
