"""One cause is one finding, baselines see inside the groups, and replay is honest."""

import json

import pytest

from tests.engine.rig import (
    NOTE,
    Notes,
    body,
    comparable,
    document,
    notes_document,
    notes_server,
    run,
    run_against,
    title_of,
)
from tests.engine.tables import record
from tests.support import apophis, serving

CONTRACT = ("--mode", "contract")
SIZE = {"type": "integer", "minimum": 0}


def sizes(*names):
    post = {
        "requestBody": body(record(*names, **dict.fromkeys(names, SIZE))),
        "responses": {"default": {"description": "Any"}},
    }
    return {"post": post}


def sent(seen):
    try:
        members = json.loads(seen.body)
    except ValueError:
        return {}
    return {k: v for k, v in members.items() if type(v) is int} if isinstance(members, dict) else {}


def test_crashes_in_the_same_words_are_told_apart_by_their_inputs(tmp_path):
    def respond(seen):
        values = sent(seen)
        crashes = any(value >= 2**31 for value in values.values()) or (seen.target, values.get("parts")) == (
            "/split",
            0,
        )
        return (500, {"error": "Sorry, we hit a snag"}) if crashes else (200, {})

    spec = document({"/split": sizes("total", "parts"), "/grow": sizes("by"), "/cut": sizes("at")})
    spec["paths"]["/split"]["post"]["requestBody"]["content"]["application/json"]["schema"]["required"] = [
        "total"
    ]
    result = run_against(tmp_path, spec, respond, "--mode", "property", "--inputs", "valid")
    places = sorted(sorted(finding["places"]) for finding in result.report["findings"])
    assert places == [["POST /cut", "POST /grow", "POST /split"], ["POST /split"]]


def test_a_parameter_that_crashes_on_several_sorts_of_value_is_one_finding(tmp_path):
    def respond(seen):
        text = seen.target.partition("most=")[2] or "1"
        is_parsed = text.lstrip("-").isdecimal() and abs(int(text)) < 2**31
        return (200, {}) if is_parsed else (500, {"error": "Sorry, we hit a snag"})

    most = {"name": "most", "in": "query", "schema": {"type": "integer"}}
    search = {"get": {"parameters": [most], "responses": {"default": {"description": "Any"}}}}
    result = run_against(tmp_path, document({"/search": search}), respond, "--mode", "property")
    assert result.checks == ["server-error"]


def test_no_crash_of_an_operation_is_dropped(tmp_path):
    words = ["alpha", "bravo", "charlie", "delta", "echo", "foxtrot", "golf", "hotel"]
    flags = {word: {"type": "boolean"} for word in words}

    def respond(seen):
        chosen = [name for name, value in json.loads(seen.body).items() if value is True and name in words]
        return (500, {"error": "Internal Server Error"}) if chosen else (200, {})

    spec = document({"/flags": {"post": sizes()["post"] | {"requestBody": body(record(**flags))}}})
    result = run_against(tmp_path, spec, respond, "--mode", "property", "--inputs", "valid")
    bodies = [json.loads(finding["steps"][-1]["message"]["body"]) for finding in result.report["findings"]]
    assert sorted(name for one in bodies for name in one) == words


@pytest.mark.slow
def test_a_server_that_dies_behind_its_proxy_is_one_finding_and_ends_the_run(tmp_path):
    def dying(notes, seen):
        notes.reads = vars(notes).get("reads", 0) + 1
        return (502, {"error": "Bad Gateway"}) if notes.reads > 120 else None

    result = run_against(tmp_path, notes_document(), Notes(dying), *CONTRACT)
    assert (result.checks, result.report["ending"]) == (["server-error"], "server-lost")


def with_nulls(*names):
    def bend(notes, seen):
        status, answer = notes.answer(seen)
        return status, answer | dict.fromkeys(names) if status == 201 else answer

    return bend


