"""The document of the awkward servers, in the shape that each needs."""

import json
from dataclasses import dataclass, field

import yaml

TEXT = {"type": "string"}
INTEGER = {"type": "integer"}
MOMENT = {"type": "string", "format": "date-time"}
NOTE = {"$ref": "#/components/schemas/Note"}
NOTES = {"type": "array", "items": NOTE}

_KEYS = {"id": INTEGER | {"minimum": 1}, "slug": TEXT | {"pattern": "^[A-Za-z][A-Za-z0-9-]{0,23}$"}}
_MEMBERS = {
    "title": TEXT | {"minLength": 1, "maxLength": 40},
    "text": TEXT | {"maxLength": 200},
    "author": TEXT | {"format": "email"},
    "due": MOMENT,
    "pinned": {"type": "boolean"},
}


def record(**members):
    return {"type": "object", "required": list(members), "properties": members}


def query(name, minimum, maximum, default):
    schema = INTEGER | {"minimum": minimum, "maximum": maximum, "default": default}
    return {"name": name, "in": "query", "schema": schema}


@dataclass(frozen=True, kw_only=True)
class Layout:
    key: str = "id"  # or "slug", which the client chooses
    extra: dict = field(default_factory=dict)  # members that only responses have
    paging: tuple = ()
    listing: dict = field(default_factory=lambda: NOTES)
    created: tuple = (201,)
    deletes: bool = True

    def document(self):
        key = {self.key: _KEYS[self.key]}
        whole = _MEMBERS | {"pinned": {"type": "boolean", "default": False}}
        chosen = key if self.key == "slug" else {}
        item = {
            "parameters": [{"name": "key", "in": "path", "required": True, "schema": _KEYS[self.key]}],
            "get": _operation("getNote", {200: NOTE}),
            "put": _operation("replaceNote", {200: NOTE}, whole, ["title"]),
            "patch": _operation("updateNote", {200: NOTE}, _MEMBERS),
        } | ({"delete": _operation("deleteNote", {204: None})} if self.deletes else {})
        collection = {
            "get": _operation("listNotes", {200: self.listing}) | {"parameters": list(self.paging)},
            "post": _operation(
                "createNote", dict.fromkeys(self.created, NOTE), chosen | whole, [*chosen, "title"]
            ),
        }
        # Trimming and a change of case can take a title out of the bounds that a request has.
        shown = key | _MEMBERS | {"title": TEXT} | self.extra
        return {
            "openapi": "3.1.0",
            "info": {"title": "Notes", "version": "1"},
            "security": [{"bearer": []}],
            "paths": {"/notes": collection, "/notes/{key}": item},
            "components": {
                "securitySchemes": {"bearer": {"type": "http", "scheme": "bearer"}},
                "schemas": {"Note": {"type": "object", "required": [self.key, "title"], "properties": shown}},
            },
        }

    def text(self):
        # The round trip through JSON unshares the parts, which YAML would write as aliases.
        return yaml.safe_dump(json.loads(json.dumps(self.document())), sort_keys=False)


def _operation(name, answers, members=None, required=()):
    responses = {
        str(status): {"description": "Done"} | _content(schema) for status, schema in answers.items()
    }
    responses["4XX"] = {"description": "Refused"} | _content(record(error=TEXT))
    operation = {"operationId": name, "responses": responses}
    if members:
        schema = {"type": "object", "required": list(required), "properties": members}
        operation["requestBody"] = {"required": True} | _content(schema)
    return operation


def _content(schema):
    return {"content": {"application/json": {"schema": schema}}} if schema else {}
