import asyncio
import gzip
import io
import json

import pytest

from apophis_cli.errors import UsageError
from apophis_cli.guard.checking import guarded_call
from apophis_cli.guard.http import response_buffer
from apophis_cli.guard.middleware import ContractGuard
from apophis_cli.guard.reporting.log import Log, rendered
from tests.guard.helpers import answering, call, document, guarded, json_body, titles

FINE = answering(lambda scope, body: (200, {"ok": True}))
OK = {"x-ensures": ["response_body(this).ok"]}


def drive(app, method, receive, send, **headers):
    lines = [(name.replace("_", "-").encode(), value.encode()) for name, value in headers.items()]
    scope = {"type": "http", "method": method, "path": "/a", "query_string": b"", "headers": lines}
    asyncio.run(asyncio.wait_for(app(scope, receive, send), 30))


def test_reads_carry_the_callers_credentials_and_nothing_that_changes_their_answer():
    seen = []
    app = answering(lambda scope, body: seen.append(scope) or (200, {}))
    version = {"parameters": [{"name": "Api-Version", "in": "header", "schema": {}}]}
    schemes = {"key": {"type": "apiKey", "in": "query", "name": "k"}}
    spec = document(
        {"POST /a": {"x-requires": ["response_code(GET /b?x=1) == 200"]}, "GET /b": version},
        components={"securitySchemes": schemes},
        servers=[{"url": "/v1"}],
    )
    carried = {"cookie": "sid=1", "x-tenant-id": "t", "api-version": "2"}
    left = {"if-none-match": "*", "range": "bytes=0-1", "x-http-method-override": "DELETE"}
    call(guarded(app, spec)[0], "POST", "/v1/a?k=key&page=2", headers=carried | left)
    read = {name.decode(): value.decode() for name, value in seen[0]["headers"]}
    assert (seen[0]["path"], seen[0]["query_string"]) == ("/v1/b", b"x=1&k=key")
    assert carried.items() <= read.items() and "authorization" in read
    assert read.keys().isdisjoint({*left, "accept-encoding", "content-length"})


@pytest.mark.parametrize("trouble", [403, 429, 503, 302, "crash", "hang"])
def test_a_read_that_tells_nothing_lets_the_request_through(trouble):
    async def app(scope, receive, send):
        if scope["method"] == "POST":
            return await FINE(scope, receive, send)
        if trouble == "hang":
            await asyncio.Event().wait()
        return await answering(lambda *_: (trouble + 0, {}))(scope, receive, send)

    spec = document({"POST /a": {"x-requires": ["response_code(GET /b) == 200"]}})
    guard, events = guarded(app, spec, enforce=True, read_timeout=0.05)
    assert call(guard, "POST", "/a").status_code == 200
    assert titles(events) == ["clause unknown"]


@pytest.mark.parametrize("label", ["text/event-stream", "application/octet-stream", "application/json"])
def test_a_stream_reaches_the_client_before_it_ends(label, monkeypatch):
    monkeypatch.setattr(response_buffer, "BODY_SECONDS", 0.01 if "json" in label else 60)
    arrived, sent = asyncio.Event(), []

    async def app(scope, receive, send):
        await send(
            {"type": "http.response.start", "status": 200, "headers": [(b"content-type", label.encode())]}
        )
        await send({"type": "http.response.body", "body": b"[1", "more_body": True})
        await arrived.wait()
        await send({"type": "http.response.body", "body": b"]"})

    async def send(message):
        sent.append(message.get("body"))
        if message.get("body"):
            arrived.set()

    guard, events = guarded(app, document({"GET /a": OK}), enforce=True)
    drive(guard, "GET", None, send)
    assert (sent, titles(events)) == ([None, b"[1", b"]"], ["response body not checked"])


@pytest.mark.parametrize(
    "headers", [{"content_length": "5000"}, {"transfer_encoding": "chunked", "content_type": "text/csv"}]
)
def test_the_application_gets_an_upload_before_the_guard_reads_any(headers):
    order = []

    async def app(scope, receive, send):
        order.append("handler")
        await FINE(scope, receive, send)

    async def receive():
        order.append("body")
        return {"type": "http.request", "body": b"x" * 5000}

    body = {"requestBody": {"required": True, "content": {"text/csv": {"schema": {"type": "string"}}}}}
    spec = document({"POST /a": body | {"x-requires": ["{n} > 0", "request_body(this) != null"]}})
    guard, events = guarded(app, spec, enforce=True, max_body=1000)
    drive(guard, "POST", receive, lambda message: asyncio.sleep(0), **headers)
    assert (order, titles(events)) == (["handler", "body"], ["request body not checked"])


