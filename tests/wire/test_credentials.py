import base64
import json
from dataclasses import replace
from urllib.parse import quote

import pytest

from apophis_cli.errors import ServerError, UsageError
from apophis_cli.wire.auth.masking import Masker, is_secret_name
from apophis_cli.wire.auth.scopes import (
    Scope,
    acting_scope,
    parse_scope,
    scope_from_headers,
    scopes_from_environment,
)
from apophis_cli.wire.client import Client
from apophis_cli.wire.messages import Outgoing, Request
from apophis_cli.wire.settings import ClientSettings
from tests.support import serving
from tests.wire.helpers import api, client_of

GET = Request("GET", "/x")
BASIC, BEARER = {"type": "http", "scheme": "basic"}, {"type": "http", "scheme": "bearer"}


def key(place, name="k"):
    return {"type": "apiKey", "in": place, "name": name}


def oauth(token_url):
    return {"type": "oauth2", "flows": {"clientCredentials": {"tokenUrl": token_url, "scopes": {}}}}


def secured(*schemes):
    """An operation that asks for all of `schemes`, and the document's list of them."""
    named = {f"s{index}": scheme for index, scheme in enumerate(schemes)}
    fields = {"security": [dict.fromkeys(named, [])], "responses": {"200": {"description": "ok"}}}
    document = api({"/x": {"get": fields}}, components={"securitySchemes": named})
    return document.operations[0], document.schemes


def test_scopes_come_from_the_environment():
    given = {"tenantId": "t", "applicationId": 7, "headers": {"X-A": "1"}}
    scopes = scopes_from_environment(
        {"APOPHIS_SCOPE_Tenant-A": json.dumps(given), "APOPHIS_SCOPE_b": "{}", "A": "1"}
    )
    assert scopes["tenant-a"].all_headers == {"x-tenant-id": "t", "x-application-id": "7", "x-a": "1"}
    assert acting_scope(scopes, None, {}).all_headers == {}
    assert acting_scope(scopes, "Tenant-A", {"x-A": "2"}).all_headers["x-a"] == "2"
    assert acting_scope({}, None, {}) == Scope()
    with pytest.raises(UsageError, match="unknown scope 'c'"):
        acting_scope(scopes, "c", {})


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('{"auth": hunter2}', "not JSON"),
        ('"hunter2"', "must be an object"),
        ('{"header": {"a": "hunter2"}}', "unknown key 'header'"),
        ('{"headers": {"a": "hunter2\\nb"}}', "line break"),
        ('{"headers": {"Authorization: hunter2": ""}}', "cannot name a header"),
        ('{"auth": ""}', "no credential"),
        ('{"auth": {"password": "hunter2"}}', "needs auth.username"),
        ('{"auth": {"login": {"body": "hunter2"}}}', "auth.login.path"),
    ],
)
def test_a_malformed_scope_names_its_variable_and_no_secret(text, cause):
    with pytest.raises(UsageError, match=f"APOPHIS_SCOPE_a.*{cause}") as caught:
        scopes_from_environment({"APOPHIS_SCOPE_a": text})
    assert "hunter2" not in f"{caught.value} {caught.value.hint}"


def test_a_callers_scope_comes_from_its_headers():
    kept = {"x-tenant-id": "t", "authorization": "Bearer a", "cookie": "a=b"}
    scope = scope_from_headers(kept | {"Content-Length": "1", "X-HTTP-Method-Override": "DELETE"})
    assert (scope.name, scope.all_headers) == ("t-default", kept)


