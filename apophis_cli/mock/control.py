"""The control endpoints: switch, inspect and clear a test id."""

from collections.abc import Callable
from functools import partial
from typing import TypeAlias

from apophis_cli.mock.messages import MockAnswer, MockError, MockRequest, json_answer, method_not_allowed
from apophis_cli.mock.scenarios.scenario import DEFAULT_SCENARIO
from apophis_cli.mock.scenarios.scenario_set import ScenarioSet
from apophis_cli.mock.stores.session import Session, SessionUpdate, Store

ControlHandler: TypeAlias = Callable[[MockRequest, str, ScenarioSet, Store], MockAnswer]


def _switch(request: MockRequest, test_id: str, scenario_set: ScenarioSet, store: Store) -> MockAnswer:
    body = request.json if isinstance(request.json, dict) else {}
    name, variant = body.get("scenario"), body.get("variant")
    if not isinstance(name, str) or not isinstance(variant, str | None):
        raise MockError(
            400, 'the body must be JSON like {"scenario": "ID"}, and a "variant" must be a string'
        )
    if name not in scenario_set.scenarios:
        known = ", ".join(scenario_set.scenarios) or "none"
        raise MockError(400, f"there is no scenario `{name[:100]}`; the mock has: {known}")
    answer = json_answer(200, {"success": True, "testId": test_id, "scenarioId": name})

    def update(session: Session) -> SessionUpdate:
        if variant and name == (session.scenario or DEFAULT_SCENARIO):
            return SessionUpdate(session._replace(scenario=name), answer)
        return SessionUpdate(Session(name), answer, clears_journal=True)

    return store.advance(test_id, update)


def _active(request: MockRequest, test_id: str, scenario_set: ScenarioSet, store: Store) -> MockAnswer:
    def update(session: Session) -> SessionUpdate:
        if session.scenario is None:
            return SessionUpdate(
                session, json_answer(404, {"error": "this test id has not switched", "testId": test_id})
            )
        scenario = scenario_set.scenarios.get(session.scenario)
        name = scenario.name if scenario else session.scenario
        return SessionUpdate(
            session,
            json_answer(200, {"testId": test_id, "scenarioId": session.scenario, "scenarioName": name}),
        )

    return store.advance(test_id, update)


def _clear(request: MockRequest, test_id: str, scenario_set: ScenarioSet, store: Store) -> MockAnswer:
    store.clear(test_id)
    return json_answer(200, {"success": True, "testId": test_id})


def _state(request: MockRequest, test_id: str, scenario_set: ScenarioSet, store: Store) -> MockAnswer:
    return store.advance(
        test_id,
        lambda session: SessionUpdate(session, json_answer(200, {"testId": test_id, "state": session.state})),
    )


def _requests(request: MockRequest, test_id: str, scenario_set: ScenarioSet, store: Store) -> MockAnswer:
    requests, total = store.journal(test_id)
    return json_answer(
        200, {"version": 1, "testId": test_id, "requests": requests, "dropped": total - len(requests)}
    )


def _by_method(
    methods: dict[str, ControlHandler],
    request: MockRequest,
    test_id: str,
    scenario_set: ScenarioSet,
    store: Store,
) -> MockAnswer:
    if request.method in methods:
        return methods[request.method](request, test_id, scenario_set, store)
    return method_not_allowed(request.path, list(methods))


_PATHS: dict[str, dict[str, ControlHandler]] = {
    "/__scenario__": {"GET": _active, "POST": _switch, "DELETE": _clear},
    "/__scenarist__/state": {"GET": _state},
    "/__scenarist__/requests": {"GET": _requests},
}
ENDPOINTS: dict[str, ControlHandler] = {
    prefix + path + slash: partial(_by_method, methods)
    for path, methods in _PATHS.items()
    for prefix in ("", "/api")
    for slash in ("", "/")
}
