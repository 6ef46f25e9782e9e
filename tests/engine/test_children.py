"""Probes and checks for resources that stand in some relation, each against a sound and a faulty server."""

import itertools
import json

from tests.engine.rig import ANY, TEXT, body, document, replies, run_against
from tests.engine.tables import ID, MISSING, Table, both, crud, keys, record, verdict

NUMBER = {"type": "integer"}
PROJECT = record("name", id=ID, name=TEXT)
STAGES = ["new", "started", "done"]
TASK = record("project_id", id=ID, project_id=NUMBER, status={"enum": STAGES, "readOnly": True})


def act(path, **more):
    return {path: {"parameters": keys(id=NUMBER), "post": {"responses": ANY} | more}}


def project_paths():
    listing = {
        "parameters": keys(id=NUMBER),
        "get": {"responses": replies("200", {"type": "array", "items": TASK})},
    }
    return crud("projects", PROJECT) | crud("tasks", TASK) | {"/projects/{id}/tasks": listing}


class Projects:
    """`page` is where a project's list of tasks stops. A project is closed unless a task is in `blocking`."""

    def __init__(self, page=None, blocking=()):
        self.page, self.blocking = page, blocking
        self.projects, self.tasks = Table(), Table(self._new_task)

    def _new_task(self, sent):
        return sent | {"status": "new"} if sent["project_id"] in self.projects.rows else None

    def __call__(self, seen):
        kind, *rest = seen.target[1:].split("/")
        table = getattr(self, kind)
        if len(rest) < 2:
            return table(seen)
        row = table.rows.get(int(rest[0]))
        if row is None:
            return MISSING
        if kind == "tasks":
            return self._advance(row, rest[1])
        tasks = [task for task in self.tasks.rows.values() if task["project_id"] == row["id"]]
        if rest[1] == "tasks":
            return 200, tasks[: self.page]
        return (409 if any(task["status"] in self.blocking for task in tasks) else 200), {}

    def _advance(self, task, verb):
        before, after = STAGES[:2] if verb == "start" else STAGES[1:]
        if task["status"] != before:
            return 409, {}
        task["status"] = after
        return 200, task


@both
def test_a_list_with_no_pages_holds_more_than_ten_rows(tmp_path, faulty):
    flags = ("--inputs", "valid", "--depth", "standard", "--mode", "contract", "--checks", "listed")
    result = run_against(tmp_path, document(project_paths()), Projects(page=10 if faulty else None), *flags)
    titles = [finding["title"] for finding in result.report["findings"]]
    assert titles == (["list stops at 10 rows"] if faulty else [])


@both
def test_a_parent_is_acted_on_in_each_stage_of_its_child(tmp_path, faulty):
    rule = 'for t in response_body(GET /projects/{id}/tasks) :- t.status == "done"'
    paths = project_paths() | act("/tasks/{id}/start") | act("/tasks/{id}/finish")
    paths |= act("/projects/{id}/close", **{"x-requires": [rule]})
    server = Projects(blocking=STAGES[:1] if faulty else STAGES[:2])
    assert verdict(tmp_path, paths, server, "--mode", "contract") == (["precondition"] if faulty else [])


def test_a_call_is_reached_that_needs_a_guessed_reference_in_another_state(tmp_path):
    server = Projects()
    notes = Table(lambda sent: sent if server.tasks.rows[sent["task"]]["status"] == "started" else None)
    paths = project_paths() | act("/tasks/{id}/start") | crud("notes", record("task", id=ID, task=NUMBER))

    def respond(seen):
        if not seen.target.startswith("/notes"):
            return server(seen)
        if seen.method == "POST" and json.loads(seen.body)["task"] not in server.tasks.rows:
            return 400, {"task": "It does not exist."}
        return notes(seen)

    result = run_against(tmp_path, document(paths), respond, "--inputs", "valid", "--mode", "property")
    assert result.operation("POST /notes")["succeeded"], result.output


def test_a_list_of_keys_is_sent_longer_than_random_data_makes_it(tmp_path):
    tags = Table()
    posts = Table(lambda sent: sent if tags.rows.keys() >= set(sent["tag_ids"]) else None)
    post = record("tag_ids", id=ID, tag_ids={"type": "array", "minItems": 1, "items": NUMBER})

    def respond(seen):
        if seen.target.startswith("/tags"):
            return tags(seen)
        is_long = seen.method == "POST" and len(tags.rows.keys() & json.loads(seen.body)["tag_ids"]) > 4
        return (500, {}) if is_long else posts(seen)

    paths = crud("tags", PROJECT) | crud("posts", post)
    assert verdict(tmp_path, paths, respond, "--mode", "contract") == ["server-error"]


