"""Plans for a creation that x-requires compares with a quota, or with each row of a list, as a booking is.

The solver finds a free place and a taken one. These plans ask for the very place that a rival holds, or held.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

from apophis_cli.engine.execution.episode import Outcome
from apophis_cli.engine.execution.prepare import Prepared
from apophis_cli.engine.planning.author import Author
from apophis_cli.engine.planning.moves import Move, draft_move, play
from apophis_cli.engine.planning.spans import Span, span_in
from apophis_cli.engine.planning.steering import requirements
from apophis_cli.engine.planning.uses import PATH, Use
from apophis_cli.formula.analysis import request_spots
from apophis_cli.formula.tree import Binary, Node, Quantifier, walk
from apophis_cli.generate.spots import name_spots
from apophis_cli.values import Spot
from apophis_cli.wire.inputs import Inputs

_MOST_MOVES = 6
# Around a rival from 0 to 2: first each way to overlap it, which should add nothing, then to touch it.
_AROUND = ((-1, 1), (1, 3), (-1, 3), (0, 1), (1, 2), (0, 2), (-1, 0), (2, 3), (-2, -1), (3, 4))


def rival_plans(use: Use, writes: list[Move], bounds: list[Move]) -> Iterator[Callable[[Author], None]]:
    """`bounds` are the moves that take all of a quota."""
    if use.role.verb != "create":
        return
    claims = [*[Move(use)] * bool(_spots_in(use, _rules(use))), *bounds[:1]]
    if len(_ordered_spots(use)) == 2:
        yield partial(_around_a_rival, use)
    moves = [
        move
        for move in writes
        if move.kind is use.role.makes and move.position == PATH and not move.use.creating
        if move.how == "usual" or move.is_transition
    ]
    moves = sorted(moves, key=lambda move: move.use.role.verb != "act")[:_MOST_MOVES]
    for claim in claims:
        yield from (partial(_after_a_rivals_moves, claim, moves, index) for index in range(len(moves)))


def _rules(use: Use) -> list[Node]:
    """What is asked of each row of a list that the server holds."""
    nodes = (node for requirement in requirements(use.role) for node in walk(requirement))
    return [node for node in nodes if isinstance(node, Quantifier) and not _spots_in(use, [node.source])]


def _spots_in(use: Use, nodes: list[Node]) -> list[Spot]:
    names = name_spots(use.role.operation)
    return list(dict.fromkeys(s for node in nodes for s in request_spots(node, names) if s[0] != "path"))


def _operations(use: Use, *operators: str) -> list[Node]:
    nodes = (node for rule in _rules(use) for node in walk(rule))
    return [node for node in nodes if isinstance(node, Binary) and node.operator in operators]


def _ordered_spots(use: Use) -> list[Spot]:
    return _spots_in(use, _operations(use, "<", "<=", ">", ">="))


def _span_of(use: Use, inputs: Inputs) -> Span | None:
    sums = (_spots_in(use, [node]) for node in _operations(use, "+"))
    added = next((spots for spots in sums if len(spots) == 2), None)
    first, second = added or _ordered_spots(use)
    return span_in(inputs, first, second, by_length=added is not None)


def _like(author: Author, use: Use, model: Prepared, inputs: Inputs) -> Prepared | None:
    """With a name of its own, and not steered: the formulas say whether it has to be refused."""
    own = author.material.renewed(use, inputs)
    for spot in _spots_in(use, _rules(use)):
        own = own.put(spot, inputs.at(spot))
    draft = author.prepare(replace(model.step, label=author.pilot.label(), inputs=own))
    return draft if draft and not draft.before.mismatches else None


def _send(author: Author, draft: Prepared | None) -> Outcome | None:
    return author.pilot.do(draft) if draft else None


def _around_a_rival(use: Use, author: Author) -> None:
    author.episode.wide = False
    model = author.ready(use)
    span = _span_of(use, model.step.inputs) if model else None
    if model is None or span is None:
        return
    places = ((span.start + n * unit, unit) for unit in (span.step, span.length) for n in (2, 0, -4))
    for start, unit in places:
        rival = _like(author, use, model, span.placed(start, start + 2 * unit))
        if rival and rival.before.truth and author.pilot.do(rival).succeeded:
            for near, far in _AROUND:
                _send(author, _like(author, use, model, span.placed(start + near * unit, start + far * unit)))
            return


def _after_a_rivals_moves(claim: Move, moves: list[Move], first: int, author: Author) -> None:
    """A cancellation may have to free the place. Once another has taken it, the rival must not come back."""
    author.episode.wide, use = False, claim.use
    model = _claiming(author, claim)
    rival = author.pilot.do(model).made if model else None
    if model is None or rival is None:
        return
    for move in moves[first:]:
        moved = play(author, move, rival) if rival.alive else None
        again = moved and moved.succeeded and _send(author, _like(author, use, model, model.step.inputs))
        if again and again.succeeded:
            for back in (other for other in moves if other.use.role.verb == "act" and rival.alive):
                play(author, back, rival)
            return


def _claiming(author: Author, claim: Move) -> Prepared | None:
    if claim.kind is None:
        return author.ready(claim.use)
    holder = author.make_sized(claim.kind, 2)
    return draft_move(author, claim, holder) if holder else None
