"""The `conditional`, `idempotency` and `race` checks, each on a sound and on a faulty server."""

import contextlib
import itertools
import json
import threading
import time

import pytest

from tests.engine.rig import ANY, KEY, TEXT, body, document, replies, run_against

CARD = {
    "type": "object",
    "required": ["name"],
    "properties": {
        "id": {"type": "integer", "readOnly": True},
        "name": TEXT,
        "note": TEXT,
        "points": {"type": "integer", "readOnly": True},
    },
}
AMOUNT = {
    "type": "object",
    "required": ["amount"],
    "properties": {"amount": {"type": "integer", "enum": [5, 7]}},
}
POINTS = "response_body(GET /cards/{id}).points"
WINDOW = 0.05  # seconds between a racing server's read and its write


def header(name):
    return {"name": name, "in": "header", "schema": {"type": "string", "minLength": 8, "maxLength": 40}}


def cards_document():
    card = replies("200", CARD)
    paths = {
        "/cards": {
            "post": {
                "parameters": [header("Idempotency-Key")],
                "requestBody": body(CARD),
                "responses": replies("201", CARD),
            }
        },
        "/cards/{id}": {
            "parameters": [KEY],
            "get": {"responses": card},
            "patch": {
                "requestBody": body(CARD | {"required": []}),
                "responses": card | {"412": ANY["default"]},
            },
            "delete": {"responses": ANY},
        },
        "/cards/{id}/bonus": {"parameters": [KEY], "put": {"requestBody": body(AMOUNT), "responses": ANY}},
        "/cards/{id}/purchases": {
            "parameters": [KEY],
            "post": {
                "x-ensures": [f"{POINTS} == previous({POINTS}) + {{amount}}"],
                "requestBody": body(AMOUNT),
                "responses": ANY,
            },
        },
    }
    return json.loads(json.dumps(document(paths)))


class Cards:
    """Loyalty cards with unique names, entity tags and idempotency keys."""

    def __init__(self, fault=None):
        self.fault, self.ids, self.lock = fault, itertools.count(1), threading.Lock()
        self.rows, self.versions, self.bonuses, self.replies = {}, {}, {}, {}

    def __call__(self, seen):
        with self.lock:
            try:
                return self.answer(seen)
            except (ValueError, KeyError, TypeError, AttributeError):
                return 400, {"error": "not valid"}

    @contextlib.contextmanager
    def racing(self, fault):
        """Under that fault, other calls run between what comes before the block and the block."""
        if self.fault == fault:
            self.lock.release()
            time.sleep(WINDOW)
            self.lock.acquire()
        yield

    def answer(self, seen):
        parts = seen.target.split("/")[2:]
        if not parts:
            return self.create(seen)
        key = int(parts[0])
        if key not in self.rows:
            return 404, {"error": "not found"}
        if parts[1:]:
            return self.add_points(key, parts[1], json.loads(seen.body)["amount"])
        if seen.method == "DELETE":
            return 200, self.rows.pop(key)
        if seen.method == "PATCH":
            return self.update(key, seen)
        asked = seen.headers.get("if-none-match")
        if asked and (asked == self.tag(key) or self.fault == "stale-304"):
            return 304, None
        return 200, self.rows[key], {"ETag": self.tag(key)}

    def tag(self, key):
        return f'"{0 if self.fault == "constant-etag" else self.versions[key]}"'

    def members(self, seen, own=None):
        sent = {name: value for name, value in json.loads(seen.body).items() if name in ("name", "note")}
        if not all(isinstance(value, str) and 1 <= len(value) <= 40 for value in sent.values()):
            raise ValueError
        is_taken = any(row["name"] == sent.get("name") for key, row in self.rows.items() if key != own)
        return None if is_taken and self.fault != "key-ignored" else sent

    def create(self, seen):
        request = (seen.headers.get("idempotency-key"), seen.body)
        if request[0] is not None and not 8 <= len(request[0]) <= 40:
            raise ValueError
        if self.replies.get(request) in self.rows and self.fault not in ("key-ignored", "racing-names"):
            return 201, self.rows[self.replies[request]]
        sent = self.members(seen)
        if sent is None:
            return 409, {"error": "the name is taken"}
        with self.racing("racing-names"):
            key = next(self.ids)
            self.rows[key], self.versions[key] = {"name": sent["name"]} | sent | {"id": key, "points": 0}, 1
        if request[0]:
            self.replies[request] = key
        return 201, self.rows[key]

    def update(self, key, seen):
        if seen.headers.get("if-match", self.tag(key)) != self.tag(key) and self.fault != "if-match-ignored":
            return 412, {"error": "changed since"}
        sent = self.members(seen, key)
        if sent is None:
            return 409, {"error": "the name is taken"}
        row = self.rows[key] | sent
        with self.racing("racing-patches"):
            return self.save(key, row)

    def add_points(self, key, how, amount):
        if type(amount) is not int or amount not in (5, 7):
            raise ValueError
        earlier = 0
        if how == "bonus":
            earlier = 0 if self.fault == "put-adds-up" else self.bonuses.get(key, 0)
            self.bonuses[key] = amount
        row = self.rows[key] | {"points": self.rows[key]["points"] + amount - earlier}
        with self.racing("racing-purchases" if how == "purchases" else ""):
            return self.save(key, row)

    def save(self, key, row):
        if key in self.rows:
            self.rows[key] = row
            self.versions[key] += 1
        return 200, row


@pytest.mark.slow
def test_the_sound_server_passes(tmp_path):
    cards = Cards()
    result = run_against(tmp_path, cards_document(), cards)
    assert (result.checks, cards.rows) == ([], {}), result.output


@pytest.mark.parametrize(
    ("fault", "check", "title"),
    [
        ("constant-etag", "conditional", "ETag did not change"),
        ("if-match-ignored", "conditional", "stale If-Match accepted"),
        ("stale-304", "conditional", "stale 304"),
        ("key-ignored", "idempotency", "repeated call took effect again"),
        ("put-adds-up", "idempotency", "repeated call took effect again"),
        pytest.param("racing-purchases", "race", "lost update", marks=pytest.mark.slow),
        pytest.param("racing-patches", "race", "lost update", marks=pytest.mark.slow),
        pytest.param("racing-names", "race", "duplicate created by a race", marks=pytest.mark.slow),
    ],
)
def test_a_fault_is_found(tmp_path, fault, check, title):
    mode = "stateful" if check == "race" else "contract"
    flags = ("--checks", f"{check},read-back", "--mode", mode, "--max-failures", "1")
    result = run_against(tmp_path, cards_document(), Cards(fault), *flags)
    assert [(one["check"], one["title"]) for one in result.report["findings"]] == [(check, title)], (
        result.output
    )
