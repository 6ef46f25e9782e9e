"""Members that differ: each habit of a sound server beside the fault that looks most like it."""

import itertools
import json
import time
import uuid
from datetime import UTC, datetime

import pytest

from apophis_cli.check.members import evidence
from tests.engine.rig import ANY, body, document, replies, run_against
from tests.engine.tables import ID, both, crud, keys, record

TEXT = {"type": "string", "minLength": 8, "maxLength": 20}
COUNT = {"type": "integer", "minimum": 2, "maximum": 90}
FLAGS = ("--inputs", "valid", "--mode", "contract", "--max-failures", "1")


def now():
    return datetime.now(UTC).isoformat()


class Store:
    """Rows that take POST and PATCH. `store` makes the row of a write, and `show` that of a read."""

    def __init__(self, store=lambda old, sent: old | sent, show=dict, in_list=None):
        self.rows, self.ids = {}, itertools.count(1)
        self.store, self.show, self.in_list = store, show, in_list or show

    def __call__(self, seen):
        key, sent = seen.target.split("/")[2:], json.loads(seen.body or "{}")
        sent.pop("id", None)
        if not key and seen.method == "GET":
            return 200, [self.in_list(row) for row in self.rows.values()]
        number = int(key[0]) if key else next(self.ids)
        if key and number not in self.rows:
            return 404, {}
        if seen.method == "DELETE":
            del self.rows[number]
            return 204, None
        if seen.method != "GET":
            self.rows[number] = self.store(self.rows.get(number, {"id": number}), sent)
        return 200 if key else 201, self.show(self.rows[number])


def things(patchable=("title",), **members):
    row = record("title", *members, id=ID, title=TEXT, **members)
    change = record(*patchable, **{name: row["properties"][name] for name in patchable})
    paths = crud("things", row)
    paths["/things/{id}"]["patch"] = {"requestBody": body(change), "responses": replies("200", row)}
    return paths


def outcome(folder, paths, server, *flags):
    """ "finding", "warning", "unchecked" or "clean"."""
    result = run_against(folder, document(paths), server, *FLAGS, *flags)
    assert result.operation("POST /things")["succeeded"], result.output
    if result.checks:
        return "finding"
    if any(notice["kind"] == "warning" for notice in result.report["notices"]):
        return "warning"
    return "unchecked" if result.report["unchecked_members"] else "clean"


@pytest.mark.parametrize(
    ("name", "schema", "stored", "expected"),
    [
        ("stamp", TEXT, lambda sent: now(), "unchecked"),
        ("handle", TEXT, lambda sent: str(uuid.uuid4()), "unchecked"),
        ("handle", TEXT, lambda sent: "0b1c2d3e-0000-4000-8000-123456789abc", "finding"),
        ("number", TEXT, lambda sent: "****" + sent[-4:], "unchecked"),
        ("password", TEXT, lambda sent: "", "warning"),
        ("tokenLabel", TEXT, lambda sent: "", "finding"),
        ("object", TEXT, lambda sent: "Thing", "unchecked"),
        ("maxRetries", COUNT, lambda sent: 0, "finding"),
        ("maxRetries", COUNT | {"x-volatile": True}, lambda sent: 0, "unchecked"),
        ("updatedAt", TEXT | {"x-volatile": False}, lambda sent: now(), "finding"),
    ],
)
def test_a_value_decides_and_not_its_name(tmp_path, name, schema, stored, expected):
    def store(old, sent):
        return old | sent | ({name: stored(sent[name])} if name in sent else {})

    assert (
        outcome(tmp_path, things(**{name: schema}), Store(store), "--exclude-checks", "response") == expected
    )


@both
def test_what_is_inside_a_list_of_objects_reads_back_in_any_order(tmp_path, faulty):
    lines = {
        "type": "array",
        "minItems": 2,
        "maxItems": 3,
        "items": record("sku", "note", sku=TEXT, note=TEXT),
    }

    def store(old, sent):
        kept = [{"sku": line["sku"]} if faulty else line for line in sent.get("lines", ())][::-1]
        return old | sent | ({"lines": kept} if kept else {})

    found = outcome(tmp_path, things(lines=lines), Store(store), "--exclude-checks", "response")
    assert found == ("finding" if faulty else "clean")


