"""The rule that a `response` finding broke, as a formula, so that a test needs no schema to check it."""

from dataclasses import replace

from apophis_cli.check.problem import Difference
from apophis_cli.engine.core.results import Finding, ShownExchange
from apophis_cli.formula.syntax.printer import literal
from apophis_cli.spec.api import Api, Operation, Reply
from apophis_cli.spec.schemas.schema import Schema
from apophis_cli.values import ABSENT, Json, Pointer, value_at
from apophis_cli.wire.codec.jsontext import parse_json
from apophis_cli.wire.codec.media import content_for

_BY_KEYWORD = {
    "minimum": "{} >= {}",
    "maximum": "{} <= {}",
    "exclusiveMinimum": "{} > {}",
    "exclusiveMaximum": "{} < {}",
    "multipleOf": "{} % {} == 0",
    "minLength": "{}.length >= {}",
    "maxLength": "{}.length <= {}",
    "minItems": "{}.length >= {}",
    "maxItems": "{}.length <= {}",
    "uniqueItems": "unique({})",
    "pattern": "{} matches {}",
    "x-regex": "{} matches {}",
    "enum": "{} in {}",
    "type": "typeof {} in {}",
}
_DATE = "[0-9]{4}-[0-9]{2}-[0-9]{2}"
_FORMATS = {
    "date": f"^{_DATE}$",
    "date-time": f"^{_DATE}[Tt][0-9]{{2}}:[0-9]{{2}}:[0-9.]+([Zz]|[-+][0-9]{{2}}:[0-9]{{2}})$",
    "uuid": "^[0-9a-fA-F]{8}(-[0-9a-fA-F]{4}){3}-[0-9a-fA-F]{12}$",
    "email": "^[^@ ]+@[^@ ]+$",
    "uri": "^[A-Za-z][A-Za-z0-9+.-]*:[^ ]*$",
}


def with_rule(finding: Finding, api: Api) -> Finding:
    operation = api.by_name.get(finding.steps[-1].operation) if finding.steps else None
    if finding.check != "response" or operation is None:
        return finding
    return replace(finding, holds=_rule(finding, operation, finding.steps[-1].message))


def _rule(finding: Finding, operation: Operation, last: ShownExchange) -> str | None:
    reply = operation.reply(last.status)
    if reply is None:
        return f"response_code(this) != {last.status}"
    difference = finding.difference
    body = parse_json(last.response_body.encode(errors="replace"))
    test = ""
    if difference and difference.pointer[0] == "header":
        test = _header_rule(difference, reply)
    elif difference and body is not ABSENT:
        content = content_for(reply.contents, last.response_headers.get("content-type", ""))
        test = _body_rule(
            difference.pointer[1:], difference.rule, (content or reply.contents[0]).schema, body
        )
    elif body is ABSENT and reply.contents and "json" in reply.contents[0].media_type:
        test = '!(typeof response_body(this) in ["string", "null"])'
    return f"response_code(this) == {last.status} => ({test})" if test else None


def _header_rule(difference: Difference, reply: Reply) -> str:
    name, value = difference.pointer[1], difference.actual
    term = f"response_headers(this)[{literal(name)}]"
    for header in reply.headers:
        if header.name.lower() == name and value and "string" in header.schema.types:
            return _test(term, header.schema, difference.rule, value)
    return f"{term} != {literal(value)}"


def _body_rule(pointer: Pointer, keyword: str, root: Schema, body: Json) -> str:
    """An index stands for every item, since the next answer may be in another order."""
    loops, term, owner = "", "response_body(this)", ""
    for depth, step in enumerate(pointer):
        owner = term
        if isinstance(step, int):
            loops, term = f'{loops}typeof {term} == "array" => for item{depth} in {term} :- ', f"item{depth}"
        else:
            term = f"{term}[{literal(step)}]"
    value = value_at(body, pointer)
    has = f"{literal(pointer[-1])} in {owner}" if pointer and isinstance(pointer[-1], str) else "T"
    if value is ABSENT:
        return f'{loops}typeof {owner} == "object" => {has}'
    if keyword in ("writeOnly", "false", "additionalProperties", "unevaluatedProperties"):
        return f"{loops}!({has})"
    present = has if keyword == "type" or value is None else f"{term} != null"
    test = _test(term, root.at(pointer), keyword, value)
    return test and f"{loops}{present} => {test}"


def _test(term: str, schema: Schema | None, keyword: str, value: Json) -> str:
    """Empty where the language cannot say it."""
    rule = schema.non_null.keywords.get(keyword) if schema else None
    if schema and keyword == "type":
        rule = sorted(schema.types.union(*(variant.types for variant in schema.variants)))
    elif keyword == "format":
        keyword, rule = "pattern", _FORMATS.get(str(rule))
    elif keyword == "x-regex" and rule:
        rule = f"^(?:{rule})$"
    if keyword in _BY_KEYWORD and rule not in (None, []) and _is_literal(rule):
        return _BY_KEYWORD[keyword].format(term, literal(rule))
    return f"{term} != {literal(value)}" if _is_literal(value) else ""


def _is_literal(value: Json) -> bool:
    return all(map(_is_literal, value)) if isinstance(value, list) else not isinstance(value, dict)
