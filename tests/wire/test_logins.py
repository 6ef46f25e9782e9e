"""Logins of each kind against a small server, and what happens when credentials stop working."""

import base64
import hashlib
import re
import time
from urllib.parse import parse_qsl

import httpx
import pytest

from apophis_cli.errors import ServerError
from apophis_cli.wire.auth import grant, session
from apophis_cli.wire.auth.recovery import CredentialsLost
from apophis_cli.wire.auth.scopes import Scope, parse_scope
from apophis_cli.wire.httpx_messages import to_httpx
from apophis_cli.wire.messages import Outgoing, Request
from tests.support import serving
from tests.wire.helpers import api, client_of

GET, POST = Request("GET", "/x"), Request("POST", "/x")
IN_AUTHORIZATION = {"type": "apiKey", "in": "header", "name": "Authorization"}
PASSWORD_FLOW = {"type": "oauth2", "flows": {"password": {"tokenUrl": "token", "scopes": {"r": "", "w": ""}}}}
HTML = {"Content-Type": "text/html"}


def document_with(scheme):
    def needs(scope):
        return {"security": [{"s": [scope]}], "responses": {"200": {"description": "ok"}}}

    return api({"/x": {"get": needs("r"), "post": needs("w")}}, components={"securitySchemes": {"s": scheme}})


def statuses(respond, scope, scheme=IN_AUTHORIZATION):
    """Of a read and then a write, and the requests that the server saw."""
    document = document_with(scheme)
    scope = scope if isinstance(scope, Scope) else parse_scope("a", scope)
    with serving(respond) as server, client_of(server.url, schemes=document.schemes) as client:
        calls = zip((GET, POST), document.operations, strict=True)
        return [client.send(request, scope, operation=op).status for request, op in calls], server.seen


def logging_in(**login):
    return {"auth": {"login": {"path": "/in", "form": {"password": "hunter2"}, **login}}}


def form_of(seen):
    return dict(parse_qsl(seen.body.decode()))


def basic(pair):
    return {"headers": {"Authorization": "Basic " + base64.b64encode(pair.encode()).decode()}}


def token_server(seen):
    if seen.target == "/token":
        if form_of(seen).get("password") != "hunter2":
            return 400, {"error": "invalid_grant", "you_sent": form_of(seen).get("password")}
        return 200, {"access_token": "for-" + form_of(seen)["scope"].replace(" ", "")}
    granted = seen.headers.get("authorization", "").partition("Bearer for-")[2]
    return (200 if ("r" if seen.method == "GET" else "w") in granted else 401), None


@pytest.mark.parametrize("scope", [basic("u:hunter2"), {"auth": {"username": "u", "password": "hunter2"}}])
def test_a_password_is_traded_for_a_token_with_the_scopes_that_are_needed(scope):
    found, seen = statuses(token_server, scope, PASSWORD_FLOW)
    assert found == [200, 200]
    assert [form_of(one)["scope"] for one in seen if one.target == "/token"] == ["r", "r w"]


def test_a_refused_password_shows_the_servers_reason_but_not_the_password():
    with pytest.raises(ServerError, match=r'400: .*invalid_grant.*"\*\*\*"'):
        statuses(token_server, basic("u:not-the-password"), PASSWORD_FLOW)


def test_basic_still_works_where_the_documents_password_flow_does_not():
    def respond(seen):
        return (200 if seen.headers.get("authorization", "").startswith("Basic") else 404), None

    assert statuses(respond, basic("u:p"), PASSWORD_FLOW)[0] == [200, 200]


def test_a_token_is_renewed_before_it_expires(monkeypatch):
    now = [time.monotonic()]
    clock = type("Clock", (), {"monotonic": lambda: now[0]})
    monkeypatch.setattr(grant, "time", clock)
    monkeypatch.setattr(session, "time", clock)
    scope = parse_scope("a", logging_in())
    with (
        serving(lambda seen: (200, {"data": {"token": "abcd", "expiresIn": "100"}})) as server,
        client_of(server.url) as client,
    ):
        for seconds in (0, 50, 45):
            now[0] += seconds
            client.send(GET, scope)
    assert [seen.target for seen in server.seen] == ["/in", "/x", "/x", "/in", "/x"]


