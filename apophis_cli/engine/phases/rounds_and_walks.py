"""The plans that take their steps by order or by chance: PETIT rounds, and random walks over the model."""

from __future__ import annotations

from collections import deque
from itertools import cycle
from random import Random

from apophis_cli.check.effect import Observe
from apophis_cli.engine.build.builder import PlanBuilder
from apophis_cli.engine.build.operation_uses import Action
from apophis_cli.engine.build.variations import Variation
from apophis_cli.engine.core.options import Order

_LETTERS = {"constructor": "C", "mutator": "M", "observer": "O"}
_ROUND_PLAN_LENGTH = 60
_WIDELY_OBSERVED_ROUNDS, _FULLY_JUDGED_ROUNDS = 1, 6
_WALKS_PER_WIDE_ONE = 5  # in which related resources are read around each write too
_FEWEST_ACTIONS, _MOST_ACTIONS = 4, 12  # in one walk
_WRITE_WEIGHT = 3  # against reads and deletions
_VARIATION_SHARE = 0.3  # of a walk's steps; the others have random values
_REFUSED_SHARE = 0.4  # of the random steps whose precondition is false, which are sent all the same
_CALLS_AT_ONCE = 3
_RECYCLED_SHARE = 0.25  # of the requests of a round, which repeat those of an earlier one


def ordered(actions: list[Action], order: Order, rng: Random) -> list[Action]:
    """Utilities go last. Among equals, parents are made before children and deleted after them."""

    def rank(action: Action) -> tuple[int, bool, int]:
        op = action.op
        letter = _LETTERS.get(op.category)
        deletes = op.verb == "delete"
        depth = len(op.levels) + len(op.references)
        return order.find(letter) if letter else len(order), deletes, -depth if deletes else depth

    if order == "RND":
        return sorted(rng.sample(actions, len(actions)), key=lambda action: action.op.category == "utility")
    return sorted(actions, key=rank)


def send_round(number: int, waiting: deque[Action], builder: PlanBuilder) -> None:
    """Takes actions from `waiting`, so that what a finding cuts short goes on in the next plan."""
    while waiting and builder.steps < _ROUND_PLAN_LENGTH:
        action = waiting.popleft()
        with builder.executor.observing(_observe_in_round(number, action, waiting)):
            _send_in_round(number, action, builder)


def _observe_in_round(number: int, action: Action, waiting: deque[Action]) -> Observe | None:
    """Later rounds differ only in their values, so the invariants are judged once for each row of writes."""
    if number < _WIDELY_OBSERVED_ROUNDS:
        return None
    is_last_of_row = _adds_or_changes(action) and not (waiting and _adds_or_changes(waiting[0]))
    return Observe.NAMED if number < _FULLY_JUDGED_ROUNDS or is_last_of_row else Observe.LEAST


def _adds_or_changes(action: Action) -> bool:
    return action.op.writes and action.op.verb != "delete"


def _send_in_round(number: int, action: Action, builder: PlanBuilder) -> None:
    """The first round sends the smallest request, the second the fullest, and the others random ones."""
    if number == 1:
        builder.send_until_success(action, full=True)
        return
    if number == 0 and builder.send_until_success(action):
        return
    inputs = builder.feedback.recycled.get(action)
    if inputs is None or builder.rng.random() >= _RECYCLED_SHARE:
        inputs = builder.factory.drawn(action) if number else builder.factory.base(action)
    builder.feedback.recycled[action] = inputs
    if draft := builder.draft(action, inputs):
        builder.sender.send(draft)


def random_walk(number: int, variations: list[Variation], length: int, builder: PlanBuilder) -> None:
    """Mostly calls that should succeed, on resources chosen by chance, and a race to end with."""
    rng = builder.rng
    builder.choose, builder.fill_optional = rng.choice, rng.random() < 0.5
    by_action: dict[Action, list[Variation]] = {}
    for variation in variations:
        by_action.setdefault(variation.action, []).append(variation)
    # A walk keeps to some of the operations, so that it gets deep into them.
    wanted = max(_FEWEST_ACTIONS, min(_MOST_ACTIONS, len(by_action) * 2 // 3))
    actions = rng.sample(list(by_action), min(len(by_action), wanted))
    weights = [_WRITE_WEIGHT if one.op.writes and one.op.verb != "delete" else 1 for one in actions]
    observing = cycle((Observe.LEAST, Observe.NAMED) if number % _WALKS_PER_WIDE_ONE else (None,))
    for _ in range(2 * length):
        if builder.steps >= length - _CALLS_AT_ONCE:
            break
        with builder.executor.observing(next(observing)):
            _random_step(builder, rng.choice(by_action[rng.choices(actions, weights)[0]]))
    with builder.executor.observing(Observe.NAMED):
        _random_race(builder, variations)


def _random_step(builder: PlanBuilder, variation: Variation) -> None:
    """Sends the variation, or its action with random values."""
    rng, action = builder.rng, variation.action
    resources = builder.state.alive(variation.kind) if variation.kind else []
    if resources and rng.random() < _VARIATION_SHARE:
        variation.send(builder, rng.choice(resources))
        return
    draft = builder.draft(action, builder.factory.drawn(action))
    if draft and (draft.before.truth is not False or rng.random() < _REFUSED_SHARE):
        builder.sender.send(draft)


def _random_race(builder: PlanBuilder, variations: list[Variation]) -> None:
    resources = builder.state.alive()
    if not resources or not builder.run.api.invariants:
        return
    resource = builder.rng.choice(resources)
    candidates = [
        one
        for one in variations
        if one.kind is resource.kind and one.action.op.writes and not one.should_be_refused
        if builder.run.checks("race", one.action.op.name)
    ]
    if not candidates:
        return
    drafts = [builder.rng.choice(candidates).draft(builder, resource) for _ in range(_CALLS_AT_ONCE)]
    steps = [draft.step for draft in drafts if draft and draft.before.truth]
    if len(steps) > 1:
        builder.sender.send_together(steps)
