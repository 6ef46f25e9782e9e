"""Tries every move from every state that it meets, the least covered first.

Each state is kept with the shortest steps that led to it, so a later plan can go back there.
"""

from __future__ import annotations

import heapq
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import count

from apophis_cli.engine.execution.episode import Outcome
from apophis_cli.engine.planning.author import Author
from apophis_cli.engine.planning.facets import Facet, facets_of
from apophis_cli.engine.planning.lore import Recipe
from apophis_cli.engine.planning.moves import Move, play
from apophis_cli.engine.planning.uses import PATH, Use
from apophis_cli.model.graph import Kind
from apophis_cli.model.hints import is_state
from apophis_cli.model.things import Thing
from apophis_cli.values import Spot

_PLAN_LENGTH = 30
_MOST_STATES = 2000
_SHARES = (3.0, 2.0, 1.5, 1.0, 0.8, 0.6)  # of the budget, up to which moves of each rank are still made
_COVERED = len(_SHARES)
_CHANCES = 3  # for a variation to work, before it no longer counts as untried
_MOST_MUDDLED = 8


@dataclass(eq=False)
class _Place:
    facets: tuple[Facet, ...]
    after: str  # the write that led here: equal states may differ in what the server hides
    recipe: Recipe
    pending: list[Move]

    @cached_property
    def stages(self) -> list[Facet]:
        return [facet for facet in self.facets if is_state(facet[0])]

    @cached_property
    def pairs(self) -> list[tuple[Facet, Facet]]:
        """Each stage with each other facet, so that every sort of thing goes through its whole life."""
        return [(stage, facet) for stage in self.stages for facet in self.facets if facet[0] != "near"]

    def openings(self, move: Move) -> list[tuple[Facet, Facet]]:
        """Each stage with what the move's contract asks of a neighbour, which may be what lets it pass."""
        asked = [facet for facet in self.facets if facet[0] == "near" and facet[2] in move.reads]
        return [(stage, facet) for stage in self.stages for facet in asked if not is_state(facet[2])]


