"""The `untouched`, `hierarchy` and `isolation` checks: a call stays within what it may reach."""

from __future__ import annotations

from collections.abc import Iterator

from apophis_cli.check.effect import Effect, differing, member_text
from apophis_cli.check.problem import Problem
from apophis_cli.model.envelopes import rows_of, unwrapped
from apophis_cli.model.equivalence import distinctive_strings
from apophis_cli.model.members import is_ranking, is_state, is_volatile
from apophis_cli.model.snapshot import NOT_READ
from apophis_cli.model.state import Resource, same_key, with_dependencies
from apophis_cli.naming import with_article
from apophis_cli.values import Json, leaves


def untouched_problems(effect: Effect, reach: set[Resource]) -> Iterator[Problem]:
    """`reach` is what the call may change if it succeeds, worked out before it."""
    name = effect.op.name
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
                evidence=effect.after.get(effect.created, NOT_READ).evidence,
            )
        for resource in effect.before:
            yield from _changed(effect, resource, "untouched", "refused", "refused, but carried out", message)
        return
    near = with_dependencies(effect.involved)
    for resource in effect.before:
        if resource not in reach and resource not in effect.involved and not _has_moved(effect, resource):
            # A sibling may move up, or be promoted from a waiting list.
            sibling = not near.isdisjoint(filter(None, (resource.parent, *resource.refers_to)))
            message = f"{name} changed what it neither addresses nor refers to:"
            yield from _changed(
                effect, resource, "untouched", "", "another resource changed", message, sibling
            )


def _has_moved(effect: Effect, resource: Resource) -> bool:
    """Where keys are global, creating one under another parent may take it away from the first."""
    return bool(
        effect.created
        and effect.created.has_same_key(resource)
        and effect.after.get(resource, NOT_READ).missing
    )


def hierarchy_problems(effect: Effect, child: Resource) -> Iterator[Problem]:
    """The call named `child` under a parent that is not its own."""
    if effect.op.writes:
        message = f"{effect.op.name} went through another parent, and changed"
        yield from _changed(effect, child, "hierarchy", "", "child reached through another parent", message)
    elif effect.succeeded and _shows(effect, unwrapped(effect.response.json, child.kind.noun), child):
        yield effect.problem(
            "hierarchy",
            "",
            "child reached through another parent",
            f"{effect.op.name} shows {with_article(child.kind.name)} under a parent that is not its own.",
            expected=f"only {child} shows it",
            actual=f"{effect.call.request.target} answers {effect.response.status} with it",
        )


def isolation_problems(effect: Effect, scope: str | None) -> Iterator[Problem]:
    """The call was made by `scope`; every other scope's resources are closed to it."""
    theirs = [resource for resource in effect.before if resource.owner.scope != scope]
    title, name = "one tenant reaches another's data", effect.op.name
    for resource in theirs if effect.op.writes else ():
        yield from _changed(
            effect, resource, "isolation", "", title, f"{name}, sent by another tenant, changed"
        )
    body = effect.response.json
    for resource in theirs if effect.succeeded else ():
        bodies = [unwrapped(body, resource.kind.noun), *(rows_of(body, resource.kind.noun) or ())]
        if any(_shows(effect, candidate, resource) for candidate in bodies):
            yield effect.problem(
                "isolation",
                "",
                title,
                f"{name} shows one tenant's {resource.kind.name} to another.",
                expected=f"only its owner sees {resource}",
                actual=f"the other tenant gets {effect.response.status} with its content",
            )
            return


def _shows(effect: Effect, body: Json, resource: Resource) -> bool:
    """By content, since two tenants or two parents may use one key."""
    members = effect.before.get(resource, NOT_READ).members or resource.members
    if not isinstance(body, dict) or not same_key(body.get(resource.key_member, resource.key), resource.key):
        return False
    volatile = effect.volatility.members[resource.kind]
    shared = [name for name in members if name in body and name not in volatile and not is_volatile(name)]
    echoed = {value for _, value in effect.call.inputs.leaves()}
    # A server may fill in the parent's key from the path that it was asked by.
    from_path = [
        name
        for name in shared
        if name not in resource.sent and body[name] in effect.call.inputs.path.values()
    ]
    if any(name in shared and name not in from_path for name in differing(members, body)):
        return False
    own = (
        set(distinctive_strings({name: resource.sent[name] for name in shared if name in resource.sent}, 8))
        - echoed
    )
    # Without a text of ours in it, only the whole resource is proof, and only if the caller did not send it.
    plain = sum(1 for name in shared for _ in leaves(members[name]))
    return bool(own) or (not effect.op.writes and len(shared) >= len(members) - 2 and plain >= 2)


def _changed(
    effect: Effect,
    resource: Resource,
    check: str,
    detail: str,
    title: str,
    message: str,
    sibling: bool = False,
) -> Iterator[Problem]:
    before, after = effect.before.get(resource, NOT_READ), effect.after.get(resource, NOT_READ)
    names = effect.changes(resource)
    if effect.succeeded and check == "untouched":
        names = [
            n
            for n in names
            if not is_ranking(n) and not (sibling and is_state(n) and n not in resource.kind.writable)
        ]
    if before.present and after.missing:
        expected, actual = f"{resource} exists", "it is gone"
    elif names:
        expected, actual = (
            member_text(names[0], snapshot.members.get(names[0])) for snapshot in (before, after)
        )
    else:
        return
    yield effect.problem(
        check,
        detail,
        title,
        f"{message} {resource}.",
        expected=expected,
        actual=actual,
        evidence=after.evidence,
    )
