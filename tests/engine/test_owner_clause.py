"""A clause about the owner, on a server whose users all see the same rows."""

import json

from tests.engine.rig import body, replies
from tests.engine.tables import ID, Table, both, crud, record, verdict, whole

BOOK = record("pages", id=ID, pages=whole(1, 900))
OWNER = {"type": "string", "readOnly": True}
REVIEW = record("bookId", "stars", id=ID, bookId={"type": "integer"}, stars=whole(1, 5), owner=OWNER)
USERS = "".join(f'[scopes.{name}]\nheaders.Authorization = "{name}"\n' for name in ("ann", "bob"))


class Reviews:
    def __init__(self, *, checks_owner):
        self.books, self.reviews, self.checks_owner = Table(), Table(self.new_review), checks_owner

    def new_review(self, sent):
        return sent | {"owner": self.user} if sent["bookId"] in self.books.rows else None

    def __call__(self, seen):
        self.user = seen.headers.get("authorization")
        if seen.target.startswith("/books"):
            return self.books(seen)
        status, row = self.reviews(seen)
        if seen.method != "PUT" or status != 200:
            return status, row
        if self.checks_owner and row["owner"] != self.user:
            return 403, {}
        sent = json.loads(seen.body)
        if sent["bookId"] != row["bookId"]:
            return 409, {"error": "a review stays with its book"}
        self.reviews.rows[row["id"]] = row | {"stars": sent["stars"]}
        return 200, self.reviews.rows[row["id"]]


@both
def test_another_user_sends_an_update_that_refers_to_our_resources(tmp_path, faulty):
    paths = crud("books", BOOK) | crud("reviews", REVIEW)
    paths["/reviews/{id}"]["put"] = {
        "requestBody": body(REVIEW),
        "responses": replies("200", REVIEW),
        "x-refuses": ["response_body(GET /reviews/{id}).owner != scope(this).name"],
    }
    (tmp_path / "apophis.toml").write_text(USERS)
    server = Reviews(checks_owner=not faulty)
    checks = verdict(tmp_path, paths, server, "--scope", "ann", "--checks", "precondition")
    assert checks == ["precondition"] * faulty
    assert not server.books.rows and not server.reviews.rows
