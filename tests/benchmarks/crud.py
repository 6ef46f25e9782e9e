"""Documents of any size, and a sound in-memory server for them."""

import itertools
import json
import threading
from collections import defaultdict

import jsonschema_rs
import yaml

OPERATIONS_EACH = 5
MEMBERS = {
    "name": {"type": "string", "minLength": 1, "maxLength": 40},
    "count": {"type": "integer", "minimum": 0, "maximum": 1000},
    "state": {"type": "string", "enum": ["new", "used", "lost"]},
    "shared": {"type": "boolean"},
}
BODY = {"type": "object", "required": ["name", "count"], "properties": MEMBERS, "additionalProperties": False}
KEY = {"type": "integer", "minimum": 1}
ROW = {"type": "object", "required": ["id", "name", "count"], "properties": {"id": KEY, **MEMBERS}}
_VALIDATOR = jsonschema_rs.Draft202012Validator(BODY)


def document(operations):
    """The YAML text of a document with one collection for every five operations."""
    paths, schemas = {}, {}
    for number in range(operations // OPERATIONS_EACH):
        paths |= _paths(number)
        schemas |= {f"Kind{number}": ROW, f"NewKind{number}": BODY}
    data = {
        "openapi": "3.0.3",
        "info": {"title": "Collections", "version": "1"},
        "paths": paths,
        "components": {"schemas": schemas},
    }
    return as_yaml(data)


def as_yaml(data):
    unshared = json.loads(json.dumps(data))  # or the dumper writes aliases
    return yaml.dump(unshared, Dumper=getattr(yaml, "CSafeDumper", yaml.SafeDumper), sort_keys=False)


def _paths(number):
    row, new = ({"$ref": f"#/components/schemas/{name}{number}"} for name in ("Kind", "NewKind"))
    body = {"requestBody": {"required": True, **_content(new)}}
    stored = {"x-ensures": ["response_body(this).count == request_body(this).count"]}
    return {
        f"/kind{number}s": {
            "get": _responses("200", {"type": "array", "items": row}),
            "post": body | stored | _responses("201", row),
        },
        f"/kind{number}s/{{id}}": {
            "parameters": [{"name": "id", "in": "path", "required": True, "schema": KEY}],
            "get": _responses("200", row),
            "put": body | stored | _responses("200", row),
            "delete": _responses("204", None),
        },
    }


def _content(schema):
    return {"content": {"application/json": {"schema": schema}}} if schema else {}


def _responses(status, schema):
    return {
        "responses": {status: {"description": "Done", **_content(schema)}, "4XX": {"description": "Refused"}}
    }


class Store:
    """`respond` serves any of the documents. Each token has its own rows."""

    def __init__(self):
        self._tables, self._ids, self._lock = defaultdict(dict), itertools.count(1), threading.Lock()

    def respond(self, seen):
        name, slash, key = seen.target.partition("?")[0][1:].partition("/")
        with self._lock:
            table = self._tables[seen.headers.get("authorization"), name]
            if slash and key not in table:
                return 404, None
            match seen.method, bool(slash):
                case "GET", _:
                    return 200, table[key] if slash else list(table.values())
                case "POST", False:
                    return _write(table, next(self._ids), seen, 201)
                case "PUT", True:
                    return _write(table, int(key), seen, 200)
                case "DELETE", True:
                    del table[key]
                    return 204, None
        return 405, None, {"Allow": "GET, PUT, DELETE" if slash else "GET, POST"}


def _write(table, key, seen, status):
    if not seen.headers.get("content-type", "").startswith("application/json"):
        return 415, None
    try:
        body = json.loads(seen.body)
        _VALIDATOR.validate(body)
    except ValueError:
        return 400, None
    table[str(key)] = {"id": key, **body}
    return status, table[str(key)]