def test_a_large_body_passes_whole_and_the_other_clauses_still_hold():
    echo = answering(lambda scope, body: (200, body))
    spec = document({"POST /a": json_body() | OK | {"x-requires": ["query_params(this).no == null"]}})
    guard, events = guarded(echo, spec, enforce_writes=True, max_body=100)

    async def chunks():
        for number in range(50):
            yield b"%10d" % number

    assert call(guard, "POST", "/a", content=chunks()).content == b"".join(b"%10d" % n for n in range(50))
    assert call(guard, "POST", "/a?no=1", content=b" " * 500).status_code == 400
    assert titles(events) == ["request body not checked", "precondition false"]


def test_compressed_bodies_are_judged_and_pass_as_they_are():
    echo = answering(lambda scope, body: (200, body, {"content-encoding": "gzip"}))
    spec = document({"POST /a": json_body({"type": "object"}) | OK})
    guard, events = guarded(echo, spec, max_body=1000)
    headers = {"content-encoding": "gzip", "content-type": "application/json"}
    for text in (b'{"ok": true}', b'{"ok": false}', b" " * 5000 + b"{}"):
        assert call(guard, "POST", "/a", content=gzip.compress(text), headers=headers).content == text
    assert titles(events) == ["postcondition broken", "request body not checked"]


def test_only_enforcing_narrows_the_codings_to_those_that_can_be_read():
    app = answering(lambda scope, body: (200, dict(scope["headers"])[b"accept-encoding"]))
    for enforce, asked in ((False, "compress, gzip;q=0.5"), (True, "gzip;q=0.5")):
        guard, _ = guarded(app, document({"GET /a": {}}), enforce=enforce)
        assert call(guard, "GET", "/a", headers={"accept-encoding": "compress, gzip;q=0.5"}).text == asked


@pytest.mark.parametrize("status", [206, 304, 307, 404, 412])
def test_an_answer_that_http_provides_for_is_no_violation(status):
    replies = {"200": {"description": ""}, "4XX": {"description": ""}}
    spec = document({"GET /a": OK | {"x-requires": ["1 < 2"], "responses": replies}})
    guard, events = guarded(answering(lambda *_: (status, b"")), spec, enforce=True)
    assert call(guard, "GET", "/a").status_code == status
    assert [event for event in events if event.kind == "violation"] == []


def test_a_refusal_of_a_valid_call_is_the_servers_violation():
    guard, events = guarded(answering(lambda *_: (409, {})), document({"POST /a": {"x-requires": ["1 < 2"]}}))
    call(guard, "POST", "/a")
    assert titles(events) == ["valid call refused"]


def test_the_write_that_breaks_a_vacuously_true_invariant_is_blamed():
    rows = []
    app = answering(lambda scope, body: (200, rows if scope["method"] == "GET" else rows.append(-1)))
    invariant = "for r in response_body(GET /a) :- r >= 0"
    guard, events = guarded(app, document({"POST /a": {}}, **{"x-invariants": [invariant]}))
    call(guard, "POST", "/a")
    assert titles(events) == ["invariant broken"]


def test_an_invariant_that_is_false_whatever_its_rows_is_told_once():
    rows = []
    app = answering(lambda scope, body: (200, rows if scope["method"] == "GET" else rows.append(len(rows))))
    invariant = "(for r in response_body(GET /a) :- r >= 0) && response_body(GET /a).length > 99"
    guard, events = guarded(
        app, document({"POST /a": {}}, **{"x-invariants": [invariant]}), enforce_writes=True
    )
    assert [call(guard, "POST", "/a").status_code for _ in range(3)] == [200] * 3
    assert titles(events) == ["invariant already false"]


@pytest.mark.parametrize("name", ["precondition", "verdict"])
def test_a_fault_in_the_guard_takes_no_request_down(name, monkeypatch):
    monkeypatch.setattr(guarded_call, name, lambda *arguments, **more: {}["a-secret"])
    guard, events = guarded(
        answering(lambda _, body: (200, body)), document({"POST /a": json_body()}), enforce=True
    )
    assert call(guard, "POST", "/a", json=[1]).json() == [1]
    assert [event.kind for event in events] == ["fault"] and "a-secret" not in events[0].message


def test_a_log_that_fails_takes_no_request_down():
    guard = ContractGuard(FINE, document({"GET /a": {"x-ensures": ["F"]}}), log=lambda event: 1 / 0)
    assert (call(guard, "GET", "/a").status_code, guard.counts["violation"]) == (200, 1)


@pytest.mark.parametrize("spec", ["no-such-file.yaml", {"not": "openapi"}, None])
def test_without_a_usable_document_traffic_passes_and_that_is_said_once(spec):
    guard, events = guarded(FINE, spec, enforce=True)
    assert [call(guard, "GET", "/a").status_code for _ in "ab"] == [200, 200]
    assert titles(events) == ["no document, so nothing is checked"]


