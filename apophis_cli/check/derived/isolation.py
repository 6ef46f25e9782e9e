"""The `isolation` check: one tenant, or one user, can neither read nor change what is private to another.

Between tenants everything is private. Between users of one tenant, the server itself shows what is: a
resource is private if the other user's complete list leaves it out, or a read of it is refused.
"""

from collections.abc import Iterator

from apophis_cli.check.definition import Check
from apophis_cli.check.derived.access import change_problems, shows_resource
from apophis_cli.check.effect import Effect, Observe
from apophis_cli.check.problem import Problem
from apophis_cli.model.envelopes import rows_of, unwrapped
from apophis_cli.model.paging import is_complete
from apophis_cli.model.state import Actor, Resource, same_key
from apophis_cli.spec.api import Operation

_TENANT_TITLE = "one tenant reaches another's data"
_USER_TITLE = "one user reaches another's data"


def _problems(effect: Effect) -> Iterator[Problem]:
    if effect.is_public:
        return
    theirs = [resource for resource in effect.before if resource.owner.scope != effect.actor.scope]
    tenants = [
        one for one in theirs if not effect.other_tenants.isdisjoint([one.owner.scope, effect.actor.scope])
    ]
    yield from _between_tenants(effect, tenants)
    for resource in theirs:
        if resource not in tenants:
            yield from _between_users(effect, resource)


def _between_tenants(effect: Effect, resources: list[Resource]) -> Iterator[Problem]:
    name = effect.op.name
    if effect.op.writes:
        message = f"{name}, sent by another tenant, changed"
        for resource in resources:
            yield from change_problems(
                effect, resource, check="isolation", title=_TENANT_TITLE, message=message
            )
    if effect.succeeded and (shown := _first_shown(effect, resources)):
        yield effect.problem(
            "isolation",
            detail="",
            title=_TENANT_TITLE,
            message=f"{name} shows one tenant's {shown.kind.name} to another.",
            expected=f"only its owner sees {shown}",
            actual=f"the other tenant gets {effect.response.status} with its content",
        )


def _between_users(effect: Effect, resource: Resource) -> Iterator[Problem]:
    name = effect.op.name
    if effect.op.writes and _was_refused(effect, resource):
        message = f"{name}, sent by a user who cannot read it, changed"
        yield from change_problems(effect, resource, check="isolation", title=_USER_TITLE, message=message)
        if effect.created and effect.call.request.target.startswith(f"{resource.target}/"):
            yield effect.problem(
                "isolation",
                detail="",
                title=_USER_TITLE,
                message=f"{name} let a user who cannot read {resource} add to it.",
                expected="a refusal",
                actual=f"{effect.created} exists",
            )
        return
    is_shown = effect.op.verb == "read" and effect.succeeded and _first_shown(effect, [resource])
    if is_shown and (hiding := _list_that_hides(effect, resource)):
        yield effect.problem(
            "isolation",
            detail="",
            title=_USER_TITLE,
            message=f"{name} shows one user's {resource.kind.name} to another, "
            f"from whom {hiding.name} hides it.",
            expected=f"only its owner sees {resource}",
            actual=f"the other user gets {effect.response.status} with its content",
        )


def _first_shown(effect: Effect, resources: list[Resource]) -> Resource | None:
    """The first resource that the response is, or has as a row."""
    body = effect.response.json
    for resource in resources:
        candidates = [unwrapped(body, resource.kind.noun), *(rows_of(body, resource.kind.noun) or ())]
        if any(shows_resource(effect, candidate, resource) for candidate in candidates):
            return resource
    return None


def _was_refused(effect: Effect, resource: Resource) -> bool:
    """Whether the actor's latest read of the resource, earlier in the plan, was refused."""
    for past in reversed(effect.history):
        request = past.call.request
        is_read = request.method == "GET" and request.target.partition("?")[0] == resource.target
        if is_read and past.actor == effect.actor:
            return past.response.status in (403, 404)
    return False


def _list_that_hides(effect: Effect, resource: Resource) -> Operation | None:
    """The kind's own list, if it showed the resource to its owner and, in full, not to the actor."""
    for operation in resource.kind.lists[:1]:
        to_owner = _is_listed(effect, operation, resource, resource.owner)
        if to_owner and _is_listed(effect, operation, resource, effect.actor) is False:
            return operation
    return None


def _is_listed(effect: Effect, operation: Operation, resource: Resource, actor: Actor) -> bool | None:
    """By the actor's latest call of the list. None where that does not tell."""
    calls = (
        past for past in reversed(effect.history) if past.call.operation is operation and past.actor == actor
    )
    past = next(calls, None)
    rows = rows_of(past.response.json, resource.kind.noun) if past and past.response.ok else None
    if past is None or rows is None or not all(isinstance(row, dict) for row in rows):
        return None
    if any(same_key(row.get(resource.key_member), resource.key) for row in rows):
        return True
    return False if is_complete(operation, past.response, rows) else None


ISOLATION = Check(
    name="isolation",
    summary="One tenant or user neither reads nor changes what is private to another.",
    problems=_problems,
    observe=Observe.ALL,
)
