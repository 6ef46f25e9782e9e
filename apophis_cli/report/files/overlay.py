"""An OpenAPI Overlay that makes the document agree with what the server was seen to do."""

from __future__ import annotations

import json
from collections.abc import Collection, Iterator
from http.client import responses as STATUS_PHRASES
from pathlib import Path

from apophis_cli.check.problem import Difference
from apophis_cli.engine.core.results import Cause, RunResult
from apophis_cli.report import wording
from apophis_cli.report.files.writing import write_text
from apophis_cli.report.formats import Report
from apophis_cli.spec.files.document import Document
from apophis_cli.spec.files.dump import dump_yaml
from apophis_cli.spec.files.located import Located
from apophis_cli.spec.flaw import Unusable
from apophis_cli.spec.openapi.context import Reading
from apophis_cli.spec.openapi.paths import written_paths
from apophis_cli.spec.position import Position
from apophis_cli.values import Json

# A keyword that the server does not keep to is removed: one value cannot tell the true limit.
_LIMITS = (
    *("minimum", "maximum", "exclusiveMinimum", "exclusiveMaximum", "multipleOf"),
    *("minLength", "maxLength", "pattern", "x-regex", "format"),
    *("minItems", "maxItems", "uniqueItems", "minProperties", "maxProperties"),
)
_JSON_TYPES = {bool: "boolean", int: "integer", float: "number", str: "string", list: "array", dict: "object"}
_RATE_LIMITED = 429  # comes from in front of the server, and is only a warning


def write_overlay(path: Path, report: Report) -> None:
    assert report.document
    overlay = corrections(report.result, report.document)
    write_text(path, json.dumps(overlay, indent=2) + "\n" if path.suffix == ".json" else dump_yaml(overlay))


def corrections(result: RunResult, document: Document) -> dict[str, Json]:
    """Only `low` findings are the document's fault. `x-not-corrected` lists those that no action mends."""
    causes = [(one.check, cause) for one in result.findings if one.severity == "low" for cause in one.causes]
    editor = _Editor(document, {cause.difference.rule for _, cause in causes if cause.difference})
    for operation in result.operations:
        for status in sorted(map(int, operation.statuses)):
            editor.add_status(operation.name, status)
    _add_shared_refusals(editor, result)
    uncorrected = []
    for check, cause in causes:
        if not editor.correct(cause, in_response=check == "response"):
            uncorrected.append(wording.cause_text(cause))
    overlay: dict[str, Json] = {
        "overlay": "1.0.0",
        "info": {"title": f"What {result.title} was seen to do", "version": "1"},
        "actions": editor.actions,
    }
    if uncorrected:
        overlay["x-not-corrected"] = list(dict.fromkeys(uncorrected))
    return overlay


def _add_shared_refusals(editor: _Editor, result: RunResult) -> None:
    """No run meets every refusal at every operation, but these two come from code that operations share."""
    for status, can_answer in ((401, editor.is_secured), (404, _names_a_resource)):
        alike = [operation for operation in result.operations if can_answer(operation.name)]
        witness = next((operation.name for operation in alike if str(status) in operation.statuses), None)
        if witness:
            for operation in alike:
                editor.add_status(operation.name, status, like=witness)


def _names_a_resource(operation: str) -> bool:
    return "{" in operation


