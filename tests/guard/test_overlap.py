"""Which overlapping writes leave a clause unchecked."""

import asyncio
import itertools
import json
import random

import pytest

from apophis_cli.check.world import Call
from apophis_cli.guard.checking.footprints import FootprintModel
from apophis_cli.spec.load import api_from_mapping
from apophis_cli.spec.routes import Router, parameter_names
from apophis_cli.wire.codec.decode import decode
from apophis_cli.wire.messages import Exchange, Request, Response
from tests.guard.helpers import answering, client, document, guarded, json_body, titles

BALANCE = "response_body(GET /accounts/{id}).balance"


def row(*names):
    return {"type": "object", "properties": {name: {"type": "integer"} for name in names}}


def operation(name, body=None, shows=None, **more):
    keys = [{"name": key, "in": "path", "required": True, "schema": {}} for key in parameter_names(name)]
    reply = {"description": "", "content": {"application/json": {"schema": shows or {}}}}
    return {
        name: {"parameters": keys, "responses": {"200": reply}} | (json_body(body) if body else {}) | more
    }


def resource(plural, *members):
    shape = row("id", *members)
    return (
        operation(f"POST /{plural}", row(*members), shape)
        | operation(f"GET /{plural}", shows={"type": "array", "items": shape})
        | operation(f"GET /{plural}/{{id}}", shows=shape)
        | operation(f"PUT /{plural}/{{id}}", row(*members), shape)
        | operation(f"DELETE /{plural}/{{id}}")
    )


DEPOSIT = {"x-ensures": [f"{BALANCE} == previous({BALANCE}) + {{points}}"]}
SPEC = document(
    resource("accounts", "balance", "level")
    | resource("books", "copies")
    | resource("loans", "bookId", "authorId")
    | resource("authors", "born")
    | operation("POST /accounts/{id}/deposit", row("points"), **DEPOSIT)
    | operation("POST /accounts/{id}/send", row("to"))
    | operation("POST /accounts/{id}/pay/{other}")
    | operation("PUT /accounts/{id}/following/{whom}")
    | operation("POST /reset")
    | operation("GET /stats")
)


@pytest.mark.parametrize(
    ("write", "body", "touched", "spared"),
    [
        ("POST /accounts/1/deposit", {"points": 2}, "/accounts/1 /accounts /stats", "/accounts/2 /books/2"),
        ("POST /accounts/01/deposit", {}, "/accounts/1 /accounts/me /accounts/a-slug", "/accounts/10"),
        ("POST /accounts/1/send", {"to": 2}, "/accounts/1 /accounts/2", "/accounts/3"),
        ("POST /accounts/1/pay/2", None, "/accounts/1 /accounts/2", "/accounts/3"),
        ("PUT /accounts/1/following/2", None, "/accounts/1 /accounts/2", "/accounts/3"),
        ("PUT /accounts/1", {"level": 2}, "/accounts/1", "/accounts/2"),
        ("POST /accounts", {"balance": 3}, "/accounts /accounts/404", "/accounts/3 /books"),
        ("POST /loans", {"bookId": 5}, "/books/5 /books /loans", "/books/6 /loans/1 /accounts/1"),
        ("DELETE /loans/1", None, "/loans/1 /books/5 /books/6", "/loans/2 /accounts/2"),
        ("DELETE /books/5", None, "/books/5 /loans/1 /loans", "/books/6 /accounts"),
        ("DELETE /books/6", None, "/books/6", "/loans/1 /loans /loans/404"),  # no read showed book 6
        ("POST /loans", {"bookId": 5, "authorId": 6}, "/books/5 /authors/6", "/books/6 /authors/5"),
        ("POST /reset", None, "/books/5 /accounts/1 /loans", ""),
    ],
)
def test_a_write_touches_what_the_graph_and_its_request_connect_it_with(write, body, touched, spared):
    api = api_from_mapping(SPEC)
    model, (method, target) = FootprintModel(api), write.split()
    found, _ = Router(api.operations).match(method, target)
    data = None if body is None else json.dumps(body).encode()
    request = Request(method, target, {"content-type": "application/json"}, data)
    footprint = model.of_write(Call(found, request, decode(found, request)))

    def touches(read):
        return footprint.touches(
            model, model.of_read(read, Response(404 if "404" in read else 200)), {"bookId": {"5"}}
        )

    assert [read for read in f"{touched} {spared}".split() if touches(read)] == touched.split()


def test_a_read_of_its_own_resource_tells_which_others_a_write_involves():
    api = api_from_mapping(SPEC)
    model, request = FootprintModel(api), Request("DELETE", "/loans/1")
    delete = api.by_name["DELETE /loans/{id}"]
    read = Exchange(request, "", Response(200, {}, b'{"id": 1, "bookId": 5}'))
    footprint = model.of_write(Call(delete, request, decode(delete, request)), (), {"/loans/1": read})
    reads = ("/books/5", "/books/6", "/authors/9")  # the loan does not show its author
    assert [footprint.touches(model, model.of_read(one, None), {}) for one in reads] == [True, False, True]


