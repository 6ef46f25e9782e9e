"""Reads from a refusal which inputs the server complains about, and what it says of each.

It knows errors keyed by member (`{"task": ["..."]}`), errors that point at their input (RFC 9457's
`pointer`, Pydantic's `loc`, JSON:API's `source`, a `field`), and prose that names or quotes an input.
"""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from apophis_cli.generate.requests.parts import pointer_of
from apophis_cli.generate.requests.pointers import schema_at
from apophis_cli.heuristics.refusals import ECHOES, ERROR_PARTS, LOCATORS, missing_names, quoted, says_missing
from apophis_cli.model.equivalence import distinctive_strings
from apophis_cli.model.graph.nodes import OperationModel
from apophis_cli.naming import words
from apophis_cli.spec.schemas.schema import Schema
from apophis_cli.values import ABSENT, Json, Pointer, leaves
from apophis_cli.wire.inputs import Inputs
from apophis_cli.wire.messages import Response

_LONGEST_TEXT = 2000
_MOST_MESSAGES = 60
_LONGEST_POINTER = 7
_VOLATILE_TEXT = re.compile(r"[\w-]*\d[\w.:-]*")  # numbers, times and ids


@dataclass(frozen=True)
class DeclaredInput:
    """A parameter, or a member of an object that the request holds."""

    pointer: Pointer
    schema: Schema
    required: bool
    description: str = ""

    @property
    def name(self) -> str:
        return next(step for step in reversed(self.pointer) if isinstance(step, str))


@dataclass(frozen=True)
class _Message:
    location: tuple[str, ...]  # the names by which it says where the input is; empty for prose
    text: str


def declared_inputs(op: OperationModel, inputs: Inputs) -> Iterator[DeclaredInput]:
    """Every input that the request has or could be given, each object before its members."""
    for parameter in op.operation.parameters:
        required = parameter.required or parameter.place == "path"
        pointer = pointer_of(parameter)
        yield DeclaredInput(pointer, parameter.schema, required, parameter.description)
    if op.operation.body:
        yield from _members(op, inputs, ("body",))


def complaints_about(op: OperationModel, inputs: Inputs, response: Response) -> dict[Pointer, str]:
    """What the refusal says about each input that it names. One that is missing may be undeclared."""
    chosen_key = op.levels[-1].key_pointer if op.names_its_key else None
    declared = [
        one for one in declared_inputs(op, inputs) if one.pointer[0] != "path" or one.pointer == chosen_key
    ]
    found: dict[Pointer, str] = {}
    for message in _messages(response):
        for pointer in _subjects(message, declared, inputs):
            found[pointer] = f"{found.get(pointer, '')} {message.text}".strip()
    return found


def text_of(response: Response) -> str:
    """All that the refusal says."""
    return " ".join(message.text for message in _messages(response))[:_LONGEST_TEXT]


def gist_of(inputs: Inputs, response: Response) -> str:
    """The refusal without what it repeats of the request, so that the same complaint compares equal."""
    text = " ".join(" ".join((*message.location, message.text)) for message in _messages(response))
    for _, value in inputs.leaves():
        if isinstance(value, str) and len(value) > 1:
            text = re.sub(rf"(?<!\w){re.escape(value)}(?!\w)", "", text, flags=re.IGNORECASE)
    return f"{response.status} {' '.join(_VOLATILE_TEXT.sub('', text).split())}"


def _members(op: OperationModel, inputs: Inputs, holder: Pointer) -> Iterator[DeclaredInput]:
    value = inputs.at(holder)
    if len(holder) >= _LONGEST_POINTER:
        return
    if isinstance(value, list) and value:
        yield from _members(op, inputs, (*holder, 0))
    if not isinstance(value, dict) or (schema := schema_at(op.operation, inputs, holder)) is None:
        return
    for name, member in schema.non_null.members.items():
        if not member.read_only:
            description = str(member.keywords.get("description", ""))
            required = name in schema.non_null.required
            yield DeclaredInput((*holder, name), member, required, description)
            yield from _members(op, inputs, (*holder, name))


def _messages(response: Response) -> list[_Message]:
    if response.json is ABSENT:
        return [_Message((), response.body[:_LONGEST_TEXT].decode(errors="replace"))]
    return [message for message, _ in zip(_walk(response.json, ()), range(_MOST_MESSAGES), strict=False)]


