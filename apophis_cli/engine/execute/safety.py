"""Keeps every write to what this run created, or has just seen to be absent.

A resource that the API cannot create may be referred to and get children. It is never changed.
"""

from __future__ import annotations

import math
import re
from collections.abc import Iterator

from apophis_cli.check.effect import sent_members
from apophis_cli.engine.core.plan import LinkRef
from apophis_cli.engine.core.unique_inputs import key_pointers
from apophis_cli.engine.execute.prepare import Prepared
from apophis_cli.engine.execute.tracking.addresses import address_with, collection_for, parent_for
from apophis_cli.engine.execute.tracking.extra_rows import kinds_near
from apophis_cli.heuristics.keys import KEYS
from apophis_cli.model.graph.nodes import EVERY, PathLevel, Reference, ReferenceTarget, ResourceKind
from apophis_cli.model.snapshot import Listing, is_key, read_address
from apophis_cli.model.state import Actor, Resource, same_key, target_of
from apophis_cli.naming import with_article
from apophis_cli.values import Json, Pointer, leaves, value_at

_UNLIKELY_FROM = 5  # characters of a name, from which it is unlikely to be that of a row which no list shows
_LEADING_NUMBER = re.compile(r"\s*[+-]?\d{1,18}(\.\d+)?(?![\w-]*-)")
_DEEPEST_BULK_KEY = 4  # members and indexes down in a body


def why_unsafe(prepared: Prepared) -> str | None:
    """Why the step could change, or attach something to, what is not the run's. None where it could not."""
    if not prepared.op.writes or prepared.client.run.may_destroy(prepared.op.name):
        return None
    rules = (_addresses_ours, _names_its_rows, _refers_to_ours, _takes_a_free_key, _takes_a_free_name)
    return next((reason for rule in rules for reason in rule(prepared)), None)


def lenient_keys(value: Json) -> list[Json]:
    """The keys that a server may read a value as: itself, and what it is coerced or rounded to."""
    number = value
    if isinstance(value, str) and (match := _LEADING_NUMBER.match(value)):
        number = float(match[0]) if match[1] else int(match[0])
    keys: list[Json] = [value, value.strip()] if isinstance(value, str) else []
    if isinstance(number, int):
        keys.append(int(number))
    elif isinstance(number, float) and math.isfinite(number):
        keys += [math.floor(number), math.ceil(number)]
    return list({str(key): key for key in keys if is_key(key)}.values())


def _addresses_ours(prepared: Prepared) -> Iterator[str]:
    under_ours = False
    for level, resource in prepared.addressed:
        if prepared.step.actor.headers and resource and _is_another(prepared, level, resource):
            yield f"with other scope headers, its path names another {level.kind.name}"
        if (resource and resource.life != "gone") or _is_handed_over(prepared, level):
            under_ours = True
        elif _is_given_parent(prepared, level) or (under_ours and level.kind.is_fixed):
            continue
        elif _is_fixed_parent(prepared, level):
            _note_borrowed(prepared, level.kind, level.address(prepared.inputs))
        elif not _is_free(prepared, level, resource, under_ours):
            yield f"no {level.kind.name} of this run's own could be made, and others are not written to"


def _is_handed_over(prepared: Prepared, level: PathLevel) -> bool:
    """Whether a link gives the key from a write of the plan's whose answer has a new one each time.

    That may still be somebody's, such as an agent assigned in turn, so without a census it is only acted on.
    """
    is_linked = isinstance(prepared.step.inputs.at(level.key_pointer), LinkRef)
    if not is_linked or _is_older(prepared, level.kind, level.address(prepared.inputs)):
        return False
    baselines = prepared.client.run.inventory.census.of_kind(level.kind, prepared.reader)
    return prepared.op.operation.method == "POST" or any(baseline.is_whole for baseline in baselines)


def _is_given_parent(prepared: Prepared, level: PathLevel) -> bool:
    """Whether the user named this resource with a fixed value, and the call only goes through it."""
    op = prepared.op
    if not prepared.client.run.overrides.is_fixed(op.operation, level.key_pointer):
        return False
    return level is not op.levels[-1] or (op.verb in ("create", "act") and op.operation.method != "DELETE")


def _is_fixed_parent(prepared: Prepared, level: PathLevel) -> bool:
    """Whether the API cannot create this resource, and the call is about a child of it."""
    op = prepared.op
    is_about_a_child = level is not op.levels[-1] or op.verb == "create"
    return is_about_a_child and _cannot_be_created(prepared, level.kind)


def _cannot_be_created(prepared: Prepared, kind: ResourceKind) -> bool:
    run = prepared.client.run
    return run.inventory.cannot_be_created(run.graph, kind)


def _note_borrowed(prepared: Prepared, kind: ResourceKind, address: tuple[Json, ...]) -> None:
    run = prepared.client.run
    target = target_of(kind, None, address) or f"{kind.name} {address[-1]}"
    is_listed = run.inventory.census.is_older(kind, address, prepared.reader)
    if is_listed or (
        not run.inventory.census.of_kind(kind, prepared.reader) and _exists(prepared, kind, address)
    ):
        run.stats.add_borrowed(kind.name, address[-1], target)


