import json
import tracemalloc
from dataclasses import replace
from datetime import datetime
from xml.etree import ElementTree

import pytest

from apophis_cli.engine.core.events import Exchanged
from apophis_cli.engine.core.merge import merge
from apophis_cli.engine.core.results import OperationCoverage
from apophis_cli.errors import DocumentError, UsageError
from apophis_cli.report.files.jsonfile import json_report, load_result
from apophis_cli.report.files.junit import junit_report
from apophis_cli.report.files.shards import merge_reports
from apophis_cli.report.outputs import Outputs
from apophis_cli.report.reproduce.testfile import pytest_source
from tests.report.samples import (
    CRASH,
    HOSTILE,
    OVERBOOKED,
    RESULT,
    STATUSES,
    hostile_result,
    message,
    report_of,
    status_cause,
)
from tests.support import ROOT, apophis


def saved(path, result):
    path.write_text(json_report(result))
    return str(path)


@pytest.mark.parametrize("result", [RESULT, hostile_result()])
def test_json_reads_back(tmp_path, result):
    assert json.loads(json_report(result))["version"] == 1
    assert load_result(saved(tmp_path / "r.json", result)) == result


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda text: text[:50], "not valid JSON"),
        (lambda text: "[]", 'no "version"'),
        (lambda text: text.replace('"version": 1', '"version": 2'), "has version 2"),
        (lambda text: text.replace('"seed": 12345', '"seed": "x"'), '"seed" has a value of the wrong kind'),
        (lambda text: text.replace('"check"', '"other"'), '"check" is missing'),
    ],
)
def test_a_damaged_report_is_refused(tmp_path, change, cause):
    (tmp_path / "r.json").write_text(change(json_report(RESULT)))
    with pytest.raises(DocumentError, match=cause):
        load_result(str(tmp_path / "r.json"))


def test_a_report_of_the_first_release_gets_its_wrong_member_as_data():
    findings = load_result(str(ROOT / "tests/released/52bfcb0/report.json")).findings
    [finding] = [one for one in findings if one.check == "read-back"]
    assert (finding.difference.pointer[0], finding.difference.rule) == ("body", "answered")
    assert f"stored(this.answer, {finding.difference.pointer[1]!r})" in pytest_source(finding)


def junit(result, **options):
    return ElementTree.fromstring(junit_report(report_of(result, **options)).encode())


def test_junit_has_a_case_for_each_operation():
    root = junit(RESULT)
    assert [root.get(name) for name in ("tests", "failures", "errors", "skipped")] == ["5", "3", "0", "1"]
    failure = root.find(".//testcase[@name='POST /players']/failure")
    assert failure.get("type") == "server-error" and "apophis replay --seed 12345" in failure.text
    elsewhere = root.find(".//testcase[@name='PUT /players/{id}']/failure").text
    assert "answered 403" in elsewhere and "--finding c9d0e1f2" in elsewhere


def test_junit_agrees_with_the_exit_status():
    clean = replace(RESULT, findings=(replace(CRASH, accepted=True),))
    assert junit(clean).get("failures") == "0"
    assert junit(clean, strict=True).get("failures") == "1"
    assert junit(replace(clean, ending="interrupted")).get("errors") == "1"
    assert junit(replace(RESULT, findings=(CRASH, STATUSES), fail_on="high")).get("failures") == "0"
    assert junit(replace(RESULT, findings=(replace(CRASH, operation=None),))).get("failures") == "1"


def test_junit_holds_hostile_text_as_text():
    root = junit(hostile_result())
    assert root.find("testsuite").get("name").startswith("<script>")
    assert root.find(".//script") is None


def test_har_holds_every_exchange(tmp_path):
    outputs = Outputs({"har": str(tmp_path / "r.har")})
    outputs.take(Exchanged(message("POST", "/a?q=1+2&e=", HOSTILE, 201, {"id": 1})))
    outputs.take(Exchanged(replace(message("GET", "/b", status=0), response_body="timed out")))
    outputs.finish(RESULT)
    log = json.loads((tmp_path / "r.har").read_text())["log"]
    first, second = log["entries"]
    assert log["version"] == "1.2" and datetime.fromisoformat(first["startedDateTime"]).tzinfo
    assert first["request"]["postData"]["text"] == HOSTILE
    assert first["request"]["queryString"] == [{"name": "q", "value": "1 2"}, {"name": "e", "value": ""}]
    assert (first["response"]["content"]["text"], second["response"]["comment"]) == ('{"id": 1}', "timed out")


