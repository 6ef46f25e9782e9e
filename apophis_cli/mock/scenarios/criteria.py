"""What `match` asks of a request."""

from dataclasses import dataclass, field
from difflib import get_close_matches
from typing import Literal, TypeAlias

import regex

from apophis_cli.mock.messages import MockRequest
from apophis_cli.mock.scenarios.regexes import search
from apophis_cli.mock.scenarios.value_text import follow, text_or_empty
from apophis_cli.values import ABSENT, Json, same

CriterionSource: TypeAlias = Literal["body", "form", "headers", "query", "url"]
STRATEGIES = ("equals", "contains", "startsWith", "endsWith", "regex")

_MISSPELT = 0.85  # how alike a key must be to a strategy to be taken for a misspelling of it


def is_like_a_strategy(key: str) -> bool:
    """Whether a key in `match.body` is meant as a strategy, and not as the name of a nested member."""
    names = [name.lower() for name in STRATEGIES if abs(len(name) - len(key)) <= 1]
    return bool(get_close_matches(key.lower(), names, 1, _MISSPELT))


@dataclass(frozen=True)
class Criterion:
    source: CriterionSource
    steps: tuple[str, ...]  # a name, or the way to a nested member; empty for the URL
    strategy: str
    text: str  # a regular expression as `/source/flags`
    pattern: regex.Pattern[str] | None = field(default=None, compare=False)

    @property
    def name(self) -> str:
        return ".".join(self.steps)

    def accepts(self, text: str) -> bool:
        if self.strategy == "equals":
            return text == self.text
        if self.pattern is not None:
            return search(self.pattern, text) is not None
        if self.strategy == "contains":
            return self.text in text
        return text.startswith(self.text) if self.strategy == "startsWith" else text.endswith(self.text)

    def holds(self, request: MockRequest) -> bool:
        return self.accepts(request_text(request, self.source, self.steps))


@dataclass(frozen=True)
class MatchCriteria:
    criteria: tuple[Criterion, ...] = ()
    state: dict[str, Json] = field(default_factory=dict)
    needs_body: bool = False  # even `body: {}` asks for one

    def holds(self, request: MockRequest, state: dict[str, Json]) -> bool:
        if (self.needs_body and not has_body(request)) or (self.state and not state_holds(self.state, state)):
            return False
        return all(criterion.holds(request) for criterion in self.criteria)


def request_text(request: MockRequest, source: CriterionSource, steps: tuple[str, ...]) -> str:
    if source == "headers":
        return request.headers.get(steps[0], "")
    if source == "query":
        return request.query.get(steps[0], "")
    if source == "url":
        return request.url
    return text_or_empty(follow(request.form if source == "form" else request.json, steps))


def has_body(request: MockRequest) -> bool:
    return isinstance(request.json, dict | list)


def state_holds(wanted: dict[str, Json], state: dict[str, Json]) -> bool:
    return all(same(value, state.get(key, ABSENT)) for key, value in wanted.items())
