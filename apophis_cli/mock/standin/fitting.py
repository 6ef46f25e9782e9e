"""Fits what the stand-in knows to a schema, and makes up the rest."""

from dataclasses import dataclass, replace
from functools import lru_cache

from apophis_cli.errors import GenerationError
from apophis_cli.generate.values.plausible import nearest, plausible
from apophis_cli.naming import words
from apophis_cli.spec.schemas.schema import ANYTHING, Schema
from apophis_cli.values import ABSENT, Json, is_number
from apophis_cli.wire.codec.styles import plain_text
from apophis_cli.wire.codec.typed import branches, typed

_DEEPEST = 12
_CHANGED = frozenset({"updated", "modified", "changed", "edited"})
_STAMPED = _CHANGED | {"created", "inserted", "timestamp"}


def allows(schema: Schema, value: Json) -> bool:
    """`x-regex` only describes values, so what a client wrote against it still reads back."""
    return schema.is_valid(value, "response") or all(
        mismatch.keyword == "x-regex" for mismatch in schema.mismatches(value, "response")
    )


@dataclass(frozen=True)
class Fitter:
    salt: int = 0
    now: str | None = None  # set for a new row, which gets all that is the server's to give
    writable: frozenset[str] = frozenset()  # the members of a new row that are not the server's
    generous: int = 0  # for how many levels it also makes up what is optional
    depth: int = 0

    def fit(self, schema: Schema, value: Json = ABSENT, name: str = "") -> Json:
        """`value` without what the schema hides or does not know, and with what it requires."""
        if value is ABSENT:
            return self.make(schema, name)
        fitted = self._fitted(schema, value)
        return self.make(schema, name) if fitted is ABSENT else fitted

    def make(self, schema: Schema, name: str = "") -> Json:
        if "default" in schema.keywords and allows(schema, schema.keywords["default"]):
            return schema.keywords["default"]
        stamped = self.now is not None and not _STAMPED.isdisjoint(words(name))
        if self.depth > _DEEPEST or (schema.nullable and not self.generous and not stamped):
            return None
        made = None
        for branch in sorted(branches(schema), key=lambda branch: branch.types == {"null"})[:8]:
            if allows(schema, made := self._made(branch, name)):
                return made
        return sample(schema, name, self.salt, made)

    def _made(self, schema: Schema, name: str) -> Json:
        types, keywords = schema.types, schema.keywords
        if keywords.get("enum"):
            return next((choice for choice in keywords["enum"] if choice is not None), None)
        if "object" in types or not (types or name):
            return self._object(schema, {})
        if "array" in types:
            count = max(keywords.get("minItems", 0), int(self.generous > 0 and schema.items is not None))
            inner = self._inner()
            return [
                replace(inner, salt=self.salt + n).make(schema.items or ANYTHING, name)
                for n in range(min(count, 50))
            ]
        if self.generous and (
            examples := [example for example in schema.examples if allows(schema, example)]
        ):
            return examples[0]
        if types & {"integer", "number"}:
            return nearest(schema, 0)
        if "boolean" in types:
            return words(name) in (("ok",), ("success",))
        return moment(schema, self.now) or sample(schema, name, self.salt)

    def _inner(self) -> "Fitter":
        return Fitter(self.salt, self.now, frozenset(), max(self.generous - 1, 0), self.depth + 1)

    def _fitted(self, schema: Schema, value: Json) -> Json:
        """ABSENT where the value is of no use."""
        if not isinstance(value, dict | list):
            return value if allows(schema, value) else _converted(schema, value)
        kind = "object" if isinstance(value, dict) else "array"
        options = [branch for branch in branches(schema) if kind in branch.types or not branch.types]
        if len(options) > 1:
            options.sort(key=lambda branch: _distance(branch, value))
        if not options:
            return ABSENT
        if isinstance(value, dict):
            return self._object(options[0], value)
        inner = self._inner()
        return [inner.fit(options[0].at((index,)) or ANYTHING, item) for index, item in enumerate(value)]

    def _object(self, schema: Schema, value: dict[str, Json]) -> dict[str, Json]:
        inner, fitted = self._inner(), {}
        for name, member in schema.properties.items():
            if member.write_only:
                continue
            kept = inner._fitted(member, value[name]) if name in value else ABSENT
            if kept is not ABSENT:
                fitted[name] = kept
            elif name in schema.required or self._gives(name, member):
                fitted[name] = inner.make(member, name)
        rest = schema.additional
        for name in sorted(schema.required - schema.properties.keys() - value.keys()):
            fitted[name] = inner.make(rest or ANYTHING, name)
        for name in (name for name in value if name not in schema.properties):
            # Beside declared members, one that the schema omits, such as a password, stays hidden.
            wanted = schema.at((name,)) or (
                rest if name in schema.required or not schema.properties else None
            )
            if wanted and (kept := inner._fitted(wanted, value[name])) is not ABSENT:
                fitted[name] = kept
        return fitted

    def _gives(self, name: str, member: Schema) -> bool:
        """Whether to make up a member that need not be there."""
        if self.generous:
            return words(name)[:1] not in (("error",), ("errors",))
        if self.now is None:
            return False
        if "default" in member.keywords:
            return True
        servers = member.read_only or (self.depth == 0 and name not in self.writable)
        countable = "enum" in member.keywords or bool(member.types & {"integer", "number", "boolean"})
        return servers and (countable or not _STAMPED.isdisjoint(words(name)))


def _distance(branch: Schema, value: Json) -> tuple[int, int]:
    """By what is there and wrong, then by how little of the value the branch knows."""
    wrong = sum(mismatch.keyword != "required" for mismatch in branch.mismatches(value, "response"))
    return wrong, len(value.keys() ^ branch.properties.keys()) if isinstance(value, dict) else 0


def _converted(schema: Schema, value: Json) -> Json:
    """An id may be a number in one schema and text in another."""
    other = (
        plain_text(value) if is_number(value) else typed(value, schema) if isinstance(value, str) else ABSENT
    )
    return other if other is not ABSENT and allows(schema, other) else ABSENT


def sample(schema: Schema, name: str, salt: int = 0, otherwise: Json = None) -> Json:
    made = _sample(schema, name, salt)
    return otherwise if made is ABSENT else made


@lru_cache(maxsize=4096)
def _sample(schema: Schema, name: str, salt: int) -> Json:
    try:
        return plausible(schema, name, salt)
    except GenerationError:
        return ABSENT


def moment(schema: Schema, now: str | None) -> str | None:
    return now and {"date-time": now, "date": now[:10]}.get(schema.non_null.keywords.get("format", ""))


def marks_a_change(name: str) -> bool:
    return not _CHANGED.isdisjoint(words(name))


def taken(schema: Schema, value: Json, *, defaults: bool) -> Json:
    """What is kept of a request's value. Nothing ever shows a `writeOnly` member, so it goes too."""
    if not isinstance(value, dict | list):
        return value
    options = branches(schema)
    branch = next((option for option in options if len(options) > 1 and option.is_valid(value)), options[0])
    if isinstance(value, list):
        return [taken(branch.items or ANYTHING, item, defaults=defaults) for item in value]
    members = branch.properties
    implied = {
        name: m.keywords["default"] for name, m in members.items() if defaults and "default" in m.keywords
    }
    return {
        name: taken(member, inner, defaults=defaults)
        for name, inner in (implied | value).items()
        if not ((member := members.get(name, ANYTHING)).read_only or member.write_only)
    }
