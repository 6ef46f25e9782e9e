"""Keeps every write to what this run created, or has just seen to be absent."""

from __future__ import annotations

from collections.abc import Iterator

from apophis_cli.check.effect import sent_members
from apophis_cli.engine.execution.prepare import Prepared
from apophis_cli.model.graph import Kind, Stop
from apophis_cli.model.names import with_article
from apophis_cli.model.sight import Listing, listing, look_at, shelves
from apophis_cli.model.things import Actor, Thing, same_key
from apophis_cli.values import ABSENT, Json

_UNLIKELY_FROM = 5  # characters


def objection(prepared: Prepared) -> str | None:
    """Why the step could change what is not ours, if it could."""
    if not prepared.role.writes or prepared.line.run.may_destroy(prepared.role.name):
        return None
    rules = (_addresses_ours, _refers_to_ours, _takes_a_free_key, _takes_a_free_name)
    return next((reason for rule in rules for reason in rule(prepared)), None)


def home_listing(prepared: Prepared, kind: Kind) -> Listing | None:
    around = (other for thing in prepared.around for other in thing.lineage())
    shelf = next((s for s in shelves(prepared.line.run.graph, kind, around) if s.home), None)
    return listing(shelf, prepared.line.reads(prepared.reader).get) if shelf else None


def _addresses_ours(prepared: Prepared) -> Iterator[str]:
    fixed = prepared.line.run.givens.fixed(prepared.role.operation)
    step = prepared.step
    under_ours = False
    for stop, thing in prepared.addressed:
        if step.actor.headers and thing and _is_another(prepared, stop, thing):
            yield f"with other scope headers, its path names another {stop.kind.name}"
        if thing and thing.life != "gone":
            under_ours = True
            continue
        is_parent = stop is not prepared.role.stops[-1] or prepared.role.verb in ("create", "act")
        if (
            is_parent
            and ("path", stop.parameters[-1]) in fixed
            and prepared.role.operation.method != "DELETE"
        ):
            continue
        if is_parent and ("path", stop.parameters[-1]) in fixed and stop is not prepared.role.stops[-1]:
            continue
        if not _is_free(prepared, stop, thing, under_ours):
            yield f"no {stop.kind.name} of this run's own could be made, and others are not written to"


def _is_another(prepared: Prepared, stop: Stop, thing: Thing) -> bool:
    sight = prepared.sight_at(stop, Actor(prepared.step.actor.scope, headers=prepared.step.actor.headers))
    return sight.present and any(sight.members.get(name) != thing.members.get(name) for name in thing.sent)


def _is_free(prepared: Prepared, stop: Stop, gone: Thing | None, under_ours: bool) -> bool:
    """Whether the stop is shown to be absent, or came into being with a parent of ours."""
    sight = prepared.sight_at(stop)
    meant = prepared.used.get(("path", stop.parameters[-1]))
    if sight.state == "absent" or (sight.state == "hidden" and (gone or meant or under_ours)):
        return True
    if sight.present and meant:  # ours, where it should not show
        return bool(meant.members) and sight.members == meant.members
    found = home_listing(prepared, stop.kind)
    keys = found.keys(stop.kind.key_members[0]) if found else None
    listed = keys is not None and str(prepared.inputs.path.get(stop.parameters[-1])) in keys
    if sight.present:
        return under_ours and listed
    return under_ours or (
        stop.kind.read is None
        and bool(gone or (found and found.complete and keys is not None and not listed))
    )


def _refers_to_ours(prepared: Prepared) -> Iterator[str]:
    fixed = prepared.line.run.givens.fixed(prepared.role.operation).values()
    read, scope = prepared.line.reads(prepared.reader).get, prepared.step.actor.scope
    for reference, value, thing in prepared.mentioned:
        ours = thing is not None and thing.life != "gone" and thing.owner.scope == scope
        if (
            (ours and reference.sure)
            or any(same_key(value, given) for given in fixed)
            or value in ("", ".", "..")
        ):
            continue
        for kind in reference.kinds:
            known = prepared.state.find(kind, [value], scope)
            parent = next(
                (t for near in prepared.around for t in near.lineage() if t.kind.name == kind.parent), None
            )
            address = (*(parent.address if parent and len(kind.parameters) > 1 else ()), _as_key(value))
            if (known is None or known.life == "gone") and look_at(kind, address, read).present:
                yield f"it would refer to {with_article(kind.name)} that this run did not create"


def _as_key(value: Json) -> Json:
    """As a lenient server would take it."""
    return int(value) if isinstance(value, bool | float) and value == value // 1 else value


def _takes_a_free_key(prepared: Prepared) -> Iterator[str]:
    """A POST with somebody's key may overwrite their row."""
    role = prepared.role
    kind = role.makes or role.subject
    key = prepared.inputs.at(role.own_key) if role.own_key else ABSENT
    if kind is None or not isinstance(key, str | int) or key in ("", ".", ".."):
        return
    path = [prepared.inputs.path.get(name) for name in (role.stops[-1].parameters if role.stops else ())]
    address = (*path[: len(kind.parameters) - 1], _as_key(key))
    known = prepared.state.find(kind, address, prepared.step.actor.scope)
    read = prepared.line.reads(prepared.reader).get
    if (known is None or known.life == "gone") and look_at(kind, address, read).present:
        yield f"its key belongs to {with_article(kind.name)} that this run did not create"


def _takes_a_free_name(prepared: Prepared) -> Iterator[str]:
    """A server may take a POST with somebody's name or address for an update of their row."""
    kind = prepared.role.makes
    found = home_listing(prepared, kind) if kind and not prepared.around else None
    if kind is None or prepared.around:
        return
    operation = prepared.role.operation
    may_update = prepared.role.verb == "create" and (operation.method == "PUT" or "200" in operation.replies)
    sent = sent_members(prepared.call, kind.noun, {})
    names = [str(spot[-1]) for spot in prepared.line.run.identities(prepared.role) if spot[0] == "body"]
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
