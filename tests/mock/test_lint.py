"""Mistakes in scenario files."""

import pytest

from apophis_cli.mock.scenarios.conformance import document_flaws
from apophis_cli.mock.scenarios.lint import scenario_warnings
from apophis_cli.mock.scenarios.read import parse_scenarios
from apophis_cli.mock.scenarios.scenario_set import ScenarioSet
from apophis_cli.spec.load import load_api
from tests.support import ROOT, apophis

CHECKOUT = ROOT / "fixtures/checkout"
GET = "method: GET, url: /a"
OK = "response: {}"


def text_of(*mocks):
    """The first mock is on line 4."""
    return "scenarios:\n- id: default\n  mocks:\n" + "".join(f"  - {{{mock}}}\n" for mock in mocks)


def warnings(text):
    file = parse_scenarios(text, "s.yaml")
    assert not file.errors
    return [(flaw.code, flaw.position.line) for flaw in scenario_warnings(file, ScenarioSet(file.scenarios))]


@pytest.mark.parametrize(
    ("mock", "message"),
    [
        (f"{GET}, {OK}, mach: {{}}", "unknown key `mach`"),
        (f"{GET}, respons: {{}}", "unknown key `respons`"),
        (f"{GET}, {OK}, match: {{body: {{a: {{contians: b}}}}}}", "unknown key `contians`"),
        (f"{GET}, {OK}, match: {{body: {{a: {{equals: b, contains: b}}}}}}", "exactly one"),
        (f"{GET}, {OK}, match: {{query: {{a: [1]}}}}", "`a` must be a string"),
        (f"{GET}, {OK}, match: {{url: {{regex: {{source: '('}}}}}}", "not a regular expression"),
        (f"{GET}, {OK}, match: {{url: {{regex: {{source: a, flags: x}}}}}}", "`x` is not a flag"),
        (f"{GET}, {OK}, match: null", "`match` must be a mapping"),
        (f"{GET}, {OK}, captureState: {{a: bdy.a}}", "a path like"),
        (GET, "needs a `response`"),
        (f"url: /a, {OK}", "`method` is missing"),
        (f"method: FETCH, url: /a, {OK}", "one of GET"),
        (f"method: GET, url: a/b, {OK}", "can match no request"),
        (f"method: GET, url: '/a?b=1', {OK}", "has no query"),
        (f"method: GET, url: '/a/{{id}}', {OK}", "braces"),
        (f"method: GET, url: '/:a((b+)+c)', {OK}", "backtrack"),
        (f"{GET}, response: {{status: '200'}}", "from 200 to 599"),
        (f"{GET}, response: {{body: [.inf]}}", "JSON has no number"),
        (f"{GET}, response: {{delay: -1}}", "milliseconds"),
        (f"{GET}, response: {{headers: {{a b: c}}}}", "name of a header"),
        (f"{GET}, sequence: {{responses: []}}", "at least one"),
        (f"{GET}, sequence: {{responses: [{{}}], repeat: ever}}", "`cycle`"),
        (f"{GET}, sequence: {{responses: [{{}}]}}, stateResponse: {{default: {{}}}}", "both"),
    ],
)
def test_a_mistake_is_one_error_on_its_line(mock, message):
    [error] = parse_scenarios(text_of(f"{GET}, {OK}", mock), "s.yaml").errors
    assert (error.position.line, message in error.message) == (5, True), error


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[]", "the file must be a mapping"),
        ("version: 2\nscenarios: []", "`version` must be 1"),
        ("scenarios: [{id: a, mocks: []}, {id: a, mocks: []}]", "two scenarios"),
        ("scenarios: [{id: a, mocks: [5]}]", "each of `mocks` must be a mapping"),
    ],
)
def test_mistakes_above_the_mocks(text, message):
    [error] = parse_scenarios(text, "s.yaml").errors
    assert message in error.message