class _Editor:
    """Collects actions. Each method that corrects something says whether it could."""

    def __init__(self, document: Document, keywords: Collection[str]) -> None:
        self._document = document
        self._operations = {
            operation.name: operation
            for path in written_paths(Reading(document))
            for operation in path.operations
        }
        self._schemas = dict(_schemas_by_keyword(document.root, keywords))
        self.actions: list[dict[str, Json]] = []

    def correct(self, cause: Cause, *, in_response: bool) -> bool:
        difference = cause.difference
        if difference is None or cause.operation not in self._operations:
            return False
        if difference.rule == "status":
            return self.add_status(cause.operation, cause.status)
        if difference.rule == "mediaType":
            return self._add_media_type(cause.operation, cause)
        schema = self._schemas.get(cause.position)
        if schema is None:
            return False
        why = wording.cause_text(cause)
        # That a server takes a wrong type or an unknown value does not make it a good one to send.
        return self._drop_rule(schema, difference, why) or (
            in_response and self._allow(schema, difference, why)
        )

    def is_secured(self, name: str) -> bool:
        if name not in self._operations:
            return False
        own = self._operations[name].at("security")
        requirements = (self._document.root.at("security") if own.value is None else own).items()
        return any(requirement.value for requirement in requirements)

    def add_status(self, name: str, status: int, like: str | None = None) -> bool:
        """`like` names another operation, where only that one was seen to answer so."""
        responses = self._responses(name)
        if not 100 <= status < 500 or status == _RATE_LIMITED or not responses.members():
            return False
        if _response_for(responses, status):
            return True
        update = {str(status): {"description": STATUS_PHRASES.get(status, f"Status {status}")}}
        why = f"not seen here, but {like} answers {status}" if like else f"{name} answers {status}"
        return self._add(responses, why, update=update)

    def _responses(self, name: str) -> Located:
        if name not in self._operations:
            return self._document.root._replace(value=None)
        return self._document.resolver.section(self._operations[name].at("responses"))

    def _add_media_type(self, name: str, cause: Cause) -> bool:
        response = _response_for(self._responses(name), cause.status)
        if response is None or not cause.media_type:
            return False
        media_type = cause.media_type.partition(";")[0].strip()
        why = f"{name} answers with {media_type}"
        if self._document.version != "2.0":
            try:
                response = self._document.resolver.follow(response)
            except Unusable:
                return False
            return self._add(response, why, update={"content": {media_type: {}}})
        # An operation's own list replaces the document's, so it must start with that.
        operation = self._operations[name]
        if operation.at("produces").value is None:
            inherited = self._document.root.at("produces").value or ["application/json"]
            self._add(operation.site, why, update={"produces": inherited})
        return self._add(operation.site, why, update={"produces": [media_type]})

    def _drop_rule(self, schema: Located, difference: Difference, why: str) -> bool:
        keyword, member = difference.rule, difference.pointer[-1]
        if keyword in _LIMITS:
            return self._add(schema.at(keyword), why, remove=True)
        if keyword == "required" and isinstance(schema.at(keyword).value, list):
            return self._add(schema.at(keyword), why, f"[?@ == {_quoted(str(member))}]", remove=True)
        return False

    def _allow(self, schema: Located, difference: Difference, why: str) -> bool:
        keyword, member = difference.rule, difference.pointer[-1]
        if keyword == "enum":
            return self._add(schema, why, update={"enum": [difference.actual]})
        if keyword == "additionalProperties":
            return self._add(schema, why, update={"properties": {member: {}}})
        return keyword == "type" and self._add_type(schema, difference.actual, why)

    def _add_type(self, schema: Located, value: Json, why: str) -> bool:
        version, site = self._document.version, schema.at("type")
        if version in ("2.0", "3.0"):  # which have no list of types
            if value is None:
                return self._add(schema, why, update={"x-nullable" if version == "2.0" else "nullable": True})
            return self._add(site, why, remove=True)
        if isinstance(site.value, str):
            self._add(site, why, remove=True)
            self._add(schema, why, update={"type": [site.value]})
        return self._add(schema, why, update={"type": [_JSON_TYPES.get(type(value), "null")]})

    def _add(self, site: Located, why: str, selector: str = "", **change: Json) -> bool:
        if site.source is not self._document.root.source:  # a target cannot reach into another file
            return False
        action = {"target": _json_path(site) + selector, **change}
        if not any(action.items() <= other.items() for other in self.actions):
            self.actions.append({"target": action["target"], "description": why, **change})
        return True


def _schemas_by_keyword(root: Located, keywords: Collection[str]) -> Iterator[tuple[Position, Located]]:
    """Each object that has one of these keywords, by the keyword's position."""
    waiting, seen = [root], set[int]()
    while waiting and keywords:
        site = waiting.pop()
        if not isinstance(site.value, dict | list) or id(site.value) in seen:  # YAML aliases share a value
            continue
        seen.add(id(site.value))
        for name, member in site.members().items():
            if name in keywords:
                yield member.position, site
        waiting += reversed([*site.members().values(), *site.items()])


def _response_for(responses: Located, status: int) -> Located | None:
    by_key = {key.upper(): site for key, site in responses.members().items()}
    return by_key.get(str(status)) or by_key.get(f"{status // 100}XX") or by_key.get("DEFAULT")


def _json_path(site: Located) -> str:
    path = "$"
    for step in site.pointer:
        if isinstance(step, int):
            path += f"[{step}]"
        elif step.isascii() and step.isidentifier():
            path += f".{step}"
        else:
            path += f"[{_quoted(step)}]"
    return path


def _quoted(name: str) -> str:
    """As a string of RFC 9535."""
    if name.isprintable() and not set(name) & set("'\\"):
        return f"'{name}'"
    return json.dumps(name, ensure_ascii=False)
