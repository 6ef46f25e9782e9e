"""Text in a parameter style, back to a value. Where several readings fit, a valid one is taken."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias
from urllib.parse import unquote, unquote_plus

from apophis_cli.spec.api import Parameter
from apophis_cli.spec.schemas.schema import members_of, types_of
from apophis_cli.values import ABSENT, Json
from apophis_cli.wire.codec.jsontext import parse_json
from apophis_cli.wire.codec.media import kind_of
from apophis_cli.wire.codec.styles import DELIMITERS
from apophis_cli.wire.codec.typed import best, typed

Unescape: TypeAlias = Callable[[str], str]
Fields: TypeAlias = Mapping[str, list[str]]  # by plain name; the values still escaped

_DEEP_STEPS = re.compile(r"(?:\[[^\[\]]*\]){1,32}")


def split_fields(text: str, separator: str = "&", unescape: Unescape = unquote_plus) -> Fields:
    fields: dict[str, list[str]] = {}
    for pair in text.split(separator):
        name, _, value = pair.strip().partition("=")
        if name or value:
            fields.setdefault(unescape(name), []).append(value)
    return fields


@dataclass(frozen=True)
class StyleReader:
    """Reads the parameters of one place. `loose` adds the readings that only some servers take."""

    unescape: Unescape
    loose: bool = False

    def text(self, parameter: Parameter, raw: str) -> Json:
        """A path or header value."""
        if parameter.media_type:
            return self._content(parameter, raw)
        if parameter.style == "matrix" and raw.startswith(";"):
            found, _ = self.fields([parameter], split_fields(raw, ";", unquote))
            return found.get(parameter.name, self.unescape(raw))
        delimiter = DELIMITERS.get(parameter.style, ",")
        if parameter.style == "label" and raw.startswith("."):
            raw = raw[1:]
            delimiter = "." if parameter.explode else ","
        return self._choose(self._shapes(parameter, raw, delimiter, parameter.explode), parameter)

    def fields(self, parameters: Sequence[Parameter], fields: Fields) -> tuple[dict[str, Json], Fields]:
        """The values of those parameters that are there, and the fields that belong to none."""
        values: dict[str, Json] = {}
        rest = dict(fields)
        for parameter in parameters:
            if parameter.style == "deepObject" and (shape := self._deep(parameter.name, rest)):
                values[parameter.name] = self._choose([shape], parameter)
            elif parameter.name in rest and not self._is_own_member(parameter):
                values[parameter.name] = self._named(parameter, rest.pop(parameter.name))
        if not rest:
            return values, rest
        spread = [one for one in parameters if one.name not in values and _is_spread(one)]
        declared = {name for parameter in spread for name in members_of(parameter.schema)}
        for parameter in spread:
            if names := _spread_names(parameter, rest, declared):
                shape = {name: self.shape(rest.pop(name)) for name in names}
                values[parameter.name] = self._choose([shape], parameter)
        return values, rest

    def shape(self, raws: list[str]) -> Json:
        """Text, or a list of texts where a name was repeated."""
        return self.unescape(raws[0]) if len(raws) == 1 else [self.unescape(raw) for raw in raws]

    @staticmethod
    def _is_own_member(parameter: Parameter) -> bool:
        return _is_spread(parameter) and parameter.name in members_of(parameter.schema)

    def _named(self, parameter: Parameter, raws: list[str]) -> Json:
        if parameter.media_type:
            return self._content(parameter, raws[-1])
        delimiter = DELIMITERS.get(parameter.style, ",")
        texts = [self.unescape(raw) for raw in raws]
        shapes: list[Json] = []
        if len(texts) > 1:
            shapes.append(texts)
        elif not parameter.explode:
            shapes += self._shapes(parameter, raws[0], delimiter, False)
        else:
            if "array" in types_of(parameter.schema):
                shapes.append(texts)
            if _may_be_whole(parameter):
                shapes.append(texts[0])
        if self.loose:
            shapes += [texts[0], texts[-1], *self._shapes(parameter, ",".join(raws), delimiter, False)]
        return self._choose(shapes, parameter)

    def _content(self, parameter: Parameter, raw: str) -> Json:
        text = self.unescape(raw)
        if kind_of(parameter.media_type or "") != "json":
            return typed(text, parameter.schema, self.loose)
        value = parse_json(text.encode("utf-8", "replace"))
        return text if value is ABSENT else value

    def _shapes(self, parameter: Parameter, raw: str, delimiter: str, explode: bool) -> list[Json]:
        """The ways to read the text as a list, an object or one value, before any type is given to it."""
        types = types_of(parameter.schema)
        shapes: list[Json] = []
        if "array" in types:
            shapes += self._splits(raw, delimiter) if raw else [[""], []]
        if "object" in types and not raw:
            shapes.append({})
        elif "object" in types:
            shapes += filter(None, (_object(items, explode) for items in self._splits(raw, delimiter)))
        if not shapes or _may_be_whole(parameter) or self.loose:
            shapes.append(self.unescape(raw))
        return shapes

    def _splits(self, raw: str, delimiter: str) -> list[list[str]]:
        """RFC 6570 escapes a comma inside an item. Many clients escape those between items too."""
        text = self.unescape(raw)
        as_written = [self.unescape(item) for item in raw.split(delimiter)]
        if delimiter not in text or text.count(delimiter) == raw.count(delimiter):
            return [as_written]
        if delimiter in ",.":
            return [as_written, text.split(delimiter)]
        return [text.split(delimiter)]

    def _deep(self, name: str, rest: dict[str, list[str]]) -> dict[str, Json]:
        """Takes the fields such as `name[a][0]` out of `rest`, and nests their values."""
        shape: dict[str, Json] = {}
        for key in [key for key in rest if key.startswith(name) and _DEEP_STEPS.fullmatch(key, len(name))]:
            steps = key[len(name) + 1 : -1].split("][")
            raws = rest.pop(key)
            if "" not in steps:
                _put(shape, steps, self.shape(raws))
                continue
            for index, raw in enumerate(raws):
                _put(shape, [step or str(index) for step in steps], self.unescape(raw))
        return shape

    def _choose(self, shapes: list[Json], parameter: Parameter) -> Json:
        return best([typed(shape, parameter.schema, self.loose) for shape in shapes], parameter.schema)


def _may_be_whole(parameter: Parameter) -> bool:
    """Whether one text, unsplit, can be the whole value."""
    types = types_of(parameter.schema)
    return "array" not in types or bool(types - {"array", "null"})


def _is_spread(parameter: Parameter) -> bool:
    """An exploded object: its members stand among the other fields, under their own names."""
    if not parameter.explode or parameter.media_type or parameter.style in ("deepObject", ""):
        return False
    return "object" in types_of(parameter.schema)


def _spread_names(parameter: Parameter, rest: Fields, declared: Collection[str]) -> list[str]:
    members, schema = members_of(parameter.schema), parameter.schema.non_null
    described = schema.additional is not None and bool(types_of(schema.additional))
    takes_undeclared = not members or described or parameter.place == "path"
    return [name for name in rest if name in members or (takes_undeclared and name not in declared)]


def _object(items: list[str], explode: bool) -> dict[str, str] | None:
    if explode:
        pairs = [item.partition("=") for item in items]
        return {name: value for name, _, value in pairs} if all(pair[1] for pair in pairs) else None
    return None if len(items) % 2 else dict(zip(items[::2], items[1::2], strict=True))


def _put(shape: dict[str, Json], steps: list[str], value: Json) -> None:
    for step in steps[:-1]:
        if not isinstance(shape.get(step), dict):
            shape[step] = {}
        shape = shape[step]
    shape[steps[-1]] = value
