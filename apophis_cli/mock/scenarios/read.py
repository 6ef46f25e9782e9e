"""Reads a scenario file."""

import math
import mimetypes
import os
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from apophis_cli.errors import DocumentError
from apophis_cli.mock.forms import field_steps
from apophis_cli.mock.messages import BODILESS
from apophis_cli.mock.scenarios.criteria import (
    STRATEGIES,
    Criterion,
    CriterionSource,
    MatchCriteria,
    is_like_a_strategy,
)
from apophis_cli.mock.scenarios.regexes import compile_regex
from apophis_cli.mock.scenarios.scenario import Capture, MatchCondition, Mock, MockResponse, Scenario
from apophis_cli.mock.scenarios.typed_reader import TypedReader
from apophis_cli.mock.scenarios.urls import UrlPattern, parse_route, regex_route
from apophis_cli.mock.scenarios.value_text import text_or_empty
from apophis_cli.spec.files.parsed import Parsed
from apophis_cli.spec.files.text import read_bytes, read_text
from apophis_cli.spec.files.yamlfile import parse_yaml
from apophis_cli.spec.flaw import Flaw
from apophis_cli.values import ABSENT, Json, Pointer, is_number, leaves

VERSION = 1
HEADER_NAME = re.compile(r"[!#$%&'*+.^_`|~0-9A-Za-z-]+")

METHODS = ("GET", "POST", "PUT", "PATCH", "DELETE", "OPTIONS", "HEAD", "TRACE", "QUERY")
_ANSWERS = ("stateResponse", "sequence", "response")  # by precedence
_MOCK_KEYS = ("method", "url", "match", *_ANSWERS, "captureState", "afterResponse")
_LONGEST_DELAY = 86_400_000  # milliseconds


@dataclass(frozen=True)
class ScenarioFile:
    name: str
    text: str
    parsed: Parsed
    scenarios: tuple[Scenario, ...]  # not to be served if there are errors
    errors: tuple[Flaw, ...]
    body_files: tuple[str, ...]


def read_scenarios(path: str) -> ScenarioFile:
    """Raises DocumentError if the file is not YAML or JSON at all."""
    return parse_scenarios(read_text(path), path)


def parse_scenarios(text: str, name: str) -> ScenarioFile:
    reader = _Reader(parse_yaml(text, name), os.path.dirname(name))
    scenarios = reader.scenarios()
    errors = sorted({*reader.parsed.flaws, *reader.flaws}, key=lambda flaw: (flaw.position, flaw.message))
    return ScenarioFile(name, text, reader.parsed, scenarios, tuple(errors), tuple(reader.body_files))