@pytest.mark.parametrize(
    ("schemes", "given", "target", "headers"),
    [
        ([BASIC], {"auth": {"username": "u", "password": "p"}}, "/x", {"authorization": "Basic dTpw"}),
        ([BEARER], {"auth": "abc"}, "/x", {"authorization": "Bearer abc"}),
        ([key("header", "X-Gate")], {"auth": {"api_key": "abc"}}, "/x", {"x-gate": "abc"}),
        ([key("header", "X-Gate")], {"headers": {"X-Gate": "abc"}}, "/x", {"x-gate": "abc"}),
        ([key("header", "Authorization")], {"auth": "abc"}, "/x", {"authorization": "Bearer abc"}),
        ([key("query")], {"auth": {"apiKey": "a&c"}}, "/x?k=a%26c", {}),
        ([key("cookie")], {"auth": "abc"}, "/x", {"cookie": "k=abc"}),
        ([BEARER], {"headers": {"Cookie": "sid=abc"}}, "/x", {"cookie": "sid=abc"}),
        ([BEARER], {"auth": {"apiKey": "abc", "in": "query", "name": "z"}}, "/x?z=abc", {}),
        (
            [BEARER, key("query")],
            {"auth": {"schemes": {"s0": "a", "s1": "b"}}},
            "/x?k=b",
            {"authorization": "Bearer a"},
        ),
    ],
)
def test_credentials_are_placed_stripped_and_forged(schemes, given, target, headers):
    operation, listed = secured(*schemes)
    client = Client("http://api.example", ClientSettings(), schemes=listed)
    scope, tenant = parse_scope("a", given | {"tenantId": "t"}), {"x-tenant-id": "t"}
    own = client.authenticated(Outgoing(GET, scope, operation=operation))
    assert (own.target, own.headers) == (target, tenant | headers)
    assert (
        client.authenticated(Outgoing(own, scope, operation=operation))
        == own
        == client.authenticated(Outgoing(GET, scope))
    )
    bare, forged = (
        client.authenticated(Outgoing(own, scope, operation=operation, credentials=kind))
        for kind in ("none", "forged")
    )
    assert bare == Request("GET", "/x", tenant)
    assert (client.has_credentials(own, operation), client.has_credentials(bare, operation)) == (True, False)
    assert forged not in (own, bare) and forged.headers.keys() == own.headers.keys()
    assert forged == client.authenticated(Outgoing(forged, scope, operation=operation, credentials="forged"))


def test_a_requests_own_values_win_and_stay():
    client = Client("http://api.example", ClientSettings())
    scope = Scope("a", "t", headers={"Cookie": "sid=abc", "X-Api-Key": "abc", "X-Lang": "en"})
    request = Request("GET", "/x?a=1", {"x-tenant-id": "u", "cookie": "desk=1"})
    assert client.authenticated(Outgoing(request, scope)).headers["cookie"] == "desk=1; sid=abc"
    assert client.authenticated(Outgoing(request, scope, credentials="none")).headers == request.headers | {
        "x-lang": "en"
    }


def test_user_info_in_the_base_url_is_a_masked_credential():
    with (
        serving(lambda seen: (204, None)) as server,
        client_of(server.url.replace("//", "//u:pa%40ss@")) as client,
    ):
        exchange = client.send(GET, Scope())
    assert exchange.url == server.url + "/x"
    assert client.masker.text(server.seen[0].headers["authorization"] + " pa@ss") == "Basic *** ***"


class TokenServer:
    """Hands out numbered tokens, and takes only the newest."""

    def __init__(self, grant):
        self.grant, self.issued, self.valid = grant, 0, None

    def __call__(self, seen):
        if seen.method == "POST":
            self.issued += 1
            self.valid = f"granted-{self.issued}"
            return self.grant(self.valid)
        shown = seen.headers.get("authorization", "") + seen.headers.get("cookie", "")
        return (200 if self.valid and self.valid in shown and seen.target == "/x" else 401), None


@pytest.mark.parametrize(
    ("where", "grant"),
    [
        ({}, lambda token: (200, {"data": {"accessToken": token}})),
        ({"token": "a[0].b"}, lambda token: (200, {"a": [{"b": token}]})),
        ({"tokenHeader": "X-T"}, lambda token: (204, None, {"X-T": token})),
        (
            {"cookie": "sid"},
            lambda token: (302, None, {"Set-Cookie": f"a=b; Expires=Fri, 1 Jan 2100, sid={token}; Path=/"}),
        ),
    ],
)
def test_a_login_is_renewed_once_on_401(where, grant):
    tokens = TokenServer(grant)
    scope = parse_scope("a", {"auth": {"login": {"path": "/in", "body": {"password": "hunter2"}, **where}}})
    with serving(tokens) as server, client_of(server.url) as client:
        authenticated = client.authenticated(Outgoing(GET, scope))
        assert [client.send(GET, scope).status, client.send(GET, scope, credentials="none").status] == [
            200,
            401,
        ]
        assert (tokens.issued, server.seen[0].body) == (1, b'{"password":"hunter2"}')
        tokens.valid = None
        assert (client.send(authenticated, scope).status, tokens.issued) == (200, 2)
        assert {client.send(Request("GET", "/never"), scope).status for _ in range(3)} == {401}
        assert (client.send(GET, replace(scope, headers={"x-a": "1"})).status, tokens.issued) == (200, 3)
    assert client.masker.text("granted-1 granted-2 hunter2") == "*** *** ***"


