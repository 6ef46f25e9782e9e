"""`apophis demo`."""

import re
import signal
import subprocess
from urllib.parse import urlsplit

import httpx

from apophis_cli.demo.faults import FAULTS
from apophis_cli.demo.server import DOCUMENT, SCOPES, running
from tests.support import APOPHIS, ROOT, apophis, environment


def test_the_faults_are_listed():
    done = apophis("demo", "--list-faults")
    assert [line.split()[0] for line in done.stdout.splitlines()[1:]] == list(FAULTS)


def test_the_manual_has_every_fault():
    manual = (ROOT / "docs" / "demo.md").read_text(encoding="utf-8")
    assert [name for name, fault in FAULTS.items() if f"| `{name}` | {fault.summary} |" not in manual] == []


def test_an_unknown_fault_gets_a_suggestion():
    done = apophis("demo", "--fault", "overfull")
    assert done.returncode == 2
    assert "did you mean over-full?" in done.stderr


def test_a_port_in_use_is_named():
    with running() as server:
        port = urlsplit(server.url).port
        done = apophis("demo", "--serve", "--port", port)
    assert done.returncode == 2
    assert f"cannot listen on 127.0.0.1:{port}" in done.stderr


def test_serve_prints_the_commands_and_serves_until_interrupted(tmp_path):
    command = [APOPHIS, "demo", "--serve", "--fault", "filter-ignored"]
    with subprocess.Popen(
        command,
        cwd=tmp_path,
        env=environment(),
        stdout=subprocess.PIPE,
        text=True,
        # A shell that starts the tests in the background has them ignore SIGINT.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            url = re.search(r"http://\S+", process.stdout.readline())[0]
            rows = httpx.get(
                f"{url}/tournaments?status=running", headers=SCOPES["a"]["headers"], trust_env=False
            )
        finally:
            process.send_signal(signal.SIGINT)
        printed = process.stdout.read()
    assert [row["status"] for row in rows.json()] == ["open"]
    assert str(DOCUMENT) in printed
    assert f"--base-url {url} --scope a" in printed
    assert "export APOPHIS_SCOPE_B=" in printed
    assert process.returncode == 0
