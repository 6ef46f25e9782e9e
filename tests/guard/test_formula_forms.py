"""`eventually`, `x-refuses`, `scope(this)`, whole lists and whole URLs on live traffic."""

import asyncio
import json
from urllib.parse import parse_qs

import pytest

from tests.guard.helpers import answering, call, client, document, guarded, json_body, titles

KEY = {"parameters": [{"name": "id", "in": "path", "required": True, "schema": {"type": "integer"}}]}
DONE = 'eventually 0.3s :- response_body(GET {response_headers(this).location}).state == "done"'
JOBS = document({"POST /jobs": {"x-ensures": [DONE]}, "GET /jobs/{id}": KEY, "DELETE /jobs/{id}": KEY})


def run_job(meanwhile):
    """`meanwhile(job, caller)` runs once the job's creation is answered. Gives the guard and its events."""
    job = {"state": "queued"}
    guard, events = guarded(
        answering(lambda *_: (202, job, {"location": "/jobs/1"})), JOBS, enforce_writes=True
    )

    async def scenario():
        async with client(guard) as caller:
            assert (await caller.post("/jobs")).status_code == 202 and events == []
            await meanwhile(job, caller)
            while guard._contexts[0].waiting:
                await asyncio.sleep(0.01)
            await asyncio.sleep(0)

    asyncio.run(scenario())
    return guard, events


def test_eventually_is_judged_after_the_answer():
    async def finish(job, caller):
        await asyncio.sleep(0.03)
        job["state"] = "done"

    guard, events = run_job(finish)
    assert (events, guard.counts["complete"]) == ([], 1)


def test_a_job_that_never_finishes_is_logged_and_not_enforced():
    _, events = run_job(lambda job, caller: asyncio.sleep(0))
    assert [(event.title, event.enforced) for event in events] == [("postcondition broken", None)]


def test_a_job_that_somebody_cancels_meanwhile_is_unchecked():
    guard, events = run_job(lambda job, caller: caller.delete("/jobs/1"))
    assert (titles(events), guard.counts["complete"]) == (["overlapping write"], 1)


def test_a_reason_to_refuse_refuses_and_excuses_no_other_refusal():
    spec = document({"POST /a": json_body() | {"x-refuses": ["request_body(this).n > 9"]}})
    guard, events = guarded(answering(lambda *_: (409, {})), spec, enforce=True)
    assert [call(guard, "POST", "/a", json={"n": n}).status_code for n in (1, 10)] == [409, 400]
    assert titles(events) == ["reason to refuse"]


ADMINS = document({"DELETE /a": {"x-requires": ['scope(this).attributes.role == "admin"']}})
FINE = answering(lambda *_: (200, {}))


def test_the_caller_is_known_by_the_scopes_of_the_environment(monkeypatch):
    for role in ("admin", "guest"):
        monkeypatch.setenv(
            f"APOPHIS_SCOPE_{role}", json.dumps({"auth": f"{role}-token", "attributes": {"role": role}})
        )
    guard, events = guarded(FINE, ADMINS, enforce=True)
    tokens = ("admin-token", "guest-token", "another")
    assert [call(guard, "DELETE", "/a", token=token).status_code for token in tokens] == [200, 403, 200]
    assert titles(events) == ["precondition false", "clause unknown"]


def test_the_application_can_say_who_calls():
    def caller(scope):
        return {"attributes": {"role": scope["query_string"].decode()}}

    guard, _ = guarded(FINE, ADMINS, enforce=True, caller=caller)
    assert [call(guard, "DELETE", f"/a?{role}").status_code for role in ("admin", "guest")] == [200, 403]


@pytest.mark.parametrize("rows", ["all_rows(GET /a)", "response_body(GET /a).items"])
@pytest.mark.parametrize(("last", "expected"), [(6, []), (-1, ["postcondition broken"])])
def test_a_list_is_read_to_its_last_page(rows, last, expected):
    numbers = [1, 2, 3, 4, last]

    def respond(scope, _):
        offset = int(parse_qs(scope["query_string"].decode()).get("offset", [0])[0])
        return 200, {"items": [{"id": n} for n in numbers[offset : offset + 2]], "total": len(numbers)}

    paged = {"parameters": [{"name": "offset", "in": "query", "schema": {"type": "integer"}}]}
    spec = document({"GET /a": paged, "POST /a": {"x-ensures": [f"for row in {rows} :- row.id > 0"]}})
    guard, events = guarded(answering(respond), spec)
    call(guard, "POST", "/a")
    assert titles(events) == expected


def test_formulas_can_call_the_users_functions():
    spec = document({"POST /a": json_body() | {"x-requires": ["is_even(request_body(this).n)"]}})
    guard, _ = guarded(FINE, spec, enforce=True, functions={"is_even": lambda n: n % 2 == 0})
    assert [call(guard, "POST", "/a", json={"n": n}).status_code for n in (2, 3)] == [200, 400]