class _Reader(TypedReader):
    def __init__(self, parsed: Parsed, folder: str) -> None:
        super().__init__(parsed)
        self.folder = folder
        self.body_files: list[str] = []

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
        if method not in METHODS:
            self.wrong((*pointer, "method"), f"one of {', '.join(METHODS)}")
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
        members = self.record(pointer, ("body", "form", "headers", "query", "url", "state"))
        criteria = list(self.nested_criteria((*pointer, "body"), "body", ()))
        criteria += self.nested_criteria((*pointer, "form"), "form", ())
        for name in self.mapping((*pointer, "headers")):
            criteria.append(self.criterion((*pointer, "headers", name), "headers", (name.lower(),)))
        for name in self.mapping((*pointer, "query")):
            criteria.append(self.criterion((*pointer, "query", name), "query", (name,)))
        if "url" in members:
            criteria.append(self.criterion((*pointer, "url"), "url", ()))
        return MatchCriteria(tuple(criteria), self.mapping((*pointer, "state")), "body" in members)

    def nested_criteria(
        self, pointer: Pointer, source: CriterionSource, steps: tuple[str, ...]
    ) -> Iterator[Criterion]:
        for name in self.mapping(pointer):
            inner = field_steps(name) if source == "form" else (name,)
            yield from self.member_criteria((*pointer, name), source, (*steps, *inner))

    def member_criteria(
        self, pointer: Pointer, source: CriterionSource, steps: tuple[str, ...]
    ) -> Iterator[Criterion]:
        wanted = self.at(pointer)
        if isinstance(wanted, list) and source == "body":
            yield Criterion(source, (*steps, "length"), "equals", str(len(wanted)))
            for index in range(len(wanted)):
                yield from self.member_criteria((*pointer, index), source, (*steps, str(index)))
        elif isinstance(wanted, dict) and wanted and not any(map(is_like_a_strategy, wanted)):
            yield from self.nested_criteria(pointer, source, steps)
        else:
            yield self.criterion(pointer, source, steps)

    def criterion(self, pointer: Pointer, source: CriterionSource, steps: tuple[str, ...]) -> Criterion:
        strategy = "equals"
        if isinstance(self.at(pointer), dict):
            members = self.record(pointer, STRATEGIES)
            if len(members) != 1 and members.keys() <= set(STRATEGIES):
                self.wrong(pointer, f"a plain value, or exactly one of {', '.join(STRATEGIES)}")
            if len(members) != 1 or (strategy := next(iter(members))) not in STRATEGIES:
                return Criterion(source, steps, "equals", "")
            pointer = (*pointer, strategy)
        if strategy != "regex":
            return Criterion(source, steps, strategy, self.scalar(pointer))
        pattern, flags = self.regex(pointer)
        try:
            return Criterion(source, steps, strategy, f"/{pattern}/{flags}", compile_regex(pattern, flags))
        except DocumentError as error:
            self.flaw("bad-regex", error.message, pointer, error.hint)
            return Criterion(source, steps, "equals", "")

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

    def condition(self, pointer: Pointer) -> MatchCondition:
        self.record(pointer, ("when", "then", "afterResponse"), ("when", "then"))
        return MatchCondition(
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
        members = self.record(pointer, ("status", "headers", "body", "bodyFile", "delay", "fault"))
        status, fault = members.get("status", 200), members.get("fault")
        if not is_number(status) or status not in range(200, 600):
            self.wrong((*pointer, "status"), "a whole number from 200 to 599")
            status = 200
        if "fault" in members and fault not in ("reset", "cut"):
            self.wrong((*pointer, "fault"), "`reset` or `cut`")
        if fault == "cut" and status in BODILESS:
            self.flaw("bad-value", f"a {status} has no body to cut", (*pointer, "fault"))
        headers = {
            name.lower(): self.header((*pointer, "headers", name))
            for name in self.mapping((*pointer, "headers"))
        }
        file_body = None
        if "bodyFile" in members:
            file_body, media_type = self.body_file((*pointer, "bodyFile"))
            headers.setdefault("content-type", media_type)
        delay = self.delay((*pointer, "delay"))
        return MockResponse(
            pointer, int(status), headers, members.get("body", ABSENT), delay, file_body, fault
        )

    def delay(self, pointer: Pointer) -> tuple[float, float]:
        if not isinstance(self.at(pointer), dict):
            return (self.seconds(pointer),) * 2
        self.record(pointer, ("min", "max"), ("max",))
        least, most = self.seconds((*pointer, "min")), self.seconds((*pointer, "max"))
        if self.has((*pointer, "max")) and least > most:
            self.wrong((*pointer, "max"), "at least `min`")
        return least, most

    def seconds(self, pointer: Pointer) -> float:
        milliseconds = self.at(pointer)
        if is_number(milliseconds) and 0 <= milliseconds <= _LONGEST_DELAY:
            return float(milliseconds / 1000)
        if milliseconds is not ABSENT:
            self.wrong(pointer, f"a number of milliseconds from 0 to {_LONGEST_DELAY}")
        return 0.0

    def body_file(self, pointer: Pointer) -> tuple[bytes, str]:
        """The file's content, and the media type that its name suggests."""
        if self.has((*pointer[:-1], "body")):
            self.flaw("two-answers", "a response cannot have both `body` and `bodyFile`", pointer, key=True)
        path = os.path.join(self.folder, self.text(pointer))
        self.body_files.append(path)
        try:
            return read_bytes(path), mimetypes.guess_type(path)[0] or "application/octet-stream"
        except DocumentError as error:
            if isinstance(self.at(pointer), str):
                self.flaw(
                    "bad-value", error.message, pointer, "The path starts at the scenario file's folder."
                )
            return b"", ""

    def header(self, pointer: Pointer) -> str:
        if not HEADER_NAME.fullmatch(str(pointer[-1])):
            self.flaw("bad-value", f"`{pointer[-1]}` cannot be the name of a header", pointer, key=True)
        return self.scalar(pointer)

    def capture(self, pointer: Pointer) -> Capture:
        name = str(pointer[-1])
        source, _, path = self.text(pointer, "body").partition(".")
        if source not in ("body", "form") and not (source in ("headers", "query", "params") and path):
            self.wrong(pointer, "a path like `body.a.b`, `form.x`, `headers.x`, `query.x` or `params.x`")
        steps = (
            path.split(".") if source in ("body", "form") else [path.lower() if source == "headers" else path]
        )
        return Capture(
            tuple(name.removesuffix("[]").split(".")),
            name.endswith("[]"),
            source,
            tuple(steps if path else ()),
        )
