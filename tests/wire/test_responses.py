import json

import pytest

from apophis_cli.check.response import response_problems
from apophis_cli.wire.messages import Exchange, Request, Response, TransportFailure
from tests.wire.helpers import INTEGER, STRING, api, array, operation, record

JSON, XML = "application/json", "application/xml"


def replying(schema, media_type=JSON, **more):
    return {"200": {"description": "ok", "content": {media_type: {"schema": schema}}, **more}}


def problems(target, body=b"", label=JSON, status=200, headers=(), cut=False):
    data = body if isinstance(body, bytes) else json.dumps(body).encode()
    response = Response(status, ({"content-type": label} if label else {}) | dict(headers), data, cut=cut)
    return response_problems(target, Exchange(Request(target.method, "/x"), "", response))


def titles(*arguments, **more):
    return [("weak " if problem.weak else "") + problem.title for problem in problems(*arguments, **more)]


def test_statuses():
    target = operation()
    assert problems(target, status=503) == ()
    assert (
        response_problems(target, Exchange(Request("GET", "/"), "", TransportFailure("dropped", "-"))) == ()
    )
    keys = [problems(target, body, status=status)[0].key for status, body in ((404, 1), (404, 2), (409, 1))]
    assert keys[0] == keys[1] != keys[2] and keys[0].startswith("response: ")


@pytest.mark.parametrize(
    ("documented", "schema", "label", "body", "expected"),
    [
        (JSON, INTEGER, "", b"1", ["undocumented media type"]),
        (JSON, INTEGER, "application/problem+json", b"1", ["weak undocumented media type"]),
        (JSON, INTEGER, JSON, b"", ["response body missing"]),
        (JSON, {}, "", b"", []),
        (JSON, INTEGER, JSON, b"<html>", ["malformed response body"]),
        (JSON, STRING, JSON, b'"\xff"', ["malformed response body"]),
        (JSON, STRING, JSON + "; charset=ISO-8859-1", b'"\xff"', []),
        (JSON, array({}), JSON, b"[" * 5000 + b"]" * 5000, ["weak response body not checked"]),
        (JSON, STRING | {"maxLength": 9}, JSON, b'"\\ud800"', []),
        (JSON, STRING | {"format": "binary"}, JSON, b"{}", []),
        ("*/*", INTEGER, JSON, b'"a"', ["response does not match its schema"]),
        ("*/*", record(a=INTEGER), "text/html", b"<p>", []),
        ("image/*", STRING | {"format": "binary"}, "image/png", b"\x89", []),
        ("text/plain", INTEGER, "text/plain", b"12\n", []),
        ("text/plain", STRING, "text/plain", b"12", []),
        ("text/plain", STRING, "", b"", []),
        ("text/plain", STRING | {"enum": ["ok"]}, "text/plain", b"ok\n", []),
        ("text/plain", INTEGER, "text/plain", b"x", ["response does not match its schema"]),
        (XML, record(["a"], a=array(INTEGER)), XML, b"<r>\n <a>1</a>\n</r>", []),
        (XML, STRING, XML, b"<r><a/></r>", []),
        (XML, record(a=INTEGER), XML, b"<r><a>x</a></r>", ["response does not match its schema"]),
        (XML, record(["a"], a=INTEGER), XML, b'<r a="1"/>', ["weak response does not match its schema"]),
        (XML, record(a=INTEGER), XML, b"<r>", ["malformed response body"]),
        (
            XML,
            record(a=INTEGER),
            XML,
            b'<!DOCTYPE r [<!ENTITY a "b">]><r/>',
            ["weak response body not checked"],
        ),
        (XML, record(a=INTEGER), XML, b"<r>" * 500 + b"</r>" * 500, ["weak response body not checked"]),
    ],
    ids=lambda value: str(value)[:20],
)
def test_bodies(documented, schema, label, body, expected):
    assert titles(operation(responses=replying(schema, documented)), body, label) == expected


def test_a_cut_body_is_only_a_warning():
    assert titles(operation(responses=replying(array(INTEGER))), b"[1,", cut=True) == [
        "weak response body not checked"
    ]


def test_a_write_only_member_must_not_show():
    target = operation(responses=replying(record(["pin"], pin=STRING | {"writeOnly": True})))
    assert titles(target, {}) == []
    assert titles(target, {"pin": "1"}) == ["write-only member in a response"]


def test_headers():
    declared = {
        "X-N": {"required": True, "schema": INTEGER},
        "X-L": {"schema": array(INTEGER)},
        "Expires": {"schema": STRING | {"format": "date-time"}},
    }
    target = operation(responses=replying({}, headers=declared))
    assert (
        titles(target, headers={"x-n": "1", "x-l": "1, 2", "expires": "Fri, 01 Jan 2100 00:00:00 GMT"}) == []
    )
    assert titles(target) == ["required header missing"]
    assert titles(target, headers={"x-n": "a", "x-l": "1, b"}) == ["header does not match its schema"] * 2


def test_one_broken_member_is_one_cause_everywhere():
    book, identifier = ({"$ref": f"#/components/schemas/{name}"} for name in ("Book", "Id"))
    counts = {"type": "object", "additionalProperties": INTEGER}
    schemas = {"Id": INTEGER, "Book": record(["id"], id=identifier, shelf=identifier, counts=counts)}
    shapes = {"/a": book, "/b": array(book), "/c": record(page=array({"anyOf": [book, {"type": "null"}]}))}
    paths = {path: {"get": {"responses": replying(shape)}} for path, shape in shapes.items()}
    one, many, page = api(paths, components={"schemas": schemas}).operations
    for broken, expected in (
        ({"id": "x", "shelf": "x"}, ["Book.id type", "Book.shelf type"]),
        ({}, ["Book.id required"]),
        ({"id": 1, "counts": {"a": "x", "b": "x"}}, ["Book.counts.* type"]),
    ):
        for target, body in ((one, broken), (many, [{"id": 1}, broken, broken]), (page, {"page": [broken]})):
            assert [problem.cause for problem in problems(target, body)] == expected
