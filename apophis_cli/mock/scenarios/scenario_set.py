"""Answers from scenarios: chooses the mock, chooses its response, and updates the state."""

from collections.abc import Iterable

from apophis_cli.mock.messages import MockAnswer, MockRequest
from apophis_cli.mock.scenarios.criteria import state_holds
from apophis_cli.mock.scenarios.index import MockIndex
from apophis_cli.mock.scenarios.scenario import DEFAULT_SCENARIO, Capture, Mock, MockResponse, Scenario
from apophis_cli.mock.scenarios.urls import Params
from apophis_cli.mock.scenarios.value_text import follow
from apophis_cli.mock.stores.session import Session, SessionUpdate
from apophis_cli.values import ABSENT, Json, value_at, with_value


class ScenarioSet:
    """The scenarios of one file, indexed."""

    def __init__(self, scenarios: Iterable[Scenario] = ()) -> None:
        self.scenarios = {scenario.id: scenario for scenario in scenarios}
        self.indexes = {name: MockIndex(scenario.mocks) for name, scenario in self.scenarios.items()}

    def in_force(self, active: str | None) -> list[str]:
        """The active scenario, and the default one behind it."""
        names = (DEFAULT_SCENARIO,) if active in (None, DEFAULT_SCENARIO) else (active, DEFAULT_SCENARIO)
        return [name for name in names if name in self.scenarios]

    def mocks_at(self, request: MockRequest, active: str | None) -> list[Mock]:
        """The mocks in force whose method and URL fit, whatever they `match`."""
        indexes = [self.indexes[name] for name in self.in_force(active)]
        return [
            mock
            for index in indexes
            for group, _ in index.find(request.method, request)
            for mock in group.mocks
        ]

    def answer(self, request: MockRequest, session: Session) -> SessionUpdate | None:
        """None where no mock matches."""
        chosen = self._choose(request, session)
        if chosen is None:
            return None
        mock, params = chosen
        response, set_state = _select(mock, session)
        state = session.state
        for capture in mock.captures:
            state = _captured(state, capture, request, params)
        values = {"state": state, "params": params}
        answer = MockAnswer(
            0 if response.fault == "reset" else response.status,
            response.filled_headers(values),
            response.filled_body(values),
            response.draw_delay(),
            mock.place,
            response.fault,
        )
        if mock.repeat is not None:
            session = session._replace(
                served=session.served | {mock.key: session.served.get(mock.key, 0) + 1}
            )
        if set_state or state is not session.state:
            session = session._replace(state=state | set_state)
        return SessionUpdate(session, answer, request)

    def _choose(self, request: MockRequest, session: Session) -> tuple[Mock, Params] | None:
        best, best_rank = None, (1, 0, 0)
        for layer, name in enumerate(self.in_force(session.scenario)):
            hides_default = False
            for group, params in self.indexes[name].find(request.method, request):
                hides_default |= group.has_fallback
                for mock in group.candidates(request):
                    if _applies(mock, request, session):
                        if (rank := (mock.rank[0], layer, mock.rank[1])) < best_rank:
                            best, best_rank = (mock, params), rank
                        break
            if hides_default:
                break
        return best


def is_exhausted(mock: Mock, session: Session) -> bool:
    return mock.repeat == "none" and session.served.get(mock.key, 0) >= len(mock.responses)


def _applies(mock: Mock, request: MockRequest, session: Session) -> bool:
    return not is_exhausted(mock, session) and (
        mock.match is None or mock.match.holds(request, session.state)
    )


def _select(mock: Mock, session: Session) -> tuple[MockResponse, dict[str, Json]]:
    """The response, and the state to set after it."""
    for condition in mock.conditions or ():
        if state_holds(condition.when, session.state):
            return condition.then, mock.set_state if condition.set_state is None else condition.set_state
    served, count = session.served.get(mock.key, 0), len(mock.responses)
    index = served % count if mock.repeat == "cycle" else min(served, count - 1)
    return mock.responses[index], mock.set_state


def _captured(
    state: dict[str, Json], capture: Capture, request: MockRequest, params: Params
) -> dict[str, Json]:
    if capture.source in ("body", "form"):
        value = follow(request.json if capture.source == "body" else request.form, capture.steps)
    else:
        source = {"headers": request.headers, "query": request.query, "params": params}[capture.source]
        value = follow(source, capture.steps)
    if value is ABSENT:
        return state
    if capture.appends:
        earlier = value_at(state, capture.key)
        value = [*earlier, value] if isinstance(earlier, list) else [value]
    changed: dict[str, Json] = with_value(state, capture.key, value)
    return changed
