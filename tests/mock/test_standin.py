"""`apophis mock SPEC`: memory from the resource graph, and rules from the contracts."""

import json
import uuid
from functools import cache

import httpx
import pytest

from apophis_cli.mock.standin.serve import StandIn
from apophis_cli.mock.stores import open_store
from apophis_cli.mock.transport import ScenarioTransport
from apophis_cli.spec.load import api_from_mapping, load_api
from apophis_cli.wire.credentials import forged
from tests.mock.helpers import HEADER, ORIGIN, mock, scenarios, sequence, switch
from tests.support import ROOT

DOCUMENTS = {name: ROOT / f"tests/services/{name}.yaml" for name in ("bank", "board", "shop")}
DOCUMENTS["demo"] = ROOT / "apophis_cli/demo/tournaments.yaml"
ANN, BEN = ({"playerNIF": nif, "name": "A"} for nif in ("100000001", "100000002"))


def met(response):
    assert "x-apophis-unmet" not in response.headers
    assert response.status_code != 500, response.read()


def connect(transport, base_path=""):
    headers = {"authorization": "Bearer any", HEADER: uuid.uuid4().hex}
    return httpx.Client(
        transport=transport, base_url=ORIGIN + base_path, headers=headers, event_hooks={"response": [met]}
    )


@cache
def shared_transport(name):
    return ScenarioTransport(spec=DOCUMENTS[name])


def stand_in(name, base_path=""):
    return connect(shared_transport(name), base_path)


def made(api, path, body, method="POST"):
    response = api.request(method, path, json=body)
    assert response.status_code == 201, response.text
    return response.json() if response.content else api.get(ORIGIN + response.headers["location"]).json()


@pytest.mark.parametrize("kept_in", ["memory", "redis"])
def test_what_is_created_is_read_listed_changed_and_deleted(kept_in, request):
    store = open_store(request.getfixturevalue("redis_url") if kept_in == "redis" else "memory")
    api = connect(ScenarioTransport(spec=DOCUMENTS["demo"], store=store))
    player = made(api, "/players", ANN | {"pin": "1234", "verified": True})
    assert player == ANN | {"rating": 1200, "verified": False}
    assert api.post("/players", json=ANN).status_code == 409
    assert api.patch("/players/100000001", json={"rating": 5}).json() == player | {"rating": 5}
    assert api.get("/players").json() == [api.get("/players/100000001").json()] == [player | {"rating": 5}]
    assert api.delete("/players/100000001").status_code == 204
    assert (api.get("/players/100000001").status_code, api.get("/players").json()) == (404, [])


def test_put_replaces_what_it_can_send_and_keeps_the_rest():
    api = stand_in("demo")
    made(api, "/tournaments", {"name": "A", "capacity": 2, "venue": "Hall"})
    replaced = api.put("/tournaments/1", json={"name": "B", "capacity": 3}).json()
    assert replaced == {"tournamentId": 1, "name": "B", "capacity": 3, "status": "open", "enrolled": 0}
    assert api.get("/tournaments/1/capacity").json() == 3


def test_children_counters_preconditions_and_transitions():
    api = stand_in("demo")
    made(api, "/tournaments", {"name": "A", "capacity": 2})
    made(api, "/tournaments", {"name": "B", "capacity": 2})
    assert "GET /players/{playerNIF}" in api.post("/tournaments/1/enrollments", json=ANN).json()["error"]
    for player in (ANN, BEN):
        assert api.post("/tournaments/1/start").status_code == 409
        made(api, "/players", player)
        made(api, "/tournaments/1/enrollments", player)
    assert api.get("/players/100000001/enrollments").json() == [{"tournamentId": 1, "playerNIF": "100000001"}]
    assert api.get("/tournaments/2/enrollments/100000001").status_code == 404
    started = api.post("/tournaments/1/start").json()
    assert (started["status"], started["enrolled"]) == ("running", 2)
    assert api.get("/tournaments?status=running").json() == [started]
    api.delete("/tournaments/1")
    assert api.get("/players/100000001/enrollments").json() == []


def test_refusals_are_documented_and_change_nothing():
    api = stand_in("demo")
    answers = [
        api.post("/players", json=ANN | {"rating": -1}),
        api.post("/players", content="{broken"),
        api.post("/players", json=ANN, headers={"content-type": "text/csv"}),
        api.post("/players", json=ANN, headers={"authorization": ""}),
        api.post("/players", json=ANN, headers={"authorization": "Basic YTpi"}),
        api.put("/players"),
        api.get("/playerz"),
    ]
    assert [answer.status_code for answer in answers] == [400, 400, 415, 401, 401, 405, 501]
    assert answers[0].json()["error"].startswith("body.rating")
    assert answers[-1].json()["nearestOperations"][0] == "GET /players"
    assert api.get("/players").json() == []
    assert api.get("/health", headers={"authorization": ""}).json() == {"status": "ok"}


@pytest.mark.parametrize("token", ["x", "token-a", "12345", "0a1b2c", "eyJh.eyJz.c2ln"])
def test_any_token_will_do_but_its_forgery(token):
    sent = (f"Bearer {token}", forged(f"Bearer {token}"))
    answers = [stand_in("demo").get("/players", headers={"authorization": value}) for value in sent]
    assert [answer.status_code for answer in answers] == [200, 401]


