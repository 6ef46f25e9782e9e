"""The pytest plugin, through pytest's own command line."""

import json
import re
import runpy
import shlex
import sqlite3
import subprocess
import sys
from contextlib import closing
from importlib.metadata import entry_points
from types import SimpleNamespace

import pytest

from apophis_cli.demo import server as demo
from apophis_cli.pytest_plugin import hooks
from apophis_cli.pytest_plugin.server_lock import server_lock
from tests.support import apophis, environment, serving

PLAIN = ("-q", "-rA", "-p", "no:cacheprovider", "-p", hooks.__name__)
UP = {
    "openapi": "3.1.0",
    "info": {"title": "t", "version": "1"},
    "paths": {"/up": {"get": {"responses": {"200": {"description": "up"}}}}},
}


def pytest_process(folder, *arguments, env=None):
    """Only the plugins that the test needs are loaded, since each costs every worker its import."""
    command = [sys.executable, "-m", "pytest", *PLAIN, "-p", "xdist.plugin", *arguments]
    env = environment({"PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"} | (env or {}))
    done = subprocess.run(command, cwd=folder, env=env, capture_output=True, encoding="utf-8")
    return done.stdout + done.stderr


@pytest.fixture
def run_pytest(capsys, monkeypatch):
    """A session inside this one."""

    def run(folder, *arguments, plugins=()):
        with monkeypatch.context() as patch:
            patch.chdir(folder)
            patch.syspath_prepend(folder)
            patch.setenv("PYTEST_DISABLE_PLUGIN_AUTOLOAD", "1")
            for name in ("test_it", "conftest", "wallets", "test_wallets"):
                sys.modules.pop(name, None)
            pytest.main([*PLAIN, "--assert=plain", *map(str, arguments)], list(plugins))
        return "".join(capsys.readouterr())

    return run


def written(folder, text):
    (folder / "test_it.py").write_text(f"import pytest\n{text}")
    return folder


def test_an_installed_plugin_that_is_not_used_imports_nothing():
    [entry] = entry_points(group="pytest11", name="apophis")
    code = f"import sys, {entry.value}; print(sorted(n for n in sys.modules if n.startswith('apophis')))"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True)
    assert loaded == "['apophis_cli', 'apophis_cli.pytest_plugin', 'apophis_cli.pytest_plugin.hooks']\n"


def test_the_plugin_starts_with_only_what_pytest_6_has(monkeypatch):
    def hookimpl(*, hookwrapper=False, optionalhook=False, tryfirst=False, trylast=False):
        return lambda function: function

    monkeypatch.setitem(sys.modules, "pytest", SimpleNamespace(fixture=pytest.fixture, hookimpl=hookimpl))
    plugin = runpy.run_path(hooks.__file__)
    markers = []
    plugin["pytest_configure"](SimpleNamespace(addinivalue_line=lambda _, line: markers.append(line)))
    plugin["pytest_runtest_call"](SimpleNamespace(own_markers=[], funcargs={}))
    assert len(markers) == 2


@pytest.mark.slow
def test_a_failure_prints_two_commands_that_repeat_it(project, run_pytest, monkeypatch):
    fault = {"WALLETS_FAULT": "overdraft"}
    monkeypatch.setenv(*fault, *fault.values())
    (project / "apophis.toml").write_text("max-failures = 1")
    output = run_pytest(project, "--apophis-seed", "1", "-k", "pay")
    assert "FAILED test_wallets.py::test_contracts[POST /wallets/{wallet_id}/pay]" in output
    assert "✗ accepted against a precondition" in output
    replay, again = (
        shlex.split(re.search(f"(?m)^  {name} (.*)", output)[1]) for name in ("apophis", "pytest")
    )
    assert f"apophis {shlex.join(replay)}" in run_pytest(project, *again)
    assert apophis(*replay, cwd=project, env=fault).returncode == 1
    assert apophis(*replay, cwd=project, env={"WALLETS_FAULT": ""}).returncode == 0


