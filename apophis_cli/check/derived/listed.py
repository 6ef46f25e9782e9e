"""The `listed` check: a new resource is in its lists, a deleted one is not, and each row is right."""

from collections.abc import Iterator
from dataclasses import replace

from apophis_cli.check.definition import Check
from apophis_cli.check.effect import Effect, Observe
from apophis_cli.check.members.rows import row_problems
from apophis_cli.check.problem import Problem
from apophis_cli.heuristics.lifecycle import HISTORIES
from apophis_cli.heuristics.members import is_deletion_mark
from apophis_cli.model.categories import last_segment
from apophis_cli.model.snapshot import Collection, Listing
from apophis_cli.model.state import Resource
from apophis_cli.naming import literal_segments, noun
from apophis_cli.spec.routes import shape_of

_PAGE_SIZES = (10, 20, 25, 30, 50, 100)  # that frameworks apply unasked, to all their lists alike


def _problems(effect: Effect) -> Iterator[Problem]:
    yield from row_problems(effect)
    if not effect.is_accepted_write:
        return
    if effect.created:
        yield from _after_creation(effect, effect.created)
    elif effect.deleted and effect.snapshots(effect.deleted)[1].missing:
        yield from _after_deletion(effect, effect.deleted)


def _after_creation(effect: Effect, resource: Resource) -> Iterator[Problem]:
    if resource.key_member is None:
        return
    for listing in effect.listings:
        keys = listing.keys(resource.key_member)
        if keys is None or str(resource.key) in keys:
            continue
        if not (_must_hold(listing.collection, resource) and listing.complete):
            continue
        problem = _problem(effect, listing, "new resource not listed", f"holds {resource}", "it does not")
        count = len(listing.rows)
        if count in _PAGE_SIZES:
            title = f"list stops at {count} rows"
            problem = replace(
                problem, title=title, group=title, actual=f"it has {count} rows, and no next page"
            )
        yield problem


def _must_hold(collection: Collection, resource: Resource) -> bool:
    operation = collection.operation
    # A list that has another name, such as /members/{id}/overdue, is some selection.
    folder = operation.path.rstrip("/").rpartition("/")[0]
    is_own_query = operation.method == "POST" and shape_of(folder) == shape_of(resource.kind.collection)
    if not is_own_query and noun(last_segment(operation)) != resource.kind.noun:
        return False
    # With two references to one kind, such as a payer and a payee, it is unclear whose list shows it.
    kinds = {other.kind for other in resource.refers_to}
    return collection.is_primary or len(kinds) == len(resource.refers_to)


def _after_deletion(effect: Effect, resource: Resource) -> Iterator[Problem]:
    for listing in effect.listings:
        if HISTORIES.among(literal_segments(listing.collection.operation.path)):
            continue
        keys = listing.keys(resource.key_member) or ()
        is_listed = (
            listing.row_of(resource) if len(resource.kind.key_parameters) > 1 else str(resource.key) in keys
        )
        if is_listed and not _shows_deletion(effect, listing, resource):
            expected = f"no longer holds {resource}"
            yield _problem(effect, listing, "deleted resource still listed", expected, "it does")


def _shows_deletion(effect: Effect, listing: Listing, resource: Resource) -> bool:
    """Whether the row has changed since the deletion, or has a flag that says so."""
    row = listing.row_of(resource) or {}
    before, volatile = effect.before[resource].members, effect.volatility.members[resource.kind]
    for name, value in row.items():
        has_changed = name not in volatile and before.get(name, value) != value
        if has_changed or (value and is_deletion_mark(name)):
            return True
    return False


def _problem(effect: Effect, listing: Listing, title: str, expected: str, actual: str) -> Problem:
    operation = listing.collection.operation
    problem = effect.problem(
        "listed",
        detail=operation.name,
        title=title,
        message=f"{operation.name} does not reflect {effect.op.name}.",
        expected=f"{listing.collection.path} {expected}",
        actual=actual,
        evidence=(listing.exchange,),
        position=operation.position,
    )
    return replace(problem, group=f"{operation.name} {title}")


LISTED = Check(
    name="listed",
    summary="A new resource is in its lists, a deleted one is not, and a row agrees with its own read.",
    problems=_problems,
    observe=Observe.ALL,
)
