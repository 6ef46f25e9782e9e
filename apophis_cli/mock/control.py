"""The control endpoints: switch, inspect and clear a test id."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple, TypeAlias

from apophis_cli.mock.chaos import ChaosScenario, chaos_scenarios
from apophis_cli.mock.journal import request_of
from apophis_cli.mock.journal_filter import filtered
from apophis_cli.mock.messages import MockAnswer, MockError, MockRequest, json_answer, method_not_allowed
from apophis_cli.mock.responders import Responders
from apophis_cli.mock.scenarios.scenario import DEFAULT_SCENARIO
from apophis_cli.mock.stores.session import Session, SessionUpdate, Store

_LONGEST_QUOTED = 100


class ControlCall(NamedTuple):
    request: MockRequest
    test_id: str
    responders: Responders
    store: Store

    def session(self) -> Session:
        seen = []

        def look(session: Session) -> SessionUpdate:
            seen.append(session)
            return SessionUpdate(session, MockAnswer(0))

        self.store.advance(self.test_id, look)
        return seen[-1]


ControlHandler: TypeAlias = Callable[[ControlCall], MockAnswer]


def _switch(call: ControlCall) -> MockAnswer:
    body = call.request.json if isinstance(call.request.json, dict) else {}
    name, variant = body.get("scenario"), body.get("variant")
    if not isinstance(name, str) or not isinstance(variant, str | None):
        raise MockError(
            400, 'the body must be JSON like {"scenario": "ID"}, and a "variant" must be a string'
        )
    scenarios, chaos = call.responders.scenario_set.scenarios, ChaosScenario.parse(name)
    if name not in scenarios and not (chaos and chaos.is_playable(call.responders)):
        known = ", ".join(scenarios) or "none"
        raise MockError(400, f"there is no scenario `{name[:_LONGEST_QUOTED]}`; the mock has: {known}")
    answer = json_answer(200, {"success": True, "testId": call.test_id, "scenarioId": name})

    def update(session: Session) -> SessionUpdate:
        if variant and name == (session.scenario or DEFAULT_SCENARIO):
            return SessionUpdate(session._replace(scenario=name), answer)
        return SessionUpdate(Session(name), answer, clears_journal=True)

    return call.store.advance(call.test_id, update)


def _active(call: ControlCall) -> MockAnswer:
    active = call.session().scenario
    if active is None:
        return json_answer(404, {"error": "this test id has not switched", "testId": call.test_id})
    scenario = call.responders.scenario_set.scenarios.get(active)
    name = scenario.name if scenario else active
    return json_answer(200, {"testId": call.test_id, "scenarioId": active, "scenarioName": name})


def _clear(call: ControlCall) -> MockAnswer:
    call.store.clear(call.test_id)
    return json_answer(200, {"success": True, "testId": call.test_id})


def _state(call: ControlCall) -> MockAnswer:
    return json_answer(200, {"testId": call.test_id, "state": call.session().state})


def _requests(call: ControlCall) -> MockAnswer:
    kept, total = call.store.journal(call.test_id)
    requests = filtered(kept, call.request.query)
    body = {"requests": requests, "count": len(requests), "dropped": total - len(kept)}
    return json_answer(200, {"version": 1, "testId": call.test_id} | body)


def _chaos(call: ControlCall) -> MockAnswer:
    """The chaos scenarios for the operations that the test id has called, from the `since`th request on."""
    kept, total = call.store.journal(call.test_id)
    since = call.request.query.get("since", "0")
    if not since.isdecimal():
        raise MockError(400, "`since` must be a number of requests")
    base, recent = call.session().scenario, kept[max(int(since) - (total - len(kept)), 0) :]
    found = [chaos for entry in recent for chaos in chaos_scenarios(request_of(entry), call.responders, base)]
    scenarios = [
        {"id": one.id, "operation": one.operation, "failure": one.failure} for one in dict.fromkeys(found)
    ]
    return json_answer(200, {"version": 1, "testId": call.test_id, "total": total, "scenarios": scenarios})


def _by_method(methods: dict[str, ControlHandler], call: ControlCall) -> MockAnswer:
    if call.request.method in methods:
        return methods[call.request.method](call)
    return method_not_allowed(call.request.path, list(methods))


_PATHS: dict[str, dict[str, ControlHandler]] = {
    "/__scenario__": {"GET": _active, "POST": _switch, "DELETE": _clear},
    "/__scenarist__/state": {"GET": _state},
    "/__scenarist__/requests": {"GET": _requests},
    "/__scenarist__/chaos": {"GET": _chaos},
}
ENDPOINTS: dict[str, ControlHandler] = {
    prefix + path + slash: partial(_by_method, methods)
    for path, methods in _PATHS.items()
    for prefix in ("", "/api")
    for slash in ("", "/")
}
