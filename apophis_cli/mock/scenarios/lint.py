"""Finds what a well-formed scenario file cannot mean: dead mocks, and state that nothing sets."""

import re
from collections.abc import Iterator
from difflib import get_close_matches
from urllib.parse import urlencode

from apophis_cli.mock.messages import BODILESS, MockRequest, json_text
from apophis_cli.mock.scenarios.criteria import Criterion, MatchCriteria, state_holds
from apophis_cli.mock.scenarios.index import MockIndex
from apophis_cli.mock.scenarios.read import ScenarioFile
from apophis_cli.mock.scenarios.scenario import DEFAULT_SCENARIO, FRAMING, Mock, MockResponse
from apophis_cli.mock.scenarios.scenario_set import ScenarioSet
from apophis_cli.mock.scenarios.templates import TEMPLATE
from apophis_cli.mock.scenarios.typed_reader import TypedReader
from apophis_cli.mock.scenarios.urls import UrlPattern
from apophis_cli.spec.flaw import Flaw
from apophis_cli.values import Json, Pointer, leaves, with_value

ANY_SEGMENT = "%00"  # stands for a parameter: no literal segment equals it

_NEAR_TEMPLATE = re.compile(r"\{\{\s*(?:state|params|body|query|headers|request)\.[^{}]*\}\}")
_OPEN_ENDED = re.compile(r"[^(){}*+?]*(\*|\(\.\*\))")


def scenario_warnings(file: ScenarioFile, scenario_set: ScenarioSet) -> list[Flaw]:
    lint = _Lint(file.parsed)
    keys = {
        scenario.id: {key for mock in scenario.mocks for key in _keys_set(mock)}
        for scenario in file.scenarios
    }
    for scenario in file.scenarios:
        # The default scenario's mocks also serve under every other, and see what those set.
        beside = keys if scenario.id == DEFAULT_SCENARIO else scenario_set.in_force(scenario.id)
        known = {key for name in beside for key in keys[name]}
        for mock in scenario.mocks:
            lint.shadowed(mock, scenario_set.indexes[scenario.id])
            lint.dead_parts(mock)
            lint.state(mock, known)
            for response in mock.every_response:
                lint.templates(mock, response, known)
                lint.framing(response)
    return lint.flaws