def test_rows_that_share_a_part_of_their_key_are_told_apart_in_a_list(tmp_path):
    word = {"type": "string", "enum": ["a", "b"]}
    route = record("origin", "target", origin=TEXT, target=word)
    rows = []

    def respond(seen):
        if seen.method == "GET":
            return 200, rows
        if seen.method == "POST":
            sent = json.loads(seen.body)
            if sent in rows or not (sent["origin"].isascii() and sent["origin"].isalnum()):
                return 409, {}
            rows.append(sent)
            return 201, None
        row = dict(zip(("origin", "target"), seen.target.split("/")[2:], strict=False))
        return (204, rows.remove(row)) if row in rows else MISSING

    paths = {
        "/routes": {
            "get": {"responses": replies("200", {"type": "array", "items": route})},
            "post": {"requestBody": body(route), "responses": ANY},
        },
        "/routes/{origin}/{target}": {
            "parameters": keys(origin=TEXT, target=word),
            "delete": {"responses": ANY},
        },
    }
    assert verdict(tmp_path, paths, respond) == []
    assert rows == []


def test_a_refused_put_makes_nothing_where_every_key_answers(tmp_path):
    projects, setting = Table(), record("values", values={"type": "array", "items": TEXT})
    name = {"type": "string", "enum": ["colour"]}

    def respond(seen):
        _, *rest = seen.target[1:].split("/")
        if len(rest) < 3:
            return projects(seen)
        if int(rest[0]) not in projects.rows:
            return MISSING
        return (200, {"values": []}) if (seen.method, rest[2]) == ("GET", "colour") else (422, {})

    item = {
        "parameters": keys(id=NUMBER, name=name),
        "get": {"responses": replies("200", setting)},
        "put": {"requestBody": body(setting), "responses": replies("201", setting)},
    }
    paths = crud("projects", PROJECT) | {"/projects/{id}/settings/{name}": item}
    assert verdict(tmp_path, paths, respond, "--mode", "contract") == []


def test_a_write_below_a_deleted_parent_is_one_finding_for_all_operations(tmp_path):
    projects, numbers = Table(), itertools.count()
    paths = crud("projects", PROJECT) | act("/projects/{id}/star") | act("/projects/{id}/watch")

    def respond(seen):
        return (200, {"count": next(numbers)}) if seen.target.count("/") == 3 else projects(seen)

    result = run_against(tmp_path, document(paths), respond, "--inputs", "valid")
    assert [len(finding["places"]) for finding in result.report["findings"]] == [2]


@both
def test_a_copy_leaves_its_original_alone(tmp_path, faulty):
    def copy(original, *_):
        projects.last += 1
        made = projects.rows[projects.last] = original | {"id": projects.last}
        if faulty:
            original["name"] = "emptied"
        return 201, made

    projects = Table(below=copy)
    paths = crud("projects", PROJECT) | act("/projects/{id}/duplicate", responses=replies("201", PROJECT))
    assert verdict(tmp_path, paths, projects, "--mode", "contract") == (["untouched"] if faulty else [])


@both
def test_an_update_is_no_duplicate_of_its_own_row(tmp_path, faulty):
    projects, paths = Table(), crud("projects", PROJECT)
    paths["/projects/{id}"]["put"] = {"requestBody": body(PROJECT), "responses": replies("200", PROJECT)}

    def respond(seen):
        row = projects.rows.get(int(seen.target.rpartition("/")[2])) if seen.method == "PUT" else None
        if row is None:
            return projects(seen)
        name = json.loads(seen.body)["name"]
        if any(other["name"] == name and (faulty or other is not row) for other in projects.rows.values()):
            return 409, {}
        row["name"] = name
        return 200, row

    assert verdict(tmp_path, paths, respond, "--mode", "contract") == (["refusal"] if faulty else [])


@both
def test_a_deletion_spares_a_key_that_begins_with_its_own(tmp_path, faulty):
    rows, name = {}, {"type": "string", "pattern": "^[a-z]{4,12}$"}

    def respond(seen):
        key = seen.target.rpartition("/")[2]
        if seen.method == "PUT":
            status, rows[key] = 200 if key in rows else 201, json.loads(seen.body)
            return status, rows[key]
        if key not in rows:
            return MISSING
        if seen.method == "GET":
            return 200, rows[key]
        for other in [one for one in rows if one == key or (faulty and one.startswith(key))]:
            del rows[other]
        return 204, None

    row = record("title", title=TEXT)
    item = {
        "parameters": keys(key=name),
        "get": {"responses": replies("200", row)},
        "put": {"requestBody": body(row), "responses": replies("201", row)},
        "delete": {"responses": ANY},
    }
    expected = ["untouched"] if faulty else []
    assert verdict(tmp_path, {"/shelves/{key}": item}, respond, "--mode", "contract") == expected


@both
def test_a_precondition_is_broken_through_the_choice_of_a_distant_resource(tmp_path, faulty):
    def ship(task, *_):
        is_secret = server.projects.rows[task["project_id"]]["level"] == "secret"
        return (409 if is_secret and not faulty else 200), {}

    server, project = (
        Projects(),
        record("level", id=ID, level={"type": "string", "enum": ["open", "team", "secret"]}),
    )
    server.tasks.below = ship
    rule = 'response_body(GET /projects/{response_body(GET /tasks/{id}).project_id}).level != "secret"'
    paths = (
        crud("projects", project) | crud("tasks", TASK) | act("/tasks/{id}/ship", **{"x-requires": [rule]})
    )

    def respond(seen):
        return (server.tasks if seen.target.startswith("/tasks") else server.projects)(seen)

    assert verdict(tmp_path, paths, respond, "--mode", "contract") == (["precondition"] if faulty else [])
