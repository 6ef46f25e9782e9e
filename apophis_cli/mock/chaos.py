"""Scenarios that no file lists: in each, one operation fails in one way, and the others answer as usual.

The id says it all, as in `chaos:POST /charges:timeout` or `approved+chaos:POST /charges:503`. So any mock of
the same API can play one again.
"""

from __future__ import annotations

import re
from typing import NamedTuple

from apophis_cli.mock.messages import MockAnswer, MockRequest, json_answer
from apophis_cli.mock.responders import Responders

_ID = re.compile(r"(?:(.+)\+)?chaos:([A-Z]+ .+):(timeout|reset|[45]\d\d)")
_LONGEST_SILENCE = 120.0  # seconds, for a client that never gives up
_STATUS_OF_RANGE = {"4XX": "400", "5XX": "500", "default": "500"}


class ChaosScenario(NamedTuple):
    base: str | None  # the scenario that answers all other requests
    operation: str
    failure: str  # "timeout", "reset" or a status

    @classmethod
    def parse(cls, scenario_id: str) -> ChaosScenario | None:
        found = _ID.fullmatch(scenario_id)
        return cls(found[1], found[2], found[3]) if found else None

    @property
    def id(self) -> str:
        own = f"chaos:{self.operation}:{self.failure}"
        return f"{self.base}+{own}" if self.base else own

    def is_playable(self, responders: Responders) -> bool:
        scenarios, stand_in = responders.scenario_set.scenarios, responders.stand_in
        if self.base is not None and self.base not in scenarios:
            return False
        if stand_in and self.operation in stand_in.api.by_name:
            return True
        return any(mock.name == self.operation for scenario in scenarios.values() for mock in scenario.mocks)

    def answer(self, request: MockRequest, responders: Responders) -> MockAnswer | None:
        """None for a request to another operation."""
        if _operation_name(request, responders, self.base) != self.operation:
            return None
        if not self.failure.isdecimal():
            delay = _LONGEST_SILENCE if self.failure == "timeout" else 0.0
            return MockAnswer(0, delay=delay, source=self.id, fault="reset")
        status, stand_in = int(self.failure), responders.stand_in
        documented = stand_in.documented_answer(request, status) if stand_in else None
        return (documented or json_answer(status, {"error": "a chaos scenario"}))._replace(source=self.id)


def chaos_scenarios(request: MockRequest, responders: Responders, base: str | None) -> list[ChaosScenario]:
    """One for each way in which the request's operation may fail."""
    name = _operation_name(request, responders, base)
    if name is None:
        return []
    operation = responders.stand_in.api.by_name.get(name) if responders.stand_in else None
    statuses = {_STATUS_OF_RANGE.get(status, status) for status in operation.replies} if operation else set()
    errors = sorted(status for status in statuses if status[0] in "45")
    return [ChaosScenario(base, name, failure) for failure in ("timeout", "reset", *errors)]


def _operation_name(request: MockRequest, responders: Responders, base: str | None) -> str | None:
    """By the document, or else the method and the URL pattern of a mock."""
    if responders.stand_in and (operation := responders.stand_in.operation_of(request)):
        return operation.name
    mocks = responders.scenario_set.mocks_at(request, base)
    return mocks[0].name if mocks else None
