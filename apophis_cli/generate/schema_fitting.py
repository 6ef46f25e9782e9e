"""Fits a stored value to a response's schema, and makes up what the schema asks for beyond it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import lru_cache

from apophis_cli.errors import GenerationError
from apophis_cli.generate.values.plausible import nearest, plausible
from apophis_cli.heuristics.mocking import ERROR_PREFIX, SUCCESS_FLAG, TIMESTAMP
from apophis_cli.naming import words
from apophis_cli.spec.schemas.schema import ANYTHING, Schema
from apophis_cli.values import ABSENT, Json, is_number
from apophis_cli.wire.codec.styles import plain_text
from apophis_cli.wire.codec.typed import typed

_DEEPEST = 12
_MOST_BRANCHES = 8
_MOST_ITEMS = 50


def folded(name: str) -> str:
    """A name's words joined, so that `pageSize` and `page_size` compare equal."""
    return "".join(words(name))


def allows(schema: Schema, value: Json) -> bool:
    """Whether a response may hold the value. `x-regex` only describes, so what a client wrote reads back."""
    if schema.is_valid(value, "response"):
        return True
    return all(mismatch.keyword == "x-regex" for mismatch in schema.mismatches(value, "response"))


@dataclass(frozen=True)
class SchemaFitter:
    salt: int = 0  # different ones make up different values
    now: str | None = None  # set for a new row, which gets the members that a server would give it
    writable: frozenset[str] = frozenset()  # the members of a new row that the client sets
    optional_levels: int = 0  # for how many levels it also makes up what is optional
    depth: int = 0

    def fit(self, schema: Schema, value: Json = ABSENT, name: str = "") -> Json:
        """`value` without what the schema hides or does not know, and with what it requires."""
        if value is ABSENT:
            return self.make(schema, name)
        fitted = self._fitted(schema, value)
        return self.make(schema, name) if fitted is ABSENT else fitted

    def make(self, schema: Schema, name: str = "") -> Json:
        """A value for a member of this name."""
        if "default" in schema.keywords and allows(schema, schema.keywords["default"]):
            return schema.keywords["default"]
        is_timestamp = self.now is not None and TIMESTAMP.matches(name)
        if self.depth > _DEEPEST or (schema.nullable and not self.optional_levels and not is_timestamp):
            return None
        made = None
        for branch in sorted(schema.branches, key=lambda branch: branch.types == {"null"})[:_MOST_BRANCHES]:
            made = self._make_branch(branch, name)
            if allows(schema, made):
                return made
        return sample(schema, name, self.salt, made)

    def _make_branch(self, schema: Schema, name: str) -> Json:
        types, keywords = schema.types, schema.keywords
        if keywords.get("enum"):
            return next((choice for choice in keywords["enum"] if choice is not None), None)
        if "object" in types or not (types or name):
            return self._fitted_object(schema, {})
        if "array" in types:
            return self._make_list(schema, name)
        if self.optional_levels:
            for example in schema.examples:
                if allows(schema, example):
                    return example
        if types & {"integer", "number"}:
            return nearest(schema, 0)
        if "boolean" in types:
            return folded(name) in SUCCESS_FLAG
        return timestamp_for(schema, self.now) or sample(schema, name, self.salt)

    def _make_list(self, schema: Schema, name: str) -> list[Json]:
        count = min(schema.keywords.get("minItems", 0), _MOST_ITEMS)
        if self.optional_levels and schema.items is not None:
            count = max(count, 1)
        inner, item = self._one_level_down(), schema.items or ANYTHING
        return [replace(inner, salt=self.salt + index).make(item, name) for index in range(count)]

    def _one_level_down(self) -> SchemaFitter:
        return SchemaFitter(
            self.salt, self.now, frozenset(), max(self.optional_levels - 1, 0), self.depth + 1
        )

    def _fitted(self, schema: Schema, value: Json) -> Json:
        """ABSENT where the value is of no use."""
        if not isinstance(value, dict | list):
            return value if allows(schema, value) else _converted(schema, value)
        kind = "object" if isinstance(value, dict) else "array"
        options = [branch for branch in schema.branches if kind in branch.types or not branch.types]
        if len(options) > 1:
            options.sort(key=lambda branch: _distance(branch, value))
        if not options:
            return ABSENT
        if isinstance(value, dict):
            return self._fitted_object(options[0], value)
        inner = self._one_level_down()
        return [inner.fit(options[0].at((index,)) or ANYTHING, item) for index, item in enumerate(value)]

    def _fitted_object(self, schema: Schema, value: dict[str, Json]) -> dict[str, Json]:
        inner, fitted = self._one_level_down(), {}
        for name, member in schema.properties.items():
            if member.write_only:
                continue
            kept = inner._fitted(member, value[name]) if name in value else ABSENT
            if kept is not ABSENT:
                fitted[name] = kept
            elif name in schema.required or self._makes_optional(name, member):
                fitted[name] = inner.make(member, name)
        for name in sorted(schema.required - schema.properties.keys() - value.keys()):
            fitted[name] = inner.make(schema.additional or ANYTHING, name)
        for name in value:
            undeclared = _undeclared_member(schema, name)
            if undeclared and (kept := inner._fitted(undeclared, value[name])) is not ABSENT:
                fitted[name] = kept
        return fitted

    def _makes_optional(self, name: str, member: Schema) -> bool:
        """Whether to make up a member that need not be there."""
        if self.optional_levels:
            return ERROR_PREFIX.among(words(name)[:1]) is None
        if self.now is None:
            return False
        if "default" in member.keywords:
            return True
        is_servers = member.read_only or (self.depth == 0 and name not in self.writable)
        has_first_value = "enum" in member.keywords or bool(member.types & {"integer", "number", "boolean"})
        return is_servers and (has_first_value or TIMESTAMP.matches(name))