def nullable_document():
    spec = notes_document()
    members = NOTE["properties"] | dict.fromkeys(("owner", "colour"), {"type": "string"})
    spec["paths"]["/notes"]["post"]["responses"]["201"]["content"]["application/json"]["schema"][
        "properties"
    ] = members
    return spec


def test_a_new_member_in_an_accepted_group_fails_and_is_the_one_shown(tmp_path):
    flags = (*CONTRACT, "--baseline", "baseline.json")
    spec = nullable_document()
    run_against(tmp_path, spec, Notes(with_nulls("owner")), *flags, "--update-baseline")
    assert run_against(tmp_path, spec, Notes(with_nulls("owner")), *flags).status == 0
    result = run_against(tmp_path, spec, Notes(with_nulls("owner", "colour")), *flags)
    (finding,) = result.report["findings"]
    assert result.status == 1 and "colour" in finding["message"]
    assert sorted(cause["accepted"] for cause in finding["causes"]) == [False, True]


def replay(folder, server, *flags):
    return apophis("replay", "--seed", "1", "--base-url", server.url, *flags, cwd=folder)


def test_a_finding_is_fixed_only_when_it_is_so_in_every_place(tmp_path):
    def teapot(*methods):
        return lambda _, seen: (418, {}) if seen.method in methods else None

    spec = notes_document()
    for method in ("put", "delete"):
        spec["paths"]["/notes/{id}"][method]["responses"] = {
            one: {"description": "OK"} for one in ("200", "204", "400", "404")
        }
    with notes_server(teapot("PUT", "DELETE")) as server:
        (finding,) = run(tmp_path, spec, server.url, *CONTRACT).report["findings"]
    assert finding["places"] == ["PUT /notes/{id}", "DELETE /notes/{id}"]
    for still_wrong, status in ((["DELETE"], 1), ([], 0)):
        with notes_server(teapot(*still_wrong)) as server:
            assert replay(tmp_path, server, "--finding", finding["id"][:6]).returncode == status
    with notes_server() as server:
        assert finding["id"] in replay(tmp_path, server, "--finding", "zzz").stderr


@pytest.mark.parametrize(("answer", "status"), [(500, 1), (200, 0), (404, 2), (429, 2), (502, 2)])
def test_replay_says_fixed_only_if_the_failing_step_ran(tmp_path, answer, status):
    spec = document({"/usage": {"get": {"responses": {"default": {"description": "Any"}}}}})
    assert run_against(tmp_path, spec, lambda _: (500, {}), *CONTRACT).checks == ["server-error"]
    with serving(lambda _: (answer, {}, {"Retry-After": "0"})) as server:
        assert replay(tmp_path, server).returncode == status


def test_a_plan_keeps_the_steps_that_a_fresh_server_needs(tmp_path):
    def remembering(notes, seen):
        if seen.method != "PUT":
            return None
        used, title = vars(notes).setdefault("used", set()), title_of(seen)
        if title in used:
            return 500, {"error": "the history has that title already"}
        used.add(title)
        return None

    spec = notes_document()
    with notes_server(remembering) as server:
        result = run(
            tmp_path, spec, server.url, "--inputs", "valid", "--mode", "stateful", "--max-failures", "1"
        )
    assert [one["message"]["method"] for one in result.report["findings"][0]["steps"]] == [
        "POST",
        "PUT",
        "PUT",
    ]
    with notes_server(remembering) as server:
        assert replay(tmp_path, server).returncode == 1


def test_a_ceiling_on_requests_holds_with_cleanup_and_a_seed_repeats_under_it(tmp_path):
    def crashing(notes, seen):
        return (500, {}) if seen.method == "PUT" else None

    runs = []
    for _ in range(2):
        with notes_server(crashing) as server:
            result = run(
                tmp_path, notes_document(), server.url, "--max-requests", "150", "--exclude-checks", "race"
            )
            assert (result.checks, result.report["ending"]) == (["server-error"], "max-requests")
            assert 90 < len(server.seen) <= 150 and list(server.notes.rows) == [1]
            runs.append(comparable(server.seen))
    assert runs[0] == runs[1]
