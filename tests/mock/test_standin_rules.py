"""The stand-in on small documents, each made to show one rule."""

import json

import pytest

from apophis_cli.mock.standin.serve import StandIn
from apophis_cli.mock.transport import ScenarioTransport
from apophis_cli.spec.load import api_from_mapping
from tests.mock.helpers import connect, made

ITEM = {
    "type": "object",
    "properties": {
        "id": {"type": "integer", "readOnly": True},
        "size": {"type": "integer"},
        "tags": {"type": "array", "items": {"type": "string"}},
        "uses": {"type": "integer", "maximum": 1, "readOnly": True},
        "deleted": {"type": "boolean", "readOnly": True},
    },
}


def operation(schema=ITEM, *, sends=None, status="200", query=(), **contracts):
    content = {"application/json": {"schema": schema}}
    return (
        {"responses": {status: {"description": "", "content": content}, "422": {"description": ""}}}
        | {"parameters": [{"name": name, "in": "query", "schema": {"type": "integer"}} for name in query]}
        | (
            {
                "requestBody": {
                    "content": {label: {"schema": {} if "patch+" in label else ITEM} for label in sends}
                }
            }
            if sends
            else {}
        )
        | {f"x-{name}": [clause] for name, clause in contracts.items()}
    )


def items(invariant="T", **operations):
    """A document with /items, and `operations` by names such as `post_items_id_use`."""
    create = operation(sends=["application/json"], status="201")
    listing = operation({"type": "array", "items": ITEM})
    paths = {}
    for name, described in (
        {"post_items": create, "get_items": listing, "get_items_id": operation()} | operations
    ).items():
        method, *segments = name.split("_")
        path = "".join("/{id}" if segment == "id" else f"/{segment}" for segment in segments)
        key = [{"name": "id", "in": "path", "required": True, "schema": {"type": "integer"}}] * (
            "id" in segments
        )
        paths.setdefault(path, {"parameters": key})[method] = described
    return {
        "openapi": "3.1.0",
        "info": {"title": "", "version": ""},
        "x-invariants": [invariant],
        "paths": paths,
    }


@pytest.fixture
def serve(tmp_path):
    def served(document):
        (tmp_path / "api.json").write_text(json.dumps(document))
        return connect(ScenarioTransport(spec=tmp_path / "api.json"))

    return served


def test_a_write_that_would_break_an_invariant_or_a_bound_is_refused(serve):
    use = operation(ensures="response_body(this).uses == previous(response_body(GET /items/{id}).uses) + 1")
    api = serve(items("sum(response_body(GET /items)[*].size) <= 5", post_items_id_use=use))
    made(api, "/items", {"size": 4})
    refused = api.post("/items", json={"size": 2})
    assert (refused.status_code, "invariant" in refused.headers["x-apophis-reason"]) == (422, True)
    assert [api.post("/items/1/use").status_code for _ in range(2)] == [200, 422]
    assert api.get("/items").json() == [{"id": 1, "size": 4, "uses": 1, "deleted": False}]


def test_a_postcondition_filters_a_list_before_it_is_paged(serve):
    listing = operation(
        {"type": "array", "items": ITEM},
        query=["least", "limit", "cursor"],
        ensures="for i in response_body(this) :- i.size >= {least}",
    )
    api = serve(items(get_items=listing))
    for size in (1, 5, 2, 6, 7):
        made(api, "/items", {"size": size})
    first = api.get("/items?least=5&limit=2")
    second = api.get(first.links["next"]["url"])
    assert [[item["size"] for item in page.json()] for page in (first, second)] == [[5, 6], [7]]


def test_postconditions_decide_what_is_deleted(serve):
    softly = operation(ensures="response_body(GET /items/{id}).deleted")
    shred = operation(ensures="response_code(GET /items/{id}) == 404")
    api = serve(items(delete_items_id=softly, post_items_id_shred=shred))
    made(api, "/items", {})
    api.delete("/items/1")
    assert api.get("/items/1").json()["deleted"] is True
    api.post("/items/1/shred")
    assert api.get("/items/1").status_code == 404


def test_json_patch_and_merge_patch(serve):
    labels = ["application/merge-patch+json", "application/json-patch+json"]
    api = serve(items(patch_items_id=operation(sends=labels)))
    made(api, "/items", {"size": 1, "tags": ["b"]})
    steps = [{"op": "add", "path": "/tags/0", "value": "a"}, {"op": "replace", "path": "/id", "value": 9}]
    for label, body in zip(labels, ({"size": None}, steps), strict=True):
        api.patch("/items/1", json=body, headers={"content-type": label})
    assert api.get("/items/1").json() == {"id": 1, "tags": ["a", "b"], "uses": 0, "deleted": False}


def test_what_the_api_cannot_create_is_there_already(serve):
    api = serve(
        items(
            get_regions_id=operation({"properties": {"id": {"type": "integer"}, "name": {"type": "string"}}})
        )
    )
    region = api.get("/regions/7").json()
    assert (region["id"], type(region["name"])) == (7, str)


@pytest.mark.parametrize(
    ("ensures", "reason"),
    [
        ("response_body(this).tags.length == 3", "how to make `response_body(this).tags.length == 3` true"),
        ('exists t in response_body(this).tags :- t == "new"', "how to make"),
        ("response_code(GET /audit) == 200", "the document has no GET /audit"),
    ],
)
def test_what_cannot_be_honoured_is_named_at_the_start_and_in_the_answer(serve, ensures, reason):
    document = items(post_items_id_tag=operation(ensures=ensures))
    [flaw] = StandIn(api_from_mapping(document, "api")).unsupported
    assert reason in flaw.message
    api = serve(document)
    made(api, "/items", {"tags": []})
    api.event_hooks["response"].clear()
    assert "api.json:1" in api.post("/items/1/tag").headers["x-apophis-unmet"]


def test_an_invariant_that_is_false_without_data_is_named_and_blocks_nothing(serve):
    document = items("response_body(GET /items).length >= 2")
    [flaw] = StandIn(api_from_mapping(document, "api")).unsupported
    assert "not enforced" in flaw.message
    made(serve(document), "/items", {})


def test_a_list_in_the_body_creates_each_of_its_items(serve):
    many = {"type": "array", "items": ITEM}
    create = operation(many, status="201") | {
        "requestBody": {"content": {"application/json": {"schema": many}}}
    }
    api = serve(items(post_items=create))
    created = made(api, "/items", [{"size": 3}, {"size": 4}])
    assert [(item["id"], item["size"]) for item in created] == [(1, 3), (2, 4)]
    assert api.get("/items").json() == created
