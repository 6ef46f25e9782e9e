"""The plans that take their steps by order or by chance: PETIT rounds, and random walks over the model."""

from __future__ import annotations

from collections import deque
from random import Random

from apophis_cli.check.effect import Observe
from apophis_cli.engine.build.actions import Action
from apophis_cli.engine.build.builder import PlanBuilder
from apophis_cli.engine.build.variations import Variation
from apophis_cli.engine.core.options import Order

_LETTERS = {"constructor": "C", "mutator": "M", "observer": "O"}
_ROUND_PLAN_LENGTH = 60
_FULLY_OBSERVED_ROUNDS = 5
_RECYCLED_SHARE = 0.25  # of the requests of a round, which repeat those of an earlier one


def ordered(actions: list[Action], order: Order, rng: Random) -> list[Action]:
    """Utilities go last. Among equals, parents are made before children and deleted after them."""

    def turn(action: Action) -> tuple[int, bool, int]:
        op = action.op
        letter = _LETTERS.get(op.category)
        deletes = op.verb == "delete"
        depth = len(op.levels) + len(op.references)
        return order.find(letter) if letter else len(order), deletes, -depth if deletes else depth

    if order == "RND":
        return sorted(rng.sample(actions, len(actions)), key=lambda action: action.op.category == "utility")
    return sorted(actions, key=turn)


def send_round(number: int, waiting: deque[Action], builder: PlanBuilder) -> None:
    """Takes actions from `waiting`, so that what a finding cuts short goes on in the next plan."""
    with builder.executor.observing(Observe.ALL if number < _FULLY_OBSERVED_ROUNDS else Observe.NAMED):
        while waiting and builder.steps < _ROUND_PLAN_LENGTH:
            _send_in_round(number, waiting.popleft(), builder)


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


def random_walk(variations: list[Variation], length: int, builder: PlanBuilder) -> None:
    """Mostly calls that should succeed, on resources chosen by chance, and a race to end with."""
    rng = builder.rng
    builder.choose, builder.fill_optional = rng.choice, rng.random() < 0.5
    by_action: dict[Action, list[Variation]] = {}
    for variation in variations:
        by_action.setdefault(variation.action, []).append(variation)
    # A walk keeps to some of the operations, so that it gets deep into them.
    actions = rng.sample(list(by_action), min(len(by_action), max(4, min(12, len(by_action) * 2 // 3))))
    weights = [1 if not action.op.writes or action.op.verb == "delete" else 3 for action in actions]
    for _ in range(2 * length):
        if builder.steps >= length:
            break
        action = rng.choices(actions, weights)[0]
        variation = rng.choice(by_action[action])
        resources = builder.state.alive(variation.kind) if variation.kind else []
        if resources and rng.random() < 0.3:
            variation.send(builder, rng.choice(resources))
        elif (draft := builder.draft(action, builder.factory.drawn(action))) and (
            draft.before.truth is not False or rng.random() < 0.4
        ):
            builder.sender.send(draft)
    _race_on_one_resource(builder, variations)


def _race_on_one_resource(builder: PlanBuilder, variations: list[Variation]) -> None:
    resources = builder.state.alive()
    if not resources or not builder.run.api.invariants:
        return
    resource = builder.rng.choice(resources)
    plain = [
        m for m in variations if m.kind is resource.kind and m.action.op.writes and not m.should_be_refused
    ]
    allowed = [variation for variation in plain if builder.run.checks("race", variation.action.op.name)]
    drafts = [builder.rng.choice(allowed).draft(builder, resource) for _ in range(3)] if allowed else []
    steps = [draft.step for draft in drafts if draft and draft.before.truth]
    if len(steps) > 1:
        builder.sender.send_together(steps)
