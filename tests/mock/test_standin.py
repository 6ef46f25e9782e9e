"""`apophis mock SPEC`: memory from the resource graph, and rules from the contracts."""

from functools import cache

import pytest

from apophis_cli.mock.standin.serve import StandIn
from apophis_cli.mock.stores.factory import open_store
from apophis_cli.mock.transport import ScenarioTransport
from apophis_cli.spec.load import load_api
from apophis_cli.wire.auth.credentials import forged
from tests.mock.helpers import HEADER, connect, made, mock, scenarios, sequence, switch
from tests.support import ROOT

DOCUMENTS = {name: ROOT / f"tests/services/{name}.yaml" for name in ("bank", "board", "shop")}
DOCUMENTS["demo"] = ROOT / "apophis_cli/demo/tournaments.yaml"
ANN, BEN = ({"playerNIF": nif, "name": "A"} for nif in ("100000001", "100000002"))


@cache
def shared_transport(name):
    return ScenarioTransport(spec=DOCUMENTS[name])


def stand_in(name, base_path=""):
    return connect(shared_transport(name), base_path)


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


@pytest.mark.parametrize("name", DOCUMENTS)
def test_what_it_does_honour_is_not_named(name):
    assert [flaw.message for flaw in StandIn(load_api(str(DOCUMENTS[name]))).unsupported] == []
