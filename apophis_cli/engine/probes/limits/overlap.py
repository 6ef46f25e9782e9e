"""A probe for a creation that x-requires compares with a quota or with each row of a list, as a booking is.

The solver finds a free slot and a taken one. These plans ask for the very slot that another booking holds,
or held.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from apophis_cli.engine.build.builder import PlanBuilder
from apophis_cli.engine.build.operation_uses import PATH, Action
from apophis_cli.engine.build.steering import requirements
from apophis_cli.engine.build.variations import Plain, Variation
from apophis_cli.engine.execute.executor import Outcome
from apophis_cli.engine.execute.prepare import Prepared
from apophis_cli.engine.probes.definition import Planner, Probe, ProbeTarget
from apophis_cli.engine.probes.limits.capacity import quota_bounds
from apophis_cli.engine.probes.limits.request_interval import Interval, interval_in
from apophis_cli.formula.analysis import request_pointers
from apophis_cli.formula.syntax.tree import Binary, Node, Quantifier, walk
from apophis_cli.generate.requests.pointers import name_pointers
from apophis_cli.values import Pointer
from apophis_cli.wire.inputs import Inputs

_MOST_VARIATIONS = 6
# Around a booking from 0 to 2: first each way to overlap it, which should add nothing, then to touch it.
_AROUND = ((-1, 1), (1, 3), (-1, 3), (0, 1), (1, 2), (0, 2), (-1, 0), (2, 3), (-2, -1), (3, 4))


def _plans(target: ProbeTarget) -> Iterator[Planner]:
    action = target.action
    if action.op.verb != "create":
        return
    if len(_ordered_pointers(action)) == 2:
        yield partial(_around_a_booking, action)
    claims = quota_bounds(target, inside=True)[:1]
    if _pointers_in(action, _rules(action)):
        claims.insert(0, Plain(action))
    changes = [one for one in target.writes() if _changes_a_booking(one, action)]
    changes = sorted(changes, key=lambda one: one.action.op.verb != "act")[:_MOST_VARIATIONS]
    for claim in claims:
        for index in range(len(changes)):
            yield partial(_after_a_change, claim, changes, index)


def _changes_a_booking(variation: Variation, creation: Action) -> bool:
    if variation.kind is not creation.op.makes or variation.position != PATH or variation.action.creating:
        return False
    return variation.is_plain or variation.is_transition


def _rules(action: Action) -> list[Node]:
    """What is asked of each row of a list that the server holds."""
    nodes = (node for requirement in requirements(action.op) for node in walk(requirement))
    return [
        node for node in nodes if isinstance(node, Quantifier) and not _pointers_in(action, [node.source])
    ]


def _pointers_in(action: Action, nodes: list[Node]) -> list[Pointer]:
    names = name_pointers(action.op.operation)
    return list(dict.fromkeys(s for node in nodes for s in request_pointers(node, names) if s[0] != "path"))


def _operations(action: Action, *operators: str) -> list[Node]:
    nodes = (node for rule in _rules(action) for node in walk(rule))
    return [node for node in nodes if isinstance(node, Binary) and node.operator in operators]


def _ordered_pointers(action: Action) -> list[Pointer]:
    return _pointers_in(action, _operations(action, "<", "<=", ">", ">="))


def _interval_of(action: Action, inputs: Inputs) -> Interval | None:
    sums = (_pointers_in(action, [node]) for node in _operations(action, "+"))
    added = next((pointers for pointers in sums if len(pointers) == 2), None)
    first, second = added or _ordered_pointers(action)
    return interval_in(inputs, first, second, by_length=added is not None)


def _like(builder: PlanBuilder, action: Action, model: Prepared, inputs: Inputs) -> Prepared | None:
    """With a name of its own, and not steered: the formulas say whether it has to be refused."""
    own = builder.factory.with_fresh_keys(action, inputs)
    for pointer in _pointers_in(action, _rules(action)):
        own = own.put(pointer, inputs.at(pointer))
    draft = builder.prepare(replace(model.step, label=builder.sender.label(), inputs=own))
    return draft if draft and not draft.before.mismatches else None


def _send(builder: PlanBuilder, draft: Prepared | None) -> Outcome | None:
    return builder.sender.send(draft) if draft else None


def _around_a_booking(action: Action, builder: PlanBuilder) -> None:
    model = builder.draft_valid(action)
    interval = _interval_of(action, model.step.inputs) if model else None
    if model is None or interval is None:
        return
    places = (
        (interval.start + n * unit, unit) for unit in (interval.step, interval.length) for n in (2, 0, -4)
    )
    for start, unit in places:
        booking = _like(builder, action, model, interval.placed(start, start + 2 * unit))
        if booking and booking.before.truth and builder.sender.send(booking).succeeded:
            for near, far in _AROUND:
                _send(
                    builder,
                    _like(builder, action, model, interval.placed(start + near * unit, start + far * unit)),
                )
            return


def _after_a_change(claim: Variation, variations: list[Variation], first: int, builder: PlanBuilder) -> None:
    """A cancellation may have to free the place. Once another has taken it, the first must not come back."""
    action = claim.action
    model = _claiming(builder, claim)
    booking = builder.sender.send(model).made if model else None
    if model is None or booking is None:
        return
    for variation in variations[first:]:
        moved = variation.send(builder, booking) if booking.alive else None
        again = moved and moved.succeeded and _send(builder, _like(builder, action, model, model.step.inputs))
        if again and again.succeeded:
            for back in (other for other in variations if other.action.op.verb == "act" and booking.alive):
                back.send(builder, booking)
            return


def _claiming(builder: PlanBuilder, claim: Variation) -> Prepared | None:
    if claim.kind is None:
        return builder.draft_valid(claim.action)
    holder = builder.make_with_amounts(claim.kind, 2)
    return claim.draft(builder, holder) if holder else None


OVERLAP = Probe(plans=_plans)
