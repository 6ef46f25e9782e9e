"""A dance studio with one rule of each form that `learn` knows, and no contract."""

import itertools
import json
import threading
from datetime import date

import jsonschema

from tests.engine.rig import ANY, body, document, replies
from tests.engine.tables import ID, keys, record, whole

SERVER_SET = {"type": "integer", "readOnly": True}
DAY = {"type": "string", "format": "date"}
STAGES = ["asked", "agreed", "done"]
WALLET = record(
    "owner",
    "overdraft",
    id=ID,
    owner={"type": "string", "maxLength": 20},
    overdraft=whole(0, 5),
    credit=SERVER_SET,
)
ROOM = record("rate", id=ID, rate=whole(1, 9), heads=SERVER_SET)
BOOKING = record(
    "roomId",
    "start",
    "end",
    "heads",
    id=ID,
    roomId={"type": "integer"},
    start=DAY,
    end=DAY,
    heads=whole(1, 9),
    price=SERVER_SET,
    stage={"type": "string", "enum": STAGES, "readOnly": True},
)
ENTRY = record("amount", "type", amount=whole(1, 20), type={"type": "string", "enum": ["in", "out"]})
MOVE = record("stage", stage={"type": "string", "enum": STAGES})
KEY = keys(id={"type": "integer"})


def _collection(name, row, parameters=()):
    listing = {"parameters": list(parameters), "responses": replies("200", {"type": "array", "items": row})}
    return {
        f"/{name}": {"get": listing, "post": {"requestBody": body(row), "responses": replies("201", row)}},
        f"/{name}/{{id}}": {
            "parameters": KEY,
            "get": {"responses": replies("200", row)},
            "delete": {"responses": ANY},
        },
    }


def _action(path, sent, row):
    return {path: {"parameters": KEY, "post": {"requestBody": body(sent), "responses": replies("200", row)}}}


DOCUMENT = document(
    _collection("wallets", WALLET)
    | _collection("rooms", ROOM)
    | _collection("bookings", BOOKING, [{"name": "roomId", "in": "query", "schema": {"type": "integer"}}])
    | _action("/wallets/{id}/entries", ENTRY, WALLET)
    | _action("/bookings/{id}/move", MOVE, BOOKING)
)
_SCHEMAS = {"wallets": WALLET, "rooms": ROOM, "bookings": BOOKING, "entries": ENTRY, "move": MOVE}
_VALIDATORS = {
    name: jsonschema.Draft202012Validator(
        schema | {"properties": {n: m for n, m in schema["properties"].items() if not m.get("readOnly")}},
        format_checker=jsonschema.FormatChecker(["date"]),
    )
    for name, schema in _SCHEMAS.items()
}


class Refused(Exception):
    pass


class Studio:
    def __init__(self, fault=None):
        self.fault, self.ids, self.lock = fault, itertools.count(1), threading.Lock()
        self.tables = {"wallets": {}, "rooms": {}, "bookings": {}}

    def __call__(self, seen):
        with self.lock:
            try:
                return self.answer(seen.method, seen.target, json.loads(seen.body or "null"))
            except ValueError:
                return 400, {"error": "no JSON"}

    def answer(self, method, target, sent=None):
        try:
            status, value = self._route(method, target, sent)
        except Refused as refusal:
            status, value = refusal.args[0], {"error": refusal.args[1]}
        return status, json.loads(json.dumps(value))

    def _route(self, method, target, sent):
        path, _, query = target.partition("?")
        name, key, verb = [*path[1:].split("/"), None, None][:3]
        table = self.tables.get(name)
        if table is None or (key is not None and not (key.isdecimal() and int(key) in table)):
            raise Refused(404, "not found")
        if method == "POST" and not _VALIDATORS[verb or name].is_valid(sent):
            raise Refused(400, "invalid")
        if key is None and method == "GET":
            return 200, self._listed(table, query)
        if key is None:
            row = getattr(self, f"_new_{name}")(sent) | {"id": next(self.ids)}
            table[row["id"]] = row
            return 201, self._shown(row)
        if method == "DELETE":
            if name == "rooms" and self._bookings(int(key)):
                raise Refused(409, "the room has bookings")
            del table[int(key)]
            return 204, None
        if verb:
            getattr(self, f"_{verb}")(table[int(key)], sent)
        return 200, self._shown(table[int(key)])

    def _listed(self, table, query):
        wanted = query.removeprefix("roomId=")
        if query and not wanted.lstrip("-").isdecimal():
            raise Refused(400, "invalid")
        return [self._shown(row) for row in table.values() if not query or row["roomId"] == int(wanted)]

    def _shown(self, row):
        return (
            row | {"heads": sum(one["heads"] for one in self._bookings(row["id"]))} if "rate" in row else row
        )

    def _bookings(self, room):
        return [one for one in self.tables["bookings"].values() if one["roomId"] == room]

    def _new_wallets(self, sent):
        return {"owner": sent["owner"], "overdraft": sent["overdraft"], "credit": 0}

    def _new_rooms(self, sent):
        return {"rate": sent["rate"]}

    def _new_bookings(self, sent):
        room = self.tables["rooms"].get(sent["roomId"])
        if room is None:
            raise Refused(409, "no such room")
        start, end = (date.fromisoformat(sent[name]).isoformat() for name in ("start", "end"))
        if end <= start:
            raise Refused(409, "it ends too early")
        if any(one["start"] < end and start < one["end"] for one in self._bookings(room["id"])):
            raise Refused(409, "the room is taken")
        kept = {name: sent[name] for name in ("roomId", "start", "end", "heads")}
        return kept | {"price": room["rate"] * sent["heads"], "stage": "asked"}

    def _entries(self, wallet, sent):
        slack = 1 if self.fault == "overdrawn" else 0
        if sent["type"] == "out" and sent["amount"] > wallet["credit"] + wallet["overdraft"] + slack:
            raise Refused(409, "too little money")
        wallet["credit"] += sent["amount"] if sent["type"] == "in" else -sent["amount"]

    def _move(self, booking, sent):
        if booking["stage"] == "done":
            raise Refused(409, "it is over")
        if (booking["stage"], sent["stage"]) == ("asked", "done"):
            raise Refused(409, "it was never agreed")
        booking["stage"] = sent["stage"]
