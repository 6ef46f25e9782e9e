"""Coverage-guided search: tries each variation in each abstract state, the least covered first.

Each state is kept with the shortest steps that led to it, so that a later plan can return there.
"""

from __future__ import annotations

import heapq
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from itertools import count
from typing import TypeAlias

from apophis_cli.check.effect import Observe
from apophis_cli.engine.build.abstract_state import RELATED, StateFeature, features_of
from apophis_cli.engine.build.builder import PlanBuilder
from apophis_cli.engine.build.feedback import SetupSequence
from apophis_cli.engine.build.operation_uses import PATH, Action
from apophis_cli.engine.build.variations import AtBoundary, Variation
from apophis_cli.engine.execute.executor import Outcome
from apophis_cli.heuristics.members import is_state
from apophis_cli.model.graph.nodes import ResourceKind
from apophis_cli.model.state import Resource
from apophis_cli.values import Pointer

_Pair: TypeAlias = tuple[StateFeature, StateFeature]


class _Novelty(IntEnum):
    """How much a variation can still show in a state. Lower is newer."""

    NEW = 0  # its first try, or it meets a feature that matters to it for the first time
    NEW_COMBINATION = 1
    NEW_FEATURE = 2  # one that its contract does not name
    NEW_STATE = 3  # but each feature was met elsewhere
    NEW_HISTORY = 4  # the same state, reached by another write
    UNPROMISING = 5
    COVERED = 6


# The share of the budget up to which variations of each novelty are still sent.
_BUDGET_SHARES = (8.0, 4.0, 1.5, 0.8, 0.6, 0.4)
_PLAN_LENGTH = 30
_MOST_STATES = 2000
_CHANCES = 3  # for a variation to work, before it no longer counts as untried
_MOST_AMBIGUOUS_TRIES = 8


@dataclass(eq=False)
class _StateNode:
    features: tuple[StateFeature, ...]
    last_write: str  # the operation that led here: equal states may differ in what the server hides
    setup: SetupSequence
    pending: list[Variation]

    @cached_property
    def stages(self) -> list[StateFeature]:
        """The features such as `status`."""
        return [feature for feature in self.features if is_state(feature[0])]

    @cached_property
    def own_features(self) -> list[StateFeature]:
        return [feature for feature in self.features if feature[0] != RELATED]

    @cached_property
    def pairs(self) -> list[_Pair]:
        """Each stage with each other feature, so that every sort of resource goes through its whole life."""
        return [(stage, feature) for stage in self.stages for feature in self.own_features]

    def enabling_pairs(self, variation: Variation) -> list[_Pair]:
        """Each stage with each feature of a related resource that the variation's contract names."""
        named = [one for one in self.features if one[0] == RELATED and one[2] in variation.reads]
        return [(stage, feature) for stage in self.stages for feature in named if not is_state(feature[2])]


