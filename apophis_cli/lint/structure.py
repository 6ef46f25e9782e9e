"""Checks a document against the official JSON Schema of its version, as openapi-spec-validator ships it.

This is the first step of the library's validation, done here so as to mend known gaps in those schemas and to
report the alternative that was meant in place of "fits no alternative". `validators` runs its other steps.
"""

import copy
from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from typing import Any

import jsonschema_rs

from apophis_cli.formula.syntax.spelling import slip_of
from apophis_cli.lint.outline import Entry
from apophis_cli.spec.api import Flaw
from apophis_cli.spec.files.document import Document
from apophis_cli.spec.files.located import Located, did_you_mean, shown
from apophis_cli.values import Json, Pointer, with_value

_MAX_BUNDLE_DEPTH = 100
_TOKEN = "^[0-9A-Za-z!#$%&'*+.^_`|~-]+$"  # RFC 9110, a header's name
_UNKNOWN = ("additionalProperties", "unevaluatedProperties")
_PROBLEMS = {
    "falseSchema": "is not allowed here, or not with the keys beside it",
    "not": "holds things that exclude each other",
    "contains": "holds things that exclude each other",
    "maxContains": "holds things that exclude each other",
    "uniqueItems": "holds an item twice",
}
_ONE_MORE = {"minItems", "minProperties", "minLength"}


def structure_flaws(document: Document, entries: Sequence[Entry]) -> Iterator[Flaw]:
    data = document.data
    origins: dict[Pointer, Located] = {(): document.root}
    for entry in entries:
        if entry.brought_in and len(entry.pointer) < _MAX_BUNDLE_DEPTH:
            data = with_value(data, entry.pointer, entry.site.value)
            origins[entry.pointer] = entry.site
    try:
        errors = list(_causes(_validator(document.version).iter_errors(data)))
    except (ValueError, OverflowError) as trouble:
        yield document.root.flaw(
            "bad-structure", f"the structure was not checked: {trouble}", None, "warning"
        )
        return
    # A part of the official schema that fails evaluates none of its keys, so they all seem unknown.
    failed = {
        tuple(e.instance_path[:end]) for e in errors if e.kind.name not in _UNKNOWN for end in (None, -1)
    }
    for error in errors:
        if error.kind.name == "uniqueItems" and error.instance_path[-1] == "parameters":
            continue  # the rules name the one that repeats
        pointer = tuple(error.instance_path)
        site = _site(pointer, origins)
        if error.kind.name in _UNKNOWN:
            known = _all_keys(document.version)
            unknown = error.kind.unexpected
            if pointer in failed and error.kind.name == "unevaluatedProperties":
                unknown = [key for key in unknown if key not in known]
            yield from (_unknown_key(site, key, known) for key in unknown)
        else:
            yield site.flaw("bad-structure", f"{_label(site)} {_problem(error)}", _hint(error, site))


@cache
def _official(version: str) -> Json:
    from openapi_spec_validator import schemas

    schema = copy.deepcopy(
        dict(getattr(schemas, {"2.0": "schema_v2"}.get(version, f"schema_v3{version[-1]}")))
    )
    if version >= "3.1":
        _amend(schema["$defs"], version)
    return schema


def _amend(definitions: Json, version: str) -> None:
    """Rules of the specification that the shipped schemas lack or get wrong."""
    link = definitions["link"]["properties"]
    link["server"] = link.pop("body", {"$ref": "#/$defs/server"})
    link["parameters"] = {"type": "object"}
    definitions["examples"]["not"] = {"required": ["example", "examples"]}
    if version >= "3.2":
        definitions["response"]["properties"]["headers"]["propertyNames"] = {"pattern": _TOKEN}
        in_header = {"properties": {"in": {"const": "header"}}, "required": ["in"]}
        definitions["parameter"]["allOf"].append(
            {"if": in_header, "then": {"properties": {"name": {"pattern": _TOKEN}}}}
        )


@cache
def _validator(version: str) -> Any:
    return jsonschema_rs.validator_for(_official(version), validate_formats=False)


