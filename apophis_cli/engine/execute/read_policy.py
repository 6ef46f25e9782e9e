"""Decides which reads surround a step. A read that is unlikely to show anything new is not sent."""

from __future__ import annotations

from enum import IntEnum
from typing import NamedTuple

from apophis_cli.check.effect import Observe
from apophis_cli.engine.execute.prepare import Prepared
from apophis_cli.generate.requests.pointers import schema_at

_ROUTINE_AFTER = 5  # successes of an operation, after which it is trusted as a set-up step
_WIDE_LOOKS = 3  # calls of an operation around which every resource is read, unless a plan asks for that
_LIST_LOOKS = 4  # calls of an operation after which its lists are always read
_LIST_SAMPLE = 4  # after those, one in so many
_SAMPLED_LIST_LOOKS, _LATE_LIST_SAMPLE = 32, 16  # and after so many calls, one in so many


class Circle(IntEnum):
    """The resources that are read before and after a write. Each includes those before it."""

    NONE = 0
    NAMED = 1  # the one that the call addresses
    NEAR = 2  # all that it names, what those depend on, and what depends on them
    SIBLINGS = 3  # the nearest of its own kind, which a wrong query hits
    UNRELATED = 4  # those that it has no right to change
    ALL = 5  # also those that it may change by way of others, in which no change would be a fault


class ReadPolicy(NamedTuple):
    circle: Circle
    lists: bool = True  # the lists of what it writes are read afterwards
    is_exact: bool = False  # no read is left out
    is_routine: bool = False  # a set-up step that has often worked, whose answer is taken for a read
    # It is wrong whatever the state, as an invalid body is. A refusal then says little about other resources.
    is_malformed: bool = False
    defers_invariants: bool = False  # they are judged after a later write


def read_policy_for(prepared: Prepared, observe: Observe | None, *, is_exact: bool) -> ReadPolicy:
    """`observe` is what the plan asks for, if anything. `is_exact` leaves out no read."""
    op, run = prepared.op, prepared.client.run
    asked = Circle.NAMED if observe in (Observe.LEAST, Observe.NAMED) else Circle.ALL
    if op.verb == "delete" and observe is not Observe.LEAST:
        asked = max(asked, Circle.NEAR)
    if is_exact or not op.writes:
        return ReadPolicy(asked, is_exact=True)
    if prepared.step.set_up and run.stats.calls[op.name].succeeded >= _ROUTINE_AFTER:
        circle = Circle.NONE if op.verb == "create" else Circle.NAMED
        return ReadPolicy(circle, lists=False, is_routine=True, defers_invariants=True)
    if _is_malformed(prepared):
        return ReadPolicy(Circle.NAMED, is_malformed=True)
    record = run.inventory.operations[op.name]
    should_succeed = prepared.before.truth is not False
    if observe is None and record.wide_looks[should_succeed] >= _WIDE_LOOKS:
        asked = Circle.SIBLINGS if should_succeed else Circle.NEAR
    elif observe is None and len(prepared.state.alive()) > len(prepared.named_resources):
        record.wide_looks[should_succeed] += 1
    if should_succeed:
        asked = min(asked, Circle.UNRELATED)
        record.list_looks += 1
    sample = _LIST_SAMPLE if record.list_looks <= _SAMPLED_LIST_LOOKS else _LATE_LIST_SAMPLE
    is_sampled = record.list_looks <= _LIST_LOOKS or record.list_looks % sample == 0
    if should_succeed and not record.listed_choices >= (choices := _choices(prepared)):
        record.listed_choices |= choices
        is_sampled = True
    return ReadPolicy(
        asked, lists=observe is Observe.ALL or is_sampled, defers_invariants=observe is Observe.LEAST
    )


def _choices(prepared: Prepared) -> set[str]:
    """The flags and enum values of the request, by any of which a list may wrongly leave a row out."""
    is_new = prepared.subject is None or not prepared.subject.alive  # a PUT may create or update
    choices = set()
    for pointer, value in prepared.inputs.leaves():
        schema = schema_at(prepared.op.operation, prepared.inputs, pointer) if pointer[0] == "body" else None
        if isinstance(value, bool) or (schema and "enum" in schema.non_null.keywords):
            choices.add(f"{is_new} {pointer} {value}")
    return choices


def _is_malformed(prepared: Prepared) -> bool:
    mismatches = prepared.before.mismatches
    if prepared.step.actor.credentials != "own":
        return True
    # A server may act on the first item of a list before it looks at the second.
    if any(isinstance(step, int) and step > 0 for mismatch in mismatches for step in mismatch.pointer):
        return False
    return bool(mismatches) and not prepared.crosses_tenant and not prepared.under_wrong_parent
