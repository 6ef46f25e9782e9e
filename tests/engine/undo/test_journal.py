"""The journal has each creation before it is sent, and a later process can finish from the file alone."""

import json
import shutil

import pytest

from apophis_cli.engine.cleanup import clean_up
from apophis_cli.engine.core.options import RunOptions
from apophis_cli.engine.undo.journal import Journal
from apophis_cli.engine.undo.request import Undo
from apophis_cli.errors import DocumentError
from apophis_cli.wire.messages import Request
from tests.engine.execute.harness import session, transport_to
from tests.engine.rig import THEIRS, Notes, title_of

OURS = {"title": "one of ours"}


def deletion(key):
    return Undo(f"/notes/{key}", Request("DELETE", f"/notes/{key}"), Request("GET", f"/notes/{key}"))


def started(folder):
    return Journal.start(folder, "http://localhost", "default", ())


def test_what_is_pending_is_read_back_without_a_torn_line(tmp_path):
    journal = started(tmp_path)
    journal.done(journal.add(deletion(1)))
    journal.add(deletion(2))
    journal.close()
    with journal.path.open("a") as file:
        file.write('{"done": 2')
    (resumed,) = Journal.abandoned(tmp_path)
    assert resumed.pending == {2: deletion(2)}
    resumed.close()


def test_a_running_journal_is_its_runs_own(tmp_path):
    first, second = started(tmp_path), started(tmp_path)
    assert list(Journal.abandoned(tmp_path)) == []
    assert first.has_running_neighbours()
    second.close()
    assert not first.has_running_neighbours()
    first.close()
    assert list(tmp_path.glob("journals/*")) == []


@pytest.mark.parametrize(("text", "words"), [('{"version": 99}\n', "later Apophis"), ("{}\n", "damaged")])
def test_a_journal_that_cannot_be_read_is_named_and_kept(tmp_path, text, words):
    path = tmp_path / "journals" / "run-1.jsonl"
    path.parent.mkdir()
    path.write_text(text)
    with pytest.raises(DocumentError, match=words):
        list(Journal.abandoned(tmp_path))
    assert path.read_text() == text


def cleaned_after_kill(folder, method, bend):
    """Copies the journal and the rows while the server handles `method`, and cleans up from the copies."""
    rows = {}

    def killing(notes, seen):
        if seen.method == method:
            answer = bend(notes, seen)
            shutil.copytree(folder / "journals", folder / "later" / "journals")
            rows.update(json.loads(json.dumps(notes.rows)))
            return answer
        return None

    with session(folder, Notes(killing)) as plan:
        plan.send("PUT /notes/{id}", {"title": "renamed by us"}, id=plan.send("POST /notes", OURS))
    notes = Notes(rows={int(key): row for key, row in rows.items()})
    assert len(notes.rows) == 2
    result = clean_up(RunOptions(base_url="", state_dir=folder / "later"), transport_to(notes, []))
    return result, notes.rows


def test_a_creation_that_was_never_answered_is_found_in_its_list(tmp_path):
    result, rows = cleaned_after_kill(tmp_path, "POST", Notes.answer)
    assert (result.removed, result.is_clean, rows) == (1, True, THEIRS)


def test_a_row_that_moved_as_the_run_was_killed_is_found_in_its_list(tmp_path):
    def rekey(notes, seen):
        del notes.rows[2]
        notes.rows[9] = {"id": 9, "title": title_of(seen)}
        return 200, notes.rows[9]

    result, rows = cleaned_after_kill(tmp_path, "PUT", rekey)
    assert (result.removed, result.is_clean, rows) == (1, True, THEIRS)


def test_the_journal_holds_no_value_of_a_request(tmp_path):
    with session(tmp_path, Notes()) as plan:
        plan.send("POST /notes", OURS)
        assert OURS["title"] not in plan.run.inventory.journal.path.read_text()
