"""What no serial order allows, whatever the contracts say: lost members, and the same row created twice."""

from collections.abc import Iterator, Sequence
from itertools import combinations, pairwise

from apophis_cli.check.derived.idempotency import idempotency_key, is_same_request
from apophis_cli.check.effect import PastCall, member_text, sent_members
from apophis_cli.check.problem import Difference, Problem
from apophis_cli.model.envelopes import unwrapped
from apophis_cli.model.snapshot import Snapshot
from apophis_cli.model.state import Resource
from apophis_cli.values import ABSENT, same


def lost_members(
    calls: Sequence[PastCall], resource: Resource, before: Snapshot, after: Snapshot
) -> Iterator[Problem]:
    """For PATCH calls on one resource. A member that only one of them set must be as its answer showed it."""
    if not (before.present and after.present):
        return
    bodies = [sent_members(one.call, resource.kind.noun, after.members) for one in calls]
    for one, body in zip(calls, bodies, strict=True):
        answered = unwrapped(one.response.json, resource.kind.noun)
        for name, value in body.items():
            old, stored = before.members.get(name, ABSENT), after.members.get(name, ABSENT)
            was_stored = isinstance(answered, dict) and same(answered.get(name, ABSENT), value)
            is_alone = sum(name in other for other in bodies) == 1
            if was_stored and is_alone and same(stored, old) and not same(old, value):
                operation = one.call.operation
                yield Problem(
                    check="race",
                    cause=f"{operation.name} lost member",
                    title="lost update",
                    group="updates write the whole row back",  # as a framework does for every kind
                    message=f"{operation.name} set several members at once, and `{name}` was lost.",
                    position=operation.position,
                    expected=member_text(name, value),
                    actual=member_text(name, None if stored is ABSENT else stored),
                    difference=Difference(
                        ("body", name), "sent", value, None if stored is ABSENT else stored
                    ),
                    evidence=after.evidence,
                )
                return


def double_creations(calls: Sequence[PastCall], history: Sequence[PastCall]) -> Iterator[Problem]:
    """Two equal requests each created a resource, although one at a time the second would not have."""
    for first, second in combinations((one for one in calls if one.created), 2):
        if not is_same_request(first.call, second.call):
            continue
        operation, key = first.call.operation, idempotency_key(first.call)
        if key is not None and key == idempotency_key(second.call):
            reason = "they had the same idempotency key"
        elif any(
            _refuses_repeat(one, other) for one, other in pairwise(history) if one.call.operation is operation
        ):
            reason = "such a repeat is refused when it comes alone"
        else:
            continue
        yield Problem(
            check="race",
            cause=f"{operation.name} duplicate",
            title="duplicate created by a race",
            message=f"Two equal calls of {operation.name} at once each made a resource, but {reason}.",
            position=operation.position,
            expected="one resource",
            actual=f"{first.created} and {second.created}",
        )
        return


def _refuses_repeat(first: PastCall, second: PastCall) -> bool:
    is_repeat = first.created is not None and is_same_request(first.call, second.call)
    return is_repeat and first.actor == second.actor and second.response.status in (400, 409, 422)
