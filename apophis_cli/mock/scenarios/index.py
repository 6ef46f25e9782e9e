"""Finds the mocks for a request without looking at the others."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field

from apophis_cli.mock.messages import MockRequest
from apophis_cli.mock.scenarios.criteria import Criterion, CriterionSource, request_text
from apophis_cli.mock.scenarios.scenario import Mock
from apophis_cli.mock.scenarios.urls import Params, UrlPattern, segments_of


class MockGroup:
    """The mocks of one method and URL pattern, each indexed by the rarest exact value that it asks for."""

    def __init__(self, mocks: Sequence[Mock]) -> None:
        self.route: UrlPattern = mocks[0].route
        self.mocks = sorted(mocks, key=lambda mock: mock.rank)
        self.has_fallback = any(mock.match is None for mock in mocks)
        self._unindexed: list[Mock] = []
        self._by_value: dict[tuple[CriterionSource, tuple[str, ...]], dict[str, list[Mock]]] = {}
        uses = Counter(criterion for mock in mocks for criterion in _exact_criteria(mock))
        for mock in self.mocks:
            rarest = min(_exact_criteria(mock), key=uses.__getitem__, default=None)
            if rarest is None or len(mocks) == 1:
                self._unindexed.append(mock)
            else:
                self._by_value.setdefault((rarest.source, rarest.steps), {}).setdefault(
                    rarest.text, []
                ).append(mock)

    def candidates(self, request: MockRequest) -> list[Mock]:
        """Those that may match, the best first."""
        if not self._by_value:
            return self._unindexed
        found = list(self._unindexed)
        for (source, steps), by_text in self._by_value.items():
            found += by_text.get(request_text(request, source, steps), ())
        return sorted(found, key=lambda mock: mock.rank)


def _exact_criteria(mock: Mock) -> Iterator[Criterion]:
    return (criterion for criterion in mock.criteria if criterion.strategy == "equals")


@dataclass(slots=True)
class _Node:
    children: dict[str | None, _Node] = field(default_factory=dict)  # None takes any segment
    # By origin, or None: the routes that end here, and those that go on as a regular expression.
    ends: dict[str | None, list[MockGroup]] = field(default_factory=dict)
    patterns: dict[str | None, list[MockGroup]] = field(default_factory=dict)


class MockIndex:
    """A tree of path segments for each method."""

    def __init__(self, mocks: Iterable[Mock]) -> None:
        alike: dict[tuple[str, str, bool], list[Mock]] = {}
        for mock in mocks:
            alike.setdefault(_group_key(mock), []).append(mock)
        self._roots: dict[str, _Node] = {}
        self._groups = {key: MockGroup(members) for key, members in alike.items()}
        for (method, _, _), group in self._groups.items():
            route = group.route
            node = self._roots.setdefault(method, _Node())
            for segment in route.segments:
                node = node.children.setdefault(segment, _Node())
            table = node.ends if route.pattern is None else node.patterns
            table.setdefault(route.exact_origin, []).append(group)

    @property
    def methods(self) -> Iterable[str]:
        return self._roots

    def group_of(self, mock: Mock) -> MockGroup:
        return self._groups[_group_key(mock)]

    def find(self, method: str, request: MockRequest) -> list[tuple[MockGroup, Params]]:
        if method not in self._roots:
            return []
        segments = segments_of(request.path)
        found = []
        for table in _tables_on_path(self._roots[method], segments):
            for group in (*table.get(None, ()), *table.get(request.origin, ())):
                route = group.route
                if route.serves(request.origin) and (params := route.params(request, segments)) is not None:
                    found.append((group, params))
        return found


def _group_key(mock: Mock) -> tuple[str, str, bool]:
    return mock.method, mock.route.text, mock.route.whole_url


def _tables_on_path(root: _Node, segments: list[str]) -> list[dict[str | None, list[MockGroup]]]:
    tables = []
    waiting = [(root, 0)]
    while waiting:
        node, depth = waiting.pop()
        if node.patterns:
            tables.append(node.patterns)
        if depth == len(segments):
            tables.append(node.ends)
            continue
        if child := node.children.get(segments[depth].lower()):
            waiting.append((child, depth + 1))
        if segments[depth] and (child := node.children.get(None)):
            waiting.append((child, depth + 1))
    return tables
