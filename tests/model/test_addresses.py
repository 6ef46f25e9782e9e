"""The ways in which documents address resources and pass values from one call to the next."""

import pytest

from apophis_cli.model.expressions import evaluate
from apophis_cli.model.graph.build import derive_graph
from apophis_cli.model.json_patch import written_members
from apophis_cli.spec.load import api_from_mapping
from apophis_cli.spec.routes import parameter_names
from apophis_cli.values import ABSENT
from apophis_cli.wire.inputs import Inputs
from apophis_cli.wire.messages import Exchange, Request, Response
from tests.engine.build.store import NUMBER, TEXT, an_object
from tests.engine.rig import body, document, replies

ROW = an_object(id=NUMBER, name=TEXT, zone=TEXT, band=TEXT)


def graph_of(*names, schemas=None, sent=ROW):
    """A name may end in `?parameter`. `schemas` has those of the parameters that are no plain text."""
    paths = {}
    for name in names:
        method, path, *query = name.replace("?", " ").split()
        places = dict.fromkeys(parameter_names(path), "path") | dict.fromkeys(query, "query")
        parameters = [
            {"name": one, "in": place, "required": True, "schema": (schemas or {}).get(one, TEXT)}
            for one, place in places.items()
        ]
        operation = {"parameters": parameters, "responses": replies("200", ROW)}
        if method in ("POST", "PUT", "PATCH"):
            operation["requestBody"] = body(sent if name == names[-1] else ROW)
        paths.setdefault(path, {})[method.lower()] = operation
    return derive_graph(api_from_mapping(document(paths), "api.json"))


@pytest.mark.parametrize(
    ("read", "address", "target"),
    [
        ("GET /fares/{id}", [7], "/fares/7"),
        ("GET /fares('{name}')", ["a b"], "/fares('a%20b')"),
        ("GET /fares(zone='{zone}',band='{band}')", ["n", "b"], "/fares(zone='n',band='b')"),
        ("GET /fares/{zone}/{band}", ["n", "b"], "/fares/n/b"),
        ("GET /fares/{zone},{band}", ["n", "b"], "/fares/n,b"),
        ("GET /fare?id", ["a&b"], "/fare?id=a%26b"),
        ("GET /fares/get?fareId", [7], "/fares/get?fareId=7"),
    ],
)
def test_a_creation_and_its_read_are_one_kind(read, address, target):
    (kind,) = graph_of("POST /fares", read).kinds.values()
    assert (kind.creates[0].name, len(kind.key_parameters)) == ("POST /fares", len(address))
    assert kind.target(kind.read, address) == target


def test_calls_named_by_verbs_are_one_kind():
    graph = graph_of(
        "POST /fares/create", "GET /fares/get?fare_id", "POST /fares/retire", sent=an_object("id", id=NUMBER)
    )
    assert graph.kinds["fare"].path == "/fares/get?fare_id={fare_id}"
    assert graph.operations["POST /fares/retire"].references[0].kinds == (graph.kinds["fare"],)


def test_resource_names_are_told_apart_by_their_patterns():
    rack, tray = (TEXT | {"pattern": one} for one in ("^racks/[^/]+$", "racks/[^/]+/trays/[^/]+"))
    names = ("POST /v2/racks", "GET /v2/{name}", "POST /v2/{parent}/trays", "GET /v2/{name_1}")
    kinds = graph_of(*names, schemas={"name": rack, "parent": rack, "name_1": tray}).kinds
    assert [(one.parent, one.read.name, one.key_members[0]) for one in kinds.values()] == [
        (None, "GET /v2/{name}", "name"),
        ("rack", "GET /v2/{name_1}", "name"),
    ]


@pytest.mark.parametrize("parameter", ["id", "fare_id", "fare"])
def test_a_key_may_be_a_name_for_one_operation_and_an_id_for_the_next(parameter):
    names = ("POST /fares", "GET /fares/{name}", f"POST /fares/{{{parameter}}}/publish")
    graph = graph_of(*names, schemas={parameter: NUMBER})
    op = graph.operations[names[-1]]
    assert op.levels[0].alias == "id"
    assert graph.kinds["fare"].target(op.operation, ["peak"], {"id": 7}) == "/fares/7/publish"


@pytest.mark.parametrize(
    ("member", "expected"),
    [
        ({"x": TEXT | {"x-refers-to": "/fares"}}, [(("body", "x"), "name")]),
        ({"x": TEXT | {"x-refers-to": "/fares#/zone"}}, [(("body", "x"), "zone")]),
        ({"x": {"type": "array", "items": NUMBER, "x-refers-to": "/fares/"}}, [(("body", "x", "*"), None)]),
        ({"fareId": NUMBER | {"x-refers-to": False}}, []),
        ({"fareId": {"type": "number"}}, [(("body", "fareId"), None)]),
    ],
)
def test_the_document_overrules_the_names(member, expected):
    graph = graph_of(
        "POST /fares", "GET /fares/{id}", "POST /trips", schemas={"id": NUMBER}, sent=an_object(**member)
    )
    op = graph.operations["POST /trips"]
    assert [(one.pointer, one.member) for one in op.possible_references] == expected
    assert all(one.sure and one.reason for one in op.references)


def test_a_bulk_write_names_its_rows():
    keys = an_object("ids", ids={"type": "array", "items": NUMBER})
    graph = graph_of(
        "POST /fares", "GET /fares/{id}", "POST /fares/bulk-delete", schemas={"id": NUMBER}, sent=keys
    )
    assert graph.operations["POST /fares/bulk-delete"].bulk.kinds == (graph.kinds["fare"],)


@pytest.mark.parametrize(
    ("expression", "value"),
    [
        ("$url", "http://localhost/a/7"),
        ("$method", "PUT"),
        ("$statusCode", 201),
        ("$request.path.id", 7),
        ("$request.query.q", "x"),
        ("$request.header.X-Sent", "s"),
        ("$request.body#/tags/1", "b"),
        ("$response.header.ETag", "e"),
        ("$response.body#/a~1b/~0", 3),
        ("$response.body", {"a/b": {"~": 3}}),
        ("{$statusCode}", 201),
        ("S-{$request.path.id}/{$response.header.etag}", "S-7/e"),
        ("S-{$response.body#/missing}", ABSENT),
    ],
)
def test_runtime_expressions(expression, value):
    response = Response(201, {"etag": "e"}, b'{"a/b": {"~": 3}}')
    exchange = Exchange(Request("PUT", "/a/7", {"x-sent": "s"}), "http://localhost/a/7", response)
    inputs = Inputs(path={"id": 7}, query={"q": "x"}, body={"tags": ["a", "b"]})
    assert evaluate(expression, inputs, exchange) == value


@pytest.mark.parametrize(
    ("change", "members"),
    [
        ({"op": "replace", "path": "/a~1b", "value": 1}, {"a/b": 1}),
        ({"op": "test", "path": "/a", "value": 1}, {}),
        ({"op": "add", "path": "/tags/0", "value": 1}, None),
        ({"op": "remove", "path": "/a"}, None),
    ],
)
def test_what_a_json_patch_sets(change, members):
    assert written_members([change]) == members
