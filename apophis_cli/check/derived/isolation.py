"""The `isolation` check: one tenant can neither read nor change the resources of another."""

from collections.abc import Iterator

from apophis_cli.check.definition import Check
from apophis_cli.check.derived.access import change_problems, shows_resource
from apophis_cli.check.effect import Effect, Observe
from apophis_cli.check.problem import Problem
from apophis_cli.model.envelopes import rows_of, unwrapped
from apophis_cli.model.state import Resource

_TITLE = "one tenant reaches another's data"


def _problems(effect: Effect) -> Iterator[Problem]:
    if effect.is_public:
        return
    name = effect.op.name
    theirs = [resource for resource in effect.before if resource.owner.scope != effect.actor.scope]
    if effect.op.writes:
        message = f"{name}, sent by another tenant, changed"
        for resource in theirs:
            yield from change_problems(effect, resource, check="isolation", title=_TITLE, message=message)
    if effect.succeeded and (shown := _first_shown(effect, theirs)):
        yield effect.problem(
            "isolation",
            "",
            _TITLE,
            f"{name} shows one tenant's {shown.kind.name} to another.",
            expected=f"only its owner sees {shown}",
            actual=f"the other tenant gets {effect.response.status} with its content",
        )


def _first_shown(effect: Effect, resources: list[Resource]) -> Resource | None:
    """The first resource that the response is, or has as a row."""
    body = effect.response.json
    for resource in resources:
        candidates = [unwrapped(body, resource.kind.noun), *(rows_of(body, resource.kind.noun) or ())]
        if any(shows_resource(effect, candidate, resource) for candidate in candidates):
            return resource
    return None


ISOLATION = Check(
    name="isolation",
    summary="One tenant neither reads nor changes another's resources.",
    problems=_problems,
    observe=Observe.ALL,
)
