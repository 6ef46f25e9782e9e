"""The `listed` and `gone` checks: what exists after a creation or a deletion."""

from collections.abc import Iterator

from apophis_cli.check.effect import Effect
from apophis_cli.check.problem import Problem
from apophis_cli.model.categories import last_segment
from apophis_cli.model.names import literal_segments, noun
from apophis_cli.model.sight import UNSEEN, Listing
from apophis_cli.model.things import Thing

_HISTORIES = frozenset(
    {"history", "log", "logs", "audit", "events", "archive", "archived", "trash", "deleted"}
)


def presence_problems(effect: Effect) -> Iterator[Problem]:
    """For a write that succeeded."""
    if effect.created:
        yield from _rightly_named(effect, effect.created)
        yield from _newly_listed(effect, effect.created)
    elif (
        effect.role.verb == "delete" and effect.subject and effect.before.get(effect.subject, UNSEEN).present
    ):
        yield from _deleted(effect, effect.subject)


def is_marked(effect: Effect, thing: Thing) -> bool:
    """Deleted softly: it still answers, but shows a change."""
    return bool(effect.changes(thing, bookkeeping=True))


def _rightly_named(effect: Effect, thing: Thing) -> Iterator[Problem]:
    if thing.announced_as:
        message = f"{effect.role.name} created one resource, and its answer names an older one."
        expected, actual = str(thing), str(thing.announced_as)
        yield effect.problem(
            "read-back", "key", "wrong resource named", message, expected=expected, actual=actual
        )


def _newly_listed(effect: Effect, thing: Thing) -> Iterator[Problem]:
    for found in effect.listings:
        # A list elsewhere that has another name, such as /members/{id}/overdue, is some selection.
        whole = (
            noun(last_segment(found.shelf.operation)) == thing.kind.noun
            or found.shelf.operation.method != "GET"
        )
        sure = found.shelf.home or len({other.kind for other in thing.refers_to}) == len(thing.refers_to)
        keys = found.keys(thing.key_member)
        if (
            thing.key_member
            and whole
            and sure
            and keys is not None
            and str(thing.key) not in keys
            and found.complete
        ):
            yield _listing(effect, found, "new resource not listed", f"holds {thing}", "it does not")


def _deleted(effect: Effect, thing: Thing) -> Iterator[Problem]:
    after = effect.after.get(thing, UNSEEN)
    if after.present and not is_marked(effect, thing):
        yield _still_there(effect, thing, "")
    if not after.missing:
        return
    for child in effect.after:
        nested = child.kind.read and child.address[: len(thing.address)] == thing.address
        if (
            thing in list(child.lineage())[1:]
            and nested
            and effect.after[child].present
            and not is_marked(effect, child)
        ):
            yield _still_there(effect, child, "children")
            break
    for found in effect.listings:
        history = _HISTORIES.intersection(literal_segments(found.shelf.operation.path))
        if (
            not history
            and str(thing.key) in (found.keys(thing.key_member) or ())
            and not _shows_mark(found, thing, effect)
        ):
            yield _listing(
                effect, found, "deleted resource still listed", f"no longer holds {thing}", "it does"
            )


def _shows_mark(found: Listing, thing: Thing, effect: Effect) -> bool:
    row, before = found.row(thing.key_member, thing.key) or {}, effect.before[thing].members
    restless = effect.habits.restless[thing.kind]
    return any(
        name not in restless and before.get(name, value) != value for name, value in row.items()
    ) or any("delet" in name.lower() and value for name, value in row.items())


def _still_there(effect: Effect, thing: Thing, detail: str) -> Problem:
    whose = f"its {thing.kind.name}" if detail else "the resource"
    return effect.problem(
        "gone",
        detail,
        "deleted resource still answers",
        f"{effect.role.name} succeeded, but {whose} is still there, unchanged.",
        expected=f"{thing} is gone",
        actual="it reads as before",
        evidence=effect.after[thing].evidence,
    )


def _listing(effect: Effect, found: Listing, title: str, expected: str, actual: str) -> Problem:
    name = found.shelf.operation.name
    return effect.problem(
        "listed",
        name,
        title,
        f"{name} does not reflect {effect.role.name}.",
        expected=f"{found.shelf.path} {expected}",
        actual=actual,
        evidence=(found.exchange,),
        position=found.shelf.operation.position,
    )