def test_each_test_id_and_each_tenant_has_its_own_data():
    api = stand_in("demo")
    made(api, "/players", ANN)
    seen = [
        api.get("/players", headers=headers).json() for headers in ({HEADER: "other"}, {"x-tenant-id": "b"})
    ]
    assert (seen, len(api.get("/players").json())) == ([[], []], 1)
    api.delete("/__scenario__")
    assert api.get("/players").json() == []


def test_scenarios_win_and_the_stand_in_answers_what_they_leave():
    flaky = [mock("GET /players", sequence=sequence("scripted", repeat="none"))]
    api = connect(ScenarioTransport(scenarios(flaky=flaky), spec=DOCUMENTS["demo"]))
    switch(api, "flaky")
    player = made(api, "/players", ANN)
    assert [api.get("/players").json() for _ in range(2)] == ["scripted", [player]]


def test_sums_locations_headers_and_statuses_that_contracts_fix():
    api = stand_in("bank", "/v1")
    first, second = (made(api, "/accounts", {"holder": name})["number"] for name in "AB")
    api.post(f"/accounts/{first}/deposit", json={"amount": 500})
    made(api, "/transfers", {"from": first, "to": second, "amount": 100, "express": True})
    assert [account["balance"] for account in api.get("/accounts").json()] == [375, 100]
    assert api.get("/stats").json() == {"deposited": 500, "withdrawn": 0, "fees": 25}
    assert len(api.get("/transfers", params={"account": second}).json()) == 1
    refused = api.post(f"/accounts/{first}/freeze")
    assert (refused.status_code, refused.headers["cache-control"], refused.json()["status"]) == (
        403,
        "no-store",
        403,
    )
    assert api.post(f"/accounts/{first}/freeze", headers={"x-role": "manager"}).json()["state"] == "frozen"
    assert api.get(f"/accounts/{first}/statement").json()["balance"] == 375
    assert api.get(f"/accounts/{first}/statement?format=csv").headers["content-type"] == "text/csv"


def test_envelopes_pages_and_postconditions_over_rows():
    api = stand_in("shop")
    for number in range(7):
        made(api, "/products", {"sku": f"ABC-000{number}", "name": "A", "price": 2, "stock": 0.3})
    page = api.get("/products?offset=4&limit=2").json()
    assert [product["sku"] for product in page["data"]] == ["ABC-0004", "ABC-0005"]
    assert page["meta"] == {"total": 7, "offset": 4, "limit": 2}
    customer = made(api, "/customers", {"name": "A"})["data"]["id"]
    lines = [{"sku": "ABC-0001", "quantity": 0.1}]
    order = made(api, "/orders", {"customerId": customer, "lines": lines})["data"]["id"]
    assert api.get("/products/ABC-0001").json()["data"]["stock"] == 0.2
    assert [api.get(f"/orders?sku=ABC-000{n}").json()["meta"]["total"] for n in (1, 2)] == [1, 0]
    assert made(api, f"/orders/{order}/checkout", {"payment": "card"})["data"]["orderId"] == order
    assert api.post(f"/orders/{order}/cancel").json()["data"]["status"] == "cancelled"
    assert api.get("/products/ABC-0001").json()["data"]["stock"] == 0.3


def test_upserts_singletons_versions_and_deep_nesting():
    api = stand_in("board")
    assert [api.post("/users", json={"handle": "ann"}).status_code for _ in range(2)] == [201, 409]
    settings = {"theme": "dark", "weekStart": "sunday", "maxColumns": 1}
    assert api.put("/settings", json=settings).json() == api.get("/settings").json() == settings
    assert [api.put("/projects/abc", json={"name": name}).status_code for name in "AB"] == [201, 200]
    made(api, "/projects/abc/columns", {"title": "A"})
    assert api.post("/projects/abc/columns", json={"title": "B"}).status_code == 409
    card = api.post("/projects/abc/columns/1/cards", json={"title": "A"})
    path, fresh = card.headers["location"], {"if-match": card.headers["etag"]}
    assert api.patch(path, json={"points": 2}, headers=fresh).json()["version"] == card.json()["version"] + 1
    assert api.patch(path, json={"points": 3}, headers=fresh).status_code == 412
    comment = f"/comments/{made(api, f'{path}/comments', {'text': 'A'})['uid']}"
    assert api.get(comment).json()["text"] == "A"
    api.delete("/projects/abc")
    assert api.get(comment).status_code == 404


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
    [flaw] = StandIn(api_from_mapping(document, "api")).shortfalls
    assert reason in flaw.message
    api = serve(document)
    made(api, "/items", {"tags": []})
    api.event_hooks["response"].clear()
    assert "api.json:1" in api.post("/items/1/tag").headers["x-apophis-unmet"]


def test_an_invariant_that_is_false_without_data_is_named_and_blocks_nothing(serve):
    document = items("response_body(GET /items).length >= 2")
    [flaw] = StandIn(api_from_mapping(document, "api")).shortfalls
    assert "not enforced" in flaw.message
    made(serve(document), "/items", {})


@pytest.mark.parametrize("name", DOCUMENTS)
def test_what_it_does_honour_is_not_named(name):
    assert [flaw.message for flaw in StandIn(load_api(str(DOCUMENTS[name]))).shortfalls] == []
