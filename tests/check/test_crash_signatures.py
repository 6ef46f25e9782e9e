"""The words of a crash: what stays the same from one request to the next, and whether it names a cause."""

import json

import pytest

from apophis_cli.check.causes.signature import signature_of
from apophis_cli.heuristics.errors import names_its_cause
from apophis_cli.wire.messages import Request, Response


def signature(error, target="/books", sent=None):
    body = error.encode() if isinstance(error, str) else json.dumps(error).encode()
    return signature_of(Request("POST", target, body=json.dumps(sent).encode()), Response(500, body=body))


def test_ids_times_paths_and_echoed_values_do_not_count():
    first = {
        "id": "27b2335c-361f",
        "at": "2030-01-01T10:00:00Z",
        "path": "/books",
        "error": 'bad date "soon"',
    }
    second = {
        "id": "ab9c01fe-77aa",
        "at": "2031-02-02T11:11:11Z",
        "path": "/loans",
        "error": 'bad date "never"',
    }
    assert (
        signature(first, sent={"due": "soon"}) == signature(second, "/loans?after=never") == ("bad", "date")
    )


def test_quoted_names_of_the_code_do_count():
    assert signature("'str' object has no attribute 'get'") != signature(
        "'str' object has no attribute 'pop'"
    )


@pytest.mark.parametrize(
    ("error", "is_telling"),
    [
        ("Internal Server Error", False),
        ({"title": "An unexpected error occurred", "type": "about:blank"}, False),
        ("<html><style>body { margin: auto }</style><h1>Server Error (500)</h1></html>", False),
        ("We're sorry, but the hamsters fell off their wheel.", False),
        ("The server encountered an internal error and was unable to complete your request.", False),
        ({"error": "Internal Server Error", "message": "division by zero"}, True),
        ("<html><title>KeyError at /books</title><pre>'isbn'</pre></html>", True),
    ],
)
def test_whether_an_error_names_its_cause(error, is_telling):
    assert names_its_cause(signature(error)) == is_telling


@pytest.mark.parametrize(
    ("first", "second"),
    [
        (
            'insert into "cats" ("a") values ($1) - key value violates unique constraint "cats_pkey"',
            'update "dogs" set "tag" = $1 - key value violates unique constraint "dogs_tag_key"',
        ),
        (
            "UNIQUE constraint failed: cats.name\n[SQL: INSERT INTO cats (name) VALUES (?)]",
            "UNIQUE constraint failed: cats.name\n[SQL: UPDATE cats SET name=?]",
        ),
        ('invalid input syntax for type date: ""', 'invalid input syntax for type double precision: "NaN"'),
        ("'list' object has no attribute 'get'", "'str' object has no attribute 'get'"),
    ],
)
def test_statements_tables_and_types_do_not_count(first, second):
    assert signature(first) == signature(second)
    assert names_its_cause(signature(first))


@pytest.mark.parametrize(
    "error", ['relation "{}" does not exist', 'null value in column "{}" violates a constraint']
)
def test_a_column_and_a_missing_table_do_count(error):
    assert signature(error.format("cats")) != signature(error.format("dogs"))
