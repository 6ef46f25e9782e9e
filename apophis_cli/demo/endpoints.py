"""Routes and validates requests by a service's own document.

This shares no code with the tester's reading of documents, so that one mistake cannot hide in both.
"""

import json
import math
import re
from collections.abc import Callable, Mapping, Sequence
from urllib.parse import parse_qs, unquote

import jsonschema_rs

from apophis_cli.demo.calls import ServiceError, ServiceRequest, require
from apophis_cli.values import Json

_INTEGER = re.compile(r"-?[0-9]{1,400}")
_BOOLEANS = {"true": True, "false": False}


class Endpoint:
    """One operation of the document."""

    def __init__(self, method: str, path: str, item: Json, *, secured: bool) -> None:
        operation = item[method]
        self.method = method.upper()
        self.segments = path.split("/")
        self.handler = re.sub("[A-Z]", lambda capital: f"_{capital[0].lower()}", operation["operationId"])
        self.secured = bool(operation.get("security", secured))
        declared = [*item.get("parameters", ()), *operation.get("parameters", ())]
        self._parameters = [(parameter, _validator(parameter["schema"])) for parameter in declared]
        content = operation.get("requestBody", {}).get("content", {})
        self._schema = content.get("application/json", {}).get("schema")
        self._body = _validator(_for_requests(self._schema)) if content else None

    def match(self, segments: Sequence[str]) -> dict[str, str] | None:
        if len(segments) != len(self.segments):
            return None
        values = {}
        for wanted, given in zip(self.segments, segments, strict=True):
            if wanted.startswith("{") and given:
                values[wanted[1:-1]] = unquote(given)
            elif wanted != given:
                return None
        return values

    def parameters(self, incoming: ServiceRequest, path: Mapping[str, str]) -> dict[str, Json]:
        query = parse_qs(incoming.target.partition("?")[2], keep_blank_values=True)
        values = {}
        for parameter, validator in self._parameters:
            name, place, schema = parameter["name"], parameter["in"], parameter["schema"]
            single = path.get(name) if place == "path" else incoming.headers.get(name.lower())
            texts = [] if single is None else [single]
            if place == "query":
                texts = query.get(name, [])
            if texts:
                values[name] = _typed(texts[0], schema.get("type"))
                valid = len(texts) == 1 and validator.is_valid(values[name])
                require(valid, f"{name} is not valid", 404 if place == "path" else 400)
            else:
                require(not parameter.get("required"), f"{name} is required", 400)
                values[name] = schema.get("default")
        return values

    def body(self, incoming: ServiceRequest, overlooks: Callable[[str, Json], bool]) -> tuple[Json, Json]:
        """The body's writable members, and all of it. `overlooks(member, value)` may excuse a bad one."""
        if self._body is None:
            return None, None
        media_type = incoming.headers.get("content-type", "").partition(";")[0].strip().lower()
        require(media_type == "application/json", "the body must be application/json", 415)
        try:
            sent = json.loads(incoming.content.decode(), parse_float=_number, parse_constant=_number)
            errors = list(self._body.iter_errors(sent))
        except (ValueError, RecursionError):
            raise ServiceError(400, "the body is not JSON") from None
        for error in errors:
            member = ".".join(map(str, error.instance_path))
            require(overlooks(member, error.instance), f"{member or 'body'}: {error.message[:200]}", 400)
        return _writable(sent, self._schema), sent


def endpoints_of(document: Json) -> list[Endpoint]:
    """Paths with a literal segment come before those with a parameter in its place."""
    found = [
        Endpoint(method, path, item, secured=bool(document.get("security")))
        for path, item in _without_refs(document["paths"], document).items()
        for method in ("get", "post", "put", "patch", "delete")
        if method in item
    ]
    return sorted(found, key=lambda endpoint: [part.startswith("{") for part in endpoint.segments])


def _without_refs(node: Json, document: Json) -> Json:
    if isinstance(node, list):
        return [_without_refs(item, document) for item in node]
    if not isinstance(node, dict):
        return node
    members = {name: _without_refs(value, document) for name, value in node.items() if name != "$ref"}
    if "$ref" not in node:
        return members
    _, _, section, name = node["$ref"].split("/")
    return _without_refs(document["components"][section][name], document) | members


def _for_requests(schema: Json) -> Json:
    """As JSON Schema, in which a readOnly member may be missing or hold anything."""
    if schema.get("readOnly"):
        return {}
    result = dict(schema)
    if schema.get("nullable"):
        result["type"] = [schema["type"], "null"]
    if "items" in schema:
        result["items"] = _for_requests(schema["items"])
    if members := schema.get("properties"):
        result["properties"] = {name: _for_requests(member) for name, member in members.items()}
        result["required"] = [
            name for name in schema.get("required", ()) if not members[name].get("readOnly")
        ]
    return result


def _writable(value: Json, schema: Json) -> Json:
    """Drops what is readOnly or undocumented, and fills in defaults."""
    if isinstance(value, list):
        return [_writable(item, schema.get("items", {})) for item in value]
    if not isinstance(value, dict):
        return value
    return {
        name: _writable(value[name], member) if name in value else member["default"]
        for name, member in schema.get("properties", {}).items()
        if not member.get("readOnly") and (name in value or "default" in member)
    }


def _validator(schema: Json) -> jsonschema_rs.Draft202012Validator:
    return jsonschema_rs.Draft202012Validator(schema, validate_formats=True)


def _number(text: str) -> int | float:
    """JSON Schema counts 2.0 as an integer, so handlers must get it as one."""
    number = float(text)
    if not math.isfinite(number):
        raise ValueError(text)
    return int(number) if number.is_integer() else number


def _typed(text: str, kind: Json) -> Json:
    if kind == "integer" and _INTEGER.fullmatch(text):
        return int(text)
    return _BOOLEANS.get(text, text) if kind == "boolean" else text
