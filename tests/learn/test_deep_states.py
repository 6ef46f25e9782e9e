"""`learn` on a server whose rules change once a limit is reached: it must get there before it claims any."""

import json
import threading

import pytest

from tests.engine.rig import ANY, body, document, replies, run
from tests.engine.tables import ID, MISSING, keys, record, whole
from tests.learn.test_learn import formulas
from tests.support import apophis, serving

COUNT = {"type": "integer", "readOnly": True}
STATUS = {"type": "string", "enum": ["seated", "standby", "left"], "readOnly": True}
FERRY = record(
    "seats", "standbys", id=ID, seats=whole(1, 9), standbys=whole(0, 9), seated=COUNT, waiting=COUNT
)
TICKET = record(id=ID, status=STATUS)
KEY = {"type": "integer"}
DOCUMENT = document(
    {
        "/ferries": {"post": {"requestBody": body(FERRY), "responses": replies("201", FERRY)}},
        "/ferries/{id}": {
            "parameters": keys(id=KEY),
            "get": {"responses": replies("200", FERRY)},
            "delete": {"responses": ANY},
        },
        "/ferries/{id}/tickets": {"parameters": keys(id=KEY), "post": {"responses": replies("201", TICKET)}},
        "/ferries/{id}/tickets/{ticketId}": {
            "parameters": keys(id=KEY, ticketId=KEY),
            "get": {"responses": replies("200", TICKET)},
        },
        "/ferries/{id}/tickets/{ticketId}/leave": {
            "parameters": keys(id=KEY, ticketId=KEY),
            "post": {"responses": replies("200", TICKET)},
        },
    }
)


class Ferries:
    """A ticket is on standby once the seats are taken, and gets a seat when somebody leaves."""

    def __init__(self, extra_standbys=0):
        self.ferries, self.last, self.extra, self.lock = {}, 0, extra_standbys, threading.Lock()

    def __call__(self, seen):
        with self.lock:
            status, answer = self.route(seen.method, seen.target.split("/")[2:], seen.body)
            return status, answer and dict(answer)

    def route(self, method, path, sent):
        self.last += 1
        if not path:
            sent = json.loads(sent)
            self.ferries[str(self.last)] = (
                {"id": self.last} | {n: sent[n] for n in ("seats", "standbys")},
                {},
            )
            return 201, self.shown(*self.ferries[str(self.last)])
        if path[0] not in self.ferries:
            return MISSING
        ferry, tickets = self.ferries[path[0]]
        if method == "DELETE":
            del self.ferries[path[0]]
            return 204, None
        if len(path) == 1:
            return 200, self.shown(ferry, tickets)
        if len(path) == 2:
            return self.sell(self.shown(ferry, tickets), tickets)
        if path[2] not in tickets:
            return MISSING
        return self.leave(tickets[path[2]], tickets) if path[3:] else (200, tickets[path[2]])

    def shown(self, ferry, tickets):
        statuses = [ticket["status"] for ticket in tickets.values()]
        return ferry | {"seated": statuses.count("seated"), "waiting": statuses.count("standby")}

    def sell(self, ferry, tickets):
        is_full = ferry["seated"] >= ferry["seats"]
        if is_full and ferry["waiting"] >= ferry["standbys"] + self.extra:
            return 409, {"error": "sold out"}
        tickets[str(self.last)] = {"id": self.last, "status": "standby" if is_full else "seated"}
        return 201, tickets[str(self.last)]

    def leave(self, ticket, tickets):
        if ticket["status"] == "left":
            return 409, {"error": "gone already"}
        waiting = [one for one in tickets.values() if one["status"] == "standby"]
        if ticket["status"] == "seated" and waiting:
            waiting[0]["status"] = "seated"
        ticket["status"] = "left"
        return 200, ticket


@pytest.mark.slow
def test_rules_of_a_full_resource_are_learned_and_those_of_an_empty_one_are_not(tmp_path):
    (tmp_path / "api.json").write_text(json.dumps(DOCUMENT))
    flags = ("--inputs", "valid", "--checks", "precondition,postcondition,invariant,refusal")
    with serving(Ferries()) as server:
        done = apophis("learn", "api.json", "--base-url", server.url, "--seed", "1", *flags, cwd=tmp_path)
        assert done.returncode == 0, done.stderr
        (tmp_path / "learned.yaml").write_text(done.stdout)
        flags += ("--overlay", "learned.yaml", "--max-failures", "1", "--depth", "standard")
        assert run(tmp_path, "api.json", server.url, *flags).checks == [], done.stdout
    rules = formulas(done.stdout)
    assert any("if " in rule and '"standby"' in rule for rule in rules["['/ferries/{id}/tickets'].post"])
    assert not any(".seated ==" in rule for rule in rules["['/ferries/{id}/tickets/{ticketId}/leave'].post"])
    with serving(Ferries(extra_standbys=1)) as server:
        assert run(tmp_path, "api.json", server.url, *flags).checks == ["precondition"], done.stdout
