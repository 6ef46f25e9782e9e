"""Runs openapi-spec-validator's validators of schemas, parameters and tags. `structure` does the rest.

On a whole document, the library follows references by itself, also to other hosts. It then stops at the first
error of each schema and does not say where that stands. So it is given one object at a time, with no
reference in it, and each error is placed by the object that it came from.
"""

import json
import re
from collections.abc import Iterator, Sequence
from typing import Any

from apophis_cli.formula.evaluation.patterns import pattern_problem
from apophis_cli.lint.outline import SCHEMA_LISTS, SCHEMA_MAPS, SUBSCHEMAS, Entry
from apophis_cli.spec.api import Flaw
from apophis_cli.spec.files.document import Document
from apophis_cli.spec.files.located import Located, shown
from apophis_cli.spec.flaw import Unusable
from apophis_cli.values import Json

_VALIDATORS = {
    "2.0": "OpenAPIV2SpecValidator",
    "3.0": "OpenAPIV30SpecValidator",
    "3.1": "OpenAPIV31SpecValidator",
    "3.2": "OpenAPIV32SpecValidator",
}
_REFERENCES = ("$ref", "$id", "$dynamicRef", "$recursiveRef")
_PROSE = ("description", "title")
_COMPOSITIONS = ("allOf", "anyOf", "oneOf")
_MAX_COMPOSED = 200  # schemas whose members count towards one `required`
_MESSAGE_LENGTH = 160
# What OpenAPI 3.1 wants in place of the habits of earlier versions, by keyword and the type of its value.
_HABITS = {
    ("exclusiveMinimum", bool): "Since 3.1 it holds the bound itself, as in `exclusiveMinimum: 0`.",
    ("exclusiveMaximum", bool): "Since 3.1 it holds the bound itself, as in `exclusiveMaximum: 100`.",
    ("items", list): "A list of schemas, one for each position, is `prefixItems`.",
    ("examples", dict): "In a schema, `examples` is a list of values.",
    ("required", bool): "List the member in the `required` of its object.",
}


def validator_flaws(document: Document, entries: Sequence[Entry]) -> Iterator[Flaw]:
    library = _Library(document.version)
    yield from _tag_flaws(document.root.at("tags"), library)
    schemas = {id(entry.site.value) for entry in entries if entry.kind == "schema"}
    for entry in entries:
        if entry.kind == "schema":
            yield from _keyword_flaws(entry.site, document, library)
            if not any(id(holder) in schemas for holder in _holders(entry.site)):
                yield from _required_flaws(entry.site, document, library)
        elif entry.kind == "parameter" and document.version == "2.0":
            yield from _default_flaws(entry.site, "parameter", library)


class _Library:
    """Asks the validators of one OpenAPI version about small objects. Equal ones are asked about once."""

    def __init__(self, version: str) -> None:
        from openapi_spec_validator import validation

        self._validator = getattr(validation, _VALIDATORS[version])
        self._answers: dict[str, list[Any]] = {}

    def errors(self, keyword: str, value: Json) -> list[Any]:
        from jsonschema_path import SchemaPath

        question = json.dumps([keyword, value], default=str)
        if question not in self._answers:
            root = SchemaPath.from_dict({"value": value}, handlers={})  # with no handler, it fetches nothing
            validate = self._validator(root).keyword_validators_registry[keyword]
            try:
                self._answers[question] = list(validate(root / "value"))
            except (
                Exception
            ):  # It takes a sound structure for granted, and `structure` reports an unsound one.
                self._answers[question] = []
        return self._answers[question]


def _tag_flaws(tags: Located, library: _Library) -> Iterator[Flaw]:
    """Parents that do not exist or form a circle. Our own rule on repeated names says where both stand."""
    by_name = {tag.at("name").text: tag for tag in tags.items()}
    plain = [
        {key: tag.at(key).text for key in ("name", "parent") if tag.has(key)} for tag in by_name.values()
    ]
    for error in library.errors("tags", plain):
        named = (
            tag
            for name, tag in by_name.items()
            if re.search(rf"(Tag '|: ){re.escape(name)}('| ->)", error.message)
        )
        yield next(named, tags).at("parent").flaw("bad-structure", _sentence(error.message))


def _keyword_flaws(site: Located, document: Document, library: _Library) -> Iterator[Flaw]:
    """The keywords of one schema against its JSON Schema dialect, and then its default."""
    if problem := isinstance(site.at("pattern").value, str) and pattern_problem(site.at("pattern").text):
        yield site.at("pattern").flaw("bad-pattern", f"the pattern is broken: {problem}")
    keywords = _own_keywords(site)
    if document.version == "2.0" and keywords.get("type") == "file":
        return  # the library takes the schemas of Swagger 2.0 for those of 3.0, which has no such type
    if dialect := _dialect(site, document):
        keywords["$schema"] = dialect
    while errors := library.errors("schema", keywords):
        key = next(iter(errors[0].path), None)
        if key not in keywords:
            return  # the dialect is one that the library does not know
        yield _keyword_flaw(site.at(key), errors[0])
        del keywords[key]
    yield from _default_flaws(site, "schema", library, keywords)


