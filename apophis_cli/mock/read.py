"""Reads a scenario file."""

import math
import re
from collections import Counter
from dataclasses import dataclass
from typing import Any

from apophis_cli.errors import DocumentError
from apophis_cli.mock.criteria import STRATEGIES, Criterion, Match, Source
from apophis_cli.mock.regexes import compile_regex
from apophis_cli.mock.scenario import Capture, Condition, Mock, Response, Scenario
from apophis_cli.mock.shapes import Shapes
from apophis_cli.mock.text import text_or_empty
from apophis_cli.mock.urls import Route, parse_route, regex_route
from apophis_cli.spec.flaw import Flaw
from apophis_cli.spec.parsed import Parsed
from apophis_cli.spec.text import read_text
from apophis_cli.spec.yamlfile import parse_yaml
from apophis_cli.values import ABSENT, Json, Spot, is_number, leaves

VERSION = 1
HEADER_NAME = re.compile(r"[!#$%&'*+.^_`|~0-9A-Za-z-]+")

_METHODS = ("GET", "POST", "PUT", "PATCH", "DELETE", "OPTIONS", "HEAD", "TRACE", "QUERY")
_ANSWERS = ("stateResponse", "sequence", "response")  # by precedence
_MOCK_KEYS = ("method", "url", "match", *_ANSWERS, "captureState", "afterResponse")
_KEYED_SOURCES: tuple[Source, ...] = ("body", "headers", "query")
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


