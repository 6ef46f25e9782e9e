"""Overlays (OpenAPI Overlay 1.0 and 1.1) applied to a document, with each value traced to its file."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import jsonpath_rfc9535 as jsonpath

from apophis_cli.errors import DocumentError
from apophis_cli.spec.files.jsonfile import is_too_deep
from apophis_cli.spec.files.located import Located, did_you_mean, shown
from apophis_cli.spec.files.parsed import MAX_DEPTH, Parsed
from apophis_cli.spec.flaw import Flaw
from apophis_cli.spec.openapi.spelling import FORMULA_KEYS
from apophis_cli.values import Json, Pointer, pointer_text

MAX_COPIED_VALUES = 2_000_000

_ACTION_KEYS = ["target", "description", "update", "remove", "copy"]
_QUOTED = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\""""
# RFC 9535 wants brackets around a name such as x-requires, /books or 200. Older tools did not.
_LOOSE_NAME = re.compile(rf"{_QUOTED}|(?<![\d.])\.([\w/{{}}$-]+)|(?<=[\w}}])\.([^\W\d][\w/{{}}$-]*)")
_SIMPLE_STEP = re.compile(r"""\.([\w-]+)|\[\s*'([^']*)'\s*\]|\[\s*"([^"]*)"\s*\]""")


@dataclass(frozen=True)
class _Traced:
    """A value and where it was written. Changes make new ones, so what aliases share is never touched."""

    value: Json
    source: Parsed
    pointer: Pointer
    changed: dict[Any, _Traced] = field(default_factory=dict)  # members that are no longer as in `source`

    def child(self, step: Any) -> _Traced:
        return self.changed.get(step) or _Traced(self.value[step], self.source, (*self.pointer, step))

    def items(self) -> list[_Traced]:
        """The items of a list. Anything else counts as a list of one."""
        return list(map(self.child, range(len(self.value)))) if isinstance(self.value, list) else [self]

    def with_items(self, items: list[_Traced]) -> _Traced:
        return _Traced([item.value for item in items], self.source, self.pointer, dict(enumerate(items)))

    def with_children(self, children: dict[Any, _Traced | None]) -> _Traced:
        """A copy with these children replaced. None removes a child."""
        if isinstance(self.value, list):
            items = (children.get(index, item) for index, item in enumerate(self.items()))
            return self.with_items([item for item in items if item])
        kept = {name: child for name, child in children.items() if child}
        value = self.value | {name: child.value for name, child in kept.items()}
        value = {name: member for name, member in value.items() if children.get(name, True)}
        return _Traced(value, self.source, self.pointer, self.changed | kept)


_Change: TypeAlias = Callable[[_Traced, Pointer], _Traced | None]


class _Overlaid(Parsed):
    """A document whose positions point into the file that each value came from."""

    def __init__(self, root: _Traced) -> None:
        super().__init__(root.source.text, root.source.file, root.value)
        self._root = root

    def origin(self, pointer: Pointer, key: bool = False) -> tuple[Parsed, int]:
        traced = self._root
        while pointer and pointer[0] in traced.changed:
            traced, pointer = traced.changed[pointer[0]], pointer[1:]
        return traced.source.origin((*traced.pointer, *pointer), key)


class _Environment(jsonpath.JSONPathEnvironment):
    max_recursion_depth = MAX_DEPTH + 1


def apply_overlays(document: Parsed, overlays: Sequence[Parsed]) -> tuple[Parsed, list[Flaw]]:
    """The document with the overlays applied in order, and a flaw for each action that does nothing."""
    root = _Traced(document.data, document, ())
    flaws: list[Flaw] = []
    for overlay in overlays:
        for action in _actions(Located(overlay, (), overlay.data)):
            root = _apply(root, action, flaws)
    if is_too_deep(root.value):
        raise document.too_deep()
    return _Overlaid(root), flaws


def _error_at(site: Located, message: str, hint: str | None = None) -> DocumentError:
    return DocumentError(f"{site.position}: {message}", hint)


def _actions(overlay: Located) -> list[Located]:
    if not overlay.has("overlay"):
        hint = 'An overlay starts with "overlay: 1.0.0" and lists its "actions".'
        raise DocumentError(f'{overlay.source.file} is not an overlay: it has no "overlay" key', hint)
    version, actions = overlay.at("overlay"), overlay.at("actions")
    if not re.fullmatch(r"1(\.[01](\..*)?)?", version.text):
        raise _error_at(
            version, f"overlay version {shown(version.value)} is not supported", "Use 1.0.0 or 1.1.0."
        )
    if not isinstance(actions.value, list | dict):
        raise _error_at(actions, 'an overlay needs a list of "actions"')
    return actions.items() if isinstance(actions.value, list) else [actions]


