"""The ways to use an operation. A PUT that can create has two: creating and replacing."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TypeAlias

from apophis_cli.model.graph.nodes import OperationModel, PathLevel, Reference, ResourceKind
from apophis_cli.model.state import Resource
from apophis_cli.values import Pointer

PATH: Pointer = ("path",)  # the position of the innermost resource in the path

# Which of our resources stands at each position: PATH, or a reference's pointer.
Bindings: TypeAlias = Mapping[Pointer, Resource]


@dataclass(frozen=True)
class Action:
    """An operation, used either to create a resource or to work on existing ones."""

    op: OperationModel
    creating: bool

    @property
    def levels(self) -> tuple[PathLevel, ...]:
        """The levels of the path that have to exist before the call."""
        if self.creating and self.op.names_its_key:
            return self.op.levels[:-1]
        return self.op.levels

    @property
    def references(self) -> tuple[Reference, ...]:
        """A key that the path borrows from another resource is a reference only while creating."""
        return tuple(one for one in self.op.references if self.creating or one.pointer[0] != "path")

    @property
    def holder(self) -> PathLevel | None:
        """The innermost level whose kind can be created."""
        return next((level for level in reversed(self.levels) if level.kind.creates), None)

    @property
    def positions(self) -> tuple[tuple[Pointer, ResourceKind], ...]:
        """Where the request takes a resource of ours, and of which kind."""
        positions = [(PATH, self.holder.kind)] if self.holder else []
        for reference in self.references:
            if reference.sure and reference.kinds[0].creates:
                positions.append((reference.pointer, reference.kinds[0]))
        return tuple(positions)


def actions_of(ops: Iterable[OperationModel]) -> list[Action]:
    actions = []
    for op in ops:
        if op.makes:
            actions.append(Action(op, creating=True))
        if op.verb != "create":
            actions.append(Action(op, creating=False))
    return actions