@pytest.mark.parametrize(
    ("first", "second", "loser"),
    [
        (f"url: /a, {OK}", f"url: /A/, {OK}", 5),
        (f"url: '/u/:id', {OK}", f"url: /u/me, {OK}", 5),
        (f"url: /u/me, {OK}", f"url: '/u/:id', {OK}", None),
        (f"url: '/u/*', {OK}", f"url: '/u/:id/x', {OK}", 5),
        (f"url: '/u/:id(\\d+)', {OK}", f"url: '/u/:id', {OK}", None),
        (f"url: 'https://a.test/u', {OK}", f"url: /u, {OK}", None),
        (f"url: /u, {OK}", f"url: 'https://a.test/u', {OK}", 5),
        (f"url: /a, {OK}", "url: /a, sequence: {responses: [{}]}", 4),
        (f"url: /a, {OK}", "url: /a, sequence: {responses: [{}], repeat: none}", None),
        (
            f"url: /a, {OK}, match: {{query: {{q: {{contains: b}}}}}}",
            f"url: /a, {OK}, match: {{query: {{q: abc}}}}",
            5,
        ),
        (f"url: /a, {OK}, match: {{body: {{q: 1}}}}", f"url: /a, {OK}, match: {{body: {{q: '1'}}}}", 5),
        (
            f"url: /a, {OK}, match: {{query: {{q: 1}}}}",
            f"url: /a, {OK}, match: {{query: {{q: 1, r: 2}}}}",
            None,
        ),
        (f"url: /a, {OK}", f"url: /a, {OK}, match: {{url: /a}}", 5),
    ],
)
def test_mocks_that_can_never_win(first, second, loser):
    found = warnings(text_of(f"method: GET, {first}", f"method: GET, {second}"))
    assert found == ([("never-wins", loser)] if loser else [])


@pytest.mark.parametrize(
    ("mock", "code"),
    [
        ("response: {body: '{{state.nme}}'}", "unset-state"),
        ("response: {body: '{{state.name.first}}'}", None),
        (f"{OK}, match: {{state: {{nme: 1}}}}", "unset-state"),
        ("stateResponse: {default: {}, conditions: [{when: {name.first: 1}, then: {}}]}", "unset-state"),
        ("response: {headers: {a: '{{params.id}}'}}", "bad-template"),
        ("response: {body: '{{ state.name }}'}", "bad-template"),
        ("response: {status: 204, body: 1}", "not-sent"),
    ],
)
def test_state_and_templates(mock, code):
    text = text_of(f"method: POST, url: /a, {OK}, captureState: {{name.first: body.a}}", f"{GET}, {mock}")
    assert warnings(text) == ([(code, 5)] if code else [])


@pytest.mark.parametrize(
    ("mock", "found"),
    [
        ("url: '/orders/:id', response: {body: {id: 1, cents: 5, status: open, chargeId: null}}", []),
        ("url: /orders/7, response: {body: {id: '{{state.id}}', cents: 5, status: open, chargeId: a}}", []),
        (
            "url: /orders/7, response: {body: {id: 'n{{state.id}}', cents: 5, status: open, chargeId: a}}",
            ["breaks-schema"],
        ),
        (
            "url: '/orders/:id', response: {body: {id: 1, cents: 5, status: lost, chargeId: null}}",
            ["breaks-schema"],
        ),
        ("url: '/orders/:id', response: {}", ["breaks-schema"]),
        ("url: '/orders/:id', response: {status: 302}", ["undocumented"]),
        ("url: '/orders/:id', response: {status: 500}", []),
        ("url: /order, response: {}", ["undocumented"]),
    ],
)
def test_responses_against_a_document(mock, found):
    file = parse_scenarios(text_of(f"method: GET, {mock}"), "s.yaml")
    assert [flaw.code for flaw in document_flaws(file, load_api(str(CHECKOUT / "openapi.yaml")))] == found


def test_check_and_its_exit_status(tmp_path):
    file = tmp_path / "s.yaml"
    assert apophis("mock", "--check", "--strict", "--scenarios", CHECKOUT / "payments.yaml").returncode == 0
    file.write_text(text_of(f"{GET}, {OK}", f"{GET}, {OK}"), encoding="utf-16")
    done = apophis("mock", "--check", "--scenarios", "s.yaml", cwd=tmp_path)
    assert (done.returncode, "s.yaml:5" in done.stdout, "can never win" in done.stdout) == (0, True, True)
    file.write_text(text_of("method: GET, url: /orders/1, response: {body: {id: 1}}"))
    done = apophis("mock", "--check", "--scenarios", file, CHECKOUT / "openapi.yaml")
    assert (done.returncode, "cents" in done.stdout) == (1, True)


def test_a_file_with_an_error_is_not_served(tmp_path):
    (tmp_path / "s.yaml").write_text(text_of(f"{GET}, {OK}, mach: {{}}"))
    done = apophis("mock", "--scenarios", "s.yaml", "--port", 0, cwd=tmp_path)
    assert (done.returncode, "s.yaml:4: unknown key `mach`" in done.stderr) == (2, True)
    assert "Did you mean `match`?" in done.stdout
