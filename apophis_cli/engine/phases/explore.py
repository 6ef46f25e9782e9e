"""Tries every variation from every state that it meets, the least covered first.

Each state is kept with the shortest steps that led to it, so a later plan can go back there.
"""

from __future__ import annotations

import heapq
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import count

from apophis_cli.check.effect import Observe
from apophis_cli.engine.build.abstract_state import StateFeature, features_of
from apophis_cli.engine.build.actions import PATH, Action
from apophis_cli.engine.build.builder import PlanBuilder
from apophis_cli.engine.build.feedback import SetupSequence
from apophis_cli.engine.build.variations import AtBoundary, Variation
from apophis_cli.engine.execute.executor import Outcome
from apophis_cli.heuristics.members import is_state
from apophis_cli.model.graph.nodes import ResourceKind
from apophis_cli.model.state import Resource
from apophis_cli.values import Pointer

_PLAN_LENGTH = 30
_MOST_STATES = 2000
_SHARES = (3.0, 2.0, 1.5, 1.0, 0.8, 0.6)  # of the budget, up to which variations of each rank are still made
_COVERED = len(_SHARES)
_CHANCES = 3  # for a variation to work, before it no longer counts as untried
_MAX_MULTIPLE_FALSE = 8


@dataclass(eq=False)
class _StateNode:
    features: tuple[StateFeature, ...]
    after: str  # the write that led here: equal states may differ in what the server hides
    setup: SetupSequence
    pending: list[Variation]

    @cached_property
    def stages(self) -> list[StateFeature]:
        return [feature for feature in self.features if is_state(feature[0])]

    @cached_property
    def pairs(self) -> list[tuple[StateFeature, StateFeature]]:
        """Each stage with each other feature, so that every sort of resource goes through its whole life."""
        return [
            (stage, feature) for stage in self.stages for feature in self.features if feature[0] != "near"
        ]

    def openings(self, variation: Variation) -> list[tuple[StateFeature, StateFeature]]:
        """Pairs of a stage and a feature of a related resource that the variation's contract names."""
        asked = [
            feature for feature in self.features if feature[0] == "near" and feature[2] in variation.reads
        ]
        return [(stage, feature) for stage in self.stages for feature in asked if not is_state(feature[2])]


