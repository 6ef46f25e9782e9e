"""What a test of a service needs of a mocked dependency: faults, closer matching and verification."""

import copy
import json
import socket

import httpx
import pytest

from apophis_cli.errors import DocumentError
from apophis_cli.mock.scenarios.read import parse_scenarios
from apophis_cli.mock.scenarios.regexes import compile_regex
from apophis_cli.mock.transport import ScenarioTransport
from tests.mock.helpers import (
    ORIGIN,
    PETS,
    client,
    mock,
    mock_server,
    said,
    scenario_file,
    scenarios,
    stand_in,
    switch,
)

FAULTS = (
    mock("GET /reset", response={"fault": "reset"}),
    mock("GET /cut", response={"fault": "cut", "body": "0123456789"}),
    mock("GET /fine", "fine"),
)


def test_faults_break_a_real_connection(tmp_path):
    def exchange(path):
        with socket.create_connection(("127.0.0.1", server.port), timeout=30) as link:
            link.sendall(b"GET %b HTTP/1.1\r\nHost: a\r\n\r\n" % path)
            return b"".join(iter(lambda: link.recv(4096), b""))

    with mock_server("--scenarios", scenario_file(tmp_path, *FAULTS)) as server:
        with pytest.raises(ConnectionResetError):
            exchange(b"/reset")
        assert exchange(b"/cut").endswith(b'content-length: 12\r\n\r\n"01234')
        assert server.wait_for("/reset").startswith("reset GET /reset")


def test_faults_are_httpx_errors_inside_a_test():
    api = client(*FAULTS)
    for path, error in (("/reset", httpx.ReadError), ("/cut", httpx.RemoteProtocolError)):
        with pytest.raises(error):
            api.get(path)


def test_a_delay_is_drawn_from_its_range(monkeypatch):
    waits = []
    monkeypatch.setattr("time.sleep", waits.append)
    api = client(mock("GET /a", response={"delay": {"min": 100, "max": 300}}))
    for _ in range(20):
        api.get("/a")
    assert len(set(waits)) == 20 and min(waits) >= 0.1 and max(waits) <= 0.3


def test_nested_members_are_matched_and_each_counts():
    gold = {"customer": {"tier": "gold"}}
    api = client(
        mock("POST /a", "gold", match={"body": gold}),
        mock("POST /a", "lamp", match={"body": gold | {"items": {"0": {"sku": {"startsWith": "L"}}}}}),
    )
    bodies = [gold, gold | {"items": [{"sku": "L1"}]}, {"customer": "gold"}]
    assert [said(api.post("/a", json=body)) for body in bodies] == ["gold", "lamp", 501]
    assert "match.body.customer.tier: wants" in api.post("/a", json={}).text


def test_a_list_is_matched_item_by_item():
    api = client(mock("POST /a", "ok", match={"body": {"items": [{"sku": {"startsWith": "L"}}, 2]}}))
    lists = [[{"sku": "L1", "n": 1}, 2], [{"sku": "L1"}, 2, 3], [2, {"sku": "L1"}], None]
    assert [said(api.post("/a", json={"items": items})) for items in lists] == ["ok", 501, 501, 501]


def test_a_field_may_be_named_as_the_form_names_it():
    api = client(mock("POST /a", "ok", match={"form": {"card[kind]": "visa", "tags[]": "a"}}))
    assert said(api.post("/a", data={"card[kind]": "visa", "tags[]": "a"})) == "ok"
    assert api.get("/__scenarist__/requests?form.card[kind]=visa").json()["count"] == 1


@pytest.mark.parametrize("files", [None, {"receipt": b"\xff"}])
def test_a_form_is_matched_captured_and_journalled(files):
    match = {"form": {"amount": 5, "metadata": {"order": {"contains": "7"}}, "tags": "a,b"}}
    api = client(
        mock("POST /a", "{{state.order}}", match=match, captureState={"order": "form.metadata.order"})
    )
    fields = {"amount": "5", "metadata[order]": "o-7", "tags": ["a", "b"]}
    assert said(api.post("/a", data=fields, files=files)) == "o-7"
    assert said(api.post("/a", data=fields | {"amount": "6"}, files=files)) == 501
    assert api.get("/__scenarist__/requests?form.amount=6").json()["count"] == 1


