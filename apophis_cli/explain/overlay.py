"""The derived contracts as an overlay to edit. What could raise a false alarm stands in a comment."""

import json
from collections.abc import Iterator, Sequence

from apophis_cli.explain.derived import Derived
from apophis_cli.explain.explanation import ExplainedOperation, Explanation
from apophis_cli.spec.files.dump import dump_yaml
from apophis_cli.values import Json

_HEAD = """\
# A starting set of contracts. Pass this file with --overlay, and check it with `apophis lint`.
#
# To switch a formula on, remove its `# `. T always holds, and only keeps a list from being empty.
# Once an operation has an x-requires other than T, every refusal of a valid call that keeps them all is
# a finding. So switch one on together with clauses for all the other reasons to refuse.
"""
_INDENT = " " * 8


def overlay_text(explanation: Explanation, document: Json) -> str:
    """`document` is the data that the targets are to match."""
    actions = [line for one in explanation.operations if one.derived for line in _action(one, document)]
    info = {"title": f"Contracts for {explanation.title}", "version": "1"}
    empty = all(not line or line.lstrip().startswith("#") for line in actions)
    start = dump_yaml({"overlay": "1.0.0", "info": info}) + ("actions: []" if empty else "actions:")
    return _HEAD + "\n".join([start, *actions]) + "\n"


def _action(operation: ExplainedOperation, document: Json) -> Iterator[str]:
    target = _target(operation.name, document)
    yield ""
    if target is None:
        yield f"  # {_comment(operation.name)} stands behind a $ref, which a target does not follow."
        return
    yield f"  - target: {_scalar(target)}"
    yield "    update:"
    for kind in ("requires", "ensures"):
        if derived := [one for one in operation.derived if one.kind == kind]:
            yield f"      x-{kind}:"
            yield from (_INDENT + line for line in _clauses(derived))


def _clauses(derived: Sequence[Derived]) -> Iterator[str]:
    sound, likely, schema = (
        [one for one in derived if one.standing == standing] for standing in ("sound", "likely", "schema")
    )
    yield from map(_item, sound) if sound else ["- T"]
    yield from (f"# {_item(one)}" for one in likely)
    if schema:
        yield "## Checked from the schema in any case:"
        yield from (f"# - {_scalar(one.formula)}" for one in schema)


def _item(derived: Derived) -> str:
    return f"- {_scalar(derived.formula)}  # {_comment(derived.reason)}"


def _target(name: str, document: Json) -> str | None:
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


def _scalar(text: str) -> str:
    """On one line. Most formulas need no quotes, and asking the YAML writer about each would be slow."""
    if not text.isprintable():
        return json.dumps(text)
    plain = (text[0].isalpha() or text[0] == "$") and ": " not in text and " #" not in text
    return text if plain else "'" + text.replace("'", "''") + "'"


def _comment(text: str) -> str:
    return text if text.isprintable() else ascii(text)[1:-1]
