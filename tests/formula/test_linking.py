"""Named formulas and the user's functions."""

import pytest

from apophis_cli.formula.evaluation.evaluate import judge, trace
from apophis_cli.formula.syntax.parser import parse
from apophis_cli.formula.syntax.printer import show
from apophis_cli.spec.load import api_from_mapping
from tests.formula.worlds import Plain

DEFINITIONS = {
    "open(id)": 'response_body(GET /t/{id}).status == "open"',
    "both(a, b)": "open(a) && open(b)",
    "below(limit)": "for x in numbers :- x < limit",
    "first(items)": "items[0]",
    "grew(n)": "n > previous(n)",
    "sum(a)": "42",
}


def load(formula, definitions=DEFINITIONS, functions=None, key="x-ensures"):
    paths = {"/t": {"post": {key: [formula], "responses": {}}}}
    document = {"openapi": "3.0.3", "x-definitions": definitions, "paths": paths}
    return api_from_mapping(document, functions=functions)


def tree_of(formula, **more):
    api = load(formula, **more)
    assert api.flaws == ()
    return api.operations[0].ensures[0].tree


@pytest.mark.parametrize(
    ("formula", "meaning"),
    [
        ("open({key})", 'response_body(GET /t/{key}).status == "open"'),
        (
            "!both(1, n)",
            '!(response_body(GET /t/{1}).status == "open" && response_body(GET /t/{n}).status == "open")',
        ),
        ("for x in l :- below(x)", "for x in l :- for x2 in numbers :- x2 < x"),
        ("first(rows[*].id) == 1", "(rows[*].id)[0] == 1"),
        ("grew(response_body(GET /n))", "response_body(GET /n) > previous(response_body(GET /n))"),
        ("sum(1) == 42", "42 == 42"),
    ],
)
def test_a_named_formula_is_written_out(formula, meaning):
    assert show(tree_of(formula)) == show(parse(meaning))


def test_the_trace_shows_the_inside_of_a_named_formula():
    found = trace(tree_of("open(7)"), Plain(bodies={"/t/7": {"status": "closed"}}))
    assert [(part.start, part.end, part.value) for part in found.parts] == [(0, 7, False)]
    assert found.where == (("response_body(GET /t/{7}).status", "closed"),)
    assert found.standalone == 'response_body(GET /t/{7}).status == "open"'


@pytest.mark.parametrize(
    ("definitions", "formula", "words"),
    [
        ({"a(x)": "b(x)", "b(x)": "a(x)"}, "T", "in terms of itself"),
        ({"a(x)": "x =="}, "T", "ends where"),
        ({"a(x)": "x =="}, "a(1)", "definition of `a` has an error"),
        ({"a(x)": "x"}, "a(1, 2)", "Write `a(x)`"),
        ({"a": "T"}, "T", "parentheses"),
        ({"a(x, x)": "x"}, "T", "name of its own"),
        ({"previous(x)": "x"}, "T", "word of the language"),
        ({"d0()": "T"} | {f"d{n + 1}()": "!" * 120 + f"d{n}()" for n in range(12)}, "d12()", "too deeply"),
        ({"opened(x)": "x"}, "opend(1)", "Did you mean `opened`"),
        ({"d0(x)": "x"} | {f"d{n + 1}(x)": f"d{n}([x, x, x, x, x, x, x])" for n in range(9)}, "T", "parts"),
    ],
)
def test_a_broken_definition_stops_a_run(definitions, formula, words):
    flaws = load(formula, definitions).flaws
    assert all(flaw.stops_run for flaw in flaws)
    assert any(words in f"{flaw.message} {flaw.hint}" for flaw in flaws)


def test_a_user_function_gets_copies_and_must_give_json():
    rows = [2, 1]
    functions = {"least": lambda items: items.sort() or items[0], "odd": lambda: {1}}
    world = Plain(names={"rows": rows})
    assert judge(tree_of("least(rows) == 1", functions=functions), world).truth is True
    assert rows == [2, 1]
    assert "not JSON" in judge(tree_of("odd() == 1", functions=functions), world).reason
    assert "least(items)" in load("least()", functions=functions).flaws[0].hint


def test_a_reason_to_refuse_is_a_negated_precondition():
    (clause,) = load("n > 1", key="x-refuses").operations[0].requires
    assert (clause.kind, clause.tree, clause.written) == ("refuses", parse("!(n > 1)"), parse("n > 1"))
