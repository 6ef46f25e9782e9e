"""Whole requests: the smallest, the fullest, examples, edges and violations."""

import re
from itertools import islice

from apophis_cli.generate.requests.pointers import name_pointers, schema_at
from apophis_cli.values import ABSENT
from apophis_cli.wire.codec.decode import decode
from apophis_cli.wire.codec.encode import encode
from apophis_cli.wire.inputs import Inputs
from tests.generate.helpers import (
    array,
    cases_of,
    everything,
    integer,
    number,
    operation_of,
    parameter,
    record,
    string,
)

BOOK = record(
    {"title": string(minLength=1, maxLength=40), "copies": integer(minimum=0, maximum=9)},
    {
        "price": number(minimum=0),
        "views": integer(),
        "rank": integer(format="int32"),
        "note": {"type": ["string", "null"]},
        "state": string(enum=["new", "used", "lost"]),
        "due": string(format="date-time"),
        "tags": array(string(pattern="^[a-z]+$"), maxItems=3, uniqueItems=True),
        "shelf": record({"room": string()}, {"row": integer(maximum=5)}),
    },
    additionalProperties=False,
)


def values_at(cases, *pointer):
    return [case.inputs.at(pointer) for case in cases if case.aim == pointer]


def test_smallest_and_fullest():
    cases = cases_of(BOOK, [parameter("query", "q", string()), parameter("path", "id", string())])
    smallest, fullest = cases.smallest(), cases.fullest()
    assert (list(smallest.body), smallest.query, list(smallest.path)) == (["title", "copies"], {}, ["id"])
    assert list(fullest.body) == list(BOOK["properties"]) and list(fullest.query) == ["q"]
    assert len(fullest.body["tags"]) == 1 and list(fullest.body["shelf"]) == ["room", "row"]


def test_an_optional_body_is_sent():
    assert cases_of(more={"requestBody": {"content": {"application/json": {}}}}).smallest().body == {}


def test_credentials_and_framing_are_left_to_the_client():
    cases = cases_of(parameters=[parameter("header", "Content-Length", integer(), required=True)])
    assert cases.fullest().header == {}


def test_examples_of_the_whole_and_of_members():
    whole = record(
        {"a": integer()}, {"id": integer(readOnly=True)}, examples=[{"a": 5, "id": 1}, {"a": "bad"}]
    )
    cases = cases_of(whole, [parameter("query", "q", string(), example="red")])
    assert [(inputs.body, inputs.query) for inputs in cases.examples()] == [({"a": 5}, {"q": "red"})]
    [composed] = cases_of(record({"a": integer()}, {"b": string(examples=["hi"]), "c": string()})).examples()
    assert composed.body == {"a": 1, "b": "hi"}
    assert cases_of(BOOK).examples() == []


def test_edges_reach_bounds_and_awkward_values():
    cases = cases_of(BOOK)
    edges = list(cases.edges(cases.smallest()))
    titles, notes = values_at(edges, "body", "title"), values_at(edges, "body", "note")
    assert len(titles[0]) == 40 and len(set(titles[0])) > 10 and 1 in map(len, titles)
    assert any(not title.isascii() for title in titles) and any('"' in title for title in titles)
    assert None in notes and {0, 256, 1100} <= {len(note) for note in notes if note is not None}
    assert values_at(edges, "body", "copies")[:2] == [9, 0]
    assert {0, 19.99} <= set(values_at(edges, "body", "price"))
    assert {0, -1, 2**31, 2**63 - 1, 2**63} <= set(values_at(edges, "body", "views"))
    assert max(values_at(edges, "body", "rank")) == 2**31 - 1
    assert sorted(values_at(edges, "body", "state")) == ["lost", "new", "used"]
    assert {"2032-02-29T12:00:00Z", "2031-06-15T23:30:00+05:30"} <= set(values_at(edges, "body", "due"))
    assert [len(tags) for tags in values_at(edges, "body", "tags")[:2]] == [3, 0]
    assert next(c for c in edges if c.aim == ("body", "shelf", "row")).inputs.body["shelf"]["room"]


