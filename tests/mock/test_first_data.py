"""The rows that a test id starts with: --populate and --data."""

import copy
import json

import httpx
import pytest

from apophis_cli.errors import DocumentError
from apophis_cli.mock.transport import ScenarioTransport
from tests.mock.helpers import (
    HEADER,
    ID,
    api_document,
    collection,
    connect,
    made,
    mock_server,
    reply,
    shape,
    stand_in,
)
from tests.support import ROOT, apophis

AUTHOR = shape("id", "name", id=ID, name="string", born="integer") | {
    "examples": [{"id": 71, "name": "Austen"}]
}
BOOK = shape(
    "id", "title", "authorId", id=ID, title="string", authorId="integer", state={"enum": ["new", "old"]}
)
LIBRARY = api_document(
    collection("/books/{bookId}/reviews", shape("id", id=ID, bookId=ID, stars="integer"))
    | collection("/books", BOOK, key="bookId")
    | collection("/authors", AUTHOR)
    | {"/settings": {"get": {"responses": {"200": reply(shape(theme="string"))}}}}
)


@pytest.fixture
def api(tmp_path):
    return stand_in(tmp_path, LIBRARY, populate=True)


def test_rows_come_from_the_examples_differ_and_name_each_other(api):
    authors, books = api.get("/authors").json(), api.get("/books").json()
    assert (authors[0]["id"], authors[0]["name"]) == (71, "Austen")
    assert [book["authorId"] for book in books] == [author["id"] for author in authors]
    assert [book["title"] for book in books] == ["Book 1", "Book 2", "Book 3"]
    assert {book["state"] for book in books} == {"new", "old"}
    for book in books:
        assert api.get(f"/books/{book['id']}").json() == book
        assert [review["bookId"] for review in api.get(f"/books/{book['id']}/reviews").json()] == [
            book["id"]
        ] * 2


def test_an_unknown_key_exists_until_it_is_deleted(api):
    assert api.get("/authors/999").json()["id"] == 999
    assert api.patch("/authors/999", json={"name": "Eliot"}).json()["name"] == "Eliot"
    assert made(api, "/books/555/reviews", {"stars": 4})["bookId"] == 555
    made(api, "/books", {"title": "Emma", "authorId": 12345})
    for path in ("/authors/999", "/authors/71", "/books/555"):
        assert [api.delete(path).status_code, api.get(path).status_code] == [204, 404]
    assert api.get("/books/555/reviews").status_code == 404
    assert 71 not in [author["id"] for author in api.get("/authors").json()]
    assert api.get("/authors/71", headers={HEADER: "another"}).json()["name"] == "Austen"


def test_the_key_of_the_documents_example_requests_always_answers(tmp_path):
    document = copy.deepcopy(LIBRARY)
    document["paths"]["/authors/{id}"]["parameters"][0]["example"] = 71
    api = stand_in(tmp_path, document, populate=True)
    assert 71 not in [author["id"] for author in api.get("/authors").json()]
    assert (api.delete("/authors/71").status_code, api.get("/authors/71").json()["name"]) == (204, "Austen")


def test_populated_rows_keep_the_contracts_and_leave_room_for_new_ones():
    api = connect(ScenarioTransport(spec=ROOT / "apophis_cli/demo/tournaments.yaml", populate=True))
    tournament = made(api, "/tournaments", {"name": "Open", "capacity": 2})
    made(api, "/players", {"playerNIF": "234567890", "name": "Ana"})
    made(api, f"/tournaments/{tournament['tournamentId']}/enrollments", {"playerNIF": "234567890"})
    assert len(api.get("/players").json()) == len(api.get("/tournaments").json()) == 4


def with_data(folder, text, **options):
    (folder / "data.yaml").write_text(text)
    return stand_in(folder, LIBRARY, data=folder / "data.yaml", **options)


DATA = """
/books/7/reviews: [{stars: 5}]
reviews: [{id: 1, bookId: 8, stars: 1}]
/books: [{id: 7, title: Emma, authorId: 1}, {id: 8, title: Persuasion, authorId: 1}]
authors: [{name: Austen}, {id: 2}]
/settings: {theme: dark}
"""


