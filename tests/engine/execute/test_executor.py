"""The stages of one step: what is refused as unsafe, what is read, what is found, and what is checked."""

import json
import threading

import pytest

from apophis_cli.check.effect import Observe
from apophis_cli.engine.execute.safety import lenient_keys
from tests.engine.execute.harness import session
from tests.engine.rig import ANY, NOTE, THEIRS, Notes, body, notes_document, replies, title_of
from tests.engine.tables import Table, crud, record
from tests.support import serving

CREATE, UPDATE, DELETE = "POST /notes", "PUT /notes/{id}", "DELETE /notes/{id}"
FIRST, SECOND = {"title": "first of ours"}, {"title": "second of ours"}


def checks(outcome):
    return [problem.check for problem in outcome.problems]


def test_a_creation_gives_a_resource_that_later_steps_address(tmp_path):
    notes = Notes()
    with session(tmp_path, notes) as plan:
        made = plan.send(CREATE, FIRST)
        changed = plan.send(UPDATE, SECOND, id=made)
    assert (made.made.target, made.made.key_source) == ("/notes/2", ("body", "id"))
    assert (changed.succeeded, checks(changed), notes.rows[2]["title"]) == (True, [], SECOND["title"])


def test_a_write_that_is_not_stored_is_a_problem_of_that_step(tmp_path):
    def forgetful(notes, seen):
        return (200, {"id": 2} | SECOND) if seen.method == "PUT" else None

    with session(tmp_path, Notes(forgetful)) as plan:
        assert set(checks(plan.send(UPDATE, SECOND, id=plan.send(CREATE, FIRST)))) == {"read-back"}


def test_a_write_to_an_older_row_is_not_sent(tmp_path):
    with session(tmp_path, Notes()) as plan:
        outcome = plan.send(DELETE, id=1)
    assert "others are not written to" in outcome.skipped
    assert {seen.method for seen in plan.seen} == {"GET"}


def test_a_body_with_an_older_rows_key_is_not_sent(tmp_path):
    with session(tmp_path, Notes()) as plan:
        assert "its key belongs to" in plan.send(CREATE, FIRST | {"id": 1.0}).skipped


@pytest.mark.parametrize("value", [1, 1.5, 0.5, "1", " 1abc", True, [1], {"id": 1}])
def test_a_reference_that_may_be_read_as_an_older_key_is_not_sent(tmp_path, value):
    document = notes_document()
    document["paths"] |= crud("pins", record("noteId", noteId={"type": "integer"}))
    notes, pins = Notes(), Table()
    with session(tmp_path, lambda s: (pins if s.target.startswith("/pins") else notes)(s), document) as plan:
        assert "would refer to a note" in plan.send("POST /pins", {"noteId": value}).skipped


@pytest.mark.parametrize("value", ["1f0c2a9e-7b1d-4c3e-9a55-0e2f6b7c8d90", "2024-01-02", float("inf")])
def test_a_uuid_or_a_date_is_not_read_as_a_number(value):
    assert not [key for key in lenient_keys(value) if isinstance(key, int)]


def test_a_new_row_is_found_on_a_later_page(tmp_path):
    def paged(notes, seen):
        if seen.method == "POST":
            return notes.answer(seen) and (201, None)
        if seen.method == "GET" and "/" not in seen.target[1:]:
            start, rows = int(seen.target.partition("=")[2] or 0), list(notes.rows.values())
            following = f"/notes?from={start + 2}" if rows[start + 2 :] else None
            return 200, {"items": rows[start : start + 2], "next": following}
        return None

    older = {key: {"id": key, "title": f"older {key}"} for key in range(1, 6)}
    notes = Notes(paged, older)
    with session(tmp_path, notes) as plan:
        assert plan.send(CREATE, FIRST).made.key == 6
        assert plan.finish().is_clean
    assert notes.rows == older


def test_a_list_that_never_showed_a_new_row_is_not_held_to_show_one(tmp_path):
    def cut_in_silence(notes, seen):
        return (200, list(THEIRS.values())) if (seen.method, seen.target) == ("GET", "/notes") else None

    with session(tmp_path, Notes(cut_in_silence)) as plan:
        assert checks(plan.send(CREATE, FIRST)) == []
        assert [item.target for item in plan.finish().unchecked] == ["/notes"]


def test_a_renamed_row_is_followed_through_its_list(tmp_path):
    def rekeying(notes, seen):
        if seen.method == "PUT":
            del notes.rows[2]
            notes.rows[9] = {"id": 9, "title": title_of(seen)}
            return 204, None
        return None

    notes = Notes(rekeying)
    with session(tmp_path, notes) as plan:
        made = plan.send(CREATE, FIRST)
        assert (checks(plan.send(UPDATE, SECOND, id=made)), made.made.target) == ([], "/notes/9")
        assert plan.finish().is_clean
    assert notes.rows == THEIRS