def test_edges_change_one_pointer_and_take_turns():
    cases = cases_of(BOOK)
    base = cases.fullest()
    assert [case.aim[1] for case in islice(cases.edges(base), 10)] == list(BOOK["properties"])
    edges = list(cases.edges(base))
    assert all(case.inputs.put(case.aim, base.at(case.aim)) == base != case.inputs for case in edges)
    assert ABSENT in values_at(edges, "body", "price")


def test_edges_take_each_branch_and_media_type():
    either = {"oneOf": [record({"knots": integer()}), record({"feet": integer(maximum=9)})]}
    content = {
        label: {"schema": either} for label in ("application/json", "application/x-www-form-urlencoded")
    }
    cases = cases_of(more={"requestBody": {"required": True, "content": content}})
    edges = [case.inputs for case in cases.edges(cases.smallest())]
    assert {"feet": 1} in [inputs.body for inputs in edges] and {"feet": 9} in [
        inputs.body for inputs in edges
    ]
    assert "application/x-www-form-urlencoded" in [inputs.media_type for inputs in edges]


def test_values_survive_the_wire_and_trimming():
    parameters = [
        parameter("path", "sheet", string(pattern="^[a./?#% ]{0,3}$")),
        parameter("query", "ids", array(string()), explode=False, required=True),
        parameter("query", "maybe", {"type": ["integer", "null"]}),
        parameter("header", "X-Memo", string(minLength=3)),
        parameter("cookie", "desk", string(minLength=1), required=True),
    ]
    cases = cases_of(record({"name": string(minLength=2)}), parameters)
    for inputs in everything(cases, 80):
        request = encode(cases.operation, inputs)
        received = decode(cases.operation, request)
        assert (received.path, received.query, received.cookie) == (inputs.path, inputs.query, inputs.cookie)
        assert re.fullmatch("[!-~][ -~]+[!-~]", request.headers.get("x-memo", "none"))
        assert all(value == value.strip() for _, value in inputs.leaves() if isinstance(value, str))


def test_violations_break_one_rule_each_boundaries_first():
    cases = cases_of(BOOK)
    schema, violations = cases.operation.body.contents[0].schema, list(cases.violations(cases.smallest()))
    for case in violations:
        if case.inputs.body is not ABSENT:
            assert len({mismatch.pointer for mismatch in schema.mismatches(case.inputs.body)}) == 1, case
    assert [len(title) for title in values_at(violations, "body", "title")[:2]] == [41, 0]
    others = values_at(violations, "body", "copies")[6:]
    assert sorted(type(value).__name__ for value in others) == ["bool", "dict", "list", "str"]
    assert values_at(violations, "body", "copies") == [10, -1, 1.5, ABSENT, None, "text", *others]
    assert values_at(violations, "body", "rank")[0] == 2**31
    labels = {
        "outside the enum",
        "too many items",
        "a repeated item",
        "against the pattern",
        "an undeclared member",
    }
    assert labels | {"not a valid date-time"} <= {case.label for case in violations}
    assert ABSENT in values_at(violations, "body") and None not in values_at(violations, "body", "note")


def test_a_violation_is_still_one_on_the_wire():
    cases = cases_of(parameters=[parameter("query", "q", string()), parameter("query", "n", integer())])
    assert [case.inputs.query for case in cases.violations(cases.smallest())] == [{"n": 1.5}, {"n": "text"}]


def test_finite():
    flags = [
        parameter("query", "a", {"type": "boolean"}),
        parameter("path", "b", integer(minimum=1, maximum=4)),
    ]
    assert (cases_of().finite, cases_of(parameters=flags).finite, cases_of(BOOK).finite) == (1, 12, None)


def test_pointers():
    either = [
        record({"kind": {"const": kind}, "size": integer(maximum=most)})
        for kind, most in (("a", 1), ("b", 2))
    ]
    body = record({"id": integer(), "box": {"oneOf": either}}, {"made": string(readOnly=True)})
    operation = operation_of(
        body, [parameter("path", "id", string()), parameter("header", "X-Key", integer())]
    )
    assert name_pointers(operation) == {"id": ("path", "id"), "box": ("body", "box")}
    inputs = Inputs(body={"box": {"kind": "b", "size": 1}})
    assert schema_at(operation, inputs, ("body", "box", "size")).keywords["maximum"] == 2
    assert schema_at(operation, inputs, ("header", "x-key")).types == {"integer"}
    assert schema_at(operation, inputs, ("query", "other")) is None
