import pytest

from apophis_cli.wire.address import Origin
from apophis_cli.wire.auth.scopes import Scope
from apophis_cli.wire.messages import Outgoing, Request, Response
from apophis_cli.wire.negotiation import accept_header
from apophis_cli.wire.redirects import next_request
from tests.support import serving
from tests.wire.helpers import client_of, operation


@pytest.mark.parametrize(
    ("sent", "status", "location", "following"),
    [
        ("DELETE /items/1", 302, "/items", None),
        ("DELETE /items/1", 307, "/items/2", None),
        ("DELETE /items/1", 302, "/items/1", None),
        ("DELETE /items?id=1", 308, "/items/", None),
        ("DELETE /items/%2F", 307, "/items/", None),
        ("PUT /items/1", 301, "/items", None),
        ("POST /items", 307, "/others", None),
        ("DELETE /items/1", 303, "/items", "GET /items"),
        ("POST /items", 302, "/items/1", "GET /items/1"),
        ("POST /items?a=%41", 307, "/items/?a=A", "POST /items/?a=A"),
        ("DELETE /items/1/", 301, "/items/1", "DELETE /items/1"),
        ("GET /items/1", 307, "/others/1", "GET /others/1"),
    ],
)
def test_a_write_is_sent_again_only_to_the_same_resource(sent, status, location, following):
    response = Response(status, {"location": location})
    request = next_request(Request(*sent.split()), response, Origin("http", "localhost", 80))
    assert (request and f"{request.method} {request.target}") == following


@pytest.mark.parametrize("page", ["/welcome", "/", "http://localhost:1/start"])
def test_a_stranger_who_is_sent_elsewhere_than_a_user_is_refused(page):
    def respond(seen):
        if seen.method == "GET":
            return 200, None
        is_let_in = "cookie" in seen.headers or seen.target == "/open"
        return 303, None, {"Location": f"/notes/{len(server.seen)}" if is_let_in else page}

    user = Scope(headers={"Cookie": "sid=1"})
    with serving(respond) as server, client_of(server.url) as client:
        for path, is_guarded in (("/notes", True), ("/open", False)):
            request, create = Request("POST", path), operation(path)
            own = client.send(request, user, operation=create)
            assert (own.status, own.redirects[0][:2]) == (200, (303, "GET"))
            answer = client.send(request, user, operation=create, credentials="none").response
            assert (answer.sent_to_login, answer.ok) == (is_guarded, not is_guarded)


def test_another_user_who_is_sent_to_the_front_page_is_refused():
    def respond(seen):
        if seen.method == "GET":
            return 200, None
        name = seen.headers["cookie"]
        return 303, None, {"Location": "/" if seen.target == "/theirs" else f"/{name}/notes/1"}

    with serving(respond) as server, client_of(server.url) as client:
        for path, is_refused in (("/own", False), ("/theirs", True)):
            call = Outgoing(Request("POST", path), Scope(headers={"Cookie": "b"}), is_other_user=True)
            assert client.perform(call).response.sent_to_login == is_refused


def answering(**media_types):
    contents = {status[1:]: {name: {} for name in names.split()} for status, names in media_types.items()}
    return operation(responses={status: {"description": "-", "content": c} for status, c in contents.items()})


@pytest.mark.parametrize(
    ("documented", "accept"),
    [
        ({"_200": "text/plain application/json", "_400": "application/json"}, "application/json"),
        (
            {"_200": "image/png", "_404": "application/problem+json"},
            "image/png, application/problem+json;q=0.9",
        ),
        ({"_204": "", "_404": "application/json"}, "application/json, */*;q=0.1"),
        ({"_200": "*/*"}, None),
        ({"_204": ""}, None),
    ],
)
def test_accept_names_the_documented_media_types(documented, accept):
    assert accept_header(answering(**documented)) == accept


def test_a_server_that_cannot_give_the_documented_type_is_asked_for_any():
    with (
        serving(lambda seen: (200 if seen.headers["accept"] == "*/*" else 406, None)) as server,
        client_of(server.url) as client,
    ):
        for method, statuses in (("GET", [200, 200]), ("POST", [406, 200])):
            csv = answering(_200="text/csv")
            assert [
                client.send(Request(method, "/x"), Scope(), operation=csv).status for _ in "12"
            ] == statuses