def _is_another(prepared: Prepared, level: PathLevel, resource: Resource) -> bool:
    actor = prepared.step.actor
    snapshot = prepared.snapshot_at(level, Actor(actor.scope, headers=actor.headers))
    return snapshot.present and any(
        snapshot.members.get(one) != resource.members.get(one) for one in resource.sent
    )


def _is_free(prepared: Prepared, level: PathLevel, gone: Resource | None, under_ours: bool) -> bool:
    """Whether the level is shown to be absent, or came into being with a parent of the run's."""
    snapshot, address = prepared.snapshot_at(level), level.address(prepared.inputs)
    meant = prepared.used.get(level.key_pointer)
    if snapshot.state == "absent" or (snapshot.state == "hidden" and (gone or meant or under_ours)):
        # A read may hide what a list shows, and a write find it all the same.
        return level.alias is not None or bool(gone) or not _is_older(prepared, level.kind, address)
    if snapshot.present and meant and meant.members and snapshot.members == meant.members:
        return True  # ours, where it should not show
    if snapshot.present and level.alias is None and not _exists(prepared, level.kind, address):
        return True
    listing = _listing(prepared, level.kind)
    is_listed = listing is not None and listing.has(address, None)
    if snapshot.present:
        return under_ours and is_listed and not meant
    if under_ours or level.kind.read is not None:
        return under_ours
    has_keys = listing is not None and listing.keys(level.kind.key_members[0]) is not None
    return bool(gone or (listing and listing.is_whole and has_keys and not is_listed))


def _listing(prepared: Prepared, kind: ResourceKind) -> Listing | None:
    collection = collection_for(prepared, kind)
    return prepared.client.read_listing(collection, prepared.reader, every_page=True) if collection else None


def _is_older(prepared: Prepared, kind: ResourceKind, address: tuple[Json, ...]) -> bool:
    return prepared.client.run.inventory.census.is_older(kind, address, prepared.reader)


def _exists(prepared: Prepared, kind: ResourceKind, address: tuple[Json, ...]) -> bool:
    """Whether a row is at the address. Some servers answer 200 with an empty row for any key."""
    client, reader = prepared.client, prepared.reader
    if not read_address(kind, address, client.reads(reader).get).present:
        return False
    is_under_ours = any(one.alive and one.address == address[:-1] for one in prepared.named_resources)
    if not is_under_ours and not client.is_blank(kind, address, reader):
        return True
    listing = _listing(prepared, kind)
    return listing is not None and listing.has(address, None)


def _is_somebodys(
    prepared: Prepared, kind: ResourceKind, address: tuple[Json, ...], *, read: bool = True
) -> bool:
    """Whether a row that the plan did not make is at the address. Without `read`, a whole census decides."""
    known = prepared.state.find(kind, address, prepared.step.actor.scope)
    if known and known.life != "gone":
        return False
    if known is None and _is_older(prepared, kind, address):
        return True
    baselines = prepared.client.run.inventory.census.of_kind(kind, prepared.reader)
    if not read and any(baseline.is_whole for baseline in baselines):
        return False
    return _exists(prepared, kind, address) and not _is_ours_in_another_scope(prepared, kind, address)


def _is_ours_in_another_scope(prepared: Prepared, kind: ResourceKind, address: tuple[Json, ...]) -> bool:
    """Whether the step means a resource that another scope of the run made, and its user sees that one."""
    for meant in prepared.used.values():
        if meant.alive and meant.members and meant is prepared.state.find(kind, address, meant.owner.scope):
            read = prepared.client.reads(prepared.reader).get
            return read_address(kind, address, read).members == meant.members
    return False


def _names_its_rows(prepared: Prepared) -> Iterator[str]:
    """A bulk write that names no row may mean all of them."""
    bulk = prepared.op.bulk
    if bulk is None:
        return
    rows = prepared.inputs.at(bulk.pointer[: bulk.pointer.index(EVERY)])
    if not (isinstance(rows, list) and any(map(is_key, _values_at(prepared, bulk.pointer)))):
        yield "it names no row, which may mean every row"


def _refers_to_ours(prepared: Prepared) -> Iterator[str]:
    fixed = prepared.client.run.overrides.given_values(prepared.op.operation)
    for reference in prepared.op.possible_references:
        for value in _values_at(prepared, reference.pointer):
            if any(same_key(value, given) for given in fixed):
                continue
            for target in reference.targets:
                if _names_somebodys(prepared, reference, target, value):
                    yield f"it would refer to {with_article(target.kind.name)} that this run did not create"


