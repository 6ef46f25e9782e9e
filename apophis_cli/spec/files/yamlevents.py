"""Reads YAML 1.2 from the parser events of libyaml, since PyYAML's own constructors follow YAML 1.1."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from itertools import count
from typing import Any

import yaml
from yaml import AliasEvent, MappingEndEvent, MappingStartEvent, ScalarEvent, SequenceEndEvent

from apophis_cli.errors import DocumentError
from apophis_cli.spec.files.parsed import MAX_DEPTH, Parsed, whole_characters
from apophis_cli.values import Json, Pointer

MAX_ALIASED_VALUES = 2_000_000

_WORDS: dict[str, Json] = {
    **dict.fromkeys(("", "~", "null", "Null", "NULL")),
    **dict.fromkeys(("true", "True", "TRUE"), True),
    **dict.fromkeys(("false", "False", "FALSE"), False),
}
_NUMBER = re.compile(
    r"(?P<whole>[-+]?[0-9]+)|(?P<based>0o[0-7]+|0x[0-9a-fA-F]+)"
    r"|(?P<real>[-+]?(?:\.[0-9]+|[0-9]+(?:\.[0-9]*)?)(?:[eE][-+]?[0-9]+)?)"
    r"|[-+]?\.(?:inf|Inf|INF)|\.(?:nan|NaN|NAN)"
)
_TYPED_TAGS = {f"tag:yaml.org,2002:{name}" for name in ("int", "float", "bool", "null")}
# libyaml refuses these, or takes them for line breaks. Pasted descriptions hold them all the same.
_AWKWARD = re.compile("[\x01-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\u2028\u2029\ufffe\uffff]")
# Valid YAML that libyaml refuses and the slower parser reads.
_LIBYAML_GAPS = ("found a tab character where an indentation space is expected", "invalid Unicode character")
_QUOTE = "Put quotes around a value that holds ': ' or ' #', or starts with one of { [ \" ! & * @ %."

Marks = dict[str | int, tuple[int, int]]  # the offsets of each member's key and value


def plain_scalar(text: str) -> Json:
    """By the core schema of YAML 1.2: `no`, `12:30` and `2024-01-31` are strings, and `1e3` is a number."""
    if text in _WORDS:
        return _WORDS[text]
    number = text[0] in "0123456789+-." and len(text) < 1000 and _NUMBER.fullmatch(text)
    if not number:
        return text
    if number["whole"] or number["based"]:
        return int(text, 0 if number["based"] else 10)
    return float(text if number["real"] else text.replace(".", ""))


@dataclass(frozen=True)
class _Anchored:
    """A value with an anchor, and what each alias of it counts towards the limits."""

    value: Json
    offset: int
    size: int  # values in it, with aliases expanded
    height: int


class YamlFile(Parsed):
    """A YAML file's data and positions. Raises DocumentError for what is not YAML."""

    def __init__(self, text: str, file: str) -> None:
        super().__init__(text, file)
        try:
            try:
                builder = _Builder(self, getattr(yaml, "CBaseLoader", yaml.BaseLoader))
            except yaml.MarkedYAMLError as error:
                if not any(gap in (error.problem or "") for gap in _LIBYAML_GAPS):
                    raise
                builder = _Builder(self, yaml.BaseLoader)
        except yaml.MarkedYAMLError as error:
            raise self._syntax_error(error) from None
        except (yaml.YAMLError, ValueError, OverflowError) as error:
            raise DocumentError(f"{file}: not valid YAML: {str(error).splitlines()[0]}") from None
        self.data, self._start = builder.root
        self._marks = builder.marks
        self.flaws = tuple(self.duplicate(*duplicate) for duplicate in builder.duplicates)

    def offset(self, pointer: Pointer, key: bool) -> int:
        value, offsets = self.data, (self._start, self._start)
        for step in pointer:
            marks = self._marks.get(id(value), {}) if isinstance(value, dict | list) else {}
            if step not in marks:
                break
            value, offsets = value[step], marks[step]
        return offsets[0 if key else 1]

    def error_at(self, offset: int, message: str, hint: str | None = None) -> DocumentError:
        return DocumentError(f"{self.position_at(offset).with_column}: {message}", hint)

    def _syntax_error(self, error: yaml.MarkedYAMLError) -> DocumentError:
        if "nesting depth" in (error.problem or ""):  # libyaml scans ahead, and meets its own limit first
            return self.too_deep()
        offset = error.problem_mark.index if error.problem_mark else 0
        message = f"not valid YAML: {error.problem}"
        if error.context and error.context_mark:
            message += f" ({error.context} from line {self.position_at(error.context_mark.index).line})"
        lines = self.text[: offset + 1].rsplit("\n", 2)[-2:]
        if self.text.startswith("```", offset):
            return self.error_at(offset, "this is a Markdown fence, not YAML", "Remove the ``` lines.")
        if "\t" in lines[-1] or any("\xa0" in line for line in lines):
            return self.error_at(offset, message, "Use plain spaces, not tabs or no-break spaces.")
        return self.error_at(offset, message, f"Check the indentation. {_QUOTE}")