def _check_action(action: Located) -> None:
    for key, site in action.members().items():
        if key in FORMULA_KEYS:
            raise _error_at(site, f'{key} belongs under "update"')
        if key not in _ACTION_KEYS and not key.startswith("x-"):
            raise _error_at(site, f"an action has no key {shown(key)}", did_you_mean(key, _ACTION_KEYS))
    if not action.at("target").text:
        raise _error_at(action, "an action needs a \"target\", such as $.paths['/books'].post")


def _apply(root: _Traced, action: Located, flaws: list[Flaw]) -> _Traced:
    _check_action(action)
    target, removes = action.at("target"), action.at("remove").truth
    pointers = _select(target, root.value)
    if not pointers:
        message = f"the target {target.text} matches nothing, so this action does nothing"
        hint = _missing_step(target.text, root.value)
        flaws.append(target.flaw("overlay-target", message, hint, "warning" if removes else "error"))
        return root
    if removes:
        changed = _change(root, pointers, (), lambda old, pointer: None)
    elif new := _new_value(root, action, len(pointers)):
        changed = _change(root, pointers, (), lambda old, pointer: _update(old, new, pointer, action))
    else:
        flaws.append(
            action.flaw("overlay-action", "this action has no update, copy or remove", None, "warning")
        )
        return root
    if changed is None:
        raise _error_at(target, "an action cannot remove the whole document")
    return changed


def _select(site: Located, data: Json) -> list[Pointer]:
    strict = _LOOSE_NAME.sub(_bracketed, site.text.strip())
    try:
        return list(dict.fromkeys(tuple(node.location) for node in _Environment().find(strict, data)))
    except (jsonpath.JSONPathError, RecursionError) as error:
        hint = "Start with $ and quote odd names: $.paths['/books/{id}'].get"
        raise _error_at(site, f"{shown(site.value)} is not valid JSONPath: {error}", hint) from None


def _bracketed(found: re.Match[str]) -> str:
    name = found[1] or found[2]
    return f"['{name}']" if name and not name.isidentifier() else found[0]


def _missing_step(target: str, data: Json) -> str | None:
    """A hint that names the first step of a target that the document lacks."""
    offset = 1
    while (step := _SIMPLE_STEP.match(target, offset)) and isinstance(data, dict):
        name = step[step.lastindex or 0]
        if name not in data:
            if "$ref" in data:
                return (
                    f"{target[:offset]} is a $ref, which a target does not follow. Update it there instead."
                )
            return f'{target[:offset]} has no "{name}". {did_you_mean(name, list(data)) or ""}'.strip()
        data, offset = data[name], step.end()
    return None


def _new_value(root: _Traced, action: Located, targets: int) -> _Traced | None:
    update, copy = action.at("update"), action.at("copy")
    if update.value is not None:
        new = _Traced(update.value, update.source, update.pointer)
    elif copy.value is not None:
        pointers = _select(copy, root.value)
        if len(pointers) != 1:
            raise _error_at(copy, f"copy must match one value, but matches {len(pointers)}")
        new = root
        for step in pointers[0]:
            new = new.child(step)
    else:
        return None
    if _size(new.value) * targets > MAX_COPIED_VALUES:
        raise _error_at(action, f"this action adds more than the limit of {MAX_COPIED_VALUES:,} values")
    return new


def _size(value: Json) -> int:
    values = [value]
    for inner in values:
        if isinstance(inner, dict):
            values += inner.values()
        elif isinstance(inner, list):
            values += inner
    return len(values)


def _change(traced: _Traced, pointers: list[Pointer], here: Pointer, change: _Change) -> _Traced | None:
    """Applies the change at each pointer. Inner ones go first, while their pointers are still right."""
    inner: dict[str | int, list[Pointer]] = {}
    for pointer in filter(None, pointers):
        inner.setdefault(pointer[0], []).append(pointer[1:])
    if inner:
        traced = traced.with_children(
            {step: _change(traced.child(step), rest, (*here, step), change) for step, rest in inner.items()}
        )
    return change(traced, here) if () in pointers else traced


def _update(old: _Traced, new: _Traced, pointer: Pointer, action: Located) -> _Traced:
    """Objects merge, lists grow, and anything else is replaced."""
    is_contract = bool(pointer) and pointer[-1] in FORMULA_KEYS
    if new.value is None and is_contract:  # a key that was left without formulas
        return old
    if old.value is None or new.value is None:
        return new
    if isinstance(old.value, list) or is_contract:
        return old.with_items(old.items() + new.items())
    if isinstance(old.value, dict) and isinstance(new.value, dict):
        merged: dict[Any, _Traced | None] = {name: new.child(name) for name in new.value}
        for name in new.value.keys() & old.value.keys():
            merged[name] = _update(old.child(name), new.child(name), (*pointer, name), action)
        return old.with_children(merged)
    may_be_schema = bool(pointer) and isinstance(new.value, bool)
    if isinstance(old.value, dict) and not may_be_schema:
        where = pointer_text(pointer) or "the root"
        raise _error_at(action, f"the object at {where} cannot be updated with {shown(new.value)}")
    return new
