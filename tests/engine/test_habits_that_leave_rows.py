"""Whole runs against servers that make, move or keep rows in ways that their documents do not tell."""

import copy
import json
import time

import pytest

from tests.engine.rig import ANY, NOTE, TEXT, THEIRS, Notes, body, notes_document, run_against, title_of
from tests.engine.tables import Table, crud, keys, record

pytestmark = pytest.mark.slow
FEW = ("--mode", "contract")
BY_ID = keys(id={"type": "integer"})


def left(result):
    return sorted(item["target"] for item in result.report["cleanup"]["left"])


def with_paths(**paths):
    document = notes_document()
    document["paths"] |= {f"/{name.replace('_', '/')}": item for name, item in paths.items()}
    return document


def with_action(name, **operation):
    document = notes_document()
    document["paths"][f"/notes/{{id}}/{name}"] = {"parameters": BY_ID, "post": {"responses": ANY} | operation}
    return document


def key_of(notes, seen):
    key = seen.target.split("/")[2]
    return int(key) if key.isdecimal() and int(key) in notes.rows else None


@pytest.mark.parametrize("status", [404, 409, 500])
def test_rows_whose_deletion_is_refused_are_few_and_all_listed(tmp_path, status):
    notes = Notes(lambda _, seen: (status, {}) if seen.method == "DELETE" else None)
    result = run_against(tmp_path, notes_document(), notes)
    assert left(result) == sorted(f"/notes/{key}" for key in notes.rows if key not in THEIRS)
    assert 0 < len(left(result)) <= 15


def test_copies_that_are_named_after_their_source_are_removed(tmp_path):
    def duplicating(notes, seen):
        if not seen.target.endswith("/again"):
            return None
        if key_of(notes, seen) is None:
            return 404, {}
        key = next(notes.ids)
        notes.rows[key] = {"id": key, "title": f"Copy of {notes.rows[key_of(notes, seen)]['title']}"[:40]}
        return 204, None

    notes = Notes(duplicating)
    result = run_against(tmp_path, with_action("again"), notes, *FEW)
    assert (result.status, notes.rows, left(result)) == (0, THEIRS, [])
    assert result.operation("POST /notes/{id}/again")["succeeded"] >= 10


def test_a_key_that_an_action_moves_is_followed(tmp_path):
    def renumbering(notes, seen):
        if not seen.target.endswith("/bump"):
            return None
        if key_of(notes, seen) is None:
            return 404, {}
        key = next(notes.ids)
        notes.rows[key] = notes.rows.pop(key_of(notes, seen)) | {"id": key}
        return 200, {"ok": True}

    notes = Notes(renumbering)
    result = run_against(tmp_path, with_action("bump"), notes, *FEW)
    assert (result.status, notes.rows, left(result)) == (0, THEIRS, [])


def run_with_bootstrap(folder, titles):
    def bootstrapping(notes, seen):
        if seen.target != "/workspace/bootstrap":
            return None
        for title in sorted(titles - {row["title"] for row in notes.rows.values()}):
            key = next(notes.ids)
            notes.rows[key] = {"id": key, "title": title}
        return 200, {}

    notes = Notes(bootstrapping)
    document = with_paths(workspace_bootstrap={"post": {"responses": ANY}})
    return notes, run_against(folder, document, notes, *FEW)


def test_what_an_action_adds_to_a_distant_list_is_removed(tmp_path):
    notes, result = run_with_bootstrap(tmp_path, {"Getting started", "Shortcuts", "Sharing"})
    assert (result.status, notes.rows, left(result)) == (0, THEIRS, [])


def test_a_single_row_that_appears_during_a_call_may_be_a_colleagues(tmp_path):
    notes, result = run_with_bootstrap(tmp_path, {"Getting started"})
    (key,) = notes.rows.keys() - THEIRS.keys()
    assert left(result) == [f"/notes/{key}"]


