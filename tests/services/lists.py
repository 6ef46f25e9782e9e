"""Books in a list that can be filtered, sorted and paged in several styles, sound or with one fault."""

import base64
import itertools
import json
import threading
from urllib.parse import parse_qsl, urlencode

from tests.engine.rig import ANY, KEY, body, document, replies

STYLES = ("offset", "page", "page-from-zero", "cursor", "link", "body")
FAULTS = {
    "filter-ignored": "filter",
    "bound-left-out": "filter",
    "search-ignored": "filter",
    "direction-ignored": "order",
    "numbers-sorted-as-text": "order",
    "row-skipped": "paging",
    "row-repeated": "paging",
    "one-too-many": "paging",
    "total-of-page": "paging",
    "sorted-after-paging": "paging",
    "largest-page-refused": "refusal",
    "last-pages-left-out": "filter",
    "one-order-refused": "refusal",
}
GENRES = ["fiction", "poetry", "science"]
BOOK = {
    "type": "object",
    "required": ["title", "genre", "pages"],
    "properties": {
        "id": {"type": "integer", "readOnly": True},
        "title": {"type": "string", "minLength": 1, "maxLength": 30},
        "genre": {"type": "string", "enum": GENRES},
        "pages": {"type": "integer", "minimum": 1, "maximum": 2000},
        "archived": {"type": "boolean"},
    },
}
SIZE = {"type": "integer", "minimum": 1, "maximum": 50, "default": 20}
FILTERS = {
    "genre": {"type": "string", "enum": [*GENRES, "all"]},
    "min_pages": {"type": "integer", "minimum": 0},
    "pages_to": {"type": "integer", "minimum": 0, "description": "The most pages, inclusive."},
    "archived": {"type": "boolean", "description": "Also list the archived books."},
    "q": {"type": "string", "description": "Searches the title."},
    "sort": {"type": "string", "enum": ["title", "-title", "pages", "-pages"]},
}
COUNT = {"type": "integer", "minimum": 0}
PAGING = {
    "offset": {"limit": SIZE, "offset": COUNT},
    "page": {"per_page": SIZE, "page": {"type": "integer", "minimum": 1}},
    "page-from-zero": {"per_page": SIZE, "page": {"type": "integer"}},
    "cursor": {"limit": SIZE, "cursor": {"type": "string"}},
    "link": {"limit": SIZE},
    "body": {"limit": SIZE, "offset": COUNT},
}


def books_document(style):
    inputs = FILTERS | PAGING[style]
    page = replies("200", {"type": "object", "properties": {"items": {"type": "array", "items": BOOK}}})
    paths = {
        "/books": {"post": {"requestBody": body(BOOK), "responses": replies("201", BOOK)}},
        "/books/{id}": {
            "parameters": [KEY],
            "get": {"responses": replies("200", BOOK)},
            "delete": {"responses": ANY},
        },
    }
    if style == "body":
        asking = body({"type": "object", "properties": inputs})
        paths["/books/search"] = {"post": {"requestBody": asking, "responses": page}}
    else:
        parameters = [{"name": name, "in": "query", "schema": schema} for name, schema in inputs.items()]
        paths["/books"]["get"] = {"parameters": parameters, "responses": page}
    return json.loads(json.dumps(document(paths)))


def fits(schema, value):
    kind = {"string": str, "integer": int, "boolean": bool}[schema["type"]]
    if type(value) is not kind or value not in schema.get("enum", [value]):
        return False
    if kind is str:
        return schema.get("minLength", 0) <= len(value) <= schema.get("maxLength", len(value))
    return schema.get("minimum", value) <= value <= schema.get("maximum", value)


