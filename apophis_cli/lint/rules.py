"""Rules of OpenAPI that no JSON Schema can state, and the spelling of our own keys."""

from collections.abc import Iterable, Iterator, Sequence

from apophis_cli.lint.outline import Entry
from apophis_cli.spec.api import Flaw
from apophis_cli.spec.files.document import Document
from apophis_cli.spec.files.located import Located, shown
from apophis_cli.spec.flaw import Unusable
from apophis_cli.spec.openapi.spelling import (
    CONTRACT_KEYS,
    FORMULA_KEYS,
    ROOT_KEYS,
    VALUE_KEYS,
    misspelt_keys,
)
from apophis_cli.spec.schemas.nodes import NodeReader
from apophis_cli.spec.schemas.schema import schema_for

_OWN_KEYS = {
    "root": ROOT_KEYS,
    **dict.fromkeys(("path", "operation"), CONTRACT_KEYS),
    **dict.fromkeys(("schema", "parameter", "header"), VALUE_KEYS),
}


def rule_flaws(document: Document, entries: Sequence[Entry]) -> Iterator[Flaw]:
    """Repeated names, dangling references, defaults that do not fit, and misplaced or misspelt keys."""
    operations = [entry for entry in entries if entry.kind == "operation"]
    yield from _repeats(
        (one.site.at("operationId") for one in operations if one.pointer[0] == "paths"), "operationId"
    )
    yield from _repeats((tag.at("name") for tag in document.root.at("tags").items()), "tag")
    schemas = NodeReader(document.resolver, document.version, lambda flaw: None)
    for entry in entries:
        yield from _own_keys(entry, document.version)
        yield from _reference(document, entry.site)
        if entry.kind in ("path", "operation"):
            yield from _repeated_parameters(document, entry.site)
        elif entry.kind == "schema":
            yield from _default(entry.site, schemas, document.version)


def _repeats(sites: Iterable[Located], what: str) -> Iterator[Flaw]:
    first: dict[str, Located] = {}
    for site in sites:
        if site.text and first.setdefault(site.text, site) is not site:
            message = f"the {what} {shown(site.text)} is also used at {first[site.text].position}"
            yield site.flaw("duplicate-name", message)


def _repeated_parameters(document: Document, holder: Located) -> Iterator[Flaw]:
    seen = set()
    for site in holder.at("parameters").items():
        try:
            parameter = document.resolver.follow(site)
        except Unusable:
            continue
        name, place = parameter.at("name").text, parameter.at("in").text
        if name and (name, place) in seen:
            yield site.flaw(
                "duplicate-name", f"the {place} parameter {shown(name)} stands twice in this list"
            )
        seen.add((name, place))


def _reference(document: Document, site: Located) -> Iterator[Flaw]:
    """A `$ref` that leads nowhere, even if no operation uses it."""
    try:
        document.resolver.follow(site)
    except Unusable as error:
        yield error.flaw


def _own_keys(entry: Entry, version: str) -> Iterator[Flaw]:
    expected = _OWN_KEYS.get(entry.kind, ())
    for key in entry.site.value:
        if not key.lower().startswith(("x-", "x_")):
            continue
        site = entry.site.at(key)
        if key in FORMULA_KEYS and key not in expected:
            hint = "It belongs on an operation, on a path or at the root."
            yield site.flaw("misplaced-key", f"{key} has no effect here", hint, "warning")
        elif key == "x-definitions" and entry.kind in ("path", "operation"):
            yield site.flaw(
                "misplaced-key", f"{key} has no effect here", "It belongs at the root.", "warning"
            )
        elif key == "x-regex" and entry.kind in ("parameter", "header") and version != "2.0":
            yield site.flaw(
                "misplaced-key", "x-regex has no effect here", "Move it into the schema.", "warning"
            )
        else:
            yield from misspelt_keys([(key, site)], expected)


def _default(site: Located, schemas: NodeReader, version: str) -> Iterator[Flaw]:
    if not site.has("default") or site.has("$ref"):
        return
    default = site.at("default")
    if version == "2.0" and default.value is None and site.at("type").text:
        message = f"the default null is not of type {site.at('type').text}"
        yield default.flaw("bad-default", message, "Swagger 2.0 has no null. Leave the default out.")
        return
    node = schemas.read(site)
    if any(inner.broken for inner in (node, *node.children())):
        return
    for mismatch in schema_for([node]).mismatches(default.value, "request")[:1]:
        message = f"the default {shown(default.value)} does not fit its schema: {mismatch.message}"
        # OpenAPI 2.0 and 3.0 say that it must have the schema's type; anything more is only advice.
        forbidden = mismatch.keyword == "type" and version < "3.1"
        yield default.flaw("bad-default", message, None, "error" if forbidden else "warning")