def test_a_file_is_sent_as_it_is(tmp_path):
    (tmp_path / "logo.png").write_bytes(b"\x89PNG{{state.a}}")
    file = scenario_file(tmp_path, mock("GET /logo", response={"bodyFile": "logo.png"}))
    response = httpx.Client(transport=ScenarioTransport(file)).get(f"{ORIGIN}/logo")
    assert (response.content, response.headers["content-type"]) == (b"\x89PNG{{state.a}}", "image/png")


@pytest.mark.parametrize(
    ("response", "words"),
    [
        ({"fault": "drop"}, "`reset` or `cut`"),
        ({"fault": "cut", "status": 204}, "no body to cut"),
        ({"delay": {"min": 5, "max": 1}}, "at least `min`"),
        ({"delay": {"min": 5}}, "`max` is missing"),
        ({"bodyFile": "none.png"}, "no such file"),
        ({"bodyFile": 5}, "a string"),
        ({"bodyFile": __file__, "body": 1}, "both `body` and `bodyFile`"),
    ],
)
def test_a_wrong_response_is_one_error(response, words):
    [error] = parse_scenarios(json.dumps(scenarios(mock("GET /a", response=response))), "s.json").errors
    assert words in error.message


def test_the_flag_v_works_or_is_refused():
    assert compile_regex(r"^[\p{Lu}\[-]+--$", "v").search("É[--")
    for source in ("[[a-z]--[aeiou]]", r"[\w&&\d]", r"[\q{ab}]", r"[\w--_]"):
        with pytest.raises(DocumentError, match="set notation"):
            compile_regex(source, "v")


@pytest.mark.parametrize(
    ("query", "count"),
    [
        ("method=post", 2),
        ("path=/orders/:id/pay", 2),
        ("path=/orders/1/*&body.card.kind=visa", 1),
        ("status=501", 1),
        ("matched=false", 1),
        ("headers.X-Tier=gold&query.live=1", 1),
        ("_=1699999", 3),
        ("methd=POST", None),
        ("header.x-tier=gold", None),
        ("path=orders", None),
        ("status=2xx", None),
        ("matched=no", None),
        ("headers.authorization=Bearer+a", None),
    ],
)
def test_the_journal_is_filtered(query, count):
    api = client(mock("POST *", {}))
    api.post("/orders/1/pay?live=1", json={"card": {"kind": "visa"}}, headers={"x-tier": "gold"})
    api.post("/orders/2/pay", json={"card": {"kind": "visa"}})
    api.get("/orders/1")
    response = api.get(f"/__scenarist__/requests?{query}")
    assert (response.status_code, response.json().get("count")) == (400 if count is None else 200, count)


def chaos_ids(api):
    return [scenario["id"] for scenario in api.get("/__scenarist__/chaos").json()["scenarios"]]


def test_chaos_fails_one_called_operation_in_each_documented_way(tmp_path):
    api = stand_in(tmp_path, copy.deepcopy(PETS))
    api.get("/pets/1")
    assert chaos_ids(api) == [f"chaos:GET /pets/{{id}}:{how}" for how in ("timeout", "reset", 404)]
    switch(api, "chaos:GET /pets/{id}:404")
    location = api.post("/pets", json={"name": "Rex"}).headers["location"]
    assert (api.get(location).json(), len(api.get("/pets").json())) == ({"message": "Not Found"}, 1)
    switch(api, "chaos:GET /pets/{id}:timeout")
    with pytest.raises(httpx.ReadTimeout):
        api.get(location, timeout=0.01)
    assert api.post("/__scenario__", json={"scenario": "chaos:GET /cats:reset"}).status_code == 400


def test_chaos_builds_on_the_active_scenario_and_needs_no_document():
    api = client(paid=[mock("POST /charges/:id", "charged"), mock("GET /rates", "rates")])
    switch(api, "paid")
    api.post("/charges/7")
    assert chaos_ids(api) == ["paid+chaos:POST /charges/:id:timeout", "paid+chaos:POST /charges/:id:reset"]
    switch(api, chaos_ids(api)[1])
    assert said(api.get("/rates")) == "rates"
    with pytest.raises(httpx.ReadError):
        api.post("/charges/8")
