import gzip
import shutil
import socket
import ssl
import subprocess
import threading
import time
import zlib
from concurrent.futures import ThreadPoolExecutor

import pytest

from apophis_cli.errors import ServerError, UsageError
from apophis_cli.net import proxies, transport
from apophis_cli.wire import pacing
from apophis_cli.wire.auth.scopes import Scope
from apophis_cli.wire.client import Client
from apophis_cli.wire.messages import Outgoing, Request
from apophis_cli.wire.settings import ClientSettings
from tests.support import serving
from tests.wire.helpers import client_of, operation, raw_server, read_request, reply

ANYONE, GET, POST = Scope(), Request("GET", "/x"), Request("POST", "/x")


def answer_of(talk, request=GET, **settings):
    def after_request(link):
        read_request(link)
        talk(link)

    with raw_server(after_request) as server, client_of(server.url, **settings) as client:
        return client.send(request, ANYONE).answer


@pytest.fixture
def pauses(monkeypatch):
    asked = []
    monkeypatch.setattr(pacing.Pacer, "pause", lambda _, seconds: asked.append(seconds) or True)
    return asked


@pytest.mark.parametrize(
    ("path", "expected"), [("", "/v1/x"), ("/", "/v1/x"), ("/y", "/y/x"), ("/y/", "/y/x")]
)
def test_a_path_in_the_base_url_replaces_the_documents(path, expected):
    with serving(lambda seen: (204, None)) as server, client_of(server.url + path) as client:
        exchange = client.send(Request("GET", "/x", base_path="/v1"), ANYONE)
    assert (server.seen[0].target, exchange.url) == (expected, server.url + expected)


@pytest.mark.parametrize(
    "url",
    [
        "",
        "localhost:80",
        "ftp://a",
        "http://",
        "http://a:b",
        "http://a b",
        "http://[",
        "http://u:hunter2@a?b=1",
    ],
)
def test_a_bad_base_url_is_a_usage_error(url):
    with pytest.raises(UsageError, match="base URL") as caught:
        Client(url, ClientSettings())
    assert "hunter2" not in str(caught.value)


def test_a_port_with_no_server_is_unreachable():
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        with client_of(f"http://127.0.0.1:{held.getsockname()[1]}") as client:
            assert client.send(GET, ANYONE).answer.kind == "unreachable"
            with pytest.raises(ServerError, match="cannot reach"):
                client.probe()


def test_cookies_are_not_kept():
    with serving(lambda seen: (200, 1, {"Set-Cookie": "a=b"})) as server, client_of(server.url) as client:
        client.send(GET, ANYONE)
        client.send(GET, ANYONE)
    assert "cookie" not in server.seen[1].headers


@pytest.mark.parametrize(("status", "method", "body"), [(302, "GET", b""), (303, "GET", b"")])
def test_redirects_are_followed(status, method, body):
    heard = []
    with (
        serving(
            lambda seen: (status, None, {"Location": "y?a"}) if seen.target == "/x" else (200, 7)
        ) as server,
        client_of(server.url, on_exchange=heard.append) as client,
    ):
        exchange = client.send(Request("POST", "/x", body=b"1"), ANYONE)
    assert (exchange.request.target, exchange.response.json) == ("/x", 7)
    assert (server.seen[1].method, server.seen[1].target, server.seen[1].body) == (method, "/y?a", body)
    assert [one.status for one in heard] == [status, 200]


def test_some_redirects_are_not_followed():
    with serving(lambda seen: (200, 1)) as other:
        places = {
            "/away": other.url,
            "/bare": other.url.removeprefix("http:"),
            "/loop": "/loop",
            "/bad": "http://[",
        }
        with (
            serving(lambda seen: (302, None, {"Location": places[seen.target]})) as server,
            client_of(server.url) as client,
        ):
            assert {client.send(Request("GET", target), ANYONE).status for target in places} == {302}
            assert client.count == 9
            client.send(
                Request("GET", "/loop"), ANYONE, operation=operation(responses={"302": {"description": "-"}})
            )
            assert client.count == 10
    assert other.seen == []


def test_a_location_becomes_a_target():
    client = Client("http://api.example", ClientSettings())
    assert client.target_of("/v1/a/1?b", "/v1") == "/a/1?b"
    assert client.target_of("HTTP://API.example:80/v1/a", "/v1") == client.target_of("a", "/v1") == "/a"
    assert [client.target_of(url, "/v1") for url in ("/v10/a", "/v1/../a", "https://api.example/v1/a")] == [
        None
    ] * 3


