import json
import os
import re
import signal
import subprocess
import sys

import pytest

from apophis_cli.report.files.jsonfile import json_report
from tests.report.samples import RESULT
from tests.support import APOPHIS, ROOT, apophis, environment, serving


def python(code, cwd=None, env=None):
    return subprocess.run(
        [sys.executable, "-c", code], cwd=cwd, env=environment(env), capture_output=True, text=True
    )


def document(folder, **operation):
    paths = {"/ping": {"get": {"responses": {"200": {"description": "ok"}}, **operation}}}
    data = {"openapi": "3.1.0", "info": {"title": "Ping", "version": "1"}, "paths": paths}
    (folder / "api.json").write_text(json.dumps(data, indent=1))


def test_version():
    assert re.fullmatch(r"apophis \d+\.\d+\S*\n", apophis("--version").stdout)


def test_help_imports_nothing_heavy():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "apophis_cli", "--help"], capture_output=True, text=True
    )
    imported = {line.rpartition("|")[2].strip().partition(".")[0] for line in done.stderr.splitlines()}
    assert "replay" in done.stdout and "typer" in imported
    assert not imported & {"rich", "httpx", "hypothesis", "yaml", "lark", "z3", "jsonschema_rs", "uvicorn"}


def test_the_manual_names_every_flag_of_run():
    flags = set(re.findall(r"--[a-z][a-z-]+", apophis("run", "--help").stdout))
    manual = (ROOT / "docs/commands.md").read_text()
    assert [
        flag for flag in flags if flag not in manual and not re.match("--(in|ex)clude-|--no-", flag)
    ] == []


CRASH = """
import sys
from apophis_cli.cli import session
from apophis_cli.cli.main import main
def crash(flags, **more):
    raise KeyError("lost")
session.run_in_terminal = crash
sys.argv = ["apophis", "run"]
main()
"""


def test_an_own_fault_is_status_3_with_the_details_in_a_file(tmp_path):
    done = python(CRASH, tmp_path, {"APOPHIS_DEBUG": "0"})
    [saved] = (tmp_path / ".apophis/faults").iterdir()
    assert done.returncode == 3
    assert "KeyError" in done.stderr and saved.name in done.stderr and "Traceback" not in done.stderr
    assert "in crash" in saved.read_text()
    assert "Traceback" in python(CRASH, tmp_path, {"APOPHIS_DEBUG": "1"}).stderr


def test_a_closed_pipe_changes_neither_the_status_nor_the_files(tmp_path):
    (tmp_path / "r.json").write_text(json_report(RESULT))
    reading, writing = os.pipe()
    os.close(reading)
    command = [APOPHIS, "report", "merge", "r.json", "--baseline", "b.json", "--update-baseline"]
    done = subprocess.run(command, cwd=tmp_path, stdout=writing, stderr=subprocess.PIPE)
    os.close(writing)
    assert (done.returncode, done.stderr) == (0, b"")
    assert (tmp_path / "b.json").exists()


def test_an_ascii_terminal_gets_lookalikes(tmp_path):
    (tmp_path / "r.json").write_text(json_report(RESULT))
    done = apophis("report", "merge", "r.json", cwd=tmp_path, env={"PYTHONIOENCODING": "ascii"})
    assert done.returncode == 1 and done.stdout.isascii()
    assert "x invariant broken" in done.stdout and "| `- 2" in done.stdout


SIGNALS = """
import os, signal, time
from apophis_cli.cli import signals
with signals.stop_on_signals() as stop:
    signal.raise_signal({number})
    signal.raise_signal({number})
    print(stop.is_set(), flush=True)
    signals._ECHO_SECONDS = 0
    signal.raise_signal({number})
    print("still here")
"""


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_asks_to_stop_its_echo_is_ignored_and_a_later_one_leaves(number):
    done = python(SIGNALS.format(number=int(number)))
    assert (done.returncode, done.stdout) == (130, "True\n")
    assert "cleaning up" in done.stderr and "apophis cleanup" in done.stderr


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--depth", "thorogh"], 'Did you mean "thorough"'),
        (["--shard", "4/3"], "--shard must be I/N"),
        (["-H", "Bearer s3cret-token"], "--header must have the form"),
        (["--report", "json=api.json/r.json"], "cannot write api.json/r.json"),
        (["--report", "junit=."], "cannot write ."),
        (["--report", "json=api.json"], "would overwrite"),
        (["--baseline", "none.json"], "--update-baseline creates it"),
        (["--scope", "nobody"], "unknown scope"),
        (["--scenario", "declined"], "--scenario needs --mock"),
        (["--config", "none.toml"], "none.toml"),
    ],
)
def test_a_wrong_flag_is_refused_before_any_request(tmp_path, arguments, cause):
    document(tmp_path)
    with serving(lambda seen: (200, {})) as server:
        done = apophis("run", "api.json", "--url", server.url, *arguments, cwd=tmp_path)
    assert (done.returncode, server.seen) == (2, [])
    assert cause in done.stderr and "s3cret" not in done.stderr


@pytest.mark.parametrize("formula", ["response_code(this) ==", "response_code(GET /pong) == 200"])
def test_a_broken_formula_is_shown_before_any_request(tmp_path, formula):
    document(tmp_path, **{"x-ensures": [formula]})
    with serving(lambda seen: (200, {})) as server:
        done = apophis("run", "api.json", "--base-url", server.url, cwd=tmp_path)
    assert (done.returncode, server.seen) == (2, [])
    assert formula in done.stderr and "1 broken formula" in done.stderr


def test_a_run_needs_a_base_url(tmp_path):
    done = apophis("run", "api.json", cwd=tmp_path)
    assert done.returncode == 2 and "--base-url is missing" in done.stderr


def test_nothing_to_clean_up(tmp_path):
    done = apophis("cleanup", cwd=tmp_path)
    assert (done.returncode, done.stdout) == (0, "Nothing to clean up.\n")