class _Lint(TypedReader):
    def warn(
        self, code: str, message: str, pointer: Pointer, hint: str | None = None, *, key: bool = True
    ) -> None:
        self.flaw(code, message, pointer, hint, key=key, severity="warning")

    def shadowed(self, mock: Mock, index: MockIndex) -> None:
        request = _minimal_request(mock)
        groups = [group for group, _ in index.find(mock.method, request) if _covers(group.route, mock.route)]
        for group in {*groups, index.group_of(mock)}:
            for other in group.candidates(request):
                if other.rank >= mock.rank:
                    break
                if other.repeat != "none" and _implies(
                    mock.match or MatchCriteria(), other.match or MatchCriteria()
                ):
                    message = f"this mock can never win: the one on line {other.position.line} goes first"
                    self.warn(
                        "never-wins",
                        message,
                        mock.pointer,
                        "Put it first, give it more to `match`, or remove it.",
                    )
                    return

    def dead_parts(self, mock: Mock) -> None:
        if self.has((*mock.pointer, "response")) and (mock.repeat or mock.conditions is not None):
            winner = "sequence" if mock.repeat else "stateResponse"
            self.warn(
                "never-wins", f"`response` is never sent: `{winner}` goes first", (*mock.pointer, "response")
            )
        for criterion in mock.criteria:
            anchored = criterion.source == "url" and criterion.strategy in ("equals", "startsWith")
            if anchored and criterion.text.startswith("/"):
                message = "this mock can never win: `match.url` sees the whole URL, from its scheme on"
                self.warn(
                    "never-wins", message, (*mock.pointer, "match", "url"), "Use `contains` or `endsWith`."
                )
        for index, condition in enumerate(conditions := mock.conditions or ()):
            if any(state_holds(earlier.when, condition.when) for earlier in conditions[:index]):
                self.warn(
                    "never-wins",
                    "this condition can never win: an earlier one is the same",
                    condition.pointer,
                )

    def state(self, mock: Mock, known: set[str]) -> None:
        for pointer in (
            (*mock.pointer, "match", "state"),
            *((*each.pointer, "when") for each in mock.conditions or ()),
        ):
            for key in self.mapping(pointer):
                self.state_key(key, known, (*pointer, key), key=True)

    def state_key(self, name: str, known: set[str], pointer: Pointer, *, key: bool) -> None:
        if name in known:
            return
        close = get_close_matches(name, sorted(known), 1)
        hint = f"Did you mean `{close[0]}`?" if close else "Set it with `captureState` or `afterResponse`."
        if name.partition(".")[0] in known:
            hint = "Only top-level keys are compared."
        self.warn("unset-state", f"the state `{name}` is read, but no mock sets it", pointer, hint, key=key)

    def templates(self, mock: Mock, response: MockResponse, known: set[str]) -> None:
        for part in ("body", "headers"):
            for pointer, text in leaves(self.at((*response.pointer, part)), (*response.pointer, part)):
                if not isinstance(text, str):
                    continue
                for written in _NEAR_TEMPLATE.findall(text):
                    source, name, *_ = written[2:-2].split(".")
                    if not TEMPLATE.fullmatch(written) or written[-3].isspace():
                        hint = "Templates are {{state.path}} and {{params.name}}, without spaces."
                        self.warn("bad-template", f"`{written}` is not a template", pointer, hint, key=False)
                    elif source == "state":
                        self.state_key(name, known, pointer, key=False)
                    elif name not in mock.route.names:
                        self.warn(
                            "bad-template", f"the URL pattern has no parameter `:{name}`", pointer, key=False
                        )

    def framing(self, response: MockResponse) -> None:
        for key in ("body", "bodyFile"):
            if response.status in BODILESS and self.has((*response.pointer, key)):
                self.warn("not-sent", f"a {response.status} has no body", (*response.pointer, key))
        for name in self.mapping((*response.pointer, "headers")):
            if name.lower() in FRAMING:
                self.warn(
                    "not-sent", f"the server sets `{name}` itself", (*response.pointer, "headers", name)
                )


def _keys_set(mock: Mock) -> Iterator[str]:
    yield from (capture.key[0] for capture in mock.captures)
    yield from mock.set_state
    for condition in mock.conditions or ():
        yield from condition.set_state or ()


def _minimal_request(mock: Mock) -> MockRequest:
    """A request that has only what the mock insists on."""
    exact: dict[str, Json] = {"body": {}, "form": {}, "headers": {}, "query": {}, "url": {}}
    for criterion in mock.criteria:
        if criterion.strategy == "equals":
            exact = with_value(exact, (criterion.source, *criterion.steps), criterion.text)
    segments = [ANY_SEGMENT if segment is None else segment for segment in mock.route.segments]
    if mock.route.pattern is not None:
        segments.append(ANY_SEGMENT)
    path = "/" + "/".join(segments)
    body = json_text(exact["body"]).encode()
    return MockRequest(
        mock.method, mock.route.origin or "", path, urlencode(exact["query"]), exact["headers"], body
    )


def _covers(wide: UrlPattern, narrow: UrlPattern) -> bool:
    """Whether `wide`, which matches the minimal request of `narrow`, matches all that it does."""
    if wide.whole_url or narrow.whole_url:
        return False
    if narrow.pattern is None:
        return wide.pattern is None or not narrow.slots or bool(_OPEN_ENDED.fullmatch(wide.text))
    return wide.text == "*"


def _implies(given: MatchCriteria, wanted: MatchCriteria) -> bool:
    return (
        (given.needs_body or not wanted.needs_body)
        and state_holds(wanted.state, given.state)
        and all(any(_entails(known, criterion) for known in given.criteria) for criterion in wanted.criteria)
    )


def _entails(known: Criterion, wanted: Criterion) -> bool:
    if (known.source, known.steps) != (wanted.source, wanted.steps):
        return False
    if known.strategy == "equals":
        return wanted.accepts(known.text)
    if "regex" in (known.strategy, wanted.strategy):
        return known == wanted
    return wanted.strategy in (known.strategy, "contains") and wanted.accepts(known.text)