def test_a_429_is_waited_out(pauses):
    answers = iter([(429, None, {"Retry-After": "3"}), (429, None), (200, 1), (429, None)])
    with serving(lambda seen: next(answers)) as server, client_of(server.url) as client:
        assert client.send(POST, ANYONE).status == 200
        assert client.send(POST, ANYONE, retry_on_429=False).status == 429
    assert pauses == [3, 0.5]


@pytest.mark.parametrize(
    ("retry_after", "requests"), [("1", 6), ("9" * 400, 2), ("Fri, 1 Jan 2100 00:00:00 GMT", 2)]
)
def test_waiting_is_bounded_and_not_repeated_in_vain(pauses, retry_after, requests):
    with (
        serving(lambda seen: (429, None, {"Retry-After": retry_after})) as server,
        client_of(server.url) as client,
    ):
        assert [client.send(GET, ANYONE).status for _ in range(2)] == [429, 429]
    assert len(server.seen) == requests


def test_a_rate_limit_spaces_requests(pauses):
    with serving(lambda seen: (204, None)) as server, client_of(server.url, rate_limit="1/h") as client:
        for _ in range(3):
            client.send(GET, ANYONE)
    assert [round(seconds / 3600) for seconds in pauses] == [0, 1, 2]
    with pytest.raises(UsageError, match="rate limit"):
        pacing.seconds_between("0/s")


def drip(link, data):
    while True:
        link.sendall(data)
        time.sleep(0.01)


def test_endless_headers_time_out():
    answer = answer_of(
        lambda link: (link.sendall(b"HTTP/1.1 200 -\r\n"), drip(link, b"a: b\r\n")), timeout=0.2
    )
    assert answer.kind == "timeout"


def test_an_endless_body_is_cut_by_time_or_by_size():
    head = b"HTTP/1.1 200 -\r\n\r\n"
    assert answer_of(lambda link: (link.sendall(head), drip(link, b"a")), timeout=0.5).cut
    huge = answer_of(lambda link: (link.sendall(head), drip(link, b"a" * 10**5)), max_response_bytes=1000)
    assert (huge.cut, len(huge.body)) == (True, 1000)


def test_an_event_stream_is_only_sampled(monkeypatch):
    monkeypatch.setattr(transport, "EVENT_STREAM_SECONDS", 0.05)
    head = b"HTTP/1.1 200 -\r\nContent-Type: text/event-stream\r\n\r\n"
    assert answer_of(lambda link: (link.sendall(head), drip(link, b"data: 1\n\n")), timeout=9999).cut


@pytest.mark.parametrize(
    ("coding", "data"),
    [
        ("gzip", gzip.compress(b"[1]")),
        ("deflate", zlib.compress(b"[1]")),
        ("deflate", zlib.compress(b"[1]")[2:-4]),
        ("gzip", b"[1]"),
    ],
    ids=["gzip", "zlib", "bare deflate", "false label"],
)
def test_bodies_are_decompressed(coding, data):
    assert answer_of(lambda link: link.sendall(reply(data, content_encoding=coding))).json == [1]


def test_decompression_is_bounded():
    data = reply(gzip.compress(gzip.compress(bytes(10**7))), content_encoding="gzip, gzip")
    answer = answer_of(lambda link: link.sendall(data), max_response_bytes=10**5)
    assert (answer.cut, len(answer.body)) == (True, 10**5)


@pytest.mark.parametrize(
    ("data", "reason"),
    [(b"", "no answer"), (reply(b"abc")[:-1], "middle"), (b"SSH-2.0\r\n\r\n", "not valid HTTP")],
)
def test_a_broken_answer_is_a_dropped_connection(data, reason):
    answer = answer_of(lambda link: link.sendall(data))
    assert answer.kind == "dropped" and reason in answer.reason


def test_interim_answers_chunks_and_repeated_headers():
    data = b"HTTP/1.1 103 -\r\n\r\nHTTP/1.1 200 -\r\nA: 1\r\na: \xe9\r\n"
    data += b"Transfer-Encoding: chunked\r\n\r\n1\r\n7\r\n0\r\n\r\n"
    answer = answer_of(lambda link: link.sendall(data))
    assert (answer.status, answer.headers["a"], answer.json) == (200, "1, é", 7)


@pytest.mark.parametrize("status", [200, 400, 500])
def test_a_server_that_closes_unannounced_drops_nothing(status):
    heard = []

    def talk(link):
        if head := read_request(link):
            heard.append(head)
            link.sendall(reply(status=status))
            time.sleep(0.002)

    with raw_server(talk) as server, client_of(server.url) as client:
        assert {client.send(request, ANYONE).status for request in [POST, POST, GET, GET, POST] * 6} == {
            status
        }
    assert len(heard) == 30