def _values_at(prepared: Prepared, pattern: Pointer) -> list[Json]:
    """The values at a reference's place, also where the request has a list or an object in their stead."""
    found = [prepared.inputs.at(pattern[:1])]
    for step in pattern[1:]:
        if step == EVERY:
            found = [item for value in found for item in (value if isinstance(value, list) else [value])]
        else:
            # A lenient server takes the key itself for an object that holds it.
            found = [value_at(one, (step,)) if isinstance(one, dict) else one for one in found]
    return [value for one in found for _, value in leaves(one) if value is not None]


def _names_somebodys(prepared: Prepared, reference: Reference, target: ReferenceTarget, value: Json) -> bool:
    kind = target.kind
    may_borrow = _cannot_be_created(prepared, kind) and reference is not prepared.op.bulk
    if may_borrow and not reference.sure:
        return False
    for key in lenient_keys(value):
        if target.member is None:
            is_taken = _is_somebodys(prepared, kind, _address_near(prepared, kind, key), read=reference.sure)
        else:
            is_taken = _is_somebodys_member(prepared, kind, target.member, key)
        if is_taken and may_borrow:
            target_path = target_of(kind, None, (key,)) if target.member is None else None
            prepared.client.run.stats.add_borrowed(kind.name, key, target_path or f"{kind.name} {key}")
        elif is_taken:
            return True
    return False


def _address_near(prepared: Prepared, kind: ResourceKind, key: Json) -> tuple[Json, ...]:
    """The address that a key has under the parent which the request names."""
    if len(kind.parameters) <= 1:
        return (key,)
    parent = parent_for(prepared, kind)
    outer = parent.address if parent else prepared.outer_address(kind)
    return (*outer, key)


def _is_somebodys_member(prepared: Prepared, kind: ResourceKind, member: str, value: Json) -> bool:
    """Whether the value is that member of an older row. Where the census cannot tell, a small number is."""
    baselines = prepared.client.run.inventory.census.of_kind(kind, prepared.reader)
    if any(baseline.holds(member, value) for baseline in baselines):
        return True
    if any(baseline.is_whole for baseline in baselines):
        return False
    is_ours = any(
        same_key(one.members.get(member), value) for one in prepared.state.resources if one.kind is kind
    )
    return not is_ours and len(str(value)) < _UNLIKELY_FROM


def _takes_a_free_key(prepared: Prepared) -> Iterator[str]:
    """A body with somebody's key may overwrite their row, even where the document calls the key readOnly."""
    op = prepared.op
    own = op.makes or (op.subject if op.verb == "update" else None)
    for kind in dict.fromkeys(filter(None, (own, *kinds_near(prepared)))):
        for key, members in _keys_in_body(prepared, kind):
            addresses = (address_with(prepared, kind, one, members) for one in lenient_keys(key))
            if any(_is_somebodys(prepared, kind, address) for address in addresses):
                yield f"its key belongs to {with_article(kind.name)} that this run did not create"


def _keys_in_body(prepared: Prepared, kind: ResourceKind) -> Iterator[tuple[Json, dict[str, Json]]]:
    """Each key that the body gives to a row of the kind, with the members beside it."""
    op, body = prepared.op, prepared.inputs.body
    sent = sent_members(prepared.call, kind.noun, {})
    if kind.path is None:
        return
    if op.own_key and kind in (op.makes, op.subject):
        yield prepared.inputs.at(op.own_key), sent
    name = prepared.client.run.inventory.census.key_members.get(kind) or kind.key_members[0]
    referring = {reference.pointer for reference in op.references}
    if name in sent and ("body", name) not in referring:
        yield sent[name], sent
    if kind in kinds_near(prepared):
        for pointer, value in leaves(body):
            is_in_row = 1 < len(pointer) <= _DEEPEST_BULK_KEY and isinstance(pointer[-2], int)
            if is_in_row and pointer[-1] == name:
                yield value, value_at(body, pointer[:-1])


def _takes_a_free_name(prepared: Prepared) -> Iterator[str]:
    """A server may take a write with somebody's name or address for an update of their row."""
    op, run = prepared.op, prepared.client.run
    kind = op.makes or (op.subject if op.verb == "update" else None)
    baseline = run.inventory.census.of(collection_for(prepared, kind), prepared.reader) if kind else None
    if kind is None or (baseline is None and prepared.named_resources):
        return
    may_update = op.verb == "create" and (op.operation.method == "PUT" or "200" in op.operation.replies)
    sent = sent_members(prepared.call, kind.noun, {})
    for pointer in (one for one in run.unique_inputs(op) if one[0] == "body"):
        name = str(pointer[-1])
        text = sent[name].strip() if isinstance(sent.get(name), str) else ""
        # A value that the server demands, such as an algorithm, is a setting that many rows share.
        may_identify = may_update or pointer in key_pointers(op) or KEYS.ends(name) or "@" in text
        if not text or (pointer in prepared.step.pinned and not may_identify):
            continue
        if baseline and baseline.holds(name, text):
            yield f"its {name} is that of {with_article(kind.name)} that this run did not create"
        if may_update and len(text) < _UNLIKELY_FROM and not (baseline and baseline.is_whole):
            yield f"so short a {name} may be that of {with_article(kind.name)} which no list shows"
