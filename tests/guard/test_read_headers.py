"""The guard's reads see what the caller sees, and spend nothing of single use."""

import itertools
import json

import pytest

from tests.guard.helpers import answering, call, document, guarded, json_body, titles

KEY = {"parameters": [{"name": "id", "in": "path", "required": True, "schema": {"type": "string"}}]}
SPEC = document(
    {
        "GET /notes/{id}": KEY,
        "PUT /notes/{id}": KEY
        | json_body()
        | {"x-ensures": ["response_body(GET /notes/{id}) == request_body(this)"]},
        "DELETE /notes/{id}": KEY | {"x-requires": ["response_code(GET /notes/{id}) == 200"]},
    }
)
SERIAL = itertools.count(1)


def notes(once, shelf, *, refusal=401, reads_need_it=False):
    """Notes are kept by the header `shelf`. No value of the header `once` is taken twice."""
    rows, spent = {}, set()

    def respond(scope, body):
        headers = {name.decode(): value.decode() for name, value in scope["headers"]}
        method, key = scope["method"], (headers.get(shelf), scope["path"])
        if headers.get(once) in spent or (once not in headers and (reads_need_it or method != "GET")):
            return refusal, {}
        if once in headers:
            spent.add(headers[once])
        if method == "PUT":
            rows[key] = json.loads(body)
        if key not in rows:
            return 404, {}
        return 200, rows.pop(key) if method == "DELETE" else rows[key]

    return answering(respond)


def send(guard, method, once, shelf, **more):
    headers = {once: str(next(SERIAL)), shelf: "store-42"} | more
    return call(guard, method, "/notes/a", json={"text": "Milk"}, headers=headers).status_code


@pytest.mark.parametrize("enforce", [False, True])
@pytest.mark.parametrize("refusal", [401, 400, 409])
@pytest.mark.parametrize(
    ("once", "shelf"), [("x-nonce", "tenant-id"), ("x-ticket", "shop"), ("stamp", "x-org")]
)
def test_any_header_is_sorted_by_its_name_or_by_a_trial(once, shelf, refusal, enforce):
    guard, events = guarded(notes(once, shelf, refusal=refusal), SPEC, enforce=enforce)
    assert [send(guard, method, once, shelf) for method in ("PUT", "DELETE", "PUT", "DELETE")] == [200] * 4
    assert events == []
    assert send(guard, "DELETE", once, shelf) == 404
    assert [(event.title, event.enforced) for event in events] == [
        ("precondition false", 404 if enforce else None)
    ]


def test_a_call_that_would_have_to_spend_a_new_header_is_marked_and_teaches():
    app = notes("x-ticket", "shop")
    guard, events = guarded(app, SPEC)
    for _ in range(2):
        assert (send(app, "PUT", "x-ticket", "shop"), send(guard, "DELETE", "x-ticket", "shop")) == (200, 200)
    assert titles(events) == ["new header"]


def test_a_new_header_does_not_switch_enforcing_off():
    guard, events = guarded(notes("x-nonce", "tenant-id"), SPEC, enforce=True)
    send(guard, "DELETE", "x-nonce", "tenant-id", novel="12345")
    assert [event.enforced for event in events] == [404]


@pytest.mark.parametrize(
    ("once", "refusal"), [("x-nonce", 401), ("x-nonce", 400), ("x-request-id", 400), ("date", 400)]
)
def test_reads_that_need_a_fresh_value_too_are_unknown(once, refusal):
    guard, events = guarded(notes(once, "shop", refusal=refusal, reads_need_it=True), SPEC, enforce=True)
    assert [send(guard, method, once, "tenant-id") for method in ("PUT", "DELETE")] == [200, 200]
    assert titles(events) == ["clause unknown"] * 2


def test_reads_carry_every_cookie_but_a_nonce():
    cookies = []

    def respond(scope, body):
        cookies.append(dict(scope["headers"])[b"cookie"])
        return 200, {}

    guard, _ = guarded(answering(respond), SPEC)
    call(guard, "DELETE", "/notes/a", headers={"cookie": "form_nonce=1; sid=nonce=2; lang=en"})
    assert cookies == [b"sid=nonce=2; lang=en", b"form_nonce=1; sid=nonce=2; lang=en"]


def test_the_user_overrules_either_way():
    app, names = notes("x-account", "x-signature"), ("x-account", "x-signature")
    guard, events = guarded(app, SPEC, forward_headers=["X-Signature"], withhold_headers="X-Account")
    assert [send(guard, method, *names) for method in ("PUT", "DELETE")] == [200, 200]
    assert events == []
