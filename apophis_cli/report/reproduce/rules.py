"""The rule that a `response` finding broke, as a formula, so that a test needs no schema to check it."""

import re
from dataclasses import replace

from apophis_cli.engine.core.results import Finding, ShownExchange
from apophis_cli.formula.syntax.printer import literal
from apophis_cli.spec.api import Api, Operation
from apophis_cli.spec.schemas.schema import Mismatch, Schema
from apophis_cli.values import ABSENT, Json, value_at
from apophis_cli.wire.codec.jsontext import parse_json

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
    body, found = parse_json(last.response_body.encode(errors="replace")), []
    for header in reply.headers:
        term, value = (
            f"response_headers(this)[{literal(header.name.lower())}]",
            last.response_headers.get(header.name.lower()),
        )
        if re.search(rf"(header|wrong) {re.escape(header.name)}(:|$)", finding.message):
            wrong = header.schema.mismatches(value, "response") if "string" in header.schema.types else ()
            found.append(
                _test(term, header.schema, wrong[0].keyword, value)
                if wrong and value
                else f"{term} != {literal(value)}"
            )
    for content in reply.contents if body is not ABSENT else ():
        mismatches = [
            one for one in content.schema.mismatches(body, "response") if one.position == finding.position
        ]
        mismatches.sort(key=lambda one: one.message not in finding.message)
        found += [_at_pointer(one, content.schema, body) for one in mismatches[:1]]
    if "media type" in finding.title:
        found.append(
            f"response_headers(this).content-type != {literal(last.response_headers.get('content-type'))}"
        )
    elif body is ABSENT and reply.contents and "json" in reply.contents[0].media_type:
        found.append('!(typeof response_body(this) in ["string", "null"])')
    return f"response_code(this) == {last.status} => ({found[0]})" if found and found[0] else None


def _at_pointer(mismatch: Mismatch, root: Schema, body: Json) -> str:
    """An index stands for every item, since the next answer may be in another order."""
    loops, term, owner = "", "response_body(this)", ""
    for depth, step in enumerate(mismatch.pointer):
        owner = term
        if isinstance(step, int):
            loops, term = f'{loops}typeof {term} == "array" => for item{depth} in {term} :- ', f"item{depth}"
        else:
            term = f"{term}[{literal(step)}]"
    value = value_at(body, mismatch.pointer)
    has = (
        f"{literal(mismatch.pointer[-1])} in {owner}"
        if mismatch.pointer and isinstance(mismatch.pointer[-1], str)
        else "T"
    )
    if value is ABSENT:
        return f'{loops}typeof {owner} == "object" => {has}'
    if mismatch.keyword in ("writeOnly", "false", "additionalProperties", "unevaluatedProperties"):
        return f"{loops}!({has})"
    present = has if mismatch.keyword == "type" or value is None else f"{term} != null"
    test = _test(term, root.at(mismatch.pointer), mismatch.keyword, value)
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
