"""The `listed` and `gone` checks: what exists after a creation or a deletion."""

from collections.abc import Iterator

from apophis_cli.check.effect import Effect
from apophis_cli.check.problem import Problem
from apophis_cli.model.categories import last_segment
from apophis_cli.model.snapshot import NOT_READ, Listing
from apophis_cli.model.state import Resource
from apophis_cli.naming import literal_segments, noun

_HISTORIES = frozenset(
    {"history", "log", "logs", "audit", "events", "archive", "archived", "trash", "deleted"}
)


def presence_problems(effect: Effect) -> Iterator[Problem]:
    """For a write that succeeded."""
    if effect.created:
        yield from _rightly_named(effect, effect.created)
        yield from _newly_listed(effect, effect.created)
    elif (
        effect.op.verb == "delete" and effect.subject and effect.before.get(effect.subject, NOT_READ).present
    ):
        yield from _deleted(effect, effect.subject)


def is_marked(effect: Effect, resource: Resource) -> bool:
    """Deleted softly: it still answers, but shows a change."""
    return bool(effect.changes(resource, bookkeeping=True))


def _rightly_named(effect: Effect, resource: Resource) -> Iterator[Problem]:
    if resource.announced_as:
        message = f"{effect.op.name} created one resource, and its answer names an older one."
        expected, actual = str(resource), str(resource.announced_as)
        yield effect.problem(
            "read-back", "key", "wrong resource named", message, expected=expected, actual=actual
        )


def _newly_listed(effect: Effect, resource: Resource) -> Iterator[Problem]:
    for found in effect.listings:
        # A list elsewhere that has another name, such as /members/{id}/overdue, is some selection.
        whole = (
            noun(last_segment(found.collection.operation)) == resource.kind.noun
            or found.collection.operation.method != "GET"
        )
        sure = found.collection.is_primary or len({other.kind for other in resource.refers_to}) == len(
            resource.refers_to
        )
        keys = found.keys(resource.key_member)
        if (
            resource.key_member
            and whole
            and sure
            and keys is not None
            and str(resource.key) not in keys
            and found.complete
        ):
            yield _listing(effect, found, "new resource not listed", f"holds {resource}", "it does not")


def _deleted(effect: Effect, resource: Resource) -> Iterator[Problem]:
    after = effect.after.get(resource, NOT_READ)
    if after.present and not is_marked(effect, resource):
        yield _still_there(effect, resource, "")
    if not after.missing:
        return
    for child in effect.after:
        nested = child.kind.read and child.address[: len(resource.address)] == resource.address
        if (
            resource in list(child.ancestry())[1:]
            and nested
            and effect.after[child].present
            and not is_marked(effect, child)
        ):
            yield _still_there(effect, child, "children")
            break
    for found in effect.listings:
        history = _HISTORIES.intersection(literal_segments(found.collection.operation.path))
        if (
            not history
            and str(resource.key) in (found.keys(resource.key_member) or ())
            and not _shows_mark(found, resource, effect)
        ):
            yield _listing(
                effect, found, "deleted resource still listed", f"no longer holds {resource}", "it does"
            )


def _shows_mark(found: Listing, resource: Resource, effect: Effect) -> bool:
    row, before = found.row(resource.key_member, resource.key) or {}, effect.before[resource].members
    volatile = effect.volatility.members[resource.kind]
    return any(
        name not in volatile and before.get(name, value) != value for name, value in row.items()
    ) or any("delet" in name.lower() and value for name, value in row.items())


def _still_there(effect: Effect, resource: Resource, detail: str) -> Problem:
    whose = f"its {resource.kind.name}" if detail else "the resource"
    return effect.problem(
        "gone",
        detail,
        "deleted resource still answers",
        f"{effect.op.name} succeeded, but {whose} is still there, unchanged.",
        expected=f"{resource} is gone",
        actual="it reads as before",
        evidence=effect.after[resource].evidence,
    )


def _listing(effect: Effect, found: Listing, title: str, expected: str, actual: str) -> Problem:
    name = found.collection.operation.name
    return effect.problem(
        "listed",
        name,
        title,
        f"{name} does not reflect {effect.op.name}.",
        expected=f"{found.collection.path} {expected}",
        actual=actual,
        evidence=(found.exchange,),
        position=found.collection.operation.position,
    )