class Explorer:
    def __init__(self, variations: list[Variation]) -> None:
        self._variations: dict[ResourceKind | None, list[Variation]] = defaultdict(list)
        for variation in sorted(variations, key=_turn):
            self._variations[variation.kind].append(variation)
        self._nodes: dict[tuple[ResourceKind | None, tuple[StateFeature, ...], str], _StateNode] = {}
        self._tried: set[tuple[Variation, object]] = set()
        self._plays: Counter[Variation] = Counter()
        self._worked: set[Variation] = set()
        self._passes: set[tuple[Variation, StateFeature]] = set()  # the stages in which each has succeeded
        self._works: dict[tuple[Action, Pointer, tuple[StateFeature, ...]], bool] = {}
        self._queue: list[tuple[tuple[int, int], int, _StateNode]] = []
        self._order = count()
        self._multiple_false: Counter[Variation] = Counter()  # plays in which two clauses were false
        self._root = _StateNode((), "", SetupSequence((), {}), list(self._variations[None]))
        self._push(self._root)

    def is_worth_going_on(self, spent: float) -> bool:
        """`spent` is the share of its budget. It may pass that while there is much that is new."""
        node = self._best()
        return node is not None and spent < _SHARES[self._rank(node)]

    def explore(self, builder: PlanBuilder) -> None:
        """One plan: back to the most promising state, and on from there while that is as promising."""
        node = self._best()
        if node is None:
            return
        variation, bar = self._take(node)
        with builder.executor.observing(Observe.NAMED):
            bindings = builder.follow(node.setup)
        if bindings is None:
            return
        self._play(builder, variation, node, bindings.get(PATH))
        while builder.steps < _PLAN_LENGTH:
            here = [
                (self._rank(node), index, node, resource)
                for index, (node, resource) in enumerate(self._survey(builder))
            ]
            rank, _, node, resource = min(here, default=(_COVERED, 0, self._root, None))
            # Going on from here is cheaper than going back for something that is only a little newer.
            if rank > bar + 1 or rank == _COVERED:
                break
            self._play(builder, self._take(node)[0], node, resource)
        list(self._survey(builder))

    def _play(
        self, builder: PlanBuilder, variation: Variation, node: _StateNode, resource: Resource | None
    ) -> None:
        outcome = None
        try:
            outcome = variation.send(builder, resource) if resource is None or resource.alive else None
        finally:
            self._note(variation, node, outcome)

    def _note(self, variation: Variation, node: _StateNode, outcome: Outcome | None) -> None:
        succeeded = bool(outcome and outcome.succeeded)
        if variation.is_plain:
            self._works[variation.action, variation.position, node.features] = succeeded
        self._passes.update((variation, stage) for stage in node.stages if succeeded)
        judged = outcome.prepared.before.judged if outcome and outcome.exchange and outcome.prepared else ()
        # Two false clauses hide each other, so such a call has not tested the features that it met.
        if sum(judgement.truth is False for _, judgement in judged) > 1:
            self._multiple_false[variation] += 1
            if variation.is_plain or self._multiple_false[variation] < _MAX_MULTIPLE_FALSE:
                return
        worked = succeeded or (outcome is not None and variation.should_be_refused)
        self._plays[variation] += _CHANCES if worked or variation.is_plain else 1
        if worked or not isinstance(variation, AtBoundary):
            self._worked.add(variation)
        # A transition that was refused has tested the stage, and nothing else.
        met = node.stages if variation.is_transition and not succeeded else (*node.features, *node.pairs)
        self._tried.update((variation, feature) for feature in (*met, *node.openings(variation)))

    def _survey(self, builder: PlanBuilder) -> Iterator[tuple[_StateNode, Resource | None]]:
        """The state of each resource, newest first. New states are put on the map."""
        for resource in reversed(builder.state.alive()):
            features = features_of(resource, builder.state, builder.state_inputs)
            after = _last_write(builder, resource)
            key = (resource.kind, features, after)
            node = self._nodes.get(key)
            shortens = node and node.pending and len(node.setup.plan) > 1
            if shortens or (node is None and len(self._nodes) < _MOST_STATES):
                setup = SetupSequence(builder.sender.history_of([resource]), {PATH: resource.label})
                if node is None:
                    node = self._nodes[key] = _StateNode(
                        features, after, setup, list(self._variations[resource.kind])
                    )
                    self._push(node)
                elif len(setup.plan) < len(node.setup.plan):
                    node.setup = setup
            if node:
                yield node, resource

    def _novelty(self, variation: Variation, node: _StateNode) -> int:
        """0 where a plain call meets a feature for the first time; higher where less is new."""
        tried = self._tried
        if (variation, node.features) in tried:
            return 4 if variation.is_plain and (variation, node.after) not in tried else _COVERED
        own = [feature for feature in node.features if feature[0] != "near" or variation.is_plain]
        first, new = (
            self._plays[variation] < _CHANCES,
            [feature for feature in own if (variation, feature) not in tried],
        )
        if variation.is_plain:
            pairs = (pair for pair in node.pairs if (variation, pair[0]) in self._passes)
            return 0 if first or new else 1 if any((variation, pair) not in tried for pair in pairs) else 3
        spoken_of = any(len(feature) == 2 and feature[0] in variation.reads for feature in new)
        if variation.is_transition:
            opened = any((variation, pair) not in tried for pair in node.openings(variation))
            if first or opened or any(stage in new for stage in node.stages):
                return 0
            is_open = all((variation, stage) in self._passes for stage in node.stages)
            return 5 if not (new and is_open) else 0 if spoken_of else 2
        # A variation says little where the plain call is refused anyway.
        works = self._works.get((variation.action, variation.position, node.features))
        if works is False or not (first or new):
            return 5
        return int(works is None) if first or spoken_of else 2 if variation in self._worked else 1

    def _rank(self, node: _StateNode) -> int:
        ranks = [self._novelty(variation, node) for variation in node.pending]
        node.pending = [
            variation for variation, rank in zip(node.pending, ranks, strict=True) if rank < _COVERED
        ]
        return min(ranks, default=_COVERED)

    def _take(self, node: _StateNode) -> tuple[Variation, int]:
        variation = min(node.pending, key=lambda variation: self._novelty(variation, node))
        rank = self._novelty(variation, node)
        node.pending.remove(variation)
        self._tried.update((variation, seen) for seen in (node.features, node.after))
        return variation, rank

    def _push(self, node: _StateNode) -> None:
        if (rank := self._rank(node)) < _COVERED:
            heapq.heappush(self._queue, ((rank, len(node.setup.plan)), next(self._order), node))

    def _best(self) -> _StateNode | None:
        """Ranks seldom fall, so an entry that is still as good as when it was queued is the best."""
        while self._queue:
            (rank, _), _, node = self._queue[0]
            if self._rank(node) == rank:
                return node
            heapq.heappop(self._queue)
            self._push(node)
        return None


def _turn(variation: Variation) -> tuple[int, bool]:
    """What leaves the state as it is goes first, and a deletion last."""
    op = variation.action.op
    harmless = not op.writes or variation.should_be_refused
    return (
        0 if harmless else 3 if op.verb == "delete" else 2 if op.verb == "update" else 1,
        not variation.is_plain,
    )


def _last_write(builder: PlanBuilder, resource: Resource) -> str:
    for outcome in reversed(builder.executor.outcomes):
        prepared = outcome.prepared
        if prepared and outcome.succeeded and prepared.op.writes:
            touched = (
                other for near in prepared.named_resources for other in (*near.ancestry(), *near.refers_to)
            )
            if outcome.made is resource or resource in touched:
                return prepared.op.name
    return ""