class _Builder:
    """Builds the data from the events, and notes the offset of each key and value."""

    def __init__(self, file: YamlFile, loader: Any) -> None:
        self.marks: dict[int, Marks] = {}
        self.duplicates: list[tuple[str, int, int]] = []
        self._file = file
        self._anchors: dict[str, _Anchored] = {}
        self._size = self._aliased = self._deepest = 0
        text, self._restore = _without_awkward_characters(file.text)
        self._needs_repair = bool(self._restore) or loader is yaml.BaseLoader
        self._next: Callable[[], Any] = loader(text).get_event
        self.root = self._stream()

    def _stream(self) -> tuple[Json, int]:
        """Empty documents, as a stray `---` at the end makes, do not count."""
        root: tuple[Json, int] = (None, 0)
        self._next()
        while isinstance(start := self._next(), yaml.DocumentStartEvent):
            document = self._value(self._next(), 0)
            self._next()
            if document[0] is not None and root[0] is not None:
                offset = getattr(start.start_mark, "index", 0)
                raise self._file.error_at(offset, "a second YAML document starts here; a file may hold one")
            root = root if document[0] is None else document
        return root

    def _value(self, event: Any, depth: int) -> tuple[Json, int]:
        kind, offset = type(event), event.start_mark.index
        if kind is AliasEvent:
            return self._alias(event.anchor, offset, depth)
        size, deepest = self._size, self._deepest
        self._size += 1
        if event.anchor:
            self._deepest = depth
            self._anchors.pop(event.anchor, None)
        if kind is ScalarEvent:
            value = self._scalar(event)
        else:
            self._descend(depth + 1)
            value = self._mapping(depth + 1) if kind is MappingStartEvent else self._sequence(depth + 1)
        if event.anchor:
            self._anchors[event.anchor] = _Anchored(value, offset, self._size - size, self._deepest - depth)
            self._deepest = max(deepest, self._deepest)
        return value, offset

    def _descend(self, depth: int) -> None:
        if depth > self._deepest:
            self._deepest = depth
            if depth > MAX_DEPTH:
                raise self._file.too_deep()

    def _alias(self, name: str, offset: int, depth: int) -> tuple[Json, int]:
        anchored = self._anchors.get(name)
        if anchored is None:
            message = f"the alias *{name} needs an anchor &{name} that ends before it"
            raise self._file.error_at(offset, message, "For a schema that holds itself, use $ref.")
        self._size += anchored.size
        self._aliased += anchored.size
        if self._aliased > MAX_ALIASED_VALUES:
            raise self._file.error_at(
                offset, f"aliases expand past the limit of {MAX_ALIASED_VALUES:,} values"
            )
        self._descend(depth + anchored.height)
        return anchored.value, anchored.offset

    def _text(self, event: Any) -> str:
        text: str = event.value
        if event.tag and event.tag.startswith("!") and not event.style:
            # OpenAPI has no tags of its own, so this is a formula that starts with a negation.
            written = self._file.text[event.start_mark.index : event.end_mark.index]
            return re.sub(r"\s*\n\s*", " ", re.sub(r"^&\S+\s+", "", written))
        return whole_characters(text).translate(self._restore) if self._needs_repair else text

    def _scalar(self, event: Any) -> Json:
        if event.tag is None and not self._needs_repair:
            return event.value if event.style else plain_scalar(event.value)
        typed = event.tag in _TYPED_TAGS or not (event.tag or event.style)
        return plain_scalar(self._text(event)) if typed else self._text(event)

    def _sequence(self, depth: int) -> list[Json]:
        items: list[Json] = []
        marks = self.marks[id(items)] = {}
        while type(event := self._next()) is not SequenceEndEvent:
            item, offset = self._value(event, depth)
            marks[len(items)] = (offset, offset)
            items.append(item)
        return items

    def _mapping(self, depth: int) -> dict[str, Json]:
        members: dict[str, Json] = {}
        marks = self.marks[id(members)] = {}
        merged: list[tuple[Json, int]] = []
        while type(event := self._next()) is not MappingEndEvent:
            name, at = self._key(event, depth), event.start_mark.index
            value, offset = self._value(self._next(), depth)
            if name == "<<" and not getattr(event, "style", None):
                sources = value if isinstance(value, list) else [value]
                merged += [(source, at) for source in sources]
                continue
            if name in members:
                self.duplicates.append((name, marks[name][0], at))
            members[name], marks[name] = value, (at, offset)
        if merged:
            self._merge(members, merged)
        return members

    def _key(self, event: Any, depth: int) -> str:
        if type(event) is ScalarEvent:
            if event.anchor:
                self._value(event, depth)
            return self._text(event)
        key, _ = self._value(event, depth)
        if isinstance(key, dict | list):
            raise self._file.error_at(
                event.start_mark.index, "a key must be text, not a list or mapping", _QUOTE
            )
        return str(key)

    def _merge(self, members: dict[str, Json], sources: list[tuple[Json, int]]) -> None:
        """A mapping's own keys win, then those of the earlier source."""
        marks = self.marks[id(members)]
        for source, at in sources:
            if not isinstance(source, dict):
                raise self._file.error_at(at, "the merge key << takes a mapping or a list of mappings")
            for name, value in source.items():
                if name not in members:
                    members[name], marks[name] = value, self.marks[id(source)][name]


def _without_awkward_characters(text: str) -> tuple[str, dict[int, int]]:
    """Swaps awkward characters for private ones, one for one, and says how to swap them back."""
    awkward = sorted(set(_AWKWARD.findall(text)))
    if not awkward:
        return text, {}
    used = set(text)
    spare = (code for code in count(0xF0000) if chr(code) not in used)
    swaps = {ord(character): next(spare) for character in awkward}
    return text.translate(swaps), {new: old for old, new in swaps.items()}
