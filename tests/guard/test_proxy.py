import contextlib
import gzip
import json
import socket
import threading

import httpx
import pytest

from apophis_cli.demo import server as demo
from tests.guard.helpers import document, json_body, proxy_thread, proxying
from tests.support import apophis, serving

CALLER = demo.SCOPES["a"]["headers"]


@pytest.fixture
def spec(tmp_path):
    path = tmp_path / "openapi.json"
    paths = {"POST /a/{x}": json_body() | {"x-ensures": ["response_body(this).ok"]}, "GET /a": {}}
    path.write_text(json.dumps(document(paths)))
    return path


@contextlib.contextmanager
def scripted(*scripts):
    """A server on loopback that gives each connection to the next script."""
    with socket.create_server(("127.0.0.1", 0)) as listener:

        def serve():
            for script in scripts:
                with listener.accept()[0] as link:
                    link.settimeout(30)
                    script(link)

        thread = threading.Thread(target=serve, daemon=True)
        thread.start()
        yield f"http://127.0.0.1:{listener.getsockname()[1]}"
        thread.join(30)
        assert not thread.is_alive()


def until(link, ending):
    data = b""
    while not data.endswith(ending) and (more := link.recv(65536)):
        data += more
    return data


def connect(url):
    return socket.create_connection(("127.0.0.1", httpx.URL(url).port), timeout=30)


def overfill(url):
    """The statuses of three enrollments in a tournament for two, and how many were made."""
    with httpx.Client(base_url=url, headers=CALLER, timeout=30) as caller:
        made = caller.post("/tournaments", json={"name": "Open", "capacity": 2}).raise_for_status().json()
        enrollments, statuses = f"/tournaments/{made['tournamentId']}/enrollments", []
        for nif in ("200000001", "200000002", "200000003"):
            player = {"playerNIF": nif, "name": "Ana"}
            caller.post("/players", json=player).raise_for_status()
            statuses.append(caller.post(enrollments, json={"playerNIF": nif}).status_code)
        return statuses, len(caller.get(enrollments).json())


@pytest.mark.slow
def test_a_run_through_the_proxy_finds_the_sound_service_blameless(tmp_path):
    with demo.running() as service, proxying(demo.DOCUMENT, service.url) as proxy:
        flags = (
            "--base-url",
            proxy.url,
            "--mode",
            "contract",
            "--depth",
            "quick",
            "--seed",
            1,
            "--max-time",
            3,
        )
        done = apophis("run", demo.DOCUMENT, *flags, cwd=tmp_path, env=demo.ENVIRONMENT)
        assert overfill(proxy.url) == ([201, 201, 409], 2)
    assert done.returncode == 0, done.stdout + done.stderr
    assert {event.get("blame") for event in proxy.events if event["kind"] != "unchecked"} == {"caller"}


def test_observing_logs_the_extra_seat():
    with demo.running("over-full") as service, proxying(demo.DOCUMENT, service.url) as proxy:
        assert overfill(proxy.url) == ([201, 201, 201], 3)
    assert [(event["version"], event["check"], event["blame"]) for event in proxy.events] == [
        (1, "precondition", "server"),
        (1, "invariant", "server"),
    ]
    assert "token-a" not in proxy.output and "2 violations" in proxy.errors


def test_enforcing_stops_the_extra_seat():
    with (
        demo.running("over-full") as service,
        proxying(demo.DOCUMENT, service.url, "--enforce", log="text") as proxy,
    ):
        assert overfill(proxy.url) == ([201, 201, 409], 2)
        stranger = httpx.post(f"{proxy.url}/players", json={}, headers={"Authorization": "Bearer wrong"})
        assert (stranger.status_code, stranger.headers["www-authenticate"]) == (401, "Bearer")
        assert service.service.fired == 0
    assert "✗ precondition false" in proxy.output and "409 by the guard" in proxy.output


