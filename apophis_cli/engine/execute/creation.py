"""Learns from a call's effect what it created, and by which key."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from urllib.parse import unquote

from apophis_cli.check.effect import sent_members
from apophis_cli.engine.execute.ownership import Ownership
from apophis_cli.engine.execute.prepare import Prepared
from apophis_cli.model.envelopes import envelope_of, unwrapped
from apophis_cli.model.graph.nodes import ResourceKind
from apophis_cli.model.snapshot import Listing, Snapshot, read_address, read_listing
from apophis_cli.model.state import Actor, Resource, same_key
from apophis_cli.naming import ID_WORDS, KEY_WORDS, words
from apophis_cli.spec.routes import parameter_names
from apophis_cli.values import Json, Pointer, leaves, value_at
from apophis_cli.wire.messages import Exchange, Response

_MOST_CANDIDATES = 8


@dataclass(frozen=True)
class _Candidate:
    address: tuple[Json, ...]
    source: Pointer
    sure: bool = False


def created_resource(
    prepared: Prepared, exchange: Exchange, succeeded: bool, earlier: Listing | None
) -> Resource | None:
    """The new resource that the call made, or the resource of ours that it returned instead."""
    op, response = prepared.op, exchange.response or Response(0)
    if op.verb == "update":
        return _at_its_path(prepared, succeeded, response.status)
    located = _located(prepared, response) if succeeded else None
    kind = op.makes or (located[0] if located and response.status == 201 else None)
    if (kind is None or kind.path is None) and (offshoot := _created_copy(prepared, response)):
        return offshoot
    if kind is None:
        return None
    finder = _Finder(prepared, kind, response, earlier)
    if not succeeded:
        return finder.new_row() or (
            finder.by_key(finder.chosen()) if not 400 <= response.status < 500 else None
        )
    candidates = list(finder.candidates(located[1] if located and located[0] is kind else None))
    named = finder.by_key(candidates)
    if named and named in prepared.state.resources and response.status == 201:
        return finder.in_place_of(named) or named
    return named or finder.new_row() or finder.unconfirmed(candidates)


def _created_copy(prepared: Prepared, response: Response) -> Resource | None:
    """A copy or a successor of the resource that was addressed: the same members under a new key."""
    subject = prepared.subject
    if response.status != 201 or subject is None or subject.key_member is None:
        return None
    answered = unwrapped(response.json, subject.kind.noun)
    if not isinstance(answered, dict) or answered.keys() != subject.members.keys():
        return None
    finder = _Finder(prepared, subject.kind, response, None)
    found = finder.by_key([candidate for candidate in finder.candidates(None) if candidate.sure])
    return None if found in prepared.state.resources else found


def _at_its_path(prepared: Prepared, succeeded: bool, status: int) -> Resource | None:
    level, subject = prepared.addressed[-1]
    if (
        (subject and subject.alive)
        or level.alias is not None
        or (prepared.under_wrong_parent and not succeeded)
    ):
        return None
    address = tuple(prepared.inputs.path.get(name) for name in level.parameters)
    finder = _Finder(prepared, level.kind, Response(0), None)
    snapshot, owner = finder.read_resource(address)
    meant = prepared.used.get(("path", level.parameters[-1]))
    elsewhere = (
        prepared.client.read_resource(meant) if meant and meant.alive and meant.kind is level.kind else None
    )
    if snapshot.present and elsewhere and snapshot.members == elsewhere.members and status != 201:
        return None  # the one that we had, showing where it should not
    unseen = succeeded and prepared.op.makes is not None and not snapshot.present
    revived = succeeded or subject is None or subject.life == "gone"
    return (
        finder.resource(_Candidate(address, ()), snapshot, owner)
        if (snapshot.present and revived) or unseen
        else None
    )


def _located(prepared: Prepared, response: Response) -> tuple[ResourceKind, tuple[Json, ...]] | None:
    run, location = prepared.client.run, response.headers.get("location")
    target = run.gateway.client.target_of(location, prepared.request.base_path) if location else None
    # A server behind a proxy names another host, or another prefix, for the same path.
    tails = ["/" + "/".join(location.split("?")[0].split("/")[n:]) for n in range(1, 7)] if location else []
    for path in filter(None, (target, *tails)):
        match = run.router.match("GET", path) or run.router.match("DELETE", path)
        op = run.graph.model_of(match[0]) if match else None
        if match and op and op.verb in ("read", "delete") and op.levels[-1].alias is None:
            names = parameter_names(op.operation.path)
            kind = op.levels[-1].kind
            *above, key = (unquote(match[1][name]) for name in names)
            numeric = kind.key_schema is not None and kind.key_schema.non_null.types == {"integer"}
            return kind, (*above, int(key) if numeric and key.isdecimal() and len(key) < 100 else key)
    return None


class _Finder:
    def __init__(
        self, prepared: Prepared, kind: ResourceKind, response: Response, earlier: Listing | None
    ) -> None:
        self._prepared, self._kind, self._response, self._earlier = prepared, kind, response, earlier
        self._envelope = envelope_of(response.json, kind.noun)
        answered = value_at(response.json, self._envelope)
        self._answered: dict[str, Json] = answered if isinstance(answered, dict) else {}
        self._sent = sent_members(prepared.call, kind.noun, self._answered)
        near = (
            t
            for resource in prepared.named_resources
            for t in resource.ancestry()
            if t.owner.scope == prepared.step.actor.scope
        )
        self._parent = next((resource for resource in near if resource.kind.name == kind.parent), None)
        self._ownership = Ownership(prepared, kind, response, self._sent, earlier, self._parent)

    def chosen(self) -> list[_Candidate]:
        """The key that the client chose, if it did."""
        own = self._prepared.op.own_key
        key = self._prepared.inputs.at(own) if own else None
        return [_Candidate(self._address(key), ())] if _is_key(key) else []

    def candidates(self, located: tuple[Json, ...] | None) -> Iterator[_Candidate]:
        """Likeliest first. Where names do not tell, the server's answer to each does."""
        if located:
            chosen = any(same_key(candidate.address[-1], located[-1]) for candidate in self.chosen())
            yield _Candidate(self._address(located[-1], located), () if chosen else ("location",), sure=True)
        for index, name in enumerate(self._kind.key_members):
            answered, sent = self._answered.get(name), self._sent.get(name)
            if _is_key(answered) or _is_key(sent):
                source = ("body", *self._envelope, name) if _is_key(answered) and answered != sent else ()
                yield _Candidate(
                    self._address(answered if _is_key(answered) else sent), source, sure=index == 0
                )
        if _is_key(self._response.json):
            yield _Candidate(self._address(self._response.json), ("body",))
        found = [
            (pointer, value)
            for pointer, value in leaves(self._response.json)
            if _is_key(value) and 0 < len(pointer) < 4
        ]
        for pointer, value in sorted(found, key=lambda item: (_rank(str(item[0][-1])), len(item[0]))):
            yield _Candidate(self._address(value), ("body", *pointer))
        yield from (_Candidate(self._address(value), ()) for value in self._sent.values() if _is_key(value))

    def by_key(self, candidates: list[_Candidate]) -> Resource | None:
        tried = list({repr(c.address): c for c in reversed(candidates)}.values())
        ordered = sorted(tried, key=candidates.index)[:_MOST_CANDIDATES]
        for index, candidate in enumerate(ordered):
            known = self._prepared.state.find(self._kind, candidate.address, self._prepared.step.actor.scope)
            if known and known.alive:
                if index == 0 and (self._kind.path or candidate.sure):
                    return known
                continue
            snapshot, owner = self.read_resource(candidate.address)
            if self._kind.read is None:
                snapshot = Snapshot("unknown", self._answered)
            if (snapshot.present or (self._kind.read is None and candidate.sure)) and self._ownership.holds(
                candidate.address, snapshot.members, sure=candidate.sure
            ):
                return self.resource(candidate, snapshot, owner)
        return None

    def new_row(self) -> Resource | None:
        """A row that is in the list now, was not before, and fits what was sent."""
        earlier, client = self._earlier, self._prepared.client
        now = read_listing(earlier.collection, client.reads(self._prepared.reader).get) if earlier else None
        if earlier is None or now is None or len(now.rows) <= len(earlier.rows):
            return None
        for name in self._kind.key_members:
            old = earlier.keys(name)
            for row in now.rows if old is not None and now.keys(name) is not None else ():
                key, members = (row.get(name), row) if isinstance(row, dict) else (row, {})
                candidate = _Candidate(self._address(key), ())
                known = self._prepared.state.find(
                    self._kind, candidate.address, self._prepared.step.actor.scope
                )
                if str(key) not in (old or ()) and not (known and known.alive):
                    snapshot, owner = self.read_resource(candidate.address)
                    if self._parent or self._ownership.fits(snapshot.members or members):
                        return self.resource(
                            candidate, snapshot if snapshot.present else Snapshot("unknown", members), owner
                        )
        return None

    def in_place_of(self, older: Resource) -> Resource | None:
        """A server may hand back what it has instead of creating. It has not, if there is a new row."""
        row = self.new_row()
        return replace(row, announced_as=older) if row and self._ownership.fits(row.members) else None

    def unconfirmed(self, candidates: list[_Candidate]) -> Resource | None:
        """What the server says that it made, although no read shows it."""
        sure = next((candidate for candidate in candidates if candidate.sure), None)
        if self._kind.path is None:
            return self.resource(
                _Candidate((), ()), Snapshot("unknown", self._answered), self._prepared.reader
            )
        if sure is None or self._kind.read is None:
            return None
        snapshot, owner = self.read_resource(sure.address)
        return (
            self.resource(sure, snapshot, owner)
            if not snapshot.present and self._ownership.fits(self._answered, True)
            else None
        )

    def read_resource(self, address: tuple[Json, ...]) -> tuple[Snapshot, Actor]:
        """Under other headers or credentials, the row may have gone to another tenant."""
        prepared = self._prepared
        snapshot = read_address(self._kind, address, prepared.client.reads(prepared.reader).get)
        other = prepared.step.actor
        if other == prepared.reader or (snapshot.present and self._ownership.fits(snapshot.members, True)):
            return snapshot, prepared.reader
        elsewhere = read_address(self._kind, address, prepared.client.reads(other).get)
        return (elsewhere, other) if elsewhere.present else (snapshot, prepared.reader)

    def resource(self, candidate: _Candidate, snapshot: Snapshot, owner: Actor) -> Resource:
        members, key = (
            snapshot.members or self._answered,
            candidate.address[-1] if candidate.address else None,
        )
        names = (*self._kind.key_members, *members)
        member = next(
            (name for name in names if same_key(members.get(name, self._sent.get(name)), key)), None
        )
        address = (
            (*candidate.address[:-1], members[member]) if member and member in members else candidate.address
        )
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
            key_member=member,
            key_source=candidate.source,
        )

    def _address(self, key: Json, hint: tuple[Json, ...] = ()) -> tuple[Json, ...]:
        names = self._kind.parameters[:-1]
        levels = [level for level in self._prepared.op.levels if level.kind.name == self._kind.parent]
        given = [self._prepared.inputs.path.get(name) for level in levels for name in level.parameters]
        above = (self._parent.address if self._parent else given)[: len(names)]
        rest = hint[len(above) : -1] or [
            self._answered.get(n, self._sent.get(n)) for n in names[len(above) :]
        ]
        return (*above, *rest, key)


def _is_key(value: Json) -> bool:
    return isinstance(value, str | int) and not isinstance(value, bool) and value not in ("", ".", "..")


def _rank(name: str) -> int:
    last = "".join(words(name)[-1:])
    return 0 if last in ID_WORDS else 1 if last in KEY_WORDS else 2
