"""The objects of a document, each with its kind, across the files that references bring in."""

from collections.abc import Iterator
from dataclasses import dataclass

from apophis_cli.spec.files.document import Document
from apophis_cli.spec.files.located import Located
from apophis_cli.spec.flaw import Unusable
from apophis_cli.spec.openapi.paths import METHODS
from apophis_cli.values import Pointer

# The keywords of a schema that hold one schema, a list of them, or a mapping of them.
SUBSCHEMAS = (
    *("items", "additionalItems", "unevaluatedItems", "contains", "not", "if", "then", "else"),
    *("additionalProperties", "unevaluatedProperties", "propertyNames", "contentSchema"),
)
SCHEMA_LISTS = ("allOf", "anyOf", "oneOf", "prefixItems")
SCHEMA_MAPS = ("properties", "patternProperties", "dependentSchemas", "$defs")
_VALUE = {"schema": "schema", "content": "*media", "examples": "*example"}

# For each kind, the kind under each key. `*` is a list or a mapping of that kind.
_KINDS: dict[str, dict[str, str]] = {
    "root": {
        **{"paths": "*path", "webhooks": "*path", "components": "components"},
        **{"definitions": "*schema", "parameters": "*parameter", "responses": "*response"},
    },
    "components": {
        **{"schemas": "*schema", "parameters": "*parameter", "responses": "*response", "headers": "*header"},
        **{"requestBodies": "*body", "pathItems": "*path", "callbacks": "**path", "mediaTypes": "*media"},
    },
    "path": {"parameters": "*parameter", "additionalOperations": "*operation"}
    | dict.fromkeys(METHODS, "operation"),
    "operation": {
        "parameters": "*parameter",
        "requestBody": "body",
        "responses": "*response",
        "callbacks": "**path",
    },
    "parameter": _VALUE,
    "header": _VALUE,
    "body": {"content": "*media"},
    "response": {"schema": "schema", "content": "*media", "headers": "*header"},
    "media": {"schema": "schema", "itemSchema": "schema", "examples": "*example"},
    "example": {},
    "schema": dict.fromkeys(SUBSCHEMAS, "schema") | dict.fromkeys((*SCHEMA_LISTS, *SCHEMA_MAPS), "*schema"),
}


@dataclass(frozen=True)
class Entry:
    """One object of a document, such as an operation or a schema."""

    kind: str
    site: Located
    pointer: Pointer  # where it would stand if every other file were written into the document
    brought_in: bool = False  # from another file, by the reference at `pointer`


def outline(document: Document) -> list[Entry]:
    """Each object once, those that hold others first."""
    entries = [Entry("root", document.root, ())]
    seen = {id(document.data)}
    for entry in entries:
        for inner in _inside(entry, document):
            if isinstance(inner.site.value, dict) and id(inner.site.value) not in seen:
                seen.add(id(inner.site.value))
                entries.append(inner)
    return entries


def _inside(entry: Entry, document: Document) -> Iterator[Entry]:
    if isinstance(entry.site.at("$ref").value, str):
        try:
            target = document.resolver.target(entry.site.at("$ref"))
        except Unusable:
            return  # reported with the other references
        if target.source is not document.root.source:
            yield Entry(entry.kind, target, entry.pointer, brought_in=True)
    kinds = _KINDS[entry.kind]
    for key, site in entry.site.members().items():
        if key in kinds:
            yield from _spread(kinds[key], site, (*entry.pointer, key))


def _spread(kind: str, site: Located, pointer: Pointer) -> Iterator[Entry]:
    if not kind.startswith("*"):
        yield Entry(kind, site, pointer)
        return
    for inner in (*site.members().values(), *site.items()):
        if not (inner.name.startswith("x-") and site.name in ("paths", "responses")):
            yield from _spread(kind[1:], inner, (*pointer, inner.pointer[-1]))
