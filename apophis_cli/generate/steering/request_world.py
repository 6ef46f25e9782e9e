"""What a formula sees of a request that has not been sent."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

from apophis_cli.formula.analysis import PLACES
from apophis_cli.formula.evaluation.access import as_text
from apophis_cli.formula.evaluation.world import Unknown, World
from apophis_cli.formula.syntax.tree import Accessor
from apophis_cli.values import ABSENT, Json, Pointer, same
from apophis_cli.wire.inputs import Inputs

_OFFLINE = Unknown("no request is sent")


@dataclass(frozen=True)
class RequestWorld:
    """`inputs` in place of `former` in the world `outer`. Without one, every read is unknown."""

    inputs: Inputs
    names: Mapping[str, Pointer]
    outer: World | None = None
    former: Inputs = Inputs()

    def this(self, accessor: Accessor) -> Json:
        if accessor not in PLACES:
            return self.outer.this(accessor) if self.outer else _OFFLINE
        place = PLACES[accessor]
        current, former = self.inputs.at((place,)), self.former.at((place,))
        if place == "body":
            return None if current is ABSENT else current
        # The outer world may hold more than the inputs, such as the headers of a scope.
        seen = self.outer.this(accessor) if self.outer else {}
        if not isinstance(seen, dict):
            seen = {}
        values = {name: value for name, value in seen.items() if name in current or name not in former}
        for name, value in current.items():
            if not same(value, former.get(name, ABSENT)):
                values[name] = as_text(value) if place == "header" else value
        return values

    def other(self, accessor: Accessor, method: str, target: str | None) -> Json:
        return self.outer.other(accessor, method, target) if self.outer else _OFFLINE

    def name(self, name: str) -> Json:
        pointer = self.names.get(name)
        if pointer is None or (self.outer and same(self.inputs.at(pointer), self.former.at(pointer))):
            return self.outer.name(name) if self.outer else _OFFLINE
        value = self.inputs.at(pointer)
        return None if value is ABSENT else value

    def before(self) -> World:
        return RequestWorld(self.inputs, self.names, self.outer and self.outer.before(), self.former)