class Books:
    def __init__(self, style, fault=None):
        self.style, self.fault, self.lock = style, fault, threading.Lock()
        self.ids = itertools.count(3)
        self.rows = {
            1: {"id": 1, "title": "tides", "genre": "science", "pages": 90, "archived": False},
            2: {"id": 2, "title": "odes", "genre": "poetry", "pages": 700, "archived": False},
        }

    def __call__(self, seen):
        with self.lock:
            try:
                return self.answer(seen)
            except (ValueError, KeyError, TypeError, AttributeError):
                return 400, {"error": "not valid"}

    def answer(self, seen):
        path, _, query = seen.target.partition("?")
        if path == "/books/search":
            return self.page(json.loads(seen.body))
        if path == "/books" and seen.method == "GET":
            schemas = FILTERS | PAGING[self.style] | {"from": COUNT}
            pairs = parse_qsl(query, keep_blank_values=True)
            return self.page({k: v if schemas[k]["type"] == "string" else json.loads(v) for k, v in pairs})
        if path == "/books":
            return self.create(json.loads(seen.body))
        key = int(path.rpartition("/")[2])
        if key not in self.rows:
            return 404, {"error": "not found"}
        return 200, self.rows.pop(key) if seen.method == "DELETE" else self.rows[key]

    def create(self, sent):
        book = {name: sent[name] for name in BOOK["required"]} | {"archived": sent.get("archived", False)}
        if not all(fits(BOOK["properties"][name], value) for name, value in book.items()):
            raise ValueError
        book["id"] = next(self.ids)
        self.rows[book["id"]] = book
        return 201, book

    def chosen(self, asked):
        rows = [row for row in self.rows.values() if asked.get("archived", True) or not row["archived"]]
        if asked.get("genre", "all") != "all" and self.fault != "filter-ignored":
            rows = [row for row in rows if row["genre"] == asked["genre"]]
        if self.fault != "search-ignored":
            rows = [row for row in rows if asked.get("q", "").lower() in row["title"].lower()]
        least = asked.get("min_pages", 0) + (self.fault == "bound-left-out")
        most = asked.get("pages_to", 9999) - (self.fault == "last-pages-left-out")
        rows = [row for row in rows if least <= row["pages"] <= most]
        name = asked.get("sort", "id")
        descending = name.startswith("-") and self.fault != "direction-ignored"
        return sorted(
            rows, key=lambda row: (self.sort_key(row[name.lstrip("-")]), row["id"]), reverse=descending
        )

    def sort_key(self, value):
        if isinstance(value, str):
            return value.casefold()
        return str(value) if self.fault == "numbers-sorted-as-text" else value

    def start(self, asked, size):
        if "cursor" in asked:
            return int(base64.b16decode(asked["cursor"]))
        first_page = 0 if self.style == "page-from-zero" else 1
        return asked.get(
            "offset", asked.get("from", max(0, asked.get("page", first_page) - first_page) * size)
        )

    def page(self, asked):
        schemas = FILTERS | PAGING[self.style] | {"from": COUNT}
        if not all(fits(schemas[name], value) for name, value in asked.items() if name in schemas):
            raise ValueError
        rows, size = self.chosen(asked), asked.get("limit", asked.get("per_page", 20))
        refused = {"largest-page-refused": SIZE["maximum"], "one-order-refused": "-pages"}.get(self.fault, ())
        if refused in (size, asked.get("sort")):
            return 400, {"error": "invalid value"}
        start = self.start(asked, size)
        if self.fault == "sorted-after-paging":
            on_page = sorted(row["id"] for row in rows)[start:][:size]
            rows = rows[:start] + [row for row in rows if row["id"] in on_page] + rows[start + size :]
        shift = {"row-skipped": 1, "row-repeated": -1}.get(self.fault, 0) if start > 1 else 0
        items = rows[start + shift :][: size + (self.fault == "one-too-many")]
        following = start + size if start + size < len(rows) else None
        answer = {"items": items, "total": len(items if self.fault == "total-of-page" else rows)}
        if self.style == "cursor":
            answer["next_cursor"] = following and base64.b16encode(str(following).encode()).decode()
        if self.style == "link" and following:
            query = {name: json.dumps(value).strip('"') for name, value in asked.items()} | {
                "from": following
            }
            return 200, answer, {"Link": f'</books?{urlencode(query)}>; rel="next"'}
        return 200, answer
