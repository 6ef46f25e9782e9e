"""The `untouched` check: a refused call changes nothing, and a successful one only what it has to do with."""

from collections.abc import Iterator
from functools import partial

from apophis_cli.check.definition import Check
from apophis_cli.check.derived.access import change_problems
from apophis_cli.check.effect import Effect, Observe
from apophis_cli.check.problem import Problem
from apophis_cli.heuristics.members import is_ranking, is_state
from apophis_cli.model.state import Resource, with_dependencies
from apophis_cli.naming import with_article

_CARRIED_OUT = "refused, but carried out"


def _problems(effect: Effect) -> Iterator[Problem]:
    if not effect.is_ordinary_write:
        return
    if 400 <= effect.response.status < 500:
        yield from _after_refusal(effect)
    # An operation that names no resource, such as POST /sync, may change any.
    elif effect.succeeded and (effect.op.verb != "other" or effect.op.read_operation):
        yield from _after_success(effect)


def _after_refusal(effect: Effect) -> Iterator[Problem]:
    answered = f"{effect.op.name} answered {effect.response.status}"
    if effect.created:
        yield effect.problem(
            "untouched",
            "refused",
            _CARRIED_OUT,
            f"{answered}, but created {with_article(effect.created.kind.name)}.",
            expected="nothing new",
            actual=f"{effect.created} exists",
            evidence=effect.snapshots(effect.created)[1].evidence,
        )
    message = f"{answered}, but changed"
    for resource in effect.before:
        yield from change_problems(
            effect, resource, check="untouched", detail="refused", title=_CARRIED_OUT, message=message
        )


def _after_success(effect: Effect) -> Iterator[Problem]:
    near = with_dependencies(effect.involved)
    for resource in effect.before:
        if resource in effect.reach or resource in effect.involved or _has_moved(effect, resource):
            continue
        is_sibling = resource.parent in near or not near.isdisjoint(resource.refers_to)
        yield from change_problems(
            effect,
            resource,
            check="untouched",
            title="another resource changed",
            message=f"{effect.op.name} changed what it neither addresses nor refers to:",
            may_change=partial(_follows_its_siblings, resource, is_sibling),
        )


def _follows_its_siblings(resource: Resource, is_sibling: bool, name: str) -> bool:
    """A row may move up when another leaves, or be promoted from a waiting list."""
    return is_ranking(name) or (is_sibling and is_state(name) and name not in resource.kind.writable)


def _has_moved(effect: Effect, resource: Resource) -> bool:
    """Where keys are global, creating one under another parent may take it away from the first."""
    if effect.created is None:
        return False
    return effect.created.has_same_key(resource) and effect.snapshots(resource)[1].missing


UNTOUCHED = Check(
    name="untouched",
    summary="A call changes only what it addresses or refers to, and a refused call nothing.",
    problems=_problems,
    observe=Observe.ALL,
    needs_pause=True,
)
