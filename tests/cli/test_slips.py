"""The mistakes of a first day."""

import json

import pytest

from tests.support import apophis, serving

GET = {"parameters": [{"name": "size", "in": "query", "schema": {"type": "integer"}}]}
GET["responses"] = {"200": {"description": "ok"}}
QUICK = ("--mode", "contract", "--depth", "quick", "--seed", 1)


def run(folder, url, *flags, extra=None):
    paths = {"/pots": {"get": GET | (extra or {})}}
    info = {"title": "Pots", "version": "1"}
    document = {"openapi": "3.1.0", "info": info, "servers": [{"url": "/v2"}], "paths": paths}
    (folder / "api.json").write_text(json.dumps(document))
    done = apophis("run", "api.json", "--base-url", url, *QUICK, *flags, cwd=folder)
    return done.returncode, " ".join(done.stdout.split())


def test_what_has_no_effect_is_a_warning(tmp_path):
    actions = [{"target": "$.paths['/pot'].get", "update": {"x-ensures": ["F"]}}]
    overlay = {"overlay": "1.0.0", "info": {"title": "O", "version": "1"}, "actions": actions}
    (tmp_path / "o.json").write_text(json.dumps(overlay))
    slips = ("--overlay", "o.json", "--exclude-path", "/pot", "--set", "sise=1")
    with serving(lambda seen: (200, None)) as server:
        status, said = run(tmp_path, server.url, "--strict", *slips, extra={"x-ensure": ["F"]})
        sound, _ = run(tmp_path, server.url, "--strict", "--set", "query.size=1", "--exclude-method", "PUT")
    assert (status, sound) == (1, 0) and "4 warnings" in said
    assert 'Did you mean "x-ensures"?' in said and "matches nothing" in said and "'sise' fits no" in said
    assert "'/pot' leaves out no operation. Did you mean \"/pots\"?" in said


def test_a_doubled_base_path_is_shown(tmp_path):
    with serving(lambda seen: (404, None)) as server:
        status, said = run(tmp_path, server.url + "/v2/v2")
    assert status != 0 and "/pots is sent as /v2/v2/pots" in said and "the document's /v2." in said


def test_a_replay_asks_for_the_credentials_again(tmp_path):
    with serving(lambda seen: (500, None)) as server, serving(lambda seen: (401, None)) as locked:
        run(tmp_path, server.url)
        done = apophis("replay", "--seed", 1, "--base-url", locked.url, cwd=tmp_path)
    assert done.returncode == 2 and "A record holds no credentials" in done.stdout


@pytest.mark.parametrize(
    ("source", "text", "said"),
    [
        ("openapi.json", '{"info": {}, "item": []}', "a Postman collection"),
        ("openapi.json", '{"$schema": "x", "type": "object"}', "a JSON Schema"),
        ("openapi.json", '{"paths": {}}', "openapi: 3.1.0"),
        ("openapi.yaml", "{}", 'Did you mean "openapi.json"?'),
        (".", "{}", 'Did you mean "./openapi.json"?'),
        ("localhost:8000/openapi.json", "{}", "starts with http://"),
    ],
)
def test_the_wrong_document_is_named_for_what_it_is(tmp_path, source, text, said):
    (tmp_path / "openapi.json").write_text(text)
    done = apophis("lint", source, cwd=tmp_path)
    assert done.returncode == 2 and said in done.stderr
