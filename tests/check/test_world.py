"""What formulas see of a server: its pages, the URLs that it hands out, and its earlier and later states."""

import json
from urllib.parse import parse_qsl

import pytest

from apophis_cli.check.precondition import precondition
from apophis_cli.check.reads import ReadCache, ServerLayout
from apophis_cli.check.world import Call, CallWorld
from apophis_cli.formula.analysis import about_caller
from apophis_cli.formula.evaluation.evaluate import evaluate, judge, trace
from apophis_cli.formula.syntax.parser import parse
from apophis_cli.spec.load import api_from_mapping
from apophis_cli.spec.routes import Router
from apophis_cli.wire.auth.scopes import Scope
from apophis_cli.wire.inputs import Inputs
from apophis_cli.wire.messages import Exchange, Request, Response

PAGING = [
    {"name": "per_page", "in": "query", "schema": {"type": "integer", "default": 2, "maximum": 4}},
    {"name": "page", "in": "query", "schema": {"type": "integer", "default": 1}},
]
PATHS = {"/notes": {"get": {"parameters": PAGING}, "post": {"x-refuses": ["{due} < now()"]}}}
API = api_from_mapping({"openapi": "3.0.3", "paths": PATHS})
LAYOUT = ServerLayout(Router(API.operations), "https://api.example.test/v1")
NOTES = "response_body(GET /notes).data"


def call_with(body):
    return Call(API.by_name["POST /notes"], Request("POST", "/notes"), Inputs(body=body))


def world_of(respond, asked=None, **more):
    def fetch(target):
        (asked if asked is not None else []).append(target)
        status, body = respond(target)
        answer = Response(status, {"content-type": "application/json"}, json.dumps(body).encode())
        return Exchange(Request("GET", target), "", answer)

    return CallWorld(ReadCache(fetch, LAYOUT), call_with({"n": 2}), **more)


def pages_of(count, failing=None):
    def respond(target):
        query = dict(parse_qsl(target.partition("?")[2]))
        size, page = int(query.get("per_page", 2)), int(query.get("page", 1))
        rows = [{"n": n} for n in range(count)][(page - 1) * size :][:size]
        return (500, None) if page == failing else (200, {"data": rows})

    return respond


@pytest.mark.parametrize(
    ("formula", "respond", "truth"),
    [
        (f"for note in {NOTES} :- note.n < 6", pages_of(7), False),
        (f"[note.n for note in {NOTES}].length == 7 && {NOTES}.length == 2", pages_of(7), True),
        ("for note in response_body(GET /notes?page=1).data :- note.n < 2", pages_of(7), True),
        ("all_rows(GET /notes?per_page=3)[*].n == [0, 1, 2, 3, 4, 5]", pages_of(6), True),
        # Rows that were not read prove nothing, and those that were read still count.
        (f"for note in {NOTES} :- note.n >= 0", pages_of(1000), None),
        (f"for note in {NOTES} :- note.n < 50", pages_of(1000), False),
        (f"exists note in {NOTES} :- note.n == 6", pages_of(7, failing=2), None),
        ("all_rows(GET /notes).length == 2", pages_of(7, failing=2), None),
    ],
)
def test_lists_in_pages(formula, respond, truth):
    assert judge(parse(formula), world_of(respond)).truth is truth


@pytest.mark.parametrize(
    ("url", "target"),
    [
        ("https://api.example.test/v1/notes/7?a=b", "/notes/7?a=b"),
        ("https://API.example.test:443/v1/notes/7", "/notes/7"),
        ("/v1/notes/7", "/notes/7"),
        ("notes/7", "/notes/7"),
        ("https://other.example.test/v1/notes/7", None),
        ("//other.example.test/v1/notes/7", None),
        ("http://api.example.test/v1/notes/7", None),
        ("/v1/../admin", None),
        ("/v12/notes", None),
        ("http://[", None),
    ],
)
def test_a_whole_url_is_read_only_within_the_api(url, target):
    asked = []
    world = world_of(lambda _: (200, {}), asked, response=Response(201, {"location": url}))
    truth = judge(parse("response_code(GET {response_headers(this).location}) == 200"), world).truth
    assert (truth, asked) == ((True, [target]) if target else (None, []))


def test_eventually_reads_again_and_explaining_it_does_not():
    asked = []
    world = world_of(lambda _: (200, len(asked)), asked)
    assert judge(parse("eventually 1m :- response_body(GET /job) == 3"), world).truth is True
    assert (len(asked), world.reads.is_outdated) == (3, True)

    asked.clear()
    never, world = (
        parse("eventually 50ms :- response_body(GET /job) == 0"),
        world_of(lambda _: (200, len(asked)), asked),
    )
    assert judge(never, world).truth is False
    reads = len(asked)
    assert [part.value for part in trace(never, world).parts] == [reads] == [len(asked)]


@pytest.mark.parametrize(
    ("earlier", "seen"), [((call_with({"n": 1}), Response(201)), [2, 1]), (None, [2, None])]
)
def test_inside_previous_the_own_operation_is_the_call_before(earlier, seen):
    before = world_of(pages_of(0), history=lambda *_: earlier)
    node = parse("[request_body(POST /notes).n, previous(request_body(POST /notes).n)]")
    assert evaluate(node, before) == evaluate(node, before.after(Response(201), before.reads)) == seen


@pytest.mark.parametrize(("shift", "truth"), [("- 1m", False), ("+ 1s", None), ("+ 1m", True)])
def test_a_precondition_on_the_clock_is_unknown_while_it_turns(shift, truth):
    call = call_with({"due": evaluate(parse(f"now() {shift}"), CallWorld(ReadCache(None)))})
    assert precondition(call, CallWorld(ReadCache(None), call), schemas=False).truth is truth


def test_the_scope_is_written_out_for_an_exported_test():
    world = world_of(pages_of(0), scope=Scope("bob", attributes={"role": "viewer"}))
    assert trace(parse('scope(this).attributes.role == "admin"'), world).standalone == '"viewer" == "admin"'


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("response_body(GET /notes/{id}).owner == scope(this).name", True),
        ('response_body(GET /me).role == "admin"', True),
        ('request_headers(this).X-User == "a"', True),
        ("request_headers(this).if-match == response_headers(GET /notes/{id}).etag", False),
        ("for note in response_body(GET /notes) :- note.title != {title}", False),
        ("for note in response_body(GET /notes) :- note.owner != scope(this).name", True),
    ],
)
def test_which_clauses_are_about_the_caller(formula, expected):
    assert about_caller(parse(formula), {"x-user"}) is expected
