"""What hooks and --max-response-time add to a run."""

import json
import time

import pytest

from tests.engine.rig import THEIRS, Notes, document, notes_document, notes_server, run, run_against
from tests.support import apophis

RULE = """
def apophis_check(exchange):
    if exchange.response.is_success and exchange.request.method in ("POST", "PUT"):
        assert len(exchange.response.json()["title"]) < 30, "the title does not fit the label"
"""
SEEDING = """
def apophis_set_up(client):
    client.post("/seed")

def apophis_reset(client):
    client.post("/restore")
"""


def test_a_failed_assertion_is_one_finding_that_is_shrunk_and_replays(tmp_path):
    (tmp_path / "hooks.py").write_text(RULE)
    with notes_server() as server:
        flags = ("--mode", "property", "--inputs", "valid", "--max-requests", "700")
        result = run(tmp_path, notes_document(), server.url, "--hooks", "hooks.py", *flags)
        (finding,) = result.report["findings"]
        assert (finding["check"], len(finding["places"]), len(finding["steps"])) == ("hook", 2, 1)
        assert len(json.loads(finding["steps"][0]["message"]["body"])["title"]) >= 30
        replay = ("replay", "--seed", "1", "--base-url", server.url)
        assert apophis(*replay, "--hooks", "hooks.py", cwd=tmp_path).returncode == 1
        assert apophis(*replay, cwd=tmp_path).returncode == 2, "without its hook, it cannot be called fixed"
        assert server.notes.rows == THEIRS


def test_the_server_is_set_up_once_and_reset_after_each_plan(tmp_path):
    (tmp_path / "hooks.py").write_text(SEEDING)
    notes = Notes(lambda _, seen: (204, None) if seen.target in ("/seed", "/restore") else None)
    result = run_against(tmp_path, notes_document(), notes, "--hooks", "hooks.py", "--mode", "contract")
    targets = [seen.target for seen in result.seen]
    assert (result.status, targets[0], targets.count("/seed")) == (0, "/seed", 1)
    assert targets.count("/restore") == result.report["plans"] > 1


@pytest.mark.slow
def test_a_slow_answer_is_a_finding_at_its_operation_only(tmp_path):
    def respond(seen):
        time.sleep(1.05 if seen.target == "/report" else 0)
        return 200, {}

    spec = document(
        {path: {"get": {"responses": {"200": {"description": "OK"}}}} for path in ("/ping", "/report")}
    )
    flags = ("--mode", "contract", "--max-response-time", "1", "--max-failures", "1")
    result = run_against(tmp_path, spec, respond, *flags)
    assert [(one["check"], one["places"]) for one in result.report["findings"]] == [
        ("response-time", ["GET /report"])
    ]
