"""The `read-back` check: after a write, a read shows what was sent, and nothing else has changed."""

from collections.abc import Iterator
from dataclasses import replace

from apophis_cli.check.definition import Check
from apophis_cli.check.derived.write import Write, write_of
from apophis_cli.check.effect import Effect, differing, member_text
from apophis_cli.check.problem import Difference, Problem
from apophis_cli.heuristics.members import is_creation_time, is_volatile, may_differ_when_stored
from apophis_cli.model.envelopes import members_of, unwrapped
from apophis_cli.model.equivalence import equivalent, is_blank, normalize_text
from apophis_cli.model.state import Resource, same_key
from apophis_cli.spec.schemas.schema import Schema
from apophis_cli.values import ABSENT, Json, same


def _problems(effect: Effect) -> Iterator[Problem]:
    if not effect.is_accepted_write:
        return
    if effect.created:
        yield from _creation_problems(effect, effect.created)
    if write := write_of(effect):
        yield from _lost_values(write)
        yield from _missing_defaults(write)
        yield from _unsent_changes(write)
        yield from _stale_rows(write)
    if effect.subject and not effect.created and effect.op.verb not in ("create", "delete"):
        yield from _answered_but_not_stored(effect, effect.subject)


def _creation_problems(effect: Effect, resource: Resource) -> Iterator[Problem]:
    name, snapshot = effect.op.name, effect.snapshots(resource)[1]
    if resource.announced_as:
        yield effect.problem(
            "read-back",
            "key",
            "wrong resource named",
            f"{name} created one resource, and its answer names an older one.",
            expected=str(resource),
            actual=str(resource.announced_as),
        )
    if snapshot.missing and resource.kind.read:
        yield effect.problem(
            "read-back",
            "",
            "created, but not there",
            f"{name} succeeded, but what it created does not answer.",
            expected=f"{resource} exists",
            actual=f"GET {resource} answers {snapshot.exchange.status if snapshot.exchange else 'nothing'}",
            evidence=snapshot.evidence,
        )


def _lost_values(write: Write) -> Iterator[Problem]:
    for name, value in write.sent.items():
        if _is_lost(write, name, value) and not write.is_exempt(name):
            why = "does not read back as sent"
            yield write.problem(
                "read-back", name, rule="sent", title="written value not stored", why=why, expected=value
            )


def _is_lost(write: Write, name: str, value: Json) -> bool:
    stored, schema = write.after.members.get(name, ABSENT), write.read_schemas.get(name)
    if stored is ABSENT:
        # Many serialisers leave out what is empty, zero or false.
        return schema is not None and bool(value) and not is_blank(value) and bool(write.after.members)
    if value is None:
        # Where the read cannot show null, or has a default, null may well mean "as it was".
        can_be_null = schema is not None and schema.nullable and schema.keywords.get("default") is None
        return can_be_null and not is_blank(stored) and same(stored, write.before.members.get(name))
    if value == {} and isinstance(stored, dict) and write.effect.op.operation.method == "PATCH":
        return False  # an empty object in a merge patch changes nothing
    return (
        not equivalent(value, stored)
        or _lacks_entries(value, stored, schema)
        or _lacks_zeros(value, stored, write.answered.get(name))
    )


def _lacks_entries(value: Json, stored: Json, schema: Schema | None) -> bool:
    """Whether a free-form map lost entries. A server may respell the names, and leave out what is empty."""
    if not (isinstance(value, dict) and isinstance(stored, dict) and schema) or schema.non_null.properties:
        return False
    entries = schema.non_null.additional
    sent = {normalize_text(name) for name, entry in value.items() if entry and not is_blank(entry)}
    return entries is not None and bool(entries.types) and 0 < len(stored) < len(sent)


def _lacks_zeros(value: Json, stored: Json, answered: Json) -> bool:
    """Whether a code such as a postcode, which the answer still showed whole, was kept as a number."""
    digits = isinstance(value, str) and value.isdecimal() and value == answered
    return digits and stored != value and isinstance(stored, str) and value.endswith(stored)


