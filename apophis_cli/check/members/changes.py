"""Whether a member that a call did not write may have changed with it."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace

from apophis_cli.check.members import evidence
from apophis_cli.check.members.volatility import DECLARED, TIME_OF_CALL, Excuse, declared_volatility
from apophis_cli.heuristics.members import VOLATILE, has_decay_rate, is_version, is_volatile
from apophis_cli.model.equivalence import is_blank
from apophis_cli.spec.schemas.schema import Schema
from apophis_cli.values import Json, is_number, same


def differing(before: Mapping[str, Json], after: Mapping[str, Json]) -> list[str]:
    """The members that differ. Null, empty and missing are alike."""
    pairs = ((name, before.get(name), after.get(name)) for name in {**before, **after})
    return [name for name, old, new in pairs if not (same(old, new) or (is_blank(old) and is_blank(new)))]


@dataclass(frozen=True, kw_only=True)
class MemberChange:
    """One member of a resource, before and after a call."""

    name: str
    old: Json
    new: Json
    schema: Schema | None = None
    beside: Mapping[str, Json]  # the other members of its object, afterwards
    client_values: Collection[Json] = ()  # all that the plan has sent, and the keys of its resources
    was_ever_sent: bool = True  # the plan has written this member of this kind of resource
    is_own_write: bool = False  # the call was an accepted write to this resource
    since: float  # when the run began

    def excuse(self) -> Excuse | None:
        declared = declared_volatility(self.schema)
        if declared is not None:
            return DECLARED if declared else None
        if inner := list(self._inner_changes()):
            excuses = [excuse for change in inner if (excuse := change.excuse())]
            if len(excuses) < len(inner):
                return None
            return min(excuses, key=lambda excuse: excuse.is_certain)
        if isinstance(self.new, str) and self.new in self.client_values:
            return None
        return self._by_clock() or self._by_tag() or self._by_name()

    @property
    def _was_clients(self) -> bool:
        return isinstance(self.old, str) and self.old in self.client_values

    def _inner_changes(self) -> Iterator[MemberChange]:
        old, new = self.old, self.new
        if isinstance(old, dict) and isinstance(new, dict):
            for name in differing(old, new):
                schema = self.schema and self.schema.at((name,))
                yield replace(
                    self, name=name, old=old.get(name), new=new.get(name), schema=schema, beside=new
                )
        elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
            for index, (first, second) in enumerate(zip(old, new, strict=True)):
                if not same(first, second):
                    yield replace(
                        self, old=first, new=second, schema=self.schema and self.schema.at((index,))
                    )

    def _by_clock(self) -> Excuse | None:
        if evidence.has_ticked(self.old, self.new) and not self._was_clients:
            return TIME_OF_CALL
        if not evidence.is_time_since(self.new, self.since):
            return None
        if is_volatile(self.name) or not (is_blank(self.old) or self._was_clients):
            return TIME_OF_CALL
        # A time that appears, as `returnedAt` does, tells that something happened to the resource.
        if is_blank(self.old) and not self.is_own_write:
            return None
        return replace(TIME_OF_CALL, is_certain=not self._was_clients)

    def _by_tag(self) -> Excuse | None:
        if evidence.is_new_tag(self.old, self.new) and not self._was_clients:
            return Excuse("the server gives it a fresh tag")
        if is_version(self.name) and evidence.is_next_count(self.old, self.new):
            return Excuse("the server counts it up", is_certain=self.is_own_write)
        has_grown = type(self.old) is int and type(self.new) is int and self.new > self.old
        if has_grown and self.is_own_write and not self.was_ever_sent:
            return Excuse("it was never sent, and may count the updates", is_certain=False)
        return None

    def _by_name(self) -> Excuse | None:
        """A name never settles it, and counts only where the new value fits what it suggests."""
        are_numbers = is_number(self.old) and is_number(self.new)
        if are_numbers and has_decay_rate(self.beside):
            return Excuse("a rate beside it suggests that it changes with time", is_certain=False)
        is_counted = are_numbers and self.new > self.old
        is_servers_note = isinstance(self.new, str) and not is_blank(self.new) and not self._was_clients
        if (is_counted or is_servers_note) and (reason := VOLATILE.explain(self.name)):
            return Excuse(reason, is_certain=False)
        return None