@pytest.mark.slow
def test_two_workers_share_a_sound_server_and_a_seed(tmp_path):
    text = f"""
@pytest.mark.apophis({str(demo.DOCUMENT)!r}, scope="a", include_name=["POST /players", "GET /players"])
def test_it(apophis, request):
    apophis.check(mode="contract")
    print("seed:", dict(request.node.user_properties)["apophis-seed"])
"""
    with demo.running() as server:
        flags = ("-n", "2", "--apophis-base-url", server.url, "--apophis-depth", "quick", "-k", "players")
        output = pytest_process(written(tmp_path, text), *flags, env=demo.ENVIRONMENT)
        assert (server.service.left_behind(), server.service.harmed()) == (0, 0)
    assert "2 passed" in output, output
    seeds = re.findall(r"seed: (\d+)", output)
    assert (len(seeds), len(set(seeds))) == (2, 1)
    assert not list((tmp_path / ".apophis" / "runs").iterdir())


def test_hooks_in_conftest_apply_and_the_replay_command_names_the_file(tmp_path, run_pytest):
    (tmp_path / "conftest.py").write_text(
        "import pytest\n@pytest.fixture\ndef apophis_token(): pass\n"
        "def apophis_check(exchange):\n    assert 'x-trace' in exchange.response.headers, 'no trace header'"
    )
    text = f"@pytest.mark.apophis({UP}, mode='contract')\ndef test_it(apophis): apophis.check()"
    with serving(lambda seen: (200, None)) as server:
        output = run_pytest(written(tmp_path, text), "--apophis-base-url", server.url)
        assert "1 failed" in output and "no trace header" in output, output
        replay = shlex.split(re.search("(?m)^  apophis (.*)", output)[1])
        assert apophis(*replay, cwd=tmp_path).returncode == 1
    assert "conftest.py" in replay


def test_what_was_not_tested_never_passes(tmp_path, run_pytest):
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


def test_a_broken_document_is_a_clear_collection_error(tmp_path, run_pytest):
    output = run_pytest(written(tmp_path, "@pytest.mark.apophis('no.yaml')\ndef test_it(apophis): pass"))
    assert "1 error" in output and "no.yaml" in output
    assert "raise " not in output, output


def test_a_turn_alone_keeps_the_others_out(tmp_path):
    other = sqlite3.connect(tmp_path / "apophis-turns.db", timeout=0, isolation_level=None)
    with (
        server_lock(tmp_path, alone=False),
        server_lock(tmp_path, alone=False),
        pytest.raises(sqlite3.OperationalError),
    ):
        other.execute("BEGIN EXCLUSIVE")
    with server_lock(tmp_path, alone=True), pytest.raises(sqlite3.OperationalError):
        other.execute("SELECT * FROM sqlite_master")
    other.execute("BEGIN EXCLUSIVE")
    other.close()


def test_a_failure_that_only_shows_beside_other_workers_is_no_finding(tmp_path, run_pytest):
    def respond(seen):
        with closing(sqlite3.connect(tmp_path / "temp" / "apophis-turns.db", timeout=0)) as lock:
            try:
                lock.execute("SELECT * FROM sqlite_master")
            except sqlite3.OperationalError:
                return 200, None
        crowded.append(seen)
        return 500, None

    class AsAWorker:
        @pytest.hookimpl(tryfirst=True)
        def pytest_configure(self, config):
            config.workerinput = {}

    crowded = []
    text = f"@pytest.mark.apophis({UP}, mode='contract')\ndef test_it(apophis): apophis.check()"
    (tmp_path / "temp").mkdir()
    with serving(respond) as server:
        flags = ("--basetemp", tmp_path / "temp" / "worker", "--apophis-base-url", server.url)
        output = run_pytest(written(tmp_path, text), *flags, plugins=[AsAWorker()])
    assert crowded and "1 passed" in output, output
