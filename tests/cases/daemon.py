"""For cases that talk to `apophis proxy` or `apophis mock`: start one, call it, and read its log.

Set SHOW=1 to see what Apophis printed.
"""

import contextlib
import http.client
import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import rig

ENV = {k: v for k, v in os.environ.items() if not k.lower().endswith("_proxy") and "APOPHIS" not in k}


@dataclass
class Answer:
    status: int
    headers: dict
    body: object


def ask(url, method, path, body=None, headers=None):
    """One call. The body goes as JSON, and the answer's is read as JSON where it is that."""
    headers = ({} if body is None else {"Content-Type": "application/json"}) | (headers or {})
    with contextlib.closing(
        http.client.HTTPConnection(url.removeprefix("http://"), timeout=15)
    ) as connection:
        try:
            connection.request(method, path, None if body is None else json.dumps(body), headers)
            response = connection.getresponse()
            content = response.read()
        except (OSError, http.client.HTTPException) as error:
            rig.close(False, f"{method} {path} got no answer: {error!r}")
    with contextlib.suppress(ValueError):
        content = json.loads(content)
    return Answer(response.status, {name.lower(): value for name, value in response.getheaders()}, content)


@dataclass
class Daemon:
    url: str = ""
    text: str = ""  # all that it printed, once it has been stopped

    def events(self, kind):
        logged = (json.loads(line) for line in self.text.splitlines() if line.startswith("{"))
        return [event for event in logged if event["kind"] == kind]


@contextlib.contextmanager
def workplace():
    """Yields a temporary folder with a copy of the openapi.yaml beside the check."""
    with tempfile.TemporaryDirectory() as folder:
        shutil.copy(Path(sys.argv[0]).resolve().with_name("openapi.yaml"), folder)
        yield Path(folder)


@contextlib.contextmanager
def started(command, *flags):
    """Yields a Daemon that listens. Its log is read after the block, when nothing more can come."""
    daemon = Daemon()
    with workplace() as folder, open(folder / "log", "w") as log:
        words = ["apophis", command, "openapi.yaml", "--port", "0", *flags]
        process = subprocess.Popen(words, cwd=folder, env=ENV, stdout=log, stderr=log)
        try:
            deadline = time.monotonic() + 20
            while not (
                listening := re.search(r"Listening on (http://[\d.]+:\d+)\D", (folder / "log").read_text())
            ):
                if process.poll() is not None or time.monotonic() > deadline:
                    rig.close(False, f"apophis {command} did not start")
                time.sleep(0.05)
            daemon.url = listening[1]
            yield daemon
        finally:
            process.terminate()
            with contextlib.suppress(subprocess.TimeoutExpired):
                process.wait(8)
            process.kill()
            daemon.text = (folder / "log").read_text()
            if os.environ.get("SHOW"):
                print(daemon.text)


def proxy(upstream, *flags):
    return started("proxy", "--upstream", upstream, "--log", "json", *flags)
