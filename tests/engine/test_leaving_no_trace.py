"""The server is left as it was found, however the run ends."""

import json
import signal
import subprocess
import threading

import pytest

from apophis_cli.demo import server as demo
from apophis_cli.demo.service import TOKENS
from tests.engine.rig import (
    ANY,
    TEXT,
    THEIRS,
    Notes,
    body,
    document,
    notes_document,
    notes_server,
    replies,
    run,
    run_against,
    title_of,
)
from tests.support import APOPHIS, apophis, environment, serving

ROUNDS = ("--mode", "contract")


def stopped_in_mid_run(folder, number):
    """Sends the signal while a PUT is waiting for its answer, so the run has rows on the server."""
    (folder / "api.json").write_text(json.dumps(notes_document()))
    waiting, signalled = threading.Event(), threading.Event()

    def pause(notes, seen):
        if seen.method == "PUT" and len(notes.rows) > 2 and not waiting.is_set():
            waiting.set()
            signalled.wait(60)

    with notes_server(pause) as server:
        command = [APOPHIS, "run", "api.json", "--base-url", server.url, "--depth", "thorough", "--seed", "1"]
        with subprocess.Popen(command, cwd=folder, env=environment(), stdout=subprocess.DEVNULL) as process:
            assert waiting.wait(60)
            assert "nothing" in apophis("cleanup", cwd=folder).stdout.lower(), (
                "a live run's journal is its own"
            )
            process.send_signal(number)
            signalled.set()
            process.wait(60)
        yield process.returncode, server.notes


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_ends_the_run_with_everything_removed(tmp_path, number):
    for status, notes in stopped_in_mid_run(tmp_path, number):
        assert (status, notes.rows) == (130, THEIRS)
        assert not list(tmp_path.glob(".apophis/journals/*"))


def test_cleanup_removes_what_a_killed_run_left(tmp_path):
    for _, notes in stopped_in_mid_run(tmp_path, signal.SIGKILL):
        assert len(notes.rows) > 2
        assert apophis("cleanup", cwd=tmp_path).returncode == 0
        assert notes.rows == THEIRS


def test_cleanup_spares_a_row_that_got_our_key_after_a_restart(tmp_path):
    for _, notes in stopped_in_mid_run(tmp_path, signal.SIGKILL):
        with notes.lock:
            notes.rows = {key: {"id": key, "title": "made by a colleague"} for key in notes.rows}
            before = dict(notes.rows)
        assert apophis("cleanup", cwd=tmp_path).returncode == 0
        assert notes.rows == before


def test_a_server_that_hangs_ends_in_a_report_with_the_journal_intact(tmp_path):
    hanging, released = threading.Event(), threading.Event()
    notes = Notes()

    def respond(seen):
        if hanging.is_set() or (seen.method == "PUT" and not released.is_set()):
            hanging.set()
            released.wait(60)
        return notes(seen)

    with serving(respond) as server:
        result = run(tmp_path, notes_document(), server.url, "--request-timeout", "0.3")
        assert (result.status, result.report["ending"]) == (2, "server-lost")
        assert [item["target"] for item in result.report["cleanup"]["left"]] == ["/notes/2"]
        hanging.clear()
        released.set()
        assert apophis("cleanup", cwd=tmp_path).returncode == 0
    assert notes.rows == THEIRS


def test_no_write_addresses_a_row_that_was_there_before(tmp_path):
    notes = Notes()
    result = run_against(tmp_path, notes_document(), notes)
    assert (result.status, notes.rows) == (0, THEIRS)
    assert not [seen for seen in result.seen if seen.method != "GET" and seen.target == "/notes/1"]


def test_an_id_that_names_somebody_elses_row_is_not_taken_for_ours(tmp_path):
    def wrong_id(notes, seen):
        return (201, {"id": 1, "title": title_of(seen)}) if seen.method == "POST" and title_of(seen) else None

    notes = Notes(wrong_id)
    result = run_against(tmp_path, notes_document(), notes, *ROUNDS)
    assert notes.rows == THEIRS
    assert "could not be found" in result.output


def test_a_row_that_a_crashing_call_made_is_removed(tmp_path):
    def crash_after_storing(notes, seen):
        return (notes.answer(seen) and (500, {})) if seen.method == "POST" else None

    notes = Notes(crash_after_storing)
    result = run_against(tmp_path, notes_document(), notes, *ROUNDS, "--max-failures", "1")
    assert (result.checks, notes.rows) == (["server-error"], THEIRS)


@pytest.mark.parametrize(("flags", "sent"), [((), False), (("--allow-destructive",), True)])
def test_destructive_operations_are_skipped_and_listed(tmp_path, flags, sent):
    spec = notes_document()
    spec["paths"]["/admin/reset"] = {"post": {"responses": ANY}}
    spec["paths"]["/notes"]["delete"] = {"responses": ANY}

    def agreeing(notes, seen):
        return (
            (204, None)
            if (seen.method, seen.target) in (("DELETE", "/notes"), ("POST", "/admin/reset"))
            else None
        )

    result = run_against(tmp_path, spec, Notes(agreeing), *ROUNDS, *flags)
    calls = {f"{seen.method} {seen.target}" for seen in result.seen}
    for name in ("POST /admin/reset", "DELETE /notes"):
        assert (name in calls, result.operation(name)["skipped"]) == (sent, not sent)


def test_a_singleton_is_put_back(tmp_path):
    schema = {
        "type": "object",
        "required": ["title"],
        "properties": {"title": {"type": "string", "minLength": 1, "maxLength": 40}},
    }
    item = {
        "get": {"responses": replies("200", schema)},
        "put": {"requestBody": body(schema), "responses": ANY},
    }
    titles = ["as it was"]

    def respond(seen):
        if seen.method == "PUT" and title_of(seen) is None:
            return 400, {}
        titles.extend([title_of(seen)] if seen.method == "PUT" else [])
        return 200, {"title": titles[-1]}

    result = run_against(tmp_path, document({"/settings": item}), respond)
    assert (result.status, result.report["cleanup"]["restored"]) == (0, 1)
    assert len(set(titles)) > 5
    assert titles[-1] == "as it was"


def test_asking_for_get_only_writes_nothing(tmp_path):
    result = run_against(tmp_path, notes_document(), Notes(), "--include-method", "GET")
    assert {seen.method for seen in result.seen} == {"GET"}
    assert result.operation("GET /notes/{id}")["succeeded"] > 0


def test_what_another_tenant_puts_under_our_key_with_our_values_is_removed(tmp_path):
    rows, switch = {}, {"type": "object", "required": ["on"], "properties": {"on": {"enum": [True]}}}

    def respond(seen):
        key = seen.headers.get("authorization"), seen.target
        if seen.method == "PUT":
            status, rows[key] = 200 if key in rows else 201, {"on": True}
            return status, rows[key]
        if key not in rows:
            return 404, {}
        return (200, rows[key]) if seen.method == "GET" else (204, rows.pop(key) and None)

    item = {
        "parameters": [{"name": "name", "in": "path", "required": True, "schema": TEXT}],
        "put": {"requestBody": body(switch), "responses": replies("200", switch) | replies("201", switch)},
        "get": {"responses": replies("200", switch)},
        "delete": {"responses": ANY},
    }
    flags = "--inputs", "valid", "--scope", "a"
    result = run_against(tmp_path, document({"/flags/{name}": item}), respond, *flags, env=demo.ENVIRONMENT)
    assert result.status == 0, result.output
    assert {seen.headers.get("authorization") for seen in result.seen} == set(TOKENS.values())
    assert rows == {}
