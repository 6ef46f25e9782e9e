"""A server of tables whose rules a test writes, and a plan builder that talks to it in this process."""

import contextlib
import itertools
import json
import threading
from collections import deque

import httpx

from apophis_cli.engine.build.operation_uses import actions_of
from apophis_cli.engine.build.sender import AbortPlan
from apophis_cli.engine.build.transition_inputs import StateInputs
from apophis_cli.engine.context import open_run
from apophis_cli.engine.core.options import RunOptions
from apophis_cli.engine.phases.calibration import Calibration
from apophis_cli.engine.phases.plan_lifecycle import PlanRunner
from apophis_cli.engine.phases.rounds_and_walks import send_round
from apophis_cli.spec.load import api_from_mapping
from tests.engine.rig import ANY, body, document, replies

TEXT, NUMBER = {"type": "string"}, {"type": "integer"}


def an_object(*required, **members):
    return {"type": "object", "properties": members} | ({"required": list(required)} if required else {})


class Table:
    """/NAME and /NAME/{key}. `rule(sent, store)` gives the body of a refusal, or None."""

    def __init__(self, name, schema=None, *, rule=None, rows=(), key="id", writable=True):
        self.name, self.rule, self.key, self.writable = name, rule, key, writable
        self.schema = schema or an_object("title", title=TEXT)
        self.rows = {str(row[key]): dict(row) for row in rows}
        self.stored = []  # every row that a request has created or replaced
        self.ids = itertools.count(max((row["id"] for row in rows), default=0) + 1)

    def has(self, value, member="id"):
        return any(row.get(member) == value for row in self.rows.values())

    def paths(self):
        made_up = {"id": NUMBER | {"readOnly": True}}
        if self.key not in made_up:
            made_up[self.key] = TEXT | {"readOnly": True}
        shown = an_object(**made_up, **self.schema["properties"])
        key = {
            "name": self.key,
            "in": "path",
            "required": True,
            "schema": NUMBER if self.key == "id" else TEXT,
        }
        many = {"get": {"responses": replies("200", {"type": "array", "items": shown})}}
        one = {"parameters": [key], "get": {"responses": replies("200", shown)}}
        if self.writable:
            many["post"] = {"requestBody": body(self.schema), "responses": replies("201", shown)}
            one["put"] = {"requestBody": body(self.schema), "responses": replies("200", shown)}
            one["delete"] = {"responses": ANY}
        return {f"/{self.name}": many, f"/{self.name}/{{{self.key}}}": one}

    def answer(self, method, key, sent, store):
        if key and key not in self.rows:
            return 404, {"error": "not found"}
        if method == "GET":
            return 200, self.rows[key] if key else list(self.rows.values())
        if method == "DELETE":
            return 200, self.rows.pop(key)
        if refusal := self.rule and self.rule(sent, store):
            return 422, refusal
        if key:
            row = self.rows[key] = sent | {name: self.rows[key][name] for name in ("id", self.key)}
        else:
            number = next(self.ids)
            row = sent | {self.key: f"row-{number}"} | {"id": number}
            self.rows[str(row[self.key])] = row
        self.stored.append(row)
        return 200 if key else 201, row


class Store:
    def __init__(self, *tables):
        self.tables = {table.name: table for table in tables}
        self.document = document({path: item for one in tables for path, item in one.paths().items()})

    def __getitem__(self, name):
        return self.tables[name]

    def __call__(self, request):
        name, _, key = request.url.path[1:].partition("/")
        if name not in self.tables:
            return httpx.Response(404, json={})
        sent = json.loads(request.read() or "null")
        status, answer = self.tables[name].answer(request.method, key, sent, self)
        return httpx.Response(status, json=answer)


class Planning:
    """A run that sends only the plans that a test asks for."""

    def __init__(self, run):
        self.run, self.runner = run, PlanRunner(run, StateInputs(run.api), None)
        self.actions = actions_of(run.selection.tested)
        self._names = map(str, itertools.count())

    def action(self, name):
        return next(action for action in self.actions if action.op.name == name)

    def plan(self):
        return self.runner.open(next(self._names))

    def learn(self):
        """Calls every operation once, and runs the experiments that follow that in a run."""
        waiting = deque(sorted(self.actions, key=lambda action: not action.creating))
        while waiting:
            self._send(lambda builder: send_round(0, waiting, builder))
        calibration = Calibration(self.actions, self.runner.schedule.feedback)
        while planner := calibration.next():
            self._send(planner)
        return self

    def references(self, name):
        """What each confirmed reference of an operation holds."""
        found = [one for one in self.run.graph.operations[name].references if one.sure]
        return {one.pointer[1:]: (one.kinds[0].name, one.member) for one in found}

    def unreached(self):
        return [op.name for op in self.run.selection.tested if not self.run.stats.calls[op.name].succeeded]

    def _send(self, planner):
        with self.plan() as builder, contextlib.suppress(AbortPlan):
            planner(builder)


@contextlib.contextmanager
def planning(folder, server, spec=None, **options):
    """No check is switched on, so that no finding ends a plan."""
    api = api_from_mapping(json.loads(json.dumps(spec or server.document)), "api.json")
    defaults = {"base_url": "http://localhost", "seed": 1, "state_dir": folder, "checks": frozenset()}
    transport = httpx.MockTransport(server)
    with open_run(api, RunOptions(**defaults | options), lambda _: None, threading.Event(), transport) as run:
        yield Planning(run)
