"""Finds the values of a request that a read does not show, at any depth."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

from apophis_cli.heuristics.members import INSTRUCTIONS
from apophis_cli.model.equivalence import equivalent, is_blank, normalize_text
from apophis_cli.spec.schemas.schema import Schema, members_of
from apophis_cli.values import ABSENT, Json, Pointer, is_number, same, value_at

_MOST_PAIRED = 20  # objects of a list that are compared one by one


@dataclass(frozen=True, kw_only=True)
class WrittenValue:
    """One value of a write, and what stands in its place in the resource. ABSENT where nothing does."""

    pointer: Pointer  # within the resource
    sent: Json
    stored: Json
    before: Json = ABSENT
    answered: Json = ABSENT
    request_schema: Schema | None = None
    read_schema: Schema | None = None

    @property
    def name(self) -> str:
        """Of the innermost member."""
        return [step for step in self.pointer if isinstance(step, str)][-1]

    @property
    def is_dropped_zero(self) -> bool:
        is_zero = self.sent is False or (is_number(self.sent) and self.sent == 0)
        return is_zero and self.stored is ABSENT and self.read_schema is not None

    def members(self) -> Iterator[WrittenValue]:
        """Those of a sent object. A member that only another variant of a union has is passed over."""
        requested, readable = (
            variant_members(self.request_schema, self.sent),
            variant_members(self.read_schema, self.stored),
        )
        for name, value in self.sent.items():
            if name in requested or name not in members_of(self.request_schema):
                yield WrittenValue(
                    pointer=(*self.pointer, name),
                    sent=value,
                    stored=value_at(self.stored, (name,)),
                    before=value_at(self.before, (name,)),
                    answered=value_at(self.answered, (name,)),
                    request_schema=requested.get(name),
                    read_schema=readable.get(name),
                )

    def losses(self) -> Iterator[WrittenValue]:
        """The innermost values that do not read back as they were sent."""
        if isinstance(self.sent, dict) and isinstance(self.stored, dict):
            if self._lacks_entries():
                yield self
            for member in self.members():
                yield from member.losses()
        elif self._is_list_of_instructions():
            return
        elif self._is_list_of_objects():
            for index in range(len(self.sent)):
                yield from self._item_losses(index)
        elif self._is_lost():
            yield self

    def _is_lost(self) -> bool:
        if self.stored is ABSENT:
            # Serialisers leave out what is empty. Whether one leaves out zeros is for the caller to weigh.
            return self.is_dropped_zero or (self.read_schema is not None and not _is_empty(self.sent))
        if self.sent is None:
            # Where the read cannot show null, or has a default, null may well mean "as it was".
            schema = self.read_schema
            can_be_null = schema is not None and schema.nullable and schema.keywords.get("default") is None
            return can_be_null and not is_blank(self.stored) and same(self.stored, self.before)
        return (
            not equivalent(self.sent, self.stored, nested=len(self.pointer) > 1)
            or self._lacks_leading_zeros()
        )

    def _lacks_leading_zeros(self) -> bool:
        """Whether a code such as a postcode, which the answer still showed whole, was kept as a number."""
        sent, stored = self.sent, self.stored
        is_code = isinstance(sent, str) and sent.isdecimal() and sent == self.answered
        return is_code and stored != sent and isinstance(stored, str) and sent.endswith(stored)

    def _lacks_entries(self) -> bool:
        """Whether a free-form map lost entries. A server may respell the names, and leave out empty ones."""
        schema = self.read_schema and self.read_schema.non_null
        if schema is None or schema.properties or schema.additional is None or not schema.additional.types:
            return False
        sent = {normalize_text(name) for name, entry in self.sent.items() if entry and not is_blank(entry)}
        return 0 < len(self.stored) < len(sent)

    def _is_list_of_instructions(self) -> bool:
        """Whether each item says what to do, as {"action": "remove"} does, in a member that no read has."""
        if not (isinstance(self.sent, list) and isinstance(self.stored, list) and self.sent):
            return False
        shown = {name for item in self.stored if isinstance(item, dict) for name in item}
        return all(
            isinstance(item, dict)
            and INSTRUCTIONS.among(str(value).lower() for name, value in item.items() if name not in shown)
            for item in self.sent
        )

    def _is_list_of_objects(self) -> bool:
        sent, stored = self.sent, self.stored
        if not (
            isinstance(sent, list) and isinstance(stored, list) and len(sent) == len(stored) <= _MOST_PAIRED
        ):
            return False
        return all(isinstance(item, dict) for item in (*sent, *stored))

    def _item_losses(self, index: int) -> list[WrittenValue]:
        """Against the stored item that is most like it, since a server may keep a list in any order."""
        item = replace(
            self,
            sent=self.sent[index],
            before=ABSENT,
            answered=ABSENT,
            request_schema=self.request_schema and self.request_schema.at((index,)),
            read_schema=self.read_schema and self.read_schema.at((index,)),
        )
        places = [index, *(place for place in range(len(self.stored)) if place != index)]
        pairs = (replace(item, pointer=(*self.pointer, place), stored=self.stored[place]) for place in places)
        return min((list(pair.losses()) for pair in pairs), key=len)


def variant_members(schema: Schema | None, value: Json) -> dict[str, Schema]:
    """The members that the schema declares. For a union, those of the variants that the value fits."""
    if schema is None:
        return {}
    schema = schema.non_null
    fitting = [branch for branch in schema.branches if schema.variants and branch.is_valid(value, "response")]
    if not fitting:
        return dict(schema.members)
    return {name: member for branch in reversed(fitting) for name, member in branch.properties.items()}


def _is_empty(value: Json) -> bool:
    """Also an object that holds nothing but empty values and zeros."""
    if isinstance(value, dict):
        return all(map(_is_empty, value.values()))
    return not value or is_blank(value)
