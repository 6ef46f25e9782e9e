"""The command, over real sockets."""

import signal
import socket

import httpx
import pytest

from tests.mock.helpers import mock, mock_server, said, scenario_file, sequence, state, switch
from tests.support import apophis, serving


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    file = scenario_file(
        tmp_path_factory.mktemp("server"),
        mock("POST /echo", response={"headers": {"x-echo": "{{state.v}}"}}, captureState={"v": "body.v"}),
        mock("GET https://api.example.test/named", "named"),
        mock("GET /empty", response={"status": 204, "body": 1, "headers": {"content-length": "9"}}),
        mock("GET /stall", response={"delay": 600_000}),
        mock("HEAD /head", "unsent"),
    )
    with mock_server("--scenarios", file, "--max-body", 1000, "--test-id-header", "X-Case") as served:
        yield served


@pytest.fixture
def api(server, request):
    with httpx.Client(
        base_url=server.url, headers={"x-case": request.node.originalname}, trust_env=False
    ) as client:
        yield client


def raw_status(server, data):
    with socket.create_connection(("127.0.0.1", server.port), timeout=60) as connection:
        connection.sendall(data)
        return int(connection.makefile("rb").readline().split()[1])


def test_it_listens_on_loopback(server):
    assert server.url.startswith("http://127.0.0.1:")


def test_the_origin_comes_from_headers_or_from_an_absolute_target(server, api):
    assert (
        said(api.get("/named", headers={"host": "api.example.test", "x-forwarded-proto": "https"})) == "named"
    )
    assert said(api.get("/named", headers={"host": "api.example.test"})) == 501
    assert raw_status(server, b"GET https://api.example.test/named?a HTTP/1.1\r\nhost: other\r\n\r\n") == 200


def test_the_test_id_header_can_be_renamed(api):
    assert api.get("/__scenarist__/state").json()["testId"] == "test_the_test_id_header_can_be_renamed"


def test_captured_text_cannot_add_a_header(api):
    answer = api.post("/echo", json={"v": "a\r\nset-cookie: b=1\x00é"})
    assert dict(answer.headers) == {"x-echo": "a%0D%0Aset-cookie: b=1%00%C3%A9", "content-length": "0"}


def test_answers_without_a_body_leave_the_connection_usable(api):
    answers = [api.get("/empty"), api.head("/head"), api.get("/empty")]
    assert [(answer.status_code, answer.content) for answer in answers] == [
        (204, b""),
        (200, b""),
        (204, b""),
    ]


def test_a_delay_holds_up_nobody_else(api):
    with pytest.raises(httpx.ReadTimeout):
        api.get("/stall", timeout=httpx.Timeout(60, read=0.05))
    assert api.get("/empty").status_code == 204


def test_oversized_requests_change_nothing(api):
    large = b'{"v": "' + b"x" * 1000 + b'"}'
    answers = [
        api.post("/echo", content=large),
        api.post("/echo", content=iter([large[:600], large[600:]])),
        api.post("/echo?" + "q" * 9000, json={"v": 1}),
        api.post("/echo", content='{"v":' + "[" * 200 + "]" * 200 + "}"),
        api.post("/echo", json={"v": 1}, headers={"x-case": "x" * 300}),
    ]
    assert [answer.status_code for answer in answers] == [413, 413, 414, 400, 400]
    assert state(api) == {}


@pytest.mark.parametrize(
    "data",
    [
        b"nonsense\r\n\r\n",
        b"GET nothing HTTP/1.1\r\nhost: a\r\n\r\n",
        b"CONNECT api.example.test:443 HTTP/1.1\r\nhost: a\r\n\r\n",
        b"POST /echo HTTP/1.1\r\nhost: a\r\ncontent-length: -1\r\n\r\n",
        b'POST /echo HTTP/1.1\r\nhost: a\r\ntransfer-encoding: chunked\r\n\r\n7\r\n{"v":1}\r\nzz\r\n',
        b"POST /echo HTTP/1.1\r\nhost: a\r\ncontent-length: 7\r\nx: " + b"y" * 66_000 + b'\r\n\r\n{"v":1}',
    ],
    ids=["no-http", "no-path", "tunnel", "length", "chunk", "headers"],
)
def test_malformed_requests_change_nothing(server, api, data):
    assert 400 <= raw_status(server, data) < 500
    assert state(api, headers={"x-case": "default-test"}) == {}


def test_a_miss_is_logged(server, api):
    api.put("/echo")
    server.wait_for("no mock matches PUT")
    assert "POST /echo" in server.wait_for("scenarios.json:")
    server.wait_for("method: wants POST, got PUT")


def test_an_edit_is_loaded_and_a_broken_one_is_not(tmp_path):
    counting = mock("GET /n", sequence=sequence(1, 2, 3))
    file = scenario_file(tmp_path, counting, gone=[])
    with (
        mock_server("--scenarios", file) as server,
        httpx.Client(base_url=server.url, trust_env=False) as api,
    ):
        switch(api, "gone", headers={"x-scenarist-test-id": "stranded"})
        assert said(api.get("/n")) == 1
        scenario_file(tmp_path, mock("GET /new", "new"), counting)
        server.wait_for("Reloaded")
        assert [said(api.get("/new")), said(api.get("/n"))] == ["new", 2]
        assert "no longer" in api.get("/n", headers={"x-scenarist-test-id": "stranded"}).text
        scenario_file(tmp_path, mock("GET /new", "newer", mach={}))
        assert "unknown key `mach`" in server.wait_for("Keeping the old scenarios")
        file.write_text("scenarios: [")
        server.wait_for("Keeping the old scenarios")
        assert said(api.get("/new")) == "new"
        server.process.send_signal(signal.SIGINT)
        assert server.process.wait(60) == 130


def test_only_what_nothing_matches_goes_upstream(tmp_path):
    file = scenario_file(tmp_path, mock("GET /mocked", "mocked"))
    with (
        serving(lambda seen: (201, "real", {"x-real": "1"})) as real,
        mock_server("--scenarios", file, "--upstream", f"{real.url}/v1") as server,
        httpx.Client(base_url=server.url, trust_env=False) as api,
    ):
        assert said(api.get("/mocked")) == "mocked"
        answer = api.post("/a%2Fb?q=1", content="sent", headers={"host": "api.example.test"})
    assert (answer.status_code, answer.json(), answer.headers["x-real"]) == (201, "real", "1")
    assert [(seen.target, seen.body) for seen in real.seen] == [("/v1/a%2Fb?q=1", b"sent")]


def test_bad_flags_are_named(tmp_path, server):
    file = scenario_file(tmp_path)
    for arguments, reason in [
        ((), "give a SPEC"),
        (("--scenarios", tmp_path / "none.yaml"), "none.yaml"),
        (("--scenarios", file, "--store", "disk"), "--store"),
        (("--scenarios", file, "--port", server.port), "cannot listen"),
    ]:
        done = apophis("mock", *arguments)
        assert (done.returncode, reason in done.stderr) == (2, True), done.stderr
