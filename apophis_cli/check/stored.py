"""The `read-back` and `read-only` checks: what a write left in the resource that it wrote."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

from apophis_cli.check.effect import Effect, differing, member_text, sent_members
from apophis_cli.check.problem import Problem
from apophis_cli.formula.syntax.tree import Member, walk
from apophis_cli.model.envelopes import body_schema, members_of, success_schema, unwrapped, unwrapped_schema
from apophis_cli.model.equivalence import equivalent, is_blank, normalize_text
from apophis_cli.model.members import has_decay_rate, is_volatile, may_differ_when_stored
from apophis_cli.model.snapshot import NOT_READ, Snapshot
from apophis_cli.model.state import Resource, same_key
from apophis_cli.naming import Words, words
from apophis_cli.spec.schemas.schema import Schema
from apophis_cli.values import ABSENT, Json, is_number, same


@dataclass(frozen=True)
class _Write:
    effect: Effect
    resource: Resource | None
    before: Snapshot
    after: Snapshot
    sent: dict[str, Json]
    answered: dict[str, Json]
    takes: dict[str, Schema]  # the members of the request
    shows: dict[str, Schema]  # the members of the read

    def differs(self, check: str, name: str, title: str, why: str, expected: Json) -> Problem:
        schema = self.takes.get(name) or self.shows.get(name)
        return self.effect.problem(
            check,
            name,
            title,
            f"After {self.effect.op.name}, `{name}` {why}.",
            expected=member_text(name, expected),
            actual=member_text(name, self.after.members.get(name, ABSENT)),
            evidence=self.after.evidence,
            position=schema.position if schema else None,
        )

    def is_exempt(self, name: str) -> bool:
        """The document or the server's habits say that this member goes its own way."""
        if may_differ_when_stored(name, self.takes.get(name)) or may_differ_when_stored(
            name, self.shows.get(name)
        ):
            return True
        if is_number(self.after.members.get(name)) and has_decay_rate(self.after.members):
            return True
        if is_volatile(name) and not isinstance(self.sent.get(name), str):
            return True
        nodes = (node for clause in self.effect.op.operation.ensures for node in walk(clause.tree))
        ruled = any(isinstance(node, Member) and node.name == name for node in nodes)
        return ruled and same(self.answered.get(name, ABSENT), self.after.members.get(name))


def stored_problems(effect: Effect) -> Iterator[Problem]:
    """For a write that succeeded with a true precondition."""
    op = effect.op
    resource = effect.created or (effect.subject if op.verb == "update" else None)
    if effect.created and effect.after.get(effect.created, NOT_READ).missing and effect.created.kind.read:
        yield _never_stored(effect, effect.created)
    if (resource or op.read_operation) and (write := _write(effect, resource)).after.present:
        replaces = effect.created is not None or op.operation.method in ("PUT", "PATCH")
        for check in (_sent_back, _defaults, _left_alone, _read_only, _in_lists) if replaces else ():
            yield from check(write)
    if effect.subject and not effect.created:
        yield from _answered_but_not_stored(effect, effect.subject)


def _write(effect: Effect, resource: Resource | None) -> _Write:
    operation = effect.op.operation
    subject: Words = resource.kind.noun if resource else ()
    before, after = (
        (effect.before.get(resource, NOT_READ), effect.after.get(resource, NOT_READ))
        if resource
        else effect.singleton_snapshots
    )
    sent = sent_members(effect.call, subject, after.members)
    takes = body_schema(operation)
    if takes and sent is not effect.call.inputs.body:
        takes = unwrapped_schema(takes, subject)[1]
    read_operation = success_schema(effect.op.read_operation) if effect.op.read_operation else None
    shows = (
        resource.kind.schema if resource else unwrapped_schema(read_operation)[1] if read_operation else None
    )
    answered = unwrapped(effect.response.json, subject)
    members = answered if isinstance(answered, dict) else {}
    return _Write(
        effect,
        resource,
        before,
        after,
        sent,
        members,
        members_of(takes and takes.non_null),
        members_of(shows),
    )


def _never_stored(effect: Effect, resource: Resource) -> Problem:
    snapshot = effect.after[resource]
    return effect.problem(
        "read-back",
        "",
        "created, but not there",
        f"{effect.op.name} succeeded, but what it created does not answer.",
        expected=f"{resource} exists",
        actual=f"GET {resource} answers {snapshot.exchange.status if snapshot.exchange else 'nothing'}",
        evidence=snapshot.evidence,
    )


def _sent_back(write: _Write) -> Iterator[Problem]:
    for name, value in write.sent.items():
        stored = write.after.members.get(name, ABSENT)
        if stored is ABSENT:
            # Many serialisers leave out what is empty, zero or false.
            lost = name in write.shows and bool(value) and not is_blank(value) and bool(write.after.members)
        elif value is None:
            lost = (
                same(stored, write.before.members.get(name))
                and not is_blank(stored)
                and _may_be_null(write, name)
            )
        else:
            lost = not equivalent(value, stored) and not _merged(value, stored, write)
            lost = lost or _lacks_entries(value, stored, write.shows.get(name))
            lost = lost or _lacks_zeros(value, stored, write.answered.get(name))
        if lost and not write.is_exempt(name):
            yield write.differs(
                "read-back", name, "written value not stored", "does not read back as sent", value
            )


def _lacks_entries(value: Json, stored: Json, schema: Schema | None) -> bool:
    """Of a map that takes any name. A server may respell the names, and leave out what is empty."""
    if not (isinstance(value, dict) and isinstance(stored, dict) and schema) or schema.non_null.properties:
        return False
    entries = schema.non_null.additional
    sent = {normalize_text(name) for name, entry in value.items() if entry and not is_blank(entry)}
    return entries is not None and bool(entries.types) and 0 < len(stored) < len(sent)