def test_every_row_of_a_bulk_creation_is_removed_with_its_plan(tmp_path):
    def importing(notes, seen):
        if seen.target == "/notes/batch":
            notes.rows |= {key: row | {"id": key} for key, row in enumerate(json.loads(seen.body), 50)}
            return 200, {"count": 2}
        return None

    document, notes = notes_document(), Notes(importing)
    many = body({"type": "array", "items": NOTE})
    document["paths"]["/notes/batch"] = {"post": {"requestBody": many, "responses": ANY}}
    with session(tmp_path, notes, document) as plan:
        assert plan.send("POST /notes/batch", [FIRST, SECOND]).succeeded
        assert len(notes.rows) == 3
        plan.next_plan()
    assert notes.rows == THEIRS


@pytest.mark.parametrize(
    ("accepted", "states"),
    [
        (({}, {"Operation-Location": "/tasks/7"}), ["queued", "running", "done"]),
        (({"taskId": 7},), ["brewing", "brewing", "poured"]),
        (({"links": {"status": "/tasks/7"}},), ["IN_PROGRESS", "COMPLETED"]),
    ],
)
def test_a_job_is_polled_until_it_has_made_its_resource(tmp_path, accepted, states):
    waiting, states = [], list(states)

    def queueing(notes, seen):
        if seen.method == "POST":
            waiting.append(seen)
            return 202, *accepted
        if seen.target == "/tasks/7":
            state = states.pop(0)
            made = {} if states else {"result": {"id": notes.answer(waiting.pop())[1]["id"]}}
            return 200, {"id": 7, "state": state} | made
        return None

    document, notes = notes_document(), Notes(queueing)
    key = {"name": "taskId", "in": "path", "required": True, "schema": {"type": "integer"}}
    document["paths"]["/tasks/{taskId}"] = {"get": {"parameters": [key], "responses": ANY}}
    document["paths"]["/notes"]["post"]["responses"] = replies("202", {"type": "object"})
    with session(tmp_path, notes, document) as plan:
        assert plan.send(CREATE, FIRST).made.target == "/notes/2"
        assert plan.finish().is_clean
    assert notes.rows == THEIRS


@pytest.mark.parametrize(("settle", "is_problem"), [(0, True), (0.5, False)])
def test_settle_lets_a_read_catch_up(tmp_path, settle, is_problem):
    stale = []

    def lagging(notes, seen):
        if seen.method == "PUT":
            stale.extend([dict(notes.rows[2])] * 4)
        if stale and (seen.method, seen.target) == ("GET", "/notes/2"):
            return 200, stale.pop()
        return None

    with session(tmp_path, Notes(lagging), settle=settle) as plan:
        assert bool(checks(plan.send(UPDATE, SECOND, id=plan.send(CREATE, FIRST)))) is is_problem


def reads_of(plan, send):
    start = len(plan.seen)
    send()
    return [seen.target for seen in plan.seen[start:] if seen.method == "GET"]


def test_a_set_up_step_that_has_often_worked_is_not_read_back(tmp_path):
    with session(tmp_path, Notes()) as plan:
        for number in range(5):
            plan.send(CREATE, {"title": f"number {number} of ours"})
            plan.run.stats.calls[CREATE].succeeded += 1
        assert reads_of(plan, lambda: plan.send(CREATE, FIRST, set_up=True)) == []
        assert "/notes/8" in reads_of(plan, lambda: plan.send(CREATE, SECOND))
        assert plan.finish().removed == 7


def test_a_read_outlasts_a_write_that_cannot_reach_it_unless_a_problem_is_being_confirmed(tmp_path):
    with session(tmp_path, Notes()) as plan, plan.executor.observing(Observe.NAMED):
        first, second = plan.send(CREATE, FIRST), plan.send(CREATE, SECOND)
        for counts, reads in ((True, 1), (False, 2)):
            plan.executor.counts = counts
            plan.send(UPDATE, FIRST, id=first)
            plan.send(UPDATE, SECOND, id=second)
            assert reads_of(plan, lambda: plan.send(UPDATE, FIRST, id=first)).count("/notes/2") == reads


def test_the_reads_after_a_write_go_at_once_to_a_slow_server(tmp_path):
    notes, barrier, met = Notes(), threading.Barrier(3, timeout=5), []

    def respond(seen):
        if seen.method == "GET" and notes.rows.get(2, {}).get("title") == "changed by us":
            met.append(barrier.wait())
        return notes(seen)

    with serving(respond) as server, session(tmp_path, None, base_url=server.url) as plan:
        first, _ = plan.send(CREATE, FIRST), plan.send(CREATE, SECOND)
        plan.run.inventory.fastest_read = 50.0
        assert checks(plan.send(UPDATE, {"title": "changed by us"}, id=first)) == []
    assert (sorted(met), plan.run.gateway.lost) == ([0, 1, 2], None)
