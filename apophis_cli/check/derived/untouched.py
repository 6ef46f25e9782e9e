"""The `untouched` check: a refused call changes nothing, and a successful one only what it has to do with."""

from collections.abc import Iterator
from functools import partial

from apophis_cli.check.definition import Check
from apophis_cli.check.derived.access import change_problems
from apophis_cli.check.effect import Effect, Observe
from apophis_cli.check.members.volatility import Excuse, declared_volatility
from apophis_cli.check.problem import Problem
from apophis_cli.heuristics.keys import COPYING_SEGMENTS
from apophis_cli.heuristics.members import RANKING, is_ranking, is_state
from apophis_cli.model.categories import last_segment
from apophis_cli.model.equivalence import distinctive_strings
from apophis_cli.model.state import Resource, with_dependencies
from apophis_cli.naming import with_article
from apophis_cli.spec.schemas.schema import members_of
from apophis_cli.values import leaves

_CARRIED_OUT = "refused, but carried out"


def _problems(effect: Effect) -> Iterator[Problem]:
    if not effect.is_ordinary_write:
        return
    if 400 <= effect.response.status < 500:
        yield from _after_refusal(effect)
    # An operation that names no resource, such as POST /sync, may change any.
    elif effect.succeeded and (effect.op.verb != "other" or effect.op.read_operation or effect.op.bulk):
        yield from _after_success(effect)


def _after_refusal(effect: Effect) -> Iterator[Problem]:
    answered = f"{effect.op.name} answered {effect.response.status}"
    if effect.created:
        yield effect.problem(
            "untouched",
            detail="refused",
            title=_CARRIED_OUT,
            message=f"{answered}, but created {with_article(effect.created.kind.name)}.",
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
    if (original := effect.subject) and _is_copy_of(effect, original):
        yield from change_problems(
            effect,
            original,
            check="untouched",
            detail="original",
            title="original changed by its copy",
            message=f"{effect.op.name} made a copy, and changed",
            excuse=partial(_is_servers_own, original),
        )
    for resource in effect.before:
        if resource in effect.reach or resource in effect.involved or _has_moved(effect, resource):
            continue
        if _embeds_the_subject(effect, resource):
            continue
        yield from change_problems(
            effect,
            resource,
            check="untouched",
            title="another resource changed",
            message=f"{effect.op.name} changed what it neither addresses nor refers to:",
            excuse=partial(_follows_its_siblings, effect, resource),
        )


def _follows_its_siblings(effect: Effect, resource: Resource, name: str) -> Excuse | None:
    """A row may move up when another leaves, lose a flag to another, or be promoted from a waiting list."""
    if declared_volatility(members_of(resource.kind.schema).get(name)) is False:
        return None
    old, new = (snapshot.members.get(name) for snapshot in effect.snapshots(resource))
    is_servers = name not in resource.kind.writable
    peers = [other for other in effect.involved if other.kind is resource.kind]
    # The values that the written resources of its kind had before or after.
    theirs = [snapshot.members.get(name) for peer in peers for snapshot in effect.snapshots(peer)]
    if type(old) is int and type(new) is int and peers:
        is_shift = abs(new - old) == 1 or (old in theirs and new in theirs)
        if is_ranking(name) or (is_shift and is_servers):
            return Excuse("it is a place among its siblings", is_certain=is_shift and is_ranking(name))
    if isinstance(old, bool) and isinstance(new, bool) and True in theirs and (is_ranking(name) or old):
        return Excuse("only one among its siblings can have it", is_certain=is_ranking(name))
    near = with_dependencies(effect.involved)
    is_sibling = resource.parent in near or not near.isdisjoint(resource.refers_to)
    if is_servers and is_sibling and is_state(name):
        return Excuse("it is a status that the server sets, on a sibling", is_certain=False)
    if is_servers and peers and (reason := RANKING.explain(name)):
        return Excuse(reason, is_certain=False)
    return None


def _is_copy_of(effect: Effect, original: Resource) -> bool:
    is_same_kind = effect.created is not None and effect.created.kind is original.kind
    return is_same_kind and last_segment(effect.op.operation) in COPYING_SEGMENTS


def _is_servers_own(original: Resource, name: str) -> Excuse | None:
    if name in original.kind.writable and not is_ranking(name):
        return None
    return Excuse("the server may note there that it was copied")


def _embeds_the_subject(effect: Effect, resource: Resource) -> bool:
    """Whether it showed the written resource inside itself, however that came to be there."""
    subject = effect.subject
    if subject is None or subject.kind is resource.kind or not distinctive_strings(subject.key):
        return False
    return any(value == subject.key for _, value in leaves(effect.snapshots(resource)[0].members))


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
