"""Reads a scenario file."""

import math
import re
from collections import Counter
from dataclasses import dataclass
from typing import Any

from apophis_cli.errors import DocumentError
from apophis_cli.mock.scenarios.criteria import STRATEGIES, Criterion, CriterionSource, MatchCriteria
from apophis_cli.mock.scenarios.regexes import compile_regex
from apophis_cli.mock.scenarios.scenario import Capture, Condition, Mock, MockResponse, Scenario
from apophis_cli.mock.scenarios.typed_reader import TypedReader
from apophis_cli.mock.scenarios.urls import UrlPattern, parse_route, regex_route
from apophis_cli.mock.scenarios.value_text import text_or_empty
from apophis_cli.spec.files.parsed import Parsed
from apophis_cli.spec.files.text import read_text
from apophis_cli.spec.files.yamlfile import parse_yaml
from apophis_cli.spec.flaw import Flaw
from apophis_cli.values import ABSENT, Json, Pointer, is_number, leaves

VERSION = 1
HEADER_NAME = re.compile(r"[!#$%&'*+.^_`|~0-9A-Za-z-]+")

_METHODS = ("GET", "POST", "PUT", "PATCH", "DELETE", "OPTIONS", "HEAD", "TRACE", "QUERY")
_ANSWERS = ("stateResponse", "sequence", "response")  # by precedence
_MOCK_KEYS = ("method", "url", "match", *_ANSWERS, "captureState", "afterResponse")
_KEYED_SOURCES: tuple[CriterionSource, ...] = ("body", "headers", "query")
_LONGEST_DELAY = 86_400_000


@dataclass(frozen=True)
class ScenarioFile:
    name: str
    text: str
    parsed: Parsed
    scenarios: tuple[Scenario, ...]  # not to be served if there are errors
    errors: tuple[Flaw, ...]


def read_scenarios(path: str) -> ScenarioFile:
    """Raises DocumentError if the file is not YAML or JSON at all."""
    return parse_scenarios(read_text(path), path)


def parse_scenarios(text: str, name: str) -> ScenarioFile:
    reader = _Reader(parse_yaml(text, name))
    scenarios = reader.scenarios()
    errors = sorted({*reader.parsed.flaws, *reader.flaws}, key=lambda flaw: (flaw.position, flaw.message))
    return ScenarioFile(name, text, reader.parsed, scenarios, tuple(errors))


