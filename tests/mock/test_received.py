"""How the engine learns what the mock got during a call."""

import httpx
import pytest

from apophis_cli.engine.core.dependency.mock_journal import watch_mock
from apophis_cli.engine.core.options import RunOptions
from apophis_cli.formula.evaluation.world import Unknown
from tests.mock.helpers import HEADER, mock, mock_server, scenario_file


@pytest.fixture(scope="module")
def url(tmp_path_factory):
    file = scenario_file(tmp_path_factory.mktemp("mock"), mock("POST *", {}))
    with mock_server("--scenarios", file, "--journal-size", 4) as server:
        yield server.url


def post(url, test_id, target, body=None):
    httpx.post(url + target, json=body, headers={HEADER: test_id}, trust_env=False, verify=False)


def watch(url, test_id):
    return watch_mock(RunOptions(base_url="http://127.0.0.1:1", mock=url), {HEADER: test_id})


def test_only_later_requests_of_the_same_test_id_count(url):
    post(url, "a", "/charges", {"cents": 1})
    received = watch(url, "a")
    assert received.matching("POST", "/charges") == []
    post(url, "other", "/charges", {"cents": 2})
    post(url, "a", "/v1/charges?mode=live", {"cents": 3})
    post(url, "a", "/surcharges", {"cents": 4})
    (charge,) = received.matching("POST", "/charges")
    assert (charge["body"], charge["query"], charge["headers"][HEADER]) == (
        {"cents": 3},
        {"mode": "live"},
        "a",
    )
    assert received.matching("POST", "/charges?mode=test") == received.matching("PUT", "/charges") == []


def test_a_journal_that_overflowed_is_unknown(url):
    received = watch(url, "b")
    for _ in range(5):
        post(url, "b", "/charges")
    assert "--journal-size" in received.matching("POST", "/charges").reason


def test_without_a_mock_it_is_unknown():
    assert isinstance(watch(None, "c").matching("POST", "/charges"), Unknown)
