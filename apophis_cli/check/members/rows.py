"""Part of the `listed` check: a row agrees with the resource's own read on the members that both show."""

from collections.abc import Iterator
from dataclasses import replace

from apophis_cli.check.effect import Effect, member_text, sent_members
from apophis_cli.check.members.changes import differing
from apophis_cli.check.members.evidence import is_generated, is_masked
from apophis_cli.check.members.volatility import Excuse
from apophis_cli.check.problem import Difference, Problem
from apophis_cli.heuristics.members import is_described_as_secret, is_described_as_unlisted, names_a_secret
from apophis_cli.model.envelopes import rows_of
from apophis_cli.model.equivalence import equivalent
from apophis_cli.model.snapshot import Collection, Listing, read_listing
from apophis_cli.model.state import Resource, same_key
from apophis_cli.spec.api import Operation
from apophis_cli.spec.schemas.schema import members_of
from apophis_cli.values import Json
from apophis_cli.wire.messages import Exchange, Response

_ENOUGH_AGREEMENT = 3  # reads of a list after a change to some members, after which they are trusted
_MOST_ROWS_COMPARED = 3  # of one answer
_ELLIPSES = ("…", "...")


def row_problems(effect: Effect) -> Iterator[Problem]:
    if effect.is_accepted_write:
        yield from _after_write(effect)
    elif effect.succeeded and effect.op.lists and not effect.op.writes:
        yield from _in_answer(effect)


def wrong_rows_group(operation: Operation) -> str:
    return f"{operation.name} shows wrong rows"


def _after_write(effect: Effect) -> Iterator[Problem]:
    """The row of the written resource, and those of the resources that changed with it."""
    written = effect.created or effect.subject
    for listing in effect.listings:
        if written and listing.collection.is_primary:
            yield from _in_listing(effect, written, listing)
    agreeing = effect.volatility.agreeing_rows
    for resource in effect.before:
        before, after = effect.snapshots(resource)
        names = tuple(differing(before.members, after.members)) if before.present and after.present else ()
        has_listing = any(listing.collection.kind is resource.kind for listing in effect.listings)
        key = (effect.op.name, resource.kind, names)
        if names and not has_listing and agreeing[key] < _ENOUGH_AGREEMENT:
            problems = list(_in_listing(effect, resource, _read_its_list(effect, resource)))
            # A list that was wrong once is read from then on, so that the problem can be confirmed.
            if any(not problem.weak for problem in problems):
                agreeing[key] = -1
            elif agreeing[key] >= 0:
                agreeing[key] += 1
            yield from problems


def _read_its_list(effect: Effect, resource: Resource) -> Listing | None:
    for operation in resource.kind.lists[:1]:
        is_plain = operation.method == "GET" and not any(one.required for one in operation.parameters)
        if is_plain and resource.owner == effect.actor:
            return read_listing(Collection(resource.kind, operation, operation.path, True), effect.read)
    return None


def _in_listing(effect: Effect, resource: Resource, listing: Listing | None) -> Iterator[Problem]:
    """The resource was read before the list, so one more read shows whether it changed between them."""
    own = effect.snapshots(resource)[1]
    row = listing.row_of(resource) if listing else None
    if listing and row and own.present and _is_told_by_key(resource, listing.collection.path):
        if resource is effect.subject:  # what an update wrote is for `read-back` to judge
            sent = sent_members(effect.call, resource.kind.noun, own.members)
            row = {name: value for name, value in row.items() if name not in sent}
        evidence = (listing.exchange, *own.evidence)
        yield from _disagreement(effect, resource, listing.collection.operation, row, own.members, evidence)