@pytest.mark.parametrize(
    ("prefix", "description", "refusal", "most_requests"),
    [
        ("Key ", 'with required prefix "Key"', (403, None), 3),
        ("Api-Key ", "Send `Api-Key <key>`", (403, None), 3),
        ("Odd ", "", (401, None, {"WWW-Authenticate": 'Basic realm="a, b", Odd realm="api"'}), 4),
        ("JWT ", "", (403, None), 5),
        ("", "", (401, None), 6),
    ],
)
def test_a_tokens_prefix_is_found(prefix, description, refusal, most_requests):
    def respond(seen):
        if seen.target == "/in":
            return 200, {"token": "abcd"}
        return (200, None) if seen.headers["authorization"] == prefix + "abcd" else refusal

    found, seen = statuses(respond, logging_in(), IN_AUTHORIZATION | {"description": description})
    assert (found, len(seen)) == ([200, 200], most_requests)


def form_server(seen):
    """The form has a CSRF token, the login redirects twice, and the token for writes changes with it."""
    cookies = seen.headers.get("cookie", "")
    form = b'<p>Wrong password</p><input type=hidden name=nonce value="n&amp;1"><input type="password">'
    match seen.method, seen.target:
        case "GET", "/in":
            return 200, form, HTML | {"Set-Cookie": "XSRF-TOKEN=before"}
        case "POST", "/in" if "before" not in cookies or form_of(seen).get("nonce") != "n&1":
            return 419, None
        case "POST", "/in":
            return 302, None, {"Location": "/next" if form_of(seen)["password"] == "hunter2" else "/in"}
        case "GET", "/next":
            return 302, None, {"Location": "/gone", "Set-Cookie": "sid=s1; Path=/, XSRF-TOKEN=after%3D"}
        case method, "/x" if "sid=s1" in cookies:
            return (200 if method == "GET" or seen.headers.get("x-xsrf-token") == "after=" else 403), None
    return 404, None


@pytest.mark.parametrize("login", [{}, {"page": "/in"}])
def test_a_form_with_a_csrf_token_that_redirects(login):
    assert statuses(form_server, logging_in(**login))[0] == [200, 200]
    with pytest.raises(ServerError, match="login form again: Wrong password"):
        statuses(form_server, logging_in(form={"password": "other"}, **login))


def test_a_csrf_token_may_come_in_the_logins_body_or_have_any_name():
    def respond(seen):
        if seen.target == "/in":
            return 200, {"csrfToken": "in-body"}, {"Set-Cookie": "sid=s1, guard=in-cookie"}
        return 200, None

    assert statuses(respond, logging_in())[1][-1].headers["x-csrf-token"] == "in-body"
    named = {"auth": logging_in()["auth"] | {"csrf": {"cookie": "guard", "header": "X-Guard"}}}
    assert statuses(respond, named)[1][-1].headers["x-guard"] == "in-cookie"


def digest_server(seen):
    def md5(*parts):
        return hashlib.md5(":".join(parts).encode()).hexdigest()

    said = dict(re.findall(r'(\w+)="?([^",]*)', seen.headers.get("authorization", "")))
    middle = ["n1", said.get("nc", ""), said.get("cnonce", ""), "auth"]
    if said.get("response") == md5(md5("u", "api", "hunter2"), *middle, md5(seen.method, seen.target)):
        return 200, None
    return 401, None, {"WWW-Authenticate": 'Digest realm="api", nonce="n1", qop="auth"'}


@pytest.mark.parametrize(("word", "basic_requests"), [("digest", 0), ("basic", 1)])
def test_digest_by_the_document_or_by_the_challenge(word, basic_requests):
    found, seen = statuses(digest_server, basic("u:hunter2"), {"type": "http", "scheme": word})
    assert found == [200, 200]
    assert sum(one.headers.get("authorization", "").startswith("Basic") for one in seen) == basic_requests


def test_a_challenge_that_cannot_be_answered_stands():
    refusal = 401, None, {"WWW-Authenticate": "Digest nonsense"}
    assert statuses(lambda seen: refusal, basic("u:p"), {"type": "http", "scheme": "digest"})[0] == [401, 401]


class Signing(httpx.Auth):
    """Fetches a key once, and signs each request with it."""

    key = None

    def auth_flow(self, request):
        if self.key is None:
            self.key = (yield httpx.Request("POST", request.url.join("/key"))).json()["key"]
        request.headers["X-Sig"] = f"{self.key} {request.method} {request.url.path} {len(request.content)}"
        yield request


def signed_server(seen):
    if seen.target == "/key":
        return 200, {"key": "k1"}
    if seen.headers.get("x-sig") != f"k1 {seen.method} {seen.target} {len(seen.body)}":
        return 401, None
    return (307, None, {"Location": "/x/"}) if seen.target == "/x" else (200, {"at": seen.target})