def test_a_row_made_by_mention_is_removed_though_the_server_fills_it_in(tmp_path):
    folders = Table()
    document = notes_document()
    document["paths"] |= crud("shelves", record("name", id={"type": "integer"}, name=TEXT, colour=TEXT))
    document["paths"]["/notes"]["post"]["requestBody"] = body(
        record("title", "topic", title=TEXT, topic=TEXT)
    )

    def filing(notes, seen):
        if seen.target.startswith("/shelves"):
            return folders(seen)
        if seen.method == "POST" and title_of(seen):
            folders.last += 1
            topic = json.loads(seen.body)["topic"]
            folders.rows[folders.last] = {"id": folders.last, "name": topic, "colour": f"#c{folders.last}fe"}
        return None

    result = run_against(tmp_path, document, Notes(filing), *FEW, "--inputs", "valid")
    assert len(folders.rows) < folders.last // 2
    assert left(result) == sorted(f"/shelves/{key}" for key in folders.rows)


def test_a_colleagues_rows_survive_a_run(tmp_path):
    theirs, calls = copy.deepcopy(THEIRS), []

    def busy(notes, seen):
        calls.append(seen)
        if len(calls) % 7 == 0:
            key = next(notes.ids)
            notes.rows[key] = theirs[key] = {"id": key, "title": f"Minutes of meeting {key}"}
        return (204, None) if seen.target == "/notes/refresh" else None

    notes = Notes(busy)
    result = run_against(tmp_path, with_paths(notes_refresh={"post": {"responses": ANY}}), notes)
    assert (result.checks, notes.rows) == ([], theirs)
    assert result.report["cleanup"]["differences"]


@pytest.mark.parametrize(("place", "name"), [("header", "X-Shop"), ("cookie", "shop"), ("query", "shop")])
def test_a_tenant_that_no_scope_names_is_the_same_for_a_write_and_its_cleanup(tmp_path, place, name):
    tenants, document = {}, notes_document()
    for item in document["paths"].values():
        asked = {"name": name, "in": place, "required": True, "schema": {"type": "string", "minLength": 1}}
        item["parameters"] = [*item.get("parameters", []), asked]

    def respond(seen):
        path, _, query = seen.target.partition("?")
        tenant = seen.headers.get("x-shop") or seen.headers.get("cookie", query).partition("=")[2]
        if not tenant:
            return 400, {}
        return tenants.setdefault(tenant, Notes(rows={}))(
            type(seen)(seen.method, path, seen.headers, seen.body)
        )

    result = run_against(tmp_path, document, respond, *FEW)
    assert (result.status, [notes.rows for notes in tenants.values() if notes.rows]) == (0, [])
    assert result.operation("PUT /notes/{id}")["succeeded"] > 5


def test_reads_that_lag_give_no_finding_under_settle(tmp_path):
    notes, replica, waiting = Notes(), Notes(), []

    def respond(seen):
        while waiting and waiting[0][0] <= time.monotonic():
            replica.rows = waiting.pop(0)[1]
        if seen.method == "GET":
            return replica(seen)
        answer = notes(seen)
        waiting.append((time.monotonic() + 0.03, copy.deepcopy(notes.rows)))
        return answer

    result = run_against(tmp_path, notes_document(), respond, *FEW, "--settle", "1")
    assert (result.status, result.report["notices"], notes.rows) == (0, [], THEIRS)


def test_a_creation_behind_a_gateway_that_gives_up_is_removed(tmp_path):
    document, waiting = notes_document(), []
    document["paths"]["/notes"]["post"]["requestBody"] = body(NOTE)

    def late(notes, seen):
        while waiting and waiting[0][0] <= time.monotonic():
            notes.answer(waiting.pop(0)[1])
        if seen.method == "POST" and title_of(seen):
            waiting.append((time.monotonic() + 0.2, seen))
            return 504, {}
        return None

    notes = Notes(late)
    result = run_against(tmp_path, document, notes, *FEW, "--request-timeout", "2")
    assert (result.checks, waiting, notes.rows) == (["server-error"], [], THEIRS)
