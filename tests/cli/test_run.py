"""`run` and `replay` against a small server."""

import json
import os
import re
import signal
import subprocess
import threading

import pytest

from tests.support import APOPHIS, apophis, environment, serving

PATHS = {f"/{name}": {"get": {"responses": {"200": {"description": "ok"}}}} for name in ("ping", "crash")}
DOCUMENT = {"openapi": "3.1.0", "info": {"title": "Ping", "version": "1"}, "paths": PATHS}
APP = f"""
import json
def app(environ, start):
    start("500 No" if environ["PATH_INFO"] == "/crash" else "200 OK", [("Content-Type", "application/json")])
    return [json.dumps({DOCUMENT!r}).encode()]
"""


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "api.json").write_text(json.dumps(DOCUMENT))
    return tmp_path


def faulty(seen):
    return (500 if seen.target == "/crash" else 200), None


def test_a_run_from_the_file_is_stable_and_a_baseline_accepts_it(folder):
    (folder / "apophis.toml").write_text('spec = "api.json"\nbase-url = "${URL}"\ndepth = "quick"\nseed = 7')
    with serving(faulty) as server:
        first, again, accepting, accepted = (
            apophis("run", *flags, cwd=folder, env={"URL": server.url})
            for flags in ((), (), ("--baseline", "b.json", "--update-baseline"), ("--baseline", "b.json"))
        )
    assert [done.returncode for done in (first, accepting, accepted)] == [1, 0, 0]
    assert first.stdout == again.stdout and "\x1b" not in first.stdout
    assert (
        re.search(r"known  \w+  GET /crash  server error", accepted.stdout)
        and "← here" not in accepted.stdout
    )


def test_replay_from_the_record_from_its_snapshot_and_from_the_seed_alone(folder):
    with serving(faulty) as server, serving(lambda seen: (200, None)) as fixed:
        run = ("api.json", "--base-url", server.url, "--depth", "quick", "--seed", 7)
        drawn = apophis("replay", *run, cwd=folder)
        (folder / "api.json").unlink()
        failing = apophis("replay", "--seed", 7, cwd=folder)
        mended = apophis("replay", "--seed", 7, "--base-url", fixed.url, cwd=folder)
        unknown = apophis("replay", "--seed", 8, cwd=folder)
    assert [done.returncode for done in (drawn, failing, mended, unknown)] == [1, 1, 0, 2]
    assert "drawing the run again" in drawn.stdout and "1 still failing" in failing.stdout
    assert "1 fixed" in mended.stdout and "newest first: 7" in unknown.stderr


def test_an_application_is_tested_and_replayed_by_its_own_document(tmp_path):
    (tmp_path / "service.py").write_text(APP)
    done = apophis("run", "--app", "service:app", "--depth", "quick", "--seed", 7, cwd=tmp_path)
    assert done.returncode == 1 and "apophis replay --seed 7 --app service:app" in done.stdout
    assert apophis("replay", "--seed", 7, "--app", "service:app", cwd=tmp_path).returncode == 1
    assert "give --app" in apophis("replay", "--seed", 7, cwd=tmp_path).stderr


def test_an_interrupted_run_writes_its_reports(folder):
    started, told = threading.Event(), threading.Event()
    with serving(lambda seen: (started.set(), told.wait(60), (200, None))[-1]) as server:
        command = [
            APOPHIS,
            "run",
            "api.json",
            "--url",
            server.url,
            "--report",
            "json=r.json",
            "--report",
            "har=r.har",
        ]
        with subprocess.Popen(
            command, cwd=folder, env=environment(), stdout=-1, stderr=-1, text=True
        ) as process:
            started.wait(60)
            process.send_signal(signal.SIGTERM)
            said = process.stderr.readline() + process.stderr.readline()
            told.set()
            shown, _ = process.communicate(timeout=60)
    assert process.returncode == 130 and "cleaning up" in said and "Interrupted" in shown
    assert json.loads((folder / "r.json").read_text())["ending"] == "interrupted"
    assert json.loads((folder / "r.har").read_text())["log"]["entries"]


def test_a_terminal_gets_progress_and_colour_unless_told_not_to(folder):
    def on_terminal(*flags):
        reader, terminal = os.openpty()
        env = environment({"TERM": "xterm", "NO_COLOR": ""})
        command = [APOPHIS, "run", "api.json", "--url", server.url, "--depth", "quick", *flags]
        with subprocess.Popen(command, cwd=folder, env=env, stdout=terminal), open(reader, "rb", 0) as screen:
            os.close(terminal)
            shown = b""
            while b"Failed" not in shown:
                shown += screen.read(4096)
        return shown

    with serving(faulty) as server:
        assert b"\x1b[?25l" in on_terminal()
        assert b"\x1b" not in on_terminal("--no-color")


ROWS_IN_FILES = """
import json, os, pathlib
def app(environ, start):
    method, name = environ["REQUEST_METHOD"], environ["PATH_INFO"].removeprefix("/rows").strip("/")
    row = pathlib.Path("rows", name or str(len(os.listdir("rows")) + 1))
    if method == "DELETE" and row.exists() and "DIE" in os.environ:
        os._exit(9)
    if method == "POST":
        row.touch()
    status = "201 OK" if method == "POST" else "200 OK" if row.exists() else "404 No"
    if method == "DELETE":
        row.unlink(missing_ok=True)
    start(status, [("Content-Type", "application/json")])
    return [json.dumps({"id": row.name}).encode()]
"""


@pytest.mark.parametrize("flags", [(), ("--base-url", "http://127.0.0.1:1")])
def test_cleanup_removes_what_a_killed_run_left_in_an_application(tmp_path, flags):
    answers = {"responses": {"default": {"description": "any"}}}
    key = {"name": "id", "in": "path", "required": True, "schema": {"type": "string"}}
    paths = {
        "/rows": {"post": answers},
        "/rows/{id}": {"parameters": [key], "get": answers, "delete": answers},
    }
    (tmp_path / "api.json").write_text(json.dumps(DOCUMENT | {"paths": paths}))
    (tmp_path / "service.py").write_text(ROWS_IN_FILES)
    (rows := tmp_path / "rows").mkdir()
    run = ("run", "api.json", "--app", "service:app", "--seed", 1, *flags)
    assert apophis(*run, cwd=tmp_path, env={"DIE": "1"}).returncode == 9
    without = apophis("cleanup", cwd=tmp_path)
    assert (
        without.returncode == 1 and "give --app" in " ".join(without.stdout.split()) and any(rows.iterdir())
    )
    assert apophis("cleanup", "--app", "service:app", cwd=tmp_path).returncode == 0
    assert not any(rows.iterdir())