def _keyword_flaw(site: Located, error: Any) -> Flaw:
    hint = _HABITS.get((site.name, type(site.value)))
    if site.name == "type" and site.value == "file":
        hint = "A file is `type: string` with a `contentMediaType`."
    if error.validator == "type" and len(error.path) == 1:
        types = [error.validator_value] if isinstance(error.validator_value, str) else error.validator_value
        message = f"{shown(site.name)} must be of type {' or '.join(types)}, not {shown(site.value)}"
    elif error.validator in (None, "not"):
        message = f"{shown(site.name)} holds keys that exclude each other"
    elif error.validator in ("anyOf", "enum"):
        message = f"{shown(site.name)} cannot be {shown(site.value)}"
    else:
        message = f"{shown(site.name)} is not valid: {error.message[-_MESSAGE_LENGTH:]}"
    return site.flaw("bad-keyword", message, hint)


def _default_flaws(
    site: Located, keyword: str, library: _Library, keywords: dict[str, Json] | None = None
) -> Iterator[Flaw]:
    """Of a scalar default. One that is an object or a list needs the subschemas, so `rules` checks it."""
    default = site.at("default")
    if not site.has("default") or site.has("$ref") or isinstance(default.value, dict | list):
        return
    if keywords is None:
        keywords = {
            key: value for key, value in _own_keywords(site).items() if key not in ("required", "schema")
        }
    for error in library.errors(keyword, {**keywords, "default": default.value})[:1]:
        message = (
            f"the default {shown(default.value)} does not fit its schema: {error.message[-_MESSAGE_LENGTH:]}"
        )
        yield default.flaw("bad-default", message, severity="warning")


def _own_keywords(site: Located) -> dict[str, Json]:
    """A schema without its subschemas, which have their own turn, and without what is checked elsewhere."""
    keywords = {}
    for key, value in site.value.items():
        is_checked_text = key in (*_PROSE, "pattern") and isinstance(value, str)
        if key in (*_REFERENCES, "default", "example") or key.startswith("x-") or is_checked_text:
            continue
        if key in (*SUBSCHEMAS, *SCHEMA_LISTS, *SCHEMA_MAPS):
            if not _holds_schemas(key, value):
                keywords[key] = _emptied(value)
        else:
            keywords[key] = value
    return keywords


def _holds_schemas(key: str, value: Json) -> bool:
    """Whether the value has the form that its keyword asks for."""
    if key in SUBSCHEMAS:
        return isinstance(value, dict | bool)
    if key in SCHEMA_LISTS:
        return isinstance(value, list) and bool(value) and all(isinstance(one, dict | bool) for one in value)
    return isinstance(value, dict) and all(isinstance(one, dict | bool) for one in value.values())


def _emptied(value: Json) -> Json:
    """A list or a mapping with `{}` in place of each object in it."""
    if isinstance(value, list):
        return [{} if isinstance(one, dict) else one for one in value]
    if isinstance(value, dict):
        return {name: {} if isinstance(one, dict) else one for name, one in value.items() if name != "$ref"}
    return value


def _dialect(site: Located, document: Document) -> str | None:
    """The nearest `$schema` around a schema, else the document's `jsonSchemaDialect`."""
    if document.version < "3.1":
        return None
    declared = (holder.get("$schema") for holder in (site.value, *reversed(_holders(site))))
    return next((one for one in declared if isinstance(one, str)), document.root.at("jsonSchemaDialect").text)


def _holders(site: Located) -> list[dict[str, Json]]:
    """The objects of its file that a value stands in, the outermost first."""
    holders, value = [], site.source.data
    for step in site.pointer:
        if isinstance(value, dict):
            holders.append(value)
        value = value[step]
    return holders


def _required_flaws(site: Located, document: Document, library: _Library) -> Iterator[Flaw]:
    """Names in the `required` beside an `allOf` that no part of it declares."""
    required = [name.text for name in site.at("required").items()]
    members = _composed_members(site, document) if required and site.has("allOf") else None
    if members is None:
        return
    schema = {
        "required": list(dict.fromkeys(required)),
        "allOf": [{"properties": dict.fromkeys(members, {})}],
    }
    if library.errors("schema", schema):
        names = ", ".join(shown(name) for name in required if name not in members)
        message = f"no part of this schema declares the required {names}"
        yield site.at("required").flaw("undeclared-member", message, severity="warning")


def _composed_members(site: Located, document: Document) -> list[str] | None:
    """The members that a schema and its parts declare. None if a reference among them leads nowhere."""
    parts = [site]
    members: list[str] = []
    for part in parts:
        try:
            layers = document.resolver.chain(part)
        except Unusable:
            return None
        for layer in layers:
            members += layer.at("properties").members()
            parts += [inner for key in _COMPOSITIONS for inner in layer.at(key).items()]
        if len(parts) > _MAX_COMPOSED:
            return None
    return [name for name in members if name != "$ref"]


def _sentence(message: str) -> str:
    return message[:1].lower() + message[1:]
