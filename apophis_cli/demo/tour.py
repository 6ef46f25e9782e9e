"""`apophis demo`: runs the real commands against the tournaments service, and checks how each ended."""

import os
import shlex
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from urllib.parse import urlsplit

from apophis_cli.demo.faults import FAULTS, Fault
from apophis_cli.demo.server import DOCUMENT, ENVIRONMENT, running

DEFAULT_FAULT = "over-full"


class _UnexpectedEnding(Exception):
    """A command did not end as the tour says it will."""


def tour(fault: Fault, port: int, say: Callable[[str], None]) -> bool:
    """Whether the sound service passed, and the fault was found, failed again, and was then seen fixed."""
    with tempfile.TemporaryDirectory(prefix="apophis-demo-") as folder:
        shutil.copy(DOCUMENT, folder)
        try:
            _Tour(Path(folder), port, say).take(fault)
        except _UnexpectedEnding as error:
            say(f"\nThe demo failed: {error}.")
            return False
    say(f"\nThe sound service passed, and {fault.name} was found, replayed and seen fixed.")
    say("Next: `apophis demo --list-faults`, or `apophis demo --serve` to run the commands yourself.")
    return True


def invitation(url: str, fault: Fault | None) -> str:
    """What to type in another terminal while the service runs."""
    state = f"with the fault {fault.name}: {fault.summary}" if fault else "with no fault"
    document = str(DOCUMENT)
    commands = [
        *(f"export {name}={shlex.quote(value)}" for name, value in ENVIRONMENT.items()),
        shlex.join(["apophis", "lint", document]),
        shlex.join(["apophis", "explain", document]),
        shlex.join(["apophis", *_run_words(document, url, seed=1)]),
    ]
    if fault:
        commands.append("apophis replay --seed 1")
    listed = "\n".join(f"  {command}" for command in commands)
    return f"Serving tournaments at {url} {state}.\n\nIn another terminal:\n\n{listed}\n\nCtrl-C stops it."


def fault_list() -> str:
    rows = [(one.name, one.checks[0], "no" if one.bare else "yes", one.summary) for one in FAULTS.values()]
    rows.insert(0, ("FAULT", "CHECK", "NEEDS CONTRACTS", "WHAT GOES WRONG"))
    return "\n".join(f"{name:22} {check:14} {needs:16} {summary}" for name, check, needs, summary in rows)


def _run_words(document: str, url: str, *, seed: int) -> list[str]:
    return ["run", document, "--base-url", url, "--scope", "a", "--seed", str(seed)]


class _Tour:
    """Every server takes the first one's port, so that a replay needs nothing but its seed."""

    def __init__(self, folder: Path, port: int, say: Callable[[str], None]) -> None:
        self._folder = folder
        self._port = port
        self._say = say

    def take(self, fault: Fault) -> None:
        with running(None, self._port) as server:
            self._port = urlsplit(server.url).port or 0
            self._say("1/4  Test the sound service.")
            words = [*_run_words(DOCUMENT.name, server.url, seed=1), "--depth", "quick"]
            self._expect(0, words, "the sound service did not pass")
            if server.service.left_behind() or server.service.harmed():
                raise _UnexpectedEnding("the run did not leave the service as it found it")
        with running(fault.name, self._port) as server:
            self._say(f"\n2/4  Plant {fault.name}, and test again. {fault.summary}.")
            words = [*_run_words(DOCUMENT.name, server.url, seed=2), "--max-failures", "1"]
            self._expect(1, words, "the fault was not found")
            if not server.service.fired:
                raise _UnexpectedEnding("the finding is not the planted fault")
        with running(fault.name, self._port):
            self._say("\n3/4  Replay the failure on a fresh server with the same fault.")
            self._expect(1, ["replay", "--seed", "2"], "the failure did not replay")
        with running(None, self._port):
            self._say("\n4/4  Remove the fault, and replay once more.")
            self._expect(0, ["replay", "--seed", "2"], "the failure was not seen as fixed")

    def _expect(self, status: int, words: list[str], otherwise: str) -> None:
        self._say(f"$ {shlex.join(['apophis', *words])}\n")
        # The user's own scopes and proxy have nothing to do with this service.
        inherited = {name: value for name, value in os.environ.items() if not name.startswith("APOPHIS_")}
        environment = inherited | ENVIRONMENT | dict.fromkeys(("NO_PROXY", "no_proxy"), "127.0.0.1")
        command = [sys.executable, "-m", "apophis_cli", *words]
        ended = subprocess.run(command, cwd=self._folder, env=environment, check=False).returncode
        if ended != status:
            raise _UnexpectedEnding(f"{otherwise} (exit status {ended}, not {status})")
