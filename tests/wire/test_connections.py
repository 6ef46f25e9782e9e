"""Proxies, Unix sockets, compression, and servers that are starting or cannot be spoken to."""

import contextlib
import json
import select
import socket
import tempfile
import threading

import brotli
import pytest
import zstandard

from apophis_cli.errors import DocumentError, ServerError, UsageError
from apophis_cli.net.compression import decompressed
from apophis_cli.net.settings import ConnectionSettings
from apophis_cli.spec.load import load_api
from apophis_cli.wire.auth.scopes import Scope
from apophis_cli.wire.messages import Outgoing, Request
from tests.support import apophis, serving
from tests.wire.helpers import client_of, raw_server, read_request, reply

ANYONE, GET, POST = Scope(), Request("GET", "/x"), Request("POST", "/x")
OK = {"responses": {"200": {"description": "ok"}}}
DOCUMENT = {"openapi": "3.1.0", "info": {"title": "t", "version": "1"}, "paths": {"/x": {"get": OK}}}


@pytest.mark.parametrize(("coding", "compress"), [("br", brotli.compress), ("zstd", zstandard.compress)])
def test_brotli_and_zstd_are_undone_within_the_limit(coding, compress):
    assert decompressed(compress(b"[1]"), coding, 100) == b"[1]"
    assert decompressed(b"[1]", coding, 100) == b"[1]"
    assert decompressed(compress(bytes(10**6)), coding, 1000) == bytes(1001)


@pytest.mark.parametrize(
    "target", ["/a/../b//c", "/%zz?a=%", "/a?[b]={c}|", "/x?a=" + "b" * 70_000], ids=range(4)
)
def test_a_target_goes_out_as_it_is(target):
    def echo(link):
        data = b""
        while not data.endswith(b"\r\n\r\n"):
            data += link.recv(65536)
        link.sendall(reply(data.split()[1]))

    with raw_server(echo) as server, client_of(server.url) as client:
        assert client.send(Request("GET", target), ANYONE).response.body == target.encode()


def test_a_header_that_is_no_http_is_not_sent():
    with serving(lambda seen: (200, 1)) as server, client_of(server.url) as client:
        assert client.send(Request("GET", "/x", {"a": "b\r\nc: d"}), ANYONE).answer.kind == "unreachable"
        assert client.send(GET, ANYONE).status == 200
    assert len(server.seen) == 1


@pytest.mark.parametrize("answer", [reply(b"1") + b"\n", reply(b"1") * 2, reply(b"null", 204)], ids=range(3))
def test_stray_bytes_after_an_answer_spoil_no_later_one(answer):
    def talk(link):
        while head := read_request(link):
            link.sendall(answer if head.startswith(b"GET") else reply(b"2"))

    with raw_server(talk) as server, client_of(server.url) as client:
        for _ in range(3):
            client.send(GET, ANYONE)
            client.send(GET, ANYONE)
            assert client.send(POST, ANYONE).response.body == b"2"


def test_requests_sent_together_are_whole_only_once_all_have_begun():
    """A server sees the last byte of none before it could accept the connections of all."""
    with socket.create_server(("127.0.0.1", 0)) as listener:
        waiting = []

        def serve():
            with listener.accept()[0] as first:
                read_request(first)
                listener.setblocking(False)
                with contextlib.suppress(BlockingIOError):
                    while True:
                        waiting.append(listener.accept()[0])
                for link in (first, *waiting):
                    link.sendall(reply())

        threading.Thread(target=serve, daemon=True).start()
        with client_of(f"http://127.0.0.1:{listener.getsockname()[1]}") as client:
            exchanges = client.perform_together([Outgoing(POST, ANYONE)] * 4)
    for link in waiting:
        link.close()
    assert [exchange.status for exchange in exchanges] == [200] * 4


def test_a_named_proxy_also_gets_loopback_traffic_and_its_password_is_never_stored(tmp_path):
    (tmp_path / "api.json").write_text(json.dumps(DOCUMENT))
    with serving(lambda seen: (200, None)) as proxy, serving(lambda seen: (500, None)) as server:
        address = proxy.url.replace("//", "//user:proxy-password@")
        flags = ["--proxy", address, "--mode", "contract", "--depth", "quick", "--report", "json=report.json"]
        done = apophis("run", "api.json", "--base-url", server.url, *flags, cwd=tmp_path)
    assert (done.returncode, server.seen, proxy.seen[0].target) == (0, [], server.url + "/x")
    assert "proxy-authorization" in proxy.seen[0].headers
    stored = [path.read_text() for path in tmp_path.rglob("*") if path.is_file()]
    assert any(proxy.url in text for text in stored)
    assert not any("proxy-password" in text for text in (done.stdout, done.stderr, *stored))


def test_a_proxy_that_refuses_is_no_answer_of_the_server():
    with serving(lambda seen: (407, None)) as proxy, client_of(proxy.url, proxy=proxy.url) as client:
        assert client.send(GET, ANYONE).answer.kind == "unreachable"
        assert "407" in client.connection_fault().message


