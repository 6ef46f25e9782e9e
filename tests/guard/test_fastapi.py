import asyncio
import json

import pytest
from fastapi import BackgroundTasks, Depends, FastAPI
from fastapi.middleware.gzip import GZipMiddleware

from apophis_cli.guard.checking import guarded_call
from apophis_cli.guard.http import response_buffer
from apophis_cli.guard.middleware import ContractGuard
from tests.guard.helpers import TOKEN, call, client, guarded, lend, library, titles


def test_a_sound_application_is_blamed_for_nothing():
    state = library()
    assert [lend(state).status_code for _ in range(3)] == [201, 201, 409]
    assert [(event.check, event.blame, event.status) for event in state.events] == [
        ("precondition", "caller", 409)
    ]


def test_observing_logs_the_extra_loan_and_lets_it_be():
    state = library("over-lending")
    assert [lend(state, headers={"x-tenant-id": "t"}).status_code for _ in range(3)] == [201] * 3
    accepted, broken = state.events
    assert (accepted.title, accepted.blame) == ("accepted against a precondition", "server")
    assert [value for _, value in accepted.values] == [2, 2]
    assert (broken.title, broken.where, broken.scope) == ("invariant broken", (("b.id", 1),), "t-default")


def test_enforcing_keeps_a_false_precondition_from_the_handler():
    state = library("over-lending", enforce=True)
    lend(state), lend(state)
    answers = [lend(state), lend(state, book=9), lend(state, book=2, days=31), lend(state, book=2, days=0)]
    assert [answer.status_code for answer in answers] == [409, 404, 400, 400]
    assert answers.pop(1).json() == {"detail": "Not Found"}  # the application's own
    assert {answer.headers["content-type"] for answer in answers} == {"application/problem+json"}
    assert answers[1].json()["clause"] == "request_body(this).days <= 30"
    assert answers[2].json()["errors"][0]["at"] == "body.days"
    assert state.lent == 2
    assert [event.enforced for event in state.events] == [409, 404, 400, 400]


@pytest.mark.parametrize("token", [None, "a-bad-token"])
def test_a_stranger_gets_the_applications_own_401(token):
    state = library(enforce=True)
    for days in (7, 31, 0):
        answer = lend(state, days=days, token=token)
        assert (answer.status_code, answer.headers["content-type"]) == (401, "application/json")
    assert call(state.app, "GET", "/books/x", token=token).status_code == 401
    assert state.events == []


@pytest.mark.parametrize(
    ("options", "read", "write"),
    [({}, 200, 201), ({"enforce": True}, 500, 201), ({"enforce_writes": True}, 500, 500)],
)
def test_failing_a_write_takes_its_own_option(options, read, write):
    state = library("wrong-book", "lends-twice", **options)
    assert call(state.app, "GET", "/books/1").status_code == read
    answer = lend(state)
    assert answer.status_code == write
    assert ("not undone" in answer.text) == (write == 500)
    assert titles(state.events) == ["postcondition broken"] * 2  # the guard's own reads were not judged


def test_an_operation_can_opt_out_and_requests_can_be_sampled():
    state = library("wrong-book", enforce=True, sample=0)
    assert call(state.app, "GET", "/books/1").status_code == 200
    assert call(library(enforce=True).app, "DELETE", "/books/1/loans").status_code == 200
    state = library("wrong-book", sample=0.5)
    for _ in range(60):
        call(state.app, "GET", "/books/1")
    assert 0 < len(state.events) < 60


def test_an_old_breach_is_told_once_and_hides_no_new_one():
    state = library("over-lending", books=3)
    state.loans[1] += [{}] * 5
    lend(state, book=2), lend(state, book=2)
    assert [(event.title, event.blame) for event in state.events] == [("invariant already false", "earlier")]
    lend(state, book=2), lend(state, book=3)
    assert titles(state.events[1:]) == ["accepted against a precondition", "invariant broken"]
    assert state.events[-1].where == (("b.id", 2),)


def test_a_quantifier_takes_a_read_for_each_row_but_few_passes(monkeypatch):
    passes, judge_invariants = [], guarded_call.judge_invariants
    monkeypatch.setattr(
        guarded_call, "judge_invariants", lambda *arguments: passes.append(1) or judge_invariants(*arguments)
    )
    state = library(books=100, read_timeout=60)
    assert lend(state).status_code == 201
    assert (len(state.reads), len(passes), state.events) == (200, 6, [])


def test_past_the_limit_of_reads_a_clause_is_unknown():
    state = library(books=20, max_reads=5, enforce_writes=True)
    assert lend(state).status_code == 201
    assert titles(state.events) == ["clause unknown"]


def test_overlapping_writes_are_unchecked_and_not_violations():
    state = library(enforce_writes=True)

    async def both():
        state.pause = asyncio.Barrier(2).wait
        async with client(state.app) as caller:
            return await asyncio.gather(*(caller.post("/books/1/loans", json={"days": 1}) for _ in "ab"))

    assert [answer.status_code for answer in asyncio.run(both())] == [201, 201]
    assert titles(state.events) == ["overlapping write"] * 2


def test_a_write_that_is_not_checked_still_counts_as_an_overlap():
    state = library(enforce_writes=True)

    async def recall():
        async with client(state.app) as caller:
            await caller.delete("/books/1/loans")

    state.pause = recall
    assert lend(state).status_code == 201
    assert titles(state.events) == ["overlapping write"]


