"""Faults that show only where values meet which random data would never bring together.

Each small server is run sound, and then with its one fault.
"""

import json
from urllib.parse import parse_qs, urlsplit

import pytest

from tests.engine.rig import ANY, TEXT, body, document, replies, run_against

both = pytest.mark.parametrize("faulty", [False, True], ids=["sound", "faulty"])
VALID = ("--inputs", "valid", "--max-failures", "1")
ID = {"type": "integer", "readOnly": True}
MISSING = 404, {"error": "not found"}


def record(*required, **members):
    return {"type": "object", "required": list(required), "properties": members}


def whole(least, most):
    return {"type": "integer", "minimum": least, "maximum": most}


def keys(**schemas):
    return [{"name": name, "in": "path", "required": True, "schema": one} for name, one in schemas.items()]


def crud(name, row, listing=None):
    return {
        f"/{name}": {
            "get": {"responses": replies("200", {"type": "array", "items": row})} | (listing or {}),
            "post": {"requestBody": body(row), "responses": replies("201", row)},
        },
        f"/{name}/{{id}}": {
            "parameters": keys(id={"type": "integer"}),
            "get": {"responses": replies("200", row)},
            "delete": {"responses": ANY},
        },
    }


def action(name, verb, sent, row, **contracts):
    post = {"requestBody": body(sent), "responses": replies("200", row)}
    post |= {f"x-{key}": rules for key, rules in contracts.items()}
    return {f"/{name}/{{id}}/{verb}": {"parameters": keys(id={"type": "integer"}), "post": post}}


class Table:
    """One collection. A test says what a new row holds, what a list shows, and what lies below a row."""

    def __init__(self, stored=dict, shown=lambda row, query: True, below=None):
        self.rows, self.last = {}, 0
        self.stored, self.shown, self.below = stored, shown, below

    def __call__(self, seen):
        url = urlsplit(seen.target)
        _, *path = url.path[1:].split("/")
        sent = json.loads(seen.body or "null")
        if not path and seen.method == "POST":
            self.last += 1
            self.rows[self.last] = self.stored(sent) | {"id": self.last}
            return 201, self.rows[self.last]
        if not path:
            query = {name: values[0] for name, values in parse_qs(url.query).items()}
            return 200, [row for row in self.rows.values() if self.shown(row, query)]
        row = self.rows.get(int(path[0]))
        if row is None:
            return MISSING
        if path[1:]:
            return self.below(row, seen.method, path[2:], sent)
        if seen.method == "DELETE":
            del self.rows[row["id"]]
            return 204, None
        return 200, row


def verdict(folder, paths, server, *flags):
    result = run_against(folder, document(paths), server, *VALID, *flags)
    assert result.status == len(result.checks), result.output
    return result.checks


@both
def test_a_map_is_filled_and_read_back(tmp_path, faulty):
    labels = {"type": "object", "maxProperties": 16, "additionalProperties": TEXT}

    def stored(sent):
        return {"labels": dict(list(sent["labels"].items())[: 15 if faulty else 16])}

    paths = crud("boxes", record("labels", id=ID, labels=labels))
    assert verdict(tmp_path, paths, Table(stored)) == ["read-back"] * faulty


@both
def test_a_list_is_asked_for_by_the_value_of_one_of_its_rows(tmp_path, faulty):
    price = whole(1000, 900_000)
    listing = {
        "parameters": [{"name": "minPrice", "in": "query", "schema": whole(0, 10**9)}],
        "x-ensures": [
            "query_params(this).minPrice != null => for item in response_body(GET /items) :- "
            "item.price >= query_params(this).minPrice => item.id in response_body(this)[*].id"
        ],
    }

    def shown(row, query):
        return row["price"] >= int(query.get("minPrice", 0)) + faulty

    paths = crud("items", record("price", id=ID, price=price), listing)
    assert verdict(tmp_path, paths, Table(shown=shown)) == ["postcondition"] * faulty


@both
def test_a_write_has_a_namesake_under_another_parent(tmp_path, faulty):
    code = {"type": "string", "pattern": "^[a-z]{8}$"}
    slot, slots = record("code", "note", code=code, note=TEXT), {}

    def below(shelf, method, path, sent):
        own = slots.setdefault(shelf["id"], {})
        if method == "POST":
            return (409, {}) if sent["code"] in own else (201, own.setdefault(sent["code"], sent))
        if path[0] not in own:
            return MISSING
        if method == "GET":
            return 200, own[path[0]]
        for hit in slots.values() if faulty else [own]:
            hit.pop(path[0], None)
        return 204, None

    paths = crud("shelves", record("name", id=ID, name=TEXT)) | {
        "/shelves/{id}/slots": {
            "parameters": keys(id={"type": "integer"}),
            "post": {"requestBody": body(slot), "responses": replies("201", slot)},
        },
        "/shelves/{id}/slots/{code}": {
            "parameters": keys(id={"type": "integer"}, code=code),
            "get": {"responses": replies("200", slot)},
            "delete": {"responses": ANY},
        },
    }
    assert verdict(tmp_path, paths, Table(below=below)) == ["untouched"] * faulty


@both
def test_a_quota_that_takes_several_calls_is_used_up_exactly(tmp_path, faulty):
    meter = record("name", id=ID, name=TEXT, used={"type": "integer", "readOnly": True})
    fits = "response_body(GET /meters/{id}).used + request_body(this).units <= 1777"

    def below(row, method, path, sent):
        if row["used"] + sent["units"] > 1777 + faulty:
            return 409, {}
        row["used"] += sent["units"]
        return 200, row

    paths = crud("meters", meter)
    paths |= action("meters", "use", record("units", units=whole(1, 400)), meter, requires=[fits])
    server = Table(lambda sent: sent | {"used": 0}, below=below)
    assert verdict(tmp_path, paths, server, "--depth", "standard", "--mode", "stateful") == (
        ["precondition"] * faulty
    )


@both
def test_one_outcome_is_repeated_until_its_count_changes_the_stage(tmp_path, faulty):
    stage = {"type": "string", "enum": ["open", "paid", "failed"], "readOnly": True}
    bill = record("name", id=ID, name=TEXT, status=stage, attempts={"type": "integer", "readOnly": True})
    outcome = record("outcome", outcome={"type": "string", "enum": ["approved", "declined"]})

    def below(row, method, path, sent):
        if row["status"] != "open":
            return 409, {}
        row["attempts"] += 1
        given_up = row["attempts"] >= 5 + faulty
        row["status"] = "paid" if sent["outcome"] == "approved" else "failed" if given_up else "open"
        return 200, row

    paths = crud("bills", bill) | action(
        "bills",
        "charge",
        outcome,
        bill,
        requires=['response_body(GET /bills/{id}).status == "open"'],
        ensures=['response_body(this).attempts >= 5 => response_body(this).status != "open"'],
    )
    server = Table(lambda sent: sent | {"status": "open", "attempts": 0}, below=below)
    assert verdict(tmp_path, paths, server, "--depth", "standard", "--mode", "stateful") == (
        ["postcondition"] * faulty
    )
