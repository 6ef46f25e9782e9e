"""The quality of the Hypothesis strategies: what they reach, and how far they shrink."""

import json
from collections import Counter
from random import Random

import hypothesis
import pytest

from apophis_cli.errors import GenerationError
from apophis_cli.generate.requests.listing import request_strategy
from tests.generate.helpers import (
    array,
    cases_of,
    drawn,
    integer,
    number,
    operation_of,
    parameter,
    record,
    string,
)

SETTINGS = hypothesis.settings(database=None, max_examples=500, deadline=None)
NOISE = {"note": string(), "size": integer(), "flags": array({"type": "boolean"})}


def simplest(strategy, condition, seed=0):
    return hypothesis.find(strategy, condition, settings=SETTINGS, random=Random(seed))


@pytest.mark.parametrize(
    ("schema", "condition", "expected"),
    [
        (integer(), lambda it: it >= 50, 50),
        (integer(), lambda it: it < -3, -4),
        (integer(minimum=10, maximum=5000), lambda it: it > 700, 701),
        (integer(multipleOf=5), lambda it: it > 11, 15),
        (number(minimum=0), lambda it: it % 1 != 0, 0.01),
        (string(), lambda it: len(it) >= 5, "aaaaa"),
        (string(), lambda it: "z" in it, "z"),
        (string(pattern="^[A-Z]{2}-[0-9]{3}$"), lambda it: True, "AA-000"),
        (string(enum=["a", "b", "c", "d"]), lambda it: it > "b", "c"),
        ({"type": ["integer", "null"]}, lambda it: it is None, None),
        (array(integer()), lambda it: len(it) >= 3, [0, 0, 0]),
        (array(integer()), lambda it: any(item > 20 for item in it), [21]),
        (record({}, NOISE), lambda it: it.get("size", 0) > 5, {"size": 6}),
        (array(record({"n": integer()}, NOISE)), lambda it: any(row["n"] > 5 for row in it), [{"n": 6}]),
    ],
)
def test_a_request_shrinks_to_the_simplest_that_fails(schema, condition, expected):
    cases = cases_of(record({"it": schema}, NOISE), [parameter("query", "q", string())])
    inputs = simplest(cases.strategy, lambda inputs: condition(inputs.body["it"]))
    assert (inputs.body, inputs.query) == ({"it": expected}, {})


def test_the_published_strategy_keeps_the_preconditions():
    operation = operation_of(record({"n": integer()}), more={"x-requires": ["request_body(this).n > 1000"]})
    request = simplest(request_strategy(operation), lambda request: True)
    assert (request["method"], request["target"]) == ("POST", "/things")
    assert json.loads(request["body"])["n"] > 1000


def test_an_operation_without_valid_requests_has_no_strategy():
    with pytest.raises(GenerationError, match=r"body\.n"):
        request_strategy(operation_of(record({"n": integer(minimum=2, maximum=1)})))


def test_numbers_are_mostly_modest_and_reach_both_bounds():
    values = drawn(integer(minimum=-500, maximum=70_000), 400)
    assert {-500, 0, 70_000} <= set(values)
    assert sum(0 <= value <= 100 for value in values) > 150


def test_every_combination_of_optional_members_is_drawn():
    shapes = Counter(tuple(value) for value in drawn(record({}, NOISE), 160))
    assert len(shapes) == 8 and min(shapes.values()) >= 8


def test_a_body_too_large_for_hypothesis_is_still_drawn_and_varies_to_its_end():
    first, second = drawn(array(string(minLength=20), minItems=600), 2)
    assert len({*first, *second}) == 1200