def test_a_write_is_never_sent_twice():
    heard = []

    def talk(link):
        while (head := read_request(link)).startswith(b"GET"):
            link.sendall(reply())
        heard.append(head[:4])

    with raw_server(talk) as server, client_of(server.url) as client:
        assert [client.send(GET, ANYONE).status for _ in range(3)] == [200] * 3
        assert server.connections == 1
        assert client.send(POST, ANYONE).answer.kind == "dropped"
    assert heard.count(b"POST") == 1


def test_calls_sent_together_overlap():
    everyone = threading.Barrier(4, timeout=20)
    calls = [Outgoing(Request("POST", "/x", body=b"%d" % n), ANYONE, operation()) for n in range(4)]
    with (
        serving(lambda seen: (everyone.wait(), (200, seen.body))[1]) as server,
        client_of(server.url) as client,
    ):
        assert [exchange.response.json for exchange in client.perform_together(calls)] == [0, 1, 2, 3]


def test_threads_share_a_client():
    with (
        serving(lambda seen: (200, seen.target)) as server,
        client_of(server.url) as client,
        ThreadPoolExecutor(6) as threads,
    ):
        answers = threads.map(lambda n: client.send(Request("GET", f"/{n}"), ANYONE).response.json, range(90))
        assert list(answers) == [f"/{n}" for n in range(90)]
        assert client.count == 90


def test_a_proxy_is_used_but_not_for_loopback(monkeypatch):
    with serving(lambda seen: (200, "proxy")) as proxy, serving(lambda seen: (200, "direct")) as server:
        monkeypatch.setenv("http_proxy", proxy.url.replace("//", "//u:p@"))
        monkeypatch.setenv("no_proxy", "")
        with client_of(server.url) as client:
            assert client.send(GET, ANYONE).response.json == "direct"
        monkeypatch.setattr(proxies, "is_loopback", lambda host: False)
        with client_of(server.url) as client:
            assert client.send(GET, ANYONE).response.json == "proxy"
    assert (proxy.seen[0].target, proxy.seen[0].headers["proxy-authorization"]) == (
        server.url + "/x",
        "Basic dTpw",
    )


@pytest.fixture(scope="module")
def certificate(tmp_path_factory):
    if not shutil.which("openssl"):
        pytest.skip("needs the openssl command")
    cert, key = (str(tmp_path_factory.mktemp("tls") / name) for name in ("cert.pem", "key.pem"))
    command = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=test"
    names = ["-addext", "subjectAltName=IP:127.0.0.1"]
    subprocess.run([*command.split(), *names, "-out", cert, "-keyout", key], check=True, capture_output=True)
    return cert, key


def over_tls(cert, key, tunnelled=False):
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(cert, key)
    context.load_verify_locations(cert)
    context.verify_mode = ssl.CERT_OPTIONAL

    def talk(link):
        if tunnelled and read_request(link).startswith(b"CONNECT 127.0.0.1:"):
            link.sendall(b"HTTP/1.1 200 -\r\n\r\n")
        with context.wrap_socket(link, server_side=True) as secure:
            while read_request(secure):
                secure.sendall(reply(status=200 if secure.getpeercert() else 401))

    return raw_server(talk)


def test_custom_authorities_and_client_certificates(certificate):
    cert, key = certificate
    with over_tls(cert, key) as server:
        url = f"https://127.0.0.1:{server.port}"
        with client_of(url) as client, pytest.raises(ServerError, match="certificate"):
            client.probe()
        for settings, status in (
            ({"tls_verify": False}, 401),
            ({"tls_verify": cert, "cert": cert, "cert_key": key}, 200),
        ):
            with client_of(url, **settings) as client:
                assert [client.send(GET, ANYONE).status for _ in range(2)] == [status] * 2
        for settings in ({"tls_verify": cert + "x"}, {"tls_verify": key}, {"tls_verify": False, "cert": key}):
            with pytest.raises(UsageError, match="cannot be used"):
                client_of(url, **settings)


def test_https_is_tunnelled_through_a_proxy(certificate, monkeypatch):
    with over_tls(*certificate, tunnelled=True) as proxy, raw_server(lambda link: None) as server:
        monkeypatch.setenv("https_proxy", proxy.url)
        monkeypatch.setenv("no_proxy", "")
        monkeypatch.setattr(proxies, "is_loopback", lambda host: False)
        with client_of(f"https://127.0.0.1:{server.port}", tls_verify=certificate[0]) as client:
            assert (client.send(GET, ANYONE).status, server.connections) == (401, 0)
