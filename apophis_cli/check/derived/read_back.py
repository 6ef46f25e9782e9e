"""The `read-back` check: after a write, a read shows what was sent, and nothing else has changed."""

from collections.abc import Iterator
from dataclasses import replace

from apophis_cli.check.definition import Check
from apophis_cli.check.derived.location import location_problems
from apophis_cli.check.derived.write import Write, ignored_group, write_of
from apophis_cli.check.effect import Effect, member_text
from apophis_cli.check.members.bulk import bulk_writes
from apophis_cli.check.members.changes import differing
from apophis_cli.check.members.copies import follows_another
from apophis_cli.check.members.evidence import is_instant, is_masked
from apophis_cli.check.members.lost_values import WrittenValue
from apophis_cli.check.members.overruled import excuse_by_contract, excuse_for
from apophis_cli.check.members.rows import wrong_rows_group
from apophis_cli.check.members.volatility import Excuse, declared_volatility
from apophis_cli.check.problem import Difference, Problem
from apophis_cli.heuristics.members import is_creation_time, names_a_secret, why_server_decides
from apophis_cli.model.envelopes import unwrapped
from apophis_cli.model.equivalence import equivalent, is_blank
from apophis_cli.model.graph.nodes import ResourceKind
from apophis_cli.model.json_patch import written_members
from apophis_cli.model.state import Resource, same_key
from apophis_cli.naming import with_article
from apophis_cli.spec.schemas.schema import members_of
from apophis_cli.values import ABSENT, Json, is_number, leaves, same


def _problems(effect: Effect) -> Iterator[Problem]:
    if not effect.is_accepted_write:
        return
    if effect.created:
        yield from _creation_problems(effect, effect.created)
        yield from location_problems(effect, effect.created)
    elif effect.op.verb == "create" and effect.op.makes:
        yield from _unusable_key(effect, effect.op.makes)
    if write := write_of(effect):
        _learn_from(write)
        yield from _lost_values(write)
        yield from _missing_defaults(write)
        yield from _unsent_changes(write)
        yield from _changed_creation_times(write)
        yield from _stale_rows(write)
    for write in bulk_writes(effect):
        yield from _lost_values(write)
        yield from _unsent_changes(write)
    if effect.subject and not effect.created and effect.op.verb not in ("create", "delete"):
        yield from _answered_but_not_stored(effect, effect.subject)


def _creation_problems(effect: Effect, resource: Resource) -> Iterator[Problem]:
    name, snapshot = effect.op.name, effect.snapshots(resource)[1]
    if resource.announced_as:
        yield effect.problem(
            "read-back",
            detail="key",
            title="wrong resource named",
            message=f"{name} created one resource, and its answer names an older one.",
            expected=str(resource),
            actual=str(resource.announced_as),
        )
    if snapshot.missing and resource.kind.read:
        yield effect.problem(
            "read-back",
            detail="",
            title="created, but not there",
            message=f"{name} succeeded, but what it created does not answer.",
            expected=f"{resource} exists",
            actual=f"GET {resource} answers {snapshot.exchange.status if snapshot.exchange else 'nothing'}",
            evidence=snapshot.evidence,
        )


def _unusable_key(effect: Effect, kind: ResourceKind) -> Iterator[Problem]:
    """A path cannot hold an empty segment, and clients fold the dots out of one (RFC 3986, section 5.2.4)."""
    answered = unwrapped(effect.response.json, kind.noun)
    if not (kind.read and kind.key_members and isinstance(answered, dict)) or "?" in (kind.path or ""):
        return
    name = kind.key_members[0]
    if answered.get(name) in ("", ".", ".."):
        problem = effect.problem(
            "read-back",
            detail="unusable key",
            title="created, but cannot be read",
            message=f"{effect.op.name} made {with_article(kind.name)} "
            f"whose `{name}` cannot stand in {kind.path}.",
            expected=f"a refusal, or another {name}",
            actual=member_text(name, answered[name]),
        )
        yield replace(problem, is_unrepeatable=True)