def test_har_gives_true_sizes_binary_bodies_and_the_headers_as_sent(tmp_path):
    binary = {"body_base64": "/wA=", "request_size": 2, "response_base64": "/v7+", "response_size": 3}
    packed = {"response_headers": {"content-encoding": "gzip", "content-length": "40"}, "response_size": 900}
    outputs = Outputs({"har": str(tmp_path / "r.har")})
    outputs.take(Exchanged(replace(message("POST", "/a", "?"), sent_headers={"Host": "h"}, **binary)))
    outputs.take(Exchanged(replace(message("GET", "/b", answer=[]), **packed)))
    outputs.finish(RESULT)
    first, second = json.loads((tmp_path / "r.har").read_text())["log"]["entries"]
    assert first["request"]["headers"] == [{"name": "Host", "value": "h"}]
    assert (first["request"]["bodySize"], first["request"]["postData"]["text"]) == (2, "/wA=")
    assert first["response"]["content"].items() >= {"size": 3, "text": "/v7+", "encoding": "base64"}.items()
    assert (second["response"]["bodySize"], second["response"]["content"]["size"]) == (40, 900)


def test_har_keeps_nothing_in_memory(tmp_path):
    outputs = Outputs({"har": str(tmp_path / "r.har")})
    outputs.take(Exchanged(message("GET", "/")))
    tracemalloc.start()
    for number in range(300):
        outputs.take(Exchanged(message("POST", "/a", f"{number:10000}")))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    outputs.close()
    assert peak < (tmp_path / "r.har").stat().st_size / 10


def test_checking_a_path_leaves_what_is_there(tmp_path):
    (tmp_path / "old.json").write_text("old")
    Outputs({"json": str(tmp_path / "old.json"), "html": str(tmp_path / "new/r.html")})
    assert (tmp_path / "old.json").read_text() == "old" and not (tmp_path / "new/r.html").exists()
    with pytest.raises(UsageError, match="two different files"):
        Outputs({"json": str(tmp_path / "a"), "html": str(tmp_path / "a")})


def test_a_baseline_accepts_known_findings_and_keeps_its_notes(tmp_path):
    path, known = tmp_path / "baseline.json", replace(RESULT, findings=(CRASH,))
    assert Outputs({}, baseline=str(path), update_baseline=True).finish(known).exit_status() == 0
    path.write_text(path.read_text().replace('"check"', '"ticket": "B-7", "check"'))
    assert Outputs({}, baseline=str(path)).finish(known).exit_status() == 0
    assert [one.accepted for one in Outputs({}, baseline=str(path)).finish(RESULT).findings] == [
        False,
        True,
        False,
    ]
    later = Outputs({}, baseline=str(path), update_baseline=True).finish(
        replace(RESULT, findings=(OVERBOOKED,))
    )
    assert [entry.get("ticket") for entry in json.loads(path.read_text())["accepted"]] == [None, "B-7"]
    assert CRASH.id in later.notices[-1].message


def test_a_new_cause_within_an_accepted_finding_fails(tmp_path):
    def status(*causes, **options):
        result = replace(RESULT, findings=(replace(STATUSES, causes=causes),))
        return Outputs({}, baseline=str(tmp_path / "b.json"), **options).finish(result).exit_status()

    conflict, _, forbidden = STATUSES.causes
    assert status(conflict, update_baseline=True) == 0
    assert status(status_cause("GET /players", 409)) == 0
    assert status(conflict, forbidden) == 1
    assert status(replace(forbidden, former_ids=(conflict.id,))) == 0


def test_merging_adds_counts_and_keeps_the_shortest_finding():
    reached = OperationCoverage(
        name="PUT /players/{id}", category="mutator", statuses={"200": 1}, succeeded=1
    )
    short = replace(OVERBOOKED, steps=OVERBOOKED.steps[:2])
    merged = merge([RESULT, replace(RESULT, findings=(short,), operations=(reached,), ending="server-lost")])
    assert [len(finding.steps) for finding in merged.findings] == [2, 1, 1]
    assert merged.operations[2] == replace(reached, statuses={"200": 1, "403": 12})
    assert (merged.clauses[0].true, merged.steps, merged.ending) == (80, 460, "server-lost")
    assert (merged.notices, merged.resources) == (RESULT.notices, RESULT.resources)


def test_shards_merge_into_any_format_with_the_status_of_one_run(tmp_path):
    for part, findings in enumerate([(), (CRASH,), ()], 1):
        saved(tmp_path / f"{part}.json", replace(RESULT, shard=(part, 3), findings=findings))
    done = apophis("report", "merge", "3.json", "1.json", "2.json", "--report", "junit=j.xml", cwd=tmp_path)
    assert done.returncode == 1 and "690 steps" in done.stdout
    assert ElementTree.parse(tmp_path / "j.xml").getroot().get("failures") == "1"
    with pytest.raises(UsageError, match="no report of shard 2/3"):
        merge_reports([str(tmp_path / "1.json"), str(tmp_path / "3.json")])
