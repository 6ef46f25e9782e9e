"""Formulas, and where each of their characters stands."""

import pytest

from apophis_cli.spec.load import api_from_mapping, load_api

HEAD = "openapi: 3.0.3\npaths:\n /a:\n  get:\n   x-ensures:\n   - "


def character_at(api, position):
    return api.files[position.file].split("\n")[position.line - 1][position.column - 1]


def test_clauses_reach_the_operations_under_them(load):
    api = load(
        """
        x-invariants: ['response_code(this) < 500', 'response_code(GET /a) == 200']
        paths:
          /a:
            x-requires: request_headers(this).x-key != null
            x-validate-runtime: false
            get: {x-requires: [T], x-category: Utility, x-invariants: response_code(GET /b) == 200}
            put: {x-ensures: [status:204], x-validate-runtime: true}
        """
    )
    get, put = api.operations
    assert [clause.owner for clause in get.requires] == ["/a", "GET /a"]
    assert get.requires[0] is put.requires[0]
    assert get.invariants == put.invariants and len(get.invariants) == 1
    assert [(clause.owner, clause.kind) for clause in api.invariants] == [
        ("", "invariant"),
        ("GET /a", "invariant"),
    ]
    assert (get.category, get.validate_runtime, put.validate_runtime) == ("utility", False, True)


@pytest.mark.parametrize(
    ("written", "text"),
    [
        ("1 <\n      2", "1 < 2"),
        ("&name 1 < 2", "1 < 2"),
        ("'\"it''s\"  !=\n\n     \"é😀\"'", '"it\'s"  !=\n"é😀"'),
        ('"\\"a\\u00e9\\" !=\\t\\\n     \\ \\"\\\\\\\\\\""', '"aé" !=\t "\\\\"'),
        (">- # 1 note\n     1 <\n     2 &&\n       T\n", "1 < 2 &&\n  T"),
        ("|\n     1 <\n       2\n", "1 <\n  2"),
        ("!(1 == 2)", "!(1 == 2)"),
        ("! F", "! F"),
        ("!response_body(this).done", "!response_body(this).done"),
        ("for n in [1] : n == 1", "for n in [1] : n == 1"),
        ("status: 200", "status: 200"),
    ],
)
def test_each_character_has_its_place(write, written, text):
    api = load_api(write("a.yaml", HEAD + written))
    assert api.flaws == ()
    (clause,) = api.operations[0].ensures
    assert clause.text == text
    assert list(clause.places) == sorted(clause.places)
    for character, place in zip(text, clause.places, strict=True):
        assert character.isspace() or character_at(api, place) in (character, "\\")


def test_places_in_json(write):
    text = '{"openapi": "3.1.0",\n "x-invariants": ["\\"\\ud83d\\ude00\\" !=\\n null"]}'
    (clause,) = load_api(write("a.json", text)).invariants
    assert (clause.places[-4].line, clause.places[-4].column) == (2, text.split("\n")[1].index("null") + 1)


def test_booleans_are_formulas(load):
    api = load("paths: {/a: {get: {x-requires: true, x-ensures: [false]}}}")
    assert [clause.text for clause in api.operations[0].requires + api.operations[0].ensures] == ["T", "F"]


def test_shared_lists_of_formulas(load):
    api = load(
        "x-common: &c [T, 1 < 2]\npaths: {/a: {get: {x-requires: [*c, F], x-ensures: {$ref: '#/x-common'}}}}"
    )
    assert [clause.text for clause in api.operations[0].requires] == ["T", "1 < 2", "F"]
    assert [clause.text for clause in api.operations[0].ensures] == ["T", "1 < 2"]


@pytest.mark.parametrize(
    ("written", "line", "column"),
    [(">\n     1 < 2 &&\n     1 < < 2", 8, 10), ("{a: 1, b: 2}", 6, 6), ("''", 6, 6), ('"a": "b"', 6, 6)],
)
def test_a_broken_formula_stops_a_run(write, written, line, column):
    (flaw,) = load_api(write("a.yaml", HEAD + written)).flaws
    assert (flaw.stops_run, flaw.position.line, flaw.position.column) == (True, line, column)


def test_a_formula_cut_short_by_a_comment_gets_a_hint(write):
    (flaw,) = load_api(write("a.yaml", HEAD + 'response_body(this).a == "no #1"')).flaws
    assert "comment" in flaw.hint


def test_a_mapping_has_positions_too():
    api = api_from_mapping({"openapi": "3.1.0", "paths": {"/a": {"get": {"x-ensures": ["1 < 2"]}}}}, "app")
    assert character_at(api, api.operations[0].ensures[0].places[2]) == "<"
