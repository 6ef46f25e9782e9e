"""What a scenario file says. Each `pointer` leads to its part of the file."""

from __future__ import annotations

import random
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

from apophis_cli.mock.messages import BODILESS, JSON_TYPE, Fault, header_text
from apophis_cli.mock.scenarios.criteria import Criterion, MatchCriteria
from apophis_cli.mock.scenarios.templates import Filler, Values, json_filler, value_filler
from apophis_cli.mock.scenarios.urls import UrlPattern
from apophis_cli.mock.scenarios.value_text import text_of
from apophis_cli.spec.position import Position
from apophis_cli.values import ABSENT, Json, Pointer

DEFAULT_SCENARIO = "default"
FRAMING = frozenset({"content-length", "transfer-encoding"})  # the server's to set

_ANY_MATCH_SCORE = 100


@dataclass(frozen=True, eq=False)
class MockResponse:
    pointer: Pointer
    status: int = 200
    headers: dict[str, str] = field(default_factory=dict)  # by lower-case name
    body: Json = ABSENT
    delay: tuple[float, float] = (0.0, 0.0)  # the least and the most, in seconds
    file_body: bytes | None = None  # sent as it is, in place of `body`
    fault: Fault | None = None

    def draw_delay(self) -> float:
        least, most = self.delay
        return least if least == most else random.uniform(least, most)

    @property
    def is_text(self) -> bool:
        media_type = self.headers.get("content-type", JSON_TYPE[1]).partition(";")[0]
        return isinstance(self.body, str) and media_type.strip().lower() != JSON_TYPE[1]

    def filled_headers(self, values: Values) -> tuple[tuple[str, str], ...]:
        fixed, templated = self._headers
        if not templated:
            return fixed
        return (*fixed, *[(name, header_text(text_of(fill(values)))) for name, fill in templated])

    def filled_body(self, values: Values) -> bytes:
        if self.file_body is not None and self.status not in BODILESS:
            return self.file_body
        return self._body(values).encode(errors="replace")

    @cached_property
    def _body(self) -> Callable[[Values], str]:
        if self.body is ABSENT or self.status in BODILESS:
            return lambda values: ""
        if self.is_text:
            fill = value_filler(self.body)
            return lambda values: text_of(fill(values))
        return json_filler(self.body)

    @cached_property
    def _headers(self) -> tuple[tuple[tuple[str, str], ...], list[tuple[str, Filler]]]:
        implied = {} if self.body is ABSENT or self.status in BODILESS else dict([JSON_TYPE])
        headers = [(name, text) for name, text in (implied | self.headers).items() if name not in FRAMING]
        return (
            tuple((name, header_text(text)) for name, text in headers if "{{" not in text),
            [(name, value_filler(text)) for name, text in headers if "{{" in text],
        )


@dataclass(frozen=True, eq=False)
class MatchCondition:
    pointer: Pointer
    when: dict[str, Json]
    then: MockResponse
    set_state: dict[str, Json] | None  # None leaves it to the mock


@dataclass(frozen=True)
class Capture:
    key: tuple[str, ...]
    appends: bool
    source: str  # "body", "form", "headers", "query" or "params"
    steps: tuple[str, ...]


@dataclass(frozen=True, eq=False, kw_only=True)
class Mock:
    pointer: Pointer
    position: Position
    key: str  # names its place in a sequence; an edit to other routes does not change it
    method: str
    route: UrlPattern
    match: MatchCriteria | None
    responses: tuple[MockResponse, ...]  # a sequence's; else the one, or a `stateResponse`'s default
    repeat: Literal["last", "cycle", "none"] | None = None  # None where it is no sequence
    conditions: tuple[MatchCondition, ...] | None = None  # those with most keys first
    captures: tuple[Capture, ...] = ()
    set_state: dict[str, Json] = field(default_factory=dict)

    @cached_property
    def rank(self) -> tuple[int, int]:
        """The least wins: the highest specificity, then the first in the file."""
        return -self._specificity(), int(self.pointer[-1])

    def _specificity(self) -> int:
        if self.match is not None:
            return _ANY_MATCH_SCORE + len(self.match.criteria) + len(self.match.state)
        if self.conditions is not None:
            return 2
        return 0 if self.repeat is None else 1

    @cached_property
    def place(self) -> str:
        return str(self.position)

    @property
    def name(self) -> str:
        return f"{self.method} {self.route.text}"

    @property
    def criteria(self) -> tuple[Criterion, ...]:
        return self.match.criteria if self.match else ()

    @property
    def every_response(self) -> tuple[MockResponse, ...]:
        return (*self.responses, *(condition.then for condition in self.conditions or ()))


@dataclass(frozen=True, eq=False)
class Scenario:
    id: str
    name: str
    mocks: tuple[Mock, ...]
