"""The plans that take their steps by order or by chance: PETIT rounds, and random walks over the model."""

from __future__ import annotations

from collections import deque
from random import Random

from apophis_cli.engine.options import Order
from apophis_cli.engine.planning.author import Author
from apophis_cli.engine.planning.moves import Move, draft_move, play
from apophis_cli.engine.planning.uses import Use

_LETTERS = {"constructor": "C", "mutator": "M", "observer": "O"}
_ROUND_PLAN_LENGTH = 60
_WIDE_ROUNDS = 5


def ordered(uses: list[Use], order: Order, rng: Random) -> list[Use]:
    """Utilities go last. Among equals, parents are made before children and deleted after them."""

    def turn(use: Use) -> tuple[int, bool, int]:
        role = use.role
        letter = _LETTERS.get(role.category)
        deletes = role.verb == "delete"
        depth = len(role.stops) + len(role.references)
        return order.find(letter) if letter else len(order), deletes, -depth if deletes else depth

    if order == "RND":
        return sorted(rng.sample(uses, len(uses)), key=lambda use: use.role.category == "utility")
    return sorted(uses, key=turn)


def play_round(number: int, waiting: deque[Use], author: Author) -> None:
    """Takes uses from `waiting`, so that what a finding cuts short goes on in the next plan."""
    author.episode.wide = number < _WIDE_ROUNDS
    while waiting and author.steps < _ROUND_PLAN_LENGTH:
        use = waiting.popleft()
        if number < 2 and (author.achieve(use, full=number == 1) or number == 1):
            continue
        recycled = author.lore.recycled.get(use)
        inputs = (
            recycled
            if recycled and author.rng.random() < 0.25
            else author.material.drawn(use)
            if number
            else author.material.base(use)
        )
        author.lore.recycled[use] = inputs
        if draft := author.draft(use, inputs):
            author.pilot.do(draft)


def walk(moves: list[Move], length: int, author: Author) -> None:
    """Mostly calls that should succeed, on things chosen by chance, and a race to end with."""
    rng = author.rng
    author.choose, author.lavish = rng.choice, rng.random() < 0.5
    by_use: dict[Use, list[Move]] = {}
    for move in moves:
        by_use.setdefault(move.use, []).append(move)
    # A walk keeps to some of the operations, so that it gets deep into them.
    uses = rng.sample(list(by_use), min(len(by_use), max(4, min(12, len(by_use) * 2 // 3))))
    weights = [1 if not use.role.writes or use.role.verb == "delete" else 3 for use in uses]
    for _ in range(2 * length):
        if author.steps >= length:
            break
        use = rng.choices(uses, weights)[0]
        move = rng.choice(by_use[use])
        things = author.state.alive(move.kind) if move.kind else []
        if things and rng.random() < 0.3:
            play(author, move, rng.choice(things))
        elif (draft := author.draft(use, author.material.drawn(use))) and (
            draft.before.truth is not False or rng.random() < 0.4
        ):
            author.pilot.do(draft)
    _race_on_one_thing(author, moves)


def _race_on_one_thing(author: Author, moves: list[Move]) -> None:
    things = author.state.alive()
    if not things or not author.run.api.invariants:
        return
    thing = author.rng.choice(things)
    plain = [m for m in moves if m.kind is thing.kind and m.use.role.writes and not m.should_be_refused]
    allowed = [move for move in plain if author.run.checks("race", move.use.role.name)]
    drafts = [draft_move(author, author.rng.choice(allowed), thing) for _ in range(3)] if allowed else []
    steps = [draft.step for draft in drafts if draft and draft.before.truth]
    if len(steps) > 1:
        author.pilot.do_together(steps)
