"""The tournaments service over real HTTP."""

from concurrent.futures import ThreadPoolExecutor

import httpx
import pytest

from apophis_cli.demo.faults import FAULTS
from apophis_cli.demo.server import SCOPES, running
from apophis_cli.engine.core.options import CHECKS

JSON = {"Content-Type": "application/json"}


def client_of(server):
    return httpx.Client(base_url=server.url, headers=SCOPES["a"]["headers"], trust_env=False, verify=False)


@pytest.fixture(scope="module")
def client():
    with running() as server, client_of(server) as client:
        yield client


def test_each_fault_names_checks_that_exist():
    assert {check for fault in FAULTS.values() for check in fault.checks} <= set(CHECKS)
    assert any("invariant" in fault.checks for fault in FAULTS.values())


@pytest.mark.parametrize(
    "content",
    [
        b"",
        b"null",
        b"[]",
        b"\xff",
        b"[" * 100_000,
        b'{"name": "a"}',
        b'{"name": "a", "capacity": true}',
        b'{"name": "a", "capacity": NaN}',
        b'{"name": "a", "capacity": 1e999}',
        b'{"name": "a", "capacity": 1.5}',
        b'{"name": "a", "capacity": 1' + b"0" * 5000 + b"}",
    ],
    ids=lambda content: repr(content[:34]),
)
def test_a_bad_body_is_refused(client, content):
    assert client.post("/tournaments", content=content, headers=JSON).status_code == 400


@pytest.mark.parametrize(
    ("method", "target", "headers", "status"),
    [
        ("GET", "/health", {"Authorization": ""}, 200),
        ("GET", "/players", {"Authorization": "Bearer forged"}, 401),
        ("GET", "/tournaments/1", {}, 200),
        ("GET", "/tournaments/1", SCOPES["b"]["headers"], 404),
        ("GET", "/tournaments/1%2Fcapacity", {}, 404),
        ("GET", "/tournaments/", {}, 404),
        ("GET", "/players/287654321%0A", {}, 404),
        ("GET", "/tournaments?status=", {}, 400),
        ("GET", "/tournaments?status=open&status=open", {}, 400),
        ("PUT", "/players", {}, 405),
        ("POST", "/players", {"Content-Type": "text/plain"}, 415),
    ],
)
def test_statuses(client, method, target, headers, status):
    assert client.request(method, target, headers=headers).status_code == status


def test_only_writable_members_are_stored(client):
    sent = {"name": "a", "capacity": 2.0, "status": 7, "colour": "red"}
    made = client.post("/tournaments", json=sent)
    assert (made.json()["status"], "colour" in made.json()) == ("open", False)
    assert client.get(made.headers["location"] + "/capacity").text == "2"


def test_damage_is_counted():
    with running() as server, client_of(server) as client:
        client.post("/players", json={"playerNIF": "100000000", "name": "a"})
        client.patch("/players/287654321", json={"rating": 1})
        client.delete("/players/298765432")
        assert (server.service.left_behind(), server.service.harmed()) == (1, 2)


def test_calls_at_once_share_the_last_seat_under_the_race():
    with running("last-seat-race") as server, client_of(server) as client, ThreadPoolExecutor(2) as pool:
        for _ in range(20):
            seats = client.post("/tournaments", json={"name": "a", "capacity": 1}).headers["location"]
            calls = [
                pool.submit(client.post, f"{seats}/enrollments", json={"playerNIF": nif})
                for nif in ("287654321", "298765432")
            ]
            if [call.result().status_code for call in calls] == [201, 201]:
                break
        assert client.get(seats).json()["enrolled"] == 2
        assert server.service.fired == 1