def test_traffic_passes_as_it_came_but_for_the_hop_by_hop_headers(spec):
    body, seen = gzip.compress(b'{"ok":  false}'), []
    kept = b"Set-Cookie: a=1\r\nSet-Cookie: b=2\r\nContent-Encoding: gzip\r\nContent-Length: %d\r\n" % len(
        body
    )
    head = b"POST /a/%2e%2E;v=%7e?b=%zz&&a=+|^&a HTTP/1.1\r\n"
    head += b"host: shop.example\r\nx-a: 1\r\nx-b: \xe9\r\nx-a: 2\r\n"
    rest = b'content-length: 8\r\n\r\n{ "a":1}'

    def upstream(link):
        seen.append(until(link, b"}"))
        link.sendall(b"HTTP/1.1 200 OK\r\nConnection: close, x-hop\r\nX-Hop: 1\r\n" + kept + b"\r\n" + body)

    with scripted(upstream) as url, proxy_thread(spec, url) as proxy, connect(proxy.url) as link:
        link.sendall(head + b"connection: x-hop\r\nx-hop: 1\r\nte: gzip\r\nproxy-authorization: x\r\n" + rest)
        assert until(link, body) == b"HTTP/1.1 200 OK\r\n" + kept + b"\r\n" + body
    assert seen == [head + rest]
    assert [event["title"] for event in proxy.events] == ["postcondition broken"]


def test_streams_pass_both_ways_and_end_when_a_side_leaves(spec):
    chunked = b"HTTP/1.1 200 OK\r\nContent-Type: text/event-stream\r\nTransfer-Encoding: chunked\r\n\r\n"
    heard, left = threading.Event(), threading.Event()

    def endless(link):
        until(link, b"one\r\n")
        heard.set()
        until(link, b"0\r\n\r\n")
        link.sendall(chunked + b"4\r\ntick\r\n")
        if link.recv(1) == b"":
            left.set()

    def cut(link):
        until(link, b"\r\n\r\n")
        link.sendall(chunked + b"4\r\ntick\r\n")

    with scripted(endless, cut) as url, proxy_thread(spec, url) as proxy:
        with connect(proxy.url) as link:
            link.sendall(
                b"POST /upload HTTP/1.1\r\nHost: a\r\nTransfer-Encoding: chunked\r\n\r\n3\r\none\r\n"
            )
            assert heard.wait(30)
            link.sendall(b"0\r\n\r\n")
            assert until(link, b"tick\r\n").startswith(b"HTTP/1.1 200")
        assert left.wait(30)
        with pytest.raises(httpx.RemoteProtocolError):
            httpx.get(f"{proxy.url}/a")
    assert [event["title"] for event in proxy.events][-2:] == ["response body not checked", "upstream failed"]


def test_an_upstream_that_is_down_gives_a_502_that_says_so(spec):
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        with proxy_thread(spec, f"http://127.0.0.1:{unused.getsockname()[1]}", enforce=True) as proxy:
            answer = httpx.get(f"{proxy.url}/a")
    assert (answer.status_code, answer.headers["content-type"]) == (502, "application/problem+json")
    assert answer.json()["detail"] == "The upstream is down: connection refused."
    assert [event["kind"] for event in proxy.events] == ["upstream"]


def test_every_request_goes_to_the_upstream_under_its_path(spec):
    with (
        serving(lambda seen: (200, {"ok": False})) as upstream,
        serving(lambda seen: (200, {})) as other,
        proxying(spec, f"{upstream.url}/v2", "--rewrite-host") as proxy,
        httpx.Client(proxy=proxy.url) as caller,
    ):
        caller.post(f"{other.url}/a/1", json={})
    assert [(seen.target, seen.headers["host"]) for seen in upstream.seen] == [("/v2/a/1", upstream.url[7:])]
    assert other.seen == [] and [event["title"] for event in proxy.events] == ["postcondition broken"]


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (("--upstream", "localhost:1"), "--upstream"),
        (("--upstream", "http://127.0.0.1:1", "--sample", 5), "0 to 1"),
    ],
)
def test_a_wrong_flag_is_named(spec, flags, words):
    done = apophis("proxy", spec, *flags)
    assert done.returncode == 2 and words in done.stderr


