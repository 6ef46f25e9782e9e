"""`--report overlay=`: with it, a second run has nothing to say against the document."""

import json
from collections import defaultdict
from dataclasses import replace

import pytest

import apophis_cli
from apophis_cli.config.documents import document_from_data
from apophis_cli.engine.core.results import OperationCoverage
from apophis_cli.report.files.overlay import corrections
from tests.report.samples import RESULT
from tests.support import serving

ITEM = {
    "type": "object",
    "required": ["name", "o'clock"],
    "additionalProperties": False,
    "properties": {
        "name": {"type": "string", "maxLength": 2},
        "note": {"type": "string"},
        "size": {"type": "string"},
        "state": {"type": "string", "enum": ["new"]},
    },
}
ANSWERS = {
    "/item": (200, {"name": "long", "note": None, "size": 3, "state": "old", "extra": 1}),
    "/text": (200, b"hello", {"Content-Type": "text/plain; charset=utf-8"}),
    "/teapot": (418, None),
    "/crash": (500, None),
}


def document(version):
    if version == "2.0":
        root = {"swagger": version, "produces": ["application/json"], "definitions": {"Item": ITEM}}
        reply = {"description": "ok", "schema": {"$ref": "#/definitions/Item"}}
    else:
        root = {"openapi": version, "components": {"schemas": {"Item": ITEM}}}
        content = {"application/json": {"schema": {"$ref": "#/components/schemas/Item"}}}
        reply = {"description": "ok", "content": content}
    paths = {path: {"get": {"responses": {"200": reply}}} for path in ANSWERS}
    return root | {"info": {"title": "T", "version": "1"}, "paths": paths}


@pytest.mark.parametrize(("version", "name"), [("2.0", "o.yaml"), ("3.0.3", "o.json"), ("3.1.0", "o.yaml")])
def test_only_the_crash_is_left(tmp_path, monkeypatch, version, name):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "api.json").write_text(json.dumps(document(version), indent=1))
    with serving(lambda seen: ANSWERS[seen.target]) as server:
        options = {"base_url": server.url, "depth": "quick", "mode": "contract", "seed": 1}
        first = apophis_cli.load("api.json").run(report={"overlay": name}, **options)
        corrected = apophis_cli.load("api.json", overlays=name)
        second = corrected.run(**options)
    assert [finding.title for finding in first.findings if finding.severity == "low"] == [
        "response differs from the document",
        "undocumented status",
    ]
    assert [finding.message for finding in second.findings if finding.check != "server-error"] == []
    assert len(second.findings) == 1 and "500" not in (tmp_path / name).read_text()
    assert [flaw for flaw in corrected.lint() if flaw.severity == "error"] == []


def test_a_refusal_from_shared_code_is_added_where_the_run_did_not_meet_it():
    ok = {"responses": {"200": {"description": "ok"}}}
    paths = {"/a/{id}": {"get": ok, "put": ok}, "/b": {"get": ok}, "/open": {"get": ok | {"security": []}}}
    data = {"openapi": "3.1.0", "security": [{"token": []}], "paths": paths}
    seen = {"GET /a/{id}": {"401": 1, "404": 1, "409": 1}, "PUT /a/{id}": {}, "GET /b": {}, "GET /open": {}}
    operations = [OperationCoverage(name=name, category="", statuses=seen[name]) for name in seen]
    result = replace(RESULT, findings=(), operations=operations)
    added = defaultdict(list)
    for action in corrections(result, document_from_data(data, "d", {}))["actions"]:
        added[action["target"].removesuffix(".responses")] += action["update"]
    assert added == {
        "$.paths['/a/{id}'].get": ["401", "404", "409"],
        "$.paths['/a/{id}'].put": ["401", "404"],
        "$.paths['/b'].get": ["401"],
    }
