"""Keeps every write to what this run created, or has just seen to be absent."""

from __future__ import annotations

from collections.abc import Iterator

from apophis_cli.check.effect import sent_members
from apophis_cli.engine.execute.prepare import Prepared
from apophis_cli.model.graph.nodes import PathLevel, ResourceKind
from apophis_cli.model.snapshot import Listing, collections_of, read_address, read_listing
from apophis_cli.model.state import Actor, Resource, same_key
from apophis_cli.naming import with_article
from apophis_cli.values import ABSENT, Json

_UNLIKELY_FROM = 5  # characters


def why_unsafe(prepared: Prepared) -> str | None:
    """Why the step could change what is not ours, if it could."""
    if not prepared.op.writes or prepared.client.run.may_destroy(prepared.op.name):
        return None
    rules = (_addresses_ours, _refers_to_ours, _takes_a_free_key, _takes_a_free_name)
    return next((reason for rule in rules for reason in rule(prepared)), None)


def primary_listing(prepared: Prepared, kind: ResourceKind) -> Listing | None:
    named_resources = (other for resource in prepared.named_resources for other in resource.ancestry())
    collection = next(
        (s for s in collections_of(prepared.client.run.graph, kind, named_resources) if s.is_primary), None
    )
    return read_listing(collection, prepared.client.reads(prepared.reader).get) if collection else None


def _addresses_ours(prepared: Prepared) -> Iterator[str]:
    fixed = prepared.client.run.overrides.fixed(prepared.op.operation)
    step = prepared.step
    under_ours = False
    for level, resource in prepared.addressed:
        if step.actor.headers and resource and _is_another(prepared, level, resource):
            yield f"with other scope headers, its path names another {level.kind.name}"
        if resource and resource.life != "gone":
            under_ours = True
            continue
        is_parent = level is not prepared.op.levels[-1] or prepared.op.verb in ("create", "act")
        if is_parent and ("path", level.parameters[-1]) in fixed and prepared.op.operation.method != "DELETE":
            continue
        if is_parent and ("path", level.parameters[-1]) in fixed and level is not prepared.op.levels[-1]:
            continue
        if not _is_free(prepared, level, resource, under_ours):
            yield f"no {level.kind.name} of this run's own could be made, and others are not written to"


def _is_another(prepared: Prepared, level: PathLevel, resource: Resource) -> bool:
    snapshot = prepared.snapshot_at(
        level, Actor(prepared.step.actor.scope, headers=prepared.step.actor.headers)
    )
    return snapshot.present and any(
        snapshot.members.get(name) != resource.members.get(name) for name in resource.sent
    )


def _is_free(prepared: Prepared, level: PathLevel, gone: Resource | None, under_ours: bool) -> bool:
    """Whether the level is shown to be absent, or came into being with a parent of ours."""
    snapshot = prepared.snapshot_at(level)
    meant = prepared.used.get(("path", level.parameters[-1]))
    if snapshot.state == "absent" or (snapshot.state == "hidden" and (gone or meant or under_ours)):
        return True
    if snapshot.present and meant:  # ours, where it should not show
        return bool(meant.members) and snapshot.members == meant.members
    found = primary_listing(prepared, level.kind)
    keys = found.keys(level.kind.key_members[0]) if found else None
    listed = keys is not None and str(prepared.inputs.path.get(level.parameters[-1])) in keys
    if snapshot.present:
        return under_ours and listed
    return under_ours or (
        level.kind.read is None
        and bool(gone or (found and found.complete and keys is not None and not listed))
    )


def _refers_to_ours(prepared: Prepared) -> Iterator[str]:
    fixed = prepared.client.run.overrides.fixed(prepared.op.operation).values()
    read, scope = prepared.client.reads(prepared.reader).get, prepared.step.actor.scope
    for reference, value, resource in prepared.mentioned:
        ours = resource is not None and resource.life != "gone" and resource.owner.scope == scope
        if (
            (ours and reference.sure)
            or any(same_key(value, given) for given in fixed)
            or value in ("", ".", "..")
        ):
            continue
        for kind in reference.kinds:
            known = prepared.state.find(kind, [value], scope)
            parent = next(
                (
                    t
                    for near in prepared.named_resources
                    for t in near.ancestry()
                    if t.kind.name == kind.parent
                ),
                None,
            )
            address = (*(parent.address if parent and len(kind.parameters) > 1 else ()), _as_key(value))
            if (known is None or known.life == "gone") and read_address(kind, address, read).present:
                yield f"it would refer to {with_article(kind.name)} that this run did not create"


def _as_key(value: Json) -> Json:
    """As a lenient server would take it."""
    return int(value) if isinstance(value, bool | float) and value == value // 1 else value


def _takes_a_free_key(prepared: Prepared) -> Iterator[str]:
    """A POST with somebody's key may overwrite their row."""
    op = prepared.op
    kind = op.makes or op.subject
    key = prepared.inputs.at(op.own_key) if op.own_key else ABSENT
    if kind is None or not isinstance(key, str | int) or key in ("", ".", ".."):
        return
    path = [prepared.inputs.path.get(name) for name in (op.levels[-1].parameters if op.levels else ())]
    address = (*path[: len(kind.parameters) - 1], _as_key(key))
    known = prepared.state.find(kind, address, prepared.step.actor.scope)
    read = prepared.client.reads(prepared.reader).get
    if (known is None or known.life == "gone") and read_address(kind, address, read).present:
        yield f"its key belongs to {with_article(kind.name)} that this run did not create"


def _takes_a_free_name(prepared: Prepared) -> Iterator[str]:
    """A server may take a POST with somebody's name or address for an update of their row."""
    kind = prepared.op.makes
    found = primary_listing(prepared, kind) if kind and not prepared.named_resources else None
    if kind is None or prepared.named_resources:
        return
    operation = prepared.op.operation
    may_update = prepared.op.verb == "create" and (operation.method == "PUT" or "200" in operation.replies)
    sent = sent_members(prepared.call, kind.noun, {})
    names = [
        str(pointer[-1]) for pointer in prepared.client.run.unique_inputs(prepared.op) if pointer[0] == "body"
    ]
    for name in names:
        text = sent[name].strip().casefold() if isinstance(sent.get(name), str) else ""
        if may_update and 0 < len(text) < _UNLIKELY_FROM and not (found and found.complete):
            yield f"so short a {name} may be that of {with_article(kind.name)} which no list shows"
        for row in found.rows if found and text else ():
            other = row.get(name) if isinstance(row, dict) else None
            if isinstance(other, str) and other.casefold() == text:
                key = row.get(kind.key_members[0])
                if key is not None and not prepared.state.find(kind, [key], prepared.step.actor.scope):
                    yield f"its {name} is that of {with_article(kind.name)} that this plan did not create"
