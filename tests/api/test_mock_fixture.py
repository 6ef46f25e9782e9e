"""The `apophis_mock` fixture."""

import asyncio
from contextlib import closing

import httpx
import pytest

from apophis_cli.demo.server import DOCUMENT
from apophis_cli.errors import UsageError
from apophis_cli.pytest_plugin.mocking import Mock

pytestmark = pytest.mark.apophis_mock("fixtures/checkout/payments.yaml")
CHARGE = {"cents": 500}


@pytest.mark.parametrize("attempt", [1, 2])
def test_each_test_starts_afresh(apophis_mock, attempt):
    assert (apophis_mock.requests(), apophis_mock.state()) == ([], {})
    apophis_mock.switch("declined")
    assert apophis_mock.client("https://pay.example.com").post("/charges", json=CHARGE).status_code == 402
    assert [request["body"] for request in apophis_mock.requests()] == [CHARGE]
    with pytest.raises(UsageError, match="there is no scenario"):
        apophis_mock.switch("unheard-of")


@pytest.mark.apophis_mock(scenario="declined")
def test_the_url_serves_the_same_mock_and_keeps_test_ids_apart(apophis_mock):
    url = f"{apophis_mock.url}/charges"
    assert httpx.post(url, json=CHARGE, headers=apophis_mock.headers, trust_env=False).status_code == 402
    with closing(Mock(apophis_mock.url, "x-scenarist-test-id")) as other:
        other.switch("approved")
        assert asyncio.run(other.async_client().post("/charges", json=CHARGE)).is_success
    assert len(apophis_mock.requests()) == 1


@pytest.mark.apophis_mock(None, spec=DOCUMENT)
def test_a_document_is_served_with_memory(apophis_mock):
    client = apophis_mock.client(headers={"Authorization": "Bearer any"})
    assert client.post("/tournaments", json={"name": "a", "capacity": 2}).status_code == 201
    assert [row["name"] for row in client.get("/tournaments").json()] == ["a"]