class _Reader(TypedReader):
    def scenarios(self) -> tuple[Scenario, ...]:
        if not isinstance(self.at(()), dict):
            self.wrong((), "a mapping with a list of `scenarios`")
            return ()
        version = self.record((), ("version", "scenarios"), ("scenarios",)).get("version", VERSION)
        if version not in (VERSION, str(VERSION)):
            self.wrong(("version",), str(VERSION), "A later version of the format needs a later Apophis.")
            return ()
        for pointer, value in leaves(self.at(())):
            if isinstance(value, float) and not math.isfinite(value):
                self.flaw("bad-value", f"JSON has no number {value}", pointer)
        found: dict[str, Scenario] = {}
        for pointer in self.items(("scenarios",)):
            scenario = self.scenario(pointer)
            if scenario.id and scenario.id in found:
                self.flaw("duplicate-id", f"two scenarios have the id `{scenario.id}`", (*pointer, "id"))
            found[scenario.id] = scenario
        return tuple(found.values())

    def scenario(self, pointer: Pointer) -> Scenario:
        if self.record(pointer, ("id", "name", "description", "mocks"), ("id", "mocks")).get("id") == "":
            self.wrong((*pointer, "id"), "more than an empty string")
        self.text((*pointer, "description"))
        name = self.text((*pointer, "id"))
        seen: Counter[str] = Counter()
        mocks = tuple(self.mock(item, name, seen) for item in self.items((*pointer, "mocks")))
        return Scenario(name, self.text((*pointer, "name"), name), mocks)

    def mock(self, pointer: Pointer, scenario: str, seen: Counter[str]) -> Mock:
        members = self.record(pointer, _MOCK_KEYS, ("method", "url"))
        method = self.text((*pointer, "method"), "GET").upper()
        if method not in _METHODS:
            self.wrong((*pointer, "method"), f"one of {', '.join(_METHODS)}")
        route = self.route((*pointer, "url"))
        key = f"{scenario} {method} {route.text}"
        seen[key] += 1
        captures = self.mapping((*pointer, "captureState"))
        return Mock(
            pointer=pointer,
            position=self.parsed.position(pointer),
            key=f"{key} {seen[key]}",
            method=method,
            route=route,
            match=self.match((*pointer, "match")) if "match" in members else None,
            captures=tuple(self.capture((*pointer, "captureState", name)) for name in captures),
            set_state=self.set_state((*pointer, "afterResponse")) or {},
            **self.answers(pointer, members),
        )

    def route(self, pointer: Pointer) -> UrlPattern:
        try:
            if not isinstance(self.at(pointer), dict):
                return parse_route(self.text(pointer, "/"))
            self.record(pointer, ("regex",), ("regex",))
            return regex_route(*self.regex((*pointer, "regex")))
        except DocumentError as error:
            self.flaw("bad-url", error.message, pointer, error.hint)
            return UrlPattern("")

    def regex(self, pointer: Pointer) -> tuple[str, str]:
        if isinstance(self.at(pointer), str):
            self.wrong(pointer, "a mapping", "Write `regex: {source: ..., flags: ...}`.")
        else:
            self.record(pointer, ("source", "flags"), ("source",))
        return self.text((*pointer, "source")), self.text((*pointer, "flags"))

    def match(self, pointer: Pointer) -> MatchCriteria:
        members = self.record(pointer, (*_KEYED_SOURCES, "url", "state"))
        criteria = [
            self.criterion((*pointer, source, name), source, name.lower() if source == "headers" else name)
            for source in _KEYED_SOURCES
            for name in self.mapping((*pointer, source))
        ]
        if "url" in members:
            criteria.append(self.criterion((*pointer, "url"), "url", ""))
        return MatchCriteria(tuple(criteria), self.mapping((*pointer, "state")), "body" in members)

    def criterion(self, pointer: Pointer, source: CriterionSource, name: str) -> Criterion:
        strategy = "equals"
        if isinstance(self.at(pointer), dict):
            members = self.record(pointer, STRATEGIES)
            if len(members) != 1 and members.keys() <= set(STRATEGIES):
                self.wrong(pointer, f"a plain value, or exactly one of {', '.join(STRATEGIES)}")
            if len(members) != 1 or (strategy := next(iter(members))) not in STRATEGIES:
                return Criterion(source, name, "equals", "")
            pointer = (*pointer, strategy)
        if strategy != "regex":
            return Criterion(source, name, strategy, self.scalar(pointer))
        pattern, flags = self.regex(pointer)
        try:
            return Criterion(source, name, strategy, f"/{pattern}/{flags}", compile_regex(pattern, flags))
        except DocumentError as error:
            self.flaw("bad-regex", error.message, pointer, error.hint)
            return Criterion(source, name, "equals", "")

    def scalar(self, pointer: Pointer) -> str:
        if isinstance(self.at(pointer), dict | list):
            self.wrong(pointer, "a string, a number, a boolean or null")
        return text_or_empty(self.at(pointer))

    def answers(self, pointer: Pointer, members: dict[str, Json]) -> dict[str, Any]:
        """The fields of a Mock that say what it answers."""
        plain = self.response((*pointer, "response"))
        if "stateResponse" in members and "sequence" in members:
            self.flaw(
                "two-answers",
                "a mock cannot have both `stateResponse` and `sequence`",
                (*pointer, "sequence"),
                key=True,
            )
        if "stateResponse" in members:
            return self.state_response((*pointer, "stateResponse"))
        if "sequence" in members:
            return self.sequence((*pointer, "sequence"))
        if "response" not in members and members and members.keys() <= set(_MOCK_KEYS):
            self.flaw("missing-key", "a mock needs a `response`, a `sequence` or a `stateResponse`", pointer)
        return {"responses": (plain,)}

    def sequence(self, pointer: Pointer) -> dict[str, Any]:
        members = self.record(pointer, ("responses", "repeat"), ("responses",))
        if members.get("responses") == []:
            self.wrong((*pointer, "responses"), "a list of at least one response")
        if (repeat := members.get("repeat", "last")) not in ("last", "cycle", "none"):
            self.wrong((*pointer, "repeat"), "`last`, `cycle` or `none`")
        return {"responses": tuple(map(self.response, self.items((*pointer, "responses")))), "repeat": repeat}

    def state_response(self, pointer: Pointer) -> dict[str, Any]:
        self.record(pointer, ("default", "conditions"), ("default",))
        conditions = map(self.condition, self.items((*pointer, "conditions")))
        return {
            "responses": (self.response((*pointer, "default")),),
            "conditions": tuple(sorted(conditions, key=lambda condition: -len(condition.when))),
        }

    def condition(self, pointer: Pointer) -> Condition:
        self.record(pointer, ("when", "then", "afterResponse"), ("when", "then"))
        return Condition(
            pointer,
            self.mapping((*pointer, "when")),
            self.response((*pointer, "then")),
            self.set_state((*pointer, "afterResponse")),
        )

    def set_state(self, pointer: Pointer) -> dict[str, Json] | None:
        if not self.has(pointer):
            return None
        if self.at(pointer) is not None:
            self.record(pointer, ("setState",), ("setState",))
        return self.mapping((*pointer, "setState"))

    def response(self, pointer: Pointer) -> MockResponse:
        members = self.record(pointer, ("status", "headers", "body", "delay"))
        status, delay = members.get("status", 200), members.get("delay", 0)
        if not is_number(status) or status not in range(200, 600):
            self.wrong((*pointer, "status"), "a whole number from 200 to 599")
            status = 200
        if not is_number(delay) or not 0 <= delay <= _LONGEST_DELAY:
            self.wrong((*pointer, "delay"), f"a number of milliseconds from 0 to {_LONGEST_DELAY}")
            delay = 0
        headers = {
            name.lower(): self.header((*pointer, "headers", name))
            for name in self.mapping((*pointer, "headers"))
        }
        return MockResponse(pointer, int(status), headers, members.get("body", ABSENT), delay / 1000)

    def header(self, pointer: Pointer) -> str:
        if not HEADER_NAME.fullmatch(str(pointer[-1])):
            self.flaw("bad-value", f"`{pointer[-1]}` cannot be the name of a header", pointer, key=True)
        return self.scalar(pointer)

    def capture(self, pointer: Pointer) -> Capture:
        name = str(pointer[-1])
        source, _, path = self.text(pointer, "body").partition(".")
        if source != "body" and not (source in ("headers", "query", "params") and path):
            self.wrong(pointer, "a path like `body.a.b`, `headers.x`, `query.x` or `params.x`")
        steps = path.split(".") if source == "body" else [path.lower() if source == "headers" else path]
        return Capture(
            tuple(name.removesuffix("[]").split(".")),
            name.endswith("[]"),
            source,
            tuple(steps if path else ()),
        )
