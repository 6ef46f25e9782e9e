"""What a release offered keeps working. Each folder here holds files that the release itself wrote."""

import importlib
import json
import re
import shutil
from pathlib import Path

import pytest

from tests.engine.rig import notes_server
from tests.released.server import faults
from tests.support import apophis

FIRST = Path(__file__).with_name("52bfcb0")
FLAGS = dict(line.split(": ") for line in (FIRST / "flags.txt").read_text().splitlines())
NAMES = {
    "apophis_cli": "load Options GeneratedRequest Suite CleanupResult Finding ReplayResult RunResult "
    "ApophisError Explanation finding_text Flaw",
    "apophis_cli.guard.middleware": "ContractGuard",
    "apophis_cli.mock.propagate": "TestIdMiddleware forwarded_headers pass_test_id",
    "apophis_cli.mock.transport": "ScenarioTransport",
    "apophis_cli.spec.load": "load_api",
}


def stored(folder, sample, name):
    path = folder / ".apophis" / name
    path.parent.mkdir(parents=True)
    shutil.copy(FIRST / sample, path)


@pytest.mark.parametrize("command", FLAGS)
def test_every_flag_is_still_offered(command):
    offered = re.findall(r"(?<![\w-])--?[a-zA-Z][\w-]*", apophis(*command.split(), "--help").stdout)
    assert set(FLAGS[command].split()) <= set(offered)


@pytest.mark.parametrize("module", NAMES)
def test_every_documented_name_imports(module):
    assert all(callable(getattr(importlib.import_module(module), name)) for name in NAMES[module].split())


def test_a_record_replays(tmp_path):
    stored(tmp_path, "record.json", "runs/1.json")
    with notes_server(faults) as server:
        done = apophis("replay", "--seed", "1", "--base-url", server.url, cwd=tmp_path)
    assert done.returncode == 1
    for finding in json.loads((FIRST / "report.json").read_text())["findings"]:
        assert finding["title"] in done.stdout


def test_a_journal_is_cleaned_up(tmp_path):
    stored(tmp_path, "journal.jsonl", "journals/run-1.jsonl")
    with notes_server() as server:
        server.notes.rows |= {row["id"]: row for row in json.loads((FIRST / "rows-left.json").read_text())}
        assert len(server.notes.rows) > 1
        assert apophis("cleanup", "--base-url", server.url, cwd=tmp_path).returncode == 0
        assert list(server.notes.rows) == [1]


def test_a_baseline_accepts_its_findings(tmp_path):
    for name in ("api.json", "baseline.json"):
        shutil.copy(FIRST / name, tmp_path)
    with notes_server(faults) as server:
        run = ("run", "api.json", "--base-url", server.url, "--seed", "1", "--depth", "quick")
        done = apophis(*run, "--baseline", "baseline.json", "--report", "json=new.json", cwd=tmp_path)
    findings = json.loads((tmp_path / "new.json").read_text())["findings"]
    assert {finding["check"] for finding in findings} >= {"server-error", "read-back", "response"}
    assert done.returncode == 0, done.stdout


def test_a_json_report_opens(tmp_path):
    reports = ("--report", "json=merged.json", "--report", "html=page.html", "--report", "pytest=exported")
    assert apophis("report", "merge", FIRST / "report.json", *reports, cwd=tmp_path).returncode == 0
    before, after = (
        json.loads(path.read_text()) for path in (FIRST / "report.json", tmp_path / "merged.json")
    )
    assert {one["id"] for one in after["findings"]} == {one["id"] for one in before["findings"]}
