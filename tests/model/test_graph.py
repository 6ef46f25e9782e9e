"""The resource graph for the shapes that real documents have."""

import pytest

from apophis_cli.model.equivalence import equivalent
from apophis_cli.model.graph.build import derive_graph
from apophis_cli.spec.load import api_from_mapping
from apophis_cli.spec.routes import parameter_names
from tests.engine.rig import ANY, body, document

NUMBER, TEXT = {"type": "integer"}, {"type": "string"}


def graph_of(*names, **members):
    """`members` are those of the last operation's body."""
    paths = {}
    for name in names:
        method, path = name.split()
        parameters = [
            {"name": p, "in": "path", "required": True, "schema": NUMBER} for p in parameter_names(path)
        ]
        operation = paths.setdefault(path, {})[method.lower()] = {"parameters": parameters, "responses": ANY}
    if members:
        operation["requestBody"] = body({"type": "object", "properties": members})
    return derive_graph(api_from_mapping(document(paths), "api.json"))


@pytest.mark.parametrize(
    ("name", "category"),
    [
        ("POST /authors", "constructor"),
        ("POST /auth/token", "utility"),
        ("GET /health", "utility"),
        ("POST /books/search", "observer"),
        ("POST /books/{id}/loans", "mutator"),
        ("DELETE /books/{id}", "mutator"),
    ],
)
def test_categories_go_by_whole_segments(name, category):
    assert graph_of(name).operations[name].category == category


def test_a_put_to_status_is_a_write_whatever_its_category():
    op = graph_of("PUT /orders/{id}/status").operations["PUT /orders/{id}/status"]
    assert (op.category, op.writes) == ("observer", True)


def test_parameters_with_other_names_are_one_resource():
    graph = graph_of(
        "POST /buckets", "GET /buckets/{id}", "POST /buckets/{b}/groups", "GET /buckets/{b}/groups/{id}"
    )
    assert {kind.name: kind.parent for kind in graph.kinds.values()} == {"bucket": None, "group": "bucket"}


def test_a_child_may_have_a_shallow_path():
    task = graph_of(
        "POST /projects", "GET /projects/{id}", "POST /projects/{id}/tasks", "GET /tasks/{id}"
    ).kinds["task"]
    assert (task.parent, [create.name for create in task.creates]) == (
        "project",
        ["POST /projects/{id}/tasks"],
    )


def test_lists_behind_post_and_paths_by_name():
    graph = graph_of(
        "GET /flows/{id}", "GET /flows/name/{name}", "POST /flows/filter", "POST /flows/", name=TEXT
    )
    assert [operation.name for operation in graph.kinds["flow"].lists] == ["POST /flows/filter"]
    assert [(stop.kind.name, stop.alias) for stop in graph.operations["GET /flows/name/{name}"].levels] == [
        ("flow", "name")
    ]


def test_references_are_found_by_name_at_any_depth():
    graph = graph_of(
        *("POST /books", "GET /books/{id}", "POST /orders"),
        giftBookId=NUMBER,
        book_ids={"type": "array", "items": NUMBER},
        lines={
            "type": "array",
            "items": {"type": "object", "properties": {"book": {"properties": {"id": NUMBER}}}},
        },
        maxBooks=NUMBER,
        owner=NUMBER,
    )
    assert {
        reference.pointer[1:]: reference.sure for reference in graph.operations["POST /orders"].references
    } == {
        ("giftBookId",): True,
        ("book_ids", "*"): True,
        ("lines", "*", "book", "id"): True,
        ("owner",): False,
    }


@pytest.mark.parametrize(
    ("sent", "stored", "expected"),
    [
        ("  Ann Lee ", "ann lee", True),
        ("2024-02-29T01:00:00+01:00", "2024-02-29T00:00:00.000Z", True),
        ("2024-02-29T01:00:00+01:00", "2024-02-29T01:00:00Z", False),
        (["b", "a", "a"], ["a", "b"], True),
        (["a", "b"], ["a"], False),
        (["a"], ["old", "a"], False),
        (1.239, 1.24, True),
        (1.25, 1, False),
        (2**53 + 1, 2**53, False),
        ("a long title", "a long ti", False),
        ("café", "caf?", False),
        (False, True, False),
        (0, None, False),
    ],
)
def test_what_counts_as_the_value_that_was_sent(sent, stored, expected):
    assert equivalent(sent, stored) is expected
