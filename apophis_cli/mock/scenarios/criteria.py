"""What `match` asks of a request."""

from dataclasses import dataclass, field
from typing import Literal, TypeAlias

import regex

from apophis_cli.mock.messages import MockRequest
from apophis_cli.mock.scenarios.regexes import search
from apophis_cli.mock.scenarios.value_text import follow, text_or_empty
from apophis_cli.values import ABSENT, Json, same

CriterionSource: TypeAlias = Literal["body", "headers", "query", "url"]
STRATEGIES = ("equals", "contains", "startsWith", "endsWith", "regex")


@dataclass(frozen=True)
class Criterion:
    source: CriterionSource
    name: str  # a header's in lower case; empty for the URL
    strategy: str
    text: str  # a regular expression as `/source/flags`
    pattern: regex.Pattern[str] | None = field(default=None, compare=False)

    def accepts(self, text: str) -> bool:
        if self.strategy == "equals":
            return text == self.text
        if self.pattern is not None:
            return search(self.pattern, text) is not None
        if self.strategy == "contains":
            return self.text in text
        return text.startswith(self.text) if self.strategy == "startsWith" else text.endswith(self.text)

    def holds(self, request: MockRequest) -> bool:
        return self.accepts(request_text(request, self.source, self.name))


@dataclass(frozen=True)
class MatchCriteria:
    criteria: tuple[Criterion, ...] = ()
    state: dict[str, Json] = field(default_factory=dict)
    needs_body: bool = False  # even `body: {}` asks for one

    def holds(self, request: MockRequest, state: dict[str, Json]) -> bool:
        if (self.needs_body and not has_body(request)) or (self.state and not state_holds(self.state, state)):
            return False
        return all(criterion.holds(request) for criterion in self.criteria)


def request_text(request: MockRequest, source: CriterionSource, name: str) -> str:
    if source == "headers":
        return request.headers.get(name, "")
    if source == "query":
        return request.query.get(name, "")
    return request.url if source == "url" else text_or_empty(follow(request.json, (name,)))


def has_body(request: MockRequest) -> bool:
    return isinstance(request.json, dict | list)


def state_holds(wanted: dict[str, Json], state: dict[str, Json]) -> bool:
    return all(same(value, state.get(key, ABSENT)) for key, value in wanted.items())