def _causes(errors: Iterable[Any]) -> Iterator[Any]:
    """In place of "fits no alternative", the errors of the alternative that was meant."""
    for error in errors:
        branches = [branch for branch in getattr(error.kind, "context", ()) if branch]
        if error.kind.name == "oneOf" and len(branches) < len(error.kind.context):
            branches = []  # several fit
        if branches and not _only_choose_a_key(branches):
            yield from min((list(_causes(branch)) for branch in branches), key=_implausibility)
        else:
            yield error


def _only_choose_a_key(branches: Sequence[Sequence[Any]]) -> bool:
    return all(
        len(branch) == 1 and branch[0].kind.name == "required" and branch[0].kind.property != "$ref"
        for branch in branches
    )


def _implausibility(errors: Sequence[Any]) -> tuple[int, int, int]:
    def is_other_kind(error: Any) -> bool:
        if error.kind.name == "required":
            return bool(error.kind.property == "$ref")
        return error.kind.name == "enum" and error.instance_path[-1:] in (["in"], ["type"])

    def wrong_kind(error: Any) -> bool:
        refers = isinstance(error.instance, dict) and "$ref" in error.instance
        return is_other_kind(error) or (refers and error.kind.name != "type")

    return sum(map(wrong_kind, errors)), -min(len(error.instance_path) for error in errors), len(errors)


def _site(pointer: Pointer, origins: dict[Pointer, Located]) -> Located:
    length = next(length for length in range(len(pointer), -1, -1) if pointer[:length] in origins)
    site = origins[pointer[:length]]
    for step in pointer[length:]:
        site = site.items()[int(step)] if isinstance(site.value, list) else site.at(str(step))
    return site


def _unknown_key(site: Located, key: str, known: Sequence[str]) -> Flaw:
    meant = (
        f"x-{key}"
        if key in ("requires", "ensures", "invariants", "refuses", "regex")
        else slip_of(key, known)
    )
    hint = f'Did you mean "{meant}"?' if meant else 'A key of your own starts with "x-".'
    message = f"{shown(key)} is not allowed in {_label(site)}"
    return site.at(key).flaw("bad-structure", message, None if key in known else hint)


@cache
def _all_keys(version: str) -> tuple[str, ...]:
    keys: dict[str, Json] = {}
    values = [_official(version)]
    for value in values:
        if isinstance(value, dict | list):
            values += value.values() if isinstance(value, dict) else value
        if isinstance(value, dict) and isinstance(value.get("properties"), dict):
            keys |= value["properties"]
    return tuple(keys)


def _label(site: Located) -> str:
    if not site.pointer:
        return "the document"
    return f"item {site.pointer[-1] + 1}" if isinstance(site.pointer[-1], int) else shown(site.name)


def _problem(error: Any) -> str:
    kind = error.kind
    match kind.name:
        case "required":
            return f"needs the key {shown(kind.property)}"
        case "type":
            return f"must be of type {' or '.join(sorted(kind.types))}, not {shown(error.instance)}"
        case "enum" | "const":
            allowed = kind.options if kind.name == "enum" else [kind.expected_value]
            return f"must be {' or '.join(map(shown, allowed))}, not {shown(error.instance)}"
        case "anyOf" | "oneOf":
            keys = [shown(b[0].kind.property) for b in kind.context if b and b[0].kind.name == "required"]
            fit_none = keys and all(kind.context)
            return (
                f"needs one of the keys {', '.join(keys)}" if fit_none else "has keys that exclude each other"
            )
        case "not" if isinstance(kind.schema, dict) and "required" in kind.schema:
            return f"cannot have {' together with '.join(map(shown, kind.schema['required']))}"
        case "propertyNames":
            return f"cannot have the key {shown(kind.error.instance)}"
        case "pattern":
            return f"must match {kind.pattern}"
    if kind.name in _ONE_MORE and not error.instance:
        return "must not be empty"
    return _PROBLEMS.get(kind.name) or f"is not valid: {error.message[-160:]}"


def _hint(error: Any, site: Located) -> str | None:
    if error.kind.name == "type" and "string" in error.kind.types and site.text:
        return "Put quotes around it."
    if error.kind.name == "enum":
        return did_you_mean(site.text, [option for option in error.kind.options if isinstance(option, str)])
    return None