class Explorer:
    def __init__(self, tested: list[Variation], leading: list[Variation]) -> None:
        """`leading` are not under test here. They are sent only as far as they may lead to new states."""
        self._leading = frozenset(leading)
        self._fruitless: set[Variation] = set()  # leading ones that succeeded, and changed no state
        self._variations: dict[ResourceKind | None, list[Variation]] = defaultdict(list)
        for variation in sorted([*tested, *leading], key=_destructiveness):
            self._variations[variation.kind].append(variation)
        self._nodes: dict[tuple[ResourceKind | None, tuple[StateFeature, ...], str], _StateNode] = {}
        self._tried: set[tuple[Variation, object]] = set()  # with a feature, a pair, a state or a last write
        self._tries: Counter[Variation] = Counter()
        self._ambiguous_tries: Counter[Variation] = Counter()  # in which several clauses were false
        self._worked: set[Variation] = set()
        self._succeeded_in: set[tuple[Variation, StateFeature]] = set()  # by stage
        self._plain_works: dict[tuple[Action, Pointer, tuple[StateFeature, ...]], bool] = {}
        self._queue: list[tuple[tuple[_Novelty, int], int, _StateNode]] = []
        self._order = count()
        self._root = _StateNode((), "", SetupSequence((), {}), list(self._variations[None]))
        self._push(self._root)

    def is_worth_going_on(self, spent: float) -> bool:
        """`spent` is the share of its budget. It may pass that while there is much that is new."""
        node = self._best()
        return node is not None and spent < _BUDGET_SHARES[self._rank(node)]

    def explore(self, builder: PlanBuilder) -> None:
        """One plan: back to the most promising state, and on from there while that is as promising."""
        node = self._best()
        if node is None:
            return
        variation, first_novelty = self._take(node)
        with builder.executor.observing(Observe.NAMED):
            bindings = builder.follow(node.setup)
        if bindings is None:
            return
        self._send(builder, variation, node, bindings.get(PATH))
        while builder.steps < _PLAN_LENGTH:
            states = list(self._survey(builder))
            if not states:
                break
            node, resource = min(states, key=lambda state: self._rank(state[0]))
            novelty = self._rank(node)
            # Going on from here is cheaper than going back for something that is only a little newer.
            if novelty > first_novelty + 1 or novelty is _Novelty.COVERED:
                break
            self._send(builder, self._take(node)[0], node, resource)
        list(self._survey(builder))

    def _send(
        self, builder: PlanBuilder, variation: Variation, node: _StateNode, resource: Resource | None
    ) -> None:
        outcome = None
        try:
            if resource is None or resource.alive:
                before = _states(builder) if variation in self._leading else None
                outcome = variation.send(builder, resource)
                if before is not None and outcome and outcome.succeeded and _states(builder) <= before:
                    self._fruitless.add(variation)
        finally:
            self._record(variation, node, outcome)

    def _record(self, variation: Variation, node: _StateNode, outcome: Outcome | None) -> None:
        succeeded = bool(outcome and outcome.succeeded)
        if variation.is_plain:
            self._plain_works[variation.action, variation.position, node.features] = succeeded
        if succeeded:
            self._succeeded_in.update((variation, stage) for stage in node.stages)
        # Two false clauses hide each other, so such a call has not tested the features that it met.
        if _false_clauses(outcome) > 1:
            self._ambiguous_tries[variation] += 1
            if variation.is_plain or self._ambiguous_tries[variation] < _MOST_AMBIGUOUS_TRIES:
                return
        worked = succeeded or (outcome is not None and variation.should_be_refused)
        self._tries[variation] += _CHANCES if worked or variation.is_plain else 1
        if worked or not isinstance(variation, AtBoundary):
            self._worked.add(variation)
        # A transition that was refused has tested the stage, and nothing else.
        met = node.stages if variation.is_transition and not succeeded else (*node.features, *node.pairs)
        self._tried.update((variation, feature) for feature in (*met, *node.enabling_pairs(variation)))

    def _survey(self, builder: PlanBuilder) -> Iterator[tuple[_StateNode, Resource]]:
        """The state of each resource, newest first. New states, and shorter ways to known ones, are kept."""
        for resource in reversed(builder.state.alive()):
            features = features_of(resource, builder.state, builder.state_inputs)
            key = (resource.kind, features, _last_write(builder, resource))
            node = self._nodes.get(key)
            if node is None and len(self._nodes) < _MOST_STATES:
                pending = list(self._variations[resource.kind])
                node = self._nodes[key] = _StateNode(features, key[2], _setup_of(builder, resource), pending)
                self._push(node)
            elif node and node.pending and len(node.setup.plan) > 1:
                node.setup = min(node.setup, _setup_of(builder, resource), key=lambda setup: len(setup.plan))
            if node:
                yield node, resource

    def _novelty(self, variation: Variation, node: _StateNode) -> _Novelty:
        novelty = self._novelty_under_test(variation, node)
        if variation in self._leading and (novelty > _Novelty.NEW or variation in self._fruitless):
            return _Novelty.COVERED
        return novelty

    def _novelty_under_test(self, variation: Variation, node: _StateNode) -> _Novelty:
        if (variation, node.features) in self._tried:
            if variation.is_plain and (variation, node.last_write) not in self._tried:
                return _Novelty.NEW_HISTORY
            return _Novelty.COVERED
        if variation.is_plain:
            return self._novelty_of_plain(variation, node)
        untried = [feature for feature in node.own_features if (variation, feature) not in self._tried]
        if variation.is_transition:
            return self._novelty_of_transition(variation, node, untried)
        # A variation says little where the plain call is refused anyway.
        plain_works = self._plain_works.get((variation.action, variation.position, node.features))
        is_first = self._tries[variation] < _CHANCES
        if plain_works is False or not (is_first or untried):
            return _Novelty.UNPROMISING
        if is_first or _names_any(variation, untried):
            return _Novelty.NEW if plain_works else _Novelty.NEW_COMBINATION
        return _Novelty.NEW_FEATURE if variation in self._worked else _Novelty.NEW_COMBINATION

    def _novelty_of_plain(self, variation: Variation, node: _StateNode) -> _Novelty:
        if self._tries[variation] < _CHANCES or any(
            (variation, one) not in self._tried for one in node.features
        ):
            return _Novelty.NEW
        pairs = (pair for pair in node.pairs if (variation, pair[0]) in self._succeeded_in)
        if any((variation, pair) not in self._tried for pair in pairs):
            return _Novelty.NEW_COMBINATION
        return _Novelty.NEW_STATE

    def _novelty_of_transition(
        self, variation: Variation, node: _StateNode, untried: list[StateFeature]
    ) -> _Novelty:
        may_be_enabled = any((variation, pair) not in self._tried for pair in node.enabling_pairs(variation))
        if self._tries[variation] < _CHANCES or may_be_enabled or any(one in untried for one in node.stages):
            return _Novelty.NEW
        if not untried or any((variation, stage) not in self._succeeded_in for stage in node.stages):
            return _Novelty.UNPROMISING
        return _Novelty.NEW if _names_any(variation, untried) else _Novelty.NEW_FEATURE

    def _rank(self, node: _StateNode) -> _Novelty:
        """The novelty of its most promising variation. Those that are covered are dropped."""
        novelties = {variation: self._novelty(variation, node) for variation in node.pending}
        node.pending = [variation for variation, novelty in novelties.items() if novelty < _Novelty.COVERED]
        return min(novelties.values(), default=_Novelty.COVERED)

    def _take(self, node: _StateNode) -> tuple[Variation, _Novelty]:
        variation = min(node.pending, key=lambda variation: self._novelty(variation, node))
        novelty = self._novelty(variation, node)
        node.pending.remove(variation)
        self._tried.update([(variation, node.features), (variation, node.last_write)])
        return variation, novelty

    def _push(self, node: _StateNode) -> None:
        if (rank := self._rank(node)) < _Novelty.COVERED:
            heapq.heappush(self._queue, ((rank, len(node.setup.plan)), next(self._order), node))

    def _best(self) -> _StateNode | None:
        """States seldom get more promising, so the first entry whose rank is unchanged is the best."""
        while self._queue:
            (rank, _), _, node = self._queue[0]
            if self._rank(node) == rank:
                return node
            heapq.heappop(self._queue)
            self._push(node)
        return None