def test_the_users_rows_are_served_in_any_order_and_filled_in(tmp_path):
    api = with_data(tmp_path, DATA)
    assert [(author["id"], "name" in author) for author in api.get("/authors").json()] == [
        (1, True),
        (2, True),
    ]
    assert [[review["stars"] for review in api.get(f"/books/{key}/reviews").json()] for key in (7, 8)] == [
        [5],
        [1],
    ]
    assert api.get("/settings").json() == {"theme": "dark"}
    assert api.get("/books/9").status_code == 404
    assert made(api, "/authors", {"name": "Eliot"})["id"] == 3
    api.delete("/books/7")
    assert api.get("/books/7/reviews").status_code == 404


def test_populate_fills_in_around_the_users_rows(tmp_path):
    api = with_data(tmp_path, "/authors: [{id: 5, name: Austen}]", populate=True)
    assert len(api.get("/authors").json()) == 1
    assert {book["authorId"] for book in api.get("/books").json()} == {5}


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("[1]", "data.yaml:1: the file must be a mapping"),
        ("version: 2", "`version` must be 1"),
        ("\n/boks: []", "data.yaml:2: the document has no collection `/boks`"),
        ("/books: {id: 1}", "must be a list of rows"),
        ("/books: [3]", "a row must be a mapping"),
        ("/books:\n- title: 5", "data.yaml:2: /books[0].title: expected string"),
        ("/books: [{id: 1}, {id: 1}]", "another row has the key 1"),
        ("/books: [{titel: Emma}]", "no book has a member `titel`"),
        ("/books: [{reviews: [{stars: 5}]}]", "no book has a member `reviews`"),
        ("/books/4/reviews: [{}]", "the file has no book 4"),
        ("reviews: [{}]", "nothing says which book"),
    ],
)
def test_a_mistake_in_the_data_is_named_with_its_line(tmp_path, text, words):
    with pytest.raises(DocumentError) as error:
        with_data(tmp_path, text)
    assert words in error.value.message


@pytest.mark.parametrize("flags", [["--populate"], ["--data", "x"], ["--record", "x"]])
def test_a_flag_without_what_it_needs_is_refused(flags):
    done = apophis("mock", "--scenarios", "any.yaml", *flags)
    assert done.returncode == 2 and f"{flags[0]} needs" in done.stderr


def test_kinds_that_refer_to_each_other_are_both_linked(tmp_path):
    paths = collection(
        "/teams", shape("id", id=ID, playerId="integer"), key_schema={"type": "integer", "minimum": 50}
    )
    paths |= collection("/players", shape("id", id=ID, teamId="integer"))
    api = stand_in(tmp_path, api_document(paths), populate=True)
    teams, players = api.get("/teams").json(), api.get("/players").json()
    assert [(team["id"], team["playerId"]) for team in teams] == [
        (one["teamId"], one["id"]) for one in players
    ]


def test_made_up_rows_agree_with_their_ancestors_and_hold_real_rows(tmp_path):
    user = {"$ref": "#/components/schemas/User"}
    ticket = shape("id", id=ID, orgId=ID, teamId=ID, owner=user, watchers={"type": "array", "items": user})
    paths = collection("/orgs", shape("id", id=ID), key="orgId") | collection("/users", user)
    paths |= collection("/orgs/{orgId}/teams", shape("id", id=ID), key="teamId")
    paths |= collection("/orgs/{orgId}/teams/{teamId}/tickets", ticket)
    components = {"schemas": {"User": shape("id", "name", id=ID, name="string")}}
    (tmp_path / "api.json").write_text(json.dumps(api_document(paths, components=components)))
    with (
        mock_server(tmp_path / "api.json", "--populate") as server,
        httpx.Client(base_url=server.url, trust_env=False) as api,
    ):
        users, listed = api.get("/users").json(), api.get("/orgs/1/teams/1/tickets").json()
        unknown = api.get("/orgs/70/teams/80/tickets/90").json()
    assert [(one["orgId"], one["teamId"]) for one in (*listed, unknown)] == [(1, 1), (1, 1), (70, 80)]
    assert all(user in users for one in (*listed, unknown) for user in (one["owner"], *one["watchers"]))


def test_a_row_may_have_a_member_that_never_shows(tmp_path):
    user = shape("id", id=ID, password={"type": "string", "writeOnly": True})
    (tmp_path / "data.yaml").write_text("users: [{id: 1, password: hush, note: mine}]")
    api = stand_in(tmp_path, api_document(collection("/users", user)), data=tmp_path / "data.yaml")
    assert api.get("/users").json() == [{"id": 1}]
