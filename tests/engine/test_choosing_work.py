"""Orders, filters, credentials, workers and shards."""

import json

import pytest

from tests.engine.rig import ANY, THEIRS, Notes, document, notes_document, run, run_against, title_of
from tests.support import apophis, serving

PATHS = {"/health": "get", "/read": "get", "/change": "post", "/make": "post"}


@pytest.mark.parametrize("order", ["CMO", "COM", "MCO", "MOC", "OCM", "OMC"])
def test_a_round_follows_the_order_with_utilities_last(tmp_path, order):
    spec = document({path: {method: {"responses": ANY}} for path, method in PATHS.items()})
    spec["paths"]["/change"]["post"]["x-category"] = "mutator"
    result = run_against(tmp_path, spec, lambda seen: (200, {}), "--mode", "contract", "--strategy", order)
    letters = {"/make": "C", "/change": "M", "/read": "O", "/health": "U"}
    assert "".join(letters[seen.target] for seen in result.seen[:4]) == order + "U"


def test_an_operation_outside_the_filter_only_sets_up(tmp_path):
    result = run_against(tmp_path, notes_document(), Notes(), "--include-name", "PUT /notes/{id}")
    assert [(item["name"], item["succeeded"] > 0) for item in result.report["operations"]] == [
        ("PUT /notes/{id}", True)
    ]


def test_filters_that_select_nothing_are_an_error(tmp_path):
    result = run_against(tmp_path, notes_document(), Notes(), "--include-tag", "nothing")
    assert (result.status, result.seen) == (2, [])
    assert "the filters select none of the 5 operations" in result.output


def test_credentials_that_every_operation_refuses_are_an_error(tmp_path):
    result = run_against(
        tmp_path, notes_document(), lambda seen: (401, {}), "-H", "Authorization: Bearer old"
    )
    assert result.status == 2
    assert "every operation refuses the credentials with 401" in result.output


def test_an_operation_that_never_succeeds_is_listed_with_the_servers_reason(tmp_path):
    def locked(notes, seen):
        return (403, {"error": "editors only"}) if seen.method == "PUT" else None

    result = run_against(tmp_path, notes_document(), Notes(locked), "--mode", "contract")
    assert result.operation("PUT /notes/{id}")["why"] == "answered 403: editors only"


def counting_document():
    """A contract on shared state, which any neighbour's write falsifies."""
    spec = notes_document()
    rule = "response_body(GET /notes).length == previous(response_body(GET /notes).length) + 1"
    spec["paths"]["/notes"]["post"]["x-ensures"] = [rule]
    return spec


def test_workers_cause_no_findings_in_each_other(tmp_path):
    notes = Notes()
    result = run_against(tmp_path, counting_document(), notes, "--workers", "3", "--strict")
    assert (result.status, notes.rows) == (0, THEIRS), result.output


def test_merged_shards_find_what_one_process_does(tmp_path):
    def faulty(notes, seen):
        return (500, {}) if seen.method == "PUT" and len(title_of(seen) or "") == 40 else None

    with serving(Notes(faulty)) as server:
        whole = run(tmp_path, notes_document(), server.url).report
        for index in (1, 2, 3):
            part = run(tmp_path, notes_document(), server.url, "--shard", f"{index}/3").report
            assert part["steps"] < whole["steps"]
            (tmp_path / f"{index}.json").write_text(json.dumps(part))
    done = apophis("report", "merge", "1.json", "2.json", "3.json", "--report", "json=all.json", cwd=tmp_path)
    merged = json.loads((tmp_path / "all.json").read_text())
    assert done.returncode == 1
    assert [finding["id"] for finding in merged["findings"]] == [
        finding["id"] for finding in whole["findings"]
    ]


def test_a_wrong_base_path_is_an_error_that_shows_the_url(tmp_path):
    with serving(Notes()) as server:
        result = run(tmp_path, notes_document(), f"{server.url}/v9")
    assert result.status == 2
    assert f"every operation answers 404, also GET {server.url}/v9/notes" in result.output
