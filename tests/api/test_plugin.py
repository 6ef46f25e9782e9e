"""The pytest plugin, through pytest's own command line."""

import json
import re
import shlex
import sqlite3
import subprocess
import sys
from contextlib import closing

import pytest

from apophis_cli.demo import server as demo
from apophis_cli.pytest_plugin.turns import turn
from tests.support import apophis, environment, serving


def run_pytest(folder, *arguments, env=None):
    command = [sys.executable, "-m", "pytest", "-q", "-rA", "-p", "no:cacheprovider", *arguments]
    done = subprocess.run(command, cwd=folder, env=environment(env), capture_output=True, encoding="utf-8")
    return done.stdout + done.stderr


def written(folder, text):
    (folder / "test_it.py").write_text(f"import pytest\n{text}")
    return folder


def test_an_unused_plugin_imports_nothing(tmp_path):
    text = "import sys\ndef test_it(): print(sorted(n for n in sys.modules if n.startswith('apophis')))"
    loaded = "['apophis_cli', 'apophis_cli.pytest_plugin', 'apophis_cli.pytest_plugin.hooks']"
    assert loaded in run_pytest(written(tmp_path, text))


def test_two_workers_find_the_fault_and_its_commands_repeat_it(project):
    fault = {"WALLETS_FAULT": "overdraft"}
    output = run_pytest(project, "-n", "2", "--apophis-seed", "1", "-k", "pay or GET", env=fault)
    assert "1 failed, 1 passed" in output, output
    assert "FAILED test_wallets.py::test_contracts[POST /wallets/{wallet_id}/pay]" in output
    assert "✗ accepted against a precondition" in output
    replay, again = (
        shlex.split(re.search(f"(?m)^  {name} (.*)", output)[1]) for name in ("apophis", "pytest")
    )
    assert f"apophis {shlex.join(replay)}" in run_pytest(project, *again, env=fault)
    assert apophis(*replay, cwd=project, env=fault).returncode == 1
    assert apophis(*replay, cwd=project).returncode == 0


def test_two_workers_share_a_sound_server_and_a_seed(tmp_path):
    text = f"""
@pytest.mark.apophis({str(demo.DOCUMENT)!r}, scope="a", include_name=["POST /players", "GET /players"])
def test_it(apophis, request):
    apophis.check(mode="contract")
    print("seed:", dict(request.node.user_properties)["apophis-seed"])
"""
    with demo.running() as server:
        flags = ("-n", "2", "--apophis-base-url", server.url, "--apophis-depth", "quick")
        output = run_pytest(written(tmp_path, text), *flags, env=demo.ENVIRONMENT)
        assert (server.service.left_behind(), server.service.harmed()) == (0, 0)
    assert "3 passed" in output, output
    seeds = re.findall(r"seed: (\d+)", output)
    assert (len(seeds), len(set(seeds))) == (3, 1)
    assert not list((tmp_path / ".apophis" / "runs").iterdir())


def test_what_was_not_tested_never_passes(tmp_path):
    replies = {"responses": {"default": {"description": "any"}}}
    paths = {"/up": {"get": replies}, "/shut": {"get": replies}, "/reset": {"post": replies}}
    document = {"openapi": "3.1.0", "info": {"title": "t", "version": "1"}, "paths": paths}
    (tmp_path / "api.json").write_text(json.dumps(document))
    text = """
@pytest.mark.apophis(mode="contract")
def test_it(apophis): apophis.check()
@pytest.mark.apophis(mode="contract", include_path="/up")
def test_idle(apophis): pass
def test_unmarked(apophis): pass
def test_no_mock(apophis_mock): pass
"""
    with serving(lambda seen: (404 if seen.target == "/shut" else 200, None)) as server:
        (tmp_path / "apophis.toml").write_text(f'spec = "api.json"\nbase-url = "{server.url}"\n')
        output = run_pytest(written(tmp_path, text))
    assert "1 failed, 1 passed, 2 skipped, 2 errors" in output, output
    for said in (
        "GET /shut: never succeeded",
        "POST /reset: `reset`",
        "nothing was tested",
        "needs a marker",
    ):
        assert said in output
    assert "nothing to serve" in output


def test_a_broken_document_is_a_clear_collection_error(tmp_path):
    output = run_pytest(written(tmp_path, "@pytest.mark.apophis('no.yaml')\ndef test_it(apophis): pass"))
    assert "1 error" in output and "no.yaml" in output
    assert "raise " not in output, output


def test_a_turn_alone_keeps_the_others_out(tmp_path):
    other = sqlite3.connect(tmp_path / "apophis-turns.db", timeout=0, isolation_level=None)
    with turn(tmp_path, alone=False), turn(tmp_path, alone=False), pytest.raises(sqlite3.OperationalError):
        other.execute("BEGIN EXCLUSIVE")
    with turn(tmp_path, alone=True), pytest.raises(sqlite3.OperationalError):
        other.execute("SELECT * FROM sqlite_master")
    other.execute("BEGIN EXCLUSIVE")
    other.close()


def test_a_failure_that_only_shows_in_company_is_no_finding(tmp_path):
    def respond(seen):
        with closing(sqlite3.connect(tmp_path / "temp" / "apophis-turns.db", timeout=0)) as lock:
            try:
                lock.execute("SELECT * FROM sqlite_master")
            except sqlite3.OperationalError:
                return 200, None
        crowded.append(seen)
        return 500, None

    paths, crowded = {"/up": {"get": {"responses": {"200": {"description": "up"}}}}}, []
    document = {"openapi": "3.1.0", "info": {"title": "t", "version": "1"}, "paths": paths}
    text = f"@pytest.mark.apophis({document}, mode='contract')\ndef test_it(apophis): apophis.check()"
    with serving(respond) as server:
        flags = ("-n", "1", "--basetemp", tmp_path / "temp", "--apophis-base-url", server.url)
        output = run_pytest(written(tmp_path, text), *flags)
    assert crowded and "1 passed" in output, output