class _Reader(Shapes):
    def scenarios(self) -> tuple[Scenario, ...]:
        if not isinstance(self.at(()), dict):
            self.wrong((), "a mapping with a list of `scenarios`")
            return ()
        version = self.record((), ("version", "scenarios"), ("scenarios",)).get("version", VERSION)
        if version not in (VERSION, str(VERSION)):
            self.wrong(("version",), str(VERSION), "A later version of the format needs a later Apophis.")
            return ()
        for spot, value in leaves(self.at(())):
            if isinstance(value, float) and not math.isfinite(value):
                self.flaw("bad-value", f"JSON has no number {value}", spot)
        found: dict[str, Scenario] = {}
        for spot in self.items(("scenarios",)):
            scenario = self.scenario(spot)
            if scenario.id and scenario.id in found:
                self.flaw("duplicate-id", f"two scenarios have the id `{scenario.id}`", (*spot, "id"))
            found[scenario.id] = scenario
        return tuple(found.values())

    def scenario(self, spot: Spot) -> Scenario:
        if self.record(spot, ("id", "name", "description", "mocks"), ("id", "mocks")).get("id") == "":
            self.wrong((*spot, "id"), "more than an empty string")
        self.text((*spot, "description"))
        name = self.text((*spot, "id"))
        seen: Counter[str] = Counter()
        mocks = tuple(self.mock(item, name, seen) for item in self.items((*spot, "mocks")))
        return Scenario(name, self.text((*spot, "name"), name), mocks)

    def mock(self, spot: Spot, scenario: str, seen: Counter[str]) -> Mock:
        members = self.record(spot, _MOCK_KEYS, ("method", "url"))
        method = self.text((*spot, "method"), "GET").upper()
        if method not in _METHODS:
            self.wrong((*spot, "method"), f"one of {', '.join(_METHODS)}")
        route = self.route((*spot, "url"))
        key = f"{scenario} {method} {route.text}"
        seen[key] += 1
        captures = self.mapping((*spot, "captureState"))
        return Mock(
            spot=spot,
            position=self.parsed.position(spot),
            key=f"{key} {seen[key]}",
            method=method,
            route=route,
            match=self.match((*spot, "match")) if "match" in members else None,
            captures=tuple(self.capture((*spot, "captureState", name)) for name in captures),
            set_state=self.set_state((*spot, "afterResponse")) or {},
            **self.answers(spot, members),
        )

    def route(self, spot: Spot) -> Route:
        try:
            if not isinstance(self.at(spot), dict):
                return parse_route(self.text(spot, "/"))
            self.record(spot, ("regex",), ("regex",))
            return regex_route(*self.regex((*spot, "regex")))
        except DocumentError as error:
            self.flaw("bad-url", error.message, spot, error.hint)
            return Route("")

    def regex(self, spot: Spot) -> tuple[str, str]:
        if isinstance(self.at(spot), str):
            self.wrong(spot, "a mapping", "Write `regex: {source: ..., flags: ...}`.")
        else:
            self.record(spot, ("source", "flags"), ("source",))
        return self.text((*spot, "source")), self.text((*spot, "flags"))

    def match(self, spot: Spot) -> Match:
        members = self.record(spot, (*_KEYED_SOURCES, "url", "state"))
        criteria = [
            self.criterion((*spot, source, name), source, name.lower() if source == "headers" else name)
            for source in _KEYED_SOURCES
            for name in self.mapping((*spot, source))
        ]
        if "url" in members:
            criteria.append(self.criterion((*spot, "url"), "url", ""))
        return Match(tuple(criteria), self.mapping((*spot, "state")), "body" in members)

    def criterion(self, spot: Spot, source: Source, name: str) -> Criterion:
        strategy = "equals"
        if isinstance(self.at(spot), dict):
            members = self.record(spot, STRATEGIES)
            if len(members) != 1 and members.keys() <= set(STRATEGIES):
                self.wrong(spot, f"a plain value, or exactly one of {', '.join(STRATEGIES)}")
            if len(members) != 1 or (strategy := next(iter(members))) not in STRATEGIES:
                return Criterion(source, name, "equals", "")
            spot = (*spot, strategy)
        if strategy != "regex":
            return Criterion(source, name, strategy, self.scalar(spot))
        pattern, flags = self.regex(spot)
        try:
            return Criterion(source, name, strategy, f"/{pattern}/{flags}", compile_regex(pattern, flags))
        except DocumentError as error:
            self.flaw("bad-regex", error.message, spot, error.hint)
            return Criterion(source, name, "equals", "")

    def scalar(self, spot: Spot) -> str:
        if isinstance(self.at(spot), dict | list):
            self.wrong(spot, "a string, a number, a boolean or null")
        return text_or_empty(self.at(spot))

    def answers(self, spot: Spot, members: dict[str, Json]) -> dict[str, Any]:
        """The fields of a Mock that say what it answers."""
        plain = self.response((*spot, "response"))
        if "stateResponse" in members and "sequence" in members:
            self.flaw(
                "two-answers",
                "a mock cannot have both `stateResponse` and `sequence`",
                (*spot, "sequence"),
                key=True,
            )
        if "stateResponse" in members:
            return self.state_response((*spot, "stateResponse"))
        if "sequence" in members:
            return self.sequence((*spot, "sequence"))
        if "response" not in members and members and members.keys() <= set(_MOCK_KEYS):
            self.flaw("missing-key", "a mock needs a `response`, a `sequence` or a `stateResponse`", spot)
        return {"responses": (plain,)}

    def sequence(self, spot: Spot) -> dict[str, Any]:
        members = self.record(spot, ("responses", "repeat"), ("responses",))
        if members.get("responses") == []:
            self.wrong((*spot, "responses"), "a list of at least one response")
        if (repeat := members.get("repeat", "last")) not in ("last", "cycle", "none"):
            self.wrong((*spot, "repeat"), "`last`, `cycle` or `none`")
        return {"responses": tuple(map(self.response, self.items((*spot, "responses")))), "repeat": repeat}

    def state_response(self, spot: Spot) -> dict[str, Any]:
        self.record(spot, ("default", "conditions"), ("default",))
        conditions = map(self.condition, self.items((*spot, "conditions")))
        return {
            "responses": (self.response((*spot, "default")),),
            "conditions": tuple(sorted(conditions, key=lambda condition: -len(condition.when))),
        }

    def condition(self, spot: Spot) -> Condition:
        self.record(spot, ("when", "then", "afterResponse"), ("when", "then"))
        return Condition(
            spot,
            self.mapping((*spot, "when")),
            self.response((*spot, "then")),
            self.set_state((*spot, "afterResponse")),
        )

    def set_state(self, spot: Spot) -> dict[str, Json] | None:
        if not self.has(spot):
            return None
        if self.at(spot) is not None:
            self.record(spot, ("setState",), ("setState",))
        return self.mapping((*spot, "setState"))

    def response(self, spot: Spot) -> Response:
        members = self.record(spot, ("status", "headers", "body", "delay"))
        status, delay = members.get("status", 200), members.get("delay", 0)
        if not is_number(status) or status not in range(200, 600):
            self.wrong((*spot, "status"), "a whole number from 200 to 599")
            status = 200
        if not is_number(delay) or not 0 <= delay <= _LONGEST_DELAY:
            self.wrong((*spot, "delay"), f"a number of milliseconds from 0 to {_LONGEST_DELAY}")
            delay = 0
        headers = {
            name.lower(): self.header((*spot, "headers", name)) for name in self.mapping((*spot, "headers"))
        }
        return Response(spot, int(status), headers, members.get("body", ABSENT), delay / 1000)

    def header(self, spot: Spot) -> str:
        if not HEADER_NAME.fullmatch(str(spot[-1])):
            self.flaw("bad-value", f"`{spot[-1]}` cannot be the name of a header", spot, key=True)
        return self.scalar(spot)

    def capture(self, spot: Spot) -> Capture:
        name = str(spot[-1])
        source, _, path = self.text(spot, "body").partition(".")
        if source != "body" and not (source in ("headers", "query", "params") and path):
            self.wrong(spot, "a path like `body.a.b`, `headers.x`, `query.x` or `params.x`")
        steps = path.split(".") if source == "body" else [path.lower() if source == "headers" else path]
        return Capture(
            tuple(name.removesuffix("[]").split(".")),
            name.endswith("[]"),
            source,
            tuple(steps if path else ()),
        )
