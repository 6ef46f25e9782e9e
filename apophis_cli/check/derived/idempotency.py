"""The `idempotency` check: a repeated PUT, or a call repeated with one idempotency key, acts once."""

from collections.abc import Iterator

from apophis_cli.check.definition import Check
from apophis_cli.check.effect import Effect, Observe, member_text
from apophis_cli.check.problem import Difference, Problem
from apophis_cli.check.world import Call
from apophis_cli.heuristics.members import VOLATILE, is_version
from apophis_cli.heuristics.requests import is_idempotency_key
from apophis_cli.model.state import Resource, same_key
from apophis_cli.naming import with_article
from apophis_cli.values import Json, is_number

_TITLE = "repeated call took effect again"


def idempotency_key(call: Call) -> str | None:
    keys = (value for name, value in call.request.headers.items() if is_idempotency_key(name))
    return next((key for key in keys if key.strip()), None)


def is_same_request(first: Call, second: Call) -> bool:
    one, other = first.request, second.request
    return (one.method, one.target, one.body) == (other.method, other.target, other.body)


def _problems(effect: Effect) -> Iterator[Problem]:
    if not (effect.succeeded and effect.is_ordinary_write and _is_repeat(effect)):
        return
    how = "with the same idempotency key" if idempotency_key(effect.call) else "a second time"
    sent = f"{effect.op.name} was sent {how}, and"
    if effect.created:
        message = f"{sent} created {with_article(effect.created.kind.name)} again."
        yield effect.problem(
            "idempotency",
            detail="",
            title=_TITLE,
            message=message,
            expected="nothing new",
            actual=f"{effect.created} exists",
        )
    for resource in effect.before:
        yield from _accumulated(effect, resource, sent)
    yield from _listed_twice(effect, sent)


def _is_repeat(effect: Effect) -> bool:
    """Whether the step before was the same request, succeeded, and promises to act only once."""
    if not effect.history:
        return False
    last, key = effect.history[-1], idempotency_key(effect.call)
    if not (last.response.ok and last.response.status != 202 and last.actor == effect.actor):
        return False
    promises = key is not None or effect.op.operation.method == "PUT"
    return promises and is_same_request(last.call, effect.call) and idempotency_key(last.call) == key


def _accumulated(effect: Effect, resource: Resource, sent: str) -> Iterator[Problem]:
    before, after = effect.snapshots(resource)
    for name in effect.changes_in_doubt(resource):
        old, new = before.members.get(name), after.members.get(name)
        if _has_accumulated(old, new) and not _may_count_requests(effect, resource, name, old, new):
            yield effect.problem(
                "idempotency",
                detail="",
                title=_TITLE,
                message=f"{sent} changed `{name}` of {resource} again.",
                expected=member_text(name, old),
                actual=member_text(name, new),
                difference=Difference(("body", name), "unchanged", old, new),
                evidence=after.evidence,
            )
            return


def _has_accumulated(old: Json, new: Json) -> bool:
    """Timestamps, tags and hashes may be made anew by every write. Amounts and lists may not grow."""
    if isinstance(old, list) and isinstance(new, list):
        return len(old) != len(new)
    return is_number(old) and is_number(new)


def _may_count_requests(effect: Effect, resource: Resource, name: str, old: Json, new: Json) -> bool:
    """A server may keep a revision or a history of every request (RFC 9110, section 9.2.2)."""
    if is_version(name) or VOLATILE.matches(name):
        return True
    step = len(new) - len(old) if isinstance(old, list) else new - old
    is_servers = (
        name not in resource.kind.writable and resource is effect.subject and effect.op.verb == "update"
    )
    return bool(step == 1 and is_servers and idempotency_key(effect.call) is None)


def _listed_twice(effect: Effect, sent: str) -> Iterator[Problem]:
    resource = effect.subject
    if resource is None or resource.key_member is None:
        return
    for listing in effect.listings:
        rows = (row for row in listing.rows if isinstance(row, dict))
        count = sum(same_key(row.get(resource.key_member), resource.key) for row in rows)
        if count > 1 and listing.collection.is_primary:
            yield effect.problem(
                "idempotency",
                detail="",
                title=_TITLE,
                message=f"{sent} added another row with the same key.",
                expected=f"{listing.collection.path} holds {resource} once",
                actual=f"it holds it {count} times",
                evidence=(listing.exchange,),
            )


IDEMPOTENCY = Check(
    name="idempotency",
    summary="A repeated PUT, or a call repeated with one idempotency key, has the effect of one.",
    problems=_problems,
    rests_on="read-back",
    observe=Observe.ALL,
    needs_pause=True,
)
