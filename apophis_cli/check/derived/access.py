"""Shared by the checks on access: whether a call changed, or showed, a resource that it should not reach."""

from collections.abc import Callable, Iterator

from apophis_cli.check.effect import Effect, differing, member_text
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
    may_change: Callable[[str], bool] = lambda _: False,
) -> Iterator[Problem]:
    """A problem if the call removed the resource or changed a member. Its address ends the `message`."""
    before, after = effect.snapshots(resource)
    names = [name for name in effect.changes(resource) if not may_change(name)]
    difference = None
    if before.present and after.missing:
        expected, actual = f"{resource} exists", "it is gone"
    elif names:
        name = names[0]
        old, new = before.members.get(name), after.members.get(name)
        expected, actual = member_text(name, old), member_text(name, new)
        difference = Difference(("body", name), "unchanged", old, new)
    else:
        return
    yield effect.problem(
        check,
        detail,
        title,
        f"{message} {resource}.",
        expected=expected,
        actual=actual,
        difference=difference,
        evidence=after.evidence,
    )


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
