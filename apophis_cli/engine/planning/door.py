"""Gets an operation that has never succeeded through the door, and keeps what worked."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterator
from itertools import islice
from typing import TypeAlias

from apophis_cli.engine.execution.episode import Outcome
from apophis_cli.engine.planning.material import Material, patched
from apophis_cli.engine.planning.refusals import mends
from apophis_cli.engine.planning.uses import Use
from apophis_cli.values import ABSENT, Json, Spot
from apophis_cli.wire.inputs import Inputs
from apophis_cli.wire.messages import Response

Idea: TypeAlias = dict[Spot, Json]

_MENDABLE = (400, 404, 409, 412, 415, 422, 428, 500)
_MOST_TRIES = 12


def insist(
    material: Material, use: Use, inputs: Inputs, refusal: Response, send: Callable[[Inputs], Outcome | None]
) -> Outcome | None:
    """The success, if one of the ideas gives one."""
    ideas = deque(_first_ideas(material, use, inputs, refusal) if refusal.status in _MENDABLE else ())
    for _ in range(_MOST_TRIES):
        if not ideas:
            break
        idea = ideas.popleft()
        changed = patched(material.renewed(use, inputs), idea)
        outcome = send(changed)
        if outcome and outcome.succeeded:
            material.lore.manners[use.role].patches |= idea
            material.run.pin(use.role, [spot for spot in idea if inputs.at(spot) is not ABSENT])
            return outcome
        answer = outcome.response if outcome else None
        if answer and answer.status < 500 and answer.body != refusal.body:  # one complaint is settled
            refusal = answer
            further = (
                mend
                for mend in mends(use.role, changed, answer, material.salt())
                if not mend.keys() & idea.keys()
            )
            ideas.extendleft(reversed([idea | mend for mend in islice(further, 3)]))
    return None


def _first_ideas(material: Material, use: Use, inputs: Inputs, refusal: Response) -> Iterator[Idea]:
    role, cases = use.role, material.run.cases(use.role)
    settled = material.lore.manners[role].settled
    unsure = [r for r in role.references if r.required and not r.sure and r.spot not in settled]
    # The same request again: each refusal moves the unsure references on to their next candidate.
    yield from ({} for _ in range(max((len(reference.kinds) for reference in unsure), default=0)))
    yield from islice(mends(role, inputs, refusal, material.salt()), 5)
    if refusal.status not in (404, 409):
        others = (*cases.examples()[:2], cases.fullest(), cases.smallest(material.salt()))
        for other in others:
            if other.body not in (ABSENT, inputs.body):
                yield {("body",): other.body}