def _walk(value: Json, path: Pointer) -> Iterator[_Message]:
    if isinstance(value, str):
        yield _Message(_steps(" ".join(_keys_that_name_inputs(path))), value[:_LONGEST_TEXT])
    elif isinstance(value, list):
        for index, item in enumerate(value):
            yield from _walk(item, (*path, index))
    elif isinstance(value, dict):
        # At the top, `name` and `path` are those of the error and of the request.
        is_item = bool(path) and (isinstance(path[-1], int) or _joined(path[-1]) == "error")
        locator = _locator(value) if is_item or "field" in value else None
        if locator is not None:
            texts = (
                text for way, text in leaves(value) if way[0] != locator and _joined(way[0]) not in ECHOES
            )
            location = " ".join(str(step) for _, step in leaves(value[locator]))
            said = " ".join(text for text in texts if isinstance(text, str))
            yield _Message(_steps(location), said[:_LONGEST_TEXT])
            return
        for name, member in value.items():
            if _joined(name) not in ECHOES or isinstance(member, list):
                yield from _walk(member, (*path, name))


def _steps(location: str) -> tuple[str, ...]:
    """The names in `#/a/b`, `$.a.b` or `a[0].b`."""
    return tuple(re.findall(r"[^\s/#.\[\]$]+", location))


def _locator(error: dict[str, Json]) -> str | None:
    by_words = {_joined(name): name for name, value in error.items() if value is not None}
    return next((by_words[word] for word in LOCATORS if word in by_words), None)


def _keys_that_name_inputs(path: Pointer) -> tuple[str, ...]:
    """`{"title": "Bad Request"}` names no input; `{"title": ["..."]}` and `{"errors": {"title": ...}}` do."""
    names = [step for step in path if isinstance(step, str)]
    if not names:
        return ()
    is_own_part = _joined(names[-1]) in ERROR_PARTS
    is_listed = isinstance(path[-1], int) and _joined(names[-1]).removesuffix("s") not in ("error", "message")
    is_under_errors = path[-2:-1] != () and str(path[-2]).lower().endswith(("errors", "fields"))
    if is_own_part and not (is_listed or is_under_errors):
        names.pop()
    while len(names) > 0 and _joined(names[0]) in ("error", "errors", "detail", "details", "message"):
        if len(names) == 1 and is_under_errors:
            break
        names.pop(0)
    return tuple(names)


def _subjects(message: _Message, declared: Sequence[DeclaredInput], inputs: Inputs) -> list[Pointer]:
    """The inputs that one message is about."""
    located = _located(message.location, declared)
    if located and not isinstance(inputs.at(located), dict | list):
        return [located]
    inside = [one for one in declared if not located or one.pointer[: len(located)] == located]
    if named := _named_in(message.text, [one for one in inside if one.pointer != located], inputs):
        return named
    holder = located or ("body",)
    if says_missing(message.text) and isinstance(inputs.at(holder), dict):
        is_keyed = message.location and not located and message.location[-1] != "body"
        undeclared = message.location[-1:] if is_keyed and not quoted(message.text) else ()
        if names := missing_names(message.text) or undeclared:
            return [(*holder, name) for name in names]
    return [located] if located else []


def _located(location: tuple[str, ...], declared: Sequence[DeclaredInput]) -> Pointer | None:
    """The input whose pointer shares the longest ending with the location, or with a start of it."""
    names = [_joined(name) for name in location if not name.isdecimal()]
    while names:
        shared = {one.pointer: _shared_ending(one.pointer, names) for one in declared}
        if shared and max(shared.values()):
            return max(shared, key=lambda pointer: (shared[pointer], -len(pointer)))
        names.pop()  # Pydantic adds the branch of a union, such as `str`
    return None


def _shared_ending(pointer: Pointer, names: list[str]) -> int:
    steps = [_joined(step) for step in pointer if isinstance(step, str)]
    count = 0
    while count < min(len(steps), len(names)) and steps[-1 - count] == names[-1 - count]:
        count += 1
    return count


def _named_in(text: str, declared: Sequence[DeclaredInput], inputs: Inputs) -> list[Pointer]:
    """Those whose name is quoted; else those whose value is repeated; else those whose name is a word."""
    in_quotes = {_joined(part) for quotation in quoted(text) for part in re.split(r"[./]", quotation)[-1:]}
    if found := [one.pointer for one in declared if _joined(one.name) in in_quotes]:
        return found
    sent = ((one.pointer, inputs.at(one.pointer)) for one in declared)
    plain = ((pointer, value) for pointer, value in sent if not isinstance(value, dict))
    if found := [pointer for pointer, value in plain if any(one in text for one in _telling_texts(value))]:
        return found
    return [one.pointer for one in declared if _has_name(text, one.name)]


def _telling_texts(value: Json) -> list[str]:
    """The texts and long numbers of a scalar or of a list of them."""
    items = [item for item in (value if isinstance(value, list) else [value]) if isinstance(item, str | int)]
    return distinctive_strings([str(item) for item in items if not isinstance(item, bool)], 6)


def _has_name(text: str, name: str) -> bool:
    pattern = r"[-_ ]?".join(map(re.escape, words(name)))
    return bool(pattern) and re.search(rf"(?<![a-z0-9_]){pattern}(?![a-z0-9_])", text, re.I) is not None


def _joined(name: str | int) -> str:
    return "".join(words(str(name)))