@pytest.mark.parametrize(
    ("in_list", "expected"),
    [
        (lambda row: row | {"size": 0}, "finding"),
        (lambda row: {"id": row["id"], "size": row["size"], "title": row["title"][:5] + "…"}, "clean"),
    ],
    ids=["stale", "summary"],
)
def test_a_row_agrees_with_its_own_read(tmp_path, in_list, expected):
    found = outcome(tmp_path, things(size=COUNT), Store(in_list=in_list), "--exclude-checks", "response")
    assert found == expected


@pytest.mark.parametrize(
    ("location", "expected"),
    [("/things/{}", "clean"), ("https://api.example/v1/things/{}", "clean"), ("/thing/{}", "finding")],
)
def test_a_location_leads_to_what_was_made(tmp_path, location, expected):
    store = Store()

    def respond(seen):
        status, answer = store(seen) if seen.target.startswith("/things") else (404, {})
        return (
            (status, answer, {"Location": location.format(answer["id"])})
            if status == 201
            else (status, answer)
        )

    assert outcome(tmp_path, things(), respond) == expected


@pytest.mark.parametrize(
    ("verb", "changed", "expected"),
    [
        ("update", lambda sent, index: {"size": sent["size"]}, "clean"),
        ("export", lambda sent, index: {}, "clean"),
        ("update", lambda sent, index: {}, "finding"),
        ("resize", lambda sent, index: {"size": sent["size"], "title": ""}, "finding"),
    ],
    ids=["sound", "no update", "ignored", "wipes"],
)
def test_a_bulk_update_writes_what_it_is_sent_and_no_more(tmp_path, verb, changed, expected):
    store, paths = Store(), things(size=COUNT)
    ids = {"type": "array", "minItems": 1, "maxItems": 3, "items": {"type": "integer"}}
    request = body(record("ids", "size", ids=ids, size=COUNT))
    paths[f"/things/{verb}"] = {"post": {"requestBody": request, "responses": ANY}}

    def respond(seen):
        if not seen.target.endswith(verb):
            return store(seen)
        sent = json.loads(seen.body)
        if not store.rows.keys() >= set(sent["ids"]):
            return 400, {}
        for index, key in enumerate(sent["ids"]):
            store.rows[key] |= changed(sent, index)
        return 200, {}

    assert outcome(tmp_path, paths, respond, "--exclude-checks", "response") == expected


@pytest.mark.parametrize(("is_required", "expected"), [(False, "warning"), (True, "finding")])
def test_a_number_may_count_updates_unless_the_client_set_it(tmp_path, is_required, expected):
    paths = things(serial=COUNT) if is_required else things()
    change = paths["/things/{id}"]["patch"]["requestBody"]["content"]["application/json"]["schema"]
    change["properties"]["serial"] = COUNT

    def store(old, sent):
        return old | sent | {"serial": sent.get("serial", old.get("serial", 1) + 1)}

    flags = ("--exclude-checks", "response", "--max-requests", "60")
    assert outcome(tmp_path, paths, Store(store), *flags) == expected


def test_members_that_are_lost_together_are_one_finding_that_lists_them_all(tmp_path):
    paths = things()
    optional = dict.fromkeys(("colour", "owner", "place"), TEXT)
    paths["/things"]["post"]["requestBody"]["content"]["application/json"]["schema"]["properties"] |= optional
    server = Store(lambda old, sent: old | {"title": sent["title"]} | dict.fromkeys(optional))
    flags = ("--inputs", "valid", "--mode", "property", "--checks", "read-back", "--max-requests", "300")
    (finding,) = run_against(tmp_path, document(paths), server, *flags).report["findings"]
    assert {cause["difference"]["pointer"][-1] for cause in finding["causes"]} == set(optional)


