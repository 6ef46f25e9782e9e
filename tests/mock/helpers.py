"""Mocks in a process of their own, or behind the transport."""

import contextlib
import json
import queue
import subprocess
import threading
import uuid

import httpx

from apophis_cli.mock.transport import ScenarioTransport
from tests.support import APOPHIS, environment

HEADER = "x-scenarist-test-id"
ORIGIN = "https://api.example.test"
BRIEFLY = ("--mode", "contract", "--depth", "quick", "--seed", 1)


class Served:
    """A process that prints `Listening on URL`, and what it has printed."""

    def __init__(self, process):
        self.process, self.output, self.lines = process, "", queue.Queue()
        threading.Thread(target=self.read, daemon=True).start()
        self.url = self.wait_for("Listening on").split()[-1]
        self.port = int(self.url.rpartition(":")[2])

    def read(self):
        for line in self.process.stdout:
            self.lines.put(line)
        self.lines.put(None)

    def wait_for(self, text):
        while (line := self.lines.get(timeout=60)) is not None:
            self.output += line
            if text in line:
                return line
        raise AssertionError(f"ended before it printed {text!r}:\n{self.output}")


@contextlib.contextmanager
def started(*command):
    process = subprocess.Popen(
        [*map(str, command), "--port", "0"],
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
        env=environment(),
    )
    try:
        yield Served(process)
    finally:
        process.kill()
        process.wait()


def mock_server(*arguments):
    return started(APOPHIS, "mock", *arguments)


def scenario_file(folder, *mocks, **others):
    path = folder / "scenarios.json"
    path.write_text(json.dumps(scenarios(*mocks, **others), indent=1))
    return path


def scenarios(*mocks, **others):
    named = {"default": mocks} | others
    return {"scenarios": [{"id": name, "mocks": list(members)} for name, members in named.items()]}


def client(*mocks, store=None, **others):
    return httpx.Client(
        transport=ScenarioTransport(scenarios(*mocks, **others), store=store), base_url=ORIGIN
    )


def mock(line, body=None, **more):
    """`mock("GET /a", body)`; a `sequence`, `stateResponse` or `response` stands in for the body."""
    method, url = line.split(" ", 1)
    answers = more.keys() & {"sequence", "stateResponse", "response"}
    return {"method": method, "url": url} | ({} if answers else {"response": {"body": body}}) | more


def sequence(*bodies, **more):
    return {"responses": [{"body": body} for body in bodies]} | more


def regex(source, flags=""):
    return {"regex": {"source": source, "flags": flags}}


def said(response):
    """The body of a 200, else the status."""
    return response.json() if response.status_code == 200 else response.status_code


def state(api, **options):
    return api.get("/__scenarist__/state", **options).json()["state"]


def switch(api, name, **options):
    assert api.post("/__scenario__", json={"scenario": name}, **options).status_code == 200


def met(response):
    assert "x-apophis-unmet" not in response.headers
    assert response.status_code != 500, response.read()


def connect(transport, base_path=""):
    headers = {"authorization": "Bearer any", HEADER: uuid.uuid4().hex}
    return httpx.Client(
        transport=transport, base_url=ORIGIN + base_path, headers=headers, event_hooks={"response": [met]}
    )


def made(api, path, body, method="POST"):
    response = api.request(method, path, json=body)
    assert response.status_code == 201, response.text
    return response.json() if response.content else api.get(ORIGIN + response.headers["location"]).json()