def _missing_defaults(write: Write) -> Iterator[Problem]:
    if write.effect.op.operation.method == "PATCH" or not isinstance(write.effect.call.inputs.body, dict):
        return
    for name, schema in write.request_schemas.items():
        default, stored = schema.keywords.get("default"), write.after.members.get(name, ABSENT)
        if name in write.sent or default is None or stored is ABSENT:
            continue
        if not schema.is_valid(default, "request") or equivalent(default, stored, nested=True):
            continue
        if not write.is_exempt(name):
            why = "was left out, but is not its default"
            problem = write.problem(
                "read-back", name, rule="default", title="default not applied", why=why, expected=default
            )
            # Many servers let a PUT keep what it leaves out.
            yield replace(problem, weak=same(stored, write.before.members.get(name, ABSENT)))


def _unsent_changes(write: Write) -> Iterator[Problem]:
    effect, resource = write.effect, write.resource
    if not write.before.present or not isinstance(effect.call.inputs.body, dict):
        return
    different = [
        name for name in differing(write.before.members, write.after.members) if name not in write.sent
    ]
    if resource:
        settable = [
            name for name in effect.changes(resource, besides=write.sent) if name in resource.kind.writable
        ]
    else:
        settable = [name for name in different if name in write.request_schemas]
    for name in settable:
        if effect.op.operation.method == "PATCH" and not write.is_exempt(name):
            yield _unsent_change(write, name, "changed although it was not sent")
    for name in filter(is_creation_time, different):
        yield _unsent_change(write, name, "is no longer what it was at creation")


def _unsent_change(write: Write, name: str, why: str) -> Problem:
    old = write.before.members.get(name)
    return write.problem(
        "read-back", name, rule="unchanged", title="unsent member changed", why=why, expected=old
    )


def _stale_rows(write: Write) -> Iterator[Problem]:
    """The resource's own read shows the new value, and its row in its list the old one."""
    resource = write.resource
    if resource is None:
        return
    for listing in write.effect.listings:
        if not listing.collection.is_primary:
            continue
        row = listing.row(resource.key_member, resource.key) or {}
        for name, value in write.sent.items():
            is_old = name in row and same(row[name], write.before.members.get(name, ABSENT))
            if not is_old or equivalent(value, row[name]):
                continue
            if equivalent(value, write.after.members.get(name, ABSENT)) and not write.is_exempt(name):
                yield write.effect.problem(
                    "read-back",
                    "in its list",
                    "list shows the old value",
                    f"After the write, {listing.collection.operation.name} still shows the old `{name}`.",
                    expected=member_text(name, value),
                    actual=member_text(name, row[name]),
                    difference=Difference(("body", name), "sent", value, row[name]),
                    evidence=(listing.exchange,),
                )
                return


def _answered_but_not_stored(effect: Effect, resource: Resource) -> Iterator[Problem]:
    """The response shows the resource changed, and a read shows it as it was."""
    before, after = effect.snapshots(resource)
    answered = unwrapped(effect.response.json, resource.kind.noun)
    if not (before.present and after.present and isinstance(answered, dict)):
        return
    if answered.keys() != after.members.keys() or not same_key(
        answered.get(resource.key_member), resource.key
    ):
        return
    for name in differing(answered, after.members):
        schema, stored = members_of(resource.kind.schema).get(name), after.members[name]
        if is_volatile(name) or (schema and schema.write_only) or may_differ_when_stored(name, None):
            continue
        if same(before.members.get(name), stored) and not equivalent(answered[name], stored):
            yield effect.problem(
                "read-back",
                name,
                "answered, but not stored",
                f"{effect.op.name} answered with a new `{name}`, but a read shows the old one.",
                expected=member_text(name, answered[name]),
                actual=member_text(name, stored),
                difference=Difference(("body", name), "answered", answered[name], stored),
                evidence=after.evidence,
            )
            return


READ_BACK = Check(
    name="read-back", summary="A read shows what was written, and nothing else changed.", problems=_problems
)