def test_a_key_that_no_path_can_hold_is_reported_without_making_a_second_row(tmp_path):
    row = record("slug", slug={"type": "string", "readOnly": True}, title=TEXT)
    paths = {
        "/things": {
            "post": {"requestBody": body(record("title", title=TEXT)), "responses": replies("201", row)}
        },
        "/things/{slug}": {
            "parameters": keys(slug={"type": "string"}),
            "get": {"responses": replies("200", row)},
        },
    }
    result = run_against(
        tmp_path,
        document(paths),
        lambda seen: (201, {"slug": ""}) if seen.method == "POST" else (404, {}),
        *FLAGS,
    )
    assert [finding["title"] for finding in result.report["findings"]] == ["created, but cannot be read"]
    assert sum(seen.method == "POST" for seen in result.seen) == 1


@pytest.mark.slow
@both
def test_an_embedded_copy_may_change_with_its_resource(tmp_path, faulty):
    shelves, store = Store(), Store()
    shelf = record("title", id=ID, title=TEXT, count={"type": "integer", "readOnly": True})
    paths = things(shelfId={"type": "integer"}) | crud("shelves", shelf)

    def counted(row):
        return row | {"count": sum(thing["shelfId"] == row["id"] for thing in store.rows.values())}

    shelves.show = shelves.in_list = counted
    store.show = store.in_list = lambda row: (
        row
        | {"shelf": counted(shelves.rows[row["shelfId"]])}
        | ({"lastScore": 5 * len(store.rows)} if faulty else {})
    )

    def respond(seen):
        if seen.target.startswith("/shelves"):
            key = seen.target.rpartition("/")[2]
            is_used = any(str(thing["shelfId"]) == key for thing in store.rows.values())
            return (409, {}) if seen.method == "DELETE" and is_used else shelves(seen)
        if seen.method == "POST" and json.loads(seen.body)["shelfId"] not in shelves.rows:
            return 400, {}
        return store(seen)

    result = run_against(tmp_path, document(paths), respond, *FLAGS, "--mode", "stateful")
    assert result.checks == (["untouched"] if faulty else []), result.output


def test_the_time_of_a_call_is_known_in_every_spelling():
    start, seconds = time.time(), int(time.time())
    local = datetime.fromtimestamp(seconds + 5.5 * 3600, UTC).replace(tzinfo=None).isoformat()
    http = datetime.now(UTC).strftime("%a, %d %b %Y %H:%M:%S GMT")
    assert all(
        evidence.is_time_since(value, start) for value in (now(), seconds, seconds * 1000, local, http)
    )
    others = (seconds - 3600, local + "Z", "2001-01-01T00:00:00Z", 10**400, True, None, "soon")
    assert not any(evidence.is_time_since(value, start) for value in others)


def test_ignored_members_are_one_finding_and_a_wrong_one_another(tmp_path):
    flags = dict.fromkeys(("pinned", "shared"), {"type": "boolean"})
    paths = things()
    paths["/things"]["post"]["requestBody"]["content"]["application/json"]["schema"]["properties"] |= (
        flags | {"size": COUNT}
    )

    def store(old, sent):
        size = {"size": sent["size"] + 100} if sent.get("size") == COUNT["maximum"] else {}
        return old | sent | dict.fromkeys(flags, False) | size

    result = run_against(
        tmp_path,
        document(paths),
        Store(store),
        "--inputs",
        "valid",
        "--checks",
        "read-back",
        "--mode",
        "property",
    )
    members = [
        {cause["difference"]["pointer"][-1] for cause in one["causes"]} for one in result.report["findings"]
    ]
    assert sorted(map(sorted, members)) == [["pinned", "shared"], ["size"]]


@pytest.mark.parametrize(
    ("description", "expected"), [("Empty when listing.", "warning"), ("A word.", "finding")]
)
def test_a_list_may_leave_out_what_the_document_says_that_it_does(tmp_path, description, expected):
    paths = things(word=TEXT | {"description": description, "minLength": 0, "pattern": "^([a-z]{8})?$"})
    assert outcome(tmp_path, paths, Store(in_list=lambda row: row | {"word": ""})) == expected
