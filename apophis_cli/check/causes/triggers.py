"""The input that sets a crash off, described so that it can be recognised in another request."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, field
from enum import Enum
from functools import cached_property

from apophis_cli.model.graph.nodes import EVERY, OperationModel
from apophis_cli.values import ABSENT, Json, Pointer, is_number, leaves, same
from apophis_cli.wire.inputs import Inputs

_HUGE = 2**31 - 1  # the first size at which columns and conversions overflow


class ValueSort(Enum):
    """Sorts of value that take different paths through a server's code. The most unusual come first."""

    HUGE_NUMBER = "a huge number"
    NUL = "text with NUL"
    UNKNOWN_KEY = "a key that names nothing"
    ABSENT = "nothing"
    NULL = "null"
    NUMBER = "a number"
    TEXT = "text"
    BOOLEAN = "a boolean"
    EMPTY = "an empty list or object"


_BY_ODDNESS = list(ValueSort)
# These are met by a layer that all operations share, such as the database driver, whatever their input.
_BREAK_SHARED_CODE = (ValueSort.HUGE_NUMBER, ValueSort.NUL)


@dataclass(frozen=True)
class Trigger:
    """One input of a request that crashed."""

    pointer: Pointer  # its place and its top-level name, such as ("body", "lines")
    name: str  # of the innermost member
    sort: ValueSort
    # Where the same name means the same input: the kind of resource for a body, else the whole API.
    namespace: str
    value: Json = field(default=None, compare=False)
    is_invalid: bool = field(default=False, compare=False)  # by the schema

    def is_like(self, other: Trigger) -> bool:
        """Whether one fault would explain a crash on both."""
        if self.sort is not other.sort:
            return False
        if self.sort in _BREAK_SHARED_CODE or (self._is_symbols and self.value == other.value):
            return True
        return self.is_same_input(other)

    def is_same_input(self, other: Trigger) -> bool:
        return (self.pointer[0], self.name, self.namespace) == (other.pointer[0], other.name, other.namespace)

    @property
    def is_parameter(self) -> bool:
        return self.pointer[0] != "body"

    @property
    def is_plain(self) -> bool:
        """Whether it is of no sort that breaks servers wherever it is sent."""
        return self.sort in (ValueSort.NUMBER, ValueSort.TEXT, ValueSort.BOOLEAN)

    @property
    def identity(self) -> str:
        """The same for all triggers that are alike by name or by sort."""
        if self.sort in _BREAK_SHARED_CODE:
            return self.sort.name
        return f"{self.sort.name} {self.pointer[0]} {self.namespace} {self.name}"

    @property
    def _is_symbols(self) -> bool:
        return (
            isinstance(self.value, str) and bool(self.value.strip()) and not any(map(str.isalnum, self.value))
        )


@dataclass(frozen=True)
class CrashedRequest:
    """A request that crashed, as far as its inputs tell why."""

    op: OperationModel
    inputs: Inputs
    own_keys: Collection[Pointer] = ()  # the inputs that are known to name a resource
    aim: Pointer = ()  # the one input that the step was about, if there is one
    invalid: Collection[Pointer] = ()  # the inputs that break the schema

    def trigger_at(self, pointer: Pointer) -> Trigger:
        """For an object or a list, the most unusual value inside it."""
        value = self.inputs.at(pointer)
        inner = list(leaves(value, pointer)) or [(pointer, value)]
        triggers = [self._trigger(at, leaf) for at, leaf in inner]
        return min(triggers, key=lambda trigger: _BY_ODDNESS.index(trigger.sort))

    def suspect_like(self, known: Trigger) -> Trigger | None:
        """The input of this request that would crash for the same reason as `known`, if there is one."""
        if self.aim and (aimed := self.trigger_at(self.aim)).is_like(known):
            return aimed
        if known.sort in (ValueSort.ABSENT, ValueSort.EMPTY):
            candidates = [self.trigger_at(known.pointer)]
        else:
            candidates = self._all_triggers
        for trigger in candidates:
            # Most requests have some number or text, so only the very value is a reason to suspect one.
            if trigger.is_like(known) and (not trigger.is_plain or same(trigger.value, known.value)):
                return trigger
        return None

    def unknown_keys(self) -> tuple[Trigger, ...]:
        """The references, and the parts of the path, that name none of the plan's resources."""
        values = self.inputs.leaves()
        return tuple(self._trigger(at, value) for at, value in values if self._is_unknown_key(at))

    @cached_property
    def _all_triggers(self) -> list[Trigger]:
        return [self._trigger(pointer, value) for pointer, value in self.inputs.leaves()]

    def _trigger(self, pointer: Pointer, value: Json) -> Trigger:
        name = [step for step in pointer if isinstance(step, str)][-1]
        sort = _sort_of(value)
        if pointer in self.own_keys and sort is ValueSort.HUGE_NUMBER and pointer != self.aim:
            sort = ValueSort.NUMBER  # a server's own keys may be large
        if sort in (ValueSort.NUMBER, ValueSort.TEXT) and self._is_unknown_key(pointer):
            sort = ValueSort.UNKNOWN_KEY
        is_invalid = any(pointer[: len(one)] == one for one in self.invalid)
        return Trigger(pointer[:2], name, sort, self._namespace(pointer), value, is_invalid)

    def _is_unknown_key(self, pointer: Pointer) -> bool:
        if pointer in self.own_keys:
            return False
        general = tuple(EVERY if isinstance(step, int) else step for step in pointer)
        return pointer[0] == "path" or any(one.sure and one.pointer == general for one in self.op.references)

    def _namespace(self, pointer: Pointer) -> str:
        if pointer[0] not in ("body", "path"):
            return ""
        kind = self.op.makes if pointer[0] == "body" and self.op.makes else self.op.subject
        return kind.name if kind else self.op.name


def _sort_of(value: Json) -> ValueSort:
    if value is ABSENT:
        return ValueSort.ABSENT
    if value is None:
        return ValueSort.NULL
    if isinstance(value, bool):
        return ValueSort.BOOLEAN
    if is_number(value):
        return ValueSort.HUGE_NUMBER if abs(value) >= _HUGE else ValueSort.NUMBER
    if isinstance(value, str):
        return ValueSort.NUL if "\0" in value else ValueSort.TEXT
    return ValueSort.EMPTY