def _in_answer(effect: Effect) -> Iterator[Problem]:
    """Only a row that differs from what its resource last showed is worth a read."""
    kind, operation = effect.op.lists, effect.op.operation
    options = {one.name for one in operation.parameters if not one.required}
    inputs = effect.call.inputs
    # An option, such as a language or a format, may change how a row looks.
    if kind is None or not options.isdisjoint([*inputs.query, *inputs.header]):
        return
    for resource in effect.state.alive(kind, effect.actor)[-_MOST_ROWS_COMPARED:]:
        if not _is_told_by_key(resource, effect.call.request.target.partition("?")[0]):
            continue
        row = _row_of(effect.response, resource)
        if row is None or not _unlike_members(row, resource.members):
            continue
        own = effect.read_again(resource)
        if not (own.present and _unlike_members(row, own.members)):
            continue
        request = effect.request_with({})
        again = effect.send_read(request) if request else None
        if again and again.response and (row := _row_of(again.response, resource)):
            yield from _disagreement(effect, resource, operation, row, own.members, (again, *own.evidence))


def _is_told_by_key(resource: Resource, path: str) -> bool:
    """Whether a row with its key, in the list at `path`, is this resource. Another parent may use the key."""
    if resource.kind.read is None or len(resource.kind.key_parameters) > 1:
        return False
    return len(resource.address) == 1 or (resource.target or "").rstrip("/").rpartition("/")[
        0
    ] == path.rstrip("/")


def _row_of(response: Response, resource: Resource) -> dict[str, Json] | None:
    rows = (row for row in rows_of(response.json, resource.kind.noun) or () if isinstance(row, dict))
    found = [row for row in rows if same_key(row.get(resource.key_member), resource.key)]
    return found[0] if len(found) == 1 else None


def _disagreement(
    effect: Effect,
    resource: Resource,
    operation: Operation,
    row: dict[str, Json],
    own: dict[str, Json],
    evidence: tuple[Exchange, ...],
) -> Iterator[Problem]:
    for name in _unlike_members(row, own):
        excuse = _excuse(effect, resource, name, row[name], own[name])
        if (excuse and excuse.is_certain) or effect.moves_by_itself(resource, name):
            continue
        problem = effect.problem(
            "listed",
            detail=f"{operation.name} {name}",
            title="row differs from its resource",
            message=f"{operation.name} shows another `{name}` than {resource} does.",
            expected=member_text(name, own[name]),
            actual=member_text(name, row[name]),
            difference=Difference(("body", name), "row", own[name], row[name]),
            evidence=evidence,
            position=operation.position,
        )
        problem = replace(problem, group=wrong_rows_group(operation))
        if excuse:  # one warning for the list and the member, whichever call met it
            problem = excuse.softened(replace(problem, cause=f"{operation.name} {name} in doubt"))
        yield problem


def _unlike_members(row: dict[str, Json], own: dict[str, Json]) -> list[str]:
    shared = (name for name in differing(row, own) if name in row and name in own)
    return [
        name for name in shared if not (equivalent(own[name], row[name]) and equivalent(row[name], own[name]))
    ]


def _excuse(effect: Effect, resource: Resource, name: str, in_row: Json, own: Json) -> Excuse | None:
    """A list may give a summary: a text cut short, a secret masked, or a computed member left null."""
    if is_masked(own, in_row) or is_masked(in_row, own):
        return Excuse("it is masked in one of them")
    schema = members_of(resource.kind.schema).get(name)
    if in_row in ("", None) and schema and is_described_as_unlisted(schema):
        return Excuse("its description suggests that lists leave it out", is_certain=False)
    if in_row == "" and (is_generated(own) or names_a_secret(name) or is_described_as_secret(schema)):
        return Excuse("the list may withhold a secret", is_certain=False)
    if isinstance(in_row, str) and isinstance(own, str) and in_row and own.startswith(in_row.rstrip(".… ")):
        return Excuse("the list shows its start", is_certain=in_row.endswith(_ELLIPSES))
    if None in (in_row, own) and name not in resource.kind.writable:
        return Excuse("it may be worked out for only one of them", is_certain=False)
    return effect.change_of(resource, name, in_row, own).excuse()