def _lacks_zeros(value: Json, stored: Json, answered: Json) -> bool:
    """A code such as a postcode, which the answer still showed whole, was kept as a number."""
    digits = isinstance(value, str) and value.isdecimal() and value == answered
    return digits and stored != value and isinstance(stored, str) and value.endswith(stored)


def _merged(value: Json, stored: Json, write: _Write) -> bool:
    """An empty object in a merge patch changes nothing."""
    return value == {} and isinstance(stored, dict) and write.effect.op.operation.method == "PATCH"


def _may_be_null(write: _Write, name: str) -> bool:
    """Where the read cannot show null, or has a default, null may well mean "as it was"."""
    shows = write.shows.get(name)
    return shows is not None and shows.nullable and shows.keywords.get("default") is None


def _defaults(write: _Write) -> Iterator[Problem]:
    if write.effect.op.operation.method == "PATCH" or not isinstance(write.effect.call.inputs.body, dict):
        return
    for name, schema in write.takes.items():
        default, stored = schema.keywords.get("default"), write.after.members.get(name, ABSENT)
        if (
            name in write.sent
            or default is None
            or stored is ABSENT
            or not schema.is_valid(default, "request")
        ):
            continue
        kept = same(stored, write.before.members.get(name, ABSENT))
        if not (equivalent(default, stored, nested=True) or write.is_exempt(name)):
            why = "was left out, but is not its default"
            # Many servers let a PUT keep what it leaves out.
            yield replace(write.differs("read-back", name, "default not applied", why, default), weak=kept)


def _left_alone(write: _Write) -> Iterator[Problem]:
    effect, resource = write.effect, write.resource
    if not write.before.present or not isinstance(effect.call.inputs.body, dict):
        return
    patches = effect.op.operation.method == "PATCH"
    changed = (
        effect.changes(resource, besides=write.sent)
        if resource
        else differing(write.before.members, write.after.members)
    )
    for name in changed:
        schema = write.takes.get(name)
        settable = name in resource.kind.writable if resource else schema is not None
        if name not in write.sent and patches and settable and not write.is_exempt(name):
            why = "changed although it was not sent"
            yield write.differs(
                "read-back", name, "unsent member changed", why, write.before.members.get(name)
            )
    for name in differing(write.before.members, write.after.members):
        if words(name) in (("created",), ("created", "at"), ("created", "on")) and name not in write.sent:
            why = "is no longer what it was at creation"
            yield write.differs(
                "read-back", name, "unsent member changed", why, write.before.members.get(name)
            )


def _read_only(write: _Write) -> Iterator[Problem]:
    for name, value in write.sent.items():
        schema = write.takes.get(name)
        if schema and schema.read_only and same(value, write.after.members.get(name, ABSENT)):
            usual = _servers_choices(write, name)
            if usual and not any(same(value, other) for other in usual):
                why = "holds the client's value, although it is readOnly"
                yield write.differs("read-only", name, "readOnly value stored", why, usual[0])


def _servers_choices(write: _Write, name: str) -> list[Json]:
    """What the member is when the client keeps out of it."""
    effect = write.effect
    if effect.created is None:
        return [write.before.members[name]] if name in write.before.members else []
    peers = (resource for resource in effect.state.resources if resource.made_by == effect.op.name)
    return [
        resource.first[name] for resource in peers if name in resource.first and name not in resource.sent
    ]


def _in_lists(write: _Write) -> Iterator[Problem]:
    resource = write.resource
    for found in write.effect.listings:
        row = (
            found.row(resource.key_member, resource.key) if resource and found.collection.is_primary else None
        )
        for name, value in write.sent.items() if row else ():
            listed, stored = (row or {}).get(name, ABSENT), write.after.members.get(name, ABSENT)
            stale = listed is not ABSENT and same(listed, write.before.members.get(name, ABSENT))
            if (
                stale
                and equivalent(value, stored)
                and not equivalent(value, listed)
                and not write.is_exempt(name)
            ):
                yield write.effect.problem(
                    "read-back",
                    "in its list",
                    "list shows the old value",
                    f"After the write, {found.collection.operation.name} still shows the old `{name}`.",
                    expected=member_text(name, value),
                    actual=member_text(name, listed),
                    evidence=(found.exchange,),
                )
                return


def _answered_but_not_stored(effect: Effect, resource: Resource) -> Iterator[Problem]:
    """The response shows the resource changed, and a read shows it as it was."""
    before, after = effect.before.get(resource, NOT_READ), effect.after.get(resource, NOT_READ)
    answered = unwrapped(effect.response.json, resource.kind.noun)
    if effect.op.verb == "delete" or not (before.present and after.present and isinstance(answered, dict)):
        return
    if answered.keys() != after.members.keys() or not same_key(
        answered.get(resource.key_member), resource.key
    ):
        return
    for name in differing(answered, after.members):
        old = same(before.members.get(name), after.members[name])
        shows = members_of(resource.kind.schema).get(name)
        ours = (
            not is_volatile(name)
            and not (shows and shows.write_only)
            and not may_differ_when_stored(name, None)
        )
        if old and ours and not equivalent(answered[name], after.members[name]):
            yield effect.problem(
                "read-back",
                name,
                "answered, but not stored",
                f"{effect.op.name} answered with a new `{name}`, but a read shows the old one.",
                expected=member_text(name, answered[name]),
                actual=member_text(name, after.members[name]),
                evidence=after.evidence,
            )
            return
