"""`apophis init`, a document's URL as the only argument, and the offline commands with apophis.toml."""

import json

import pytest

from apophis_cli.config import documents
from apophis_cli.config.file import load_config
from apophis_cli.errors import UsageError
from tests.support import apophis, serving

OK = {"responses": {"default": {"description": "any"}}}


def document(schemes=None, **paths):
    return {
        "openapi": "3.1.0",
        "info": {"title": "T", "version": "1"},
        "components": {"securitySchemes": schemes or {}},
        "security": [{name: []} for name in schemes or ()],
        "paths": {"/me": {"get": OK}, **paths},
    }


def posting(*members):
    schema = {"required": list(members), "properties": {name: {"type": "string"} for name in members}}
    return {"post": OK | {"requestBody": {"content": {"application/json": {"schema": schema}}}}}


def test_init_finds_the_login_and_the_run_needs_nothing_more(tmp_path):
    paths = {"/auth/sign-up": posting("email", "password"), "/auth/sign-in": posting("email", "password")}
    served = document({"jwt": {"type": "http", "scheme": "bearer"}}, **paths)

    def respond(seen):
        if seen.target == "/docs/api.json":
            return 200, served
        if seen.body and json.loads(seen.body) == {"email": "ann@example.com", "password": "pass-w0rd"}:
            return 200, {"token": "t0ken-of-ann"}
        return (200 if seen.headers.get("authorization") == "Bearer t0ken-of-ann" else 401), None

    with serving(respond) as server:
        made = apophis("init", f"{server.url}/docs/api.json", cwd=tmp_path)
        assert "Set API_USER, API_PASSWORD, then: apophis run" in made.stdout
        assert apophis("explain", cwd=tmp_path).returncode == 0
        user = {"API_USER": "ann@example.com", "API_PASSWORD": "pass-w0rd"}
        done = apophis("run", "--depth", "quick", "--include-path", "/me", cwd=tmp_path, env=user)
    assert done.returncode == 0 and "1 of 1 succeeded" in done.stdout, done.stdout + done.stderr
    assert 'path = "/auth/sign-in"' in (tmp_path / "apophis.toml").read_text()
    again = apophis("init", "other.json", cwd=tmp_path)
    assert again.returncode == 2 and "exists already" in again.stderr


def flow(name):
    return {"type": "oauth2", "flows": {name: {"tokenUrl": "/token", "scopes": {}}}}


@pytest.mark.parametrize(
    ("scheme", "field"),
    [
        ({"type": "http", "scheme": "basic"}, "password"),
        ({"type": "http", "scheme": "bearer"}, "token"),
        ({"type": "apiKey", "in": "query", "name": "k\n"}, "schemes"),
        (flow("password"), "username"),
        (flow("clientCredentials"), "client_secret"),
    ],
)
def test_init_writes_the_credentials_that_a_scheme_implies(tmp_path, scheme, field):
    hostile = {'/reset"\n${x}': {"post": OK}, "/reset": {"post": OK}}
    (tmp_path / "api.json").write_text(json.dumps(document({'a "b"\n': scheme}, **hostile)))
    apophis("init", "api.json", "-o", "ci/a.toml", cwd=tmp_path)
    names = ("URL", "USER", "PASSWORD", "TOKEN", "KEY", "CLIENT_ID", "CLIENT_SECRET")
    settings = load_config(str(tmp_path / "ci/a.toml"), {f"API_{name}": "http://x" for name in names})
    assert getattr(settings["scopes"]["default"].auth, field) and settings["spec"].endswith("ci/../api.json")
    assert '# [operations."POST /reset"]' in (tmp_path / "ci/a.toml").read_text()


@pytest.mark.parametrize(
    ("source", "servers", "server"),
    [
        ("http://u:p@localhost:1/a/openapi.json?v=1", ["https://api.example.com"], "http://u:p@localhost:1"),
        ("https://api.example.com/openapi.json", [], "https://api.example.com"),
        (
            "https://api.example.com/openapi.json",
            ["https://api.example.com:8443/v1"],
            "https://api.example.com",
        ),
        (
            "https://test.example.com/openapi.json",
            ["https://api.example.com", "/v1"],
            "https://test.example.com",
        ),
        ("https://files.example.org/openapi.json", ["https://api.example.com"], None),
    ],
)
def test_the_server_that_a_document_s_address_implies(source, servers, server):
    """Nothing is fetched: the document is given as data."""
    read = documents.document_from_data(document() | {"servers": [{"url": url} for url in servers]}, "d", {})
    if server:
        assert documents.server_of(source, read) == server
    else:
        with pytest.raises(UsageError, match=r"does not describe files\.example\.org"):
            documents.server_of(source, read)


@pytest.mark.parametrize("command", ["lint", "explain", "generate"])
def test_offline_commands_read_the_file_but_need_none_of_its_secrets(tmp_path, command):
    actions = [{"target": "$.paths", "update": {"/added": {"get": OK | {"x-ensure": ["T"]}}}}]
    (tmp_path / "o.json").write_text(json.dumps({"overlay": "1.0.0", "actions": actions}))
    (tmp_path / "service.py").write_text(
        f"def app(environ, start): pass\napp.openapi = lambda: {document()!r}"
    )
    (tmp_path / "apophis.toml").write_text('app = "service:app"\noverlay = "o.json"\nauth = "${UNSET}"')
    done = apophis(command, cwd=tmp_path)
    assert ("x-ensure" if command == "lint" else "GET /added") in done.stdout, done.stderr


def test_the_file_s_overlays_are_not_applied_to_another_document(tmp_path):
    for name in ("api.json", "other.json"):
        (tmp_path / name).write_text(json.dumps(document()))
    (tmp_path / "apophis.toml").write_text('spec = "api.json"\noverlay = "missing.yaml"')
    assert apophis("explain", "other.json", cwd=tmp_path).returncode == 0
    assert "missing.yaml" in apophis("explain", "./api.json", cwd=tmp_path).stderr
