"""A small store of notes whose behaviour a test bends, and a way to run Apophis against any server."""

import contextlib
import copy
import itertools
import json
import threading
from dataclasses import dataclass

from tests.support import apophis, serving

TEXT = {"type": "string", "minLength": 1, "maxLength": 40}
NOTE = {
    "type": "object",
    "required": ["title"],
    "properties": {"id": {"type": "integer", "readOnly": True}, "title": TEXT},
}
KEY = {"name": "id", "in": "path", "required": True, "schema": {"type": "integer"}}
ANY = {"default": {"description": "Anything"}}
THEIRS = {1: {"id": 1, "title": "somebody else's"}}


def body(schema):
    return {"required": True, "content": {"application/json": {"schema": schema}}}


def replies(status, schema):
    return {status: {"description": "OK", "content": {"application/json": {"schema": schema}}}} | ANY


def document(paths, **top):
    return {"openapi": "3.0.3", "info": {"title": "Notes", "version": "1"}, "paths": paths, **top}


def notes_document(**top):
    paths = {
        "/notes": {
            "get": {"responses": replies("200", {"type": "array", "items": NOTE})},
            "post": {"requestBody": body(NOTE), "responses": replies("201", NOTE)},
        },
        "/notes/{id}": {
            "parameters": [KEY],
            "get": {"responses": replies("200", NOTE)},
            "put": {"requestBody": body(NOTE), "responses": replies("200", NOTE)},
            "delete": {"responses": ANY},
        },
    }
    return json.loads(json.dumps(document(paths, **top)))


class Notes:
    """Sound as it stands. `bend(seen)` may answer in its place."""

    def __init__(self, bend=None, rows=THEIRS):
        self.rows, self.bend = copy.deepcopy(rows), bend
        self.ids, self.lock = itertools.count(max(rows, default=0) + 1), threading.RLock()

    def __call__(self, seen):
        with self.lock:
            return (self.bend and self.bend(self, seen)) or self.answer(seen)

    def answer(self, seen):
        collection, _, key = seen.target[1:].partition("/")
        sent = title_of(seen)
        if collection != "notes" or (key and not (key.isdecimal() and int(key) in self.rows)):
            return 404, {"error": "not found"}
        if seen.method == "GET":
            return 200, dict(self.rows[int(key)]) if key else copy.deepcopy(list(self.rows.values()))
        if seen.method == "DELETE":
            del self.rows[int(key)]
            return 204, None
        if sent is None:
            return 400, {"error": "bad title"}
        number = int(key) if key else next(self.ids)
        self.rows[number] = {"id": number, "title": sent}
        return 200 if key else 201, dict(self.rows[number])


def title_of(seen):
    """None unless the body is a valid note."""
    try:
        title = json.loads(seen.body)["title"]
    except (ValueError, KeyError, TypeError):
        return None
    return title if isinstance(title, str) and 1 <= len(title) <= 40 else None


@dataclass
class Result:
    status: int
    output: str
    report: dict
    seen: list

    @property
    def checks(self):
        return [finding["check"] for finding in self.report["findings"]]

    def operation(self, name):
        return next(item for item in self.report["operations"] if item["name"] == name)


def run(folder, spec, url, *flags, env=None, seen=()):
    """A quick run with seed 1, unless the flags say otherwise. `spec` is a path or a document."""
    if isinstance(spec, dict):
        (folder / "api.json").write_text(json.dumps(spec, indent=1))
    report = folder / "report.json"
    report.unlink(missing_ok=True)
    defaults = ["--depth", "quick", "--seed", "1", "--report", f"json={report}"]
    source = "api.json" if isinstance(spec, dict) else spec
    done = apophis("run", source, "--base-url", url, *defaults, *flags, cwd=folder, env=env)
    data = json.loads(report.read_text()) if report.exists() else {}
    return Result(done.returncode, " ".join((done.stdout + done.stderr).split()), data, seen)


def run_against(folder, spec, respond, *flags, env=None):
    with serving(respond) as server:
        return run(folder, spec, server.url, *flags, env=env, seen=server.seen)


@contextlib.contextmanager
def notes_server(bend=None):
    notes = Notes(bend)
    with serving(notes) as server:
        server.notes = notes
        yield server


def comparable(seen):
    """The requests, with neighbouring reads sorted: a server that seems slow gets those at once."""
    requests = [(one.method, one.target, one.body) for one in seen]
    runs = itertools.groupby(requests, key=lambda request: request[0] == "GET")
    return [request for are_reads, group in runs for request in (sorted(group) if are_reads else group)]