def _undeclared_member(schema: Schema, name: str) -> Schema | None:
    """Its schema, if it may show. Beside declared members, one that is omitted (a password) stays hidden."""
    if name in schema.properties:
        return None
    if by_pattern := schema.at((name,)):
        return by_pattern
    return schema.additional if name in schema.required or not schema.properties else None


def _distance(branch: Schema, value: Json) -> tuple[int, int]:
    """How badly a branch fits: by what is there and wrong, then by how little of the value it knows."""
    wrong = sum(mismatch.keyword != "required" for mismatch in branch.mismatches(value, "response"))
    return wrong, len(value.keys() ^ branch.properties.keys()) if isinstance(value, dict) else 0


def _converted(schema: Schema, value: Json) -> Json:
    """An id may be a number in one schema and text in another."""
    if is_number(value):
        other = plain_text(value)
    elif isinstance(value, str):
        other = typed(value, schema)
    else:
        return ABSENT
    return other if allows(schema, other) else ABSENT


def sample(schema: Schema, name: str, salt: int = 0, otherwise: Json = None) -> Json:
    """A plausible value for a member of this name, or `otherwise` if none can be made."""
    made = _sample(schema, name, salt)
    return otherwise if made is ABSENT else made


@lru_cache(maxsize=4096)
def _sample(schema: Schema, name: str, salt: int) -> Json:
    try:
        return plausible(schema, name, salt)
    except GenerationError:
        return ABSENT


def timestamp_for(schema: Schema, now: str | None) -> str | None:
    """`now` in the schema's format. None if the schema is not that of a date or a time."""
    if now is None:
        return None
    return {"date-time": now, "date": now.partition("T")[0]}.get(schema.non_null.keywords.get("format", ""))


def storable(schema: Schema, value: Json, *, defaults: bool) -> Json:
    """What is kept of a request's value. Nothing ever shows a `writeOnly` member, so it goes too."""
    if not isinstance(value, dict | list):
        return value
    options = schema.branches
    branch = next((option for option in options if len(options) > 1 and option.is_valid(value)), options[0])
    if isinstance(value, list):
        return [storable(branch.items or ANYTHING, item, defaults=defaults) for item in value]
    if defaults:
        value = _defaults_of(branch) | value
    kept = {}
    for name, inner in value.items():
        member = branch.properties.get(name, ANYTHING)
        if not (member.read_only or member.write_only):
            kept[name] = storable(member, inner, defaults=defaults)
    return kept


def _defaults_of(schema: Schema) -> dict[str, Json]:
    members = schema.properties.items()
    return {name: member.keywords["default"] for name, member in members if "default" in member.keywords}