def test_what_another_write_has_half_done_refuses_nobody():
    state = library(enforce=True)
    state.loans[1].append({})

    async def meanwhile():
        state.pause = None
        async with client(state.app) as caller:
            await caller.post("/books/1/loans", json={"days": 1})
            state.answer = await caller.post("/books/1/loans", json={"days": 31})

    state.pause = meanwhile
    lend(state)
    assert state.lent == 2  # the full book was the application's to refuse
    assert state.answer.status_code == 400  # a clause that needs no read holds whatever overlaps


def counter(**options):
    app, stored, events = FastAPI(), [], []

    async def transaction():
        pending = []
        yield pending
        await asyncio.sleep(0.01)
        stored.extend(pending)

    @app.get("/count")
    async def count():
        return len(stored)

    counted = {"x-ensures": ["response_body(GET /count) == previous(response_body(GET /count)) + 1"]}

    @app.post("/now", openapi_extra=counted)
    async def now(pending=Depends(transaction)):  # noqa: B008
        pending.append(1)

    @app.post("/later", openapi_extra=counted)
    async def later(tasks: BackgroundTasks):
        async def work():
            while not events:
                await asyncio.sleep(0.001)
            stored.append(1)

        tasks.add_task(work)

    @app.post("/crash")
    async def crash():
        raise ZeroDivisionError

    app.add_middleware(GZipMiddleware, minimum_size=0)
    app.add_middleware(ContractGuard, log=events.append, enforce_writes=True, **options)
    return app, events


def test_reads_wait_for_a_commit_that_follows_the_answer():
    app, events = counter()
    assert call(app, "POST", "/now").status_code == 200
    assert events == []


def test_a_background_task_holds_no_answer_back(monkeypatch):
    monkeypatch.setattr(response_buffer, "HANDLER_SECONDS", 0.01)
    app, events = counter()
    assert call(app, "POST", "/later").status_code == 200
    assert titles(events) == ["handler still running"]


def test_a_crash_is_logged_and_stays_the_applications():
    app, events = counter()
    answer = call(app, "POST", "/crash")
    assert (answer.status_code, answer.text, titles(events)) == (
        500,
        "Internal Server Error",
        ["server error"],
    )


def test_a_mounted_application_reads_under_its_own_root():
    state, outer = library("over-lending", enforce=True), FastAPI()
    outer.mount("/library", state.app)
    answers = [call(outer, "POST", "/library/books/1/loans", json={"days": 1}) for _ in range(3)]
    assert [answer.status_code for answer in answers] == [201, 201, 409]


def test_no_header_or_spelling_switches_the_checks_off():
    state = library(enforce=True)

    async def chunks():
        yield b'{"days":'
        yield b" 31}"

    label = {"content-type": "application/json"}
    for url, more in [
        ("/books/1/loans", {"json": {"days": 31}, "headers": {"apophis.read": "1", "user-agent": "apophis"}}),
        ("/books/1/loans", {"json": {"days": 31}, "headers": {"content-encoding": "br"}}),
        ("/books/1/loans", {"content": chunks(), "headers": label}),
        ("/b%6Foks%2F1/loans", {"json": {"days": 31}}),
    ]:
        assert call(state.app, "POST", url, **more).status_code == 400
    assert state.lent == 0


def test_an_overlay_adds_contracts_to_the_applications_own_document(tmp_path):
    action = {"target": "$.paths['/books'].get", "update": {"x-ensures": ["response_body(this).length == 9"]}}
    overlay = tmp_path / "overlay.json"
    overlay.write_text(
        json.dumps({"overlay": "1.0.0", "info": {"title": "t", "version": "1"}, "actions": [action]})
    )
    state = library(overlays=[overlay])
    call(state.app, "GET", "/books")
    assert [(event.title, event.position.file) for event in state.events] == [
        ("postcondition broken", str(overlay))
    ]


def test_the_whole_application_can_be_wrapped():
    guard, events = guarded(library("wrong-book", sample=0).app, None)
    call(guard, "GET", "/books/1", token=TOKEN)
    assert titles(events) == ["postcondition broken"]


@pytest.mark.parametrize("prefix", ["", "/api"])
@pytest.mark.parametrize("given", [False, True])
def test_an_application_behind_a_root_path_is_checked(prefix, given):
    """A gateway may take the prefix off or leave it on, and the document's `servers` may have it."""
    state = library("over-lending", sample=0)
    state.app.root_path = "/api"
    spec = state.app.openapi() | {"servers": [{"url": "/api"}]} if given else None
    guard, _ = guarded(state.app, spec, enforce=True)
    answers = [call(guard, "POST", f"{prefix}/books/1/loans", json={"days": 1}) for _ in range(3)]
    assert [answer.status_code for answer in answers] == [201, 201, 409]


def test_a_guard_in_front_of_mounted_applications_goes_by_their_documents():
    outer, middle, events = FastAPI(), FastAPI(), []
    middle.mount("/library", library("over-lending", sample=0).app)
    outer.mount("/v1", middle)
    outer.add_middleware(ContractGuard, log=events.append, enforce=True)
    answers = [call(outer, "POST", "/v1/library/books/1/loans", json={"days": 1}) for _ in range(3)]
    assert [answer.status_code for answer in answers] == [201, 201, 409]
    assert [event.target for event in events] == ["/v1/library/books/1/loans"]