def test_an_id_of_another_system_does_not_link_all_accounts():
    paths = resource("accounts", "crmId") | resource("deposits", "accountId")
    api = api_from_mapping(document(paths))
    model, create = FootprintModel(api), api.by_name["POST /deposits"]
    request = Request("POST", "/deposits", {"content-type": "application/json"}, b'{"accountId": 1}')
    footprint = model.of_write(Call(create, request, decode(create, request)))
    reads = ("/accounts/1", "/accounts/2")
    assert [footprint.touches(model, model.of_read(one, None), {}) for one in reads] == [True, False]


def bank(miscounted=None):
    balances = dict.fromkeys(range(1, 9), 0)

    def respond(scope, body):
        key = int(scope["path"].split("/")[2])
        if scope["method"] == "POST":
            balances[key] += json.loads(body)["points"] + (1 if key == miscounted else 0)
        return 200, {"id": key, "balance": balances[key]}

    return giving_way(respond)


def giving_way(respond):
    """Each request gives way to the others a few times, before its effect and after."""
    chance = random.Random(1)

    async def app(scope, receive, send):
        for _ in range(chance.randrange(5)):
            await asyncio.sleep(0)
        await answering(respond)(scope, receive, send)
        for _ in range(chance.randrange(5)):
            await asyncio.sleep(0)

    return app


def eight_writers(guard, account_of):
    async def writer(caller, number):
        for points in range(1, 11):
            await caller.post(f"/accounts/{account_of(number)}/deposit", json={"points": points})

    async def together():
        async with client(guard) as caller:
            await asyncio.gather(*(writer(caller, number) for number in range(1, 9)))

    asyncio.run(together())


def test_eight_writers_on_separate_resources_are_all_checked():
    guard, events = guarded(bank(miscounted=3), SPEC, read_timeout=60)
    eight_writers(guard, lambda number: number)
    assert {(event.title, event.target) for event in events} == {
        ("postcondition broken", "/accounts/3/deposit")
    }
    assert (
        guard.summary()
        == "Checked 80 of 80 requests: 10 violations, 0 marked unchecked; 100% checked in full"
    )


@pytest.mark.parametrize("sample", [1, 0.5])
def test_writers_that_share_resources_raise_no_false_violation(sample):
    guard, events = guarded(bank(), SPEC, sample=sample)
    eight_writers(guard, lambda number: number % 3 + 1)
    assert set(titles(events)) == {"overlapping write"}
    assert guard.counts["complete"] == guard.counts["checked"] - len(events)


def test_writes_that_are_not_sampled_disturb_only_their_own_resources():
    guard, events = guarded(bank(), SPEC, sample=0.5, read_timeout=60)
    eight_writers(guard, lambda number: number)
    assert events == [] and guard.counts["complete"] > 0


def test_the_user_can_have_any_write_count():
    guard, events = guarded(bank(), SPEC, overlap="any")
    eight_writers(guard, lambda number: number)
    assert set(titles(events)) == {"overlapping write"}


def notebook(*, reuses_keys, undeletable=None):
    notes, serial = set(), itertools.count(1)

    def respond(scope, body):
        if scope["method"] == "POST":
            key = max(notes, default=0) + 1 if reuses_keys else next(serial)
            notes.add(key)
            return 200, {"id": key}
        key = int(scope["path"].split("/")[2])
        status = 200 if key in notes else 404
        if scope["method"] == "DELETE" and key != undeletable:
            notes.discard(key)
        return status, {"id": key}

    return giving_way(respond)


def create_and_delete(app):
    gone = {"x-ensures": ["response_code(GET /notes/{id}) == 404"]}
    spec = document(resource("notes") | operation("DELETE /notes/{id}", **gone))
    guard, events = guarded(app, spec, read_timeout=60)

    async def writer(caller):
        for _ in range(10):
            note = await caller.post("/notes", json={})
            await caller.delete(f"/notes/{note.json()['id']}")

    async def together():
        async with client(guard) as caller:
            await asyncio.gather(*(writer(caller) for _ in range(8)))

    asyncio.run(together())
    return events


def test_deletions_are_checked_while_others_create(monkeypatch):
    monkeypatch.setattr("apophis_cli.guard.checking.overlap._CREATION_SECONDS", 60)
    events = create_and_delete(notebook(reuses_keys=False, undeletable=20))
    assert [(event.title, event.target) for event in events] == [("postcondition broken", "/notes/20")]


def test_a_key_that_is_given_out_again_is_no_failed_deletion():
    assert set(titles(create_and_delete(notebook(reuses_keys=True)))) == {"overlapping write"}
