"""Learned rules as an OpenAPI Overlay that a maintainer can review."""

from __future__ import annotations

import textwrap
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace

from apophis_cli.explain.overlay import operation_target, yaml_comment, yaml_scalar
from apophis_cli.learn.rules import Rule
from apophis_cli.spec.files.dump import dump_yaml
from apophis_cli.values import Json

_WIDTH = 110
_INDENT = " " * 8
_KINDS = ("invariants", "requires", "refuses", "ensures")
_WARNING = (
    "They record what the server did, bugs included. Read each one, and delete what is not meant to be so. "
    "The most valuable come first."
)
_COMPLETE = "Every refusal that was seen had one of these reasons, so any other is a finding."


def with_requirements(rules: Sequence[Rule], complete: Collection[str]) -> list[Rule]:
    """The reasons to refuse of the `complete` operations become x-requires, which claims to list them all."""
    partial = {rule.operation for rule in rules if rule.kind == "refuses" and rule.requirement is None}
    return [
        replace(rule, kind="requires")
        if rule.kind == "refuses" and rule.operation in complete and rule.operation not in partial
        else rule
        for rule in rules
    ]


def written(rule: Rule) -> str:
    """The formula as it stands in the overlay."""
    return rule.requirement if rule.kind == "requires" and rule.requirement else rule.formula


def overlay_text(rules: Sequence[Rule], document: Json, title: str, origin: str) -> str:
    """`document` is the data that the targets are to match. `origin` says where the rules come from."""
    actions: list[str] = []
    for operation in dict.fromkeys(rule.operation for rule in rules):
        actions += _action(operation, [rule for rule in rules if rule.operation == operation], document)
    head = [*_comment(origin, ""), *_comment(_WARNING, "")]
    start = dump_yaml(
        {"overlay": "1.0.0", "info": {"title": f"Learned contracts for {title}", "version": "1"}}
    )
    return "\n".join([*head, start + ("actions:" if actions else "actions: []"), *actions]) + "\n"


def has_target(rule: Rule, document: Json) -> bool:
    """False for an operation that stands behind a `$ref`, which an overlay's target does not follow."""
    return rule.operation is None or operation_target(rule.operation, document) is not None


def _action(operation: str | None, rules: list[Rule], document: Json) -> Iterator[str]:
    target = "$" if operation is None else operation_target(operation, document)
    yield ""
    yield f"  - target: {yaml_scalar(target or '')}"
    yield "    update:"
    for kind in _KINDS:
        of_kind = [rule for rule in rules if rule.kind == kind]
        if of_kind:
            yield f"      x-{kind}:" + (f"  # {_COMPLETE}" if kind == "requires" else "")
        for rule in of_kind:
            yield from _comment(rule.words, _INDENT)
            yield from _comment(rule.evidence, _INDENT)
            yield from _formula(written(rule))


def _formula(text: str) -> Iterator[str]:
    line = f"{_INDENT}- {yaml_scalar(text)}"
    # Folding joins lines with one space, so it is safe only where the formula has no run of spaces.
    if len(line) <= _WIDTH or not text.isprintable() or "  " in text:
        yield line
        return
    yield f"{_INDENT}- >-"
    indent, unbroken = _INDENT + "  ", text.replace("(GET ", "(GET\0")
    lines = textwrap.wrap(unbroken, _WIDTH - len(indent), break_long_words=False, break_on_hyphens=False)
    yield from (indent + part.replace("\0", " ") for part in lines)


def _comment(text: str, indent: str) -> list[str]:
    lead = f"{indent}# "
    return textwrap.wrap(yaml_comment(text), _WIDTH, initial_indent=lead, subsequent_indent=lead)
