"""Each awkward server has the habit that it is named for."""

import httpx
import pytest

from apophis_cli.demo.server import SCOPES
from tests.services import awkward
from tests.services.kit import ask


def made(habit, **members):
    """A fresh service, a new note in it, and the note's path."""
    service = awkward.HABITS[habit]()
    slug = {"slug": "Mine"} if service.layout.key == "slug" else {}
    note = ask(service, "POST", "/notes", {"title": "first"} | slug | members).body
    return service, note, f"/notes/{note[service.layout.key]}"


@pytest.mark.parametrize("habit", awkward.HABITS)
def test_a_note_is_made_changed_and_removed(habit):
    service, _, path = made(habit)
    assert ask(service, "GET", path, tenant="b").status == service.missing
    assert ask(service, "PUT", path, {"title": "2", "text": "t"}).status == 200
    assert ask(service, "PATCH", path, {"pinned": True}).status == 200
    assert ask(service, "GET", path).body.items() >= {"title": "2", "text": "t", "pinned": True}.items()
    assert ask(service, "DELETE", path).status == (405 if service.permanent else 204)
    assert (service.left_behind(), service.harmed()) == (service.permanent, 0)


@pytest.mark.parametrize(
    ("habit", "member", "sent", "stored"),
    [
        ("trimming", "title", " a b\n", "a b"),
        ("letter-case", "slug", "MiNe", "mine"),
        ("letter-case", "title", "abc", "ABC"),
        ("dates", "due", "2024-03-01T01:00:00+02:00", "2024-02-29T23:00:00.000000+00:00"),
        ("dates", "due", "0001-01-01T00:00:00+02:00", "0001-01-01T00:00:00+02:00"),
    ],
)
def test_values_are_normalised(habit, member, sent, stored):
    service, _, path = made(habit, **{member: sent})
    assert ask(service, "GET", path).body[member] == stored


@pytest.mark.parametrize(("habit", "member"), [("timestamps", "servedAt"), ("counters", "views")])
def test_two_reads_differ(habit, member):
    service, _, path = made(habit)
    first, second = (ask(service, "GET", path).body for _ in range(2))
    assert [name for name in first if first[name] != second[name]] == [member]


@pytest.mark.parametrize(
    ("habit", "member", "following"),
    [
        ("offset-paging", None, "offset=5"),
        ("numbered-paging", "results", "page=2"),
        ("cursor-paging", "items", "cursor=n4"),
        ("link-paging", None, "from=5"),
    ],
)
def test_two_pages_hold_every_note(habit, member, following):
    service, _, _ = made(habit)
    bodies = [ask(service, "GET", target).body for target in ("/notes", f"/notes?{following}")]
    first, second = (body[member] if member else body for body in bodies)
    assert len(first) == 5
    assert sorted(note["id"] for note in first + second) == list(service.table("a", "notes"))


def test_a_cut_list_says_so():
    assert ask(made("link-paging")[0], "GET", "/notes").headers == {"Link": '</notes?from=5>; rel="next"'}
    assert ask(made("cursor-paging")[0], "GET", "/notes").body["nextCursor"] == "n4"
    page = ask(made("total-only")[0], "GET", "/notes").body
    assert (len(page["notes"]), page["total"]) == (5, 8)


def test_upserts():
    service, _, path = made("post-upserts")
    assert ask(service, "POST", "/notes", {"slug": "Mine", "title": "second"}).status == 200
    assert ask(service, "GET", path).body["title"] == "second"
    service, note, _ = made("post-finds")
    assert ask(service, "POST", "/notes", {"title": "first", "text": "new"}).body == note
    service, _, _ = made("put-upserts")
    assert ask(service, "PUT", "/notes/new", {"title": "t"}).status == 200
    assert service.left_behind() == 2


@pytest.mark.parametrize(
    ("habit", "status", "listed"), [("soft-delete", 200, 7), ("archiving", 200, 8), ("tombstones", 404, 7)]
)
def test_a_deleted_slug_stays_taken(habit, status, listed):
    service, note, path = made(habit)
    ask(service, "DELETE", path)
    after = ask(service, "GET", path)
    assert (after.status, after.body != note) == (status, True)
    assert len(ask(service, "GET", "/notes").body) == listed
    assert ask(service, "POST", "/notes", {"slug": "Mine", "title": "again"}).status == 409


def test_a_habit_is_served_with_its_document():
    with awkward.running("forbidding") as server:
        assert (
            httpx.get(f"{server.url}/notes/999", headers=SCOPES["a"]["headers"], trust_env=False).status_code
            == 403
        )
        assert "/notes/{key}" in server.document.read_text()