@pytest.mark.parametrize("proxy", ["ftp://u:hunter2@a", "http://u:hunter2@", "http://u:hunter2@a:99999"])
def test_a_bad_proxy_is_a_usage_error(proxy):
    with pytest.raises(UsageError, match="--proxy") as caught:
        client_of("http://127.0.0.1", proxy=proxy)
    assert "hunter2" not in f"{caught.value} {caught.value.hint}"


def test_socks():
    def socks(link):
        link.recv(16)
        link.sendall(b"\x05\x00")
        port = int.from_bytes(link.recv(64)[-2:])
        link.sendall(b"\x05\x00\x00\x01" + bytes(6))
        with socket.create_connection(("127.0.0.1", port)) as onward:
            while data := (ready := select.select([link, onward], [], [])[0][0]).recv(65536):
                (onward if ready is link else link).sendall(data)

    with serving(lambda seen: (200, 7)) as server, raw_server(socks) as proxy:
        with client_of(server.url, proxy=f"socks5://127.0.0.1:{proxy.port}") as client:
            assert [client.send(GET, ANYONE).response.json for _ in range(2)] == [7, 7]
        assert proxy.connections == 1


@pytest.mark.parametrize(
    "talk", [lambda link: link.recv(99) + link.recv(99), lambda link: link.sendall(b"?")]
)
def test_a_socks_proxy_that_is_none_cannot_hang_or_crash_a_run(talk):
    with (
        raw_server(talk) as proxy,
        client_of(proxy.url, proxy=f"socks5://127.0.0.1:{proxy.port}", timeout=0.2) as client,
        pytest.raises(ServerError, match="cannot reach"),
    ):
        client.probe()


@pytest.mark.skipif(not hasattr(socket, "AF_UNIX"), reason="needs Unix sockets")
def test_a_unix_socket():
    with tempfile.TemporaryDirectory() as folder, socket.socket(socket.AF_UNIX) as listener:
        path = f"{folder}/api"
        with client_of("http://localhost/v1", unix_socket=path) as client:
            with pytest.raises(ServerError, match=f"cannot reach {path}"):
                client.probe()
            listener.bind(path)
            listener.listen()

            def serve():
                with listener.accept()[0] as link:
                    link.sendall(reply(read_request(link)))

            threading.Thread(target=serve, daemon=True).start()
            assert client.send(GET, ANYONE).response.body.startswith(b"GET /v1/x HTTP/1.1\r\nhost: localhost")


def starting(answer):
    statuses = iter([502, 503])
    return serving(lambda seen: (next(statuses, 200), answer))


def test_wait_outlasts_a_gateway_with_nothing_behind_it():
    with starting(None) as server, client_of(server.url, wait=30) as client:
        client.probe()
        assert client.send(POST, ANYONE).status == 200
    with starting(DOCUMENT) as server:
        with pytest.raises(DocumentError, match="502"):
            load_api(server.url)
        assert load_api(server.url, connection=ConnectionSettings(wait=30)).operations
    with (
        serving(lambda seen: (502, None)) as server,
        client_of(server.url, wait=0.1) as client,
        pytest.raises(ServerError, match="only 502 .waited 0.1 s"),
    ):
        client.probe()


def test_a_document_on_loopback_is_never_fetched_through_the_environments_proxy(monkeypatch):
    with serving(lambda seen: (500, None)) as proxy, serving(lambda seen: (200, DOCUMENT)) as server:
        monkeypatch.setenv("http_proxy", proxy.url)
        monkeypatch.setenv("no_proxy", "")
        assert load_api(server.url, headers={"authorization": "Bearer a"}).operations
    assert (proxy.seen, server.seen[0].headers["authorization"]) == ([], "Bearer a")


def test_a_port_that_never_answers_is_a_fault_of_the_connection_and_one_crash_is_not():
    def crash_on_x(link):
        if read_request(link).startswith(b"GET / "):
            link.sendall(reply(status=404))

    for talk, is_fault in ((lambda link: link.sendall(b"SSH-2.0\r\n\r\n"), True), (crash_on_x, False)):
        with raw_server(talk) as server, client_of(server.url, timeout=5) as client:
            assert client.send(GET, ANYONE).answer.kind == "dropped"
            assert bool(client.connection_fault()) == is_fault


def test_a_write_is_sent_again_after_a_503_only_if_the_whole_server_is_down():
    later = 503, None, {"Retry-After": "0"}
    for answers, status, writes in (([later, (404, None)], 503, 1), ([later, later, (201, None)], 201, 2)):
        script = iter([(200, None), *answers])
        with serving(lambda seen, script=script: next(script)) as server, client_of(server.url) as client:
            client.send(GET, ANYONE)
            assert client.send(POST, ANYONE).status == status
        assert [seen.method for seen in server.seen].count("POST") == writes


def test_one_operation_may_have_a_longer_time_out():
    def slow(seen):
        threading.Event().wait(0.2)
        return 200, None

    with serving(slow) as server, client_of(server.url, timeout=0.05) as client:
        assert client.send(GET, ANYONE).status == 0
        assert client.perform(Outgoing(GET, ANYONE, timeout=30)).status == 200