def _unless_excused(problem: Problem, excuse: Excuse | None) -> Iterator[Problem]:
    if excuse is None:
        yield problem
    elif not excuse.is_certain:
        yield excuse.softened(problem)


def _learn_from(write: Write) -> None:
    """Notes which members the client is seen to decide, and whether the server shows a zero."""
    volatility = write.effect.volatility
    if write.effect.created:
        for name in write.after.members.keys() - write.sent.keys():
            volatility.when_left_out[write.resource_name, name] = write.after.members[name]
    for value in write.values():
        if value.is_dropped_zero:
            volatility.shows_zeros = False
        elif same(value.sent, value.stored) and value.sent in (0, False) and volatility.shows_zeros is None:
            volatility.shows_zeros = True
        # A server may start a counter at the very 0 or 1 that was sent.
        is_telling = (
            not is_blank(value.sent) and value.sent not in (0, 1) and not same(value.sent, value.before)
        )
        if is_telling and same(value.sent, value.stored):
            volatility.stored_as_sent.add((write.resource_name, value.name))


def _lost_values(write: Write) -> Iterator[Problem]:
    """At most one problem for each member of the body, however much inside it is lost."""
    for member in write.values():
        problems = [problem for loss in member.losses() for problem in _loss_problem(write, loss)]
        yield from sorted(problems, key=lambda problem: problem.weak)[:1]


def _loss_problem(write: Write, loss: WrittenValue) -> Iterator[Problem]:
    why = "does not read back as sent"
    problem = write.problem(
        "read-back", loss.pointer, rule="sent", title="written value not stored", why=why, expected=loss.sent
    )
    return _unless_excused(problem, excuse_for(write, loss))


def _missing_defaults(write: Write) -> Iterator[Problem]:
    if write.effect.op.operation.method == "PATCH" or not isinstance(write.effect.call.inputs.body, dict):
        return
    for name, schema in write.request_schemas.items():
        default, stored = schema.keywords.get("default"), write.after.members.get(name, ABSENT)
        if name in write.sent or default is None or stored is ABSENT:
            continue
        if not schema.is_valid(default, "request") or equivalent(default, stored, nested=True):
            continue
        why = "was left out, but is not its default"
        problem = write.problem(
            "read-back", (name,), rule="default", title="default not applied", why=why, expected=default
        )
        # Many servers let a PUT keep what it leaves out.
        problem = replace(problem, weak=same(stored, write.before.members.get(name, ABSENT)))
        yield from _unless_excused(problem, excuse_for(write, write.value(name, default)))


def _unsent_changes(write: Write) -> Iterator[Problem]:
    """A partial update leaves alone the members that it could have set and did not."""
    effect, resource = write.effect, write.resource
    if not write.before.present or not _is_partial_update(effect):
        return
    settable = resource.kind.writable if resource else write.request_schemas.keys()
    for name in differing(write.before.members, write.after.members):
        if (
            name in write.sent
            or name not in settable
            or (resource and follows_another(effect, resource, name))
        ):
            continue
        # A bulk action may set more than it is told to, as `ship` sets a status. It has no reason to wipe.
        if effect.op.bulk and effect.op.operation.method == "POST" and not _is_wiped(write, name):
            continue
        old = write.before.members.get(name)
        excuse = effect.excuse_for_change(resource, name)
        if not (excuse and excuse.is_certain):
            excuse = _by_document_or_contract(write, name) or excuse
        yield from _unless_excused(
            _unsent_change(write, name, old, "changed although it was not sent"), excuse
        )


def _is_partial_update(effect: Effect) -> bool:
    method, body = effect.op.operation.method, effect.call.inputs.body
    if effect.op.bulk:
        return method != "PUT"
    return method == "PATCH" and (isinstance(body, dict) or written_members(body) is not None)


def _is_wiped(write: Write, name: str) -> bool:
    stored, schema = write.after.members.get(name), write.read_schemas.get(name)
    is_default = schema is not None and same(stored, schema.keywords.get("default"))
    return is_default or not any(value for _, value in leaves(stored))


