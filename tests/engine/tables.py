"""Small documents and in-memory collections, from which a test builds a server with one rule."""

import json
from urllib.parse import parse_qs, urlsplit

import pytest

from tests.engine.rig import ANY, body, document, replies, run_against

both = pytest.mark.parametrize("faulty", [False, True], ids=["sound", "faulty"])
VALID = ("--inputs", "valid", "--max-failures", "1")
ID = {"type": "integer", "readOnly": True}
MISSING = 404, {"error": "not found"}


def record(*required, **members):
    return {"type": "object", "required": list(required), "properties": members}


def whole(least, most):
    return {"type": "integer", "minimum": least, "maximum": most}


def keys(**schemas):
    return [{"name": name, "in": "path", "required": True, "schema": one} for name, one in schemas.items()]


def crud(name, row, listing=None):
    return {
        f"/{name}": {
            "get": {"responses": replies("200", {"type": "array", "items": row})} | (listing or {}),
            "post": {"requestBody": body(row), "responses": replies("201", row)},
        },
        f"/{name}/{{id}}": {
            "parameters": keys(id={"type": "integer"}),
            "get": {"responses": replies("200", row)},
            "delete": {"responses": ANY},
        },
    }


def action(name, verb, sent, row, **contracts):
    post = {"requestBody": body(sent), "responses": replies("200", row)}
    post |= {f"x-{key}": rules for key, rules in contracts.items()}
    return {f"/{name}/{{id}}/{verb}": {"parameters": keys(id={"type": "integer"}), "post": post}}


class Table:
    """One collection. A test says what a new row holds, what a list shows, and what lies below a row."""

    def __init__(self, stored=dict, shown=lambda row, query: True, below=None):
        self.rows, self.last = {}, 0
        self.stored, self.shown, self.below = stored, shown, below

    def __call__(self, seen):
        url = urlsplit(seen.target)
        _, *path = url.path[1:].split("/")
        sent = json.loads(seen.body or "null")
        if not path and seen.method == "POST":
            if (stored := self.stored(sent)) is None:
                return 409, {}
            self.last += 1
            self.rows[self.last] = stored | {"id": self.last}
            return 201, self.rows[self.last]
        if not path:
            query = {name: values[0] for name, values in parse_qs(url.query).items()}
            return 200, [row for row in self.rows.values() if self.shown(row, query)]
        row = self.rows.get(int(path[0]))
        if row is None:
            return MISSING
        if path[1:]:
            return self.below(row, seen.method, path[2:], sent)
        if seen.method == "DELETE":
            del self.rows[row["id"]]
            return 204, None
        return 200, dict(row)


def verdict(folder, paths, server, *flags):
    result = run_against(folder, document(paths), server, *VALID, *flags)
    assert result.status == len(result.checks), result.output
    return result.checks
