"""The `untouched`, `hierarchy` and `isolation` checks: a call stays within what it may reach."""

from __future__ import annotations

from collections.abc import Iterator

from apophis_cli.check.effect import Effect, differing, shown
from apophis_cli.check.problem import Problem
from apophis_cli.model.envelopes import rows_of, unwrapped
from apophis_cli.model.hints import is_bookkeeping, is_ranking, is_state
from apophis_cli.model.likeness import telling_texts
from apophis_cli.model.names import with_article
from apophis_cli.model.sight import UNSEEN
from apophis_cli.model.things import Thing, same_key, surroundings
from apophis_cli.values import Json, leaves


def untouched_problems(effect: Effect, reach: set[Thing]) -> Iterator[Problem]:
    """`reach` is what the call may change if it succeeds, worked out before it."""
    name = effect.role.name
    if not effect.succeeded:
        message = f"{name} answered {effect.response.status}, but changed"
        if effect.created:
            yield effect.problem(
                "untouched",
                "refused",
                "refused, but carried out",
                f"{name} answered {effect.response.status}, but created "
                f"{with_article(effect.created.kind.name)}.",
                expected="nothing new",
                actual=f"{effect.created} exists",
                evidence=effect.after.get(effect.created, UNSEEN).evidence,
            )
        for thing in effect.before:
            yield from _changed(effect, thing, "untouched", "refused", "refused, but carried out", message)
        return
    near = surroundings(effect.involved)
    for thing in effect.before:
        if thing not in reach and thing not in effect.involved and not _has_moved(effect, thing):
            # A sibling may move up, or be promoted from a waiting list.
            sibling = not near.isdisjoint(filter(None, (thing.parent, *thing.refers_to)))
            message = f"{name} changed what it neither addresses nor refers to:"
            yield from _changed(effect, thing, "untouched", "", "another resource changed", message, sibling)


def _has_moved(effect: Effect, thing: Thing) -> bool:
    """Where keys are global, creating one under another parent may take it away from the first."""
    return bool(
        effect.created and effect.created.is_namesake(thing) and effect.after.get(thing, UNSEEN).missing
    )


def hierarchy_problems(effect: Effect, child: Thing) -> Iterator[Problem]:
    """The call named `child` under a parent that is not its own."""
    if effect.role.writes:
        message = f"{effect.role.name} went through another parent, and changed"
        yield from _changed(effect, child, "hierarchy", "", "child reached through another parent", message)
    elif effect.succeeded and _shows(effect, unwrapped(effect.response.json, child.kind.noun), child):
        yield effect.problem(
            "hierarchy",
            "",
            "child reached through another parent",
            f"{effect.role.name} shows {with_article(child.kind.name)} under a parent that is not its own.",
            expected=f"only {child} shows it",
            actual=f"{effect.call.request.target} answers {effect.response.status} with it",
        )


def isolation_problems(effect: Effect, scope: str | None) -> Iterator[Problem]:
    """The call was made by `scope`; every other scope's things are closed to it."""
    theirs = [thing for thing in effect.before if thing.owner.scope != scope]
    title, name = "one tenant reaches another's data", effect.role.name
    for thing in theirs if effect.role.writes else ():
        yield from _changed(effect, thing, "isolation", "", title, f"{name}, sent by another tenant, changed")
    body = effect.response.json
    for thing in theirs if effect.succeeded else ():
        bodies = [unwrapped(body, thing.kind.noun), *(rows_of(body, thing.kind.noun) or ())]
        if any(_shows(effect, candidate, thing) for candidate in bodies):
            yield effect.problem(
                "isolation",
                "",
                title,
                f"{name} shows one tenant's {thing.kind.name} to another.",
                expected=f"only its owner sees {thing}",
                actual=f"the other tenant gets {effect.response.status} with its content",
            )
            return


def _shows(effect: Effect, body: Json, thing: Thing) -> bool:
    """By content, since two tenants or two parents may use one key."""
    members = effect.before.get(thing, UNSEEN).members or thing.members
    if not isinstance(body, dict) or not same_key(body.get(thing.key_member, thing.key), thing.key):
        return False
    restless = effect.habits.restless[thing.kind]
    shared = [name for name in members if name in body and name not in restless and not is_bookkeeping(name)]
    echoed = {value for _, value in effect.call.inputs.leaves()}
    # A server may fill in the parent's key from the path that it was asked by.
    from_path = [
        name for name in shared if name not in thing.sent and body[name] in effect.call.inputs.path.values()
    ]
    if any(name in shared and name not in from_path for name in differing(members, body)):
        return False
    own = set(telling_texts({name: thing.sent[name] for name in shared if name in thing.sent}, 8)) - echoed
    # Without a text of ours in it, only the whole resource is proof, and only if the caller did not send it.
    plain = sum(1 for name in shared for _ in leaves(members[name]))
    return bool(own) or (not effect.role.writes and len(shared) >= len(members) - 2 and plain >= 2)


def _changed(
    effect: Effect, thing: Thing, check: str, detail: str, title: str, message: str, sibling: bool = False
) -> Iterator[Problem]:
    before, after = effect.before.get(thing, UNSEEN), effect.after.get(thing, UNSEEN)
    names = effect.changes(thing)
    if effect.succeeded and check == "untouched":
        names = [
            n
            for n in names
            if not is_ranking(n) and not (sibling and is_state(n) and n not in thing.kind.writable)
        ]
    if before.present and after.missing:
        expected, actual = f"{thing} exists", "it is gone"
    elif names:
        expected, actual = (shown(names[0], sight.members.get(names[0])) for sight in (before, after))
    else:
        return
    yield effect.problem(
        check, detail, title, f"{message} {thing}.", expected=expected, actual=actual, evidence=after.evidence
    )