def _by_document_or_contract(write: Write, name: str) -> Excuse | None:
    for schema in (write.request_schemas.get(name), write.read_schemas.get(name)):
        if schema and declared_volatility(schema) is not False and (reason := why_server_decides(schema)):
            return Excuse(reason)
    return excuse_by_contract(write, name)


def _changed_creation_times(write: Write) -> Iterator[Problem]:
    if not write.before.present:
        return
    for name in filter(is_creation_time, differing(write.before.members, write.after.members)):
        old = write.before.members.get(name)
        is_moment = is_instant(old) or is_number(old)
        if is_moment and name not in write.sent and not declared_volatility(write.read_schemas.get(name)):
            yield _unsent_change(write, name, old, "is no longer what it was at creation")


def _unsent_change(write: Write, name: str, old: Json, why: str) -> Problem:
    return write.problem(
        "read-back", (name,), rule="unchanged", title="unsent member changed", why=why, expected=old
    )


def _stale_rows(write: Write) -> Iterator[Problem]:
    """The resource's own read shows the new value, and its row in its list the old one."""
    resource = write.resource
    listing = next((one for one in write.effect.listings if one.collection.is_primary), None)
    if resource is None or listing is None:
        return
    row = listing.row_of(resource) or {}
    for value in write.values():
        name = value.name
        is_old = name in row and same(row[name], value.before) and not equivalent(value.sent, row[name])
        if is_old and equivalent(value.sent, value.stored) and not _by_document_or_contract(write, name):
            problem = write.effect.problem(
                "read-back",
                detail="in its list",
                title="list shows the old value",
                message=f"After the write, {listing.collection.operation.name} still shows the old `{name}`.",
                expected=member_text(name, value.sent),
                actual=member_text(name, row[name]),
                difference=Difference(("body", name), "sent", value.sent, row[name]),
                evidence=(listing.exchange,),
            )
            if not is_masked(value.sent, row[name]) and not (names_a_secret(name) and is_blank(row[name])):
                yield replace(problem, group=wrong_rows_group(listing.collection.operation))
                return


def _answered_but_not_stored(effect: Effect, resource: Resource) -> Iterator[Problem]:
    """The response shows the resource changed, and a read shows it as it was."""
    before, after = effect.snapshots(resource)
    answered = unwrapped(effect.response.json, resource.kind.noun)
    if not (before.present and after.present and isinstance(answered, dict)):
        return
    is_the_resource = same_key(answered.get(resource.key_member), resource.key)
    if answered.keys() != after.members.keys() or not is_the_resource:
        return
    for name in differing(answered, after.members):
        stored = after.members[name]
        if not same(before.members.get(name), stored) or equivalent(answered[name], stored):
            continue
        excuse = _excuse_for_answer(effect, resource, name, answered[name])
        if excuse and excuse.is_certain:
            continue
        problem = effect.problem(
            "read-back",
            detail=name,
            title="answered, but not stored",
            message=f"{effect.op.name} answered with a new `{name}`, but a read shows the old one.",
            expected=member_text(name, answered[name]),
            actual=member_text(name, stored),
            difference=Difference(("body", name), "answered", answered[name], stored),
            evidence=after.evidence,
        )
        yield from _unless_excused(replace(problem, group=ignored_group(resource.kind.name)), excuse)
        if excuse is None:
            return


def _excuse_for_answer(effect: Effect, resource: Resource, name: str, answered: Json) -> Excuse | None:
    """A secret may be shown once, and an answer may carry stamps that are made for it alone."""
    schema, stored = members_of(resource.kind.schema).get(name), effect.after[resource].members[name]
    if declared_volatility(schema) is False:
        return None
    if is_masked(answered, stored) or (schema and schema.write_only):
        return Excuse("a read does not show it")
    if names_a_secret(name) and is_blank(stored):
        return Excuse("its name suggests a secret, which may be shown only once", is_certain=False)
    return effect.change_of(resource, name, stored, answered).excuse()


READ_BACK = Check(
    name="read-back", summary="A read shows what was written, and nothing else changed.", problems=_problems
)
