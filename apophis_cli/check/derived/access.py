"""Shared by the checks on access: whether a call changed, or showed, a resource that it should not reach."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

from apophis_cli.check.effect import Effect, differing, member_text
from apophis_cli.check.members.copies import follows_another
from apophis_cli.check.members.volatility import Excuse
from apophis_cli.check.problem import Difference, Problem
from apophis_cli.heuristics.members import is_volatile
from apophis_cli.model.equivalence import distinctive_strings
from apophis_cli.model.state import Resource, same_key
from apophis_cli.values import Json, leaves

_DISTINCTIVE_LENGTH = 8


def change_problems(
    effect: Effect,
    resource: Resource,
    *,
    check: str,
    title: str,
    message: str,
    detail: str = "",
    excuse: Callable[[str], Excuse | None] = lambda _: None,
) -> Iterator[Problem]:
    """A problem if the call removed the resource or changed a member. Its address ends the `message`.

    `excuse` gives the caller's own reason, if it has one, for which the named member may have changed.
    """
    before, after = effect.snapshots(resource)
    problem = partial(
        effect.problem,
        check,
        detail=detail,
        title=title,
        message=f"{message} {resource}.",
        evidence=after.evidence,
    )
    if before.present and after.missing:
        yield problem(expected=f"{resource} exists", actual="it is gone")
        return
    changes = _unexplained_changes(effect, resource, excuse)
    if not changes:
        return
    name = min(changes, key=lambda name: changes[name] is not None)
    old, new = before.members.get(name), after.members.get(name)
    changed = problem(
        expected=member_text(name, old),
        actual=member_text(name, new),
        difference=Difference(("body", name), "unchanged", old, new),
    )
    if doubt := changes[name]:
        # With a key of its own, so that it cannot stand in for a certain change to another resource.
        message = f"{changed.message} `{name}` is different."
        changed = doubt.softened(replace(changed, cause=f"{changed.cause} {name}", message=message))
    yield changed


def _unexplained_changes(
    effect: Effect, resource: Resource, excuse: Callable[[str], Excuse | None]
) -> dict[str, Excuse | None]:
    changes = {}
    for name, doubt in effect.changes_in_doubt(resource).items():
        own = excuse(name)
        if own and own.is_certain:
            effect.volatility.note(resource.kind.name, name, own)
        elif not follows_another(effect, resource, name):
            changes[name] = own or doubt
    return changes


def shows_resource(effect: Effect, body: Json, resource: Resource) -> bool:
    """Whether `body` is that resource. Goes by content, since two tenants or two parents may use one key."""
    members = effect.snapshots(resource)[0].members or resource.members
    if not isinstance(body, dict) or not same_key(body.get(resource.key_member, resource.key), resource.key):
        return False
    volatile = effect.volatility.members[resource.kind]
    shared = [name for name in members if name in body and name not in volatile and not is_volatile(name)]
    # A server may fill in the parent's key from the path that it was asked by.
    path_values = effect.call.inputs.path.values()
    from_path = [name for name in shared if name not in resource.sent and body[name] in path_values]
    if any(name in shared and name not in from_path for name in differing(members, body)):
        return False
    written = {name: resource.sent[name] for name in shared if name in resource.sent}
    echoed = {value for _, value in effect.call.inputs.leaves()}
    if set(distinctive_strings(written, _DISTINCTIVE_LENGTH)) - echoed:
        return True
    # Without a text of ours in it, only the whole resource is proof, and only if the caller did not send it.
    values = sum(1 for name in shared for _ in leaves(members[name]))
    return not effect.op.writes and len(shared) >= len(members) - 2 and values >= 2