def _states(builder: PlanBuilder) -> set[tuple[ResourceKind, tuple[StateFeature, ...]]]:
    state = builder.state
    return {(one.kind, features_of(one, state, builder.state_inputs)) for one in state.alive()}


def _names_any(variation: Variation, features: list[StateFeature]) -> bool:
    """Whether the variation's formulas name the member of one of the features."""
    return any(len(feature) == 2 and feature[0] in variation.reads for feature in features)


def _false_clauses(outcome: Outcome | None) -> int:
    if outcome is None or outcome.exchange is None or outcome.prepared is None:
        return 0
    return sum(judgement.truth is False for _, judgement in outcome.prepared.before.judged)


def _setup_of(builder: PlanBuilder, resource: Resource) -> SetupSequence:
    return SetupSequence(builder.sender.history_of([resource]), {PATH: resource.label})


def _destructiveness(variation: Variation) -> tuple[int, bool]:
    """What leaves the state as it is goes first, and a deletion last."""
    op = variation.action.op
    if not op.writes or variation.should_be_refused:
        return 0, not variation.is_plain
    return {"update": 2, "delete": 3}.get(op.verb, 1), not variation.is_plain


def _last_write(builder: PlanBuilder, resource: Resource) -> str:
    """The operation that last made or changed the resource, or one that depends on it."""
    for outcome in reversed(builder.executor.outcomes):
        prepared = outcome.prepared
        if prepared and outcome.succeeded and prepared.op.writes:
            touched = (
                other for one in prepared.named_resources for other in (*one.ancestry(), *one.refers_to)
            )
            if outcome.made is resource or resource in touched:
                return prepared.op.name
    return ""
