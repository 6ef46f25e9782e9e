"""Gets an operation that has never succeeded through the door, and keeps what worked."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterator
from itertools import islice
from typing import TypeAlias

from apophis_cli.engine.build.actions import Action
from apophis_cli.engine.build.inputs import InputFactory, patched
from apophis_cli.engine.build.refusals import suggested_patches
from apophis_cli.engine.execute.executor import Outcome
from apophis_cli.values import ABSENT, Json, Pointer
from apophis_cli.wire.inputs import Inputs
from apophis_cli.wire.messages import Response

Patch: TypeAlias = dict[Pointer, Json]

_MENDABLE = (400, 404, 409, 412, 415, 422, 428, 500)
_MOST_TRIES = 12


def repair_request(
    factory: InputFactory,
    action: Action,
    inputs: Inputs,
    refusal: Response,
    send: Callable[[Inputs], Outcome | None],
) -> Outcome | None:
    """The success, if one of the ideas gives one."""
    fixes = deque(_first_fixes(factory, action, inputs, refusal) if refusal.status in _MENDABLE else ())
    for _ in range(_MOST_TRIES):
        if not fixes:
            break
        fix = fixes.popleft()
        changed = patched(factory.with_fresh_keys(action, inputs), fix)
        outcome = send(changed)
        if outcome and outcome.succeeded:
            factory.feedback.by_operation[action.op].patches |= fix
            factory.run.pin(action.op, [pointer for pointer in fix if inputs.at(pointer) is not ABSENT])
            return outcome
        answer = outcome.response if outcome else None
        if answer and answer.status < 500 and answer.body != refusal.body:  # one complaint is settled
            refusal = answer
            further = (
                patch
                for patch in suggested_patches(action.op, changed, answer, factory.salt())
                if not patch.keys() & fix.keys()
            )
            fixes.extendleft(reversed([fix | patch for patch in islice(further, 3)]))
    return None


def _first_fixes(factory: InputFactory, action: Action, inputs: Inputs, refusal: Response) -> Iterator[Patch]:
    op, cases = action.op, factory.run.cases(action.op)
    settled = factory.feedback.by_operation[op].settled
    unsure = [r for r in op.references if r.required and not r.sure and r.pointer not in settled]
    # The same request again: each refusal variations the unsure references on to their next candidate.
    yield from ({} for _ in range(max((len(reference.kinds) for reference in unsure), default=0)))
    yield from islice(suggested_patches(op, inputs, refusal, factory.salt()), 5)
    if refusal.status not in (404, 409):
        others = (*cases.examples()[:2], cases.fullest(), cases.smallest(factory.salt()))
        for other in others:
            if other.body not in (ABSENT, inputs.body):
                yield {("body",): other.body}
