"""Says which mocks came nearest to a request that none matched, and what each missed."""

import heapq
from collections.abc import Iterator
from dataclasses import dataclass
from difflib import SequenceMatcher
from itertools import zip_longest

from apophis_cli.mock.journal import shown_url
from apophis_cli.mock.messages import MockRequest, json_text
from apophis_cli.mock.scenarios.criteria import Criterion, has_body, request_text
from apophis_cli.mock.scenarios.scenario import Mock
from apophis_cli.mock.scenarios.scenario_set import ScenarioSet, is_exhausted
from apophis_cli.mock.scenarios.urls import segments_of
from apophis_cli.mock.stores.session import Session
from apophis_cli.values import ABSENT, Json, same
from apophis_cli.wire.auth.masking import MASK, is_secret_name

_SHOWN = 3
_COMPARED = 30  # URLs that get the costly, letter by letter comparison
_LONGEST = 120


@dataclass(frozen=True)
class NearMiss:
    scenario: str
    mock: Mock
    reasons: tuple[str, ...]
    distance: tuple[float, ...]

    @property
    def json(self) -> Json:
        return {
            "mock": self.mock.name,
            "scenario": self.scenario,
            "at": self.mock.place,
            "missed": self.reasons,
        }


def near_misses(scenario_set: ScenarioSet, request: MockRequest, session: Session) -> list[NearMiss]:
    in_force = scenario_set.in_force(session.scenario)
    misses = [
        miss
        for name in scenario_set.scenarios
        for miss in _misses_with_url(scenario_set, name, in_force, request, session)
    ]
    routed = {miss.mock for miss in misses}
    others = [
        (name, mock) for name in in_force for mock in scenario_set.scenarios[name].mocks if mock not in routed
    ]
    segments = segments_of(request.path.lower())
    for name, mock in heapq.nsmallest(
        _COMPARED, others, key=lambda other: _differing_segments(other[1], segments)
    ):
        misses.append(_miss_by_url(name, mock, request, segments))
    return heapq.nsmallest(_SHOWN, misses, key=lambda miss: miss.distance)


def _misses_with_url(
    scenario_set: ScenarioSet, name: str, in_force: list[str], request: MockRequest, session: Session
) -> Iterator[NearMiss]:
    """The mocks of a scenario whose URL fits."""
    index = scenario_set.indexes[name]
    for method in index.methods:
        for group, _ in index.find(method, request):
            for mock in group.mocks:
                reasons = [*_wrong_method(mock, request), *_unmet(mock, request, session)]
                if name not in in_force:
                    reasons.append(f"scenario: `{name}` is not active for this test id")
                reasons = reasons or [f"scenario: `{in_force[0]}` hides it, with a mock that has no `match`"]
                distance = (0, name not in in_force, method != request.method, len(reasons))
                yield NearMiss(name, mock, tuple(reasons), distance)


def _miss_by_url(name: str, mock: Mock, request: MockRequest, segments: list[str]) -> NearMiss:
    route = mock.route
    reasons = [*_wrong_method(mock, request)]
    if not route.serves(request.origin):
        reasons.append(f"origin: wants {route.origin}, got {request.origin}")
    if route.pattern is not None or _differing_segments(mock, segments):
        reasons.append(
            f"url: wants {route.text}, got {shown_url(request) if route.whole_url else request.path}"
        )
    likeness = SequenceMatcher(None, route.text.lower(), request.path[:_LONGEST].lower()).ratio()
    return NearMiss(
        name, mock, tuple(reasons), (1, _differing_segments(mock, segments), len(reasons), -likeness)
    )


def _differing_segments(mock: Mock, segments: list[str]) -> int:
    wanted = mock.route.segments
    if mock.route.pattern is not None:
        segments = segments[: len(wanted)]
    pairs = zip_longest(wanted, segments, fillvalue="/")
    count = sum(got in ("", "/") if want is None else want != got for want, got in pairs)
    return count if mock.route.pattern is None else count + 1


def _wrong_method(mock: Mock, request: MockRequest) -> Iterator[str]:
    if mock.method != request.method:
        yield f"method: wants {mock.method}, got {request.method}"


def _unmet(mock: Mock, request: MockRequest, session: Session) -> Iterator[str]:
    if is_exhausted(mock, session):
        yield f"sequence: all {len(mock.responses)} of its responses are used, and `repeat` is none"
    if mock.match is None:
        return
    if mock.match.needs_body and not has_body(request):
        hint = "" if request.form is ABSENT else "; `match.form` takes a form"
        yield f"match.body: the request has no JSON object as its body{hint}"
    for criterion in mock.match.criteria:
        if (criterion.source != "body" or has_body(request)) and not criterion.holds(request):
            yield _unmet_criterion(criterion, request)
    for key, wanted in mock.match.state.items():
        if not same(wanted, got := session.state.get(key, ABSENT)):
            yield f"match.state.{key}: wants {_shown(key, wanted)}, got {_shown(key, got)}"


def _unmet_criterion(criterion: Criterion, request: MockRequest) -> str:
    name = criterion.name
    got = request_text(request, criterion.source, criterion.steps) if name else shown_url(request)
    strategy = "" if criterion.strategy == "equals" else f"{criterion.strategy} "
    wanted = criterion.text if criterion.pattern else _shown(name, criterion.text)
    where = f"match.{criterion.source}.{name}" if name else "match.url"
    return f"{where}: wants {strategy}{wanted}, got {_shown(name, got or ABSENT)}"


def _shown(name: str, value: Json) -> str:
    if value is ABSENT:
        return "nothing"
    text = MASK if is_secret_name(name) else json_text(value)
    return text if len(text) <= _LONGEST else text[:_LONGEST] + "..."
