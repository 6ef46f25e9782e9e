"""Faults, and sound side effects, that take several resources and a history to show."""

import json

import pytest

from tests.engine.rig import ANY, TEXT, body, replies
from tests.engine.tables import ID, MISSING, Table, action, both, crud, keys, record, verdict, whole

pytestmark = pytest.mark.slow

NUMBER = {"type": "integer"}
COUNT = {"type": "integer", "readOnly": True}
STATEFUL = ("--mode", "stateful")


def tables(**by_name):
    return lambda seen: by_name[seen.target[1:].split("/")[0]](seen)


@both
def test_three_resources_are_linked_in_a_ring(tmp_path, faulty):
    above = {"type": "array", "items": NUMBER, "readOnly": True}
    folder, parents = record("name", id=ID, name=TEXT, above=above), {}

    def line(key):
        return [parents[key], *line(parents[key])] if parents.get(key) in table.rows else []

    def move(row, method, path, sent):
        target = sent["folderId"]
        if target not in table.rows or row["id"] in [target, *line(target)[: 1 if faulty else None]]:
            return 409, {}
        if row["id"] not in line(target):
            parents[row["id"]] = target
        return 200, row

    def respond(seen):
        for key, row in table.rows.items():
            row["above"] = line(key)
        return table(seen)

    table = Table(lambda sent: sent | {"above": []}, below=move)
    rules = ["{folderId} != {id}", "!({id} in response_body(GET /folders/{folderId}).above)"]
    sent = record("folderId", folderId=NUMBER)
    paths = crud("folders", folder) | action("folders", "move", sent, folder, requires=rules)
    assert verdict(tmp_path, paths, respond, *STATEFUL) == ["precondition"] * faulty


@both
def test_a_resource_comes_back_after_its_name_was_taken(tmp_path, faulty):
    file = record("name", id=ID, name=TEXT, live={"type": "boolean", "readOnly": True})

    def taken(name):
        return any(row["live"] and row["name"] == name for row in table.rows.values())

    def below(row, method, path, sent):
        if sent.get("back") and taken(row["name"]) and (row["live"] or not faulty):
            return 409, {}
        row["live"] = bool(sent.get("back"))
        return 200, row

    table = Table(lambda sent: None if taken(sent["name"]) else sent | {"live": True}, below=below)
    free = "for f in response_body(GET /files) :- !f.live || f.name != "
    back = record("back", back={"type": "boolean", "enum": [True]})
    paths = crud("files", file) | action("files", "trash", record(), file)
    paths |= action("files", "restore", back, file, requires=[free + "response_body(GET /files/{id}).name"])
    paths["/files"]["post"]["x-requires"] = [free + "request_body(this).name"]
    assert verdict(tmp_path, paths, table, *STATEFUL) == ["precondition"] * faulty


@both
def test_a_key_is_used_again_after_its_deletion(tmp_path, faulty):
    code = {"type": "string", "pattern": "^[a-z]{8}$"}
    tag, rows, notes = record("code", "note", code=code, note=TEXT), {}, {}

    def respond(seen):
        key = seen.target.partition("/tags/")[2]
        if not key:
            sent = json.loads(seen.body)
            kept = {"note": notes.setdefault(sent["code"], sent["note"])} if faulty else {}
            return (409, {}) if sent["code"] in rows else (201, rows.setdefault(sent["code"], sent | kept))
        if key not in rows:
            return MISSING
        return (200, rows[key]) if seen.method == "GET" else (204, rows.pop(key) and None)

    paths = {
        "/tags": {"post": {"requestBody": body(tag), "responses": replies("201", tag)}},
        "/tags/{code}": {
            "parameters": keys(code=code),
            "get": {"responses": replies("200", tag)},
            "delete": {"responses": ANY},
        },
    }
    assert verdict(tmp_path, paths, respond, *STATEFUL) == ["read-back"] * faulty


