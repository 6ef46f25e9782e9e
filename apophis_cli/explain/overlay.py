"""A first overlay of contracts: the business rules that names suggest, each switched off until confirmed."""

import json
from collections.abc import Iterator, Sequence

from apophis_cli.explain.derived import Derived
from apophis_cli.explain.explanation import Explanation
from apophis_cli.spec.files.dump import dump_yaml
from apophis_cli.values import Json

MAX_OPERATIONS = 12

_HEAD = """\
# Rules that your API may have, guessed from its names. Remove the `# ` before each that is true, after
# correcting it, and pass this file with --overlay.
#   x-refuses: the call must be refused when this holds.   x-ensures: this holds after a success.
# Schemas, reading back, listing and deletion are checked without any contract.
# `apophis learn` writes rules from a running server instead.
"""
_PLACEHOLDER = Derived("ensures", "response_time(this) < 1000", "an example: write your own rule", "guess")


def overlay_text(explanation: Explanation, document: Json) -> str:
    """The overlay as YAML. `document` is the data that its targets are to match."""
    rules = {
        operation.name: guesses
        for operation in explanation.operations
        if (guesses := [one for one in operation.derived if one.standing == "guess"])
    }
    if not rules:  # the first write then shows where a rule goes
        writes = (one for one in explanation.operations if one.category in ("constructor", "mutator"))
        if first := next(writes, None) or next(iter(explanation.operations), None):
            rules[first.name] = [_PLACEHOLDER]
    lines: list[str] = []
    for name, formulas in list(rules.items())[:MAX_OPERATIONS]:
        lines += _action(name, formulas, document)
    if len(rules) > MAX_OPERATIONS:
        lines += [
            "",
            f"  # {len(rules) - MAX_OPERATIONS} more operations have guesses. Name them with --operation.",
        ]
    info = {"title": f"Contracts for {explanation.title}", "version": "1"}
    has_action = any(line.startswith("  - ") for line in lines)
    start = dump_yaml({"overlay": "1.0.0", "info": info}) + ("actions:" if has_action else "actions: []")
    return _HEAD + "\n".join([start, *lines]) + "\n"


def _action(name: str, formulas: Sequence[Derived], document: Json) -> Iterator[str]:
    target = operation_target(name, document)
    if target is None:
        yield f"  # {yaml_comment(name)} stands behind a $ref, which a target does not follow."
        return
    yield f"  - target: {yaml_scalar(target)}"
    yield "    update:"
    for kind in ("refuses", "ensures"):
        if of_kind := [one for one in formulas if one.kind == kind]:
            yield f"      x-{kind}:"
            yield from (
                f"        # - {yaml_scalar(one.formula)}  # {yaml_comment(one.reason)}" for one in of_kind
            )


def operation_target(name: str, document: Json) -> str | None:
    """The JSONPath of an operation. None where it stands behind a `$ref`."""
    method, _, path = name.partition(" ")
    paths = document.get("paths", {})
    key = next((key for key in (path, *paths) if key in paths and key.strip() in (path, path[1:])), None)
    item = paths[key] if key is not None else {}
    for holder, members in (("", item), (".additionalOperations", item.get("additionalOperations") or {})):
        for written in members:
            if written.upper() == method:
                return f"$.paths{_step(key or '')}{holder}{_step(written)}"
    return None


def _step(name: str) -> str:
    if name.isascii() and name.isalpha():
        return f".{name}"
    return "['" + name.replace("\\", "\\\\").replace("'", "\\'") + "']"


def yaml_scalar(text: str) -> str:
    """The text as a YAML scalar on one line, with quotes only where it needs them."""
    if not text.isprintable():
        return json.dumps(text)
    plain = (text[0].isalpha() or text[0] == "$") and ": " not in text and " #" not in text
    return text if plain else "'" + text.replace("'", "''") + "'"


def yaml_comment(text: str) -> str:
    return text if text.isprintable() else ascii(text)[1:-1]
