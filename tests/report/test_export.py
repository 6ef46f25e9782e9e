import ast
import json
import shutil
import subprocess
import sys
from dataclasses import replace

import httpx
import pytest

from apophis_cli.check.response import response_problems
from apophis_cli.engine.core.results import Finding, ShownStep
from apophis_cli.formula.evaluation.evaluate import judge
from apophis_cli.formula.functions import FUNCTIONS
from apophis_cli.formula.syntax.parser import parse
from apophis_cli.report.reproduce.bundle import bundle
from apophis_cli.report.reproduce.commands import Reproduction, curl_script
from apophis_cli.report.reproduce.formula_helpers import all_rows
from apophis_cli.report.reproduce.formulas import PythonTranslator
from apophis_cli.report.reproduce.harness import Step
from apophis_cli.report.reproduce.rules import with_rule
from apophis_cli.report.reproduce.testfile import pytest_source
from apophis_cli.spec.load import api_from_mapping
from apophis_cli.wire.messages import Exchange, Request, Response
from tests.report.exported import passes_against
from tests.report.samples import CRASH, OVERBOOKED, creation, hostile_result, message
from tests.support import serving

BODY = {"n": 3, "price": 0.1, "on": True, "name": "ab", "at": "2024-01-01T01:00:00+02:00"}
BODY["rows"] = [{"id": 1, "tags": ["a"]}, {"id": 2, "tags": ["a", "b"]}]
HEADERS = {"content-type": "application/json; charset=utf-8", "x-total": "10"}


class World:
    def this(self, accessor):
        return {
            "response_body": BODY,
            "response_code": 200,
            "response_headers": HEADERS,
            "query_params": {"limit": 2},
        }[accessor]

    def name(self, name):
        return {"id": 7, "limit": 2, "tag": ["a", "b"], "only": ["c"]}[name]


def in_python(text, body=BODY):
    code = "result = " + PythonTranslator("/a/{id}").code(parse(text))
    response = httpx.Response(200, headers=HEADERS, content=json.dumps(body))
    names = {"this": Step("GET", "/a/7?limit=2&tag=a&tag=b&only=c", {}, response=response)}
    exec("\n".join((*bundle(code), code)), names)
    return bool(names["result"])


@pytest.mark.parametrize(
    "text",
    [
        "B.price + 0.2 == 0.3",
        "B.on == 1",
        "B.missing + 1 == null && !(B.missing < 1)",
        "-7 % B.n == -1 && B.n / 2 == 1.5",
        'B.name + B.n == "ab3"',
        "sum(B.rows[*].id) == 3 && max(B.rows[*].id) == 2 && min(B.rows[*].id) == 1",
        "unique(B.rows[*].tags[*])",
        "unique(B.rows[*].tags[*]).length == 2",
        "for a, b in B.rows :- a.id != b.id",
        'exists my-row in B.rows :- my-row.tags[1] == "b"',
        "for row in B.rows :- row.tags.length > 1",
        'typeof B.n == "number" && typeof B.price != "integer" && typeof B.rows in ["array"]',
        'if B.on then B.name matches "^(?<first>a)b$" else F',
        'B.at < "2024-01-01T00:00:00Z"',
        'response_headers(this).Content-Type == "application/json"',
        "response_headers(this).X-Total > 9",
        '"X-Total" in response_headers(this) && "n" in B && !(4 in [1, 2])',
        "B.rows.length <= {limit} && {id} == 7 && query_params(this).limit == 2",
        "status:404 => F",
        "sum([r.id * B.price for r in B.rows if r.id > 1]) == 0.2",
        "ascending(B.rows[*].id) && !descending(B.rows[*].id)",
        'upper(B.name) == "AB" && lower(trim(" A ")) == "a" && number("1.50") == 1.5',
        "abs(-B.n) == 3 && round(B.price * 1.05, 2) == 0.11 && round(-2.5) == -3",
        'keys(without(B.rows[0], "tags")) == ["id"]',
        'B.at + 1h == "2024-01-01" && abs(B.at - "2024-01-01") / 1m == 60 && 2 * 30s == 1m',
        'B.at == "Sun, 31 Dec 2023 23:00:00 GMT" && B.at < "Sun, 31 Dec 2023 23:00:01 GMT"',
        'max(B.at, "2023-12-31T23:30:00Z") == B.at',
        "B.rows[B.rows.length - 1].id == 2 && B.rows[-{limit}].id == 1",
        '"number" == typeof B.n && typeof 5m == "duration" && typeof (B.at + 1h) == "string"',
        'for name in ["X-Total"] :- name in response_headers(this) && response_headers(this)[name] == 10',
        '{tag} == ["a", "b"] && (for one in {only} :- one == "c")',
        'B.at + 1h matches "^2024-01-01T00" && !unique([B.at + 1h, B.at + 60m]) && !unique([B.n + 0, 3])',
        "B.name + 1d == null && B.rows + B.name == null && B.on + 1 == null && min(B.n, B.missing) == null",
        "(B.missing || B.missing) == false && !(B.name matches B.missing)",
    ],
)
def test_a_formula_means_the_same_in_python(text):
    text = text.replace("B", "response_body(this)")
    assert in_python(text) is judge(parse(text), World()).truth


