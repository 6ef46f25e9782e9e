"""Whether a row that an answer or a list points to is one that the call created, or somebody's older row."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

from apophis_cli.engine.execute.prepare import Prepared
from apophis_cli.heuristics.lifecycle import CREATION_TIMES
from apophis_cli.model.equivalence import distinctive_strings, equivalent, normalize_text, parse_datetime
from apophis_cli.model.graph.nodes import ResourceKind
from apophis_cli.model.snapshot import Listing
from apophis_cli.model.state import Resource, same_key
from apophis_cli.naming import words
from apophis_cli.values import Json, leaves

_CLOCK_SKEW = timedelta(hours=15)  # a time with no zone may be that far from ours
_TELLING = 5  # characters of a text that another row is unlikely to share


@dataclass(frozen=True)
class Ownership:
    """The evidence about one call."""

    prepared: Prepared
    kind: ResourceKind
    status: int
    sent: dict[str, Json]
    answered: dict[str, Json]
    earlier: Listing | None  # the kind's list just before the call, if it was read
    parent: Resource | None

    def holds(self, address: tuple[Json, ...], members: dict[str, Json], *, sure: bool) -> bool:
        """Whether the call made this row. `sure` says that the key came from where the document puts it."""
        if (is_new := self._is_new_to_its_list(address, members)) is not None:
            return is_new
        inventory = self.prepared.client.run.inventory
        if inventory.census.is_older(self.kind, address, self.prepared.reader):
            # Only a server that was emptied since the census gives an older row's key to a new one.
            return self.status == 201 and self.shares_a_text(members)
        if inventory.find(self.kind, address, self.prepared.reader.scope) in inventory.entries:
            return False  # another plan's
        says_old = self.status == 200 and {"200", "201"} <= self.prepared.op.operation.replies.keys()
        if says_old or (self.status != 201 and self._is_old(members)):
            return False
        # The next in a series of ours is ours, even if a value was stored wrongly.
        highest = inventory.kinds[self.kind].highest_key
        follows = self.status == 201 and highest is not None and address[-1] == highest + 1
        is_nested = self.parent is not None and len(address) > 1
        # So is the row that the answer shows, if the census did not have it.
        is_counted = any(
            map(inventory.census.can_vouch_for, inventory.census.of_kind(self.kind, self.prepared.reader))
        )
        is_shown = is_counted and len(members) > 1 and members == self.answered
        return (sure and (follows or is_nested or is_shown)) or self.fits(members, by_default=sure)

    def fits(self, members: dict[str, Json], *, by_default: bool = False) -> bool:
        """Whether the row holds what was sent. `by_default` is the answer where nothing can be compared."""
        settable = self.kind.writable or self.sent.keys()
        shared = {name: value for name, value in self.sent.items() if name in members and name in settable}
        if not shared:
            return by_default or self.shares_a_text(members)
        starts = tuple(normalize_text(text)[:_TELLING] for text in distinctive_strings(shared, _TELLING))
        stored = distinctive_strings({name: members[name] for name in shared}, 1)
        if starts and not any(normalize_text(text).startswith(starts) for text in stored):
            return False
        return self._agrees(shared, members)

    def is_unmistakable(self, members: dict[str, Json]) -> bool:
        """Whether the row has a text that was made for the call, or else every value that the call sent."""
        shown = [_shows(members[name], value) for name, value in self.sent.items() if name in members]
        return self.shares_a_text(members) or (bool(shown) and all(shown))

    def shares_a_text(self, members: Json) -> bool:
        """Whether a text that is made anew for each request stands anywhere in the row."""
        prepared = self.prepared
        sent = [prepared.inputs.at(pointer) for pointer in prepared.client.run.unique_inputs(prepared.op)]
        texts = set(map(normalize_text, distinctive_strings(sent, _TELLING))) - {""}
        return not texts.isdisjoint(map(normalize_text, distinctive_strings(members, _TELLING)))

    def _is_new_to_its_list(self, address: tuple[Json, ...], members: dict[str, Json]) -> bool | None:
        """None where the list from before the call cannot tell."""
        earlier = self.earlier
        member = next((one for one in self.kind.key_members if same_key(members.get(one), address[-1])), None)
        if earlier is None or earlier.keys(member) is None:
            return None
        if earlier.has(address, member):
            return False
        # Another worker's call may have added a row meanwhile.
        return True if earlier.complete and not self.prepared.client.run.is_concurrent else None

    def _agrees(self, shared: dict[str, Json], members: dict[str, Json]) -> bool:
        """In a member that tells one row from another, or else in half of all."""
        unique_inputs = self.prepared.client.run.unique_inputs(self.prepared.op)
        if named := {str(pointer[-1]) for pointer in unique_inputs} & shared.keys():
            return any(_is_start(members[name], shared[name]) for name in named)
        return 2 * sum(_shows(members[name], value) for name, value in shared.items()) >= len(shared)

    def _is_old(self, members: dict[str, Json]) -> bool:
        """Whether the row says that it was created long before the call."""
        for name, value in members.items():
            if CREATION_TIMES.among(words(name)[:1]) and name not in self.sent:
                when = parse_datetime(value)
                if when and when < datetime.now(UTC) - _CLOCK_SKEW:
                    return True
        return False


def _is_start(stored: Json, sent: Json) -> bool:
    """A row whose text was cut short is still ours."""
    are_texts = isinstance(stored, str) and isinstance(sent, str)
    return (are_texts and len(stored) >= _TELLING and sent.startswith(stored)) or _shows(stored, sent)


def _shows(stored: Json, sent: Json) -> bool:
    """`equivalent` gives a value of another form the benefit of the doubt, but that is no evidence."""
    if isinstance(sent, dict | list) == isinstance(stored, dict | list):
        return equivalent(sent, stored)
    if isinstance(stored, dict | list):  # such as a key that was expanded into its resource
        return any(same_key(value, sent) for _, value in leaves(stored))
    texts = [str(value) for _, value in leaves(sent)]
    return isinstance(stored, str) and stored[:1] in ("[", "{") and all(text in stored for text in texts)
