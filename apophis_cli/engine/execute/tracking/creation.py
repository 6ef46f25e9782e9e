"""Finds the resource that a call created: by the keys that its answer offers, or as the new row of a list."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from itertools import islice

from apophis_cli.check.effect import sent_members
from apophis_cli.engine.execute.prepare import Prepared
from apophis_cli.engine.execute.tracking import addresses
from apophis_cli.engine.execute.tracking.addresses import Candidate
from apophis_cli.engine.execute.tracking.ownership import Ownership
from apophis_cli.model.graph.nodes import ResourceKind
from apophis_cli.model.snapshot import NOT_READ, Listing, Snapshot, is_key, read_address
from apophis_cli.model.state import Actor, Resource, same_key, target_of
from apophis_cli.values import Json
from apophis_cli.wire.messages import Exchange, Response

_MOST_CANDIDATES = 8
_NO_ANSWER = Response(0)


def created_resource(
    prepared: Prepared,
    exchange: Exchange,
    succeeded: bool,
    earlier: Listing | None,
    job: Response | None = None,
    at_path: Snapshot = NOT_READ,
) -> Resource | None:
    """The new resource that the call made, or the older one of the plan's that it returned instead.

    `earlier` is the kind's list from just before the call, and `job` the last report of a job that it began.
    `at_path` is what stood where a PUT was sent, if that was read.
    """
    op, response = prepared.op, exchange.response or _NO_ANSWER
    if op.verb == "update":
        return _at_its_path(prepared, succeeded, response.status, at_path)
    kind = op.makes
    if kind is None and response.status == 201:
        found = addresses.located(prepared, response.headers.get("location"))
        kind = found[0] if found else None
    if (kind is None or kind.path is None) and (copy := _copy_of_subject(prepared, response)):
        return copy
    if kind is None:
        return None
    finder = Finder(prepared, kind, response, earlier)
    if not succeeded:
        return finder.in_spite_of_failure()
    offered = list(addresses.candidates(prepared, kind, response))
    if linked := prepared.linked_address(kind, exchange):
        offered.insert(0, Candidate(linked, sure=True))
    if job is not None:
        # The keys of a job's answers are the job's own, as likely as not.
        reported = addresses.candidates(prepared, kind, job)
        offered = [one._replace(sure=False) for one in (*reported, *offered)]
    return finder.after_success(offered)


def answered_resource(prepared: Prepared, response: Response) -> Resource | None:
    """The new resource as the answer shows it, with no read. None where that may not be what it made."""
    kind = prepared.op.makes
    first = next(addresses.candidates(prepared, kind, response), None) if kind else None
    if kind is None or first is None or not first.sure:
        return None
    return Finder(prepared, kind, response, None).as_answered(first)


def _copy_of_subject(prepared: Prepared, response: Response) -> Resource | None:
    """A copy or a successor of the resource that was addressed: the same members under a new key."""
    subject = prepared.subject
    if response.status != 201 or subject is None or subject.key_member is None:
        return None
    if addresses.answered_members(subject.kind, response).keys() != subject.members.keys():
        return None
    sure = (one for one in addresses.candidates(prepared, subject.kind, response) if one.sure)
    found = Finder(prepared, subject.kind, response, None).by_key(sure)
    return None if found in prepared.state.resources else found


def _at_its_path(prepared: Prepared, succeeded: bool, status: int, before: Snapshot) -> Resource | None:
    """What a PUT made at an address where the plan had nothing."""
    level, subject = prepared.addressed[-1]
    if (subject and subject.alive) or level.alias is not None:
        return None
    if prepared.under_wrong_parent and not succeeded:
        return None
    address = level.address(prepared.inputs)
    finder = Finder(prepared, level.kind, _NO_ANSWER, None)
    snapshot, owner = finder.read(address)
    if not snapshot.present:
        is_made = succeeded and prepared.op.makes is not None
    elif status != 201 and _shows_the_one_meant(prepared, snapshot):
        is_made = False
    elif succeeded:
        is_made = True
    elif before.present and before.members == snapshot.members:
        is_made = False
    else:
        is_made = (subject is None or subject.life == "gone") and not prepared.client.is_blank(
            level.kind, address, owner
        )
    return finder.resource(Candidate(address), snapshot, owner) if is_made else None


def _shows_the_one_meant(prepared: Prepared, snapshot: Snapshot) -> bool:
    """Whether the snapshot is of a resource that the plan has elsewhere, as under another parent."""
    level = prepared.op.levels[-1]
    meant = prepared.used.get(level.key_pointer)
    if meant is None or not meant.alive or meant.kind is not level.kind:
        return False
    return snapshot.members == prepared.client.read_resource(meant).members


class Finder:
    """Looks for the resource of one kind that one call made."""

    def __init__(
        self, prepared: Prepared, kind: ResourceKind, response: Response, earlier: Listing | None
    ) -> None:
        self._prepared, self._kind, self._status, self._earlier = prepared, kind, response.status, earlier
        self._client, self._inventory = prepared.client, prepared.client.run.inventory
        self._answer, self._answered = response.json, addresses.answered_members(kind, response)
        self._sent = sent_members(prepared.call, kind.noun, self._answered)
        self._parent = addresses.parent_for(prepared, kind)
        self._ownership = Ownership(
            prepared, kind, response.status, self._sent, self._answered, earlier, self._parent
        )

    def after_success(self, offered: list[Candidate]) -> Resource | None:
        record = self._inventory.operations[self._prepared.op.name]
        named = self.by_key(offered)
        if named and named not in self._prepared.state.resources:
            record.keys_confirmed += 1
            is_whole = named.was_seen and named.members == self._answered and named.first_etag is None
            record.answers_confirmed = record.answers_confirmed + 1 if is_whole else 0
            read = self._client.reads(named.owner).seen.get(named.read_target or "")
            is_equal = read and read.response and read.response.json == self._answer
            record.equal_read = read if is_equal else None
            return named
        record.keys_confirmed = record.answers_confirmed = 0
        if named is None:
            return self._new_row(succeeded=True) or self._unconfirmed(offered)
        # A server may hand back what it has instead of creating. It has not, if there is a new row.
        row = self._new_row(succeeded=False) if self._status == 201 else None
        return replace(row, announced_as=named) if row and self._ownership.fits(row.members) else named

    def as_answered(self, candidate: Candidate) -> Resource | None:
        if target_of(self._kind, None, candidate.address) is None or not self._ownership.fits(self._answered):
            return None
        if not self._ownership.holds(candidate.address, self._answered, sure=True):
            return None
        return self.resource(candidate, Snapshot("present", self._answered), self._prepared.reader)

    def in_spite_of_failure(self) -> Resource | None:
        """What a call left that was refused, crashed or got no answer."""
        is_refused = 400 <= self._status < 500
        if is_refused and self._earlier is None:
            return None  # the census finds what such a call left
        chosen = None if is_refused else addresses.chosen_address(self._prepared, self._kind)
        return self._new_row(succeeded=False) or self.by_key([Candidate(chosen)] if chosen else [])

    def by_key(self, offered: Iterable[Candidate]) -> Resource | None:
        distinct: dict[str, Candidate] = {}
        for candidate in offered:
            distinct.setdefault(repr(candidate.address), candidate)
        for index, candidate in enumerate(islice(distinct.values(), _MOST_CANDIDATES)):
            known = self._prepared.state.find(self._kind, candidate.address, self._prepared.step.actor.scope)
            if not (known and known.alive):
                if found := self._confirmed(candidate):
                    return found
            elif index == 0 and (self._kind.path or candidate.sure):
                return known
        return None

    def read(self, address: tuple[Json, ...]) -> tuple[Snapshot, Actor]:
        """The row, and who sees it: under other headers or credentials it may be another tenant's."""
        reader, sender = self._prepared.reader, self._prepared.step.actor
        snapshot = read_address(self._kind, address, self._client.reads(reader).get)
        if sender == reader or (snapshot.present and self._ownership.fits(snapshot.members, by_default=True)):
            return snapshot, reader
        elsewhere = read_address(self._kind, address, self._client.reads(sender).get)
        return (elsewhere, sender) if elsewhere.present else (snapshot, reader)

    def resource(self, candidate: Candidate, snapshot: Snapshot, owner: Actor) -> Resource:
        members, address = snapshot.members or self._answered, candidate.address
        shown = self._sent | members
        names = (*self._kind.key_members, *members)
        key_member = next((one for one in names if address and same_key(shown.get(one), address[-1])), None)
        if key_member and key_member in members:  # with the type that the server gives it
            address = (*address[:-1], members[key_member])
        above = set(self._parent.ancestry()) if self._parent else set()
        return Resource(
            kind=self._kind,
            label=self._prepared.step.label,
            address=address,
            owner=owner,
            parent=self._parent,
            refers_to=[resource for resource in self._prepared.named_resources if resource not in above],
            made_by=self._prepared.op.name,
            sent=self._sent,
            first=members,
            first_etag=snapshot.etag,
            members=members,
            key_member=key_member,
            key_source=candidate.source,
            list_path=addresses.list_path(self._prepared, self._kind),
            was_seen=snapshot.present,
        )

    def _confirmed(self, candidate: Candidate) -> Resource | None:
        if self._kind.read is None:
            snapshot, owner = Snapshot("unknown", self._answered), self._prepared.reader
            is_there = candidate.sure
        else:
            snapshot, owner = self.read(candidate.address)
            is_there = snapshot.present
        if is_there and self._ownership.holds(candidate.address, snapshot.members, sure=candidate.sure):
            return self.resource(candidate, snapshot, owner)
        return None

    def _new_row(self, *, succeeded: bool) -> Resource | None:
        """A row that is in the list now, was not before, and fits what was sent."""
        collection, reader = addresses.collection_for(self._prepared, self._kind), self._prepared.reader
        if collection is None:
            return None
        is_refused = 400 <= self._status < 500
        now = self._client.read_listing(collection, reader, every_page=not is_refused)
        earlier = self._earlier
        if now is None or (earlier and earlier.is_whole and len(now.rows) <= len(earlier.rows)):
            return None
        new = [(row, address) for row in now.rows if (address := self._address_if_new(now, row))]
        is_only = succeeded and len(new) == 1 and bool(earlier and earlier.is_whole)
        for row, address in reversed(new[-_MOST_CANDIDATES:]):
            snapshot, owner = self.read(address)
            members = snapshot.members or (row if isinstance(row, dict) else {})
            if self._is_the_calls(members, is_only):
                self._inventory.census.showing_new_rows.add(collection.operation)
                shown = snapshot if snapshot.present else Snapshot("unknown", members)
                return self.resource(Candidate(address), shown, owner)
        return None

    def _is_the_calls(self, members: dict[str, Json], is_only: bool) -> bool:
        """Whether a row that neither the census nor the run knows was made by this call."""
        has_failed = not 200 <= self._status < 400
        if has_failed and self._parent is None and not self._ownership.is_unmistakable(members):
            return False
        collection = addresses.collection_for(self._prepared, self._kind)
        baseline = self._inventory.census.of(collection, self._prepared.reader)
        if self._earlier and self._earlier.is_whole:
            is_alone = is_only and not self._client.run.is_concurrent
            return self._parent is not None or self._ownership.fits(members, by_default=is_alone)
        if self._parent is not None or (baseline and baseline.is_whole):
            return self._ownership.fits(members)
        return self._ownership.fits(members) and self._ownership.shares_a_text(members)

    def _address_if_new(self, now: Listing, row: Json) -> tuple[Json, ...] | None:
        census, kind, reader = self._inventory.census, self._kind, self._prepared.reader
        member = now.collection.key_member(row, census.key_members.get(kind))
        key = row.get(member) if isinstance(row, dict) else row
        if not is_key(key):
            return None
        address = addresses.address_with(self._prepared, kind, key, row if isinstance(row, dict) else {})
        known = self._inventory.find(kind, address, reader.scope)
        if known and known in self._inventory.entries:
            return None
        if self._earlier and self._earlier.has(address, member):
            return None
        if self._earlier and self._earlier.is_whole:
            return address
        return None if known or census.is_older(kind, address, reader) else address

    def _unconfirmed(self, offered: list[Candidate]) -> Resource | None:
        """What the server says that it made, although no read shows it."""
        reader = self._prepared.reader
        if self._kind.path is None:
            return self.resource(Candidate(()), Snapshot("unknown", self._answered), reader)
        sure = next((candidate for candidate in offered if candidate.sure), None)
        if (
            sure is None
            or self._kind.read is None
            or self._inventory.census.is_older(self._kind, sure.address, reader)
        ):
            return None
        snapshot, owner = self.read(sure.address)
        if snapshot.exchange is None and not self._client.run.gateway.lost:
            return None  # no path can hold that address, or nothing is known of it
        if snapshot.present or not self._ownership.fits(self._answered, by_default=True):
            return None
        return self.resource(sure, snapshot, owner)