def test_any_application_may_serve_its_own_document():
    spec = document({"GET /a": {"x-ensures": ["F", "1 +"]}})
    guard, events = guarded(
        answering(lambda scope, _: (200, spec if "openapi" in scope["path"] else {})), None
    )
    call(guard, "GET", "/a"), call(guard, "GET", "/b"), call(guard, "GET", "/b")
    assert [event.kind for event in events] == ["fault", "violation", "unchecked"]


@pytest.mark.parametrize(
    "options", [{"sample": 50}, {"sample": float("nan")}, {"log": "xml"}, {"max_body": -1}]
)
def test_a_wrong_option_is_refused(options):
    with pytest.raises(UsageError):
        ContractGuard(FINE, **options)


def test_no_secret_shows_in_an_event_or_a_refusal():
    long = "a-very-long-password-" + "z" * 300
    members = {
        "password": {"maxLength": 5},
        "pin": {"writeOnly": True},
        "code": {"writeOnly": True, "enum": [""]},
    }
    false = ["request_headers(this)", "request_body(this)", "request_body(this).pin", "response_body(this)"]
    false += ["query_params(this)", "response_body(GET /b).secret", "response_headers(this)"]
    spec = document(
        {"POST /a": json_body({"properties": members}) | {"x-ensures": [f"{term} == 0" for term in false]}}
    )
    reply = {"echo": "from-header", "access_token": "from-reply", "secret": "from-read"}
    app = answering(lambda *_: (200, reply, {"set-cookie": "sid=from-cookie"}))
    guard, events = guarded(app, spec, enforce=True)
    said = [
        call(guard, "POST", "/a?api_key=from%2Dquery", token="from-header", json=body).text
        for body in ({"password": long}, {"code": "q7"}, {"pin": 97531, "password": "pw123"})
    ]
    text = "".join(said[:2]) + "".join(json.dumps(event.as_json()) + rendered(event) for event in events)
    assert len(events) == 2 + len(false)
    assert [word for word in ("from-", "from%", "a-very-long", "q7", "97531", "pw123") if word in text] == []


def test_the_text_log_is_inert_and_folds_what_repeats():
    stream = io.StringIO()
    log = Log("text", stream)
    app = answering(lambda *_: (200, {"ok": "\x9b2J\x1b[31m[bold]\n✗ forged"}))
    spec = document({"GET /a": {"x-ensures": ["response_body(this).ok == 1"]}, "GET /b": OK})
    guard = ContractGuard(app, spec, log=log)
    for path in ("/a", "/b", "/b"):
        call(guard, "GET", path)
    log.flush()
    lines = stream.getvalue().split("\n")
    assert all(line.isprintable() for line in lines) and "[bold]" in stream.getvalue()
    assert [line.split("  ")[0] for line in lines if line[:1].strip()] == [
        "✗ postcondition broken",
        "? clause unknown",
    ]


def error_schema(**members):
    schema = {
        "type": "object",
        "required": list(members),
        "properties": members,
        "additionalProperties": False,
    }
    return {"description": "", "content": {"application/json": {"schema": schema}}}


def test_a_refusal_has_the_shape_that_the_operation_documents():
    fault = {"type": "object", "required": ["message"], "properties": {"message": {"type": "string"}}}
    replies = {"400": error_schema(code={"type": "integer"}, errors={"type": "array", "items": fault})}
    spec = document({"POST /a": {"x-requires": ["1 > 2"], "responses": replies}})
    answer = call(guarded(FINE, spec, enforce=True)[0], "POST", "/a")
    assert (answer.status_code, answer.headers["content-type"]) == (400, "application/json")
    assert answer.json() == {
        "code": 400,
        "errors": [{"message": "A precondition of POST /a is false. 1 > 2"}],
    }


@pytest.mark.parametrize(
    ("reply", "body"), [({"description": ""}, "gone"), (error_schema(code={"type": "integer"}), "code")]
)
def test_a_missing_resource_gets_the_applications_404_whatever_the_clause_read(reply, body):
    seen = []

    def respond(scope, _):
        seen.append(scope["method"])
        return (404, {"gone": True}) if scope["path"] == "/a/7" else (200, {"open": False})

    key = {"parameters": [{"name": "id", "in": "path", "required": True, "schema": {"type": "integer"}}]}
    action = {"x-requires": ["response_body(GET /shop).open"], "responses": {"404": reply}}
    spec = document({"GET /a/{id}": key, "POST /a/{id}/pay": key | action, "GET /shop": {}})
    guard, _ = guarded(answering(respond), spec, enforce=True)
    missing, closed = call(guard, "POST", "/a/7/pay"), call(guard, "POST", "/a/8/pay")
    assert (missing.status_code, list(missing.json()), closed.status_code) == (404, [body], 409)
    assert "POST" not in seen
