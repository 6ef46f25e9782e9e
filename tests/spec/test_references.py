"""Documents in several files, on disk and on servers."""

import pytest

from apophis_cli.errors import DocumentError
from apophis_cli.spec.load import api_from_mapping, load_api
from tests.support import serving


def document(reference):
    content = {"application/json": {"schema": {"$ref": reference}}}
    paths = {"/a": {"get": {"responses": {"200": {"content": content}}}}, "/b": {"get": {}}}
    return {"openapi": "3.1.0", "paths": paths}


def schema_in(api):
    return api.by_name["GET /a"].reply(200).contents[0].schema


def test_each_reference_resolves_against_its_own_file_and_a_snapshot_replaces_the_disk(write, tmp_path):
    write(
        "api/routes/a.yaml",
        "get: {responses: {200: {content: {a/json: {schema: {$ref: '../my%20models.yaml#/Box'}}}}}}",
    )
    write(
        "api/my models.yaml",
        """
        Box: {properties: {size: {$ref: '#/Size'}, kilos: {$ref: 'root.yaml#/components/schemas/Kilos'}}}
        Size: {enum: [S, L]}
        """,
    )
    root = "openapi: 3.0.0\npaths: {/a: {$ref: routes/a.yaml}}\ncomponents: {schemas: {Kilos: {minimum: 1}}}"
    first = load_api(write("./api/root.yaml", root))
    assert len(first.files) == 3
    (tmp_path / "api").rename(tmp_path / "moved")
    for api in (first, load_api(first.source, files=first.files)):
        found = schema_in(api).mismatches({"size": "M", "kilos": 0})
        assert {str(mismatch.position) for mismatch in found} == {"api/my models.yaml:2", "./api/root.yaml:3"}
        assert schema_in(api).name == "Box"


@pytest.mark.parametrize(
    "reference",
    [
        "#/x/a~1b~0c",
        "#/x/Page%5BBook%5D",
        "#/x/Page[Book]",
        "#/x/list/0",
        "#count",
        "https://example.com/count",
    ],
)
def test_pointers_anchors_and_ids(reference):
    count = {"type": "integer"}
    named = {"$id": "https://example.com/count", "$ref": "#/$defs/n", "$defs": {"n": count}}
    shared = {
        "a/b~c": count,
        "Page[Book]": count,
        "list": [count],
        "k": {"$anchor": "count", **count},
        "n": named,
    }
    api = api_from_mapping(document(reference) | {"x": shared}, "api")
    assert api.flaws == ()
    assert schema_in(api).types == {"integer"}


def test_a_reference_may_stand_for_a_whole_section(write):
    write("schemas.yaml", "Box: {properties: {$ref: '#/Members'}}\nMembers: {size: {type: integer}}")
    write("parameters.yaml", "[{name: q, in: query}]")
    data = document("#/components/schemas/Box") | {"components": {"schemas": {"$ref": "schemas.yaml"}}}
    data["paths"]["/a"]["parameters"] = {"$ref": "parameters.yaml"}
    api = api_from_mapping(data, "api.json")
    assert (api.flaws, api.operations[0].parameters[0].name) == ((), "q")
    assert (schema_in(api).name, list(schema_in(api).properties)) == ("Box", ["size"])


def test_a_pointer_that_passes_through_itself_is_dangling():
    api = api_from_mapping(document("#/x/y") | {"x": {"$ref": "#/x/y"}}, "api.json")
    assert [(flaw.code, flaw.operations) for flaw in api.flaws] == [("dangling-ref", ("GET /a",))]


def test_a_document_from_a_server_sends_its_headers_to_that_origin_only():
    with serving(lambda seen: (200, {"type": "string"})) as other:
        pages = {"/v1/api.json": document("near.json"), "/v1/near.json": {"$ref": f"{other.url}/far.json"}}
        with serving(lambda seen: (200, pages[seen.target])) as own:
            url = f"{own.url}/v1/api.json"
            refused = load_api(url, headers={"x-key": "k"})
            assert other.seen == []
            allowed = load_api(url, headers={"x-key": "k"}, allow_remote_refs=True)
    assert list(refused.by_name) == ["GET /b"]
    assert "--allow-remote-refs" in refused.flaws[0].hint
    assert schema_in(allowed).types == {"string"}
    assert all(seen.headers["x-key"] == "k" for seen in own.seen)
    assert ["x-key" in seen.headers for seen in other.seen] == [False]
    assert schema_in(load_api(url, files=allowed.files)).types == {"string"}


def test_a_redirect_does_not_lead_a_reference_to_another_host():
    with serving(lambda seen: (200, {})) as other:
        moved = (302, None, {"Location": f"{other.url}/far.json"})
        with serving(lambda seen: (200, document("b.json")) if seen.target == "/a.json" else moved) as own:
            api = load_api(f"{own.url}/a.json")
    assert other.seen == []
    assert "on another host" in api.flaws[0].message


def test_a_document_from_a_server_cannot_read_the_disk(write, tmp_path):
    local = (tmp_path / write("local.json", "{}")).as_uri()
    with serving(lambda seen: (200, document(local))) as server:
        api = load_api(server.url, allow_remote_refs=True)
    assert list(api.files) == [server.url]
    assert api.flaws[0].operations == ("GET /a",)


def test_a_password_in_the_url_is_used_but_not_kept():
    with serving(lambda seen: (200, document("#/paths"))) as server:
        api = load_api(server.url.replace("//", "//user:hunter2@") + "/api.json")
    assert server.seen[0].headers["authorization"] == "Basic dXNlcjpodW50ZXIy"
    assert [api.source] == list(api.files) == [f"{server.url}/api.json"]


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        ((401, None), "the server answered 401"),
        ((302, None, {"Location": "/again"}), "more than 5 redirects"),
    ],
)
def test_a_fetch_that_fails_says_why(answer, message):
    with serving(lambda seen: answer) as server, pytest.raises(DocumentError, match=message):
        load_api(server.url)
