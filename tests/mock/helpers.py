"""Mocks in a process of their own, or behind the transport."""

import contextlib
import json
import queue
import subprocess
import threading
import uuid

import httpx

from apophis_cli.mock.transport import ScenarioTransport
from apophis_cli.spec.routes import parameter_names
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


def stand_in(folder, document, **options):
    """A client of the stand-in for a document that is given as data."""
    path = folder / "openapi.json"
    path.write_text(json.dumps(document))
    return connect(ScenarioTransport(spec=path, **options))


def shape(*required, **members):
    members = {name: {"type": one} if isinstance(one, str) else one for name, one in members.items()}
    return {"type": "object", "required": list(required), "properties": members}


def reply(schema, **more):
    return {"description": "", "content": {"application/json": {"schema": schema, **more}}}


def collection(path, row, *, key="id", key_schema=None, create=None):
    """The path items that list, create, read, patch and delete rows. `create` adds to the POST."""
    item = f"{path}/{{{key}}}"

    def parameters(template):
        schema = key_schema or {"type": "integer"}
        return [
            {"name": n, "in": "path", "required": True, "schema": schema} for n in parameter_names(template)
        ]

    body = {"content": {"application/json": {"schema": row}}}
    change = {"content": {"application/json": {"schema": row | {"required": []}}}}
    return {
        path: {
            "parameters": parameters(path),
            "get": {"responses": {"200": reply({"type": "array", "items": row})}},
            "post": {"requestBody": body, "responses": {"201": reply(row)}} | (create or {}),
        },
        item: {
            "parameters": parameters(item),
            "get": {"responses": {"200": reply(row), "404": reply(shape("message", message="string"))}},
            "patch": {"requestBody": change, "responses": {"200": reply(row)}},
            "delete": {"responses": {"204": {"description": ""}}},
        },
    }


def api_document(paths, **root):
    return {"openapi": "3.1.0", "info": {"title": "t", "version": "1"}, "paths": paths} | root


ID = {"type": "integer", "readOnly": True}
PETS = api_document(collection("/pets", shape("id", "name", id=ID, name="string")))