@both
def test_a_broken_item_is_sent_behind_a_valid_one(tmp_path, faulty):
    sizes = {"type": "array", "items": whole(1, 9), "minItems": 1}

    def respond(seen):
        sent = json.loads(seen.body or "null") if seen.body.startswith(b"{") else None
        items = sent.get("sizes") if sent else None
        checked = items[: 1 if faulty else None] if isinstance(items, list) else []
        return (
            200 if checked and all(size in range(1, 10) and size is not True for size in checked) else 400
        ), {}

    paths = {"/cut": {"post": {"requestBody": body(record("sizes", sizes=sizes)), "responses": ANY}}}
    assert verdict(tmp_path, paths, respond, "--inputs", "invalid") == ["precondition"] * faulty


@both
def test_an_order_ships_once_its_product_is_stocked_and_may_empty_a_bin(tmp_path, faulty):
    stage = {"type": "string", "enum": ["draft", "packed", "shipped"], "readOnly": True}
    product, bin_ = (
        record("name", id=ID, name=TEXT, stock=COUNT),
        record("name", id=ID, name=TEXT, used=COUNT),
    )
    order = record("productId", id=ID, productId=NUMBER, status=stage)
    places = {}

    def receive(row, method, path, sent):
        if sent["productId"] not in products.rows:
            return 422, {}
        places.setdefault(sent["productId"], []).append(row)
        row["used"] += 1
        products.rows[sent["productId"]]["stock"] += 1
        return 200, row

    def advance(row, method, path, sent):
        held = places.get(row["productId"]) if row["productId"] in products.rows else None
        if not held or (row["status"], sent["to"]) not in (("draft", "packed"), ("packed", "shipped")):
            return 409, {}
        if sent["to"] == "shipped":
            held.pop()["used"] -= 1
            products.rows[row["productId"]]["stock"] -= 1
        row["status"] = sent["to"]
        return 500 if faulty and sent["to"] == "shipped" else 200, row

    products, bins = Table(lambda sent: sent | {"stock": 0}), Table(lambda s: s | {"used": 0}, below=receive)
    orders = Table(lambda sent: sent | {"status": "draft"}, below=advance)
    bins.last, orders.last = 10_000, 20_000
    rules = [
        "response_body(GET /products/{response_body(GET /orders/{id}).productId}).stock > 0",
        'response_body(GET /orders/{id}).status == "draft" && {to} == "packed" || '
        'response_body(GET /orders/{id}).status == "packed" && {to} == "shipped"',
    ]
    paths = crud("products", product) | crud("bins", bin_) | crud("orders", order)
    paths |= action("bins", "receive", record("productId", productId=NUMBER), bin_)
    to = record("to", to={"type": "string", "enum": ["packed", "shipped"]})
    paths |= action("orders", "advance", to, order, requires=rules)
    server = tables(products=products, bins=bins, orders=orders)
    assert verdict(tmp_path, paths, server, *STATEFUL, "--depth", "standard") == ["server-error"] * faulty


@pytest.mark.parametrize("verb", ["copy", "transfers"])
def test_what_an_action_makes_of_its_own_kind_is_removed(tmp_path, verb):
    ticket = record("holder", id=ID, holder=TEXT)

    def reissue(row, method, path, sent):
        table.last += 1
        if verb == "transfers":
            del table.rows[row["id"]]
        return 201, table.rows.setdefault(table.last, sent | {"id": table.last})

    table = Table(below=reissue)
    paths = crud("tickets", ticket) | action("tickets", verb, record("holder", holder=TEXT), ticket)
    paths[f"/tickets/{{id}}/{verb}"]["post"]["responses"] = replies("201", ticket)
    assert verdict(tmp_path, paths, table) == []
    assert table.rows == {}


def test_a_return_that_wants_a_larger_reading_frees_a_row_for_cleanup(tmp_path):
    car = record("name", id=ID, name=TEXT, out={"type": "boolean", "readOnly": True})

    def give_back(row, method, path, sent):
        row["out"] = row["out"] and sent["odometer"] < 50_000
        return (409, {}) if row["out"] else (200, row)

    def respond(seen):
        busy = seen.method == "DELETE" and table.rows.get(int(seen.target.split("/")[2]), {}).get("out")
        return (409, {}) if busy else table(seen)

    table = Table(lambda sent: sent | {"out": True}, below=give_back)
    paths = crud("cars", car) | action("cars", "return", record("odometer", odometer=whole(0, 900_000)), car)
    assert verdict(tmp_path, paths, respond, *STATEFUL) == []
    assert table.rows == {}
