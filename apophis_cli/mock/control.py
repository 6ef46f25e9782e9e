"""The control endpoints: switch, inspect and clear a test id."""

from collections.abc import Callable
from functools import partial
from typing import TypeAlias

from apophis_cli.mock.messages import Answer, Incoming, MockError, json_answer
from apophis_cli.mock.scenarios.playbook import Playbook
from apophis_cli.mock.scenarios.scenario import DEFAULT_SCENARIO
from apophis_cli.mock.stores.session import Session, SessionUpdate, Store

ControlHandler: TypeAlias = Callable[[Incoming, str, Playbook, Store], Answer]


def _switch(request: Incoming, test_id: str, playbook: Playbook, store: Store) -> Answer:
    body = request.json if isinstance(request.json, dict) else {}
    name, variant = body.get("scenario"), body.get("variant")
    if not isinstance(name, str) or not isinstance(variant, str | None):
        raise MockError(
            400, 'the body must be JSON like {"scenario": "ID"}, and a "variant" must be a string'
        )
    if name not in playbook.scenarios:
        known = ", ".join(playbook.scenarios) or "none"
        raise MockError(400, f"there is no scenario `{name[:100]}`; the mock has: {known}")
    answer = json_answer(200, {"success": True, "testId": test_id, "scenarioId": name})

    def step(session: Session) -> SessionUpdate:
        if variant and name == (session.scenario or DEFAULT_SCENARIO):
            return SessionUpdate(session._replace(scenario=name), answer)
        return SessionUpdate(Session(name), answer, restarts=True)

    return store.advance(test_id, step)


def _active(request: Incoming, test_id: str, playbook: Playbook, store: Store) -> Answer:
    def step(session: Session) -> SessionUpdate:
        if session.scenario is None:
            return SessionUpdate(
                session, json_answer(404, {"error": "this test id has not switched", "testId": test_id})
            )
        scenario = playbook.scenarios.get(session.scenario)
        name = scenario.name if scenario else session.scenario
        return SessionUpdate(
            session,
            json_answer(200, {"testId": test_id, "scenarioId": session.scenario, "scenarioName": name}),
        )

    return store.advance(test_id, step)


def _clear(request: Incoming, test_id: str, playbook: Playbook, store: Store) -> Answer:
    store.clear(test_id)
    return json_answer(200, {"success": True, "testId": test_id})


def _state(request: Incoming, test_id: str, playbook: Playbook, store: Store) -> Answer:
    return store.advance(
        test_id,
        lambda session: SessionUpdate(session, json_answer(200, {"testId": test_id, "state": session.state})),
    )


def _requests(request: Incoming, test_id: str, playbook: Playbook, store: Store) -> Answer:
    requests, total = store.journal(test_id)
    return json_answer(
        200, {"version": 1, "testId": test_id, "requests": requests, "dropped": total - len(requests)}
    )


def _by_method(
    methods: dict[str, ControlHandler], request: Incoming, test_id: str, playbook: Playbook, store: Store
) -> Answer:
    if request.method in methods:
        return methods[request.method](request, test_id, playbook, store)
    allowed = ", ".join(methods)
    answer = json_answer(405, {"error": f"{request.path} takes {allowed}"})
    return answer._replace(headers=(*answer.headers, ("allow", allowed)))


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
