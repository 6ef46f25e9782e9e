"""Schema rules as formulas: those of a request as preconditions, those of a response as postconditions."""

import math
from collections.abc import Iterator
from typing import TypeAlias

from apophis_cli.explain.derived import REQUEST, RESPONSE, Derived, literal, member, when
from apophis_cli.formula.evaluation.patterns import pattern_problem
from apophis_cli.model.envelopes import rows_schema, unwrapped_schema
from apophis_cli.model.graph.nodes import OperationModel
from apophis_cli.naming import Words
from apophis_cli.spec.api import Operation
from apophis_cli.spec.schemas.schema import Schema
from apophis_cli.values import Json, is_number

_Rule: TypeAlias = tuple[str, str]  # a formula, and the keyword that it comes from

_BOUNDS = {"minimum": ">=", "exclusiveMinimum": ">", "maximum": "<=", "exclusiveMaximum": "<"}
_SIZES = {"string": {"minLength": ">=", "maxLength": "<="}, "array": {"minItems": ">=", "maxItems": "<="}}
_FORMATS = {
    "email": "^.+@[^@]+$",
    "uuid": "^[0-9a-fA-F-]{36}$",
    "date": "^[0-9]{4}-[0-9]{2}-[0-9]{2}$",
    "date-time": "^[0-9]{4}-[0-9]{2}-[0-9]{2}[Tt ][0-9]{2}:",
}
_PARAMETERS = {"path": "request_params(this)", "query": "query_params(this)"}
_LONGEST = 2000  # characters; nobody would edit a longer formula


def schema_formulas(op: OperationModel) -> Iterator[Derived]:
    kind = op.makes or op.lists or op.subject
    noun = kind.noun if kind else ()
    for formula, keyword in _request_rules(op.operation, noun):
        if keyword == "readOnly":
            yield Derived("requires", formula, "readOnly; a server may ignore it instead", "likely")
        elif len(formula) <= _LONGEST:
            yield Derived("requires", formula, keyword, "schema")
    for formula, keyword in _response_rules(op.operation, noun, is_list=op.lists is not None):
        if len(formula) <= _LONGEST:
            yield Derived("ensures", formula, keyword, "schema")


def json_successes(operation: Operation) -> dict[str, Schema | None]:
    """By status. None for an answer that is not JSON, which a formula sees as text."""
    return {
        status: reply.contents[0].schema
        if reply.contents and "json" in reply.contents[0].media_type
        else None
        for status, reply in operation.replies.items()
        if status.startswith("2")
    }


def _request_rules(operation: Operation, noun: Words) -> Iterator[_Rule]:
    for parameter in operation.parameters:
        if parameter.place in _PARAMETERS:
            term = member(_PARAMETERS[parameter.place], (parameter.name,))
            if parameter.required and parameter.place == "query" and not parameter.schema.nullable:
                yield f"{term} != null", "required"
            yield from _value_rules(term, parameter.schema, parameter.required)
        elif parameter.required:
            holder = "cookies(this)" if parameter.place == "cookie" else "request_headers(this)"
            name = parameter.name.lower() if parameter.place == "header" else parameter.name
            yield f"{member(holder, (name,))} != null", "required"
    if operation.body:
        envelope, inner = unwrapped_schema(operation.body.contents[0].schema, noun)
        there = operation.body.required and not envelope
        yield from _object_rules(member(REQUEST, envelope), inner, there, sent=True)


def _response_rules(operation: Operation, noun: Words, *, is_list: bool) -> Iterator[_Rule]:
    successes = json_successes(operation)
    alike = len(set(successes.values())) == 1
    for status, schema in list(successes.items())[: 1 if alike else None]:
        if schema and (alike or status.isdecimal()):
            for formula, keyword in _body_rules(schema, noun, is_list):
                yield when(None if alike else f"status:{status}", formula), keyword


def _body_rules(schema: Schema, noun: Words, is_list: bool) -> Iterator[_Rule]:
    rows = rows_schema(schema, noun) if is_list or schema.non_null.items else None
    if rows:
        term = member(RESPONSE, rows[0])
        for formula, keyword in _object_rules("row", rows[1], True, sent=False):
            yield when(f"{term} != null" if rows[0] else None, f"for row in {term} :- {formula}"), keyword
        return
    envelope, inner = unwrapped_schema(schema, noun)
    there = not (envelope or schema.nullable)
    if inner.properties:
        yield from _object_rules(member(RESPONSE, envelope), inner, there, sent=False)
    else:
        yield from _value_rules(member(RESPONSE, envelope), inner, there)


def _object_rules(holder: str, schema: Schema, there: bool, *, sent: bool) -> Iterator[_Rule]:
    """`there` says that the object itself cannot be missing."""
    if schema.types - {"null"} != {"object"}:
        return
    there = there and not schema.nullable
    for name, inner in schema.properties.items():
        term, required = member(holder, (name,)), name in schema.required
        if inner.read_only if sent else inner.write_only:
            yield f"{term} == null", "readOnly" if sent else "writeOnly"
            continue
        if required:
            present = (
                f"{term} != null" if inner.types and not inner.nullable else f"{literal(name)} in {holder}"
            )
            yield when(None if there else f"{holder} != null", present), "required"
        yield from _value_rules(term, inner, there and required)


def _value_rules(term: str, schema: Schema, there: bool) -> Iterator[_Rule]:
    types, keywords = schema.non_null.types - {"null"}, schema.non_null.keywords
    if len(types) != 1 or keywords.get("format") == "binary":
        return
    condition = None if there and not schema.nullable else f"{term} != null"
    choices = [choice for choice in keywords.get("enum", ()) if choice is not None]
    if choices and all(map(is_scalar, choices)):
        yield when(condition, f"{term} in {literal(choices)}"), "enum"
        return
    for formula, keyword in _typed_rules(term, min(types), dict(keywords)):
        yield when(condition, formula), keyword


def _typed_rules(term: str, kind: str, keywords: dict[str, Json]) -> Iterator[_Rule]:
    yield f"typeof {term} == {literal(kind)}", "type"
    numeric = kind in ("integer", "number")
    for keyword, sign in (_BOUNDS if numeric else _SIZES.get(kind, {})).items():
        bound = keywords.get(keyword)
        if is_number(bound) and is_scalar(bound) and (numeric or bound or sign == "<="):
            yield f"{term if numeric else term + '.length'} {sign} {literal(bound)}", keyword
    if numeric and keywords.get("multipleOf"):
        yield f"{term} % {literal(keywords['multipleOf'])} == 0", "multipleOf"
    if kind == "array" and keywords.get("uniqueItems"):
        yield f"unique({term})", "uniqueItems"
    patterns = {"pattern": keywords.get("pattern"), "format": _FORMATS.get(keywords.get("format", ""))}
    for keyword, pattern in patterns.items():
        if kind == "string" and pattern and pattern_problem(pattern) is None:
            yield f"{term} matches {literal(pattern)}", keyword


def is_scalar(value: Json) -> bool:
    """Whether a formula can spell it."""
    return math.isfinite(value) if isinstance(value, float) else isinstance(value, str | int)
