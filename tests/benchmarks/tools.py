"""How each tool is called, and one measured run of it."""

import json
import subprocess
import sys
import tempfile
import threading
import time
from dataclasses import dataclass, field, replace
from pathlib import Path

from apophis_cli.demo.server import ENVIRONMENT
from apophis_cli.demo.service import TOKENS
from tests.support import environment

LAUNCH = Path(__file__).with_name("launch.py")
LONGEST = 1800  # seconds for a run that is meant to finish
USERS = [
    {"name": name, "fixedHeaders": [{"name": "Authorization", "value": token}]}
    for name, token in TOKENS.items()
]
PEER_FILES = {
    "users.json": json.dumps({"auth": USERS}),
    "schemathesis.toml": f'[auth.wfc]\npath = "users.json"\npeers = {json.dumps(list(TOKENS))}\n',
}
REPORT = ("--report", "json=report.json")


class BrokenRun(Exception):
    """A run whose figures would mislead."""


@dataclass(frozen=True)
class Run:
    status: int | None  # None where it had to be stopped
    started: float  # on the monotonic clock
    seconds: float
    cpu: float
    megabytes: float
    output: str
    report: dict
    requests: int = 0  # as the server counted them
    fired: int = 0  # how often the planted fault changed an answer

    @property
    def found(self):
        return self.status == 1 and self.fired > 0 and "Traceback (most" not in self.output

    def ended(self, *statuses):
        """This run, if it ended with one of the statuses."""
        if self.status not in statuses:
            ending = "was stopped" if self.status is None else f"ended with status {self.status}"
            raise BrokenRun(f"a run {ending}:\n{self.output[-2000:]}")
        return self


@dataclass(frozen=True)
class Tool:
    name: str
    words: tuple
    files: dict = field(default_factory=dict)

    def run(self, document, url, seed, *, suffix=".yaml", **limits):
        """Tests the server at `url` against the text of a document."""
        name = f"openapi{suffix}"
        return execute(
            [*self.words, name, "--url", url, "--seed", seed], self.files | {name: document}, **limits
        )

    def test(self, service, seed, *, fault=None, bare=False, cap=LONGEST):
        """Tests a fresh server of the service."""
        with service.running(fault) as server:
            run = self.run(service.bare if bare else service.text, server.url, seed, cap=cap)
            return replace(run, requests=server.requests(), fired=server.fired())


def apophis(options, *flags, name="apophis"):
    smoke = ("--max-time", "2") if options.smoke else ()
    return Tool(name, (options.apophis, "run", "--scope", "a", *smoke, *flags))


def peer(options, *flags, workers="1"):
    smoke = ("--phases", "coverage,fuzzing", "--max-examples", "2") if options.smoke else ()
    best = ("--exclude-path", "/reset", "--suppress-health-check", "all", "--generation-database", "none")
    words = (options.peer, "run", *best, "--workers", workers, *smoke, *options.peer_extra, *flags)
    return Tool(f"schemathesis -w {workers}", words, PEER_FILES)


def peers(options, *flags):
    return [peer(options, *flags, workers=workers) for workers in options.peer_workers]


def execute(command, files=None, *, cap=LONGEST, stop=None, env=None):
    """Runs a command among `files` in a new folder, until it ends, `cap` seconds pass or `stop` is set."""
    inherited = {name: value for name, value in environment().items() if not _is_disturbing(name)}
    with tempfile.TemporaryDirectory() as name, tempfile.TemporaryFile() as output:
        folder = Path(name)
        for file, text in (files or {}).items():
            (folder / file).write_text(text, encoding="utf-8")
        process = subprocess.Popen(
            [sys.executable, "-I", "-S", LAUNCH, "usage", *map(str, command)],
            cwd=folder,
            env=inherited | ENVIRONMENT | (env or {}),
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=subprocess.STDOUT,
        )
        finished = _wait(process, cap, stop or threading.Event())
        output.seek(0)
        text, usage, report = output.read().decode(errors="replace"), folder / "usage", folder / "report.json"
        if not usage.exists():
            raise BrokenRun(f"cannot run {command[0]}:\n{text[-2000:]}")
        status, *used = usage.read_text().split()
        reported = json.loads(report.read_bytes()) if finished and report.exists() else {}
        return Run(int(status) if finished else None, *map(float, used), text, reported)


def _is_disturbing(variable):
    return variable.startswith(("PYTHON", "SCHEMATHESIS_")) or variable.lower().endswith("_proxy")


def _wait(process, cap, stop):
    """Whether the process ended by itself."""
    deadline = time.monotonic() + cap
    try:
        while process.poll() is None and time.monotonic() < deadline and not stop.wait(0.05):
            pass
        return process.poll() is not None
    finally:
        process.terminate()
        process.wait()
