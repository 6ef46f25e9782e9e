"""Faults that show only where values meet which random data would never bring together.

Each small server is run sound, and then with its one fault.
"""

import json
import threading
import time
from datetime import date

import pytest

from tests.engine.rig import ANY, TEXT, body, replies
from tests.engine.tables import ID, MISSING, Table, action, both, crud, keys, record, verdict, whole

pytestmark = pytest.mark.slow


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
def test_a_write_has_the_same_key_under_another_parent(tmp_path, faulty):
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


DAY = {"type": "string", "format": "date"}
STAY = {"arrival": DAY, "departure": DAY}
SLOT = {"start": whole(0, 900), "length": whole(1, 8)}


def extent(row):
    if "start" in row:
        return row["start"], row["start"] + row["length"]
    return tuple(date.fromisoformat(row[name]) for name in STAY)


@pytest.mark.parametrize(
    ("members", "fault", "checks"),
    [
        (STAY, None, []),
        (STAY, "enclosing", ["precondition"]),
        (STAY, "touching", ["refusal"]),
        (SLOT, None, []),
        (SLOT, "enclosing", ["precondition"]),
        (SLOT, "cancelled", ["refusal"]),
    ],
    ids=lambda value: "-".join(value) if isinstance(value, dict | list) else value,
)
def test_a_booking_is_laid_around_another_and_into_its_freed_place(tmp_path, members, fault, checks):
    booking = record(*members, id=ID, cancelled={"type": "boolean", "readOnly": True}, **members)
    start, end = (
        ("{0}.arrival", "{0}.departure") if members is STAY else ("{0}.start", "{0}.start + {0}.length")
    )
    new = "request_body(this)"
    apart = f"{end.format('b')} <= {start.format(new)} || {end.format(new)} <= {start.format('b')}"

    def clashes(old, sent):
        (a, b), (c, d) = extent(old), extent(sent)
        if old["cancelled"] and fault != "cancelled" or (fault == "enclosing" and c < a and b < d):
            return False
        return (c < b and a < d) or (fault == "touching" and d == a)

    def stored(sent):
        free = extent(sent)[0] < extent(sent)[1] and not any(clashes(b, sent) for b in table.rows.values())
        return sent | {"cancelled": False} if free else None

    def cancel(row, method, path, sent):
        row["cancelled"] = True
        return 200, row

    table = Table(stored, below=cancel)
    paths = crud("bookings", booking) | action("bookings", "cancel", record(), booking)
    paths["/bookings"]["post"]["x-requires"] = [
        f"{start.format(new)} < {end.format(new)}",
        f"for b in response_body(GET /bookings) :- b.cancelled || {apart}",
    ]
    assert verdict(tmp_path, paths, table, "--mode", "stateful") == checks


@both
def test_an_answer_that_names_an_older_row_is_found_and_the_new_row_removed(tmp_path, faulty):
    table = Table()

    def respond(seen):
        status, row = table(seen)
        return (
            (201, None, {"Location": f"/pets/{(min if faulty else max)(table.rows)}"})
            if status == 201
            else (status, row)
        )

    paths = crud("pets", record("name", id=ID, name=TEXT))
    paths["/pets"]["post"]["responses"] = {"201": {"description": "Made"}} | ANY
    assert verdict(tmp_path, paths, respond) == ["read-back"] * faulty
    assert table.rows == {}


@both
def test_a_child_is_handed_over_to_another_parent(tmp_path, faulty):
    owner = record("name", id=ID, name=TEXT, pets={"type": "integer", "readOnly": True})
    pet, pets = record("name", id=ID, name=TEXT, ownerId=ID), Table()
    pets.last = 500

    def below(row, method, path, sent):
        if method == "GET":
            return 200, [one for one in pets.rows.values() if one["ownerId"] == row["id"]]
        row["pets"] += 1
        pets.last += 1
        return 201, pets.rows.setdefault(pets.last, sent | {"id": pets.last, "ownerId": row["id"]})

    owners = Table(lambda sent: sent | {"pets": 0}, below=below)

    def respond(seen):
        kind, _, key = seen.target[1:].partition("/")
        if kind == "owners":
            busy = seen.method == "DELETE" and owners.rows.get(int(key), {}).get("pets")
            return (409, {}) if busy and not faulty else owners(seen)
        row = pets.rows.get(int(key))
        if row and seen.method != "GET":
            heir = json.loads(seen.body or "{}").get("ownerId", row["ownerId"])
            if heir not in owners.rows:
                return 422, {}
            owners.rows.get(row["ownerId"], {"pets": 0})["pets"] -= 1
            owners.rows[heir]["pets"] += seen.method == "PATCH" and not (faulty and heir != row["ownerId"])
            row["ownerId"] = heir
        return pets(seen)

    paths = crud("owners", owner) | crud("pets", pet)
    paths["/owners/{id}/pets"] = paths.pop("/pets") | {"parameters": keys(id={"type": "integer"})}
    change = record(ownerId={"type": "integer"})
    paths["/pets/{id}"]["patch"] = {"requestBody": body(change), "responses": replies("200", pet)}
    paths["/pets/{id}"]["patch"]["x-invariants"] = [
        "for o in response_body(GET /owners) :- o.pets == response_body(GET /owners/{o.id}/pets).length"
    ]
    assert verdict(tmp_path, paths, respond) == ["invariant"] * faulty


@both
def test_an_account_is_filled_before_withdrawals_race_for_it(tmp_path, faulty):
    account = record("name", id=ID, name=TEXT, balance={"type": "integer", "readOnly": True})
    movement = record("way", "amount", way={"type": "string", "enum": ["in", "out"]}, amount=whole(1, 5000))
    covered = 'request_body(this).way == "in" || {amount} <= response_body(GET /accounts/{id}).balance'
    lock = threading.Lock()

    def below(row, method, path, sent):
        with threading.Lock() if faulty else lock:
            if sent["way"] == "out" and sent["amount"] > row["balance"]:
                return 409, {}
            time.sleep(0.02 * (sent["way"] == "out"))
            row["balance"] += sent["amount"] * (1 if sent["way"] == "in" else -1)
            return 200, dict(row)

    paths = crud("accounts", account) | action("accounts", "move", movement, account, requires=[covered])
    paths["/accounts"]["get"]["x-invariants"] = ["for a in response_body(GET /accounts) :- a.balance >= 0"]
    server = Table(lambda sent: sent | {"balance": 0}, below=below)
    assert verdict(tmp_path, paths, server, "--depth", "standard", "--mode", "stateful") == ["race"] * faulty


@pytest.mark.parametrize(("echoes", "checks"), [(False, []), (True, ["read-back"])])
def test_a_code_that_loses_its_zeros_after_the_answer_is_not_a_tidied_number(tmp_path, echoes, checks):
    table = Table(lambda sent: {"code": str(int(sent["code"]))})

    def respond(seen):
        status, row = table(seen)
        return status, row | json.loads(seen.body) if status == 201 and echoes else row

    paths = crud("towns", record("code", id=ID, code={"type": "string", "pattern": "^[0-9]{1,5}$"}))
    assert verdict(tmp_path, paths, respond) == checks
