"""What a mock answers: sequences, state, templates, and help when nothing matches."""

import asyncio

import httpx
import pytest

from apophis_cli.mock.propagate import TestIdMiddleware, forwarded_headers, pass_test_id
from apophis_cli.mock.transport import ScenarioTransport
from tests.mock.helpers import HEADER, ORIGIN, client, mock, said, scenarios, sequence, state, switch


def sets(**values):
    return {"setState": values}


@pytest.mark.parametrize(
    ("repeat", "answers"),
    [
        ({}, [1, 2, 2, 2]),
        ({"repeat": "last"}, [1, 2, 2, 2]),
        ({"repeat": "cycle"}, [1, 2, 1, 2]),
        ({"repeat": "none"}, [1, 2, 501, 501]),
    ],
)
def test_repeat_modes(repeat, answers):
    api = client(mock("GET /jobs/:id", sequence=sequence(1, 2, **repeat)))
    assert [said(api.get(f"/jobs/{n}")) for n in range(4)] == answers


def test_a_mock_that_does_not_match_neither_advances_nor_captures():
    api = client(
        mock(
            "POST /a",
            match={"body": {"tier": "gold"}},
            sequence=sequence("1 {{state.name}}", "2 {{state.name}}"),
            captureState={"name": "body.name"},
        )
    )
    bodies = [{"tier": "gold", "name": "a"}, {"tier": "free", "name": "b"}, {"tier": "gold"}]
    assert [said(api.post("/a", json=body)) for body in bodies] == ["1 a", 501, "2 a"]


def test_capture():
    captures = {
        "user.name": "body.user.name",
        "cart.items[]": "body.items.0",
        "h": "headers.X-A",
        "q": "query.q",
        "p": "params.id",
    }
    api = client(mock("POST /c/:id", "{{state.cart.items.length}}", captureState=captures))
    api.post("/c/1?q=9", json={"user": {"name": None}, "items": ["a"]}, headers={"x-a": "b"})
    assert said(api.post("/c/2", json={"items": [{"b": 1}]})) == 2
    assert state(api) == {
        "user": {"name": None},
        "cart": {"items": ["a", {"b": 1}]},
        "h": "b",
        "q": "9",
        "p": "2",
    }


def test_templates_keep_types_and_are_filled_once():
    body = {
        "whole": ["{{state.v}}", "{{state.no}}"],
        "text": "<{{state.v.n}} {{state.v.t}} {{state.no}}>",
        "{{state.v}}": 1,
    }
    api = client(mock("POST /a", body, captureState={"v": "body"}))
    sent = {"n": 1.5, "t": '"{{state.v.n}}'}
    assert said(api.post("/a", json=sent)) == {
        "whole": [sent, None],
        "text": '<1.5 "{{state.v.n}} {{state.no}}>',
        "{{state.v}}": 1,
    }


def test_the_response_is_chosen_then_captured_then_filled_then_state_is_set():
    conditions = [{"when": {"v": "go"}, "then": {"body": "go {{state.v}}"}}]
    api = client(
        mock(
            "POST /a",
            stateResponse={"default": {"body": "default {{state.v}}"}, "conditions": conditions},
            captureState={"v": "body.v"},
            afterResponse=sets(v="go"),
        )
    )
    assert [said(api.post("/a", json={"v": value})) for value in ("go", "x")] == ["default go", "go x"]


@pytest.mark.parametrize(
    ("body", "answer", "by"),
    [
        ({}, "default", "mock"),
        ({"a": 1}, "one", "condition"),
        ({"a": 1, "b": None}, "two", None),
        ({"a": True}, "default", "mock"),
        ({"a": "1"}, "text", "mock"),
    ],
)
def test_conditions_compare_strictly_and_may_replace_after_response(body, answer, by):
    conditions = [
        {"when": {"a": 1}, "then": {"body": "one"}, "afterResponse": sets(by="condition")},
        {"when": {"a": 1, "b": None}, "then": {"body": "two"}, "afterResponse": None},
        {"when": {"a": "1"}, "then": {"body": "text"}},
    ]
    api = client(
        mock("POST /a", captureState={"a": "body.a", "b": "body.b"}),
        mock(
            "GET /a",
            stateResponse={"default": {"body": "default"}, "conditions": conditions},
            afterResponse=sets(by="mock"),
        ),
    )
    api.post("/a", json=body)
    assert (said(api.get("/a")), state(api).get("by")) == (answer, by)


def test_match_state_walks_one_endpoint_through_a_workflow():
    api = client(
        mock("POST /next", "started", afterResponse=sets(step="review")),
        mock("POST /next", "reviewed", match={"state": {"step": "review"}}, afterResponse=sets(step="done")),
        mock("POST /next", "done", match={"state": {"step": "done"}}),
    )
    assert [said(api.post("/next")) for _ in range(4)] == ["started", "reviewed", "done", "done"]


def test_the_literals_of_set_state_are_not_shared():
    api = client(
        mock("POST /new", afterResponse=sets(cart=[])), mock("POST /add", captureState={"cart[]": "body.v"})
    )
    for path in ("/new", "/add", "/new"):
        api.post(path, json={"v": 1})
    assert state(api) == {"cart": []}


