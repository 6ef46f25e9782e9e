"""Answers a request, with no framework: by a control endpoint, else a scenario, else the stand-in."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

from apophis_cli.mock.chaos import ChaosScenario
from apophis_cli.mock.control import ENDPOINTS, ControlCall
from apophis_cli.mock.journal import shown_url
from apophis_cli.mock.messages import (
    DEFAULT_TEST_ID,
    TEST_ID_HEADER,
    UPSTREAM,
    MockAnswer,
    MockError,
    MockRequest,
    json_answer,
    printable,
)
from apophis_cli.mock.responders import Responders
from apophis_cli.mock.scenarios.near_misses import near_misses
from apophis_cli.mock.scenarios.scenario import DEFAULT_SCENARIO
from apophis_cli.mock.stores.memory import MemoryStore
from apophis_cli.mock.stores.session import Session, SessionUpdate, Store
from apophis_cli.wire.codec.jsontext import MAX_DEPTH, parse_json, too_deep

MAX_BODY = 1_048_576

_MAX_TARGET = 8192
_MAX_TEST_ID = 256


class MockService:
    def __init__(
        self,
        responders: Responders,
        *,
        store: Store | None = None,
        test_id_header: str = TEST_ID_HEADER,
        max_body: int = MAX_BODY,
        has_upstream: bool = False,
        log: Callable[[str], None] = lambda line: None,
    ) -> None:
        self.responders = responders  # replaced as a whole when a file is reloaded
        self.store = store or MemoryStore()
        self.max_body = max_body
        self.test_id_header = test_id_header.lower()
        self._has_upstream = has_upstream
        self._log = log

    def handle(self, request: MockRequest) -> MockAnswer:
        """Returns at once: the caller waits out the answer's delay."""
        test_id = request.headers.get(self.test_id_header) or DEFAULT_TEST_ID
        try:
            self._check_limits(request, test_id)
            if endpoint := ENDPOINTS.get(request.path):
                return endpoint(ControlCall(request, test_id, self.responders, self.store))
            answer = self.store.advance(test_id, partial(self._answer, request, test_id))
        except MockError as refusal:
            return refusal.answer
        except Exception as fault:  # the next request may well succeed, so the mock stays up
            reason = f"a fault in Apophis, on {request.method} {shown_url(request)}: {fault!r}"
            self._log(f"500 {reason}")
            return MockError(500, reason).answer
        if answer.source is None:
            self._log_miss(answer)
        return answer

    def too_large(self) -> MockError:
        return MockError(413, f"the body is over the mock's limit of {self.max_body} bytes (--max-body)")

    def _check_limits(self, request: MockRequest, test_id: str) -> None:
        if len(request.path) + len(request.query_text) > _MAX_TARGET:
            raise MockError(414, f"the URL is over {_MAX_TARGET} characters long")
        if len(test_id) > _MAX_TEST_ID:
            raise MockError(400, f"the test id is over {_MAX_TEST_ID} characters long")
        if len(body := request.body) > self.max_body:
            raise self.too_large()
        if len(body) > MAX_DEPTH and body.lstrip().startswith((b"[", b"{")) and too_deep(body):
            raise MockError(400, f"the body is nested more than {MAX_DEPTH} levels deep")

    def _answer(self, request: MockRequest, test_id: str, session: Session) -> SessionUpdate:
        responders = self.responders
        if session.scenario is None or session.scenario in responders.scenario_set.scenarios:
            return self._answer_as_usual(request, test_id, session, responders)
        chaos = ChaosScenario.parse(session.scenario)
        if chaos is None or not chaos.is_playable(responders):
            raise MockError(
                501, f"the active scenario `{session.scenario}` is no longer in the scenario file"
            )
        if failure := chaos.answer(request, responders):
            return SessionUpdate(session, failure, request)
        update = self._answer_as_usual(request, test_id, session._replace(scenario=chaos.base), responders)
        return update._replace(session=update.session._replace(scenario=session.scenario))

    def _answer_as_usual(
        self, request: MockRequest, test_id: str, session: Session, responders: Responders
    ) -> SessionUpdate:
        scenario_set, stand_in = responders
        if update := scenario_set.answer(request, session):
            return update
        if stand_in and (served := stand_in.serve(request, session.data)):
            answer, data = served
            return SessionUpdate(
                session if data is session.data else session._replace(data=data), answer, request
            )
        if self._has_upstream:
            return SessionUpdate(session, MockAnswer(0, source=UPSTREAM), request)
        body = {
            "error": f"no mock matches {request.method} {shown_url(request)}",
            "testId": test_id,
            "scenarioId": session.scenario or DEFAULT_SCENARIO,
            "nearest": [miss.json for miss in near_misses(scenario_set, request, session)],
        }
        operations = {"nearestOperations": stand_in.nearest(request)} if stand_in else {}
        return SessionUpdate(session, json_answer(501, body | operations), request)

    def _log_miss(self, answer: MockAnswer) -> None:
        body = parse_json(answer.body)
        lines = [f"501 {body['error']} (test id {body['testId']}, scenario {body['scenarioId']})"]
        for miss in body["nearest"]:
            lines += [f"  {miss['mock']}  {miss['at']}", *(f"    {reason}" for reason in miss["missed"])]
        lines += [f"  {name}  in the document" for name in body.get("nearestOperations", ())]
        self._log("\n".join(map(printable, lines)))