@pytest.mark.parametrize(("answer", "cause"), [((403, None), "answered with 403"), ((200, {}), "no token")])
def test_a_refused_login_says_so(answer, cause):
    scope = parse_scope("a", {"auth": {"login": {"path": "/in", "form": {"a": 1}}}})
    with (
        serving(lambda seen: answer) as server,
        client_of(server.url) as client,
        pytest.raises(ServerError, match=cause),
    ):
        client.send(GET, scope)


def test_client_credentials_go_to_another_origin_only_if_the_user_names_it():
    auth = {"clientId": "id", "clientSecret": "hunter2", "scopes": ["a", "b"]}
    tokens = TokenServer(lambda token: (200, {"access_token": token}))
    with serving(tokens) as server, serving(tokens) as issuer:
        with client_of(server.url, schemes=secured(oauth("/token"))[1]) as client:
            assert client.send(GET, parse_scope("a", {"auth": auth})).status == 200
        assert (server.seen[0].target, server.seen[0].body) == (
            "/token",
            b"grant_type=client_credentials&scope=a%20b",
        )
        with client_of(server.url, schemes=secured(oauth(issuer.url))[1]) as client:
            with pytest.raises(UsageError, match="token URL"):
                client.send(GET, parse_scope("a", {"auth": auth}))
            assert issuer.seen == []
            named = parse_scope(
                "a", {"auth": auth | {"tokenUrl": issuer.url}, "headers": {"X-Api-Key": "abc"}}
            )
            assert client.send(GET, named).status == 200
    assert "x-api-key" not in issuer.seen[0].headers


def test_a_secret_is_masked_in_every_form_and_nothing_else_is():
    secret, masker = 'p@ss/"wörd" +1', Masker(["X-Gate"])
    headers = {
        "Authorization": "Bearer token-a",
        "X-Api-Key": "a",
        "X-Gate": "sesame",
        "Cookie": "lang=english",
    }
    scope = parse_scope(
        "a", {"tenantId": "acme", "headers": headers, "auth": {"username": "admin", "password": secret}}
    )
    masker.learn_scope(scope)
    encoded = [base64.b64encode(text.encode()).decode() for text in (secret, f"admin:{secret}")]
    for form in (secret, quote(secret, ""), json.dumps(secret)[1:-1], *encoded, "token-a", "sesame"):
        assert masker.text(f"<{form}> Bearer%20{form}") == "<***> Bearer%20***"
    innocent = "a tenant acme, an admin, english, Bearer token-ab, a@example.com"
    assert masker.text(innocent) == innocent
    assert masker.text("http://u:p@api.example/") == "http://***@api.example/"
    assert masker.headers({"Set-Cookie": "a", "x-echo": "sesame", "x-tenant-id": "acme"}) == {
        "Set-Cookie": "***",
        "x-echo": "***",
        "x-tenant-id": "acme",
    }
    assert masker.value([{"password": "b", "n": 1, "said": "token-a"}]) == [
        {"password": "***", "n": 1, "said": "***"}
    ]
    assert "token-a" not in repr(scope)


def test_secret_names():
    secret = (
        "Authorization X-API-Key apiKey accessToken client_secret Cookie X-Auth-Token JSESSIONID X-CSRFToken"
    )
    innocent = "author x-tenant-id X-Idempotency-Key nextPageToken token_type key passenger WWW-Authenticate"
    assert [name for name in secret.split() if not is_secret_name(name)] == []
    assert [name for name in innocent.split() if is_secret_name(name)] == []
