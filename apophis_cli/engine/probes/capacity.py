"""Repeats a call until something is full, makes room again, and races for the last seat."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

from apophis_cli.engine.build.actions import PATH, Action
from apophis_cli.engine.build.builder import PlanBuilder
from apophis_cli.engine.build.sender import bindings_of
from apophis_cli.engine.build.state_inputs import StateInputs, largest_count
from apophis_cli.engine.build.steering import requirements
from apophis_cli.engine.build.variations import Variation, draft_variation, send_variation
from apophis_cli.engine.core.context import RunContext
from apophis_cli.engine.core.plan import Step
from apophis_cli.engine.probes.overlap import overlap_plans
from apophis_cli.model.state import Resource

_SIZES = (2, 3, 1)
_LEAST_REPEATS, _MOST_REPEATS = 6, 30
_RACERS = 3
_MOST_FEEDS = 3


class CapacityPlans:
    """The plans that push one use to its limits."""

    def __init__(
        self, run: RunContext, state_inputs: StateInputs, action: Action, variations: list[Variation]
    ) -> None:
        self.action, self._run = action, run
        self._writes = [variation for variation in variations if variation.action.op.writes]
        self._races = bool(run.api.invariants) and run.checks("race", action.op.name)
        self._jobs = deque(self._first_jobs(state_inputs))

    @property
    def done(self) -> bool:
        return not self._jobs

    def batch(self, builder: PlanBuilder) -> None:
        if self._jobs:
            self._jobs.popleft()(builder)

    def _first_jobs(self, state_inputs: StateInputs) -> Iterator[Callable[[PlanBuilder], None]]:
        run, op = self._run, self.action.op
        own = [variation for variation in self._writes if variation.action == self.action]
        quick = run.options.depth == "quick"
        for variation in own:
            if variation.how == "usual" and variation.kind and op.verb != "delete":
                sized = any(
                    state_inputs.amounts(run.graph.model_of(create)) for create in variation.kind.creates
                )
                sizes = (*_SIZES * (sized and op.verb != "update"), None)
                yield from (partial(self._fill, variation, size) for size in sizes[: 1 if quick else None])
            elif variation.is_transition and variation.kind and op.verb == "act" and not quick:
                yield partial(
                    self._fill, variation, None
                )  # such as the declines after which a card is blocked
        bounds = [m for m in own if m.how == "goal" and m.kind and _is_required_of_amounts(m, state_inputs)]
        inside = [variation for variation in bounds if not (quick or variation.should_be_refused)]
        yield from (partial(_climb, variation, bounds) for variation in inside)
        yield from overlap_plans(self.action, self._writes, inside)
        racers = [m for m in own if m.how in ("again", "match", "goal") and not m.should_be_refused]
        racers += [replace(m, how="drain") for m in own if m.is_transition and state_inputs.amounts(op)]
        # With no invariant to break, a race can only show a crash.
        plain = own[:1] if run.checks("race", op.name) and not quick else []
        feeds = [m for m in self._writes if _may_feed(m, state_inputs)]
        for variation in (*racers[: 1 if quick else None] * self._races, *plain):
            yield partial(_race, variation, None, 0, [feed for feed in feeds if feed.kind is variation.kind])

    def _fill(self, variation: Variation, size: int | None, builder: PlanBuilder) -> None:
        resource, operation = _focus(builder, variation, size), self.action.op.operation
        clauses = [*operation.requires, *operation.ensures, *self._run.api.invariants]
        repeats = max(_LEAST_REPEATS, largest_count(clauses, _MOST_REPEATS) + 2)
        for done in range(3 if self.action.op.verb == "update" else repeats):
            builder.executor.wide = done < 3
            outcome = send_variation(builder, variation, resource) if resource and resource.alive else None
            if outcome is None or not outcome.succeeded:
                if done and resource and outcome and outcome.exchange:
                    self._jobs.extendleft([partial(_race, variation, size, done - 1, [])] * self._races)
                    _make_room(builder, variation, resource, self._writes)
                return


def _focus(builder: PlanBuilder, variation: Variation, size: int | None) -> Resource | None:
    if variation.kind is None:
        return None
    if size is None and variation.action in builder.feedback.needs_setup:
        draft = builder.draft_valid(variation.action)
        return bindings_of(draft).get(variation.position) if draft else None
    return builder.make(variation.kind) if size is None else builder.make_with_amounts(variation.kind, size)


def _is_required_of_amounts(variation: Variation, state_inputs: StateInputs) -> bool:
    op = variation.action.op
    required = any(variation.goal and variation.goal.node is node for node in requirements(op))
    return (
        required
        and op.verb != "update"
        and any(pointer[-1] in variation.reads for pointer in state_inputs.amounts(op))
    )


def _climb(variation: Variation, bounds: list[Variation], builder: PlanBuilder) -> None:
    """A quota may be more than one call can use up. Each call takes as much as it may, after one too much."""
    builder.executor.wide = False
    resource = _focus(builder, variation, None)
    beyond = [
        m
        for m in bounds
        if m.should_be_refused and (m.position, m.reads) == (variation.position, variation.reads)
    ]
    for _ in range(_LEAST_REPEATS) if resource else ():
        refusals = [send_variation(builder, other, resource) for other in beyond]
        outcome = send_variation(builder, variation, resource)
        if any(refusals) or not (outcome and outcome.succeeded):
            return


def _make_room(
    builder: PlanBuilder, variation: Variation, resource: Resource, writes: list[Variation]
) -> None:
    """Whatever gives a seat back, or adds seats, has to make the call possible again, as often."""
    plain = [
        other for other in writes if _may_make_room(other, resource) and other.action != variation.action
    ]
    for other in sorted(plain, key=lambda other: (other.kind is resource.kind, other.how != "usual")):
        seated = sorted(builder.state.dependents(resource), key=lambda seat: seat.last_write != seat.made_by)
        named_resources = (*seated, resource, *(guest for seat in seated for guest in seat.refers_to))
        holder = next((t for t in named_resources if t.kind is other.kind and t.alive), None)
        outcome = send_variation(builder, other, holder) if holder and resource.alive else None
        for _ in range(2) if outcome and outcome.succeeded and resource.alive else ():
            again = send_variation(builder, variation, resource)
            if again is None or not again.succeeded:
                break


def _may_make_room(variation: Variation, resource: Resource) -> bool:
    verb, own = variation.action.op.verb, variation.kind is resource.kind
    if variation.position != PATH or variation.action.creating or (own and verb == "delete"):
        return False
    return variation.how == "usual" or (own and verb == "update" and variation.is_largest)


def _may_feed(variation: Variation, state_inputs: StateInputs) -> bool:
    """Such as a deposit, without which a new account has nothing to race for."""
    op = variation.action.op
    return (
        variation.how == "usual"
        and op.verb in ("act", "create")
        and bool(variation.kind and state_inputs.amounts(op))
    )


def _race(
    variation: Variation, size: int | None, before: int, feeds: list[Variation], builder: PlanBuilder
) -> None:
    builder.executor.wide = False
    resource = _focus(builder, variation, size)
    if variation.kind and resource is None:
        return
    for _ in range(before):
        send_variation(builder, variation, resource)
    steps = _racing(builder, variation, resource)
    for feed in feeds[:_MOST_FEEDS]:
        if not steps and send_variation(builder, feed, resource):
            steps = _racing(builder, variation, resource)
    if len(steps) > 1:
        builder.sender.send_together(steps)


def _racing(builder: PlanBuilder, variation: Variation, resource: Resource | None) -> list[Step]:
    steps: list[Step] = []
    for _ in range(_RACERS):
        if variation.how == "again" and steps:
            steps.append(replace(steps[0], label=builder.sender.label()))
        elif (draft := draft_variation(builder, variation, resource)) and draft.before.truth is not False:
            steps.append(draft.step)
        elif not steps:
            break
    return steps