@pytest.mark.parametrize(
    ("response", "media_type", "content"),
    [
        ({"body": "hi"}, "application/json", b'"hi"'),
        ({"body": None}, "application/json", b"null"),
        (
            {"body": "<p>é {{params.p}}", "headers": {"Content-Type": "text/html"}},
            "text/html",
            "<p>é x".encode(),
        ),
        ({}, None, b""),
        ({"status": 204, "body": 1}, None, b""),
    ],
)
def test_bodies(response, media_type, content):
    answer = client(mock("GET /:p", response=response)).get("/x")
    assert (answer.headers.get("content-type"), answer.content) == (media_type, content)


def test_the_control_endpoints():
    api = client(a=[mock("POST /a", afterResponse=sets(v=1))])
    assert said(api.get("/__scenario__")) == 404
    assert said(api.post("/api/__scenario__", json={"scenario": "a"})) == {
        "success": True,
        "testId": "default-test",
        "scenarioId": "a",
    }
    api.post("/a")
    for bad in ({"scenario": "b"}, {"scenario": 5}, {"scenario": "a", "variant": 1}, [], None):
        assert said(api.post("/__scenario__", json=bad)) == 400
    assert said(api.put("/__scenario__")) == 405
    api.post("/__scenario__", json={"scenario": "a", "variant": "x"})
    assert said(api.get("/__scenario__")) == {
        "testId": "default-test",
        "scenarioId": "a",
        "scenarioName": "a",
    }
    assert state(api) == {"v": 1}
    switch(api, "a")
    assert state(api) == {}


def nearest(response):
    assert response.status_code == 501
    return [(miss["mock"], *miss["missed"]) for miss in response.json()["nearest"]]


def test_a_miss_names_the_nearest_mocks_and_what_each_missed():
    match = {"body": {"kind": "card"}, "headers": {"x-tier": {"contains": "gold"}}, "state": {"ready": True}}
    api = client(
        mock("GET /far/away"),
        mock("POST /charge"),
        mock("GET /charges"),
        mock("POST /charges", match=match),
        other=[mock("PUT /refunds")],
    )
    assert nearest(api.post("/charges", json={"kind": "cash"})) == [
        (
            "POST /charges",
            'match.body.kind: wants "card", got "cash"',
            'match.headers.x-tier: wants contains "gold", got nothing',
            "match.state.ready: wants true, got nothing",
        ),
        ("GET /charges", "method: wants GET, got POST"),
        ("POST /charge", "url: wants /charge, got /charges"),
    ]
    assert nearest(api.put("/refunds"))[0] == (
        "PUT /refunds",
        "scenario: `other` is not active for this test id",
    )


def test_a_miss_names_the_origin_and_a_used_sequence():
    api = client(mock("GET http://api.example.test/a"), mock("GET /b", sequence=sequence(1, repeat="none")))
    assert nearest(api.get("/a"))[0][1] == f"origin: wants http://api.example.test, got {ORIGIN}"
    api.get("/b")
    assert nearest(api.get("/b"))[0][1].startswith("sequence:")


def test_neither_a_miss_nor_the_journal_shows_credentials():
    api = client(mock("GET /a", match={"headers": {"authorization": "Bearer wanted"}}))
    shown = api.get("/a?api_key=hush1", headers={"authorization": "Bearer hush2"}).text
    shown += api.get("/__scenarist__/requests").text
    assert "match.headers.authorization" in shown
    assert "hush" not in shown


def test_a_delay_past_the_read_timeout_times_out():
    with pytest.raises(httpx.ReadTimeout):
        client(mock("GET /a", response={"delay": 60_000})).get("/a", timeout=0.01)


@pytest.mark.parametrize("asynchronous", [True, False])
def test_a_service_passes_each_test_id_on(asynchronous):
    transport = ScenarioTransport(
        scenarios(mock("GET /n", sequence={"responses": [{"body": n, "delay": 1} for n in (1, 2)]}))
    )
    dependency = pass_test_id(
        (httpx.AsyncClient if asynchronous else httpx.Client)(transport=transport, base_url=ORIGIN)
    )

    async def service(scope, receive, send):
        answer = await (dependency.get("/n") if asynchronous else asyncio.to_thread(dependency.get, "/n"))
        await send({"type": "http.response.start", "status": 200})
        await send({"type": "http.response.body", "body": answer.content})

    async def calls():
        front = httpx.AsyncClient(transport=httpx.ASGITransport(TestIdMiddleware(service)), base_url=ORIGIN)
        together = await asyncio.gather(*(front.get("/", headers={HEADER: name}) for name in "abc"))
        return [
            *together,
            await front.get("/", headers={HEADER: "a"}),
            await front.get("/"),
        ], forwarded_headers()

    answers, left_over = asyncio.run(calls())
    assert ([answer.json() for answer in answers], left_over) == ([1, 1, 1, 2, 1], {})