def test_a_broken_formula_stops_the_proxy_before_it_listens(spec):
    spec.write_text(json.dumps(document({"GET /a": {"x-ensures": ["1 +"]}})))
    done = apophis("proxy", spec, "--upstream", "http://127.0.0.1:1")
    assert done.returncode == 2 and "broken formula" in done.stderr


@pytest.mark.parametrize(
    ("target", "is_ok"), [(b"/a/1", b"true"), (b"/elsewhere", b"true"), (b"/a/1", b"false")]
)
def test_trailers_pass_both_ways(spec, target, is_ok):
    head = b"Content-Type: application/json\r\nTransfer-Encoding: chunked\r\nTrailer: X-Sum\r\n\r\n"
    body, seen = b'{"ok": %b}' % is_ok, []

    def upstream(link):
        seen.append(until(link, b"X-Sum: up\r\n\r\n"))
        link.sendall(b"HTTP/1.1 200 OK\r\n" + head + b"%x\r\n%b\r\n" % (len(body), body))
        link.sendall(b"0;a=b:c\r\nX-Sum: down\r\nHost: no\r\nX-Sum: 0\r\n\r\n")

    with (
        scripted(upstream) as url,
        proxy_thread(spec, url, enforce_writes=True) as proxy,
        connect(proxy.url) as link,
    ):
        link.sendall(b"POST %b HTTP/1.1\r\nHost: a\r\nTE: trailers\r\n" % target + head)
        link.sendall(b"2\r\n{}\r\n0\r\nX-Sum: up\r\n\r\n")
        if is_ok == b"true":
            answer = until(link, b"0\r\n\r\n")
            assert (
                answer.endswith(body + b"\r\n0\r\nX-Sum: down\r\nX-Sum: 0\r\n\r\n")
                and b"Trailer: X-Sum" in answer
            )
        else:
            assert until(link, b"}").startswith(b"HTTP/1.1 500")
    assert seen[0].endswith(b"{}\r\n0\r\nX-Sum: up\r\n\r\n") and b"te: trailers" in seen[0]


HANDSHAKE = (
    b"GET %b HTTP/1.1\r\nHost: a\r\nConnection: Upgrade\r\nUpgrade: websocket\r\nSec-WebSocket-Key: k\r\n\r\n"
)


@pytest.mark.parametrize("target", [b"/a", b"/live"])
@pytest.mark.parametrize("closer", ["client", "upstream"])
def test_a_websocket_passes_until_either_side_closes(spec, target, closer):
    accepted = (
        b"HTTP/1.1 101 Switching Protocols\r\nUpgrade: websocket\r\nConnection: Upgrade\r\n\r\n\x81\x02hi"
    )
    frames, seen = bytes(range(255)) * 2000 + b"\xff", []

    def upstream(link):
        seen.append(until(link, b"\r\n\r\n"))
        link.sendall(accepted)
        link.sendall(until(link, b"\xff"))
        if closer == "client":
            seen.append(link.recv(1))

    with scripted(upstream) as url, proxy_thread(spec, url) as proxy, connect(proxy.url) as link:
        link.sendall(HANDSHAKE % target)
        assert until(link, b"hi") == accepted
        link.sendall(frames)
        assert until(link, b"\xff") == frames
        assert closer == "client" or link.recv(1) == b""
    assert b"upgrade: websocket" in seen[0] and b"sec-websocket-key: k" in seen[0]
    assert seen[1:] == ([b""] if closer == "client" else [])
    assert [event for event in proxy.events if event["kind"] != "unchecked"] == []


def test_a_handshake_is_checked_like_any_request_and_may_be_declined(spec):
    spec.write_text(json.dumps(document({"GET /a": {"x-requires": ["F"]}})))
    with serving(lambda seen: (403, {})) as upstream, proxy_thread(spec, upstream.url, enforce=True) as proxy:
        for target, status in ((b"/a", b"400"), (b"/live", b"403")):
            with connect(proxy.url) as link:
                link.sendall(HANDSHAKE % target)
                assert until(link, b"}").split()[1] == status