@pytest.mark.parametrize(
    ("schema", "wrong", "also_wrong", "right"),
    [
        ({"type": "integer"}, "1", "2", 2),
        ({"type": "integer"}, None, "2", 2),
        ({"maximum": 5}, 6, 7, 5),
        ({"enum": ["a"]}, "b", "c", "a"),
        (
            {"type": "string", "format": "date-time"},
            "2024-01-01 10:00",
            "2025-02-02 11:00",
            "2025-02-02T11:00:00Z",
        ),
        ({"type": "object", "required": ["a"]}, {}, {"b": 1}, {"a": None}),
        ({"type": "object", "properties": {"pin": {"writeOnly": True}}}, {"pin": 1}, {"pin": 2}, {}),
    ],
)
def test_a_schema_rule_is_checked_and_not_just_the_recorded_value(schema, wrong, also_wrong, right):
    listing = {"type": "array", "items": {"type": "object", "properties": {"x": schema}}}
    reply = {"description": "", "content": {"application/json": {"schema": listing}}}
    paths = {"/a": {"get": {"responses": {"200": reply}}}}
    api = api_from_mapping({"openapi": "3.1.0", "info": {"title": "", "version": ""}, "paths": paths})
    answer = Response(200, HEADERS, json.dumps([{"x": wrong}]).encode())
    [problem] = response_problems(api.operations[0], Exchange(Request("GET", "/a"), "", answer))
    step = ShownStep(operation="GET /a", message=message("GET", "/a", answer=[{"x": wrong}]))
    said = {name: getattr(problem, name) for name in ("check", "title", "message", "position", "difference")}
    rule = with_rule(Finding(id="a", operation="GET /a", steps=(step,), **said), api).holds
    assert [in_python(rule, [{"x": right}, {"x": value}]) for value in (wrong, also_wrong, right)] == [
        False,
        False,
        True,
    ]


@pytest.mark.parametrize(("names", "passes"), [("ba", False), ("ab", True)])
def test_a_check_that_the_export_does_not_know_fails_until_the_answer_changes(names, passes):
    """The keys differ from the recorded ones, as on any other server."""
    wrong = message("GET", "/a?sort=name", answer=[{"id": 2, "name": "b"}, {"id": 1, "name": "a"}])
    steps = (creation("/a", {"name": "a"}, 1), creation("/a", {"name": "b"}, 2))
    finding = replace(CRASH, check="brand-new", steps=steps, evidence=(wrong,))
    rows = [{"id": 70 + number, "name": name} for number, name in enumerate(names)]
    with serving(lambda seen: (201, {"id": 70}) if seen.method == "POST" else (200, rows)) as server:
        assert passes_against(pytest_source(finding), server.url) is passes


@pytest.mark.skipif(not (shutil.which("curl") and shutil.which("jq")), reason="needs curl and jq")
def test_a_current_etag_is_read_again_by_the_test_and_by_curl():
    def respond(seen):
        if seen.method == "PUT":
            return (500 if seen.headers["if-match"] == '"new"' else 412), None
        return (
            (201 if seen.method == "POST" else 200),
            {"id": 70},
            {"ETag": '"new"'} if seen.target == "/a/70" else {},
        )

    update = ShownStep(
        operation="PUT /a/{id}",
        message=message("PUT", "/a/1", {}, 500, headers={"if-match": '"old"'}),
        uses=((("path", "id"), 1),),
        current_tag=("if-match", "/a/1"),
    )
    finding = replace(CRASH, steps=(creation("/a", {}, 1), update))
    with serving(respond) as server:
        assert not passes_against(pytest_source(finding), server.url)
        command = ["sh", "-c", curl_script(finding, Reproduction()), "sh", server.url]
        assert subprocess.check_output(command, text=True).split()[1] == "500"


def test_a_file_imports_only_httpx_and_pytest():
    nodes = list(ast.walk(ast.parse(pytest_source(OVERBOOKED))))
    modules = {one.name for node in nodes if isinstance(node, ast.Import) for one in node.names}
    modules |= {node.module.partition(".")[0] for node in nodes if isinstance(node, ast.ImportFrom)}
    assert modules - sys.stdlib_module_names == {"httpx", "pytest"}


def test_hostile_text_stays_in_literals_and_comments():
    source = pytest_source(hostile_result().findings[0])
    names = {node.id for node in ast.walk(ast.parse(source)) if isinstance(node, ast.Name)}
    assert "touch ran" in source and not names & {"touch", "document", "script"}
    assert source.replace("\n", "").isprintable()


@pytest.mark.parametrize("name", FUNCTIONS)
def test_every_function_can_be_exported(name):
    code = PythonTranslator("/").code(parse(f"{name}([], [])" if name == "without" else f"{name}([])"))
    eval(code, _helpers_of(code))


ROWS = [{"id": number} for number in range(1, 6)]
# By the parameter that chooses a page: the first row for its value, and the body for rows and the next start.
PAGINGS = {
    "page": (lambda page: page * 2, lambda rows, _: {"content": rows}),
    "page[number]": (lambda page: page * 2 - 2, lambda rows, _: {"cards": rows, "labels": ["a", "b", "c"]}),
    "offset": (int, lambda rows, _: rows),
    "starting_after": (int, lambda rows, _: {"data": rows}),
    "nextToken": (int, lambda rows, start: {"a": {}, "b": {}, "c": {"items": rows, "nextToken": str(start)}}),
    "from": (int, lambda rows, start: {"rows": rows, "_links": {"next": {"href": f"/cards?from={start}"}}}),
}


@pytest.mark.parametrize("parameter", PAGINGS)
def test_an_exported_test_reads_every_page(parameter):
    start_of, body_of = PAGINGS[parameter]

    def read(method, target):
        value = httpx.URL(target).params.get(parameter)
        start = start_of(int(value)) if value else 0
        return Step(
            method, target, {}, response=httpx.Response(200, json=body_of(ROWS[start:][:2], start + 2))
        )

    assert all_rows(read, "/cards") == ROWS
    if parameter == "offset":
        assert all_rows(read, "/cards?offset=1") == ROWS[1:]


def _helpers_of(code):
    names = {}
    exec("\n".join(bundle(code)), names)
    return names
