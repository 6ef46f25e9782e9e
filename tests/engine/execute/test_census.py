"""The closing census removes what is the run's, lists what else differs, and says where it could not look."""

import pytest

from tests.engine.execute.harness import session
from tests.engine.rig import ANY, TEXT, THEIRS, Notes, body, notes_document
from tests.engine.tables import record

CREATE = "POST /notes"
OURS = {"title": "one of ours"}


def targets(items):
    return [item.target for item in items]


def test_an_unchanged_list_shows_that_nothing_is_left(tmp_path):
    with session(tmp_path, Notes()) as plan:
        plan.send(CREATE, OURS)
        result = plan.finish()
    assert (result.is_clean, result.lists_compared, result.removed) == (True, 1, 1)


def test_a_row_with_the_runs_values_is_removed_and_a_colleagues_is_only_listed(tmp_path):
    notes = Notes()
    with session(tmp_path, notes) as plan:
        plan.send(CREATE, OURS)
        notes.rows |= {7: {"id": 7, "title": "One of ours"}, 8: {"id": 8, "title": "a colleague's"}}
        notes.rows[1]["title"] = "edited meanwhile"
        result = plan.finish()
    assert (list(notes.rows), result.left) == ([1, 8], ())
    assert targets(result.differences) == ["/notes/8", "/notes/1"]


def test_a_shard_leaves_rows_that_may_be_another_shards(tmp_path):
    notes = Notes()
    with session(tmp_path, notes, shard=(1, 2)) as plan:
        plan.send(CREATE, OURS)
        notes.rows[7] = {"id": 7} | OURS
        result = plan.finish()
    assert (list(notes.rows), targets(result.unchecked)) == ([1, 7], ["/notes"])


@pytest.mark.parametrize("is_alone", [True, False])
def test_stock_rows_are_removed_only_if_nobody_else_added_any(tmp_path, is_alone):
    def stocking(notes, seen):
        if seen.target == "/notes/samples":
            notes.rows |= {key: {"id": key, "title": f"Welcome {key}"} for key in (3, 4, 5)}
            return 204, None
        return None

    document, notes = notes_document(), Notes(stocking)
    document["paths"]["/notes/samples"] = {"post": {"responses": ANY}}
    with session(tmp_path, notes, document) as plan:
        plan.send("POST /notes/samples")
        if not is_alone:
            notes.rows[6] = {"id": 6, "title": "a colleague's"}
        result = plan.finish()
    if is_alone:
        assert (list(notes.rows), targets(result.left)) == ([1], [])
    else:
        assert list(notes.rows) == [1, 3, 4, 5, 6]
        assert targets(result.left) == ["/notes/3", "/notes/4", "/notes/5"]


@pytest.mark.parametrize("status", [403, 404])
def test_a_row_that_is_hidden_but_listed_is_left(tmp_path, status):
    is_locked = []
    notes = Notes(lambda _, seen: (status, {}) if is_locked and seen.target == "/notes/2" else None)
    with session(tmp_path, notes) as plan:
        plan.send(CREATE, OURS)
        is_locked.append(True)
        assert targets(plan.finish().left) == ["/notes/2"]


def test_a_kind_with_no_list_is_said_to_be_unchecked(tmp_path):
    document, notes = notes_document(), Notes()
    del document["paths"]["/notes"]["get"]
    with session(tmp_path, notes, document) as plan:
        plan.send(CREATE, OURS)
        result = plan.finish()
    assert (notes.rows, result.left, targets(result.unchecked)) == (THEIRS, (), ["/notes"])


def test_a_kind_whose_deletions_fail_is_capped(tmp_path):
    notes = Notes(lambda _, seen: (405, {}) if seen.method == "DELETE" else None)
    with session(tmp_path, notes) as plan:
        for number in range(12):
            plan.send(CREATE, {"title": f"number {number} of ours"})
            plan.next_plan()
        result = plan.finish()
    assert targets(result.left) == [f"/notes/{key}" for key in notes.rows if key != 1]
    assert len(result.left) == plan.run.inventory.quota


def test_a_list_that_may_be_filtered_still_gives_up_the_runs_rows(tmp_path):
    document, notes = notes_document(), Notes()
    for method, path in (("post", "/notes"), ("put", "/notes/{id}")):
        document["paths"][path][method]["requestBody"] = body(record(title=TEXT, url=TEXT))
    signed = {"name": "signed", "in": "query", "schema": {"type": "boolean", "default": True}}
    document["paths"]["/notes"]["get"]["parameters"] = [signed]
    with session(tmp_path, notes, document) as plan:
        plan.send(CREATE, OURS)
        notes.rows[7] = {"id": 7, "url": "/by-title/one-of-ours"} | OURS
        result = plan.finish()
    assert (notes.rows, targets(result.unchecked)) == (THEIRS, ["/notes"])
