"""The Python API."""

import json
import subprocess
import sys

import pytest
from hypothesis import find, settings

import apophis_cli
from apophis_cli.api.options import Options
from apophis_cli.config.catalog import SETTINGS
from apophis_cli.demo import server as demo
from apophis_cli.demo.service import TOKENS
from apophis_cli.engine.undo.journal import Journal
from apophis_cli.engine.undo.request import Undo
from apophis_cli.model.state import Actor
from apophis_cli.wire.messages import Request
from tests.support import serving

PING = {
    "openapi": "3.1.0",
    "info": {"title": "Ping", "version": "1"},
    "paths": {"/ping": {"get": {"x-ensures": ["status:200"], "responses": {"200": {"description": "up"}}}}},
}


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_importing_the_package_imports_nothing_else():
    code = "import sys, apophis_cli; print([name for name in sys.modules if name.startswith('apophis')])"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "['apophis_cli']\n"


def test_every_exported_name_and_option_exists():
    assert [getattr(apophis_cli, name).__name__ for name in apophis_cli.__all__] == apophis_cli.__all__
    arguments_of_load, for_a_terminal = (
        {"spec", "overlay", "allow_remote_refs", "config"},
        {"show_curl", "no_color"},
    )
    differing = Options.__annotations__.keys() ^ SETTINGS.keys()
    assert differing == {"header", "headers"} | arguments_of_load | for_a_terminal


def test_offline_work():
    suite = apophis_cli.load(demo.DOCUMENT)
    assert suite.lint() == ()
    requests = suite.generate("createPlayer", count=3, seed=1)
    assert requests == suite.generate("post /players", count=3, seed=1)
    assert [(one.method, one.target) for one in requests] == [("POST", "/players")] * 3
    assert all("playerNIF" in json.loads(one.body) for one in requests)
    suite.document["paths"].clear()
    assert "/players" in suite.document["paths"]


def test_a_strategy_gives_valid_requests_and_shrinks():
    size = {"name": "size", "in": "query", "required": True, "schema": {"type": "integer", "minimum": 1}}
    paths = {"/ping": {"get": {"parameters": [size], "x-requires": ["{size} != 8"]}}}
    strategy = apophis_cli.load(PING | {"paths": paths}).strategy("get /ping")
    seeded = settings(database=None, derandomize=True)
    found = find(strategy, lambda request: int(request.target.partition("=")[2]) > 7, settings=seeded)
    assert found.target == "/ping?size=9"


def test_a_document_s_url_gives_the_server():
    with serving(lambda seen: (200, PING)) as server:
        result = apophis_cli.load(f"{server.url}/docs/openapi.json").run(depth="quick")
    assert (result.base_url, server.seen[-1].target) == (server.url, "/ping")


def test_scopes_find_a_leak_that_replays_and_is_fixed():
    plain = apophis_cli.load(demo.DOCUMENT, depth="quick", include_operation_id="getTournament", scope="a")
    suite = plain
    for name, token in TOKENS.items():
        suite = suite.with_scope(name, tenant_id=name, headers={"Authorization": token})
    assert not plain.scopes
    with demo.running("tenant-leak") as server:
        result = suite.run(base_url=server.url, seed=1, max_failures=1)
        assert [finding.check for finding in result.findings] == ["isolation"]
        assert "token-" not in apophis_cli.finding_text(result.findings[0])
        assert [item.outcome for item in suite.replay(seed=1).replayed] == ["failing"]
        assert server.service.left_behind() == 0
    with demo.running() as server:
        assert [item.outcome for item in suite.replay(seed=1, base_url=server.url).replayed] == ["fixed"]


def test_a_wsgi_application_gives_its_own_document():
    def app(environ, start_response):
        start_response("200 OK", [("Content-Type", "application/json")])
        return [json.dumps(PING).encode()]

    events = []
    result = apophis_cli.load(app=app).run(depth="quick", on_event=events.append)
    assert (result.exit_status(), result.operations[0].name) == (0, "GET /ping")
    assert events[0].title == "Ping"


def test_options_win_over_the_file(tmp_path):
    (tmp_path / "api.json").write_text(json.dumps(PING))
    (tmp_path / "own.toml").write_text('spec = "api.json"\nseed = 4\ndepth = "thorough"\n')
    with serving(lambda seen: (200, None)) as server:
        suite = apophis_cli.load(config="own.toml", depth="quick", headers={"X-One": "1"})
        result = suite.run(base_url=server.url, headers={"X-Two": "2"})
    assert (result.seed, result.depth) == (4, "quick")
    assert server.seen[-1].headers.items() >= {"x-one": "1", "x-two": "2"}.items()


def test_clean_up_removes_what_a_journal_holds(tmp_path):
    with serving(lambda seen: (204, None)) as server:
        journal = Journal.start(tmp_path / ".apophis", server.url, "a", ())
        journal.add(Undo("/things/1", Request("DELETE", "/things/1"), None, Actor(), {}))
        journal.close()
        result = apophis_cli.load(PING).with_scope("a", tenant_id="a").clean_up()
    assert (result.removed, result.left) == (1, ())
    assert [(one.method, one.headers["x-tenant-id"]) for one in server.seen[-1:]] == [("DELETE", "a")]


@pytest.mark.parametrize(
    ("call", "said"),
    [
        (lambda: apophis_cli.load(), "no document"),
        (lambda: apophis_cli.load("missing.yaml"), "missing.yaml"),
        (lambda: apophis_cli.load(PING, dept="quick"), "unknown option dept"),
        (lambda: apophis_cli.load(PING, depth="deep"), "quick, standard, thorough"),
        (lambda: apophis_cli.load(PING).run(), "no server"),
        (lambda: apophis_cli.load(PING).run(app=3), "not an ASGI or WSGI"),
        (lambda: apophis_cli.load(PING).replay(seed=9), "no run with seed 9"),
        (lambda: apophis_cli.load(PING).generate("GET /pong"), "no operation"),
        (lambda: apophis_cli.load(PING | {"x-invariants": ["1 +"]}).generate("GET /ping"), "broken formula"),
    ],
)
def test_bad_input_names_its_cause(call, said):
    with pytest.raises(apophis_cli.ApophisError, match=said):
        call()
