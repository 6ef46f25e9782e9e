"""--record: the traffic through --upstream as a scenario file."""

import gzip
import json

import httpx
import pytest

from apophis_cli.errors import UsageError
from apophis_cli.mock.recording.recorder import ScenarioRecorder
from apophis_cli.mock.transport import ScenarioTransport
from tests.mock.helpers import ORIGIN, mock_server
from tests.support import apophis, serving

JWT = "eyJhbGciOiJIUzI1NiJ9.eyJzdWIiOiJzZWNyZXQifQ.c2lnbmF0dXJl"
ODD_TEXTS = ["no", "1e3", "0o17", "12:30", "2024-01-01", "null", "a\u2028b\x85", " a", "", "On", "é: #"]
BODIES = {
    "/odd": (ODD_TEXTS,),
    "/template": ({"text": "{{state.a}}"},),
    "/logo": (b"\x89PNG\xff", {"Content-Type": "image/png"}),
    "/page": (b"<p>hi</p>", {"Content-Type": "text/html"}),
    "/packed": (gzip.compress(b"[1]"), {"Content-Type": "application/json", "Content-Encoding": "gzip"}),
    "/jobs:run(1)": ("ran",),
}
LEAKS = {
    "/early": ({"note": "use hush-later soon"},),
    "/login": (
        {"access_token": "hush-later", "blob": JWT, "url": "https://a.example/f?signature=hush-url&x=1"},
        {"Set-Cookie": "sid=hush-cookie; Path=/", "X-Api-Key": "hush-header", "X-Echo": "hush-bearer"},
    ),
    "/nested": ({"credentials": {"a": ["hush-nested"], "pin": 97531}, "echo": "hush-body hush-query"},),
    "/xml": (b"<r><token>hush-xml</token></r>", {"Content-Type": "application/xml"}),
    "/form": (b"access_token=hush-form&a=1", {"Content-Type": "application/x-www-form-urlencoded"}),
    "/binary": (b"\xffhush-bearer", {"Content-Type": "application/octet-stream"}),
    "/redirect": ({"next": "/back?code=hush-0123456789&x=1", "cvc": "hush", "echo": "hush-csrf"},),
    "/verify/hush-later": ("ok",),
}


def upstream():
    polls = iter(["queued", "done", "done"])

    def respond(seen):
        path = seen.target.partition("?")[0]
        if path in BODIES | LEAKS:
            return 200, *(BODIES | LEAKS)[path]
        if path == "/job":
            return 200, next(polls)
        return 201, {"asked": seen.target, "sent": seen.body.decode()}

    return serving(respond)


def session(api):
    responses = [
        api.get(path) for path in (*BODIES, "/job", "/job", "/job", "/q?page=1", "/q?key=colour", "/q")
    ]
    responses += [api.post("/pay", json={"card": {"kind": kind}, "n": 1}) for kind in ("visa", "amex")]
    responses += [api.post("/pay", data={"kind": kind}) for kind in ("visa", "amex")]
    return [(one.status_code, one.headers["content-type"], _value(one)) for one in responses]


def _value(response):
    return response.json() if "json" in response.headers["content-type"] else response.content


@pytest.mark.parametrize("name", ["recorded.yaml", "recorded.json"])
def test_a_recording_plays_the_same_answers_and_holds_no_secret(tmp_path, name):
    file = tmp_path / name
    with (
        upstream() as real,
        mock_server("--upstream", real.url, "--record", file) as server,
        httpx.Client(
            base_url=server.url, headers={"authorization": "Bearer hush-bearer"}, trust_env=False
        ) as api,
    ):
        live = session(api)
        for path in LEAKS:
            query = {"api_key": "hush-query", "key": "hush-1234567890", "sig": "hush/2345678901="}
            api.post(path, params=query, json={"password": "hush-body"}, headers={"x-csrf": "hush-csrf"})
        server.process.terminate()
        assert server.process.wait(30) == 0
    kept = b"".join(path.read_bytes() for path in tmp_path.rglob("*") if path.is_file())
    assert [word for word in (b"hush", b"eyJ", b"97531") if word in kept] == []
    played = httpx.Client(transport=ScenarioTransport(file), base_url=ORIGIN)
    assert session(played) == live
    assert played.post("/login?api_key=another").json()["url"] == "https://a.example/f?signature=***&x=1"
    assert played.post("/verify/another").json() == "ok"
    assert apophis("mock", "--scenarios", file, "--check", "--strict").returncode == 0


@pytest.mark.parametrize(
    ("name", "words"), [("old.json", "exists already"), ("none/new.json", "cannot write")]
)
def test_a_recording_overwrites_nothing(tmp_path, name, words):
    (tmp_path / "old.json").write_text(json.dumps("mine"))
    with pytest.raises(UsageError, match=words):
        ScenarioRecorder(str(tmp_path / name), (), print)