def test_an_httpx_auth_signs_every_request_but_those_without_credentials():
    scope, write = Scope(httpx_auth=Signing()), Request("POST", "/x", body=b"123")
    with serving(signed_server) as server, client_of(server.url) as client:
        exchange = client.send(write, scope)
        assert (exchange.status, client.count) == (200, 2)
        assert client.masker.headers(exchange.request.headers)["x-sig"] == "***"
        assert (to_httpx(exchange).json(), to_httpx(exchange).request.content) == ({"at": "/x/"}, b"123")
        assert client.send(write, scope, credentials="none").status == 401
        together = client.perform_together([Outgoing(Request("PUT", "/y"), scope)] * 2)
        assert [one.status for one in together] == [200, 200]
        assert client.httpx_client(scope, "/v1").post("/seed", json={}).json() == {"at": "/v1/seed"}


class Expiring:
    """Forbids writes to anybody, and answers `refusal` to a token that is no longer the valid one."""

    def __init__(self, refusal):
        self.refusal, self.logins, self.valid = refusal, 0, "given"

    def __call__(self, seen):
        if seen.target == "/in":
            self.logins += 1
            self.valid = f"token{self.logins}"
            return 200, {"token": self.valid}
        if seen.target == "/hello":
            return 200, b"<p>", HTML
        if seen.headers["authorization"] != f"Bearer {self.valid}":
            return self.refusal
        return (200, None) if seen.method == "GET" else (403, {"detail": "not yours"})


REFUSALS = [(401, None), (403, {"detail": "expired"}), (302, None, {"Location": "/hello"})]


@pytest.mark.parametrize("refusal", REFUSALS)
def test_a_lapse_is_told_from_a_forbidden_call(refusal):
    service, scope = Expiring(refusal), parse_scope("a", logging_in())
    read, write = document_with({"type": "http", "scheme": "bearer"}).operations
    with serving(service) as server, client_of(server.url) as client:
        for _ in range(5):
            assert client.send(GET, scope, operation=read).status == 200
            assert client.send(POST, scope, operation=write).status == 403
        assert (service.logins, client.count) == (1, 11)
        service.valid = None
        assert (client.send(POST, scope, operation=write).response.json, service.logins) == (
            {"detail": "not yours"},
            2,
        )


@pytest.mark.parametrize("refusal", REFUSALS)
def test_credentials_that_cannot_be_renewed_are_lost(refusal):
    service, scope = Expiring(refusal), parse_scope("a", {"auth": "given"})
    read, write = document_with({"type": "http", "scheme": "bearer"}).operations
    with serving(service) as server, client_of(server.url) as client:
        assert client.send(GET, scope, operation=read).status == 200
        service.valid = None
        with pytest.raises(CredentialsLost, match="scope 'a' stopped working"):
            client.send(POST, scope, operation=write)


def test_part_of_a_requirement_can_be_sent():
    keys = {name: {"type": "apiKey", "in": "header", "name": name} for name in "ab"}
    fields = {"security": [{"a": [], "b": []}], "responses": {"200": {"description": "ok"}}}
    document = api({"/x": {"get": fields}}, components={"securitySchemes": keys})
    with client_of("http://127.0.0.1", schemes=document.schemes) as client:
        outgoing = Outgoing(GET, Scope(headers={"a": "1", "b": "2"}), document.operations[0], "none", ("b",))
        assert client.authenticated(outgoing).headers == {"b": "2"}


def test_a_call_that_logs_out_and_redirects_does_not_end_the_run():
    service, scope = Expiring(REFUSALS[-1]), parse_scope("a", logging_in())
    read, write = document_with({"type": "http", "scheme": "bearer"}).operations

    def respond(seen):
        if (seen.method, seen.target) == ("POST", "/x"):
            service.valid = None
        return service(seen)

    with serving(respond) as server, client_of(server.url) as client:
        client.send(GET, scope, operation=read)
        client.send(POST, scope, operation=write)
        assert client.send(GET, scope, operation=read).redirects == ()


def test_a_refusal_that_arrives_after_another_threads_login_is_repeated():
    service, scope = Expiring(REFUSALS[1]), parse_scope("a", logging_in())
    read, _ = document_with({"type": "http", "scheme": "bearer"}).operations

    def respond(seen):
        if seen.target == "/x?late" and service.logins == 1:
            service.valid = None
            client.send(GET, scope, operation=read)
        return service(seen)

    with serving(respond) as server, client_of(server.url) as client:
        client.send(GET, scope, operation=read)
        assert client.send(Request("GET", "/x?late"), scope, operation=read).status == 200
    assert service.logins == 2