class Explorer:
    def __init__(self, moves: list[Move]) -> None:
        self._moves: dict[Kind | None, list[Move]] = defaultdict(list)
        for move in sorted(moves, key=_turn):
            self._moves[move.kind].append(move)
        self._places: dict[tuple[Kind | None, tuple[Facet, ...], str], _Place] = {}
        self._tried: set[tuple[Move, object]] = set()
        self._plays: Counter[Move] = Counter()
        self._worked: set[Move] = set()
        self._passes: set[tuple[Move, Facet]] = set()  # the stages in which each has succeeded
        self._works: dict[tuple[Use, Spot, tuple[Facet, ...]], bool] = {}
        self._queue: list[tuple[tuple[int, int], int, _Place]] = []
        self._order = count()
        self._muddled: Counter[Move] = Counter()  # plays in which two clauses were false
        self._root = _Place((), "", Recipe((), {}), list(self._moves[None]))
        self._push(self._root)

    def is_worth_going_on(self, spent: float) -> bool:
        """`spent` is the share of its budget. It may pass that while there is much that is new."""
        place = self._best()
        return place is not None and spent < _SHARES[self._rank(place)]

    def explore(self, author: Author) -> None:
        """One plan: back to the most promising state, and on from there while that is as promising."""
        place = self._best()
        if place is None:
            return
        move, bar = self._take(place)
        author.episode.wide = False
        cast = author.follow(place.recipe)
        author.episode.wide = True
        if cast is None:
            return
        self._play(author, move, place, cast.get(PATH))
        while author.steps < _PLAN_LENGTH:
            here = [
                (self._rank(place), index, place, thing)
                for index, (place, thing) in enumerate(self._survey(author))
            ]
            rank, _, place, thing = min(here, default=(_COVERED, 0, self._root, None))
            # Going on from here is cheaper than going back for something that is only a little newer.
            if rank > bar + 1 or rank == _COVERED:
                break
            self._play(author, self._take(place)[0], place, thing)
        list(self._survey(author))

    def _play(self, author: Author, move: Move, place: _Place, thing: Thing | None) -> None:
        outcome = None
        try:
            outcome = play(author, move, thing) if thing is None or thing.alive else None
        finally:
            self._note(move, place, outcome)

    def _note(self, move: Move, place: _Place, outcome: Outcome | None) -> None:
        succeeded = bool(outcome and outcome.succeeded)
        if move.how == "usual":
            self._works[move.use, move.position, place.facets] = succeeded
        self._passes.update((move, stage) for stage in place.stages if succeeded)
        judged = outcome.prepared.before.judged if outcome and outcome.exchange and outcome.prepared else ()
        # Two false clauses hide each other, so such a call has not tested the facets that it met.
        if sum(judgement.truth is False for _, judgement in judged) > 1:
            self._muddled[move] += 1
            if move.how == "usual" or self._muddled[move] < _MOST_MUDDLED:
                return
        worked = succeeded or (outcome is not None and move.should_be_refused)
        self._plays[move] += _CHANCES if worked or move.how == "usual" else 1
        self._worked.update([move] * (worked or move.how != "goal"))
        # A transition that was refused has tested the stage, and nothing else.
        met = place.stages if move.is_transition and not succeeded else (*place.facets, *place.pairs)
        self._tried.update((move, facet) for facet in (*met, *place.openings(move)))

    def _survey(self, author: Author) -> Iterator[tuple[_Place, Thing | None]]:
        """The state of each thing, newest first. New states are put on the map."""
        for thing in reversed(author.state.alive()):
            facets = facets_of(thing, author.state, author.knobs)
            after = _last_write(author, thing)
            key = (thing.kind, facets, after)
            place = self._places.get(key)
            shortens = place and place.pending and len(place.recipe.plan) > 1
            if shortens or (place is None and len(self._places) < _MOST_STATES):
                recipe = Recipe(author.pilot.history_of([thing]), {PATH: thing.label})
                if place is None:
                    place = self._places[key] = _Place(facets, after, recipe, list(self._moves[thing.kind]))
                    self._push(place)
                elif len(recipe.plan) < len(place.recipe.plan):
                    place.recipe = recipe
            if place:
                yield place, thing

    def _novelty(self, move: Move, place: _Place) -> int:
        """0 where a plain call meets a facet for the first time; higher where less is new."""
        tried = self._tried
        if (move, place.facets) in tried:
            return 4 if move.how == "usual" and (move, place.after) not in tried else _COVERED
        own = [facet for facet in place.facets if facet[0] != "near" or move.how == "usual"]
        first, new = self._plays[move] < _CHANCES, [facet for facet in own if (move, facet) not in tried]
        if move.how == "usual":
            pairs = (pair for pair in place.pairs if (move, pair[0]) in self._passes)
            return 0 if first or new else 1 if any((move, pair) not in tried for pair in pairs) else 3
        spoken_of = any(len(facet) == 2 and facet[0] in move.reads for facet in new)
        if move.is_transition:
            opened = any((move, pair) not in tried for pair in place.openings(move))
            if first or opened or any(stage in new for stage in place.stages):
                return 0
            is_open = all((move, stage) in self._passes for stage in place.stages)
            return 5 if not (new and is_open) else 0 if spoken_of else 2
        # A variation says little where the plain call is refused anyway.
        works = self._works.get((move.use, move.position, place.facets))
        if works is False or not (first or new):
            return 5
        return int(works is None) if first or spoken_of else 2 if move in self._worked else 1

    def _rank(self, place: _Place) -> int:
        ranks = [self._novelty(move, place) for move in place.pending]
        place.pending = [move for move, rank in zip(place.pending, ranks, strict=True) if rank < _COVERED]
        return min(ranks, default=_COVERED)

    def _take(self, place: _Place) -> tuple[Move, int]:
        move = min(place.pending, key=lambda move: self._novelty(move, place))
        rank = self._novelty(move, place)
        place.pending.remove(move)
        self._tried.update((move, seen) for seen in (place.facets, place.after))
        return move, rank

    def _push(self, place: _Place) -> None:
        if (rank := self._rank(place)) < _COVERED:
            heapq.heappush(self._queue, ((rank, len(place.recipe.plan)), next(self._order), place))

    def _best(self) -> _Place | None:
        """Ranks seldom fall, so an entry that is still as good as when it was queued is the best."""
        while self._queue:
            (rank, _), _, place = self._queue[0]
            if self._rank(place) == rank:
                return place
            heapq.heappop(self._queue)
            self._push(place)
        return None


def _turn(move: Move) -> tuple[int, bool]:
    """What leaves the state as it is goes first, and a deletion last."""
    role = move.use.role
    harmless = not role.writes or move.should_be_refused
    return (
        0 if harmless else 3 if role.verb == "delete" else 2 if role.verb == "update" else 1,
        move.how != "usual",
    )


def _last_write(author: Author, thing: Thing) -> str:
    for outcome in reversed(author.episode.outcomes):
        prepared = outcome.prepared
        if prepared and outcome.succeeded and prepared.role.writes:
            touched = (other for near in prepared.around for other in (*near.lineage(), *near.refers_to))
            if outcome.made is thing or thing in touched:
                return prepared.role.name
    return ""
