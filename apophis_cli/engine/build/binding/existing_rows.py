"""Reads the rows that were there before the run: lookup tables, and parents that cannot be created."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from apophis_cli.model.graph.nodes import ReferenceTarget, ResourceKind
from apophis_cli.model.snapshot import Collection
from apophis_cli.model.state import Actor, Resource
from apophis_cli.naming import noun
from apophis_cli.spec.routes import parameter_names
from apophis_cli.values import Json

if TYPE_CHECKING:
    from apophis_cli.engine.build.sender import StepSender

_MOST_PARENTS = 3  # under which rows are sampled, at each level


class ExistingRows:
    """The lists as one scope sees them. Nothing here writes."""

    def __init__(self, sender: StepSender, scope: str | None) -> None:
        self._sender, self._scope = sender, scope

    def keys(
        self, target: ReferenceTarget, above: Sequence[Json] = (), holder: Resource | None = None
    ) -> list[Json]:
        """The key, or the target's member, of each row under the parents with the keys `above`.

        A kind with no list may show inside `holder`, as the `environments` of a feature do.
        """
        kind = target.kind
        rows = self.rows(kind, above, may_change=holder is not None)
        if not rows and holder:
            lists = (value for name, value in holder.members.items() if noun(name) == kind.noun)
            rows = next((value for value in lists if isinstance(value, list)), [])
        for name in (target.member,) if target.member else kind.key_members:
            values = [row.get(name) if isinstance(row, dict) else row for row in rows]
            if usable := [value for value in values if type(value) in (str, int) and value != ""]:
                return usable
        return []

    def rows(self, kind: ResourceKind, above: Sequence[Json], *, may_change: bool = False) -> list[Json]:
        """The first page of the kind's list under those parents."""
        fitting = [one for one in kind.lists if len(parameter_names(one.path)) in (len(above), 0)]
        if not fitting or None in above:
            return []
        collection = Collection(kind, fitting[0], kind.target(fitting[0], above), is_primary=True)
        known, name = self._sender.feedback.fixed_rows, f"{self._scope} {collection.target}"
        if name in known:
            return known[name]
        listing = self._sender.executor.client.read_listing(collection, Actor(self._scope))
        if listing and listing.rows and kind.is_fixed and not may_change:
            known[name] = listing.rows
        return listing.rows if listing else []

    def samples(self, kind: ResourceKind) -> list[dict[str, Json]]:
        """Some rows of the kind, from under a few of the parents that there are."""
        if not kind.lists:
            return []
        addresses: list[tuple[Json, ...]] = [()]
        for level in self._sender.run.graph.model_of(kind.lists[0]).levels:
            target = ReferenceTarget(level.kind, level.alias or None)
            addresses = [(*above, key) for above in addresses for key in self.keys(target, above)]
            del addresses[_MOST_PARENTS:]
        return [row for above in addresses for row in self.rows(kind, above) if isinstance(row, dict)]
